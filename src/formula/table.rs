//! A function of one number that is given by its rows.

use std::sync::Arc;

use super::interval::Interval;
use crate::Result;
use crate::error::require;

/// The most rows in a table, and in all of a config's together.
pub const MAX_ROWS: usize = 500_000;
/// Extremes are kept for runs of this many rows, so that bounds over a wide range are quick.
const RUN: usize = 512;

/// Named tables, as in a config's `tables`.
pub type Tables = Arc<[(String, Table)]>;

/// A function of one number for a [`Formula`](super::Formula), such as a cooling curve. It interpolates between its
/// rows, and holds its end values beyond them.
#[derive(Clone)]
pub struct Table(Arc<Rows>);

struct Rows {
    /// With rising abscissae, and as logarithms if `is_logarithmic`.
    rows: Vec<[f64; 2]>,
    is_logarithmic: bool,
    run_ranges: Vec<Interval>,
}

/// The first row that a table cannot have, if any, and why.
pub fn first_fault(rows: &[[f64; 2]], is_logarithmic: bool) -> Option<(usize, String)> {
    let rises = rows.len() > 1 && rows[0][0] < rows[1][0];
    rows.iter().enumerate().find_map(|(index, &row @ [x, _])| {
        let before = index.checked_sub(1).map(|before| rows[before][0]);
        let cause = match before {
            _ if row.iter().any(|value| value.is_nan() || value.abs() > 1e300) => {
                format!("{row:?} must be finite, and within ±1e300")
            }
            _ if is_logarithmic && row.iter().any(|&value| value <= 0.0) => {
                format!("with `log` both numbers must be positive, not {row:?}")
            }
            Some(before) if before == x || (is_logarithmic && before.ln() == x.ln()) => {
                format!("the abscissa {x:?} is repeated")
            }
            Some(before) if (before < x) != rises => {
                format!("the abscissa {x:?} comes after {before:?}; they must all rise or all fall")
            }
            _ => return None,
        };
        Some((index, cause))
    })
}

impl Table {
    /// Straight lines between 2 to 500,000 rows of `[abscissa, value]`, whose abscissae all rise or all fall.
    pub fn linear(rows: impl IntoIterator<Item = [f64; 2]>) -> Result<Self> {
        Self::new(rows.into_iter().collect(), false)
    }

    /// The same in the logarithms of both numbers, which gives a power law between each two rows.
    pub fn logarithmic(rows: impl IntoIterator<Item = [f64; 2]>) -> Result<Self> {
        Self::new(rows.into_iter().collect(), true)
    }

    pub(crate) fn new(mut rows: Vec<[f64; 2]>, is_logarithmic: bool) -> Result<Self> {
        require!(
            (2..=MAX_ROWS).contains(&rows.len()),
            "a table has 2 to {MAX_ROWS} rows, not {}",
            rows.len()
        );
        if let Some((index, cause)) = first_fault(&rows, is_logarithmic) {
            return Err(crate::Error::Input(format!("row {index} of the table: {cause}")));
        }
        if rows[0][0] > rows[1][0] {
            rows.reverse();
        }
        if is_logarithmic {
            rows.iter_mut().for_each(|row| *row = row.map(f64::ln));
        }
        Ok(Self(Arc::new(Rows {
            run_ranges: rows.chunks(RUN).map(value_range).collect(),
            rows,
            is_logarithmic,
        })))
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn is_logarithmic(&self) -> bool {
        self.0.is_logarithmic
    }

    /// Those that are interpolated linearly: logarithms, if the table is logarithmic.
    pub(super) fn rows(&self) -> &[[f64; 2]] {
        &self.0.rows
    }

    fn abscissa(&self, argument: f64) -> f64 {
        if self.is_logarithmic() { argument.max(0.0).ln() } else { argument }
    }

    fn result(&self, interpolated: f64) -> f64 {
        if self.is_logarithmic() { interpolated.exp() } else { interpolated }
    }

    /// How many rows lie at or below an argument.
    fn rows_below(&self, argument: f64) -> usize {
        let abscissa = self.abscissa(argument);
        self.rows().partition_point(|row| row[0] <= abscissa)
    }

    /// The value and the derivative.
    pub(super) fn at(&self, argument: f64) -> [f64; 2] {
        let (rows, below) = (self.rows(), self.rows_below(argument));
        if argument.is_nan() {
            return [f64::NAN; 2];
        }
        if below == 0 || below == rows.len() {
            return [self.result(rows[below.saturating_sub(1)][1]), 0.0];
        }
        let [[from, start], [to, end]] = [rows[below - 1], rows[below]];
        let value = self.result(start + (end - start) * ((self.abscissa(argument) - from) / (to - from)));
        [value, (end - start) / (to - from) * if self.is_logarithmic() { value / argument } else { 1.0 }]
    }

    /// Bounds on its values.
    pub(super) fn over(&self, arguments: Interval) -> Interval {
        let ends = [arguments.low, arguments.high];
        let (mut range, [mut row, end]) =
            (Interval::around(&ends.map(|end| self.at(end)[0])), ends.map(|end| self.rows_below(end)));
        while row < end {
            let next = end.min((row / RUN + 1) * RUN);
            let run = if next - row == RUN {
                self.0.run_ranges[row / RUN]
            } else {
                value_range(&self.rows()[row..next])
            };
            (range, row) =
                (range.hull(Interval::around(&[run.low, run.high].map(|end| self.result(end)))), next);
        }
        range.varying_if(arguments.varies)
    }
}

pub(super) fn value_range(rows: &[[f64; 2]]) -> Interval {
    rows.iter().map(|row| Interval::point(row[1])).reduce(Interval::hull).unwrap_or_default()
}

impl std::fmt::Debug for Table {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Table").field("rows", &self.rows().len()).finish_non_exhaustive()
    }
}
