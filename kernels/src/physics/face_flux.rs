//! The HLL flux between two cells, with the terms in the jump of `B_n` that keep it entropy stable.

use super::speeds::Signals;
use super::{DENSITY, ENERGY, FIELD, Node, Real, State};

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
///
/// Without `powell`'s terms the gas does not carry a jump of `B_n` away, and HLL does not damp one in supersonic flow.
/// `B_n` then takes the Lax–Friedrichs flux, and `E` the change in it times `{B_n}`, which only lowers the entropy.
#[inline(always)]
pub fn face_flux<R: Real>(
    [left_state, right_state]: [&State<R>; 2],
    [left, right]: [&Node<R>; 2],
    signals: Signals<R>,
    powell: bool,
) -> FaceFlux<R> {
    let inverse_width = (signals.right - signals.left).recip();
    let (left_weight, right_weight) = (signals.left * inverse_width, signals.right * inverse_width);
    let mut flux = (physical_flux(left_state, left) * right_weight)
        .plus(physical_flux(right_state, right), -left_weight)
        .plus(*right_state - *left_state, signals.left * right_weight);
    let normal_jump = right.field[0] - left.field[0];
    if !powell {
        let damping = -signals.right.max(-signals.left).half() * normal_jump;
        flux[ENERGY] = (damping - flux[FIELD]).mul_add((left.field[0] + right.field[0]).half(), flux[ENERGY]);
        flux[FIELD] = damping;
    }
    FaceFlux { flux, left_share: left_weight * normal_jump, right_share: right_weight * normal_jump }
}

/// `G = F − share × S(w)`. Powell's `S` is `(0, B, u, u·B)`. Brackbill and Barnes's `(0, B, 0, 0)` has the same product
/// with the entropy variables, and conserves the field and the energy.
#[inline(always)]
pub fn face_term<R: Real>(flux: &State<R>, share: R, node: &Node<R>, powell: bool) -> State<R> {
    if powell {
        return flux
            .plus(State::new(R::zero(), node.field, node.velocity, node.velocity.dot(node.field)), -share);
    }
    State::new(flux[DENSITY], flux.momentum().plus(node.field, -share), flux.field(), flux[ENERGY])
}
