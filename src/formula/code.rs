//! The stack machine that evaluates formulas.

use std::cell::RefCell;

use fluxrope_kernels::region::flat_index;

use super::functions::{Binary, Unary, product};
use super::interval::{Interval, Intervals};
use super::table::{Table, Tables};
use crate::{Grid, Point, Primitive};

/// The variables are numbered: `x, y, z`, then these, with the scalars after `ρ, u, B, p`.
pub const TIME: usize = 3;
pub const CELL: usize = 4;
pub const STATE: usize = 5;

/// The values of the variables that come before the state.
pub type Place = [f64; STATE];

/// The values of all variables but the cell.
pub fn variables(point: Point, state: Primitive) -> Vec<f64> {
    [&point.position()[..], &[point.t, f64::NAN], &state.values(), &state.scalars].concat()
}

/// One step of postfix code.
#[derive(Clone, Copy)]
pub enum Op {
    Number(f64),
    Variable(usize),
    /// Pushes a copy of an entry of the stack, counted from the bottom.
    Load(usize),
    Unary(Unary),
    Binary(Binary),
    /// `if(condition, a, b)`.
    Select,
    /// The table with this place among the code's.
    Table(usize),
}

/// What the steps of [`Code`] mean for one kind of value.
pub trait Arithmetic {
    type Value: Copy;
    fn number(&mut self, value: f64) -> Self::Value;
    fn variable(&mut self, index: usize) -> Self::Value;
    fn unary(&mut self, function: Unary, a: Self::Value) -> Self::Value;
    fn binary(&mut self, function: Binary, a: Self::Value, b: Self::Value) -> Self::Value;
    fn select(&mut self, condition: Self::Value, a: Self::Value, b: Self::Value) -> Self::Value;
    fn table(&mut self, table: &Table, a: Self::Value) -> Self::Value;
}

/// Formulas that are evaluated together.
///
/// Each definition in use leaves its value on the stack, where later code loads it from, and then so does
/// each formula.
#[derive(Clone)]
pub struct Code {
    ops: Vec<Op>,
    outputs: usize,
    has_noise: bool,
    tables: Tables,
}

thread_local! {
    // Kept from point to point, so that evaluation does not allocate.
    static VALUES: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
    static DUALS: RefCell<Vec<Dual>> = const { RefCell::new(Vec::new()) };
}

impl Code {
    pub(super) fn new(ops: Vec<Op>, outputs: usize, tables: &Tables) -> Self {
        let has_noise = ops.iter().any(|op| matches!(op, Op::Variable(CELL)));
        Self { ops, outputs, has_noise, tables: tables.clone() }
    }

    fn uses(&self, variable: usize) -> bool {
        self.ops.iter().any(|&op| matches!(op, Op::Variable(index) if index == variable))
    }

    pub fn outputs(&self) -> usize {
        self.outputs
    }

    pub fn varies_in_time(&self) -> bool {
        self.uses(TIME)
    }

    /// The value of the first formula, if none uses a variable.
    pub fn constant(&self) -> Option<f64> {
        let mut value = [0.0];
        (!self.ops.iter().any(|op| matches!(op, Op::Variable(_)))).then(|| {
            self.values(&[], &mut value);
            value[0]
        })
    }

    /// The variables at a point of a grid.
    pub fn place(&self, grid: &Grid, point: Point) -> Place {
        let position = point.position();
        let cell_along = |n: usize| grid.axes().get(n).map_or(0, |axis| axis.cell_at(position[n]));
        let cell = if self.has_noise { flat_index([0, 1, 2].map(cell_along), grid.cells()) } else { 0 };
        [point.x, point.y, point.z, point.t, cell as f64]
    }

    /// The value of the first formula at a point of a grid.
    pub fn value_at(&self, grid: &Grid, point: Point) -> f64 {
        let mut value = [0.0];
        self.values(&self.place(grid, point), &mut value);
        value[0]
    }

    /// Fills as much of `out` as there are formulas.
    pub fn values(&self, variables: &[f64], out: &mut [f64]) {
        VALUES.with_borrow_mut(|stack| self.run(&mut Reals(variables), stack, out));
    }

    /// As [`Code::values`], with gradients by forward-mode differentiation.
    pub fn duals(&self, place: &Place, out: &mut [Dual]) {
        DUALS.with_borrow_mut(|stack| self.run(&mut Duals(place), stack, out));
    }

    /// Bounds on each formula within the box of places and times that has these corners.
    pub fn enclose(&self, grid: &Grid, corners: [Point; 2]) -> Vec<Interval> {
        let [low, high] = corners.map(|corner| self.place(grid, corner));
        let mut ranges: [Interval; STATE] =
            std::array::from_fn(|index| Interval::around(&[low[index], high[index]]));
        ranges[TIME].varies = low[TIME] != high[TIME];
        let mut bounds = vec![Interval::default(); self.outputs];
        self.run(&mut Intervals(&ranges), &mut Vec::new(), &mut bounds);
        bounds
    }

    pub(super) fn run<A: Arithmetic>(&self, rules: &mut A, stack: &mut Vec<A::Value>, out: &mut [A::Value]) {
        stack.clear();
        for &op in &self.ops {
            let end = stack.len();
            let (operands, value) = match op {
                Op::Number(number) => (0, rules.number(number)),
                Op::Variable(index) => (0, rules.variable(index)),
                Op::Load(slot) => (0, stack[slot]),
                Op::Unary(function) => (1, rules.unary(function, stack[end - 1])),
                Op::Binary(function) => (2, rules.binary(function, stack[end - 2], stack[end - 1])),
                Op::Select => (3, rules.select(stack[end - 3], stack[end - 2], stack[end - 1])),
                Op::Table(index) => (1, rules.table(&self.tables[index].1, stack[end - 1])),
            };
            stack.truncate(end - operands);
            stack.push(value);
        }
        out.iter_mut().zip(&stack[stack.len() - self.outputs..]).for_each(|(out, &value)| *out = value);
    }
}

/// Plain numbers, given the variables.
pub struct Reals<'a>(pub &'a [f64]);

impl Arithmetic for Reals<'_> {
    type Value = f64;

    fn number(&mut self, value: f64) -> f64 {
        value
    }

    fn variable(&mut self, index: usize) -> f64 {
        self.0[index]
    }

    fn unary(&mut self, function: Unary, a: f64) -> f64 {
        function.value(a)
    }

    fn binary(&mut self, function: Binary, a: f64, b: f64) -> f64 {
        function.value(a, b)
    }

    fn select(&mut self, condition: f64, a: f64, b: f64) -> f64 {
        if condition != 0.0 { a } else { b }
    }

    fn table(&mut self, table: &Table, a: f64) -> f64 {
        table.at(a)[0]
    }
}

/// A value with its exact derivatives along x, y and z.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dual {
    pub value: f64,
    pub gradient: [f64; 3],
}

struct Duals<'a>(&'a Place);

impl Arithmetic for Duals<'_> {
    type Value = Dual;

    fn number(&mut self, value: f64) -> Dual {
        Dual { value, gradient: [0.0; 3] }
    }

    fn variable(&mut self, index: usize) -> Dual {
        Dual { value: self.0[index], gradient: [0, 1, 2].map(|n| (n == index).into()) }
    }

    fn unary(&mut self, function: Unary, a: Dual) -> Dual {
        let slope = function.slope(a.value);
        Dual { value: function.value(a.value), gradient: a.gradient.map(|d| product(slope, d)) }
    }

    fn binary(&mut self, function: Binary, a: Dual, b: Dual) -> Dual {
        let [by_a, by_b] = function.slopes(a.value, b.value);
        let along = |n: usize| product(by_a, a.gradient[n]) + product(by_b, b.gradient[n]);
        Dual { value: function.value(a.value, b.value), gradient: [0, 1, 2].map(along) }
    }

    fn select(&mut self, condition: Dual, a: Dual, b: Dual) -> Dual {
        if condition.value != 0.0 { a } else { b }
    }

    fn table(&mut self, table: &Table, a: Dual) -> Dual {
        let [value, slope] = table.at(a.value);
        Dual { value, gradient: a.gradient.map(|d| product(slope, d)) }
    }
}
