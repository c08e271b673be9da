//! The loop that steps and writes.

use std::path::PathBuf;
use std::time::Instant;

use super::observer::{Observer, Pace};
use super::report::{brief, describe_mesh};
use crate::Result;
use crate::config::Config;
use crate::output::{Recorder, Status, folder};
use crate::solver::Solver;

/// How a run ended, for now.
pub struct Outcome {
    /// A failure's cause also says what was saved.
    pub status: Status,
    pub folder: PathBuf,
    /// How far the run came, how fast, and where its results are.
    pub report: String,
}

impl Outcome {
    /// What to tell the user of an interrupted run.
    pub fn how_to_continue(&self) -> String {
        format!(
            "interrupted, with a checkpoint saved; continue with `fluxrope resume {}`",
            self.folder.display()
        )
    }
}

/// One step that does not pass `limit`, with its warnings.
pub fn step(solver: &mut Solver, limit: f64, observer: &mut dyn Observer) -> Result<()> {
    let stepped = solver.step_toward(limit);
    solver.take_warnings().iter().for_each(|warning| observer.warn(warning));
    stepped
}

/// A run from its start, or from a checkpoint, to wherever it stops.
pub(super) struct RunLoop {
    pub solver: Solver,
    pub recorder: Recorder,
    pub path: PathBuf,
    pub max_steps: Option<u64>,
}

impl RunLoop {
    pub fn run(mut self, config: &Config, observer: &mut dyn Observer) -> Result<Outcome> {
        self.solver.take_warnings().iter().for_each(|warning| observer.warn(warning));
        // With a checkpoint from the start, a kill at any later moment leaves something to resume.
        self.recorder.write_due(&mut self.solver, true)?;
        self.recorder.wait()?;
        let status = self.advance(config, observer)?;
        if matches!(status, Status::Finished | Status::Stopped) {
            self.solver.unrefined_warning().iter().for_each(|warning| observer.warn(warning));
        }
        let status = self.finish(status)?;
        Ok(Outcome { status, report: self.report(), folder: self.path })
    }

    /// Steps until something ends the run. An error is one of writing.
    fn advance(&mut self, config: &Config, observer: &mut dyn Observer) -> Result<Status> {
        const INTERRUPTED: u8 = 1;
        const CHECKPOINT_DUE: u8 = 2;
        let Self { solver, recorder, .. } = self;
        let (cluster, max_steps) = (solver.plan().options.cluster, self.max_steps.unwrap_or(u64::MAX));
        let pace = Pace::new(solver, config.problem.end_time, max_steps);
        let mut checkpointed = Instant::now();
        while solver.time() < config.problem.end_time {
            if solver.steps() >= max_steps {
                return Ok(Status::Stopped);
            }
            if let Err(error) = step(solver, recorder.next_stop(), observer) {
                return Ok(Status::Failed(error.to_string()));
            }
            recorder.log_step(solver)?;
            observer.stepped(solver, &pace);

            let is_due = checkpointed.elapsed().as_secs_f64() >= config.output.checkpoint_seconds;
            let events = cluster.any_bits(
                u8::from(observer.is_interrupted()) * INTERRUPTED + u8::from(is_due) * CHECKPOINT_DUE,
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

    /// Writes the last files.
    fn finish(&mut self, status: Status) -> Result<Status> {
        let finished = self.recorder.finish(&mut self.solver, &status);
        let Status::Failed(cause) = &status else { return finished.map(|()| status) };
        let saved = match finished {
            Ok(()) => format!("The last good state is in {}", self.path.join(folder::LAST_GOOD).display()),
            Err(_) => {
                // The run's own failure is the one to report.
                let _ = self.recorder.finish_without_state(&self.solver, &status);
                format!(
                    "The state could not be saved; `fluxrope resume {}` continues from the last checkpoint",
                    self.path.display()
                )
            }
        };
        Ok(Status::Failed(format!("{cause}\n{saved}")))
    }

    fn report(&self) -> String {
        let progress = self.solver.progress();
        format!(
            "t = {} after {} steps and {} retries with a shorter step, in {:.1} s at {:.1}M node-stages/s\n\
             smallest density {}, smallest pressure {}{}\nresults are in {}",
            brief(progress.time),
            progress.steps,
            progress.halvings,
            progress.step_seconds,
            self.solver.node_stages_per_second() / 1e6,
            brief(progress.min_density),
            brief(progress.min_pressure),
            describe_mesh(self.solver.plan(), "\nthe mesh ends with "),
            self.path.display()
        )
    }
}
