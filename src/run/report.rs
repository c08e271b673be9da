//! A run, in words.

use super::Observer;
use crate::config::Config;
use crate::solver::Plan;

/// A number to six digits, without the zeros.
pub fn brief(value: f64) -> String {
    format!("{:?}", format!("{value:.5e}").parse().unwrap_or(value)).trim_end_matches(".0").to_owned()
}

/// What a run is, what it runs on, and why.
pub fn describe(plan: &Plan) -> String {
    let (problem, choice, ranks) = (&plan.problem, &plan.choice, plan.options.cluster.size);
    let mut hardware = choice.hardware();
    if choice.adapters.is_empty() {
        let threads = plan.busy_threads();
        hardware += &format!(", {threads} thread{}", if threads == 1 { "" } else { "s" });
    }
    if ranks > 1 {
        hardware += &format!(", on each of {ranks} ranks");
    }
    format!(
        "{}: {} cells of degree {}, to t = {}\nback end   {} [{hardware}]: {}\nprecision  {}: {}",
        problem.name,
        problem.grid,
        problem.degree,
        brief(problem.end_time),
        choice.backend,
        choice.backend_reason,
        choice.precision,
        choice.precision_reason
    )
}

/// Says what is about to run, and what may be wrong with it. All ranks call this together.
pub(super) fn announce(plan: &Plan, config: &Config, starts_afresh: bool, observer: &mut dyn Observer) {
    observer.note(&describe(plan));
    let launch = plan.options.cluster.launch_warning();
    for warning in launch.iter().chain(&config.warnings).chain(&plan.warnings(starts_afresh)) {
        observer.warn(warning);
    }
}
