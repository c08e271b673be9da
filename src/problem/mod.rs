//! A problem as plain data: grid, boundaries, initial state and scheme parameters.

mod boundary;
mod output;
mod physics;
mod refinement;
mod scheme;
mod wall;

use std::sync::Arc;

use fluxrope_kernels::region::{Region, Triple};

pub use crate::grid::{AXIS_NAMES, Axis, Grid, Point};
pub use crate::physics::Precision;
pub use boundary::{Boundary, Enclosure, Fixed, FixedFormulas, Outside, Side};
pub use output::{COPIED_BYTES, Format, OutputPlan, Reduction, Schedule, View, history_columns};
pub use physics::{Driving, Physics, Profile, ShearingBox, validate_scalars};
pub use refinement::Refinement;
pub use scheme::{Damping, DampingKind, Divergence, Flux, Integrator, Projection, Scheme, TimeStep};
pub use wall::{Wall, WallState};

use crate::Result;
use crate::element::MAX_DEGREE;
use crate::error::require;
use crate::formula::{Formula, Surroundings};
use crate::mesh::Root;
use crate::physics::{COMPONENTS, EquationOfState, Primitive};

/// The most cells along one axis.
pub const MAX_CELLS_PER_AXIS: usize = 1 << 24;
/// The most cells in a grid, so that a cell's number fits the shaders' 32-bit integers.
pub const MAX_CELLS: usize = 1 << 31;

/// A state at every point.
pub type StateFunction = Arc<dyn Fn(Point) -> Primitive + Send + Sync>;

/// Gives the initial state in a box of the grid's cells. A file is then read only by those who need it, and
/// only for as long as they do.
pub type Initial = Arc<dyn Fn(&Grid, Region) -> Result<StateFunction> + Send + Sync>;

/// An [`Initial`] that is at hand everywhere.
pub fn everywhere(state: StateFunction) -> Initial {
    Arc::new(move |_, _| Ok(state.clone()))
}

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
    /// The grid. In a refined run it is the coarsest level.
    pub grid: Grid,
    /// The polynomial degree, 1 to 4.
    pub degree: usize,
    /// The time at which a run ends. It starts at zero.
    pub end_time: f64,
    /// The scheme's parameters.
    pub scheme: Scheme,
    /// The precision that the problem asks for, if any.
    pub precision: Option<Precision>,
    /// The terms beyond ideal MHD.
    pub physics: Physics,
    /// Mesh refinement, if there is any.
    pub refinement: Option<Refinement>,
    /// The names of the passive scalars, at most 16. See [`Primitive::with_scalars`].
    pub scalars: Vec<String>,
    /// Named formulas of the state, whose integrals are measured after every step.
    pub(crate) integrals: Vec<(String, Formula)>,
    pub(crate) initial: Initial,
    pub(crate) exact: Option<StateFunction>,
    /// Named weights on the primitive variables, for further errors against `exact`.
    pub(crate) error_combinations: Vec<(String, [f64; COMPONENTS])>,
    /// Indexed by [`Side`]. Those of a missing axis are ignored.
    pub(crate) boundaries: [Boundary; 6],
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
            physics: Physics::default(),
            refinement: None,
            scalars: Vec::new(),
            integrals: Vec::new(),
            initial: everywhere(Arc::new(initial)),
            exact: None,
            error_combinations: Vec::new(),
            boundaries: [const { Boundary::Periodic }; 6],
        }
    }

    /// Sets the condition on one side.
    pub fn set_boundary(&mut self, side: Side, boundary: Boundary) {
        self.boundaries[side as usize] = boundary;
    }

    /// Frees the initial state, which may hold a whole file. No run can start from the problem after this.
    pub(crate) fn drop_initial(&mut self) {
        self.initial = everywhere(Arc::new(no_state));
    }

    /// The initial state on the whole grid.
    pub(crate) fn initial_state(&self) -> Result<StateFunction> {
        (self.initial)(&self.grid, self.grid.region())
    }

    /// The refinement, unless it leaves the grid uniform.
    pub(crate) fn refining(&self) -> Option<&Refinement> {
        self.refinement.as_ref().filter(|refinement| refinement.levels > 0)
    }

    pub(crate) fn root(&self) -> Root {
        let periodic = [0, 1, 2].map(|n| self.boundaries[2 * n].is_periodic());
        Root {
            dimensions: self.grid.dimensions(),
            cells: self.grid.cells(),
            periodic,
            is_sheared: self.physics.shearing_box.is_some(),
        }
    }

    /// See [`Setup::anchor`](fluxrope_kernels::setup::Setup::anchor).
    pub(crate) fn anchor(&self) -> Triple {
        [0, 1, 2].map(|n| {
            let axis = self.grid.axes().get(n).filter(|_| self.refining().is_some());
            axis.map_or(0, |axis| ((-axis.min / axis.spacing()).round() as usize).min(axis.cells))
        })
    }

    pub(crate) fn surroundings(&self) -> Surroundings<'_> {
        let Self { grid, gamma, degree, end_time, scalars, .. } = self;
        let (gas, anchor) = (self.equation_of_state(), self.anchor());
        Surroundings { grid, gas, gamma: *gamma, degree: *degree, end_time: *end_time, scalars, anchor }
    }

    pub(crate) fn equation_of_state(&self) -> EquationOfState {
        match self.physics.sound_speed {
            Some(sound_speed) => EquationOfState::Isothermal { sound_speed },
            None => EquationOfState::Ideal { gamma: self.gamma },
        }
    }

    /// The numbers at each node: the eight components, then the scalars.
    pub(crate) fn planes(&self) -> usize {
        COMPONENTS + self.scalars.len()
    }

    /// The sides that the grid has, with their conditions.
    pub(crate) fn sides(&self) -> impl Iterator<Item = (Side, &Boundary)> {
        Side::ALL.into_iter().zip(&self.boundaries).take(2 * self.grid.dimensions())
    }

    /// The bytes in one cell's state.
    pub(crate) fn cell_bytes(&self, precision: Precision) -> usize {
        self.grid.lines(self.degree) * (self.degree + 1) * self.planes() * precision.bytes()
    }

    /// The same for the whole grid.
    pub(crate) fn state_bytes(&self, precision: Precision) -> f64 {
        self.grid.node_count(0) * self.cell_bytes(precision) as f64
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
        self.refinement.iter().try_for_each(|refinement| refinement.validate(&self.grid))?;
        self.validate_shear()?;
        for (side, boundary) in self.sides() {
            let opposite = Side::ALL[side as usize ^ 1];
            require!(
                !boundary.is_periodic() || self.boundaries[opposite as usize].is_periodic(),
                "boundary.{}: is periodic, so boundary.{} must be periodic too",
                side.name(),
                opposite.name()
            );
            if let Boundary::Fixed(fixed) = boundary {
                require!(
                    !matches!(
                        *fixed.otherwise,
                        Boundary::Periodic | Boundary::ShearPeriodic | Boundary::Fixed(_)
                    ),
                    "boundary.{}.otherwise: cannot be periodic or fixed",
                    side.name()
                );
            }
            if let Some(wall) = boundary.wall() {
                let rest = if let Boundary::Fixed(_) = boundary { ".otherwise" } else { "" };
                wall.validate(&format!("boundary.{}{rest}", side.name()), &self.physics)?;
            }
        }
        validate_scalars(&self.scalars)?;
        self.physics.validate()?;
        self.scheme.validate(degree)
    }

    fn validate_shear(&self) -> Result<()> {
        let is_box = self.physics.shearing_box.is_some();
        require!(
            !is_box || self.grid.dimensions() > 1,
            "physics.shearing_box: needs the axes x and y, but the domain is 1D"
        );
        for (side, boundary) in self.sides() {
            let (name, is_sheared) = (side.name(), matches!(boundary, Boundary::ShearPeriodic));
            let fault = match (side as usize / 2, is_box, is_sheared) {
                (0, true, false) => "must be \"shear_periodic\", since there is a physics.shearing_box",
                (0, false, true) => "is \"shear_periodic\", which needs physics.shearing_box",
                (1.., _, true) => "only the two sides of x can be \"shear_periodic\"",
                (1, true, _) if !boundary.is_periodic() => {
                    "must be periodic, since there is a physics.shearing_box"
                }
                _ => continue,
            };
            return Err(crate::Error::Input(format!("boundary.{name}: {fault}")));
        }
        Ok(())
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
