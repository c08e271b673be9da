//! Changing some lanes of a register in memory.
//!
//! The compiler makes a masked store of a select there, and AMD's processors take several times as long over that as
//! over a plain one. So the lanes are held as bits whose origin it cannot see.

use crate::physics::Real;

#[derive(Clone, Copy)]
pub struct Chosen<R>(R);

impl<R: Real> Chosen<R> {
    #[inline(always)]
    pub fn new(lanes: R::Mask) -> Self {
        let mut ones = R::zero();
        bytemuck::bytes_of_mut(&mut ones).fill(u8::MAX);
        Self(std::hint::black_box(R::select(lanes, ones, R::zero())))
    }

    pub fn none() -> Self {
        Self(R::zero())
    }

    pub fn add(&mut self, lane: usize) {
        bytemuck::bytes_of_mut(&mut self.0.lanes_mut()[lane]).fill(u8::MAX);
    }

    /// The lanes that are above zero.
    #[inline(always)]
    pub fn marked(marks: R) -> Self {
        Self::new(R::zero().less(marks))
    }

    #[inline(always)]
    pub fn set(self, place: &mut R, value: R) {
        *place = R::select_bits(self.0, value, *place);
    }
}
