//! The number type of the physics: one float, or SIMD lanes that hold one float for each of several cells.
//!
//! Code that is generic over [`Real`] is `#[inline(always)]` and avoids closures. Only so does it end
//! up inside [`Real::vectorized`], where the compiler may use the lanes' instruction set.

use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

use crate::physics::Precision;

/// Arithmetic with selects in place of branches.
pub trait Real:
    Copy
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    /// What one lane holds.
    type Scalar: Scalar;
    /// One truth value per lane.
    type Mask: Copy + BitAnd<Output = Self::Mask> + BitOr<Output = Self::Mask> + Not<Output = Self::Mask>;
    const LANES: usize;

    fn broadcast(value: Self::Scalar) -> Self;
    fn lanes(&self) -> &[Self::Scalar];
    fn lanes_mut(&mut self) -> &mut [Self::Scalar];

    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    fn recip(self) -> Self;
    /// `ln(self/divisor)`, for positive numbers.
    fn log_ratio(self, divisor: Self) -> Self;
    /// Only for arguments that are not positive.
    fn exp(self) -> Self;
    /// `self × factor + term`, fused where that is fast.
    fn mul_add(self, factor: Self, term: Self) -> Self;

    /// False where either side is NaN.
    fn less(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, if_true: Self, if_false: Self) -> Self;
    fn any(mask: Self::Mask) -> bool;

    /// Runs `kernel`, an `#[inline(always)]` closure, with this type's instruction set.
    fn vectorized<T>(kernel: impl FnOnce() -> T) -> T;

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::broadcast(Self::Scalar::from_f64(value))
    }

    #[inline(always)]
    fn zero() -> Self {
        Self::constant(0.0)
    }

    #[inline(always)]
    fn one() -> Self {
        Self::constant(1.0)
    }

    /// That many machine epsilons.
    #[inline(always)]
    fn epsilons(count: f64) -> Self {
        Self::constant(count * Self::Scalar::PRECISION.epsilon())
    }

    #[inline(always)]
    fn half(self) -> Self {
        self * Self::constant(0.5)
    }

    #[inline(always)]
    fn twice(self) -> Self {
        self + self
    }
}

/// `f32` or `f64`.
pub trait Scalar: Real<Scalar = Self, Mask = bool> + bytemuck::Pod + Into<f64> {
    const PRECISION: Precision;

    fn from_f64(value: f64) -> Self;
}

macro_rules! scalar {
    ($float:ident, $precision:ident) => {
        impl Scalar for $float {
            const PRECISION: Precision = Precision::$precision;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as $float
            }
        }

        #[rustfmt::skip]
        impl Real for $float {
            type Scalar = Self;
            type Mask = bool;
            const LANES: usize = 1;

            #[inline(always)] fn broadcast(value: Self) -> Self { value }
            #[inline(always)] fn lanes(&self) -> &[Self] { std::slice::from_ref(self) }
            #[inline(always)] fn lanes_mut(&mut self) -> &mut [Self] { std::slice::from_mut(self) }
            #[inline(always)] fn abs(self) -> Self { $float::abs(self) }
            #[inline(always)] fn min(self, other: Self) -> Self { if self < other { self } else { other } }
            #[inline(always)] fn max(self, other: Self) -> Self { if self > other { self } else { other } }
            #[inline(always)] fn sqrt(self) -> Self { $float::sqrt(self) }
            #[inline(always)] fn recip(self) -> Self { 1.0 / self }
            #[inline(always)] fn log_ratio(self, divisor: Self) -> Self { (self / divisor).ln() }
            #[inline(always)] fn exp(self) -> Self { $float::exp(self) }
            #[inline(always)] fn mul_add(self, factor: Self, term: Self) -> Self { self * factor + term }
            #[inline(always)] fn less(self, other: Self) -> bool { self < other }
            #[inline(always)] fn select(mask: bool, a: Self, b: Self) -> Self { if mask { a } else { b } }
            #[inline(always)] fn any(mask: bool) -> bool { mask }
            #[inline(always)] fn vectorized<T>(kernel: impl FnOnce() -> T) -> T { kernel() }
        }
    };
}

scalar!(f32, F32);
scalar!(f64, F64);
