//! What round-off asks of forces.

use super::{Node, Real};

/// The energy that a kick takes, rounded upwards. In very cold gas the round-off of the new `E` can exceed `e`.
#[inline(always)]
pub fn rounded_up<R: Real>(energy: R) -> R {
    energy * (R::one() + R::epsilons(64.0))
}

/// The round-off in the momentum that the pressure gives a node in one stage, for `reach = 2Δt/(ω_0 h)`.
#[inline(always)]
pub fn pressure_noise<R: Real>(node: &Node<R>, reach: R) -> R {
    R::epsilons(4.0) * reach * (node.pressure + node.field_squared)
}

/// Gas at rest stays so where its pressure holds its weight to round-off. That `noise` would otherwise rise as sound,
/// whose speed grows as `1/√ρ`. A weight that nothing holds acts, however small it is.
#[inline(always)]
pub fn settled<R: Real>(momentum: R, velocity: R, impulse: R, noise: R) -> R {
    let is_held = momentum.abs().less(noise.min(R::epsilons(256.0) * impulse.abs()));
    R::select(velocity.equal(R::zero()) & is_held, R::zero(), momentum)
}
