//! Wave speeds, and the bounds that make the face flux positive and entropy stable.

use super::elementary::log_gaps;
use super::{Frame, Gas, Node, Real, Vector};

/// The weight of the flow's speed in a node's blended rate: see [`node_rates`].
pub const FLOW_WEIGHT: f64 = 0.7;
/// The weight of the waves' summed speeds, against their root sum of squares, in a flow along an axis. Sound at degree 2
/// needs 0.3.
pub const WAVE_SUM_WEIGHT: f64 = 0.4;
/// The weight of the flow's speed alone, in 2D and 3D. The field's conservative terms need it beyond Mach 10.
pub const HYPERSONIC_WEIGHT: f64 = 1.08;
/// The weight of a cell's fastest node in its [`cell_rate`].
pub const PEAK_WEIGHT: f64 = 0.72;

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

/// A node's summed and blended rate. With `a = Σ |u_n|/h_n` and `s_n = c_f,n/h_n`, they are
///
/// ```text
/// a + Σ s_n     and     max( FLOW_WEIGHT × a + Σ s_n,  a + s,  HYPERSONIC_WEIGHT × a )
/// ```
///
/// where `s` lies `WAVE_SUM_WEIGHT` of the way from `sqrt(Σ s_n²)` to `Σ s_n`. No one wave has the summed rate. The blend is the same in 1D and in a gas at rest, and less in most flows.
#[inline(always)]
pub fn node_rates<R: Real>(
    gas: &Gas<R>,
    node: &Node<R>,
    inverse_spacing: &[R; 3],
    dimensions: usize,
) -> [R; 2] {
    let [mut summed, mut flow, mut waves, mut squares] = [R::zero(); 4];
    for n in 0..3 {
        if n < 2 || dimensions == 3 {
            let (speed, fast) = (node.velocity[n].abs(), fast_speed(gas, &node.turned(Frame::along(n))));
            let wave = fast * inverse_spacing[n];
            summed = (speed + fast).mul_add(inverse_spacing[n], summed);
            flow = speed.mul_add(inverse_spacing[n], flow);
            (waves, squares) = (waves + wave, wave.mul_add(wave, squares));
        }
    }
    let hypersonic = flow * R::constant(if dimensions > 1 { HYPERSONIC_WEIGHT } else { 1.0 });
    let aligned = (waves - squares.sqrt()).mul_add(R::constant(WAVE_SUM_WEIGHT), flow + squares.sqrt());
    [summed, flow.mul_add(R::constant(FLOW_WEIGHT), waves).max(aligned).max(hypersonic)]
}

/// From the largest summed rate of a cell's nodes and the mean of their blended rates. One node that overshoots
/// then does not set the step.
#[inline(always)]
pub fn cell_rate<R: Real>(peak: R, mean_blend: R) -> R {
    mean_blend.max(peak * R::constant(PEAK_WEIGHT))
}

/// `|u| + sqrt(c² + |B|²/ρ)`: the fastest signal in any direction from a cell's mean.
#[inline(always)]
pub fn mean_speed<R: Real>(gas: &Gas<R>, mean: &Node<R>) -> R {
    let stiffness = gas.gamma.mul_add(mean.pressure, mean.field_squared);
    mean.velocity.squared().sqrt() + (stiffness * mean.inverse_density).sqrt()
}

/// The factors on the projection's correction of each component of `B`, from the Mach numbers `M_n` of a cell's mean:
///
/// ```text
/// 1 + 25 (x_n + (0.05 + 100 r⁴) max_d x_d),     x_n = max(M_n − ¼, 0),     M_n = |u_n|/sqrt(c² + |B|²/ρ)
/// ```
///
/// The conservative face terms upwind the components across a fast flow, but not the one along it. An even correction
/// would pass that one's errors to the others, which feed it again, and noise in `B` would grow. An oblique flow upwinds
/// them all, so the factors even out with `r`, the second largest `x` over the largest.
#[inline(always)]
pub fn flow_weights<R: Real>(gas: &Gas<R>, mean: &Node<R>, dimensions: usize) -> Vector<R> {
    // Round-off may leave a cold gas with no pressure.
    let stiffness = gas
        .gamma
        .mul_add(mean.pressure, mean.field_squared)
        .max(R::epsilons(1.0) * mean.density * mean.velocity.squared());
    let (slowness, mut excess) = ((mean.density / stiffness).sqrt(), Vector::zero());
    for n in 0..dimensions.min(3) {
        excess[n] = mean.velocity[n].abs().mul_add(slowness, R::constant(-0.25)).max(R::zero());
    }
    let largest = excess[0].max(excess[1]).max(excess[2]);
    let second = excess[0].min(excess[1]).max(excess[0].max(excess[1]).min(excess[2]));
    let obliquity = second / largest.max(R::constant(1e-10));
    let square = obliquity * obliquity;
    let shared = (square * square).mul_add(R::constant(100.0), R::constant(0.05)) * largest;
    Vector::filled(R::one()).plus(excess + Vector::filled(shared), R::constant(25.0))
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
    pub fast: [R; 2],
    /// See [`roe_and_widening`].
    pub roe: R,
    pub widening: R,
}

impl<R: Real> Waves<R> {
    #[inline(always)]
    pub fn new(gas: &Gas<R>, left: &Node<R>, right: &Node<R>) -> Self {
        let [roe, widening] = roe_and_widening(left, right);
        Self { fast: [fast_speed(gas, left), fast_speed(gas, right)], roe, widening }
    }
}

/// `û = (√ρ_L u_nL + √ρ_R u_nR)/(√ρ_L + √ρ_R)` and `j = |[[B]]|/(√ρ_L + √ρ_R)`.
#[inline(always)]
pub fn roe_and_widening<R: Real>(left: &Node<R>, right: &Node<R>) -> [R; 2] {
    let root_ratio = (right.density * left.inverse_density).sqrt();
    let jump = ((right.field - left.field).squared() * left.inverse_density).sqrt();
    let left_share = (R::one() + root_ratio).recip();
    [root_ratio.mul_add(right.velocity[0], left.velocity[0]) * left_share, jump * left_share]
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
