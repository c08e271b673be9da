//! Short vectors of [`Real`] numbers.

use std::ops::{Add, Index, IndexMut, Mul, Sub};

use bytemuck::TransparentWrapper;

use super::Real;

/// A vector in space or, with `LENGTH` 8, a conserved state.
#[derive(Clone, Copy, Debug, PartialEq, TransparentWrapper)]
#[repr(transparent)]
pub struct Vector<R, const LENGTH: usize = 3>(pub [R; LENGTH]);

impl<R: Real, const LENGTH: usize> Vector<R, LENGTH> {
    #[inline(always)]
    pub fn filled(value: R) -> Self {
        Self([value; LENGTH])
    }

    #[inline(always)]
    pub fn zero() -> Self {
        Self::filled(R::zero())
    }

    /// The first numbers of a slice.
    #[inline(always)]
    pub fn view(values: &[R]) -> &Self {
        TransparentWrapper::wrap_ref(values.first_chunk().expect("a whole vector is there"))
    }

    #[inline(always)]
    pub fn view_mut(values: &mut [R]) -> &mut Self {
        TransparentWrapper::wrap_mut(values.first_chunk_mut().expect("a whole vector is there"))
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> R {
        let mut sum = self[0] * other[0];
        for i in 1..LENGTH {
            sum = self[i].mul_add(other[i], sum);
        }
        sum
    }

    #[inline(always)]
    pub fn squared(self) -> R {
        self.dot(self)
    }

    /// `self + other × factor`.
    #[inline(always)]
    pub fn plus(mut self, other: Self, factor: R) -> Self {
        for i in 0..LENGTH {
            self[i] = other[i].mul_add(factor, self[i]);
        }
        self
    }

    #[inline(always)]
    pub fn max(mut self, other: Self) -> Self {
        for i in 0..LENGTH {
            self[i] = self[i].max(other[i]);
        }
        self
    }

    #[inline(always)]
    pub fn select(mask: R::Mask, mut if_true: Self, if_false: Self) -> Self {
        for i in 0..LENGTH {
            if_true[i] = R::select(mask, if_true[i], if_false[i]);
        }
        if_true
    }
}

impl<R: Real, const LENGTH: usize> Add for Vector<R, LENGTH> {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        for i in 0..LENGTH {
            self[i] += other[i];
        }
        self
    }
}

impl<R: Real, const LENGTH: usize> Sub for Vector<R, LENGTH> {
    type Output = Self;

    #[inline(always)]
    fn sub(mut self, other: Self) -> Self {
        for i in 0..LENGTH {
            self[i] -= other[i];
        }
        self
    }
}

impl<R: Real, const LENGTH: usize> Mul<R> for Vector<R, LENGTH> {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: R) -> Self {
        for i in 0..LENGTH {
            self[i] = self[i] * factor;
        }
        self
    }
}

impl<R, const LENGTH: usize> Index<usize> for Vector<R, LENGTH> {
    type Output = R;

    #[inline(always)]
    fn index(&self, i: usize) -> &R {
        &self.0[i]
    }
}

impl<R, const LENGTH: usize> IndexMut<usize> for Vector<R, LENGTH> {
    #[inline(always)]
    fn index_mut(&mut self, i: usize) -> &mut R {
        &mut self.0[i]
    }
}
