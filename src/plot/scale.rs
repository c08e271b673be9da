//! From values to positions along an axis or a colour bar.

use crate::Result;
use crate::error::require;

/// A range narrower than this share of its values holds nothing but round-off.
const NARROWEST: f64 = 1e-13;
/// Ranges stay between these magnitudes, so that arithmetic on them cannot overflow or underflow.
const SMALLEST: f64 = 1e-280;
const LARGEST: f64 = 1e300;

/// The smallest and largest of the values that a linear or a log scale can show.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub min: f64,
    pub max: f64,
    log: bool,
}

impl Extent {
    /// The extent of no values.
    pub fn new(log: bool) -> Self {
        Self { min: f64::INFINITY, max: f64::NEG_INFINITY, log }
    }

    pub fn include(&mut self, values: impl IntoIterator<Item = f64>) {
        for value in values {
            if can_show(value, self.log) {
                self.min = self.min.min(value);
                self.max = self.max.max(value);
            }
        }
    }

    /// The scale that spans the values. `name` says what they are if there is none.
    pub fn scale(&self, name: &str) -> Result<Scale> {
        let wanted =
            if self.log { "finite, positive value to draw with --log" } else { "finite value to draw" };
        require!(self.min <= self.max, "{name} has no {wanted}");
        Ok(Scale::new(self.min, self.max, self.log))
    }
}

fn can_show(value: f64, log: bool) -> bool {
    value.is_finite() && (value > 0.0 || !log)
}

/// A range of values with `low < high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    pub log: bool,
}

impl Scale {
    /// The scale from `low` to `high`, widened about them if they are as good as equal.
    pub fn new(low: f64, high: f64, log: bool) -> Self {
        let floor = if log { SMALLEST } else { -LARGEST };
        let (low, high) = (low.clamp(floor, LARGEST), high.clamp(floor, LARGEST));
        let magnitude = low.abs().max(high.abs());
        let padding = if magnitude < SMALLEST {
            1.0
        } else if high - low < NARROWEST * magnitude {
            0.1 * magnitude
        } else {
            0.0
        };
        Self { low: low - padding, high: high + padding, log }
    }

    /// Where a value lies: 0 at `low` and 1 at `high`. `None` if it has no place on such a scale.
    pub fn fraction(&self, value: f64) -> Option<f64> {
        can_show(value, self.log).then(|| self.distance(value) / self.distance(self.high))
    }

    fn distance(&self, value: f64) -> f64 {
        let ratio = value / self.low;
        match self.log {
            false => value - self.low,
            // The ratio keeps the digits of a narrow range, but overflows on a vast one.
            true if ratio.is_normal() => ratio.ln(),
            true => value.ln() - self.low.ln(),
        }
    }

    /// With a margin at each end, which keeps a curve off its frame.
    pub fn padded(self) -> Self {
        let margin = 0.05 * self.distance(self.high);
        if self.log {
            Self::new(self.low / margin.exp(), self.high * margin.exp(), true)
        } else {
            Self::new(self.low - margin, self.high + margin, false)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fractions_are_linear_or_logarithmic() {
        assert_eq!(Scale::new(-1.0, 3.0, false).fraction(0.0), Some(0.25));
        let log = Scale::new(1e-24, 1e16, true);
        assert!((log.fraction(1e-14).unwrap() - 0.25).abs() < 1e-14);
        assert_eq!([0.0, -1.0, f64::INFINITY, f64::NAN].map(|value| log.fraction(value)), [None; 4]);
    }

    #[test]
    fn a_constant_lies_in_the_middle() {
        for value in [0.0, -3.0, 1e-24, 1e18, 5e-324] {
            let fraction = Scale::new(value, value, false).fraction(value).unwrap();
            assert!((fraction - 0.5).abs() < 1e-9, "{value}");
        }
    }

    #[test]
    fn an_extent_skips_what_cannot_be_shown() {
        let mut extent = Extent::new(true);
        extent.include([0.0, -5.0, f64::INFINITY, f64::NAN]);
        assert!(extent.scale("vx").unwrap_err().to_string().contains("vx has no finite, positive value"));
        extent.include([3.0, 2.0]);
        assert_eq!(extent.scale("vx").unwrap(), Scale { low: 2.0, high: 3.0, log: true });
    }
}
