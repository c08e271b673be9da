//! Passive scalars, carried as `ρc` by the gas's own mass flux.

use super::cell::{Constants, Planes, for_each_pair};
use super::chosen::Chosen;
use super::evaluate::Primitives;
use super::face::{Meeting, Trace};
use super::layout::Layout;
use super::sweep::{Context, Sweep};
use super::volume::{LineMeans, LineWeights, line_balance};
use crate::physics::{DENSITY, Real, vectorized};
use crate::{COMPONENTS, MAX_SCALARS};

/// `c` on the low and the high side of one line of a face, for the scalar in a plane of the state.
#[inline(always)]
pub fn fractions<R: Real>(
    layout: Layout,
    [low, high]: [Trace<R>; 2],
    (line, meeting): (usize, &Meeting<R>),
    plane: usize,
) -> [R; 2] {
    [
        low.states[low.place(layout, line) * layout.planes + plane] * meeting.sides[0].inverse_density,
        high.states[high.place(layout, line) * layout.planes + plane] * meeting.sides[1].inverse_density,
    ]
}

/// Sets the scalars' terms on a face that has the gas's: `F_ρ` times the upwind `c`.
#[inline(never)]
pub fn scalar_face<R: Real>(
    constants: &Constants<R>,
    meetings: &[Meeting<R>],
    traces: [Trace<R>; 2],
    [low_terms, high_terms]: [&mut [R]; 2],
) {
    vectorized!(R, {
        let planes = constants.planes;
        for (line, meeting) in meetings.iter().enumerate() {
            let mass = low_terms[line * planes + DENSITY];
            for plane in COMPONENTS..planes {
                let [low, high] = fractions(constants.layout(), traces, (line, meeting), plane);
                let upwind = R::select(R::zero().less(mass), low, high);
                (low_terms[line * planes + plane], high_terms[line * planes + plane]) =
                    (mass * upwind, mass * upwind);
            }
        }
    })
}

/// Adds `Δt d(ρc)/dt` along direction `n` to a cell, with the flux `f_ρ {c}` between its nodes.
#[inline(never)]
pub fn add_scalar_rates<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    n: usize,
    Primitives { nodes, fractions }: &Primitives<R>,
    [low_terms, high_terms]: [&[R]; 2],
    means: &[LineMeans<R, N>],
    cell: &mut [R],
) {
    vectorized!(R, {
        let Constants { shape, planes, .. } = sweep.constants;
        let (stride, weights) = (shape.strides[n], &LineWeights::<R, N>::new(sweep, n));
        for (line, (&first, means)) in shape.ends(2 * n).iter().zip(means).enumerate() {
            for plane in COMPONENTS..*planes {
                let fractions = &fractions[(plane - COMPONENTS) * shape.nodes..];
                sweep.lookahead.fetch();
                let mut fluxes = [[R::zero(); N]; N];
                for_each_pair!(N, |a, b| {
                    let (left, right) = (first + a * stride, first + b * stride);
                    let mass = means.0[a][b].density * (nodes[left].velocity[n] + nodes[right].velocity[n]);
                    fluxes[a][b] = mass * (fractions[left] + fractions[right]);
                });
                let balance = line_balance(
                    weights,
                    &fluxes,
                    [low_terms[line * planes + plane], high_terms[line * planes + plane]],
                );
                for a in 0..N {
                    let value = &mut cell[(first + a * stride) * planes + plane];
                    *value = balance[a].mul_add(weights.scales[a], *value);
                }
            }
        }
    })
}

/// The factor that brings `|amount|` down to `allowed`, or else 1.
#[inline(always)]
pub fn shrinkage<R: Real>(amount: R, allowed: R) -> R {
    R::select(allowed.less(amount.abs()), allowed / amount.abs(), R::one())
}

/// The round-off in a scalar with this range. A uniform one must not make the others shrink.
#[inline(always)]
pub fn scalar_noise<R: Real>([least, most]: [f64; 2]) -> R {
    R::epsilons(16.0 * least.abs().max(most.abs()))
}

/// Shrinks `ρc − ρ c̄` by the least that keeps every node's `c` in its range, where `c̄` is the ratio of the means.
/// Scalars that are tied take one factor, but for round-off.
///
/// No node may hold more than `scalar_headroom` times the cell's mean of `ρ(c − bound)`, for either bound. One
/// Euler step then cannot carry off more than there is, and so `c̄` stays in the range too.
#[inline(never)]
pub fn limit_scalars<R: Real>(context: &Context<R>, cell: &mut [R], eligible: R::Mask) {
    vectorized!(R, {
        let (constants, mut means) = (context.constants, [R::zero(); _]);
        for plane in std::iter::once(DENSITY).chain(COMPONENTS..constants.planes) {
            means[plane] = constants.plane_mean(cell, plane);
        }
        shrink_scalars(context, cell, &means, constants.setup.scalar_headroom, eligible);
    })
}

/// The same for any nodes, whose planes have these means.
#[inline(never)]
pub fn shrink_scalars<R: Real>(
    context: &Context<R>,
    cell: &mut [R],
    amounts: &Planes<R>,
    headroom: f64,
    eligible: R::Mask,
) {
    vectorized!(R, {
        let Constants { setup, planes, .. } = context.constants;
        let mean_density = amounts[DENSITY];
        let headroom = R::constant(headroom) * mean_density;
        let (mut means, mut thetas, mut shared) =
            ([R::zero(); MAX_SCALARS], [R::one(); MAX_SCALARS], R::one());
        for (scalar, &range @ [least, most]) in (0..setup.scalars).zip(&context.work.step.scalar_ranges) {
            let mean = amounts[COMPONENTS + scalar] / mean_density;
            let (below, above) =
                ((mean - R::constant(least)).max(R::zero()), (R::constant(most) - mean).max(R::zero()));
            for state in cell.chunks_exact(*planes) {
                let (density, spare) = (state[DENSITY], (headroom - state[DENSITY]).max(R::zero()));
                let excess = density.mul_add(-mean, state[COMPONENTS + scalar]);
                let is_over = R::zero().less(excess);
                let allowed = (density * R::select(is_over, above, below))
                    .min(spare * R::select(is_over, below, above));
                if R::any(allowed.less(excess.abs())) {
                    let noise = scalar_noise::<R>(range) * density.max(mean_density);
                    thetas[scalar] = thetas[scalar].min(shrinkage(excess, allowed));
                    if context.work.step.is_tied(scalar) {
                        shared = shared.min(shrinkage(excess, allowed + noise));
                    }
                }
            }
            means[scalar] = mean;
        }
        for scalar in 0..setup.scalars {
            let plane = COMPONENTS + scalar;
            let theta =
                if context.work.step.is_tied(scalar) { thetas[scalar].min(shared) } else { thetas[scalar] };
            let needed = eligible & theta.less(R::one());
            if R::any(needed) {
                let lanes = Chosen::new(needed);
                for state in cell.chunks_exact_mut(*planes) {
                    let excess = state[DENSITY].mul_add(-means[scalar], state[plane]);
                    let shrunk = excess.mul_add(theta - R::one(), state[plane]);
                    lanes.set(&mut state[plane], shrunk);
                }
            }
        }
    })
}
