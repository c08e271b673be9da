//! Formulas of position, time and the state, compiled for the kernels.

use fluxrope_kernels::program::Program;

use crate::problem::Problem;
use crate::{Error, Point, Precision, Primitive, Result};

/// A formula in the language of configs.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(crate) key: String,
    text: String,
}

impl Formula {
    /// A formula such as `"-0.1*rho^2*sqrt(p/rho)"`. It is checked when a solver is made.
    pub fn new(text: impl Into<String>) -> Self {
        Self { key: String::new(), text: text.into() }
    }

    /// Its value in f64 and in the problem's units.
    pub(crate) fn evaluate(&self, _problem: &Problem, _point: Point, _state: Primitive) -> Result<f64> {
        Err(Error::Input(format!("{}: `{}` cannot be evaluated yet", self.key, self.text)))
    }
}

/// What a kernel's inputs stand for.
pub struct Target<'a> {
    pub problem: &'a Problem,
    pub precision: Precision,
    /// What 1 stands for in the kernel's time, and in its `ρ, u, B, p`.
    pub time_unit: f64,
    pub state_units: [f64; 8],
    /// The smallest and largest density and pressure among the given states, in the problem's units.
    pub density: [f64; 2],
    pub pressure: [f64; 2],
}

/// One program with an output for each formula, which has its config key and the unit of its result.
/// Where a unit is `None`, a power of two that suits the result is chosen. Gives the units too.
pub fn compile(formulas: &[(&str, &Formula, Option<f64>)], _target: &Target) -> Result<(Program, Vec<f64>)> {
    Err(Error::Input(format!("{}: cannot be compiled yet", formulas[0].0)))
}
