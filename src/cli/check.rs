//! `fluxrope check`.

use super::console::{brief, describe, print, warn_all};
use super::flags::{HardwareFlags, ProblemFlags};
use crate::Result;
use crate::problem::format_bytes;
use crate::solver::Plan;

/// Check a config without running it; print it with all defaults, its memory and its first time step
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

/// Leaves only the ends of long tables.
fn abridge_tables(resolved: &mut serde_json::Value) {
    let tables = resolved.get_mut("tables").and_then(|tables| tables.as_object_mut());
    for table in tables.into_iter().flat_map(|tables| tables.values_mut()) {
        if let Some([first, between @ .., last]) = table["rows"].as_array().map(Vec::as_slice)
            && between.len() > 8
        {
            table["rows"] = format!("{} rows, from {first} to {last}", between.len() + 2).into();
        }
    }
}

pub fn execute(arguments: Arguments) -> Result<()> {
    let mut config = arguments.problem.load()?;
    let plan = Plan::new(&config.problem, &arguments.hardware.options(), None)?;
    let (dt, term) = plan.first_time_step()?;
    abridge_tables(&mut config.resolved);
    print(format_args!(
        "{:#}\n\n{}\nmemory     {} for the solver, and {} on the host while output is written\n\
         time step  {} at first, at which the run would take {} steps; {term} sets it",
        config.resolved,
        describe(&plan),
        format_bytes(plan.working_bytes()),
        format_bytes(plan.output_bytes()),
        brief(dt),
        brief(config.output.steps(dt, config.problem.end_time))
    ))?;
    warn_all(config.warnings.iter().chain(&plan.warnings(true)));
    Ok(())
}
