//! The conserved state and what follows from it at one node.

use super::{Real, Vector};
use crate::COMPONENTS;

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

    /// `½|m|²/ρ + ½|B|²`.
    #[inline(always)]
    pub fn mechanical_energy(&self) -> R {
        let velocity = self.momentum() * self[DENSITY].recip();
        (velocity.dot(self.momentum()) + self.field().squared()).half()
    }

    /// `e = E − ½|m|²/ρ − ½|B|²`.
    #[inline(always)]
    pub fn internal_energy(&self) -> R {
        self[ENERGY] - self.mechanical_energy()
    }

    /// `ρ > 0` and `p > 0`, both finite. Any other component that is not finite spoils `e`.
    #[inline(always)]
    pub fn is_admissible(&self, gas: &Gas<R>) -> R::Mask {
        let (density, internal) = (self[DENSITY], self.internal_energy());
        let is_sound = R::zero().less(density) & (density + internal).is_finite();
        if gas.is_isothermal { is_sound } else { is_sound & R::zero().less(internal) }
    }

    #[inline(always)]
    pub fn turned(&self, frame: Frame) -> Self {
        Self::new(
            self[DENSITY],
            frame.turn(Vector::view(&self.0[MOMENTUM..])),
            frame.turn(Vector::view(&self.0[FIELD..])),
            self[ENERGY],
        )
    }
}

/// The axes as a line of nodes sees them: its own direction, and then the other two in cyclic order.
#[derive(Clone, Copy)]
pub struct Frame([usize; 3]);

impl Frame {
    #[inline(always)]
    pub fn along(n: usize) -> Self {
        Self([[0, 1, 2], [1, 2, 0], [2, 0, 1], [0, 1, 2]][n & 3])
    }

    /// The grid's axis for one of the frame's.
    #[inline(always)]
    pub fn axis(self, own: usize) -> usize {
        // The bound spares every use a check.
        self.0[own].min(2)
    }

    /// The grid's component of a state for one of the frame's.
    #[inline(always)]
    pub fn component(self, own: usize) -> usize {
        match own {
            MOMENTUM..FIELD => MOMENTUM + self.axis(own - MOMENTUM),
            FIELD..ENERGY => FIELD + self.axis(own - FIELD),
            _ => own,
        }
    }

    #[inline(always)]
    pub fn turn<R: Real>(self, vector: &Vector<R>) -> Vector<R> {
        Vector([vector[self.axis(0)], vector[self.axis(1)], vector[self.axis(2)]])
    }
}

/// The equation of state, in the forms that the formulas use.
#[derive(Clone, Copy)]
pub struct Gas<R> {
    pub gamma: R,
    pub gamma_minus_one: R,
    /// Zero for an isothermal gas, whose formulas lack these terms.
    pub inverse_gamma_minus_one: R,
    /// Then `p = c²ρ`, and `E` is only the mechanical energy.
    pub is_isothermal: bool,
    pub sound_speed_squared: R,
}

impl<R: Real> Gas<R> {
    pub fn new(gamma: f64, sound_speed: Option<f64>) -> Self {
        Self {
            gamma: R::constant(gamma),
            gamma_minus_one: R::constant(gamma - 1.0),
            inverse_gamma_minus_one: R::constant(sound_speed.map_or(1.0 / (gamma - 1.0), |_| 0.0)),
            is_isothermal: sound_speed.is_some(),
            sound_speed_squared: R::constant(sound_speed.unwrap_or(0.0).powi(2)),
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
        let density = state[DENSITY];
        let pressure = if gas.is_isothermal {
            gas.sound_speed_squared * density
        } else {
            gas.gamma_minus_one * state.internal_energy()
        };
        Self::with(state, density.recip(), pressure)
    }

    /// The same, where `1/ρ` and `p` are known.
    #[inline(always)]
    pub fn with(state: &State<R>, inverse_density: R, pressure: R) -> Self {
        let (density, field) = (state[DENSITY], state.field());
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

    #[inline(always)]
    pub fn turned(&self, frame: Frame) -> Self {
        Self { velocity: frame.turn(&self.velocity), field: frame.turn(&self.field), ..*self }
    }

    /// The mathematical entropy `−ρ ln(e/ρ^γ)/(γ−1)`, with `ρ` and `e` in units of `baseline`.
    /// That of an isothermal gas is `½ρ|u|² + ½|B|² + c²ρ ln ρ`.
    #[inline(always)]
    pub fn entropy(&self, gas: &Gas<R>, state: &State<R>, baseline: [R; 2]) -> R {
        if gas.is_isothermal {
            return self.pressure.mul_add(self.density.log_ratio(baseline[0]), state.mechanical_energy());
        }
        // Where the gas is uniform every node rounds alike, so errors add up instead of cancelling.
        // Hence `e` and not `p`, and the error from `1/ρ` taken out after the logarithm, where it survives.
        let internal = state.internal_energy();
        let excess = self.velocity.dot(state.momentum().plus(self.velocity, -self.density)).half();
        let logs = gas.gamma * self.density.log_ratio(baseline[0]) - internal.log_ratio(baseline[1])
            + excess * internal.recip();
        self.density * logs * gas.inverse_gamma_minus_one
    }
}
