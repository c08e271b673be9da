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

/// By degree, the spectral radius of the diffusion operator on cells of width 1.
pub const DIFFUSION_RADIUS: [f64; MAX_DEGREE] = [4.0, 25.6, 82.9, 203.5];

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

    /// Each term's part in `1/Δt`, in the problem's units, where waves have this rate in internal ones.
    fn step_rates(&self, wave_rate: f64) -> [(&'static str, f64); 2] {
        let (problem, units, inverse_spacing) =
            (&self.problem, self.survey.units(), self.setup.inverse_spacing);
        // Gas that starts cold has the speed of free fall across a cell before it has any other.
        let falling_rate =
            self.medium.potential_drop.sqrt() / units.speed * inverse_spacing.iter().sum::<f64>();
        let (mover, rate) = if falling_rate > wave_rate {
            ("physics.potential", falling_rate)
        } else {
            ("the fastest wave", wave_rate)
        };

        let [viscosity, resistivity, conduction, mixing] = self.medium.diffusivities;
        let diffusivities = [
            ("physics.viscosity", viscosity * 4.0 / 3.0),
            ("physics.resistivity", resistivity),
            ("physics.thermal_diffusivity", conduction),
            ("physics.scalar_diffusivity", mixing),
        ];
        let (diffuser, diffusivity) =
            diffusivities.into_iter().fold(diffusivities[0], |a, b| if b.1 > a.1 { b } else { a });
        let curvature: f64 =
            problem.grid.axes().iter().map(|axis| diffusivity / axis.spacing() / axis.spacing()).sum();
        // Each forward Euler step takes three quarters of the longest that is stable.
        let diffusive_rate =
            DIFFUSION_RADIUS[problem.degree - 1] * curvature * self.tableau().euler_share() / 1.5;
        [
            (mover, rate / (problem.scheme.cfl_at(problem.degree) * units.time(&problem.grid))),
            (diffuser, diffusive_rate),
        ]
    }

    pub(super) fn time_step(&self, wave_rate: f64) -> f64 {
        1.0 / self.step_rates(wave_rate).iter().map(|(_, rate)| rate).sum::<f64>()
    }

    /// The first time step, from the given states before they are projected and limited, and the term that does
    /// most to set it.
    pub fn first_time_step(&self) -> Result<(f64, &'static str)> {
        let (mut fixed, far_field) = (FixedStates::default(), &self.memento.far_field);
        fill_fixed(&self.problem, &self.sampler, &self.survey.units(), (0.0, far_field), &mut fixed, drop)?;
        let by_piece = map_all(&self.pool, &self.sampler.pieces(&self.own_cells()), &|cells| {
            let states = self.initial.iter().flat_map(|initial| {
                self.sampler.nodes(cells).map(|node| initial(self.sampler.point(node, 0.0)))
            });
            Ok(states.map(|state| self.state_rate(state)).fold(0.0, f64::max))
        })?;
        let rate = by_piece.into_iter().fold(self.fixed_rate(&fixed), f64::max);
        let [moving, diffusing] = self.step_rates(rate);
        Ok((self.time_step(rate), if diffusing.1 > moving.1 { diffusing.0 } else { moving.0 }))
    }
}
