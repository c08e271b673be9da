//! What can be said of a run before its state is allocated.

use super::Plan;
use super::sampling::map_rows;
use crate::Result;
use crate::backend::FixedStates;
use crate::element::MAX_DEGREE;
use crate::physics::speeds::wave_speed;
use crate::physics::{DENSITY, Gas, Node, Precision, Vector};
use crate::problem::{Axis, Point, Problem};

/// By degree, the largest `cfl` at which SSP-RK3 keeps every Fourier mode of linear advection bounded.
const STABLE_CFL: [f64; MAX_DEGREE] = [1.06, 0.449, 0.254, 0.167];
/// Sampling a divergence-free field, even one with jumps, gives well under this [`monopole_share`].
const MOST_MONOPOLE_SHARE: f64 = 0.05;

impl Plan {
    /// What is allowed, but may spoil the run.
    pub fn warnings(&self, starts_afresh: bool) -> Vec<String> {
        let (problem, mut warnings) = (&self.problem, Vec::new());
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
        let share = if starts_afresh { monopole_share(problem) } else { 0.0 };
        if share > MOST_MONOPOLE_SHARE {
            warnings.push(format!(
                "initial: the magnetic field is not divergence-free: ∇·B is {:.0}% of its variation. \
                 Only the part within cells is removed; give the field as `az` to avoid this",
                100.0 * share
            ));
        }
        warnings
    }

    /// The first time step, from the given states before they are projected and limited.
    pub fn first_time_step(&self) -> Result<f64> {
        let (units, mut fixed) = (self.survey.units(), FixedStates::default());
        self.sampler.fill_fixed(&self.problem, &units, 0.0, &mut fixed)?;
        let by_row = map_rows(&self.pool, 0..self.setup.grid.rows(), &|row| {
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

/// `Σ |∮ B·n| / Σ ∮ |B − B̄|` over a few large boxes, where `B̄` is the mean on a box's outline.
///
/// It has no units, is zero where `B` is uniform, and stays small across a current sheet, where
/// derivatives on the grid would not.
fn monopole_share(problem: &Problem) -> f64 {
    const BOXES: usize = 7;
    const SAMPLES: usize = 256;
    let [x_axis, y_axis] = problem.grid.axes() else { return 0.0 };
    // Through cell centres, where data given by cell is most accurate.
    let edges = |axis: &Axis| match axis.cells {
        1 => vec![axis.coordinate(0, -0.99), axis.coordinate(0, 0.99)],
        cells => {
            let boxes = BOXES.min(cells - 1);
            (0..=boxes).map(|edge| axis.coordinate(edge * (cells - 1) / boxes, 0.0)).collect()
        }
    };
    let (xs, ys) = (edges(x_axis), edges(y_axis));
    let (mut flux, mut variation, mut size) = (0.0, 0.0, 0.0);
    for (x, y) in xs.windows(2).flat_map(|x| ys.windows(2).map(move |y| (x, y))) {
        let lengths = [y[1] - y[0], x[1] - x[0]];
        // Each sample's field, its outward direction, and the signed length that it stands for.
        let mut outline = Vec::new();
        for along in (0..SAMPLES).map(|sample| (sample as f64 + 0.5) / SAMPLES as f64) {
            for (end, sign) in [-1.0, 1.0].into_iter().enumerate() {
                let places = [(x[end], y[0] + along * lengths[0]), (x[0] + along * lengths[1], y[end])];
                for (n, (x, y)) in places.into_iter().enumerate() {
                    outline.push(((problem.initial)(Point { x, y, t: 0.0 }).field, n, sign * lengths[n]));
                }
            }
        }
        let mean =
            [0, 1].map(|n| outline.iter().map(|(field, ..)| field[n]).sum::<f64>() / outline.len() as f64);
        flux += outline.iter().map(|&(field, n, length)| (field[n] - mean[n]) * length).sum::<f64>().abs();
        for (field, _, length) in outline {
            variation += (field[0] - mean[0]).hypot(field[1] - mean[1]) * length.abs();
            size += field[0].hypot(field[1]) * length.abs();
        }
    }
    // Data stored in f32 varies by this much even where it is uniform.
    if variation > 1e-6 * size { flux / variation } else { 0.0 }
}
