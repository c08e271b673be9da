//! The stack machine that evaluates formulas.

use std::cell::RefCell;

use super::functions::{Binary, Unary, product};
use crate::Point;

/// One step of postfix code.
#[derive(Clone, Copy)]
pub enum Op {
    Number(f64),
    /// Pushes a copy of an entry of the stack, counted from the bottom.
    Load(usize),
    Unary(Unary),
    Binary(Binary),
    /// Pops a condition, and if it is zero skips this many steps.
    SkipIfZero(usize),
    Skip(usize),
}

/// A value with its exact derivatives along x and y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dual {
    pub value: f64,
    pub gradient: [f64; 2],
}

/// `N` formulas that are evaluated together.
///
/// The stack starts as `x, y, t`. Each definition in use then leaves its value on it, where later
/// code loads it from, and so does each formula.
pub struct Program<const N: usize> {
    pub(super) code: Vec<Op>,
}

thread_local! {
    // Kept from point to point, so that evaluation does not allocate.
    static VALUES: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
    static DUALS: RefCell<Vec<Dual>> = const { RefCell::new(Vec::new()) };
}

impl<const N: usize> Program<N> {
    /// Each formula's value.
    pub fn values(&self, at: Point) -> [f64; N] {
        VALUES.with_borrow_mut(|stack| self.run(stack, [at.x, at.y, at.t]))
    }

    /// Each formula's value and gradient, by forward-mode differentiation.
    pub fn duals(&self, at: Point) -> [Dual; N] {
        let x = Dual { value: at.x, gradient: [1.0, 0.0] };
        let y = Dual { value: at.y, gradient: [0.0, 1.0] };
        DUALS.with_borrow_mut(|stack| self.run(stack, [x, y, Dual::constant(at.t)]))
    }

    fn run<T: Number>(&self, stack: &mut Vec<T>, variables: [T; 3]) -> [T; N] {
        stack.clear();
        stack.extend(variables);
        let mut next = 0;
        while let Some(&op) = self.code.get(next) {
            next += 1;
            let top = stack.len() - 1;
            match op {
                Op::Number(number) => stack.push(T::constant(number)),
                Op::Load(slot) => stack.push(stack[slot]),
                Op::Unary(function) => stack[top] = stack[top].unary(function),
                Op::Binary(function) => {
                    stack[top - 1] = stack[top - 1].binary(function, stack[top]);
                    stack.truncate(top);
                }
                Op::SkipIfZero(steps) => {
                    next += if stack[top].value() == 0.0 { steps } else { 0 };
                    stack.truncate(top);
                }
                Op::Skip(steps) => next += steps,
            }
        }
        std::array::from_fn(|index| stack[stack.len() - N + index])
    }
}

trait Number: Copy {
    fn constant(value: f64) -> Self;
    fn value(self) -> f64;
    fn unary(self, function: Unary) -> Self;
    fn binary(self, function: Binary, other: Self) -> Self;
}

impl Number for f64 {
    fn constant(value: f64) -> Self {
        value
    }

    fn value(self) -> f64 {
        self
    }

    fn unary(self, function: Unary) -> Self {
        (function.value)(self)
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        (function.value)(self, other)
    }
}

impl Number for Dual {
    fn constant(value: f64) -> Self {
        Self { value, gradient: [0.0; 2] }
    }

    fn value(self) -> f64 {
        self.value
    }

    fn unary(self, function: Unary) -> Self {
        let slope = (function.slope)(self.value);
        Self { value: (function.value)(self.value), gradient: self.gradient.map(|d| product(slope, d)) }
    }

    fn binary(self, function: Binary, other: Self) -> Self {
        let [own_slope, other_slope] = (function.slopes)(self.value, other.value);
        let along = |axis: usize| {
            product(own_slope, self.gradient[axis]) + product(other_slope, other.gradient[axis])
        };
        Self { value: (function.value)(self.value, other.value), gradient: std::array::from_fn(along) }
    }
}
