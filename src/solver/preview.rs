//! What can be said of a run before its state is allocated.

use super::Plan;
use super::advice::field_warnings;
use super::sampling::map_rows;
use crate::Result;
use crate::backend::FixedStates;
use crate::element::MAX_DEGREE;
use crate::physics::speeds::wave_speed;
use crate::physics::{DENSITY, Gas, Node, Precision, Vector};

/// By degree, the largest `cfl` at which SSP-RK3 keeps every Fourier mode of linear advection bounded.
const STABLE_CFL: [f64; MAX_DEGREE] = [1.06, 0.449, 0.254, 0.167];

impl Plan {
    /// What is allowed, but may spoil the run. All ranks call this together.
    pub fn warnings(&self, starts_afresh: bool) -> Vec<String> {
        let (problem, mut warnings) = (&self.problem, self.choice.warnings.clone());
        let (cfl, stable) = (problem.scheme.cfl_at(problem.degree), STABLE_CFL[problem.degree - 1]);
        if cfl > stable {
            warnings.push(format!(
                "scheme.cfl: {cfl:?} is past the stable range, which ends at {stable} for degree {}; \
                 the run stays positive but may be wrong",
                problem.degree
            ));
        }
        if (problem.precision, self.choice.precision) == (Some(Precision::F64), Precision::F32) {
            warnings.push("precision: the config asks for f64, but the run is in f32".into());
        }
        if starts_afresh && let Ok(initial) = problem.initial_state() {
            let cluster = &self.options.cluster;
            let own = problem.grid.region().with(1, cluster.own_rows(problem.grid.cells()[1]));
            warnings.extend(field_warnings(problem, &initial, own, cluster));
        }
        warnings
    }

    /// The first time step, from the given states before they are projected and limited.
    pub fn first_time_step(&self) -> Result<f64> {
        let (units, mut fixed) = (self.survey.units(), FixedStates::default());
        self.sampler.fill_fixed(&self.problem, &units, 0.0, &mut fixed)?;
        let by_row = map_rows(&self.pool, 0..self.setup.grid.layers(), &|row| {
            Ok(self.largest_rate(
                self.sampler
                    .initial_row(&self.problem, row)
                    .into_iter()
                    .map(|state| units.to_internal(state)),
            ))
        })?;
        Ok(self.time_step(by_row.into_iter().fold(self.largest_rate(fixed.into_iter().flatten()), f64::max)))
    }

    /// The largest `Σ (|u_n| + c_f) h_min/h_n` of some states in internal units. It skips outflow entries.
    pub(super) fn largest_rate(&self, states: impl Iterator<Item = [f64; 8]>) -> f64 {
        let (gas, weights) = (Gas::new(self.setup.gamma), self.setup.inverse_spacing());
        let rate = |state| {
            let node = Node::new(&gas, &Vector(state));
            wave_speed(&gas, &node, 0) * weights[0] + wave_speed(&gas, &node, 1) * weights[1]
        };
        states.filter(|state| state[DENSITY] > 0.0).map(rate).fold(0.0, f64::max)
    }

    pub(super) fn time_step(&self, rate: f64) -> f64 {
        self.setup.scheme.cfl_at(self.setup.degree) * self.setup.smallest_spacing()
            / (rate * self.survey.units().speed)
    }
}
