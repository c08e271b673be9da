//! The number type of the physics: one float, or SIMD lanes that hold one float for each of several cells.
//!
//! Code that is generic over [`Real`] is `#[inline(always)]` and avoids closures. Only so does it end
//! up inside [`Real::vectorized`], where the compiler may use the lanes' instruction set.

use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

/// Compiles a function's body for the instruction set of its number type. Kernels that are not inlined need it.
macro_rules! vectorized {
    ($real:ty, $body:expr) => {
        <$real>::vectorized(
            #[inline(always)]
            move || $body,
        )
    };
}
pub(crate) use vectorized;

/// Arithmetic with selects in place of branches.
pub trait Real:
    bytemuck::Pod
    + Send
    + Sync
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
    type Mask: Copy
        + Send
        + BitAnd<Output = Self::Mask>
        + BitOr<Output = Self::Mask>
        + Not<Output = Self::Mask>;
    const LANES: usize;

    fn broadcast(value: Self::Scalar) -> Self;
    fn lanes(&self) -> &[Self::Scalar];
    fn lanes_mut(&mut self) -> &mut [Self::Scalar];

    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn floor(self) -> Self;
    /// The greatest power of two that is at most its size; zero for a subnormal number.
    fn binade(self) -> Self;
    fn sqrt(self) -> Self;
    fn recip(self) -> Self;
    /// `ln(self/divisor)`, for positive numbers.
    fn log_ratio(self, divisor: Self) -> Self;
    /// Arguments past [`Scalar::EXP_LIMIT`] in size count as that.
    fn exp(self) -> Self;
    /// `self × factor + term`, fused where that is fast.
    fn mul_add(self, factor: Self, term: Self) -> Self;

    /// False where either side is NaN.
    fn less(self, other: Self) -> Self::Mask;
    fn equal(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, if_true: Self, if_false: Self) -> Self;
    /// The same bit by bit.
    fn select_bits(bits: Self, if_set: Self, if_clear: Self) -> Self;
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
        Self::constant(count * Self::Scalar::EPSILON)
    }

    #[inline(always)]
    fn half(self) -> Self {
        self * Self::constant(0.5)
    }

    #[inline(always)]
    fn twice(self) -> Self {
        self + self
    }

    #[inline(always)]
    fn is_finite(self) -> Self::Mask {
        self.abs().less(Self::constant(f64::INFINITY))
    }
}

/// `f32` or `f64`.
pub trait Scalar: Real<Scalar = Self, Mask = bool> + Into<f64> {
    const DOUBLE: bool;
    const EPSILON: f64;
    /// `exp` of this, and its inverse, are normal numbers.
    const EXP_LIMIT: f64 = if Self::DOUBLE { 700.0 } else { 80.0 };

    fn from_f64(value: f64) -> Self;
}

macro_rules! scalar {
    ($float:ident) => {
        impl Scalar for $float {
            const DOUBLE: bool = size_of::<$float>() == 8;
            const EPSILON: f64 = $float::EPSILON as f64;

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
            #[inline(always)] fn exp(self) -> Self { self.clamp(-Self::EXP_LIMIT as $float, Self::EXP_LIMIT as $float).exp() }
            #[inline(always)] fn floor(self) -> Self { $float::floor(self) }
            #[inline(always)] fn binade(self) -> Self { $float::from_bits(self.to_bits() & $float::INFINITY.to_bits()) }
            #[inline(always)] fn equal(self, other: Self) -> bool { self == other }
            #[inline(always)] fn mul_add(self, factor: Self, term: Self) -> Self { self * factor + term }
            #[inline(always)] fn less(self, other: Self) -> bool { self < other }
            #[inline(always)] fn select(mask: bool, a: Self, b: Self) -> Self { if mask { a } else { b } }
            #[inline(always)] fn select_bits(bits: Self, a: Self, b: Self) -> Self { $float::from_bits((a.to_bits() & bits.to_bits()) | (b.to_bits() & !bits.to_bits())) }
            #[inline(always)] fn any(mask: bool) -> bool { mask }
            #[inline(always)] fn vectorized<T>(kernel: impl FnOnce() -> T) -> T { kernel() }
        }
    };
}

scalar!(f32);
scalar!(f64);
