//! Wave speeds, and the bounds that make the face flux positive and entropy stable.

use super::elementary::log_gaps;
use super::{Gas, Node, Real};

/// `C(c²) = sqrt(½[c² + b² + sqrt((c² − b²)² + 4c² b_t²)])` for `ρc² = stiffness`, with `b² = |B|²/ρ`.
/// In this form round-off cannot make a root's argument negative.
#[inline(always)]
fn magnetosonic_speed<R: Real>(node: &Node<R>, stiffness: R) -> R {
    let (first, second) = (node.field[1], node.field[2]);
    let tangential = first.mul_add(first, second * second) * node.inverse_density;
    let sound = stiffness * node.inverse_density;
    let alfven = node.field_squared * node.inverse_density;
    let split = (sound - alfven).mul_add(sound - alfven, R::constant(4.0) * sound * tangential).sqrt();
    (sound + alfven + split).half().sqrt()
}

/// `c_f = C(γp/ρ)`.
#[inline(always)]
pub fn fast_speed<R: Real>(gas: &Gas<R>, node: &Node<R>) -> R {
    magnetosonic_speed(node, gas.gamma * node.pressure)
}

/// `|u_n| + c_f`.
#[inline(always)]
pub fn wave_speed<R: Real>(gas: &Gas<R>, node: &Node<R>) -> R {
    node.velocity[0].abs() + fast_speed(gas, node)
}

/// `c_+ = C((γ−1)p/(2ρ))`.
#[inline(always)]
fn positivity_speed<R: Real>(gas: &Gas<R>, node: &Node<R>) -> R {
    magnetosonic_speed(node, gas.gamma_minus_one.half() * node.pressure)
}

/// The slowest and fastest signal at a face: `S_L ≤ 0 ≤ S_R`.
#[derive(Clone, Copy)]
pub struct Signals<R> {
    pub left: R,
    pub right: R,
}

/// Signals that cover both sides' fast waves and the positivity bounds of Wu and Shu (2019):
///
/// ```text
/// û = (√ρ_L u_nL + √ρ_R u_nR)/(√ρ_L + √ρ_R),     j = |[[B]]|/(√ρ_L + √ρ_R)
/// S_L = min(0, u_nL − c_fL, u_nR − c_fR, min(u_nL, û) − c_+L − j)
/// S_R = max(0, u_nL + c_fL, u_nR + c_fR, max(u_nR, û) + c_+R + j)
/// ```
///
/// Unless the bound is to be `tight`, `c_f ≥ c_+` stands in for `c_+`, which saves four roots.
#[inline(always)]
pub fn positive_signals<R: Real>(gas: &Gas<R>, left: &Node<R>, right: &Node<R>, tight: bool) -> Signals<R> {
    let (u_left, u_right) = (left.velocity[0], right.velocity[0]);
    let (root_left, root_right) = (left.density.sqrt(), right.density.sqrt());
    let inverse_roots = (root_left + root_right).recip();
    let u_roe = root_left.mul_add(u_left, root_right * u_right) * inverse_roots;
    let widening = (right.field - left.field).squared().sqrt() * inverse_roots;
    let (fast_left, fast_right) = (fast_speed(gas, left), fast_speed(gas, right));
    let (bound_left, bound_right) = if tight {
        (positivity_speed(gas, left), positivity_speed(gas, right))
    } else {
        (fast_left, fast_right)
    };
    let slowest = u_left.min(u_roe) - bound_left - widening;
    let fastest = u_right.max(u_roe) + bound_right + widening;
    Signals {
        left: (u_left - fast_left).min(u_right - fast_right).min(slowest).min(R::zero()),
        right: (u_left + fast_left).max(u_right + fast_right).max(fastest).max(R::zero()),
    }
}

/// `[A_L, A_R]`: the face is entropy stable when `(−S_L − A_R)(S_R − A_L) ≥ A_L A_R`.
///
/// ```text
/// H_R = ρ_R ( g(β_L/β_R)/(γ−1) + g(ρ_L/ρ_R) ) + β_L ( ρ_R |[[u]]|² + |[[B]]|² ),   H_L likewise
/// A_L =  ( u_nR H_R + 2β_L ( [[p_t]][[u_n]] − B_nR [[u]]·[[B]] ) )/(H_L + H_R)
/// A_R = −( u_nL H_L + 2β_R ( [[p_t]][[u_n]] − B_nL [[u]]·[[B]] ) )/(H_L + H_R)
/// ```
///
/// `H` is a relative entropy, so every term is of second order in the jumps and nothing cancels.
#[inline(always)]
pub fn entropy_bounds<R: Real>(gas: &Gas<R>, left: &Node<R>, right: &Node<R>) -> [R; 2] {
    let (velocity_jump, field_jump) = (right.velocity - left.velocity, right.field - left.field);
    let density_gaps = log_gaps(left.density, right.density, left.inverse_density, right.inverse_density);
    let beta_gaps = log_gaps(
        left.beta,
        right.beta,
        left.pressure.twice() * left.inverse_density,
        right.pressure.twice() * right.inverse_density,
    );
    let (kinetic, magnetic) = (velocity_jump.squared(), field_jump.squared());
    let h_right = right.density * beta_gaps[0].mul_add(gas.inverse_gamma_minus_one, density_gaps[0])
        + left.beta * right.density.mul_add(kinetic, magnetic);
    let h_left = left.density * beta_gaps[1].mul_add(gas.inverse_gamma_minus_one, density_gaps[1])
        + right.beta * left.density.mul_add(kinetic, magnetic);

    let total_pressure_jump =
        right.pressure - left.pressure + (left.field + right.field).dot(field_jump).half();
    let (work, crossed) = (total_pressure_jump * velocity_jump[0], velocity_jump.dot(field_jump));
    let bound_left =
        right.velocity[0].mul_add(h_right, left.beta.twice() * (work - right.field[0] * crossed));
    let bound_right = left.velocity[0].mul_add(h_left, right.beta.twice() * (work - left.field[0] * crossed));

    let distinct =
        (R::epsilons(1.0) * R::epsilons(1.0) * (left.density + right.density)).less(h_left + h_right);
    let scale = R::select(distinct, (h_left + h_right).recip(), R::zero());
    [bound_left * scale, -bound_right * scale]
}

/// Widens the signals to `S_L ≤ −A_R⁺ − √(A_L⁺A_R⁺)` and `S_R ≥ A_L⁺ + √(A_L⁺A_R⁺)`.
#[inline(always)]
pub fn hll_signals<R: Real>(signals: Signals<R>, bounds: [R; 2]) -> Signals<R> {
    let (left, right) = (bounds[0].max(R::zero()), bounds[1].max(R::zero()));
    let coupling = (left * right).sqrt();
    Signals { left: signals.left.min(-right - coupling), right: signals.right.max(left + coupling) }
}

/// Widens the signals to `S_R = −S_L ≥ A_L + A_R`.
#[inline(always)]
pub fn lax_friedrichs_signals<R: Real>(signals: Signals<R>, bounds: [R; 2]) -> Signals<R> {
    let speed = signals.right.max(-signals.left).max(bounds[0] + bounds[1]);
    Signals { left: -speed, right: speed }
}
