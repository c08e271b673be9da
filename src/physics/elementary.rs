//! The logarithm, the exponential and the logarithmic mean, from additions and products.

use std::f64::consts::LOG2_E;

use super::{Precision, Real, Scalar};

/// `ln 2` in two parts. The first is so short that its product with an exponent is exact.
pub const LN_2: [f64; 2] = [0.693359375, -2.121_944_400_546_905_8e-4];
/// `exp` treats smaller arguments as this one: its result is far below round-off beside 1.
pub const EXP_FLOOR: f64 = -60.0;
/// The series for `T(z)` is good to round-off up to this, which is a ratio of 3/2.
pub const SERIES_LIMIT: f64 = 0.04;

const INVERSE_FACTORIALS: [f64; exp_terms(Precision::F64) + 1] = {
    let (mut values, mut n) = ([1.0; _], 1);
    while n < values.len() {
        values[n] = values[n - 1] / n as f64;
        n += 1;
    }
    values
};

/// The terms of `T(z)` that a precision needs: an even number.
pub const fn tail_terms(precision: Precision) -> usize {
    match precision {
        Precision::F32 => 4,
        Precision::F64 => 10,
    }
}

/// The degree of the Taylor polynomial that gives `exp` on `±½ ln 2`.
pub const fn exp_terms(precision: Precision) -> usize {
    match precision {
        Precision::F32 => 7,
        Precision::F64 => 13,
    }
}

/// `T(z) = 1/3 + z/5 + z²/7 + …`, so that `ln(a/b) = 2f(1 + zT)` for `f = (a−b)/(a+b)` and `z = f²`.
#[inline(always)]
pub fn log_tail<R: Real>(z: R) -> R {
    // The even and the odd terms are summed apart, which halves the chain of dependent operations.
    let terms = const { tail_terms(R::Scalar::PRECISION) };
    let mut sums = [R::constant(1.0 / (2 * terms - 1) as f64), R::constant(1.0 / (2 * terms + 1) as f64)];
    for done in 1..terms / 2 {
        let even = terms - 2 - 2 * done;
        sums[0] = sums[0].mul_add(z * z, R::constant(1.0 / (2 * even + 3) as f64));
        sums[1] = sums[1].mul_add(z * z, R::constant(1.0 / (2 * even + 5) as f64));
    }
    sums[1].mul_add(z, sums[0])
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
    let terms = const { exp_terms(R::Scalar::PRECISION) };
    let mut sum = R::constant(INVERSE_FACTORIALS[terms]);
    for done in 1..terms + 1 {
        sum = sum.mul_add(rest, R::constant(INVERSE_FACTORIALS[terms - done]));
    }
    sum
}

/// `1/a^ln = ln(a/b)/(a − b)`, given `1/(a + b)`.
#[inline(always)]
pub fn inverse_log_mean<R: Real>(a: R, b: R, inverse_sum: R) -> R {
    let f = (a - b) * inverse_sum;
    let z = f * f;
    let series = z.mul_add(log_tail(z), R::one()) * inverse_sum.twice();
    let far = R::constant(SERIES_LIMIT).less(z);
    if R::any(far) { R::select(far, a.log_ratio(b) / (a - b), series) } else { series }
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
