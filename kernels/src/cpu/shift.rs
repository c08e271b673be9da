//! Moving values between lanes. A register that is read a few numbers off its place holds other lanes' values.

use super::chosen::Chosen;
use super::lookahead::{CACHE_LINE, prefetch};
use crate::physics::{Real, Scalar};

/// Lanes whose values all lie in one register, the same number of lanes away.
pub struct Shift<R> {
    /// Of a pack, or of a batch of mortars.
    pub number: usize,
    pub by: isize,
    /// Where in it: a layer of cells, a cell, or a member of the mortars.
    pub place: usize,
    lanes: Chosen<R>,
}

impl<R: Real> Shift<R> {
    /// Lets `lane` take its values from `item`, which counts the lanes of all packs or batches.
    pub fn add(shifts: &mut Vec<Self>, lane: usize, item: usize, place: usize) {
        let (number, by) = (item / R::LANES, (item % R::LANES) as isize - lane as isize);
        let found =
            shifts.iter().position(|shift| (shift.number, shift.by, shift.place) == (number, by, place));
        let found = found.unwrap_or_else(|| {
            shifts.push(Self { number, by, place, lanes: Chosen::none() });
            shifts.len() - 1
        });
        shifts[found].lanes.add(lane);
    }

    /// Fills its lanes of `target` from [shifted](super::pack::Buffer::shifted) bytes, and asks for those `ahead`.
    #[inline(always)]
    pub fn copy(&self, shifted: &[u8], ahead: usize, target: &mut [R]) {
        let lanes = self.lanes;
        let shifted = &shifted[..size_of_val(target)];
        for line in (0..shifted.len()).step_by(CACHE_LINE) {
            prefetch(shifted.as_ptr().addr() + ahead + line);
        }
        for (target, value) in target.iter_mut().zip(shifted.chunks_exact(size_of::<R>())) {
            lanes.set(target, bytemuck::pod_read_unaligned(value));
        }
    }

    /// The same for nodes of `width` values, which begin at these bytes of a cell.
    #[inline(always)]
    pub fn copy_nodes(
        &self,
        (cell, starts): (&[u8], &[usize]),
        width: usize,
        ahead: usize,
        target: &mut [R],
    ) {
        for (node, &start) in starts.iter().enumerate() {
            self.copy(&cell[start..], ahead, &mut target[node * width..][..width]);
        }
    }
}

/// One lane of some registers.
pub fn lane_mut<R: Real>(registers: &mut [R], lane: usize) -> impl Iterator<Item = &mut R::Scalar> {
    registers.iter_mut().map(move |register| &mut register.lanes_mut()[lane])
}

/// The numbers in bytes that need not be aligned.
pub fn numbers<S: Scalar>(bytes: &[u8]) -> impl Iterator<Item = S> {
    bytes.chunks_exact(size_of::<S>()).map(bytemuck::pod_read_unaligned)
}
