//! The flux through the face between two cells.

use super::cell::{Constants, state_at};
use crate::physics::face_flux::{face_flux, face_term};
use crate::physics::speeds::{
    Signals, entropy_bounds, hll_signals, lax_friedrichs_signals, positive_signals,
};
use crate::physics::{Frame, Gas, Node, Real, State, vectorized};

/// One side of a face: a cell, or ghosts.
pub struct Trace<'a, R> {
    /// Each line's node among the other fields.
    pub places: &'a [usize],
    pub states: &'a [R],
    pub diffusive: &'a [R],
    pub nodes: &'a [Node<R>],
}

impl<R: Real> Trace<'_, R> {
    #[inline(always)]
    pub fn node(&self, line: usize, frame: Frame) -> Node<R> {
        self.nodes[self.places[line]].turned(frame)
    }
}

#[inline(always)]
fn widened<R: Real>(positive: Signals<R>, bounds: [R; 2], lax_friedrichs: bool) -> Signals<R> {
    if lax_friedrichs { lax_friedrichs_signals(positive, bounds) } else { hll_signals(positive, bounds) }
}

/// The signal speeds at one node of a face.
#[inline(always)]
pub fn signals<R: Real>(
    gas: &Gas<R>,
    [tight, lax_friedrichs]: [bool; 2],
    left: &Node<R>,
    right: &Node<R>,
) -> Signals<R> {
    widened(positive_signals(gas, left, right, tight), entropy_bounds(gas, left, right), lax_friedrichs)
}

/// Sets `G_L` and `G_R`, the terms for the cells on the low and the high side of a face, in its frame.
///
/// Each step is a loop of its own, so that the long roots and divisions of different nodes overlap.
#[inline(never)]
pub fn face<R: Real>(
    constants: &Constants<R>,
    n: usize,
    [low, high]: [&Trace<R>; 2],
    signals: &mut [Signals<R>],
    [low_terms, high_terms]: [&mut [R]; 2],
) {
    vectorized!(R, {
        let Constants { setup, gas, planes, shape, .. } = constants;
        let (frame, signals) = (Frame::along(n), &mut signals[..shape.lines]);
        for line in 0..signals.len() {
            signals[line] = positive_signals(
                gas,
                &low.node(line, frame),
                &high.node(line, frame),
                setup.tight_positivity,
            );
        }
        for line in 0..signals.len() {
            let bounds = entropy_bounds(gas, &low.node(line, frame), &high.node(line, frame));
            signals[line] = widened(signals[line], bounds, setup.lax_friedrichs);
        }
        for line in 0..signals.len() {
            let (left, right) = (low.node(line, frame), high.node(line, frame));
            let left_state = state_at(low.states, *planes, low.places[line]).turned(frame);
            let right_state = state_at(high.states, *planes, high.places[line]).turned(frame);
            let face = face_flux([&left_state, &right_state], [&left, &right], signals[line]);
            *State::view_mut(&mut low_terms[line * planes..]) = face_term(&face.flux, face.left_share, &left);
            *State::view_mut(&mut high_terms[line * planes..]) =
                face_term(&face.flux, face.right_share, &right);
        }
    })
}
