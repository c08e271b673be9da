//! `fluxrope resume`.

use std::path::PathBuf;

use super::console::{brief, note, warn_all};
use super::flags::{HardwareFlags, RunFlags};
use super::run::{Leg, announce, watch_signals};
use crate::cluster::Cluster;
use crate::config::{self, Overrides};
use crate::error::require;
use crate::output::checkpoint::{Checkpoint, Header};
use crate::output::folder::{self, Folder};
use crate::output::{Recorder, Status};
use crate::solver::{Plan, Solver};
use crate::{Options, Result};

const EXAMPLES: &str = "\
The back end and precision are those of the checkpoint, unless you give others.

Examples:
  fluxrope resume out/jet
  fluxrope resume out/jet --end-time 0.003 --backend cpu";

/// Continue a run from its checkpoint
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The run's output folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A new time at which the run ends
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    end_time: Option<f64>,
    /// Change output.checkpoint_seconds; every other key stays as it is
    #[arg(long, value_name = "KEY.PATH=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

pub fn execute(arguments: Arguments, cluster: Cluster) -> Result<Status> {
    let path = match &arguments.folder {
        file if file.is_file() && file.ends_with(folder::CHECKPOINT) => file.with_file_name("."),
        folder => folder.clone(),
    };
    let checkpoint_path = path.join(folder::CHECKPOINT);
    let folder = cluster.on_root(|| {
        require!(checkpoint_path.is_file(), "there is no {} to resume from", checkpoint_path.display());
        Folder::open(&path)
    })?;
    let checkpoint = cluster.agree(Checkpoint::open(&checkpoint_path))?;
    let header = checkpoint.header.clone();

    for change in &arguments.set {
        require!(
            change.starts_with("output.checkpoint_seconds="),
            "--set {change}: only output.checkpoint_seconds can change when a run resumes"
        );
    }
    let overrides =
        Overrides { end_time: arguments.end_time, set: arguments.set.clone(), ..Overrides::default() };
    let config = config::from_resolved(&header.config, &overrides)?;
    let (time, steps) = (header.progress.time, header.progress.steps);
    require!(config.problem.end_time >= time, "--end-time: the run is already at t = {time:?}");
    require!(
        arguments.run.max_steps.is_none_or(|most| most > steps),
        "--max-steps counts from the start of the run, which has already taken {steps} steps"
    );

    let state = cluster.agree(checkpoint.into_snapshot(&config.problem))?;
    let plan = plan(&config.problem, &header, &arguments.hardware, cluster)?;
    announce(&plan, &config, false, &arguments.run);
    let solver = Solver::resume(plan, &state, header.precision, header.progress)?;
    drop(state);
    if cluster.is_root() && !arguments.run.quiet {
        let hint = if time < config.problem.end_time {
            ""
        } else {
            ", which is its end; give --end-time to go further"
        };
        note(format_args!("resuming at step {steps}, t = {}{hint}", brief(time)));
    }

    let interrupted = cluster.agree(watch_signals())?;
    let recorder = Recorder::start(folder, &config, &solver, header.snapshot_times)?;
    warn_all(recorder.history_has_gap.then_some("history.csv has lost rows from before the checkpoint"));
    Leg { solver, recorder, interrupted }.run(&config, &path, &arguments.run)
}

/// The checkpoint's back end and precision, except where a flag says otherwise.
fn plan(problem: &crate::Problem, header: &Header, flags: &HardwareFlags, cluster: Cluster) -> Result<Plan> {
    let mut options = Options { cluster, ..flags.options() };
    let (keeps_backend, keeps_precision) =
        (flags.backend.is_none() && options.adapters.is_empty(), flags.precision.is_none());
    options.backend = options.backend.or(keeps_backend.then_some(header.backend));
    options.precision = options.precision.or(keeps_precision.then_some(header.precision));
    let mut plan = Plan::new(problem, &options, Some(header.survey))?;
    let choice = &mut plan.choice;
    for (kept, reason) in
        [(keeps_backend, &mut choice.backend_reason), (keeps_precision, &mut choice.precision_reason)]
    {
        if kept {
            *reason = "as in the checkpoint".into();
        }
    }
    Ok(plan)
}
