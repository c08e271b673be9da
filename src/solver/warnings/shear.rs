//! The warning for a shearing box whose gas starts without the shear.

use fluxrope_kernels::region::Region;

use super::initial_field::lattice;
use crate::cluster::Cluster;
use crate::problem::{Point, Problem, StateFunction};

/// Along each axis of a side.
const SAMPLES: usize = 16;
/// The share of the background's difference between the sides that the mean `u_y` may lack or have too much of.
const MOST_MISMATCH: f64 = 0.3;

/// All ranks call this together, each with the state in its `own` cells.
pub fn shear_warning(
    problem: &Problem,
    initial: &StateFunction,
    own: Region,
    cluster: &Cluster,
) -> Option<String> {
    let (rate, axes) = (problem.physics.shearing_box?.shear_rate(), problem.grid.axes());
    let ends = [axes[0].coordinate(0, -0.999), axes[0].coordinate(axes[0].cells - 1, 0.999)];
    let places = lattice(&problem.grid, Some(0), SAMPLES);
    let on_side = |x: f64| -> f64 {
        let positions = places.iter().map(|&[_, y, z]| [x, y, z]);
        let is_own = |at: &[f64; 3]| {
            own.contains([0, 1, 2].map(|n| axes.get(n).map_or(0, |axis| axis.cell_at(at[n]))))
        };
        positions.filter(is_own).map(|at| initial(Point::new(at, 0.0)).velocity[1]).sum()
    };
    let by_rank = cluster.gather((on_side(ends[0]) - on_side(ends[1])).to_bits());
    let found =
        by_rank.into_iter().map(f64::from_bits).sum::<f64>() / places.len() as f64 / (ends[1] - ends[0]);
    (rate != 0.0 && (found / rate - 1.0).abs() > MOST_MISMATCH).then(|| {
        format!(
            "initial.vy: lacks the background shear, so the gas will swing in large epicycles. `vy` is the total \
             velocity, not the deviation from the shear: add \"{:?}*x\", which is -q*omega*x",
            -rate
        )
    })
}
