//! The second half of a stage: the check of the cell means, the oscillation-eliminating damping of
//! Peng, Sun and Wu (2025), and the limiter.
//!
//! As in `update`, each cell looks at its two high faces before it changes in place.

use super::cell::{Cell, Constants, plane, transform};
use super::jumps::roughness;
use super::limit::limit;
use super::project::project;
use super::row::{Row, lane_max, lane_sum};
use crate::backend::RowRecord;
use crate::physics::speeds::wave_speed;
use crate::physics::{COMPONENTS, Node, Real, State, Vector};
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
    below: &mut [[R; N]],
) {
    for block in 1..=first.width() {
        below[block] = match halo {
            Some(halo) => {
                roughness(constants, &damping.inverse_norms, [&halo.blocks[block], &first.blocks[block]], 1)
            }
            None => [R::zero(); N],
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
    below: &mut [[R; N]],
    record: &mut RowRecord,
) {
    let (smooth, nowhere) = (Vector::<R, N>::filled(R::zero()), R::constant(f64::NEG_INFINITY));
    // Faces strictly between these two columns' high faces are inside the domain, or damp as if they were.
    let first = R::constant(if damping.open[0] { -1.0 } else { f64::NEG_INFINITY });
    let last = R::constant(if damping.open[1] { row.columns as f64 - 1.0 } else { f64::INFINITY });
    let (mut limited, mut negated_failure, mut left) = (R::zero(), nowhere, smooth);
    for block in 0..=row.width() {
        let (columns, cell) = (row.columns_of(block), &row.blocks[block]);
        let right = Vector(roughness(constants, &damping.inverse_norms, [cell, &row.blocks[block + 1]], 0));
        let right = Vector::select(first.less(columns) & columns.less(last), right, smooth);
        let mut faces = [std::mem::replace(&mut left, right) + right, smooth];
        if block == 0 {
            continue;
        }
        if M > 1 {
            let top = match above {
                Some(above) => roughness(constants, &damping.inverse_norms, [cell, &above.blocks[block]], 1),
                None => smooth.0,
            };
            faces[1] = Vector(std::mem::replace(&mut below[block], top)) + Vector(top);
        }

        let (occupied, cell) = (row.occupied(block), &mut row.blocks[block]);
        let mean = constants.cell_mean(cell);
        negated_failure = negated_failure.max(R::select(occupied & !mean.is_admissible(), -columns, nowhere));
        damp(constants, cell, &mean, damping_exponents::<R, N, M>(constants, damping, &mean, faces));
        limited += R::select(occupied & limit(constants, cell, &mean), R::one(), R::zero());
    }
    record.limited += lane_sum(&limited) as u32;
    let failure = -lane_max(&negated_failure);
    if failure.is_finite() {
        record.failure = record.failure.max(RowRecord::failure_code(damping.stage, failure as usize));
    }
}

/// `Δt δ_j = Σ_faces (|u_n| + c_f)(mean) σ*_j Δt/h_n`, given the sums of `σ*` over each direction's faces.
#[inline(always)]
fn damping_exponents<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    damping: &Damping<R>,
    mean: &State<R>,
    faces: [Vector<R, N>; 2],
) -> Vector<R, N> {
    let node = Node::new(&constants.gas, mean);
    let along_x = faces[0] * (wave_speed(&constants.gas, &node, 0) * damping.dt_over_h[0]);
    if M == 1 {
        along_x
    } else {
        along_x.plus(faces[1], wave_speed(&constants.gas, &node, 1) * damping.dt_over_h[1])
    }
}

/// Scales Legendre mode `(a, b)` by `exp(−exponents[j])`, with `j = max(a, b)`, or `j = k` when uniform.
#[inline(always)]
pub fn damp<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    cell: &mut Cell<R, N, M>,
    mean: &State<R>,
    exponents: Vector<R, N>,
) {
    if !R::any(R::epsilons(0.25).less(exponents[N - 1])) {
        return;
    }
    let mut losses = [R::zero(); N];
    for level in 1..N {
        losses[level] = R::one() - (-exponents[level]).exp();
    }
    if constants.scheme.damping.kind == DampingKind::Uniform {
        for state in cell.as_flattened_mut() {
            *state = state.plus(*mean - *state, losses[N - 1]);
        }
        return;
    }
    for c in 0..COMPONENTS {
        let mut modes = transform(&constants.to_modes, &constants.to_modes, &plane(cell, c, mean[c]));
        for b in 0..M {
            for a in 0..N {
                modes[b][a] = modes[b][a] * losses[a.max(b)];
            }
        }
        let lost = transform(&constants.from_modes, &constants.from_modes, &modes);
        for j in 0..M {
            for i in 0..N {
                cell[j][i][c] -= lost[j][i];
            }
        }
    }
    // Modes that balanced each other in ∇·B have lost different shares.
    project(constants, cell);
}
