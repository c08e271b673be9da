//! How fast a force that depends on the velocity changes it.

use super::{Real, Vector};

/// The share of a variable's scale over which a formula's slope is found.
pub const fn slope_probe(double: bool) -> f64 {
    if double { 1e-6 } else { 1e-3 }
}

/// The lesser of two successive rises, or zero if they disagree. A jump, as in dry friction, then has no slope.
#[inline(always)]
pub fn steady_rise<R: Real>(first: Vector<R>, second: Vector<R>) -> Vector<R> {
    let mut rise = Vector::zero();
    for n in 0..3 {
        let least = first[n].min(second[n]).max(R::zero()) + first[n].max(second[n]).min(R::zero());
        rise[n] = R::select((first[n] + second[n]).is_finite(), least, R::zero());
    }
    rise
}

/// From `slopes[n] = ∂a/∂u_n`: a bound on the rate of its symmetric part, and the angular speed of the rest.
#[inline(always)]
pub fn drag_and_rotation<R: Real>(slopes: &[Vector<R>; 3]) -> [R; 2] {
    let (mut drag, mut spin) = (R::zero(), Vector::<R>::zero());
    for n in 0..3 {
        let (next, last) = ((n + 1) % 3, (n + 2) % 3);
        let coupling = (slopes[n][next] + slopes[next][n]).abs() + (slopes[n][last] + slopes[last][n]).abs();
        drag = drag.max(slopes[n][n].abs() + coupling.half());
        spin[n] = (slopes[next][last] - slopes[last][next]).half();
    }
    [drag, spin.squared().sqrt()]
}
