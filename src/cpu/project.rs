//! The locally divergence-free projection; `element::Projection` has the formula.

use super::cell::{Cell, Constants, plane, transform};
use crate::physics::{ENERGY, FIELD, Real, Vector};
use crate::problem::Projection;

/// Removes the divergence of `B` within a cell and keeps every cell mean.
#[inline(always)]
pub fn project<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    cell: &mut Cell<R, N, M>,
) {
    // In 1D no flux changes B_x.
    if M == 1 {
        return;
    }
    let Constants { value, slope, value_back, slope_back, inverse_spacing, .. } = constants;
    let along_x = transform(slope, value, &plane(cell, FIELD, cell[0][0][FIELD]));
    let along_y = transform(value, slope, &plane(cell, FIELD + 1, cell[0][0][FIELD + 1]));
    let mut multiplier = along_x;
    for b in 0..M {
        for a in 0..N {
            let divergence = along_x[b][a].mul_add(inverse_spacing[0], along_y[b][a] * inverse_spacing[1]);
            multiplier[b][a] = divergence * R::broadcast(constants.inverse_schur[b][a]);
        }
    }
    let excess =
        [transform(slope_back, value_back, &multiplier), transform(value_back, slope_back, &multiplier)];

    // The magnetic energy that each node gains: ½ (B_new − B_old)·(B_new + B_old).
    let mut gains = [[Vector([R::zero()]); N]; M];
    for n in 0..2 {
        let spacing = inverse_spacing[n].recip();
        for j in 0..M {
            for i in 0..N {
                let (old, change) = (cell[j][i][FIELD + n], -excess[n][j][i] * spacing);
                cell[j][i][FIELD + n] = old + change;
                gains[j][i][0] = change.mul_add(old + change.half(), gains[j][i][0]);
            }
        }
    }
    if constants.scheme.projection == Projection::KeepPressure {
        let mean_gain = constants.cell_mean(&gains)[0];
        for j in 0..M {
            for i in 0..N {
                cell[j][i][ENERGY] += gains[j][i][0] - mean_gain;
            }
        }
    }
}
