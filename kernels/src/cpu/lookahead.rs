//! Bringing the cells that are needed soon into the cache.
//!
//! On a grid larger than the cache a sweep would stall at each new cell, and so it would if it asked for a whole cell
//! at once. It lists what the next cell needs, and the kernels ask for a little of that in each turn of their loops.

use std::cell::Cell;

pub const CACHE_LINE: usize = 64;
const LINES_PER_FETCH: usize = 6;
const MOST_RANGES: usize = 12;

/// A stack of address ranges.
#[derive(Default)]
pub struct Lookahead {
    ranges: [Cell<[usize; 2]>; MOST_RANGES],
    count: Cell<usize>,
}

impl Lookahead {
    /// Forgets what has not been fetched.
    #[inline(always)]
    pub fn clear(&self) {
        self.count.set(0);
    }

    /// Lists one cell of a field whose cells have this length, if there is such a cell. The last listed comes first.
    #[inline(always)]
    pub fn list<T>(&self, field: &[T], length: usize, cell: usize) {
        if let Some(values) = field.get(cell * length..(cell + 1) * length).filter(|_| length > 0) {
            let range = values.as_ptr_range();
            self.ranges[self.count.get()].set([range.start.addr(), range.end.addr()]);
            self.count.set(self.count.get() + 1);
        }
    }

    #[inline(always)]
    pub fn fetch(&self) {
        let top = self.count.get().wrapping_sub(1);
        let Some(range) = self.ranges.get(top) else { return };
        let [start, end] = range.get();
        (0..LINES_PER_FETCH).for_each(|line| prefetch(start + CACHE_LINE * line));
        range.set([start + CACHE_LINE * LINES_PER_FETCH, end]);
        self.count.set(top + usize::from(start + CACHE_LINE * LINES_PER_FETCH < end));
    }
}

#[inline(always)]
pub fn prefetch(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it cannot fault.
    #[allow(unsafe_code)]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(_address));
    }
}
