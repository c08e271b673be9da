//! `fluxrope check`.

use super::console::{brief, describe, print, warn_all};
use super::flags::{HardwareFlags, ProblemFlags};
use crate::Result;
use crate::problem::format_bytes;
use crate::solver::Plan;

/// Validate a config, and print its resolved set-up, memory and first time step
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fluxrope check mine.json\n  fluxrope check jet --cells 1600x2400 --backend gpu"
)]
pub struct Arguments {
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

pub fn execute(arguments: Arguments) -> Result<()> {
    let config = arguments.problem.load()?;
    let plan = Plan::new(&config.problem, &arguments.hardware.options(), None)?;
    let (dt, term) = plan.first_time_step()?;
    print(format_args!(
        "{:#}\n\n{}\nmemory     {} for the solver, and {} on the host while output is written\n\
         time step  {} at first, which would take {} steps; {term} sets it",
        config.resolved,
        describe(&plan),
        format_bytes(plan.working_bytes()?),
        format_bytes(plan.output_bytes()),
        brief(dt),
        brief((config.problem.end_time / dt).ceil())
    ))?;
    warn_all(config.warnings.iter().chain(&plan.warnings(true)));
    Ok(())
}
