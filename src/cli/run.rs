//! `fluxrope run`, and the loop that it shares with `resume`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::console::{brief, describe, note, print, warn_all};
use super::flags::{HardwareFlags, ProblemFlags, RunFlags};
use super::progress::Meter;
use crate::cluster::Cluster;
use crate::config::{self, Config};
use crate::output::folder::{self, Folder};
use crate::output::{Recorder, Status};
use crate::solver::{Plan, Solver};
use crate::{Error, Options, Result};

const EXAMPLES: &str = "\
Examples:
  fluxrope run orszag_tang --cells 128
  fluxrope run mine.json --backend gpu --precision f64 --out results/mine
  fluxrope run blast --set output.every=0.002 --set 'output.formats=[\"vtk\"]'
  mpirun -np 4 fluxrope run jet";

/// Run a problem
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The output folder [default: out/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the results that are in the folder
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

pub fn execute(arguments: Arguments, cluster: Cluster) -> Result<Status> {
    let ProblemFlags { source, changes } = &arguments.problem;
    let mut config = cluster.agree(config::load_on_rank(source, &changes.overrides(), cluster))?;
    let path = arguments.out.unwrap_or_else(|| Path::new("out").join(&config.problem.name));
    let input = config.resolved["initial"]["file"].as_str().map(Path::new);
    let require_usable = || folder::require_usable(&path, arguments.overwrite, input);
    cluster.on_root(require_usable)?;

    let plan = Plan::new(&config.problem, &Options { cluster, ..arguments.hardware.options() }, None)?;
    announce(&plan, &config, true, &arguments.run);
    config.problem.drop_initial();
    let solver = Solver::start(plan)?;

    // Earlier results go only now that the new run is known to start.
    let interrupted = cluster.agree(watch_signals())?;
    let folder = cluster.on_root(|| {
        let mut folder = Folder::open(&path)?;
        require_usable()?;
        folder.clear().map(|()| folder)
    })?;
    let recorder = Recorder::start(folder, &config, &solver, Vec::new())?;
    Leg { solver, recorder, interrupted }.run(&config, &path, &arguments.run)
}

pub fn announce(plan: &Plan, config: &Config, starts_afresh: bool, flags: &RunFlags) {
    let warnings = plan.warnings(starts_afresh);
    if plan.options.cluster.is_root() {
        if !flags.quiet {
            note(describe(plan));
        }
        warn_all(config.warnings.iter().chain(&warnings));
    }
}

/// A flag that SIGINT and SIGTERM raise.
pub fn watch_signals() -> Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    // With a handler, passing a limit on file size is a failed write rather than a kill.
    #[cfg(unix)]
    let others = [(signal_hook::consts::SIGXFSZ, Arc::default())];
    #[cfg(not(unix))]
    let others = [];
    let ending = [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM]
        .map(|signal| (signal, interrupted.clone()));
    for (signal, flag) in ending.into_iter().chain(others) {
        signal_hook::flag::register(signal, flag)
            .map_err(|error| Error::Run(format!("cannot watch for signals: {error}")))?;
    }
    Ok(interrupted)
}

/// A run from its start, or from a checkpoint, to wherever it stops.
pub struct Leg {
    pub solver: Solver,
    pub recorder: Recorder,
    pub interrupted: Arc<AtomicBool>,
}

impl Leg {
    pub fn run(mut self, config: &Config, path: &Path, flags: &RunFlags) -> Result<Status> {
        // With a checkpoint from the start, a kill at any later moment leaves something to resume.
        self.recorder.write_due(&mut self.solver, true)?;
        self.recorder.wait()?;
        let status = self.advance(config, flags)?;
        let finished = self.recorder.finish(&mut self.solver, &status);
        let resume = format!("`fluxrope resume {}`", path.display());
        if let Status::Failed(cause) = &status {
            let saved = match finished {
                Ok(()) => format!("The last good state is in {}", path.join(folder::LAST_GOOD).display()),
                Err(_) => {
                    // The run's own failure is the one to report.
                    let _ = self.recorder.finish_without_state(&self.solver, &status);
                    format!("The state could not be saved; {resume} continues from the last checkpoint")
                }
            };
            return Ok(Status::Failed(format!("{cause}\n{saved}")));
        }
        finished?;

        if self.solver.plan().options.cluster.is_root() {
            let (solver, progress) = (&self.solver, self.solver.progress());
            print(format_args!(
                "t = {} after {} steps and {} halvings, in {:.1} s at {:.1}M node-stages/s\n\
                 smallest density {}, smallest pressure {}\nresults are in {}",
                brief(progress.time),
                progress.steps,
                progress.halvings,
                progress.step_seconds,
                solver.node_stages_per_second() / 1e6,
                brief(progress.min_density),
                brief(progress.min_pressure),
                path.display()
            ))?;
            if status == Status::Interrupted {
                note(format_args!("interrupted, with a checkpoint saved; continue with {resume}"));
            }
        }
        Ok(status)
    }

    /// Steps until something ends the leg. An error is one of writing.
    fn advance(&mut self, config: &Config, flags: &RunFlags) -> Result<Status> {
        const INTERRUPTED: u8 = 1;
        const CHECKPOINT_DUE: u8 = 2;
        let Self { solver, recorder, interrupted } = self;
        let (cluster, max_steps) = (solver.plan().options.cluster, flags.max_steps.unwrap_or(u64::MAX));
        let mut meter = Meter::new(solver, max_steps, flags.quiet || !cluster.is_root());
        let mut checkpointed = Instant::now();
        while solver.time() < config.problem.end_time {
            if solver.steps() >= max_steps {
                return Ok(Status::Stopped);
            }
            if let Err(error) = solver.step_toward(recorder.next_stop()) {
                return Ok(Status::Failed(error.to_string()));
            }
            recorder.log_step(solver)?;
            meter.update(solver);

            let is_due = checkpointed.elapsed().as_secs_f64() >= config.output.checkpoint_seconds;
            let events = cluster.any_bits(
                u8::from(interrupted.load(Ordering::Relaxed)) * INTERRUPTED
                    + u8::from(is_due) * CHECKPOINT_DUE,
            );
            recorder.write_due(solver, events == CHECKPOINT_DUE)?;
            match events {
                0 => {}
                CHECKPOINT_DUE => checkpointed = Instant::now(),
                _ => return Ok(Status::Interrupted),
            }
        }
        Ok(Status::Finished)
    }
}
