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

/// The speeds that a face's signals are made from.
pub struct Waves<R> {
    /// `c_f` on the left and on the right.
    fast: [R; 2],
    /// `û = (√ρ_L u_nL + √ρ_R u_nR)/(√ρ_L + √ρ_R)`.
    roe: R,
    /// `j = |[[B]]|/(√ρ_L + √ρ_R)`.
    widening: R,
}

impl<R: Real> Waves<R> {
    #[inline(always)]
    pub fn new(gas: &Gas<R>, left: &Node<R>, right: &Node<R>) -> Self {
        let root_ratio = (right.density * left.inverse_density).sqrt();
        let left_share = (R::one() + root_ratio).recip();
        Self {
            fast: [fast_speed(gas, left), fast_speed(gas, right)],
            roe: root_ratio.mul_add(right.velocity[0], left.velocity[0]) * left_share,
            widening: ((right.field - left.field).squared() * left.inverse_density).sqrt() * left_share,
        }
    }
}

/// Signals that cover both sides' fast waves and the positivity bounds of Wu and Shu (2019):
///
/// ```text
/// S_L = min(0, u_nL − c_fL, u_nR − c_fR, min(u_nL, û) − c_+L − j)
/// S_R = max(0, u_nL + c_fL, u_nR + c_fR, max(u_nR, û) + c_+R + j)
/// ```
///
/// Unless the bound is to be `tight`, `c_f ≥ c_+` stands in for `c_+`, which saves four roots.
#[inline(always)]
pub fn positive_signals<R: Real>(
    gas: &Gas<R>,
    left: &Node<R>,
    right: &Node<R>,
    waves: &Waves<R>,
    tight: bool,
) -> Signals<R> {
    let (u_left, u_right) = (left.velocity[0], right.velocity[0]);
    let Waves { fast: [fast_left, fast_right], roe: u_roe, widening } = *waves;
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

/// Whether the jumps are too small for [`hll_signals`] to widen the `positive` ones, as on nearly every face.
/// With `1 + δ` the largest ratio of the two sides' `ρ` or `β`, they are if
///
/// ```text
/// min(|u_nL − c_fL|, |u_nR + c_fR|) > 4 ( δ max(−S_L, S_R) + |[[u_n]]| + j )
/// ```
///
/// For then `δ < ¼`, and `θ = H_R/(H_L + H_R)` is within `δ/2` of ½. As `g(x) ≥ (x−1)²/(2 max(1, x))`,
/// `A_L ≤ θ (u_nR + (1+δ) c_fR + |[[u_n]]|)`, and likewise `A_R`. Their sum, which is at least twice the root in the
/// widening, is under `δ max(−S_L, S_R) + 1.2 |[[u_n]]| + 1.3 j`.
#[inline(always)]
pub fn is_mild<R: Real>(left: &Node<R>, right: &Node<R>, waves: &Waves<R>, positive: Signals<R>) -> R::Mask {
    let (u_left, u_right) = (left.velocity[0], right.velocity[0]);
    // Both sides are multiplied by the lower p/ρ, which saves a division.
    let temperatures = [left.pressure * left.inverse_density, right.pressure * right.inverse_density];
    let lower = temperatures[0].min(temperatures[1]);
    let density_jump = (right.density - left.density).abs() * left.inverse_density.max(right.inverse_density);
    let delta = (density_jump * lower).max((temperatures[1] - temperatures[0]).abs());
    let jumps = delta
        .mul_add(positive.right.max(-positive.left), ((u_right - u_left).abs() + waves.widening) * lower);
    let room = (u_left - waves.fast[0]).abs().min((u_right + waves.fast[1]).abs());
    (R::constant(4.0) * jumps).less(room * lower)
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
