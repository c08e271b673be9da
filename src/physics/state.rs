//! The conserved state and what follows from it at one node.

use super::{COMPONENTS, Real, Vector};

/// `w = (ρ, m, B, E)`, or a flux of it.
pub type State<R> = Vector<R, COMPONENTS>;

/// Where each quantity starts in a [`State`].
pub const DENSITY: usize = 0;
pub const MOMENTUM: usize = 1;
pub const FIELD: usize = 4;
pub const ENERGY: usize = 7;

impl<R: Real> State<R> {
    #[inline(always)]
    pub fn new(density: R, momentum: Vector<R>, field: Vector<R>, energy: R) -> Self {
        Self([density, momentum[0], momentum[1], momentum[2], field[0], field[1], field[2], energy])
    }

    #[inline(always)]
    pub fn momentum(&self) -> Vector<R> {
        Vector([self[MOMENTUM], self[MOMENTUM + 1], self[MOMENTUM + 2]])
    }

    #[inline(always)]
    pub fn field(&self) -> Vector<R> {
        Vector([self[FIELD], self[FIELD + 1], self[FIELD + 2]])
    }

    /// `e = E − ½|m|²/ρ − ½|B|²`.
    #[inline(always)]
    pub fn internal_energy(&self) -> R {
        let velocity = self.momentum() * self[DENSITY].recip();
        self[ENERGY] - (velocity.dot(self.momentum()) + self.field().squared()).half()
    }

    /// `ρ > 0` and `e > 0`, both finite. Any other component that is not finite spoils `e`.
    #[inline(always)]
    pub fn is_admissible(&self) -> R::Mask {
        let (density, internal) = (self[DENSITY], self.internal_energy());
        let finite = (density + internal).less(R::constant(f64::INFINITY));
        R::zero().less(density) & R::zero().less(internal) & finite
    }
}

/// The ratio of specific heats, in the forms that the formulas use.
#[derive(Clone, Copy)]
pub struct Gas<R> {
    pub gamma: R,
    pub gamma_minus_one: R,
    pub inverse_gamma_minus_one: R,
}

impl<R: Real> Gas<R> {
    pub fn new(gamma: f64) -> Self {
        Self {
            gamma: R::constant(gamma),
            gamma_minus_one: R::constant(gamma - 1.0),
            inverse_gamma_minus_one: R::constant(1.0 / (gamma - 1.0)),
        }
    }
}

/// The primitive variables at a node, with the quotients that the fluxes share.
#[derive(Clone, Copy)]
pub struct Node<R> {
    pub density: R,
    pub inverse_density: R,
    pub velocity: Vector<R>,
    pub field: Vector<R>,
    pub field_squared: R,
    pub pressure: R,
    /// `β = ρ/(2p)`.
    pub beta: R,
}

impl<R: Real> Node<R> {
    #[inline(always)]
    pub fn new(gas: &Gas<R>, state: &State<R>) -> Self {
        let (density, field) = (state[DENSITY], state.field());
        let inverse_density = density.recip();
        let pressure = gas.gamma_minus_one * state.internal_energy();
        Self {
            density,
            inverse_density,
            velocity: state.momentum() * inverse_density,
            field,
            field_squared: field.squared(),
            pressure,
            beta: density / pressure.twice(),
        }
    }

    /// The mathematical entropy `−ρ ln(e/ρ^γ)/(γ−1)`, with `ρ` and `e` in units of `baseline`.
    #[inline(always)]
    pub fn entropy(&self, gas: &Gas<R>, state: &State<R>, baseline: [R; 2]) -> R {
        // Where the gas is uniform every node rounds alike, so errors add up instead of cancelling.
        // Hence `e` and not `p`, and the error from `1/ρ` taken out after the logarithm, where it survives.
        let internal = state.internal_energy();
        let excess = self.velocity.dot(state.momentum().plus(self.velocity, -self.density)).half();
        let logs = gas.gamma * self.density.log_ratio(baseline[0]) - internal.log_ratio(baseline[1])
            + excess * internal.recip();
        self.density * logs * gas.inverse_gamma_minus_one
    }
}
