//! `fluxrope diff`.

use std::path::PathBuf;

use serde_json::{Map, json};

use super::console::{note, print};
use crate::error::require;
use crate::snapshot::diff::{Comparison, Gap, Solution};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Both are averaged over the cells of the coarser grid; the grids need not divide each other.
A refined snapshot counts as the uniform grid of its finest level.
L1 is mean|A - B| / mean|B|. The mean and the largest |A - B| are in the problem's units.
A .npy holds rho, mx, my, mz, bx, by, bz and, unless the gas is isothermal, the energy, as
(8, nz, ny, nx) on the snapshot's domain. It is always the reference, even if it is named first.

Examples:
  fluxrope diff out/coarse/final.npz out/fine/final.npz
  fluxrope diff out/orszag_tang/final.npz reference.npy --json";

/// Measure the difference between two snapshots, or a snapshot and an array of cell means
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A snapshot (.npz)
    #[arg(value_name = "A")]
    tested: PathBuf,
    /// The reference: a snapshot, or a .npy of cell means
    #[arg(value_name = "B")]
    reference: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(Arguments { tested, reference, json }: Arguments) -> Result<()> {
    let refuse = |cause: &dyn std::fmt::Display| {
        Error::Input(format!("cannot compare {} with {}: {cause}", tested.display(), reference.display()))
    };
    let compared = match (&Solution::open(&tested)?, &Solution::open(&reference)?) {
        (Solution::Means { .. }, Solution::Means { .. }) => {
            return Err(refuse(&"one must be a snapshot (.npz)"));
        }
        (means @ Solution::Means { .. }, snapshot) => snapshot.compare(means),
        (a, b) => {
            if let (Solution::Snapshot(a), Solution::Snapshot(b)) = (a, b)
                && (a.time() - b.time()).abs() > 1e-12 * b.time().abs()
            {
                note(format_args!("warning: the snapshots are at t = {:?} and t = {:?}", a.time(), b.time()));
            }
            a.compare(b)
        }
    };
    let Comparison { cells, is_coarsened, variables } = compared.map_err(|error| refuse(&error))?;
    for (name, gap) in &variables {
        require!(gap.mean.is_finite(), "{}", refuse(&format_args!("`{name}` is not finite everywhere")));
    }
    if is_coarsened {
        note(format_args!(
            "warning: the finest level is too large as a uniform grid, so finer detail is averaged out"
        ));
    }
    if json {
        let variables: Map<_, _> = variables.into_iter().map(|(name, gap)| (name, json!(gap))).collect();
        return print(format_args!("{:#}", json!({ "cells": cells, "variables": variables })));
    }
    let cells: Vec<String> = cells.iter().map(usize::to_string).collect();
    let heading = format!("on {} cells", cells.join("x"));
    let width = variables.iter().map(|(name, _)| name.len()).fold(heading.len(), usize::max);
    print(format_args!("{heading:width$} {:>11} {:>11} {:>11}", "L1", "mean", "largest"))?;
    variables.iter().try_for_each(|(name, Gap { l1, mean, largest })| {
        let l1 = l1.map_or("-".into(), |l1| format!("{l1:.4e}"));
        print(format_args!("{name:width$} {l1:>11} {mean:>11.4e} {largest:>11.4e}"))
    })
}
