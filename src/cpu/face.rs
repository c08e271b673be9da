//! The flux through one node of a face.

use crate::physics::face_flux::{face_flux, face_term};
use crate::physics::speeds::{entropy_bounds, hll_signals, lax_friedrichs_signals, positive_signals};
use crate::physics::{Gas, Node, Real, State};
use crate::problem::Flux;

/// Sets `G_L` and `G_R`, the terms for the cells on the low and the high side of a face.
/// Not inlined, so that all degrees share one copy of this long function.
#[inline(never)]
pub fn face<R: Real, const DIRECTION: usize>(
    gas: &Gas<R>,
    flux: Flux,
    states: [&State<R>; 2],
    [left, right]: [&Node<R>; 2],
    [left_term, right_term]: [&mut State<R>; 2],
) {
    R::vectorized(
        #[inline(always)]
        move || {
            let signals = positive_signals(gas, left, right, DIRECTION);
            let bounds = entropy_bounds(gas, left, right, DIRECTION);
            let signals = match flux {
                Flux::Hll => hll_signals(signals, bounds),
                Flux::LaxFriedrichs => lax_friedrichs_signals(signals, bounds),
            };
            let face = face_flux(states, [left, right], signals, DIRECTION);
            *left_term = face_term(&face.flux, face.left_share, left);
            *right_term = face_term(&face.flux, face.right_share, right);
        },
    )
}
