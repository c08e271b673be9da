//! Bounds on a formula's value over ranges of its variables.
//!
//! They may be too wide, but not too narrow, to within round-off.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::code::Arithmetic;
use super::functions::{Binary, Unary, product};
use super::table::Table;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    /// Whether the value at one place may change within the range of time.
    pub varies: bool,
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, varies: false };

    /// The least that holds these values. Nothing is known if one is NaN.
    pub fn around(values: &[f64]) -> Self {
        let fold = |pick: fn(f64, f64) -> f64| values.iter().copied().reduce(pick).unwrap_or_default();
        let known = Self { low: fold(f64::min), high: fold(f64::max), varies: false };
        if values.iter().any(|value| value.is_nan()) { Self::ALL } else { known }
    }

    pub fn point(value: f64) -> Self {
        Self::around(&[value])
    }

    pub fn hull(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            varies: self.varies || other.varies,
        }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// How far it reaches beyond another.
    pub fn excess_over(self, other: Self) -> f64 {
        (other.low - self.low).max(self.high - other.high).max(0.0)
    }

    fn is_point(self) -> bool {
        self.low == self.high
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether it holds `phase` plus some multiple of `period`.
    fn passes(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    fn truth(may_be_false: bool, may_be_true: bool) -> Self {
        Self::around(&[(!may_be_false).into(), may_be_true.into()])
    }

    fn is_true(self) -> Self {
        Self::truth(self.contains(0.0), self.magnitude() > 0.0)
    }

    pub(super) fn varying_if(self, varies: bool) -> Self {
        Self { varies: varies && !self.is_point(), ..self }
    }

    pub(super) fn unary(self, function: Unary) -> Self {
        use Unary::*;
        // For a function that is monotonic on its domain, but for extremes at these values.
        let within = |least: f64, most: f64, extremes: &[Option<f64>]| {
            let ends = Self::around(&[self.low.max(least), self.high.min(most)].map(|a| function.value(a)));
            extremes.iter().flatten().fold(ends, |range, &value| range.hull(Self::point(value)))
        };
        let anywhere = |extremes: &[Option<f64>]| within(f64::NEG_INFINITY, f64::INFINITY, extremes);
        let wave = |crest: f64| match self.width() < TAU {
            true => anywhere(&[
                self.passes(crest, TAU).then_some(1.0),
                self.passes(crest + PI, TAU).then_some(-1.0),
            ]),
            false => Self::around(&[-1.0, 1.0]),
        };
        let range = match function {
            _ if self.is_point() => Self::point(function.value(self.low)),
            Negate | Cbrt | Exp | Atan | Sinh | Tanh | Asinh | Erf | Erfc | Sign | Floor | Ceil | Round => {
                anywhere(&[])
            }
            Sqrt | Log | Log2 | Log10 => within(0.0, f64::INFINITY, &[]),
            Asin | Acos | Atanh => within(-1.0, 1.0, &[]),
            Acosh => within(1.0, f64::INFINITY, &[]),
            Not | Abs | Cosh | Sech => anywhere(&[self.contains(0.0).then(|| function.value(0.0))]),
            Sin => wave(FRAC_PI_2),
            Cos => wave(0.0),
            Tan if self.passes(FRAC_PI_2, PI) => Self::ALL,
            Tan => anywhere(&[]),
        };
        range.varying_if(self.varies)
    }

    pub(super) fn binary(self, function: Binary, other: Self) -> Self {
        use Binary::*;
        // For a function that is monotonic in each argument.
        let corners_of = |a: Self, b: Self, value: &dyn Fn(f64, f64) -> f64| {
            Self::around(&[
                value(a.low, b.low),
                value(a.low, b.high),
                value(a.high, b.low),
                value(a.high, b.high),
            ])
        };
        let corners = |a: Self, b: Self| corners_of(a, b, &|a, b| function.value(a, b));
        let (a, b) = (self, other);
        let range = match function {
            _ if a.is_point() && b.is_point() => Self::point(function.value(a.low, b.low)),
            Add | Subtract | Min | Max | Less | LessOrEqual | Greater | GreaterOrEqual => corners(a, b),
            Multiply => corners_of(a, b, &product),
            Divide if b.contains(0.0) => Self::ALL,
            Divide => corners(a, b),
            Power if b.is_point() && b.low % 2.0 == 0.0 => corners(a.unary(Unary::Abs), b),
            Power if b.is_point() && b.low % 1.0 == 0.0 && (b.low > 0.0 || !a.contains(0.0)) => corners(a, b),
            Power if a.low < 0.0 && b.passes(0.0, 1.0) => Self::ALL,
            Power => corners(Self { low: a.low.max(0.0), ..a }, b),
            Equal => Self::truth(true, a.low <= b.high && b.low <= a.high),
            NotEqual => a.binary(Equal, b).unary(Unary::Not),
            And | Or => corners(a.is_true(), b.is_true()),
            Mod => match a.binary(Divide, b).unary(Unary::Floor) {
                turns if turns.is_point() => a.binary(Subtract, b.binary(Multiply, turns)),
                _ => b.hull(Self::point(0.0)),
            },
            Atan2 if a.contains(0.0) && b.low <= 0.0 => Self::around(&[-PI, PI]),
            Atan2 => corners(a, b),
            Hypot => corners(a.unary(Unary::Abs), b.unary(Unary::Abs)),
            Noise => Self::around(&[-1.0, 1.0]),
        };
        range.varying_if(a.varies || b.varies)
    }

    /// `if(self, a, b)`.
    pub fn select(self, a: Self, b: Self) -> Self {
        match self.is_true() {
            Self { low: 1.0, .. } => a,
            Self { high: 0.0, .. } => b,
            _ => a.hull(b).varying_if(self.varies || a.varies || b.varies),
        }
    }
}

/// Intervals, given those of the variables.
pub struct Intervals<'a>(pub &'a [Interval]);

impl Arithmetic for Intervals<'_> {
    type Value = Interval;

    fn number(&mut self, value: f64) -> Interval {
        Interval::point(value)
    }

    fn variable(&mut self, index: usize) -> Interval {
        self.0[index]
    }

    fn unary(&mut self, function: Unary, a: Interval) -> Interval {
        a.unary(function)
    }

    fn binary(&mut self, function: Binary, a: Interval, b: Interval) -> Interval {
        a.binary(function, b)
    }

    fn select(&mut self, condition: Interval, a: Interval, b: Interval) -> Interval {
        condition.select(a, b)
    }

    fn table(&mut self, table: &Table, a: Interval) -> Interval {
        table.over(a)
    }
}
