//! `fluxrope run`.

use std::path::PathBuf;

use super::flags::{HardwareFlags, ProblemFlags, RunFlags};
use super::terminal::Terminal;
use crate::cluster::Cluster;
use crate::output::Status;
use crate::run::{self, Start};
use crate::{Options, Result, config};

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
    /// Replace an earlier run's results in the output folder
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
    let config = cluster.agree(config::load(source, &changes.overrides()))?;
    let request = Start {
        folder: arguments.out,
        overwrite: arguments.overwrite,
        options: Options { cluster, ..arguments.hardware.options() },
        max_steps: arguments.run.max_steps,
        arrays: Vec::new(),
    };
    Terminal::watch(cluster, arguments.run.quiet, |terminal| run::start(config, request, terminal))
}
