//! How a formula of the state varies in time, as far as that shows without the state.
//!
//! Its *parts* are what it computes from the time before the state, or the position, comes in: the `t > 1` and the
//! `sin(t)` of `if(t > 1, rho*sin(t), 0)`. The last part is the whole formula, for one typical state.

use super::code::{Arithmetic, Code, Reals, STATE, TIME, variables};
use super::functions::{Binary, Unary};
use super::interval::{Interval, Intervals};
use super::table::Table;
use crate::{Point, Primitive};

pub struct Course {
    code: Code,
    typical: Primitive,
}

impl Course {
    /// `None` if the formula does not use the time.
    pub(super) fn new(code: Code, typical: Primitive) -> Option<Self> {
        code.varies_in_time().then_some(Self { code, typical })
    }

    fn parts<A: Arithmetic<Value: Default>>(&self, rules: A) -> Parts<A> {
        let (mut parts, mut whole) =
            (Parts { rules, found: Vec::new(), is_separable: true }, [Default::default()]);
        self.code.run(&mut parts, &mut Vec::new(), &mut whole);
        parts.found.push(whole[0].0);
        parts
    }

    /// Whether it is made of sums and products of what depends on the time and what depends on the position. Its
    /// parts at any one place then tell its course at all.
    pub fn is_separable(&self) -> bool {
        self.parts(Reals(&variables(Point::default(), self.typical))).is_separable
    }

    pub fn values(&self, point: Point) -> Vec<f64> {
        self.parts(Reals(&variables(point, self.typical))).found
    }

    fn ranges(&self, corners: [Point; 2]) -> Vec<Interval> {
        let [low, high] = corners.map(|corner| variables(corner, self.typical));
        let mut ranges: Vec<_> =
            low.iter().zip(high).map(|(&low, high)| Interval::around(&[low, high])).collect();
        ranges[TIME].varies = corners[0].t != corners[1].t;
        ranges
    }

    /// Bounds on the parts within the box of places and times that has these corners.
    pub fn enclose(&self, corners: [Point; 2]) -> Vec<Interval> {
        self.parts(Intervals(&self.ranges(corners))).found
    }

    /// Whether the formula may change within such a box, for any state that does not.
    pub fn may_vary(&self, corners: [Point; 2]) -> bool {
        let (mut ranges, mut whole) = (self.ranges(corners), [Interval::default()]);
        ranges[STATE..].fill(Interval::ALL);
        self.code.run(&mut Intervals(&ranges), &mut Vec::new(), &mut whole);
        whole[0].varies
    }
}

/// What a value depends on.
#[derive(Clone, Copy, Default)]
struct Uses {
    time: bool,
    position: bool,
    state: bool,
}

/// Some arithmetic, which also keeps the parts.
struct Parts<A: Arithmetic> {
    rules: A,
    found: Vec<A::Value>,
    is_separable: bool,
}

impl<A: Arithmetic> Parts<A> {
    /// An operation's result. One that `separates` is at most a sum or a product of its operands.
    fn result(
        &mut self,
        value: A::Value,
        operands: &[(A::Value, Uses)],
        separates: bool,
    ) -> (A::Value, Uses) {
        let any = |uses: fn(Uses) -> bool| operands.iter().any(|operand| uses(operand.1));
        let all =
            Uses { time: any(|it| it.time), position: any(|it| it.position), state: any(|it| it.state) };
        let is_part = |own: Uses| own.time && !own.state && (all.state || (all.position && !own.position));
        self.found.extend(operands.iter().filter(|operand| is_part(operand.1)).map(|operand| operand.0));
        self.is_separable &= separates || !(all.time && all.position);
        (value, all)
    }
}

impl<A: Arithmetic> Arithmetic for Parts<A> {
    type Value = (A::Value, Uses);

    fn number(&mut self, value: f64) -> Self::Value {
        (self.rules.number(value), Uses::default())
    }

    fn variable(&mut self, index: usize) -> Self::Value {
        (
            self.rules.variable(index),
            Uses { time: index == TIME, position: index < TIME, state: index >= STATE },
        )
    }

    fn unary(&mut self, function: Unary, a: Self::Value) -> Self::Value {
        let value = self.rules.unary(function, a.0);
        self.result(value, &[a], matches!(function, Unary::Negate | Unary::Not))
    }

    fn binary(&mut self, function: Binary, a: Self::Value, b: Self::Value) -> Self::Value {
        use Binary::*;
        let separates = matches!(function, Add | Subtract | Multiply | And | Or)
            || (function == Divide && !(b.1.time && b.1.position));
        let value = self.rules.binary(function, a.0, b.0);
        self.result(value, &[a, b], separates)
    }

    fn select(&mut self, condition: Self::Value, a: Self::Value, b: Self::Value) -> Self::Value {
        let value = self.rules.select(condition.0, a.0, b.0);
        self.result(value, &[condition, a, b], true)
    }

    fn table(&mut self, table: &Table, a: Self::Value) -> Self::Value {
        let value = self.rules.table(table, a.0);
        self.result(value, &[a], false)
    }
}
