//! The locally divergence-free projection `P = I − M⁻¹Cᵀ(C M⁻¹Cᵀ)⁻¹C`, in factored form.
//!
//! With `S_n` the product of `slope` along direction `n` and `value` along the others, and `S_n*` that of
//! `slope_back` and `value_back`:
//!
//! ```text
//! λ = inverse_schur ∘ Σ_n S_n B_n/h_n,        B_n ← B_n − c_n S_n* λ
//! ```

use super::cell::{Constants, MAX_NODES, weigh};
use crate::physics::{ENERGY, FIELD, Real, vectorized};
use crate::setup::Matrix;

/// The nodes of a cell that share a place along z, as `[y][x]`.
type Sheet<R, const N: usize> = [[R; N]; N];

pub struct ProjectionSpace<R> {
    multiplier: [R; MAX_NODES],
    partial: [R; MAX_NODES],
    /// The magnetic energy that each node gains: `½ (B_new − B_old)·(B_new + B_old)`.
    gains: [R; MAX_NODES],
}

impl<R: Real> ProjectionSpace<R> {
    pub fn new() -> Box<Self> {
        Box::new(Self { multiplier: [R::zero(); _], partial: [R::zero(); _], gains: [R::zero(); _] })
    }
}

/// Applies `along_x` to every line along x, then `along_y` to every line along y.
#[inline(always)]
fn transform<R: Real, const N: usize>(
    along_x: &Matrix<R::Scalar>,
    along_y: &Matrix<R::Scalar>,
    sheet: &Sheet<R, N>,
) -> Sheet<R, N> {
    let mut result = *sheet;
    for a in 0..N {
        let mut column = [R::zero(); N];
        for j in 0..N {
            column[j] = weigh(&along_x[a], &sheet[j]);
        }
        for b in 0..N {
            result[b][a] = weigh(&along_y[b], &column);
        }
    }
    result
}

/// The line along z through a node of the first sheet.
#[inline(always)]
fn column<R: Real, const N: usize>(values: &[R; MAX_NODES], node: usize) -> [R; N] {
    let mut line = [R::zero(); N];
    for l in 0..N {
        line[l] = values[l * N * N + node];
    }
    line
}

/// Removes the divergence of `B` within a cell and keeps every cell mean.
#[inline(never)]
pub fn project<R: Real, const N: usize>(
    constants: &Constants<R>,
    cell: &mut [R],
    space: &mut ProjectionSpace<R>,
) {
    vectorized!(R, {
        let Constants { setup, shape, planes, value, slope, value_back, slope_back, .. } = constants;
        let ProjectionSpace { multiplier, partial, gains } = space;
        // In 1D no flux changes B_x.
        if shape.dimensions == 1 {
            return;
        }
        let (is_3d, sheets) = (shape.dimensions == 3, (shape.nodes / (N * N)).min(N));

        // Along x and y. The terms of B_x and B_y go on alike along z, so they are added first.
        for l in 0..sheets {
            for n in 0..shape.dimensions.min(3) {
                let (mut sheet, offset) = ([[R::zero(); N]; N], cell[FIELD + n]);
                for node in 0..N * N {
                    sheet[node / N][node % N] = cell[(l * N * N + node) * planes + FIELD + n] - offset;
                }
                let sheet =
                    transform(if n == 0 { slope } else { value }, if n == 1 { slope } else { value }, &sheet);
                let target = if n < 2 { &mut *multiplier } else { &mut *partial };
                for node in 0..N * N {
                    let earlier = if n == 1 { target[l * N * N + node] } else { R::zero() };
                    target[l * N * N + node] =
                        sheet[node / N][node % N].mul_add(constants.inverse_spacing[n], earlier);
                }
            }
        }
        // Along z, to λ, and back along z.
        for node in 0..N * N {
            if !is_3d {
                multiplier[node] = multiplier[node] * R::broadcast(constants.inverse_schur[node]);
                continue;
            }
            let (across, along) = (column::<R, N>(multiplier, node), column::<R, N>(partial, node));
            let mut line = [R::zero(); N];
            for l in 0..N {
                let divergence = weigh(&value[l], &across) + weigh(&slope[l], &along);
                line[l] = divergence * R::broadcast(constants.inverse_schur[l * N * N + node]);
            }
            for l in 0..N {
                (multiplier[l * N * N + node], partial[l * N * N + node]) =
                    (weigh(&value_back[l], &line), weigh(&slope_back[l], &line));
            }
        }
        // Back along x and y.
        for l in 0..sheets {
            for n in 0..shape.dimensions.min(3) {
                let (mut sheet, source) = ([[R::zero(); N]; N], if n < 2 { &*multiplier } else { &*partial });
                sheet.as_flattened_mut().copy_from_slice(&source[l * N * N..][..N * N]);
                let excess = transform(
                    if n == 0 { slope_back } else { value_back },
                    if n == 1 { slope_back } else { value_back },
                    &sheet,
                );
                let weight = R::constant(-setup.operators.correction_weights[n]);
                for node in 0..N * N {
                    let (field, gain) =
                        (&mut cell[(l * N * N + node) * planes + FIELD + n], &mut gains[l * N * N + node]);
                    let change = excess[node / N][node % N] * weight;
                    *gain = change.mul_add(
                        change.mul_add(R::constant(0.5), *field),
                        if n == 0 { R::zero() } else { *gain },
                    );
                    *field += change;
                }
            }
        }
        if setup.keep_pressure {
            let mean_gain = constants.cell_mean::<1>(gains, 1)[0];
            for (state, &gain) in cell.chunks_exact_mut(*planes).zip(&*gains) {
                state[ENERGY] += gain - mean_gain;
            }
        }
    })
}
