//! `fluxrope compare`.

use super::console::{describe, note, print, warn_all};
use super::flags::{HardwareFlags, ProblemFlags};
use super::progress::Meter;
use crate::error::require;
use crate::physics::COMPONENT_NAMES;
use crate::solver::{Difference, Plan, scaled_differences};
use crate::{Backend, Error, Options, Precision, Result, Snapshot, Solver};

const EXAMPLES: &str = "\
The reference is `--backend reference` in f64. The differences in density, momentum, field and energy
are divided by rho, sqrt(rho E), sqrt(E) and E, where rho and E are the means over the domain.
Both the mean difference and the largest at any node must pass, since a mean would hide one wrong cell.

Examples:
  fluxrope compare orszag_tang --cells 64
  fluxrope compare blast --cells 32 --degree 3 --precision f64
  fluxrope compare jet --cells 20x30 --backend cpu";

/// Round-off gathers at shocks, so one node may differ by this many times the mean's tolerance.
const NODE_ALLOWANCE: f64 = 30.0;

/// Check a GPU: run a few steps on it and on the CPU, and fail if the results differ
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The number of time steps to take
    #[arg(long, visible_alias = "steps", value_name = "N", default_value_t = 20)]
    max_steps: u64,
    /// The largest mean difference that passes [default: 1e-4 in f32, 1e-10 in f64]
    #[arg(long)]
    tolerance: Option<f64>,
    /// The largest difference at one node that passes [default: 30 times --tolerance]
    #[arg(long)]
    node_tolerance: Option<f64>,
    /// Print only the result
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

pub fn execute(arguments: Arguments) -> Result<()> {
    let config = arguments.problem.load()?;
    let mut options = arguments.hardware.options();
    options.backend.get_or_insert(Backend::Gpu);
    for (flag, tolerance) in
        [("tolerance", arguments.tolerance), ("node-tolerance", arguments.node_tolerance)]
    {
        require!(tolerance.is_none_or(|tolerance| tolerance >= 0.0), "--{flag}: must not be negative");
    }
    let plan = Plan::new(&config.problem, &options, None)?;
    warn_all(config.warnings.iter().chain(&plan.warnings(true)));
    if !arguments.quiet {
        note(describe(&plan));
    }
    let (backend, precision) = (plan.choice.backend, plan.choice.precision);
    let tolerance = arguments.tolerance.unwrap_or(if precision == Precision::F32 { 1e-4 } else { 1e-10 });

    let (tested, steps) = advance(Solver::start(plan)?, arguments.max_steps, arguments.quiet)?;
    let options = Options {
        backend: Some(Backend::Reference),
        precision: Some(Precision::F64),
        adapters: Vec::new(),
        ..options
    };
    let (reference, _) =
        advance(Solver::new(&config.problem, &options)?, arguments.max_steps, arguments.quiet)?;

    let names = COMPONENT_NAMES.into_iter().chain(config.problem.scalars.iter().map(String::as_str));
    let differences: Vec<_> = names.zip(scaled_differences(&tested, &reference)?).collect();
    print(format_args!("{backend} {precision} against the reference, after {steps} steps:"))?;
    for (name, Difference { mean, largest }) in &differences {
        print(format_args!("  {name:<7} {mean:.2e}  largest {largest:.2e}"))?;
    }
    let node_tolerance = arguments.node_tolerance.unwrap_or(NODE_ALLOWANCE * tolerance);
    require_agreement(&differences, tolerance, node_tolerance)?;
    print(format_args!("all within {tolerance:e}, and every node within {node_tolerance:.0e}"))
}

/// NaN fails.
fn require_agreement(differences: &[(&str, Difference)], tolerance: f64, node_tolerance: f64) -> Result<()> {
    for (name, Difference { mean, largest }) in differences {
        for (difference, allowed, place) in [(mean, tolerance, ""), (largest, node_tolerance, " at one node")]
        {
            if difference.is_nan() || *difference > allowed {
                return Err(Error::Run(format!(
                    "{name} differs by {difference:.2e}{place}, past the tolerance of {allowed:.0e}"
                )));
            }
        }
    }
    Ok(())
}

/// The state after `max_steps` steps or at the end time, and the steps taken.
pub fn advance(mut solver: Solver, max_steps: u64, quiet: bool) -> Result<(Snapshot, u64)> {
    let mut meter = Meter::new(&solver, max_steps, quiet);
    while solver.steps() < max_steps && solver.time() < solver.plan().problem.end_time {
        solver.step()?;
        meter.update(&solver);
    }
    Ok((solver.snapshot()?, solver.steps()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{self, Overrides};

    #[test]
    fn a_kernel_that_is_wrong_in_one_cell_fails_by_its_largest_difference_and_not_by_its_mean() {
        let overrides = Overrides { cells: Some(vec![40]), degree: Some(1), ..Overrides::default() };
        let problem = config::load("orszag_tang".as_ref(), &overrides).unwrap().problem;
        let run = |options: Options| advance(Solver::new(&problem, &options).unwrap(), 2, true).unwrap().0;
        let reference = run(Options { backend: Some(Backend::Reference), ..Options::default() });
        let verdicts = |planted| {
            let tested = run(Options { backend: Some(Backend::Gpu), planted, ..Options::default() });
            let differences: Vec<_> =
                COMPONENT_NAMES.into_iter().zip(scaled_differences(&tested, &reference).unwrap()).collect();
            [f64::INFINITY, NODE_ALLOWANCE * 1e-4]
                .map(|node_tolerance| require_agreement(&differences, 1e-4, node_tolerance).is_ok())
        };
        assert_eq!(verdicts(None), [true, true]);
        let corner = [
            "state = State(changed(",
            "rate.state *= select(1.0, 0.7, all(own.cell == Triple(39u, 5u, 0u))); state = State(changed(",
        ];
        assert_eq!(verdicts(Some(corner)), [true, false]);
    }
}
