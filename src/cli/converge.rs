//! `fluxrope converge`.

use std::time::Instant;

use serde_json::json;

use super::compare::advance;
use super::console::{describe, note, print, warn_all};
use super::flags::{HardwareFlags, ProblemFlags};
use crate::config::{self, Overrides};
use crate::error::require;
use crate::physics::PRIMITIVE_NAMES;
use crate::solver::{Norms, Plan, error_norms};
use crate::{Result, Solver};

const EXAMPLES: &str = "\
The first grid is the config's, or --cells; each later one has twice the cells along every axis.

Examples:
  fluxrope converge alfven
  fluxrope converge alfven --degree 3 --cells 8 --levels 4 --field rho --field p";

/// Run on finer and finer grids, and print the errors from the config's exact solution and their orders
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The number of grids, each a separate run
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=16))]
    levels: u32,
    /// A variable to print; may be repeated [default: the config's error_combinations, else all]
    #[arg(long, value_name = "NAME")]
    field: Vec<String>,
    /// Print every variable's errors as JSON
    #[arg(long)]
    json: bool,
    /// Print only the result
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

pub fn execute(arguments: Arguments) -> Result<()> {
    let first = arguments.problem.load()?.problem;
    require!(first.exact.is_some(), "exact: the config has no exact solution to converge to");
    let combinations: Vec<&str> = first.error_combinations.iter().map(|(name, _)| name.as_str()).collect();
    let known = [&PRIMITIVE_NAMES[..], &combinations].concat();
    let mut shown: Vec<&str> = arguments.field.iter().map(String::as_str).collect();
    for name in &shown {
        require!(known.contains(name), "--field {name}: the variables are {}", known.join(", "));
    }
    if shown.is_empty() {
        shown = if combinations.is_empty() { known } else { combinations };
    }
    // All grids are validated before the first one runs.
    let refine = |level: u32| {
        let cells = Some(first.grid.axes().iter().map(|axis| axis.cells << level).collect());
        config::load(&arguments.problem.source, &Overrides { cells, ..arguments.problem.changes.overrides() })
    };
    let configs = (0..arguments.levels).map(refine).collect::<Result<Vec<_>>>()?;

    let (mut levels, mut coarser) = (Vec::new(), Vec::new());
    for config in &configs {
        let plan = Plan::new(&config.problem, &arguments.hardware.options(), None)?;
        if levels.is_empty() {
            if !arguments.quiet {
                note(describe(&plan));
            }
            warn_all(config.warnings.iter().chain(&plan.warnings(true)));
            if !arguments.json {
                print(
                    "cells        steps  variable     L1          order  L2          order  Linf        order",
                )?;
            }
        }
        let began = Instant::now();
        let (snapshot, steps) = advance(Solver::start(plan)?, u64::MAX, arguments.quiet)?;
        let seconds = began.elapsed().as_secs_f64();
        let errors = error_norms(&config.problem, &snapshot)?;
        for (index, (name, norms)) in errors
            .iter()
            .enumerate()
            .filter(|(_, (name, _))| !arguments.json && shown.contains(&name.as_str()))
        {
            let columns = columns(norms, coarser.get(index).map(|(_, norms)| norms));
            print(format_args!("{:<11} {steps:>6}  {name:<12} {}", snapshot.grid(), columns.trim_end()))?;
        }
        let by_name: serde_json::Value =
            errors.iter().map(|(name, norms)| (name.clone(), json!(norms))).collect();
        levels.push(json!({ "cells": config.resolved["cells"], "degree": first.degree, "steps": steps, "seconds": seconds, "errors": by_name }));
        coarser = errors;
    }
    if arguments.json { print(format_args!("{:#}", json!(levels))) } else { Ok(()) }
}

/// Each norm, and its order against the grid with half the cells.
fn columns(norms: &Norms, coarser: Option<&Norms>) -> String {
    let listed = |norms: &Norms| [norms.l1, norms.l2, norms.linf];
    let column = |index: usize| {
        let error = listed(norms)[index];
        let order =
            coarser.map(|coarser| (listed(coarser)[index] / error).log2()).filter(|order| order.is_finite());
        format!("{error:<11.4e} {:<7}", order.map_or("-".into(), |order| format!("{order:.2}")))
    };
    (0..3).map(column).collect()
}
