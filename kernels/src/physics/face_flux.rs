//! The HLL flux between two cells, with its Godunov–Powell terms.

use super::speeds::Signals;
use super::{ENERGY, Node, Real, State};

/// What a face gives its two cells. Each takes `G = F − share × S(w)`: see [`face_term`].
#[derive(Clone, Copy)]
pub struct FaceFlux<R> {
    /// `F`.
    pub flux: State<R>,
    /// `S_L [[B_n]]/(S_R − S_L)`.
    pub left_share: R,
    /// `S_R [[B_n]]/(S_R − S_L)`.
    pub right_share: R,
}

/// The flux of ideal MHD.
#[inline(always)]
pub fn physical_flux<R: Real>(state: &State<R>, node: &Node<R>) -> State<R> {
    let total_pressure = node.pressure + node.field_squared.half();
    let mut momentum = (state.momentum() * node.velocity[0]).plus(node.field, -node.field[0]);
    momentum[0] += total_pressure;
    let mut induction = (node.field * node.velocity[0]).plus(node.velocity, -node.field[0]);
    induction[0] = R::zero();
    let energy = (state[ENERGY] + total_pressure)
        .mul_add(node.velocity[0], -node.field[0] * node.velocity.dot(node.field));
    State::new(state.momentum()[0], momentum, induction, energy)
}

/// `F = (S_R f_L − S_L f_R + S_L S_R [[w]])/(S_R − S_L)`.
#[inline(always)]
pub fn face_flux<R: Real>(
    [left_state, right_state]: [&State<R>; 2],
    [left, right]: [&Node<R>; 2],
    signals: Signals<R>,
) -> FaceFlux<R> {
    let inverse_width = (signals.right - signals.left).recip();
    let (left_weight, right_weight) = (signals.left * inverse_width, signals.right * inverse_width);
    let flux = (physical_flux(left_state, left) * right_weight)
        .plus(physical_flux(right_state, right), -left_weight)
        .plus(*right_state - *left_state, signals.left * right_weight);
    let normal_jump = right.field[0] - left.field[0];
    FaceFlux { flux, left_share: left_weight * normal_jump, right_share: right_weight * normal_jump }
}

/// `G = F − share × S(w)`, with the Godunov–Powell vector `S(w) = (0, B, u, u·B)`.
#[inline(always)]
pub fn face_term<R: Real>(flux: &State<R>, share: R, node: &Node<R>) -> State<R> {
    flux.plus(State::new(R::zero(), node.field, node.velocity, node.velocity.dot(node.field)), -share)
}
