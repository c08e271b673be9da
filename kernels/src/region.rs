//! Boxes of cells. A missing axis has one cell, so that one code path serves 1D, 2D and 3D.

use std::ops::Range;

/// A place or a size along x, y and z.
pub type Triple = [usize; 3];

/// A box of the grid's cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    pub start: Triple,
    pub extent: Triple,
}

/// Every place in a box of this extent, with x fastest.
pub fn places(extent: Triple) -> impl Iterator<Item = Triple> + Clone {
    (0..extent[2]).flat_map(move |z| (0..extent[1]).flat_map(move |y| (0..extent[0]).map(move |x| [x, y, z])))
}

/// The position of a place in the order of [`places`].
#[inline(always)]
pub fn flat_index(place: Triple, extent: Triple) -> usize {
    (place[2] * extent[1] + place[1]) * extent[0] + place[0]
}

/// The inverse of [`flat_index`].
pub fn place_at(index: usize, extent: Triple) -> Triple {
    [index % extent[0], index / extent[0] % extent[1], index / (extent[0] * extent[1])]
}

impl Region {
    pub fn whole(extent: Triple) -> Self {
        Self { start: [0; 3], extent }
    }

    pub fn cells(&self) -> usize {
        self.extent.iter().product()
    }

    pub fn along(&self, n: usize) -> Range<usize> {
        self.start[n]..self.start[n] + self.extent[n]
    }

    /// The same box, with another range along one axis.
    pub fn with(mut self, n: usize, range: Range<usize>) -> Self {
        (self.start[n], self.extent[n]) = (range.start, range.len());
        self
    }

    pub fn contains(&self, cell: Triple) -> bool {
        (0..3).all(|n| self.along(n).contains(&cell[n]))
    }

    /// The cells that lie in both, if any do.
    pub fn overlap(&self, other: &Self) -> Option<Self> {
        (0..3).try_fold(*self, |region, n| {
            let range = self.start[n].max(other.start[n])..self.along(n).end.min(other.along(n).end);
            (!range.is_empty()).then(|| region.with(n, range))
        })
    }

    /// Its cells' places in the grid, with x fastest.
    pub fn places(&self) -> impl Iterator<Item = Triple> + Clone + use<> {
        let start = self.start;
        places(self.extent).map(move |place| [0, 1, 2].map(|n| start[n] + place[n]))
    }

    /// A cell's place from the box's own corner.
    pub fn local(&self, cell: Triple) -> Triple {
        [0, 1, 2].map(|n| cell[n] - self.start[n])
    }

    /// The layer of its cells that touches a side, numbered `2 × direction + end`.
    pub fn edge(&self, side: usize) -> Self {
        let n = side / 2;
        let first = self.start[n] + side % 2 * (self.extent[n] - 1);
        self.with(n, first..first + 1)
    }

    /// One of `counts` parts whose sizes differ by at most one cell along each axis.
    pub fn part(&self, counts: Triple, place: Triple) -> Self {
        (0..3).fold(*self, |part, n| {
            let cut = |index: usize| self.start[n] + self.extent[n] * index / counts[n];
            part.with(n, cut(place[n])..cut(place[n] + 1))
        })
    }

    /// How to cut the box into `parts` with the least area between them, if it has enough cells.
    pub fn best_cut(&self, parts: usize) -> Option<Triple> {
        let area =
            |counts: &Triple| (0..3).map(|n| counts[n] * (self.cells() / self.extent[n])).sum::<usize>();
        factorings(parts).filter(|counts| (0..3).all(|n| counts[n] <= self.extent[n])).min_by_key(area)
    }
}

/// Every way to write a number as a product of three, those that cut x least first.
pub fn factorings(number: usize) -> impl Iterator<Item = Triple> {
    let divisors = |number: usize| (1..=number).filter(move |&divisor| number.is_multiple_of(divisor));
    divisors(number).flat_map(move |x| divisors(number / x).map(move |y| [x, y, number / x / y]))
}
