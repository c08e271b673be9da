//! Results go to standard output and everything else to standard error. Unlike `println!`, neither panics.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use crate::solver::Plan;
use crate::{Error, Result};

/// A closed pipe only means that the reader has seen enough.
pub fn print(line: impl Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{line}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Run(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

pub fn warn_all(warnings: impl IntoIterator<Item = impl Display>) {
    warnings.into_iter().for_each(|warning| note(format_args!("warning: {warning}")));
}

/// A number to six digits, without the zeros.
pub fn brief(value: f64) -> String {
    format!("{:?}", format!("{value:.5e}").parse().unwrap_or(value)).trim_end_matches(".0").to_owned()
}

/// What a run is, what it runs on, and why.
pub fn describe(plan: &Plan) -> String {
    let (problem, choice, ranks) = (&plan.problem, &plan.choice, plan.options.cluster.size);
    let mut hardware = choice.hardware();
    if choice.adapters.is_empty() {
        let threads = plan.pool.current_num_threads().min(plan.shares.len());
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
