//! The flux through the face between two cells.

use super::cell::{Cell, at};
use crate::physics::face_flux::{face_flux, face_term};
use crate::physics::speeds::{
    Signals, entropy_bounds, hll_signals, lax_friedrichs_signals, positive_signals,
};
use crate::physics::{Gas, Node, Real, State};
use crate::problem::Flux;

/// `G` at each node of a face, for the cell on one side of it.
pub type FaceTerms<R, const M: usize> = [State<R>; M];

/// Sets `G_L` and `G_R`, the terms for the cells on the low and the high side of a face.
/// Of `nodes`, only those on the face are read.
///
/// Each step is a loop of its own, so that the long roots and divisions of different nodes overlap.
#[inline(never)]
pub fn face<R: Real, const N: usize, const M: usize, const DIRECTION: usize>(
    gas: &Gas<R>,
    flux: Flux,
    [low, high]: [&Cell<R, N, M>; 2],
    nodes: [&[[Node<R>; N]; M]; 2],
    [low_terms, high_terms]: [&mut FaceTerms<R, M>; 2],
) {
    R::vectorized(
        #[inline(always)]
        move || {
            let mut signals = [Signals { left: R::zero(), right: R::zero() }; M];
            let mut bounds = [[R::zero(); 2]; M];
            for line in 0..M {
                let (left, right) = (at(nodes[0], DIRECTION, line, N - 1), at(nodes[1], DIRECTION, line, 0));
                bounds[line] = entropy_bounds(gas, left, right, DIRECTION);
            }
            for line in 0..M {
                let (left, right) = (at(nodes[0], DIRECTION, line, N - 1), at(nodes[1], DIRECTION, line, 0));
                let positive = positive_signals(gas, left, right, DIRECTION);
                signals[line] = match flux {
                    Flux::Hll => hll_signals(positive, bounds[line]),
                    Flux::LaxFriedrichs => lax_friedrichs_signals(positive, bounds[line]),
                };
            }
            for line in 0..M {
                let (left, right) = (at(nodes[0], DIRECTION, line, N - 1), at(nodes[1], DIRECTION, line, 0));
                let states = [at(low, DIRECTION, line, N - 1), at(high, DIRECTION, line, 0)];
                let face = face_flux(states, [left, right], signals[line], DIRECTION);
                low_terms[line] = face_term(&face.flux, face.left_share, left);
                high_terms[line] = face_term(&face.flux, face.right_share, right);
            }
        },
    )
}
