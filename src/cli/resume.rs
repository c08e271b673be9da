//! `fluxrope resume`.

use std::path::PathBuf;

use super::flags::{HardwareFlags, RunFlags};
use super::terminal::Terminal;
use crate::cluster::Cluster;
use crate::output::Status;
use crate::run::{self, Resume};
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
    /// Set output.checkpoint_seconds, the only key that can change on resuming
    #[arg(long, value_name = "KEY.PATH=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

pub fn execute(arguments: Arguments, cluster: Cluster) -> Result<Status> {
    let request = Resume {
        folder: arguments.folder,
        end_time: arguments.end_time,
        set: arguments.set,
        keeps_backend: arguments.hardware.backend.is_none(),
        keeps_precision: arguments.hardware.precision.is_none(),
        options: Options { cluster, ..arguments.hardware.options() },
        max_steps: arguments.run.max_steps,
    };
    Terminal::watch(cluster, arguments.run.quiet, |terminal| run::resume(request, terminal))
}
