//! The interpreter as the observer of a run.

use std::time::{Duration, Instant};

use crate::cli::Meter;
use crate::run::{Observer, Pace};
use crate::solver::Solver;
use crate::{Error, Result};

/// A call into the interpreter may wait for its other threads, so none is made more often than this.
const INTERVAL: Duration = Duration::from_millis(100);

pub trait Host {
    fn note(&mut self, text: &str);

    fn warn(&mut self, warning: &str);

    /// Whether the process's standard error is out of the user's sight, as in a notebook.
    fn draws_progress(&self) -> bool;

    /// `done` runs from 0 to 1.
    fn draw_progress(&mut self, done: f64, text: &str);

    /// Once true, it stays true.
    fn is_interrupted(&mut self) -> bool;
}

pub(super) struct Watcher<'a> {
    host: &'a mut dyn Host,
    quiet: bool,
    meter: Option<Meter>,
    asked: Instant,
    is_interrupted: bool,
}

impl<'a> Watcher<'a> {
    pub fn new(host: &'a mut dyn Host, quiet: bool) -> Self {
        Self { host, quiet, meter: None, asked: Instant::now(), is_interrupted: false }
    }
}

impl Observer for Watcher<'_> {
    fn note(&mut self, text: &str) {
        if !self.quiet {
            self.host.note(text);
        }
    }

    fn warn(&mut self, warning: &str) {
        self.meter.iter_mut().for_each(Meter::clear);
        self.host.warn(warning);
    }

    /// The interpreter always defers them. One that has already come must not cost earlier results.
    fn defer_interruptions(&mut self) -> Result<()> {
        if self.host.is_interrupted() {
            Err(Error::Run("interrupted before the start".into()))
        } else {
            Ok(())
        }
    }

    fn stepped(&mut self, solver: &Solver, pace: &Pace) {
        if self.asked.elapsed() < INTERVAL {
            return;
        }
        if !self.host.draws_progress() {
            self.meter.get_or_insert_with(|| Meter::with_pace(*pace, self.quiet)).update(solver);
        } else if !self.quiet {
            self.host.draw_progress(pace.done(solver), &pace.describe(solver));
        }
        (self.is_interrupted, self.asked) = (self.host.is_interrupted(), Instant::now());
    }

    fn is_interrupted(&mut self) -> bool {
        self.is_interrupted
    }
}
