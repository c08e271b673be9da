//! A first look at every initial and boundary state: are they admissible, and which precision holds them?

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::sampling::{Sampler, describe, map_rows};
use super::units::Units;
use crate::cluster::Cluster;
use crate::error::require;
use crate::physics::{ENERGY, Precision, Primitive};
use crate::problem::{Boundary, Problem};
use crate::{Error, Result};

/// The times at which a boundary that varies is looked at in advance.
const BOUNDARY_TIMES: usize = 32;

/// The smallest and the largest value.
type Span = [f64; 2];

/// The extremes of a problem's given states.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    density: Span,
    energy: Span,
    pressure: Span,
    field_x: Span,
    /// `e/E`.
    internal_share: Span,
}

impl Survey {
    fn of(state: Primitive, gamma: f64) -> Self {
        let energy = state.to_conserved(gamma)[ENERGY].min(f64::MAX);
        let internal = (state.pressure / (gamma - 1.0)).min(f64::MAX);
        Self {
            density: [state.density; 2],
            energy: [energy; 2],
            pressure: [state.pressure; 2],
            field_x: [state.field[0]; 2],
            internal_share: [internal / energy; 2],
        }
    }

    fn merge(self, other: Self) -> Self {
        let span = |a: Span, b: Span| [a[0].min(b[0]), a[1].max(b[1])];
        Self {
            density: span(self.density, other.density),
            energy: span(self.energy, other.energy),
            pressure: span(self.pressure, other.pressure),
            field_x: span(self.field_x, other.field_x),
            internal_share: span(self.internal_share, other.internal_share),
        }
    }

    /// Each rank looks at its own `rows`.
    pub fn new(
        problem: &Problem,
        sampler: &Sampler,
        rows: Range<usize>,
        pool: &rayon::ThreadPool,
        cluster: &Cluster,
    ) -> Result<Self> {
        let by_row = map_rows(pool, rows, &|row| {
            sampler.row(row, 0.0).try_fold(None, |survey: Option<Self>, point| {
                let state = problem.initial_state().unwrap()(point);
                if let Some(defect) = state.defect() {
                    return Err(Error::Input(format!(
                        "initial: at {}, {defect}",
                        describe(&problem.grid, point)
                    )));
                }
                let node = Self::of(state, problem.gamma);
                Ok(Some(survey.map_or(node, |survey| survey.merge(node))))
            })
        });
        let own = cluster.agree(by_row)?.into_iter().flatten().reduce(Self::merge);
        let mut survey =
            cluster.gather(own).into_iter().flatten().reduce(Self::merge).expect("a grid has a node");

        let varies = problem
            .sides()
            .any(|(_, boundary)| matches!(boundary, Boundary::Fixed(fixed) if fixed.varies_in_time));
        for index in 0..=if varies { BOUNDARY_TIMES } else { 0 } {
            sampler.visit_fixed(
                problem,
                problem.end_time * (index as f64 / BOUNDARY_TIMES as f64),
                |_, _, state| {
                    survey = state.map_or(survey, |state| survey.merge(Self::of(state, problem.gamma)));
                },
            )?;
        }
        survey.validate(problem).map(|()| survey)
    }

    fn validate(&self, problem: &Problem) -> Result<()> {
        require!(
            [self.density, self.energy].as_flattened().iter().all(|value| (1e-150..1e150).contains(value)),
            "initial: densities span {:e} to {:e} and energies {:e} to {:e}; both must lie within 1e±150",
            self.density[0],
            self.density[1],
            self.energy[0],
            self.energy[1]
        );
        if let Some(reason) = self.why_not(Precision::F64) {
            return Err(Error::Input(format!("initial: no precision can hold this problem: {reason}")));
        }
        if problem.grid.dimensions() == 1 {
            let ([least, most], noise) = (self.field_x, 1e-12 * self.energy[1].sqrt());
            require!(
                most - least <= noise,
                "bx: must be constant in 1D, where ∇·B = ∂bx/∂x, but spans {least:?} to {most:?}"
            );
            for (side, boundary) in problem.sides() {
                require!(
                    !matches!(boundary, Boundary::Conducting) || most.abs() <= noise,
                    "boundary.{}: a conducting wall needs bx = 0 in 1D, not {most:?}; a \"symmetry\" wall lets the field through",
                    side.name()
                );
            }
        }
        Ok(())
    }

    /// Why a precision cannot hold the problem, if it cannot.
    pub fn why_not(&self, precision: Precision) -> Option<String> {
        // Squares of these ratios appear in the wave speeds.
        let widest = if precision == Precision::F32 { 1e15 } else { 1e100 };
        let (share, least_share) = (self.internal_share[0], 32.0 * precision.epsilon());
        let range = (self.density[1] / self.density[0]).max(self.energy[1] / self.energy[0]);
        if share < least_share {
            Some(format!(
                "the internal energy falls to {share:.1e} of the total, and {precision} needs {least_share:.1e}"
            ))
        } else {
            (range > widest).then(|| {
                format!(
                    "the density or energy spans a factor of {range:.1e}, and {precision} holds {widest:.0e}"
                )
            })
        }
    }

    /// The smallest density and pressure, in internal units: those of the ambient gas, if there is one.
    pub fn baseline(&self) -> [f64; 2] {
        [self.density[0] / self.units().density, self.pressure[0] / self.units().energy()]
    }

    pub fn units(&self) -> Units {
        Units::fitting(self.density[1], self.energy[1])
    }
}
