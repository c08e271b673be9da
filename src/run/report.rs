//! A run, in words.

use super::Observer;
use crate::config::Config;
use crate::solver::Plan;

/// A number to six digits, without the zeros. From a million up it has an exponent, as a time in cgs needs.
pub fn brief(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match rounded.abs() >= 1e6 {
        true => format!("{rounded:e}"),
        false => format!("{rounded:?}").trim_end_matches(".0").to_owned(),
    }
}

/// A refined run's cells, after these words. A uniform run gets nothing.
pub(super) fn describe_mesh(plan: &Plan, opening: &str) -> String {
    let Some(mesh) = plan.tree() else { return String::new() };
    let by_level: Vec<String> = mesh.cells_by_level().iter().map(usize::to_string).collect();
    format!("{opening}{} cells; on each level from 0: {}", mesh.cell_count(), by_level.join(", "))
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
    let mesh = problem.refining().map_or(String::new(), |refinement| {
        let finest = problem.grid.at_level(refinement.levels);
        describe_mesh(
            plan,
            &format!("\nmesh       up to level {}, equivalent to {finest} cells; now ", refinement.levels),
        )
    });
    format!(
        "{}: {} cells of degree {}, to t = {}{mesh}\nback end   {} [{hardware}]: {}\nprecision  {}: {}",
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
