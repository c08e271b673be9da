//! The logarithm, the exponential and the logarithmic mean, from additions and products.

use std::f64::consts::{LOG2_E, PI};

use super::{Real, Scalar};

/// `ln 2` in two parts. The first is so short that its product with an exponent is exact.
pub const LN_2: [f64; 2] = [0.693359375, -2.121_944_400_546_905_8e-4];
/// The series in `z = ((a−b)/(a+b))²` are good to round-off up to this, which is a ratio of 3/2.
pub const SERIES_LIMIT: f64 = 0.04;
const SERIES_RATIO: f64 = 1.5;

/// The most terms of any Taylor series here.
const TAYLOR_TERMS: usize = 22;
type Series = [f64; TAYLOR_TERMS];

const INVERSE_FACTORIALS: Series = {
    let (mut values, mut n) = ([1.0; _], 1);
    while n < TAYLOR_TERMS {
        values[n] = values[n - 1] / n as f64;
        n += 1;
    }
    values
};

/// `T(z) = 1/3 + z/5 + z²/7 + …`, so that `ln(a/b) = 2f(1 + zT)` for `f = (a−b)/(a+b)` and `z = f²`.
const LOG_TAIL: Series = {
    let (mut values, mut n) = ([0.0; _], 0);
    while n < TAYLOR_TERMS {
        values[n] = 1.0 / (2 * n + 3) as f64;
        n += 1;
    }
    values
};

/// `U(z) = −T/(1 + zT)`, so that `1 + zU` is the inverse of `1 + zT`.
const MEAN_TAIL: Series = {
    let (mut values, mut n) = ([0.0; _], 0);
    while n < TAYLOR_TERMS {
        let mut m = 0;
        values[n] = -LOG_TAIL[n];
        while m < n {
            values[n] -= values[m] * LOG_TAIL[n - 1 - m];
            m += 1;
        }
        n += 1;
    }
    values
};

/// The terms of `T` and `U` that a precision needs.
pub const fn tail_terms(double: bool) -> usize {
    if double { 8 } else { 3 }
}

/// The degree of the Taylor polynomial that gives `exp` on `±½ ln 2`.
pub const fn exp_terms(double: bool) -> usize {
    if double { 13 } else { 7 }
}

/// The coefficients of `T` and of `U`, of which the first [`tail_terms`] are not zero.
pub const fn tails(double: bool) -> [Series; 2] {
    [economised(LOG_TAIL, tail_terms(double)), economised(MEAN_TAIL, tail_terms(double))]
}

/// Chebyshev's economisation on `[0, SERIES_LIMIT]`: each top term gives way to the nearest shorter polynomial.
const fn economised(mut series: Series, terms: usize) -> Series {
    let mut top = TAYLOR_TERMS - 1;
    while top >= terms {
        // The shifted Chebyshev polynomial of degree `top`, scaled to cancel that term, from its top down.
        let (mut coefficient, mut power) = (series[top], top);
        series[top] = 0.0;
        while power > 0 {
            let ratio =
                (2 * power * (2 * power - 1)) as f64 / (4 * (top + power - 1) * (top - power + 1)) as f64;
            (coefficient, power) = (-coefficient * ratio * SERIES_LIMIT, power - 1);
            series[power] -= coefficient;
        }
        top -= 1;
    }
    series
}

/// `T(z)`. Even and odd terms are summed apart, which halves the chain of dependent operations.
#[inline(always)]
fn log_tail<R: Real>(z: R) -> R {
    let series = &const { tails(R::Scalar::DOUBLE)[0] };
    if !R::Scalar::DOUBLE {
        return z.mul_add(R::constant(series[2]), R::constant(series[1])).mul_add(z, R::constant(series[0]));
    }
    let mut sums = [R::constant(series[6]), R::constant(series[7])];
    for even in [4, 2, 0] {
        sums[0] = sums[0].mul_add(z * z, R::constant(series[even]));
        sums[1] = sums[1].mul_add(z * z, R::constant(series[even + 1]));
    }
    sums[1].mul_add(z, sums[0])
}

/// `U(z)`.
#[inline(always)]
fn mean_tail<R: Real>(z: R) -> R {
    both_tails(&[[z]; 2])[1][0]
}

/// `ln(2^exponent × a/b)`, for `a/b` from 2/3 to 3/2.
#[inline(always)]
pub fn log_from_parts<R: Real>(a: R, b: R, exponent: R) -> R {
    let f = (a - b) / (a + b);
    let z = f * f;
    let small = (f.twice() * z).mul_add(log_tail(z), exponent * R::constant(LN_2[1]));
    exponent.mul_add(R::constant(LN_2[0]), f.twice() + small)
}

/// `x/ln 2`. Rounded, it is the exponent to give to [`exp_mantissa`].
#[inline(always)]
pub fn binary_exponent<R: Real>(x: R) -> R {
    x * R::constant(LOG2_E)
}

/// `exp(x)/2^exponent`.
#[inline(always)]
pub fn exp_mantissa<R: Real>(x: R, exponent: R) -> R {
    let rest = exponent.mul_add(R::constant(-LN_2[1]), exponent.mul_add(R::constant(-LN_2[0]), x));
    let terms = const { exp_terms(R::Scalar::DOUBLE) };
    let mut sum = R::constant(INVERSE_FACTORIALS[terms]);
    for done in 1..terms + 1 {
        sum = sum.mul_add(rest, R::constant(INVERSE_FACTORIALS[terms - done]));
    }
    sum
}

/// `T` at each of `z[0]` and `U` at each of `z[1]`, side by side. Their chains of operations overlap, and they share
/// the coefficients.
#[inline(always)]
pub fn both_tails<R: Real, const COUNT: usize>(z: &[[R; COUNT]; 2]) -> [[R; COUNT]; 2] {
    let (series, terms) = (&const { tails(R::Scalar::DOUBLE) }, const { tail_terms(R::Scalar::DOUBLE) });
    let mut sums = [[R::constant(series[0][terms - 1]); COUNT], [R::constant(series[1][terms - 1]); COUNT]];
    // Given the length of a long loop, the compiler would write it out, and then put one chain after another.
    let rest = if R::Scalar::DOUBLE && R::LANES > 1 {
        std::hint::black_box(terms - 1).min(terms - 1)
    } else {
        terms - 1
    };
    for term in (0..rest).rev() {
        for which in 0..2 {
            for i in 0..COUNT {
                sums[which][i] = sums[which][i].mul_add(z[which][i], R::constant(series[which][term]));
            }
        }
    }
    sums
}

/// `mean × (1 + z × tail)`. With `{a}` and `U` that is `a^ln = (a − b)/ln(a/b)`, and with `1/{a}` and `T` its inverse.
#[inline(always)]
pub fn with_tail<R: Real>(mean: R, z: R, tail: R) -> R {
    (z * mean).mul_add(tail, mean)
}

/// Whether two numbers are too far apart for the series.
#[inline(always)]
pub fn are_far<R: Real>(least: R, most: R) -> R::Mask {
    (least * R::constant(SERIES_RATIO)).less(most)
}

/// `a^ln`, given its value by the series.
#[inline(always)]
pub fn log_mean_from<R: Real>(series: R, a: R, b: R) -> R {
    R::select(are_far(a.min(b), a.max(b)), (a - b) / a.log_ratio(b), series)
}

/// The same for `1/a^ln`.
#[inline(always)]
pub fn inverse_log_mean_from<R: Real>(series: R, a: R, b: R) -> R {
    R::select(are_far(a.min(b), a.max(b)), a.log_ratio(b) / (a - b), series)
}

#[inline(always)]
pub fn log_mean<R: Real>(a: R, b: R) -> R {
    let f = (a - b) / (a + b);
    log_mean_from(with_tail((a + b).half(), f * f, mean_tail(f * f)), a, b)
}

#[inline(always)]
pub fn inverse_log_mean<R: Real>(a: R, b: R, inverse_mean: R) -> R {
    let f = (a - b).half() * inverse_mean;
    let [[tail], _] = both_tails(&[[f * f]; 2]);
    inverse_log_mean_from(with_tail(inverse_mean, f * f, tail), a, b)
}

/// `g(a/b)` and `g(b/a)` for `g(x) = x − 1 − ln x`, without its cancellation near `x = 1`.
#[inline(always)]
pub fn log_gaps<R: Real>(a: R, b: R, inverse_a: R, inverse_b: R) -> [R; 2] {
    let (ratio, inverse_ratio) = (a * inverse_b, b * inverse_a);
    let f = (a - b) / (a + b);
    let z = f * f;
    let odd = f.twice() * log_tail(z);
    let series = [z * (R::one() + ratio - odd), z * (R::one() + inverse_ratio + odd)];
    let far = R::constant(SERIES_LIMIT).less(z);
    if !R::any(far) {
        return series;
    }
    let log = a.log_ratio(b);
    [
        R::select(far, ratio - R::one() - log, series[0]),
        R::select(far, inverse_ratio - R::one() + log, series[1]),
    ]
}

/// The terms after the first that the cosine and sine need on `±π/2`.
pub const fn rotation_terms(double: bool) -> usize {
    if double { 10 } else { 6 }
}

/// The cosine and sine of an angle in turns.
#[inline(always)]
pub fn rotation<R: Real>(turns: R) -> [R; 2] {
    let half_angle = (turns - (turns + R::constant(0.5)).floor()) * R::constant(PI);
    let (mut cosine, mut sine) = (R::zero(), R::zero());
    for term in (0..rotation_terms(R::Scalar::DOUBLE) + 1).rev() {
        cosine = cosine.mul_add(-half_angle * half_angle, R::constant(INVERSE_FACTORIALS[2 * term]));
        sine = sine.mul_add(-half_angle * half_angle, R::constant(INVERSE_FACTORIALS[2 * term + 1]));
    }
    sine = sine * half_angle;
    [cosine * cosine - sine * sine, (cosine * sine).twice()]
}
