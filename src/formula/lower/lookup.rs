//! A table as the kernels take it: in numbers that f32 holds, and with bins that make a search short.

use fluxrope_kernels::program::Lookup;

use super::graph::{Graph, Term};
use crate::formula::table::{Table, value_range};

/// A column's number is `offset + stored × 2^scale`.
#[derive(Clone, Copy)]
pub struct Column {
    pub offset: f64,
    pub scale: i32,
}

impl Column {
    fn new([low, high]: [f64; 2], offset: f64, is_logarithm: bool) -> Self {
        let size = (low - offset).abs().max((high - offset).abs());
        Self { offset, scale: if is_logarithm || !size.is_normal() { 0 } else { libm::ilogb(size) } }
    }

    fn stored(self, number: f64) -> f64 {
        libm::scalbn(number - self.offset, -self.scale)
    }
}

/// Bins of one width, in the stored abscissa or in its logarithm.
#[derive(Clone, Copy)]
struct Bins {
    is_logarithmic: bool,
    /// Where the first one starts, and how many there are to a unit.
    start: f64,
    density: f64,
}

impl Bins {
    fn new(abscissae: &[f64], is_logarithmic: bool) -> Self {
        let unit = Self { is_logarithmic, start: 0.0, density: 1.0 };
        let [start, end] =
            [abscissae[0], abscissae[abscissae.len() - 1]].map(|abscissa| unit.place(abscissa));
        Self { is_logarithmic, start, density: abscissae.len() as f64 / (end - start) }
    }

    fn place(self, abscissa: f64) -> f64 {
        (if self.is_logarithmic { abscissa.ln() } else { abscissa } - self.start) * self.density
    }

    /// For each bin, the first and last row to search. They span its neighbours too, for round-off.
    fn searches(self, abscissae: &[f64]) -> Vec<[usize; 2]> {
        let places: Vec<f64> = abscissae.iter().map(|&abscissa| self.place(abscissa)).collect();
        let search = |bin: usize| {
            let [first, last] =
                [-1.0, 2.0].map(|edge| places.partition_point(|&place| place < bin as f64 + edge));
            let first = first.saturating_sub(1).min(places.len() - 2);
            [first, last.clamp(first + 1, places.len() - 1)]
        };
        (0..places.len()).map(search).collect()
    }
}

/// A table that a program has.
#[derive(Clone, Copy)]
pub struct Lowered {
    index: usize,
    pub abscissae: Column,
    pub values: Column,
    /// The first row's stored abscissa.
    pub first: f64,
    bins: Bins,
}

impl Lowered {
    pub fn new(table: &Table, graph: &Graph) -> Self {
        let (rows, is_logarithmic, range) = (table.rows(), table.is_logarithmic(), value_range(table.rows()));
        let ends @ [low, high] = [rows[0][0], rows[rows.len() - 1][0]];
        // Far from zero, the abscissae would spend their digits on what they share.
        let offset =
            if is_logarithmic || low.abs().min(high.abs()) > high - low { low.midpoint(high) } else { 0.0 };
        let abscissae = Column::new(ends, offset, is_logarithmic);
        let offset = if is_logarithmic { range.low.midpoint(range.high) } else { 0.0 };
        let values = Column::new([range.low, range.high], offset, is_logarithmic);

        let stored: Vec<f64> = rows.iter().map(|row| abscissae.stored(row[0])).collect();
        let kinds = [false, true].into_iter().filter(|&is_logarithmic| !is_logarithmic || stored[0] > 1e-30);
        let (bins, searches) = (kinds.map(|kind| Bins::new(&stored, kind)))
            .map(|bins| (bins, bins.searches(&stored)))
            .min_by_key(|(_, searches)| searches.iter().map(|[first, last]| last - first).max())
            .expect("even bins always serve");
        let entries = stored.iter().zip(rows).zip(searches);
        let entries =
            entries.map(|((&x, row), [first, last])| [x, values.stored(row[1]), first as f64, last as f64]);
        Self { index: graph.add_table(Lookup(entries.collect())), abscissae, values, first: stored[0], bins }
    }

    /// The stored value at a stored abscissa.
    pub fn at(self, abscissa: Term) -> Term {
        let Bins { is_logarithmic, start, density } = self.bins;
        let key = if is_logarithmic {
            abscissa.above(self.first).select(abscissa, self.first).ln()
        } else {
            abscissa
        };
        abscissa.look_up(self.index, (key - start) * density)
    }
}
