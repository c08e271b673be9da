//! The command's view of a run: what it prints, and the signals that end it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::console::{note, print, warn_all};
use super::progress::Meter;
use crate::cluster::Cluster;
use crate::output::Status;
use crate::run::{Observer, Outcome, Pace};
use crate::solver::Solver;
use crate::{Error, Result};

pub struct Terminal {
    is_root: bool,
    quiet: bool,
    meter: Option<Meter>,
    interrupted: Arc<AtomicBool>,
}

impl Terminal {
    /// Shows a run while it goes on, and then its result.
    pub fn watch(
        cluster: Cluster,
        quiet: bool,
        run: impl FnOnce(&mut Self) -> Result<Outcome>,
    ) -> Result<Status> {
        let is_root = cluster.is_root();
        let mut terminal =
            Self { is_root, quiet: quiet || !is_root, meter: None, interrupted: Arc::default() };
        let outcome = run(&mut terminal)?;
        drop(terminal);
        if is_root && !matches!(outcome.status, Status::Failed(_)) {
            print(&outcome.report)?;
            if outcome.status == Status::Interrupted {
                note(outcome.how_to_continue());
            }
        }
        Ok(outcome.status)
    }
}

impl Observer for Terminal {
    fn note(&mut self, text: &str) {
        if !self.quiet {
            note(text);
        }
    }

    fn warn(&mut self, warning: &str) {
        self.meter.iter_mut().for_each(Meter::clear);
        warn_all(self.is_root.then_some(warning));
    }

    fn defer_interruptions(&mut self) -> Result<()> {
        raise_on_interruption(self.interrupted.clone())
            .map_err(|error| Error::Run(format!("cannot watch for signals: {error}")))
    }

    fn stepped(&mut self, solver: &Solver, pace: &Pace) {
        self.meter.get_or_insert_with(|| Meter::with_pace(*pace, self.quiet)).update(solver);
    }

    fn is_interrupted(&mut self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}

#[cfg(unix)]
fn raise_on_interruption(flag: Arc<AtomicBool>) -> std::io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
    // With a handler, passing a limit on file size is a failed write rather than a kill.
    let handlers = [(SIGINT, flag.clone()), (SIGTERM, flag), (SIGXFSZ, Arc::default())];
    handlers.into_iter().try_for_each(|(signal, flag)| signal_hook::flag::register(signal, flag).map(drop))
}

/// Ctrl-C and Ctrl-Break.
#[cfg(windows)]
fn raise_on_interruption(flag: Arc<AtomicBool>) -> Result<(), ctrlc::Error> {
    ctrlc::set_handler(move || flag.store(true, Ordering::Relaxed))
}
