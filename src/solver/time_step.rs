//! The length of a step: `1/Δt = (wave rate)/cfl + (diffusive rate)`.

use fluxrope_kernels::pass::FixedStates;
use fluxrope_kernels::physics::speeds::wave_speed;
use fluxrope_kernels::physics::{Frame, Gas, Node, State};

use super::Plan;
use super::sampling::map_all;
use super::sides::{fill_fixed, internal_planes};
use crate::Result;
use crate::element::MAX_DEGREE;
use crate::physics::{DENSITY, Primitive};
use crate::problem::StateFunction;

/// By degree, the spectral radius of the diffusion operator on cells of width 1.
pub const DIFFUSION_RADIUS: [f64; MAX_DEGREE] = [4.0, 25.6, 82.9, 203.5];

fn largest(terms: [(&'static str, f64); 4]) -> (&'static str, f64) {
    terms.into_iter().fold(terms[0], |a, b| if b.1 > a.1 { b } else { a })
}

impl Plan {
    /// `Σ (|u_n| + c_f)/h_n` of a state, in internal units.
    fn wave_rate(&self, planes: &[f64]) -> f64 {
        let gas = Gas::new(self.setup.gamma, self.setup.sound_speed);
        let node = Node::new(&gas, State::view(planes));
        let along =
            |n: usize| wave_speed(&gas, &node.turned(Frame::along(n))) * self.setup.inverse_spacing[n];
        (0..self.setup.dimensions).map(along).sum()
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
    pub(super) fn fixed_rate(&self, tables: &FixedStates) -> f64 {
        let states = tables.iter().flat_map(|table| table.chunks(self.problem.planes()));
        states.filter(|state| state[DENSITY] > 0.0).map(|state| self.wave_rate(state)).fold(0.0, f64::max)
    }

    /// Each term's part in `1/Δt`, in the problem's units, given the waves' rate and the largest acceleration that
    /// formulas give, in internal ones.
    fn step_rates(&self, wave_rate: f64, acceleration: f64) -> [(&'static str, f64); 2] {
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

    pub(super) fn time_step(&self, wave_rate: f64, acceleration: f64) -> f64 {
        1.0 / self.step_rates(wave_rate, acceleration).iter().map(|(_, rate)| rate).sum::<f64>()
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
            [self.state_rate(state), accelerations.fold(0.0, f64::max)]
        };
        let larger = |a: [f64; 2], b: [f64; 2]| [a[0].max(b[0]), a[1].max(b[1])];
        let by_piece = map_all(&self.pool, &self.sampler.pieces(&self.own_cells()), &|cells| {
            let nodes = self
                .initial
                .iter()
                .flat_map(|initial| self.sampler.nodes(cells).map(|node| at(initial, node)));
            Ok(nodes.fold([0.0; 2], larger))
        })?;
        let [rate, acceleration] = by_piece.into_iter().fold([self.fixed_rate(&fixed), 0.0], larger);
        let [moving, diffusing] = self.step_rates(rate, acceleration);
        Ok((self.time_step(rate, acceleration), if diffusing.1 > moving.1 { diffusing.0 } else { moving.0 }))
    }
}
