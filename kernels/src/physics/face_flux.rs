//! The HLL flux between two cells, with the terms in the jump of `B_n` that keep it entropy stable.

use super::speeds::Signals;
use super::{DENSITY, ENERGY, FIELD, MOMENTUM, Node, Real, State, Vector};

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

/// One side's weight in the flux, and that times what carries each quantity across the face.
#[derive(Clone, Copy)]
struct Carriers<R> {
    weight: R,
    /// Of `u_n`.
    velocity: R,
    /// Of `−B_n`, and of `−B_n/ρ`, which turns `m` into `−B_n u`.
    field: R,
    field_over_density: R,
}

impl<R: Real> Carriers<R> {
    #[inline(always)]
    fn new(node: &Node<R>, weight: R) -> Self {
        let field = -node.field[0] * weight;
        Self {
            weight,
            velocity: node.velocity[0] * weight,
            field,
            field_over_density: field * node.inverse_density,
        }
    }
}

/// `sum + weight × f`, for one component of the flux of ideal MHD.
#[inline(always)]
fn physical_flux<R: Real>(c: usize, state: &State<R>, node: &Node<R>, by: &Carriers<R>, sum: R) -> R {
    let total_pressure = node.field_squared.mul_add(R::constant(0.5), node.pressure);
    match c {
        DENSITY => state[MOMENTUM].mul_add(by.weight, sum),
        MOMENTUM..FIELD => {
            let sum = if c == MOMENTUM { total_pressure.mul_add(by.weight, sum) } else { sum };
            state[c + 3].mul_add(by.field, state[c].mul_add(by.velocity, sum))
        }
        FIELD => sum,
        ENERGY => {
            let carried = (state[ENERGY] + total_pressure).mul_add(by.velocity, sum);
            state.momentum().dot(state.field()).mul_add(by.field_over_density, carried)
        }
        _ => state[c - 3].mul_add(by.field_over_density, state[c].mul_add(by.velocity, sum)),
    }
}

/// `F = (S_R f_L − S_L f_R + S_L S_R [[w]])/(S_R − S_L)`, a component at a time. All of it at once would not fit in the
/// registers.
pub struct Hll<R> {
    sides: [Carriers<R>; 2],
    /// The factor of `[[w]]`.
    viscosity: R,
    /// `−½ max(S_R, −S_L) [[B_n]]`.
    damping: R,
    /// See [`FaceFlux`].
    pub shares: [R; 2],
}

impl<R: Real> Hll<R> {
    #[inline(always)]
    pub fn new([left, right]: [&Node<R>; 2], signals: Signals<R>) -> Self {
        let inverse_width = (signals.right - signals.left).recip();
        let (left_weight, right_weight) = (signals.left * inverse_width, signals.right * inverse_width);
        let normal_jump = right.field[0] - left.field[0];
        Self {
            sides: [Carriers::new(left, right_weight), Carriers::new(right, -left_weight)],
            viscosity: signals.left * right_weight,
            damping: -signals.right.max(-signals.left).half() * normal_jump,
            shares: [left_weight * normal_jump, right_weight * normal_jump],
        }
    }

    /// Without `powell`'s terms the gas does not carry a jump of `B_n` away, and HLL does not damp one in supersonic
    /// flow. `B_n` then takes the Lax–Friedrichs flux, and `E` the change in it times `{B_n}`, which only lowers the entropy.
    #[inline(always)]
    pub fn flux(&self, c: usize, states: [&State<R>; 2], [left, right]: [&Node<R>; 2], powell: bool) -> R {
        let sum = (states[1][c] - states[0][c]) * self.viscosity;
        let sum = physical_flux(c, states[0], left, &self.sides[0], sum);
        let flux = physical_flux(c, states[1], right, &self.sides[1], sum);
        match c {
            FIELD if !powell => self.damping,
            ENERGY if !powell => {
                let change = (left.field[0] - right.field[0]).mul_add(self.viscosity, self.damping);
                change.mul_add((left.field[0] + right.field[0]).half(), flux)
            }
            _ => flux,
        }
    }
}

/// Every component of [`Hll`].
pub fn face_flux<R: Real>(
    states: [&State<R>; 2],
    nodes: [&Node<R>; 2],
    signals: Signals<R>,
    powell: bool,
) -> FaceFlux<R> {
    let hll = Hll::new(nodes, signals);
    let flux = Vector(std::array::from_fn(|c| hll.flux(c, states, nodes, powell)));
    FaceFlux { flux, left_share: hll.shares[0], right_share: hll.shares[1] }
}

/// One component of `G = F − share × S(w)`. Powell's `S` is `(0, B, u, u·B)`. Brackbill and Barnes's `(0, B, 0, 0)` has
/// the same product with the entropy variables, and conserves the field and the energy.
#[inline(always)]
pub fn term_component<R: Real>(c: usize, flux: R, share: R, node: &Node<R>, powell: bool) -> R {
    match c {
        MOMENTUM..FIELD => node.field[c - MOMENTUM].mul_add(-share, flux),
        FIELD..ENERGY if powell => node.velocity[c - FIELD].mul_add(-share, flux),
        ENERGY if powell => node.velocity.dot(node.field).mul_add(-share, flux),
        _ => flux,
    }
}

/// All of `G`.
pub fn face_term<R: Real>(flux: &State<R>, share: R, node: &Node<R>, powell: bool) -> State<R> {
    Vector(std::array::from_fn(|c| term_component(c, flux[c], share, node, powell)))
}
