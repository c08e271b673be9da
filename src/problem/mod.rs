//! A problem as plain data: grid, boundaries, initial state and scheme parameters.

mod boundary;
mod grid;
mod plan;
mod scheme;

use std::sync::Arc;

pub use crate::physics::Precision;
pub use boundary::{Boundary, Fixed, Side};
pub use grid::{AXIS_NAMES, Axis, Grid};
pub use plan::{Format, OutputPlan, Schedule};
pub use scheme::{Damping, DampingKind, Flux, Projection, Scheme};

use crate::Result;
use crate::element::MAX_DEGREE;
use crate::error::require;
use crate::physics::{COMPONENTS, Primitive};

/// The most cells along one axis.
pub const MAX_CELLS_PER_AXIS: usize = 1 << 24;
/// The most cells in a grid, so that a cell's number fits the shaders' 32-bit integers.
pub const MAX_CELLS: usize = 1 << 31;

/// A place and time at which a state is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The x coordinate.
    pub x: f64,
    /// The y coordinate; zero in 1D.
    pub y: f64,
    /// The time.
    pub t: f64,
}

/// A state at every point.
pub type StateFunction = Arc<dyn Fn(Point) -> Primitive + Send + Sync>;

/// Stands for a state that is not at hand. It is inadmissible, so no run can start from it.
pub fn no_state(_: Point) -> Primitive {
    Primitive::new(f64::NAN, [0.0; 3], [0.0; 3], f64::NAN)
}

/// Everything that defines a flow and its discretisation.
#[derive(Clone)]
#[non_exhaustive]
pub struct Problem {
    /// A label for output.
    pub name: String,
    /// The ratio of specific heats.
    pub gamma: f64,
    /// The grid.
    pub grid: Grid,
    /// The polynomial degree, 1 to 4.
    pub degree: usize,
    /// The time at which a run ends. It starts at zero.
    pub end_time: f64,
    /// The scheme's parameters.
    pub scheme: Scheme,
    /// The precision that the problem asks for, if any.
    pub precision: Option<Precision>,
    pub(crate) initial: StateFunction,
    pub(crate) exact: Option<StateFunction>,
    /// Named weights on the primitive variables, for further errors against `exact`.
    pub(crate) error_combinations: Vec<(String, [f64; COMPONENTS])>,
    /// Indexed by [`Side`]. A 1D problem ignores the last two.
    pub(crate) boundaries: [Boundary; 4],
}

impl Problem {
    /// A periodic problem with `γ = 5/3`, degree 2 and the default scheme.
    pub fn new(
        grid: Grid,
        end_time: f64,
        initial: impl Fn(Point) -> Primitive + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: "problem".into(),
            gamma: 5.0 / 3.0,
            grid,
            degree: 2,
            end_time,
            scheme: Scheme::default(),
            precision: None,
            initial: Arc::new(initial),
            exact: None,
            error_combinations: Vec::new(),
            boundaries: [const { Boundary::Periodic }; 4],
        }
    }

    /// Sets the condition on one side.
    pub fn set_boundary(&mut self, side: Side, boundary: Boundary) {
        self.boundaries[side as usize] = boundary;
    }

    /// Frees the initial state, which may hold a whole file. No run can start from the problem after this.
    pub(crate) fn drop_initial(&mut self) {
        self.initial = Arc::new(no_state);
    }

    /// The sides that the grid has, with their conditions.
    pub(crate) fn sides(&self) -> impl Iterator<Item = (Side, &Boundary)> {
        Side::ALL.into_iter().zip(&self.boundaries).take(2 * self.grid.dimensions())
    }

    /// The bytes in one copy of the state.
    pub(crate) fn state_bytes(&self, precision: Precision) -> f64 {
        self.grid.node_count(self.degree) * (COMPONENTS * precision.bytes()) as f64
    }

    /// Checks everything but the states themselves, without allocating.
    pub(crate) fn validate(&self) -> Result<()> {
        let Self { gamma, degree, end_time, .. } = *self;
        require!(gamma > 1.0 && gamma.is_finite(), "gamma: must be greater than 1 and finite, not {gamma:?}");
        require!((1..=MAX_DEGREE).contains(&degree), "degree: must be from 1 to {MAX_DEGREE}, not {degree}");
        require!(
            end_time >= 0.0 && end_time.is_finite(),
            "end_time: must be finite and not negative, not {end_time:?}"
        );
        require!(
            self.grid.axes().iter().all(|axis| axis.cells <= MAX_CELLS_PER_AXIS)
                && self.grid.node_count(0) <= MAX_CELLS as f64,
            "cells: {} is past the limit of {MAX_CELLS_PER_AXIS} along an axis and {MAX_CELLS} in all; \
             the run would need about {} of memory in f64",
            self.grid,
            format_bytes(3.0 * self.state_bytes(Precision::F64))
        );
        self.grid.require_resolvable()?;
        for (side, boundary) in self.sides() {
            let opposite = Side::ALL[side as usize ^ 1];
            require!(
                !boundary.is_periodic() || self.boundaries[opposite as usize].is_periodic(),
                "boundary.{}: is periodic, so boundary.{} must be periodic too",
                side.name(),
                opposite.name()
            );
        }
        self.scheme.validate(degree)
    }
}

impl std::fmt::Debug for Problem {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Problem");
        fields.field("name", &self.name).field("grid", &self.grid).finish_non_exhaustive()
    }
}

/// A size such as `1.5 GiB`.
pub fn format_bytes(bytes: f64) -> String {
    let units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = ((bytes.log2() / 10.0) as usize).min(units.len() - 1);
    format!("{:.1} {}", bytes / 1024_f64.powi(power as i32), units[power])
}
