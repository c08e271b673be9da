//! The positivity limiter of Zhang and Shu (2010). It scales a cell toward its mean, which it never changes.

use super::cell::{Constants, Planes, state_at};
use super::chosen::Chosen;
use super::layout::{COMMON_NODES, specialised};
use super::placement::At;
use super::scalars::{limit_scalars, shrink_scalars};
use super::sweep::{Context, Sweep};
use crate::physics::{DENSITY, ENERGY, Real, State, vectorized};
use crate::record::{Cause, Record};

/// A cell's smallest density and internal energy, and whether every node is clear of round-off.
struct Extremes<R: Real> {
    density: R,
    internal: R,
    safe: R::Mask,
}

#[inline(always)]
fn extremes<R: Real>(constants: &Constants<R>, cell: &[R]) -> Extremes<R> {
    let infinity = R::constant(f64::INFINITY);
    let mut extremes = Extremes { density: infinity, internal: infinity, safe: R::zero().less(R::one()) };
    for state in cell.chunks_exact(constants.planes) {
        let state = State::view(state);
        extremes.density = extremes.density.min(state[DENSITY]);
        extremes.safe = extremes.safe & R::zero().less(state[DENSITY]);
        if !constants.gas.is_isothermal {
            let internal = state.internal_energy();
            extremes.internal = extremes.internal.min(internal);
            // The margin keeps e positive however a later kernel rounds it.
            extremes.safe = extremes.safe & (R::epsilons(2.0) * state[ENERGY]).less(internal);
        }
    }
    extremes
}

/// `w ← mean + θ (w − mean)` in some lanes. One `θ` for all components keeps `∇·B = 0`.
/// The means of planes that `mean` lacks are found from the cell.
#[inline(always)]
pub fn scale_toward_mean<R: Real>(
    constants: &Constants<R>,
    cell: &mut [R],
    mean: &[R],
    lanes: Chosen<R>,
    theta: R,
) {
    for plane in 0..constants.planes {
        let mean = if plane < mean.len() { mean[plane] } else { constants.plane_mean(cell, plane) };
        for state in cell.chunks_exact_mut(constants.planes) {
            let scaled = (state[plane] - mean).mul_add(theta, mean);
            lanes.set(&mut state[plane], scaled);
        }
    }
}

/// The least `θ = V ρ̄/(s + V (ρ̄ − ρ))` over the nodes whose slip `s = |m − ρ ū|` exceeds `V ρ`, or else 1.
#[inline(always)]
fn velocity_theta<R: Real>(constants: &Constants<R>, cell: &[R], mean: &State<R>, speed_limit: R) -> R {
    let (velocity, mut theta) = (mean.momentum() * mean[DENSITY].recip(), R::one());
    for state in cell.chunks_exact(constants.planes) {
        let slip = State::view(state).momentum().plus(velocity, -state[DENSITY]).squared().sqrt();
        let own = speed_limit * mean[DENSITY] / speed_limit.mul_add(mean[DENSITY] - state[DENSITY], slip);
        theta = R::select((speed_limit * state[DENSITY]).less(slip), theta.min(own), theta);
    }
    theta
}

/// Whether every node's velocity is so near the first's that it is within `speed_limit` of any mean of them.
#[inline(always)]
fn moves_as_one<R: Real>(constants: &Constants<R>, cell: &[R], speed_limit: R) -> R::Mask {
    let velocity = State::view(cell).momentum() * cell[DENSITY].recip();
    let mut is_near = R::zero().less(R::one());
    for state in cell.chunks_exact(constants.planes) {
        let reach = R::constant(0.49) * speed_limit * state[DENSITY];
        is_near = is_near
            & State::view(state).momentum().plus(velocity, -state[DENSITY]).squared().less(reach * reach);
    }
    is_near
}

/// Lifts the density to `density_fraction × ρ_mean`, and then the internal energy to the larger of
/// `pressure_fraction × e(mean)` and `16 ε E_mean`; an isothermal gas may have its velocity limited instead. If
/// round-off still leaves a node unsafe, the cell becomes its mean. Returns the lanes that changed.
#[inline(always)]
fn limit<R: Real>(context: &Context<R>, cell: &mut [R], means: &[R], eligible: R::Mask) -> R::Mask {
    let (constants @ Constants { setup, .. }, mean) = (context.constants, State::view(means));
    let internal = mean.internal_energy();
    let density_floor = R::constant(setup.density_fraction) * mean[DENSITY];
    let internal_floor =
        (R::epsilons(16.0) * mean[ENERGY]).max(R::constant(setup.pressure_fraction) * internal).min(internal);

    let (mut least, mut changed) = (extremes(constants, cell), R::one().less(R::zero()));
    for check in 0..3 {
        let (needed, room, shortfall) = match check {
            0 => (
                least.density.less(density_floor),
                mean[DENSITY] - density_floor,
                mean[DENSITY] - least.density,
            ),
            1 if setup.limits_velocity() => {
                let theta = velocity_theta(constants, cell, mean, R::constant(context.work.step.speed_limit));
                (theta.less(R::one()), theta, R::one())
            }
            1 => (least.internal.less(internal_floor), internal - internal_floor, internal - least.internal),
            _ => (!least.safe, R::zero(), R::one()),
        };
        if R::any(needed & eligible) {
            scale_toward_mean(constants, cell, means, Chosen::new(needed & eligible), room / shortfall);
            (least, changed) = (extremes(constants, cell), changed | (needed & eligible));
        }
    }
    changed
}

/// Whether a cell is so far from the floors that no mean is needed to see it. The largest `ρ` and `E` are at least
/// `ρ_mean` and `e(mean)`, and the margin covers round-off.
#[inline(always)]
fn is_clear<R: Real>(context: &Context<R>, [nodes, planes]: [usize; 2], cell: &[R]) -> R::Mask {
    let constants = context.constants;
    let (setup, infinity) = (&constants.setup, R::constant(f64::INFINITY));
    // Of ρ and of e or E. The sum is there to catch a NaN.
    let (mut least, mut most, mut sum) = ([infinity; 2], [R::zero(); 2], R::zero());
    for node in 0..nodes {
        let state = state_at(cell, planes, node);
        let internal = state.internal_energy();
        (least[0], least[1]) = (least[0].min(state[DENSITY]), least[1].min(internal));
        (most[0], most[1]) = (most[0].max(state[DENSITY]), most[1].max(state[ENERGY]));
        sum += internal;
    }
    let margin = R::epsilons(64.0);
    let is_dense = ((R::constant(setup.density_fraction) + margin) * most[0]).less(least[0]);
    let is_warm = ((R::constant(setup.pressure_fraction) + margin) * most[1]).less(least[1]);
    if setup.limits_velocity() {
        sum.is_finite() & is_dense & moves_as_one(constants, cell, R::constant(context.work.step.speed_limit))
    } else if constants.gas.is_isothermal {
        sum.is_finite() & is_dense
    } else {
        sum.is_finite() & is_dense & is_warm
    }
}

/// Checks a cell's mean and limits the cell, in the `eligible` lanes. `limited` counts the cells that changed.
#[inline(never)]
pub fn check_and_limit<R: Real>(
    sweep: &Sweep<R>,
    at: At,
    eligible: R::Mask,
    cell: &mut [R],
    limited: &mut R,
    record: &mut Record,
) {
    specialised!(R, COMMON_NODES, sweep.constants, |layout| {
        let cell = &mut cell[..layout.length()];
        if R::any(eligible & !is_clear(sweep, [layout.nodes, layout.planes], cell)) {
            limit_cell(sweep, at, eligible, cell, limited, record);
        }
        if layout.scalars() > 0 {
            limit_scalars(sweep, cell, eligible);
        }
        if sweep.constants.gas.is_isothermal {
            let lanes = Chosen::new(eligible);
            for state in cell.chunks_exact_mut(layout.planes) {
                let energy = State::view(state).mechanical_energy();
                lanes.set(&mut state[ENERGY], energy);
            }
        }
    })
}

/// The part of that which few cells need.
#[inline(never)]
fn limit_cell<R: Real>(
    sweep: &Sweep<R>,
    at: At,
    eligible: R::Mask,
    cell: &mut [R],
    limited: &mut R,
    record: &mut Record,
) {
    vectorized!(R, {
        let constants = sweep.constants;
        let mean: State<R> = constants.cell_mean(cell, constants.planes);
        sweep.check(at, eligible & !mean.is_admissible(&constants.gas), Cause::State, record);
        let changed = limit(sweep, cell, &mean.0, eligible);
        if R::any(changed) {
            *limited += R::select(changed & sweep.placement.owns(at), R::one(), R::zero());
        }
    })
}

/// The same scaling for this many nodes that are not one cell's: a mortar's, or all those of a cell's children.
#[inline(never)]
pub fn make_admissible<R: Real>(context: &Context<R>, mean: &Planes<R>, nodes: usize, states: &mut [R]) {
    vectorized!(R, {
        let everywhere = R::zero().less(R::one());
        if R::any(!is_clear(context, [nodes, context.constants.planes], states)) {
            limit(context, states, mean, everywhere);
        }
        if context.constants.setup.scalars > 0 {
            // They take no step, and so need no headroom.
            shrink_scalars(context, states, mean, 1e6, everywhere);
        }
    })
}
