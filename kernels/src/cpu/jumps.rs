//! How rough the solution is at a face, from the jumps of its derivatives in reference coordinates.

use super::cell::{Constants, MAX_LINES, weigh};
use super::layout::Layout;
use super::sweep::Context;
use crate::COMPONENTS;
use crate::physics::{Real, vectorized};
use crate::setup::Filter;

/// One side of a face: a cell, or ghosts.
#[derive(Clone, Copy)]
pub struct Lines<'a, R> {
    pub values: &'a [R],
    pub planes: usize,
    /// The cell's side that is the face. Ghosts have none, and run `[line][depth]`.
    pub side: Option<usize>,
}

impl<R: Real> Lines<'_, R> {
    #[inline(always)]
    fn at<const N: usize>(&self, layout: Layout, line: usize, depth: usize, plane: usize) -> R {
        let node = match self.side {
            Some(side) => layout.inward(side, line, depth),
            None => line * N + depth,
        };
        self.values[node * self.planes + plane]
    }
}

/// The jumps of the normal derivatives on one line, by order. Seen from the face the two sides are mirror images,
/// so even orders take their difference and odd ones their sum.
#[inline(always)]
fn normal_jumps<R: Real, const N: usize>(
    (constants, layout): (&Constants<R>, Layout),
    [low, high]: [Lines<R>; 2],
    line: usize,
    plane: usize,
) -> [R; N] {
    let mut by_parity = [[R::zero(); N]; 2];
    for depth in 0..N {
        let (low, high) = (low.at::<N>(layout, line, depth, plane), high.at::<N>(layout, line, depth, plane));
        (by_parity[0][depth], by_parity[1][depth]) = (high - low, high + low);
    }
    let mut jumps = by_parity[0];
    for order in 1..N {
        jumps[order] = weigh(&constants.end_derivatives[0][order], &by_parity[order % 2]);
    }
    jumps
}

/// `σ*`, for the run's kind of damping.
#[inline(always)]
pub fn face_roughness<R: Real, const N: usize>(
    context: &Context<R>,
    layout: Layout,
    sides: [Lines<R>; 2],
) -> R {
    if context.constants.setup.filter == Filter::Shock {
        shock_roughness::<R, N>(context.constants, layout, sides)
    } else {
        modal_roughness::<R, N>(context.constants, &context.work.step.inverse_norms, sides)
    }
}

/// `σ*` for the `shock` damping, from `ln ρ` on both sides. With `J_m` the jump of its `m`-th normal derivative
/// and `⟨·⟩` the mean over the face:
///
/// ```text
/// σ  = Σ_m (2m+1) 2^m/(2(2k−1) m!) × ⟨|J_m|⟩
/// σ* = strength × min(σ, 0.6) × clamp((4σ/threshold − 1)/3, 0, 1)
/// ```
#[inline(always)]
pub fn shock_roughness<R: Real, const N: usize>(
    constants: &Constants<R>,
    layout: Layout,
    sides: [Lines<R>; 2],
) -> R {
    let (setup, mut sigma) = (&constants.setup, R::zero());
    for line in 0..layout.lines {
        let mut jumps = normal_jumps::<R, N>((constants, layout), sides, line, 0);
        for jump in &mut jumps {
            *jump = jump.abs();
        }
        sigma = weigh(&constants.jump_weights, &jumps)
            .mul_add(R::constant(constants.shape.line_weights[line]), sigma);
    }
    let onset = sigma.mul_add(R::constant(setup.inverse_threshold * 4.0 / 3.0), R::constant(-1.0 / 3.0));
    R::constant(setup.strength) * sigma.min(R::constant(0.6)) * onset.max(R::zero()).min(R::one())
}

/// `σ*` for the `modal` and `uniform` damping. With `J` the jump of a mixed derivative of component `c`, and `⟨·⟩`
/// the mean over the face's corners:
///
/// ```text
/// σ  = Σ_m (2m+1) 2^m/(2(2k−1) m!) × max_c Σ_{order m} ⟨|J|⟩/N_c
/// σ* = strength × σ × min(1, σ/threshold)²
/// ```
#[inline(never)]
pub fn modal_roughness<R: Real, const N: usize>(
    constants: &Constants<R>,
    inverse_norms: &[f64; COMPONENTS],
    sides: [Lines<R>; 2],
) -> R {
    vectorized!(R, {
        let Constants { setup, shape, end_derivatives: ends, .. } = constants;
        let (mut largest, mut normal) = ([R::zero(); N], [[R::zero(); MAX_LINES]; N]);
        for c in 0..COMPONENTS {
            for line in 0..shape.lines {
                let jumps = normal_jumps::<R, N>((constants, constants.layout()), sides, line, c);
                for a in 0..N {
                    normal[a][line] = jumps[a];
                }
            }
            let mut sums = [R::zero(); N];
            for a in 0..N {
                if shape.dimensions == 1 {
                    sums[a] = normal[a][0].abs();
                    continue;
                }
                let rows = &normal[a].as_chunks::<N>().0[..shape.lines / N];
                for order in 0..2 * (N - a) {
                    // Along the face's first axis, at one of its ends.
                    let (b, mut column) = (order / 2, [R::zero(); N]);
                    for (value, row) in column.iter_mut().zip(rows) {
                        *value = weigh(&ends[order % 2][b], row);
                    }
                    if shape.dimensions == 2 {
                        sums[a + b] += column[0].abs();
                        continue;
                    }
                    for order in 0..2 * (N - a - b) {
                        sums[a + b + order / 2] += weigh(&ends[order % 2][order / 2], &column).abs();
                    }
                }
            }
            let scale = R::constant(inverse_norms[c] / f64::from(1 << (shape.dimensions - 1)));
            for m in 0..N {
                largest[m] = largest[m].max(sums[m] * scale);
            }
        }
        let sigma = weigh(&constants.jump_weights, &largest);
        let onset = (sigma * R::constant(setup.inverse_threshold)).min(R::one());
        R::constant(setup.strength) * sigma * onset * onset
    })
}
