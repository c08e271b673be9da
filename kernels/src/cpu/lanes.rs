//! SIMD vectors as [`Real`] numbers.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use fearless_simd::prelude::*;

use crate::physics::elementary::{binary_exponent, exp_mantissa, log_from_parts};
use crate::physics::{Real, Scalar};

/// An instruction set whose token can be had without a check.
///
/// [`Real::broadcast`] has no value to take a token from. This is sound because the lane types are
/// private to `cpu`, which names them only for an `InstructionSet` that it has detected.
pub trait Detected: Simd {
    fn detected() -> Self;
}

macro_rules! detected {
    ($set:ident) => {
        impl Detected for fearless_simd::$set {
            #[inline(always)]
            #[allow(unsafe_code)]
            fn detected() -> Self {
                // SAFETY: see `Detected`.
                unsafe { Self::assume_supported() }
            }
        }
    };
}

#[cfg(target_arch = "aarch64")]
detected!(Neon);
#[cfg(target_arch = "x86_64")]
detected!(Avx2);
#[cfg(target_arch = "x86_64")]
detected!(Avx512);

macro_rules! operators {
    ($lanes:ident: $($operator:ident $method:ident),+) => {$(
        impl<S: Detected> $operator for $lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    )+};
}

macro_rules! lanes {
    ($lanes:ident, $float:ident, $vector:ident, $mask:ident) => {
        /// One number for each of several cells, in the widest register of the instruction set.
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub struct $lanes<S: Simd>(S::$vector);

        // SAFETY: a register is plain floats, beside a token of no size that `Detected` hands out freely.
        #[allow(unsafe_code)]
        unsafe impl<S: Detected> bytemuck::Zeroable for $lanes<S> {}
        // SAFETY: as above.
        #[allow(unsafe_code)]
        unsafe impl<S: Detected> bytemuck::Pod for $lanes<S> {}

        operators!($lanes: Add add, Sub sub, Mul mul, Div div);

        #[rustfmt::skip]
        impl<S: Detected> Neg for $lanes<S> {
            type Output = Self;
            #[inline(always)] fn neg(self) -> Self { Self(-self.0) }
        }

        #[rustfmt::skip]
        impl<S: Detected> AddAssign for $lanes<S> {
            #[inline(always)] fn add_assign(&mut self, other: Self) { self.0 += other.0 }
        }

        #[rustfmt::skip]
        impl<S: Detected> SubAssign for $lanes<S> {
            #[inline(always)] fn sub_assign(&mut self, other: Self) { self.0 -= other.0 }
        }

        impl<S: Detected> $lanes<S> {
            const MANTISSA_BITS: u32 = $float::MANTISSA_DIGITS - 1;
            /// A small whole number added to this lands in the sum's low bits.
            const INTEGER_SHIFT: $float = (3_u64 << (Self::MANTISSA_BITS - 1)) as $float;
            const EXPONENT_BIAS: $float = ($float::MAX_EXP - 1) as $float;
        }

        #[rustfmt::skip]
        impl<S: Detected> Real for $lanes<S> {
            type Scalar = $float;
            type Mask = S::$mask;
            const LANES: usize = S::$vector::LEN;

            #[inline(always)] fn broadcast(value: $float) -> Self { Self(S::$vector::splat(S::detected(), value)) }
            #[inline(always)] fn lanes(&self) -> &[$float] { self.0.as_slice() }
            #[inline(always)] fn lanes_mut(&mut self) -> &mut [$float] { self.0.as_mut_slice() }
            #[inline(always)] fn abs(self) -> Self { Self(self.0.abs()) }
            #[inline(always)] fn floor(self) -> Self { Self(self.0.floor()) }
            #[inline(always)] fn binade(self) -> Self { Self(S::$vector::from_bits(self.0.to_bits() & $float::INFINITY.to_bits())) }
            #[inline(always)] fn equal(self, other: Self) -> Self::Mask { self.0.simd_eq(other.0) }
            #[inline(always)] fn min(self, other: Self) -> Self { Self(self.0.min(other.0)) }
            #[inline(always)] fn max(self, other: Self) -> Self { Self(self.0.max(other.0)) }
            #[inline(always)] fn sqrt(self) -> Self { Self(self.0.sqrt()) }
            #[inline(always)] fn recip(self) -> Self { Self::one() / self }
            #[inline(always)] fn mul_add(self, a: Self, b: Self) -> Self { Self(self.0.mul_add(a.0, b.0)) }
            #[inline(always)] fn less(self, other: Self) -> Self::Mask { self.0.simd_lt(other.0) }
            #[inline(always)] fn select(mask: Self::Mask, a: Self, b: Self) -> Self { Self(mask.select(a.0, b.0)) }
            #[inline(always)] fn select_bits(bits: Self, a: Self, b: Self) -> Self { Self(S::$vector::from_bits(((a.0.to_bits() ^ b.0.to_bits()) & bits.0.to_bits()) ^ b.0.to_bits())) }
            #[inline(always)] fn any(mask: Self::Mask) -> bool { mask.any_true() }

            #[inline(always)]
            fn vectorized<T>(kernel: impl FnOnce() -> T) -> T {
                S::detected().vectorize(
                    #[inline(always)]
                    || {
                        // Without a register in its frame, the compiler spills others across cache lines and pages.
                        std::hint::black_box(&Self::zero());
                        kernel()
                    },
                )
            }

            #[inline(always)]
            fn log_ratio(self, divisor: Self) -> Self {
                // A float's bits are nearly its binary logarithm. Their rounded difference is the exponent.
                let one = $float::to_bits(1.0);
                let rounding = one + (1 << (Self::MANTISSA_BITS - 1));
                let biased = (self.0.to_bits() - divisor.0.to_bits() + rounding) >> Self::MANTISSA_BITS;
                let scaled = S::$vector::from_bits(self.0.to_bits() - (biased << Self::MANTISSA_BITS) + one);
                let shifted = S::$vector::from_bits(biased | Self::INTEGER_SHIFT.to_bits());
                log_from_parts(Self(scaled), divisor, Self(shifted - (Self::INTEGER_SHIFT + Self::EXPONENT_BIAS)))
            }

            #[inline(always)]
            fn exp(self) -> Self {
                let x = self.max(Self::constant(-$float::EXP_LIMIT)).min(Self::constant($float::EXP_LIMIT));
                let shifted = binary_exponent(x).0 + (Self::INTEGER_SHIFT + Self::EXPONENT_BIAS);
                let exponent = Self(shifted - (Self::INTEGER_SHIFT + Self::EXPONENT_BIAS));
                exp_mantissa(x, exponent) * Self(S::$vector::from_bits(shifted.to_bits() << Self::MANTISSA_BITS))
            }
        }
    };
}

lanes!(Lanes32, f32, f32s, mask32s);
lanes!(Lanes64, f64, f64s, mask64s);
