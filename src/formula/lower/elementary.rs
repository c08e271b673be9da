//! Functions that the kernels lack, from the operations that they have. Each passes a NaN on.

use std::f64::consts::{FRAC_1_PI, FRAC_2_SQRT_PI, FRAC_PI_2, FRAC_PI_4, LN_2, PI, SQRT_2};

use super::graph::Term;
use crate::Precision;

/// `Σ coefficient(n) x^(2n+1)`, with the terms that matter in the precision for `|x|` up to `reach`.
fn odd_series<'a>(x: Term<'a>, reach: f64, coefficient: impl Fn(i32) -> f64) -> Term<'a> {
    let negligible = x.graph.precision.epsilon() / 8.0 * coefficient(0);
    let count = (1..).find(|&n| coefficient(n).abs() * reach.powi(2 * n) < negligible).unwrap_or(1);
    x * (0..count).rev().fold(x.graph.constant(0.0), |sum, n| match n + 1 == count {
        true => sum + coefficient(n),
        false => sum * (x * x) + coefficient(n),
    })
}

fn factorial(n: i32) -> f64 {
    (1..=n).map(f64::from).product()
}

fn alternating(n: i32) -> f64 {
    (-1_f64).powi(n)
}

/// `magnitude`, negated where `x` is negative.
fn signed_like<'a>(x: Term<'a>, magnitude: Term<'a>) -> Term<'a> {
    x.below(0.0).select(-magnitude, magnitude)
}

pub fn sign(x: Term) -> Term {
    x.above(0.0).select(1.0, x.below(0.0).select(-1.0, x))
}

pub fn round(x: Term) -> Term {
    let whole = x.abs().floor();
    signed_like(x, (x.abs() - whole).below(0.5).select(whole, whole + 1.0))
}

/// `a` where `takes_a`, and `b` where `takes_b`. Where neither holds they are equal, or one is NaN.
pub fn either<'a>([takes_a, takes_b]: [Term<'a>; 2], a: Term<'a>, b: Term<'a>) -> Term<'a> {
    takes_a.select(a, takes_b.select(b, 0.5 * a + 0.5 * b))
}

pub fn sin(x: Term) -> Term {
    let turns = (x * FRAC_1_PI + 0.5).floor();
    sine_beyond(x, turns, turns)
}

pub fn cos(x: Term) -> Term {
    let turns = (x * FRAC_1_PI).floor();
    -sine_beyond(x, turns + 0.5, turns)
}

/// `(−1)^flips sin(x − π turns)`.
fn sine_beyond<'a>(x: Term<'a>, turns: Term<'a>, flips: Term<'a>) -> Term<'a> {
    // π in pieces of few bits, whose products with `turns` are exact. `sin` of the f64 nearest π is what it lacks.
    let grain = if x.graph.precision == Precision::F32 { 2_f64.powi(-10) } else { 2_f64.powi(-24) };
    let first = (PI / grain).round() * grain;
    let second = ((PI - first) / (grain * grain)).round() * (grain * grain);
    let rest = x - turns * first - turns * second - turns * (PI - first - second + PI.sin());
    // Past the precision's whole numbers the phase is lost, but the sine stays bounded.
    let rest = rest.abs().above(1.6).select(sign(rest) * FRAC_PI_2, rest);
    let sine = odd_series(rest, FRAC_PI_2, |n| alternating(n) / factorial(2 * n + 1));
    (flips - 2.0 * (0.5 * flips).floor()).select(-sine, sine)
}

pub fn atan2<'a>(y: Term<'a>, x: Term<'a>) -> Term<'a> {
    let (rise, run) = (y.abs(), x.abs());
    let is_steep = rise.above(run);
    let slope = is_steep.select(run, rise) / is_steep.select(rise, (rise + run).select(run, 1.0));
    let is_wide = slope.above(SQRT_2 - 1.0);
    let tangent = is_wide.select((slope - 1.0) / (slope + 1.0), slope);
    let angle = odd_series(tangent, SQRT_2 - 1.0, |n| alternating(n) / f64::from(2 * n + 1));
    let angle = is_wide.select(angle + FRAC_PI_4, angle);
    let angle = is_steep.select(FRAC_PI_2 - angle, angle);
    signed_like(y, x.below(0.0).select(PI - angle, angle))
}

/// `√(1 − x²)`.
pub fn other_leg(x: Term) -> Term {
    ((1.0 - x) * (1.0 + x)).sqrt()
}

/// For `|x|` up to 1, where the difference of exponentials would cancel.
pub fn small_sinh(x: Term) -> Term {
    odd_series(x, 1.0, |n| factorial(2 * n + 1).recip())
}

pub fn tanh(x: Term) -> Term {
    let (sinh, decay) = (small_sinh(x), (-2.0 * x.abs()).exp());
    x.abs()
        .below(1.0)
        .select(sinh / (sinh * sinh + 1.0).sqrt(), signed_like(x, (1.0 - decay) / (1.0 + decay)))
}

/// `ln(1 + x)`.
fn ln_1p(x: Term) -> Term {
    let small = odd_series(x / (x + 2.0), 0.2, |n| 2.0 / f64::from(2 * n + 1));
    x.abs().below(0.5).select(small, (x + 1.0).ln())
}

pub fn asinh(x: Term) -> Term {
    let size = x.abs();
    let moderate = ln_1p(size + x * x / ((x * x + 1.0).sqrt() + 1.0));
    signed_like(x, size.above(1e9).select(size.ln() + LN_2, moderate))
}

pub fn acosh(x: Term) -> Term {
    ln_1p(x - 1.0 + (x - 1.0).sqrt() * (x + 1.0).sqrt())
}

pub fn atanh(x: Term) -> Term {
    signed_like(x, 0.5 * ln_1p(2.0 * x.abs() / (1.0 - x.abs())))
}

pub fn erf(x: Term) -> Term {
    let small =
        odd_series(x, 1.0, |n| FRAC_2_SQRT_PI * alternating(n) / (factorial(n) * f64::from(2 * n + 1)));
    x.abs().below(1.0).select(small, signed_like(x, 1.0 - tail(x.abs())))
}

pub fn erfc(x: Term) -> Term {
    x.below(0.0).select(2.0 - tail(x.abs()), tail(x.abs()))
}

/// `erfc(x)` for `x ≥ 0`. What is left of it after `exp(−x²)/(x + 3)` is smooth in `1/(x + 3)`, so a short
/// Chebyshev series holds it, from 0 to where f64 underflows.
fn tail(x: Term) -> Term {
    const PIVOT: f64 = 3.0;
    let [near, far] = [0.0, 26.0].map(|x: f64| (x + PIVOT).recip());
    let (middle, half) = (near.midpoint(far), (near - far) / 2.0);
    let smooth = |place: f64| {
        let x = (middle + half * place).recip() - PIVOT;
        libm::erfc(x) * (x * x).exp() * (1.0 + x.mul_add(x, -(x * x))) * (x + PIVOT)
    };
    let count = if x.graph.precision == Precision::F32 { 12 } else { 24 };
    // The multiple is reduced first, or the cosine's argument would lose digits.
    let cosine = |multiple: i32| (PI * f64::from(multiple % (4 * count)) / f64::from(2 * count)).cos();
    let coefficient = |order: i32| {
        let sum: f64 = (0..count).map(|n| smooth(cosine(2 * n + 1)) * cosine(order * (2 * n + 1))).sum();
        2.0 * sum / f64::from(count)
    };
    let inverse = 1.0 / (x + PIVOT);
    let place = (inverse - middle) * half.recip();
    // Clenshaw's recurrence.
    let start = (x.graph.constant(coefficient(count - 1)), x.graph.constant(0.0));
    let (last, before) = (1..count - 1)
        .rev()
        .fold(start, |(last, before), order| (2.0 * place * last - before + coefficient(order), last));
    (place * last - before + 0.5 * coefficient(0)) * inverse * (-(x * x)).exp()
}
