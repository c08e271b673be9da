//! `fluxrope shaders`, for giving the assembled WGSL to other compilers. It is no part of the stable interface.

use super::console::print;
use super::flags::{HardwareFlags, ProblemFlags};
use crate::solver::Plan;
use crate::{Backend, Options, Result, gpu};

/// Print the WGSL that a run would compile for a hardware GPU
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

pub fn execute(arguments: Arguments) -> Result<()> {
    // The set-up is the same on every back end, and this one needs no adapter.
    let options = Options { backend: Some(Backend::Cpu), ..arguments.hardware.options() };
    let plan = Plan::new(&arguments.problem.load()?.problem, &options, None)?;
    let (setup, loops) = (&plan.setup, gpu::Loops::WrittenOut);
    let sides = plan.side_formulas.as_ref().map(|formulas| gpu::side_source(setup, formulas, loops));
    print(gpu::source(setup, plan.mesh().extent(), loops) + &sides.unwrap_or_default())
}
