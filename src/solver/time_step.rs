//! The length of a step: `1/Δt = (wave rate)/cfl + (diffusive rate)`.

use fluxrope_kernels::pass::FixedStates;
use fluxrope_kernels::physics::speeds::{cell_rate, mean_speed, node_rates};
use fluxrope_kernels::physics::{Gas, Node, State};
use fluxrope_kernels::record::{Maximum, Record};

use super::Plan;
use super::sampling::map_all;
use super::sides::{fill_fixed, internal_planes};
use crate::Result;
use crate::element::MAX_DEGREE;
use crate::physics::{DENSITY, Primitive};
use crate::problem::StateFunction;

/// By degree, the spectral radius of the diffusion operator on cells of width 1.
pub const DIFFUSION_RADIUS: [f64; MAX_DEGREE] = [4.0, 25.6, 82.9, 203.5];

/// The extremes of a state that bound the next step, in internal units.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    pub wave_rate: f64,
    /// The fastest signal from a cell's mean.
    pub mean_speed: f64,
    /// What formulas give.
    pub acceleration: f64,
}

impl Pace {
    pub fn measured(record: &Record) -> Self {
        let largest = |maximum: Maximum| record.maxima[maximum as usize].max(0.0);
        Self {
            wave_rate: largest(Maximum::Rate),
            mean_speed: largest(Maximum::MeanSpeed),
            acceleration: largest(Maximum::Acceleration),
        }
    }

    pub fn of_waves(wave_rate: f64) -> Self {
        Self { wave_rate, ..Self::default() }
    }

    pub fn max(self, other: Self) -> Self {
        Self {
            wave_rate: self.wave_rate.max(other.wave_rate),
            mean_speed: self.mean_speed.max(other.mean_speed),
            acceleration: self.acceleration.max(other.acceleration),
        }
    }
}

fn largest(terms: [(&'static str, f64); 4]) -> (&'static str, f64) {
    terms.into_iter().fold(terms[0], |a, b| if b.1 > a.1 { b } else { a })
}

impl Plan {
    /// The rate of a cell that holds one state, in internal units.
    fn wave_rate(&self, planes: &[f64]) -> f64 {
        let (setup, gas) = (&self.setup, Gas::new(self.setup.gamma, self.setup.sound_speed));
        let node = Node::new(&gas, State::view(planes));
        let [summed, blend] = node_rates(&gas, &node, &setup.inverse_spacing, setup.dimensions);
        if setup.steps_by_cell { cell_rate(summed, blend) } else { summed }
    }

    pub(super) fn state_rate(&self, state: Primitive) -> f64 {
        let mut planes = [0.0; 8];
        planes
            .iter_mut()
            .zip(internal_planes(&self.problem, &self.survey.units(), state))
            .for_each(|(plane, value)| *plane = value);
        self.wave_rate(&planes)
    }

    /// The largest among the states outside the sides. An inflow sets the step even before it is in the domain.
    pub(super) fn fixed_pace(&self, tables: &FixedStates) -> Pace {
        let gas = Gas::new(self.setup.gamma, self.setup.sound_speed);
        let states = tables.iter().flat_map(|table| table.chunks(self.problem.planes()));
        let pace = |state: &[f64]| Pace {
            wave_rate: self.wave_rate(state),
            mean_speed: mean_speed(&gas, &Node::new(&gas, State::view(state))),
            ..Pace::default()
        };
        states.filter(|state| state[DENSITY] > 0.0).map(pace).fold(Pace::default(), Pace::max)
    }

    /// Each term's part in `1/Δt`, in the problem's units.
    fn step_rates(&self, Pace { wave_rate, acceleration, .. }: Pace) -> [(&'static str, f64); 2] {
        let (problem, units, cfl) =
            (&self.problem, self.survey.units(), self.problem.scheme.cfl_at(self.problem.degree));
        let (per_cell, power) = (
            self.setup.inverse_spacing.iter().sum::<f64>(),
            problem.physics.driving.map_or(0.0, |driving| driving.power),
        );
        // Gas that starts cold gains these speeds as it crosses a cell, before it has any other.
        let speed = (wave_rate / per_cell).max(acceleration.sqrt());
        let movers = [
            ("the fastest wave", wave_rate),
            ("physics.potential", self.medium.potential_drop.sqrt() / units.speed * per_cell),
            ("physics.driving", (power * problem.grid.smallest_spacing()).cbrt() / units.speed * per_cell),
            // And a step changes no velocity by more than half of the fastest speed.
            ("physics.acceleration", (acceleration.sqrt() * per_cell).max(2.0 * cfl * acceleration / speed)),
        ];
        let (mover, rate) = largest(movers);

        let [viscosity, resistivity, conduction, mixing] = self.medium.diffusivities;
        let diffusivities = [
            ("physics.viscosity", viscosity * 4.0 / 3.0),
            ("physics.resistivity", resistivity),
            ("physics.thermal_diffusivity", conduction),
            ("physics.scalar_diffusivity", mixing),
        ];
        let (diffuser, diffusivity) = largest(diffusivities);
        let curvature: f64 =
            problem.grid.axes().iter().map(|axis| diffusivity / axis.spacing() / axis.spacing()).sum();
        // Each forward Euler step takes three quarters of the longest that is stable.
        let diffusive_rate =
            DIFFUSION_RADIUS[problem.degree - 1] * curvature * self.tableau().euler_share() / 1.5;
        [(mover, rate / (cfl * units.time(&problem.grid))), (diffuser, diffusive_rate)]
    }

    pub(super) fn time_step(&self, pace: Pace) -> f64 {
        1.0 / self.step_rates(pace).iter().map(|(_, rate)| rate).sum::<f64>()
    }

    /// The first time step, from the given states before they are projected and limited, and the term that does
    /// most to set it.
    pub fn first_time_step(&self) -> Result<(f64, &'static str)> {
        let (mut fixed, far_field) = (FixedStates::default(), &self.memento.far_field);
        fill_fixed(&self.problem, &self.sampler, &self.survey.units(), (0.0, far_field), &mut fixed, drop)?;
        let (problem, units) = (&self.problem, self.survey.units());
        let formulas =
            problem.physics.acceleration.iter().flatten().map(|formula| formula.evaluator(problem));
        let formulas = formulas.collect::<Result<Vec<_>>>()?;
        let at = |initial: &StateFunction, node| {
            let (point, unit) = (self.sampler.point(node, 0.0), units.speed / units.time(&problem.grid));
            let (state, values) = (initial(point), formulas.iter());
            let accelerations =
                values.map(|formula| formula(point, state).abs() / unit).filter(|value| value.is_finite());
            Pace { acceleration: accelerations.fold(0.0, f64::max), ..Pace::of_waves(self.state_rate(state)) }
        };
        let by_piece = map_all(&self.pool, &self.sampler.pieces(&self.own_cells()), &|cells| {
            let nodes = self
                .initial
                .iter()
                .flat_map(|initial| self.sampler.nodes(cells).map(|node| at(initial, node)));
            Ok(nodes.fold(Pace::default(), Pace::max))
        })?;
        let pace = by_piece.into_iter().fold(self.fixed_pace(&fixed), Pace::max);
        let [moving, diffusing] = self.step_rates(pace);
        Ok((self.time_step(pace), if diffusing.1 > moving.1 { diffusing.0 } else { moving.0 }))
    }
}
