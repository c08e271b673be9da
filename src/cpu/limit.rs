//! The positivity limiter of Zhang and Shu (2010). It scales a cell toward its mean, which it never changes.

use super::cell::{Cell, Constants};
use crate::physics::{DENSITY, ENERGY, Real, State};

/// A cell's smallest density and internal energy, and whether every node is clear of round-off.
struct Extremes<R: Real> {
    density: R,
    internal: R,
    safe: R::Mask,
}

#[inline(always)]
fn extremes<R: Real, const N: usize, const M: usize>(cell: &Cell<R, N, M>) -> Extremes<R> {
    let infinity = R::constant(f64::INFINITY);
    let mut extremes = Extremes { density: infinity, internal: infinity, safe: R::zero().less(R::one()) };
    for state in cell.as_flattened() {
        let internal = state.internal_energy();
        extremes.density = extremes.density.min(state[DENSITY]);
        extremes.internal = extremes.internal.min(internal);
        // The margin keeps e positive however a later kernel rounds it.
        extremes.safe = extremes.safe
            & R::zero().less(state[DENSITY])
            & (R::epsilons(2.0) * state[ENERGY]).less(internal);
    }
    extremes
}

/// `w ← mean + θ (w − mean)` in the lanes of `mask`. One `θ` for all components keeps `∇·B = 0`.
#[inline(always)]
fn scale_toward_mean<R: Real, const N: usize, const M: usize>(
    cell: &mut Cell<R, N, M>,
    mean: &State<R>,
    mask: R::Mask,
    theta: R,
) {
    for state in cell.as_flattened_mut() {
        *state = State::select(mask, mean.plus(*state - *mean, theta), *state);
    }
}

/// Lifts the density to `density_fraction × ρ_mean`, then the internal energy to `16 ε E_mean`.
/// If round-off still leaves a node unsafe, the cell becomes its mean. Returns the lanes that changed.
#[inline(always)]
pub fn limit<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    cell: &mut Cell<R, N, M>,
    mean: &State<R>,
) -> R::Mask {
    let mut least = extremes(cell);

    let floor = constants.density_fraction * mean[DENSITY];
    let thin = least.density.less(floor);
    if R::any(thin) {
        scale_toward_mean(cell, mean, thin, (mean[DENSITY] - floor) / (mean[DENSITY] - least.density));
        least = extremes(cell);
    }

    let internal = mean.internal_energy();
    let floor = (R::epsilons(16.0) * mean[ENERGY]).min(internal);
    let cold = least.internal.less(floor);
    if R::any(cold) {
        scale_toward_mean(cell, mean, cold, (internal - floor) / (internal - least.internal));
        least = extremes(cell);
    }

    if R::any(!least.safe) {
        scale_toward_mean(cell, mean, !least.safe, R::zero());
    }
    thin | cold | !least.safe
}
