//! The second half of a stage: the check of the cell means, the oscillation-eliminating damping of
//! Peng, Sun and Wu (2025), and the limiter.
//!
//! As in `update`, each cell looks at its two high faces before it changes in place.

use super::cell::{Cell, Constants, at, place};
use super::jumps::roughness;
use super::limit::limit;
use super::project::project;
use super::row::{Row, lane_max, lane_sum};
use crate::backend::RowRecord;
use crate::physics::speeds::wave_speed;
use crate::physics::{COMPONENTS, Node, Real, State};
use crate::problem::DampingKind;

/// What the damping of a row depends on, besides the cells.
pub struct Damping<R> {
    pub stage: usize,
    pub dt_over_h: [R; 2],
    pub inverse_norms: State<R>,
    /// Whether the left and right sides are open. Such faces do not damp.
    pub open: [bool; 2],
}

/// Sets `below` to the roughness of the faces under a slab. There is no halo under an open side.
#[inline(always)]
pub fn begin_damp<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    damping: &Damping<R>,
    halo: Option<&Row<R, N, M>>,
    first: &Row<R, N, M>,
    below: &mut [R],
) {
    for block in 1..=first.width() {
        below[block] = match halo {
            Some(halo) => roughness(
                constants,
                &damping.inverse_norms,
                [&halo.blocks[block], &first.blocks[block]],
                1,
                None,
            ),
            None => R::zero(),
        };
    }
}

/// Damps and limits one row. There is no row `above` an open side.
#[inline(always)]
pub fn damp_row<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    damping: &Damping<R>,
    row: &mut Row<R, N, M>,
    above: Option<&Row<R, N, M>>,
    below: &mut [R],
    record: &mut RowRecord,
) {
    let (smooth, nowhere) = (R::zero(), R::constant(f64::NEG_INFINITY));
    // Faces strictly between these two columns' high faces are inside the domain, or damp as if they were.
    let first = R::constant(if damping.open[0] { -1.0 } else { f64::NEG_INFINITY });
    let last = R::constant(if damping.open[1] { row.columns as f64 - 1.0 } else { f64::INFINITY });
    let (mut limited, mut negated_failure, mut left) = (R::zero(), nowhere, smooth);
    for block in 0..=row.width() {
        let (columns, cell) = (row.columns_of(block), &row.blocks[block]);
        let needed_soon = above.and_then(|above| above.blocks.get(block + 1));
        let right =
            roughness(constants, &damping.inverse_norms, [cell, &row.blocks[block + 1]], 0, needed_soon);
        let right = R::select(first.less(columns) & columns.less(last), right, smooth);
        let mut faces = [std::mem::replace(&mut left, right) + right, smooth];
        if block == 0 {
            continue;
        }
        if M > 1 {
            let top = match above {
                Some(above) => {
                    roughness(constants, &damping.inverse_norms, [cell, &above.blocks[block]], 1, None)
                }
                None => smooth,
            };
            faces[1] = std::mem::replace(&mut below[block], top) + top;
        }

        let (occupied, cell) = (row.occupied(block), &mut row.blocks[block]);
        let mean = constants.cell_mean(cell);
        negated_failure = negated_failure.max(R::select(occupied & !mean.is_admissible(), -columns, nowhere));
        let node = Node::new(&constants.gas, &mean);
        for n in 0..2 {
            faces[n] = faces[n] * wave_speed(&constants.gas, &node, n) * damping.dt_over_h[n];
        }
        damp(constants, cell, &mean, faces);
        limited += R::select(occupied & limit(constants, cell, &mean), R::one(), R::zero());
    }
    record.limited += lane_sum(&limited) as u32;
    let failure = -lane_max(&negated_failure);
    if failure.is_finite() {
        record.failure = record.failure.max(RowRecord::failure_code(damping.stage, failure as usize));
    }
}

/// Damps a cell, given `Δt δ_n = (|u_n| + c_f)(mean) Σ σ* Δt/h_n` over each direction's two faces.
#[inline(always)]
pub fn damp<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    cell: &mut Cell<R, N, M>,
    mean: &State<R>,
    exponents: [R; 2],
) {
    let total = exponents[0] + exponents[1];
    if !R::any(R::epsilons(0.25).less(total)) {
        return;
    }
    match constants.scheme.damping.kind {
        DampingKind::Uniform => {
            let loss = R::one() - (-total).exp();
            for state in cell.as_flattened_mut() {
                *state = state.plus(*mean - *state, loss);
            }
        }
        DampingKind::Modal | DampingKind::Shock => {
            damp_modes(constants, cell, 0, exponents[0]);
            if M > 1 {
                damp_modes(constants, cell, 1, exponents[1]);
            }
            // Modes that balanced each other in ∇·B have lost different shares.
            project(constants, cell);
        }
    }
}

/// Scales Legendre mode `a` of every line in a direction by `exp(−exponent × mode_rates[a])`.
#[inline(always)]
fn damp_modes<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    cell: &mut Cell<R, N, M>,
    direction: usize,
    exponent: R,
) {
    // What node `a` loses for each unit by which node `b` exceeds the line's first node.
    let mut filter = [[R::zero(); N]; N];
    for mode in 1..N {
        let loss = R::one() - (-exponent * R::broadcast(constants.mode_rates[mode])).exp();
        for b in 1..N {
            let lost = loss * R::broadcast(constants.to_modes[mode][b]);
            for a in 0..N {
                filter[a][b] = lost.mul_add(R::broadcast(constants.from_modes[a][mode]), filter[a][b]);
            }
        }
    }
    for line in 0..M {
        for c in 0..COMPONENTS {
            let mut excess = [R::zero(); N];
            for b in 1..N {
                excess[b] = at(cell, direction, line, b)[c] - at(cell, direction, line, 0)[c];
            }
            for a in 0..N {
                let (j, i) = place(direction, line, a);
                let mut lost = filter[a][1] * excess[1];
                for b in 2..N {
                    lost = filter[a][b].mul_add(excess[b], lost);
                }
                cell[j][i][c] -= lost;
            }
        }
    }
}
