//! A program under construction. Equal instructions are shared, and constants are folded.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use fluxrope_kernels::program::{Binary, Instruction, Lookup, Program, Unary};

use crate::Precision;

pub struct Graph {
    pub precision: Precision,
    instructions: RefCell<Vec<Instruction>>,
    indices: RefCell<HashMap<Identity, usize>>,
    tables: RefCell<Vec<Arc<Lookup>>>,
}

/// An instruction, with a constant as its bits.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Constant(u64),
    Input(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Select(usize, usize, usize),
    Lookup(usize, usize, usize),
}

/// The result of an instruction.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub graph: &'a Graph,
    index: usize,
}

impl Graph {
    pub fn new(precision: Precision) -> Self {
        Self {
            precision,
            instructions: RefCell::default(),
            indices: RefCell::default(),
            tables: RefCell::default(),
        }
    }

    /// The precision holds magnitudes from `2^−n` to `2^n`.
    pub fn widest_exponent(&self) -> i32 {
        if self.precision == Precision::F32 { 126 } else { 1022 }
    }

    /// One too large for the precision is infinite. One too small is the smallest, so that it still serves
    /// as a floor.
    pub fn constant(&self, value: f64) -> Term<'_> {
        let most = 2_f64.powi(self.widest_exponent());
        if value.is_nan() || value.abs() > most {
            // A shader must not hold a constant that is not finite, nor an expression that folds to one.
            let large = self.input(0).abs() + 1e4;
            return if value.is_nan() { (-large).sqrt() } else { large.exp() * value.signum() };
        }
        let held = if value == 0.0 { 0.0 } else { value.abs().max(most.recip()).copysign(value) };
        self.add(Instruction::Constant(held))
    }

    pub fn input(&self, index: usize) -> Term<'_> {
        self.add(Instruction::Input(index))
    }

    /// Gives its place among the program's.
    pub fn add_table(&self, table: Lookup) -> usize {
        self.tables.borrow_mut().push(table.into());
        self.tables.borrow().len() - 1
    }

    fn add(&self, instruction: Instruction) -> Term<'_> {
        let identity = match instruction {
            Instruction::Constant(value) => Identity::Constant(value.to_bits()),
            Instruction::Input(index) => Identity::Input(index),
            Instruction::Unary(operation, a) => Identity::Unary(operation, a),
            Instruction::Binary(operation, a, b) => Identity::Binary(operation, a, b),
            Instruction::Select(condition, a, b) => Identity::Select(condition, a, b),
            Instruction::Lookup(table, bin, abscissa) => Identity::Lookup(table, bin, abscissa),
        };
        let index = *self.indices.borrow_mut().entry(identity).or_insert_with(|| {
            self.instructions.borrow_mut().push(instruction);
            self.instructions.borrow().len() - 1
        });
        Term { graph: self, index }
    }

    /// The instructions that the outputs need.
    pub fn program(&self, outputs: &[Term]) -> Program {
        let all = self.instructions.borrow();
        let mut needed = vec![false; all.len()];
        outputs.iter().for_each(|output| needed[output.index] = true);
        for index in (0..all.len()).rev() {
            if needed[index] {
                with_operands(all[index], |operand| {
                    needed[operand] = true;
                    operand
                });
            }
        }
        let kept: Vec<usize> = (0..all.len()).filter(|&index| needed[index]).collect();
        let place = |old: usize| kept.partition_point(|&index| index < old);
        Program {
            instructions: kept.iter().map(|&index| with_operands(all[index], place)).collect(),
            outputs: outputs.iter().map(|output| place(output.index)).collect(),
            tables: self.tables.borrow().clone(),
        }
    }
}

fn with_operands(instruction: Instruction, mut change: impl FnMut(usize) -> usize) -> Instruction {
    match instruction {
        Instruction::Unary(operation, a) => Instruction::Unary(operation, change(a)),
        Instruction::Binary(operation, a, b) => Instruction::Binary(operation, change(a), change(b)),
        Instruction::Select(condition, a, b) => Instruction::Select(change(condition), change(a), change(b)),
        Instruction::Lookup(table, bin, abscissa) => {
            Instruction::Lookup(table, change(bin), change(abscissa))
        }
        leaf => leaf,
    }
}

/// A program's outputs in f64, with `round` applied to every value.
pub fn interpret(program: &Program, inputs: &[f64], round: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = Vec::new();
    for &instruction in &program.instructions {
        values.push(round(match instruction {
            Instruction::Constant(value) => value,
            Instruction::Input(index) => inputs[index],
            Instruction::Unary(operation, a) => unary_value(operation, values[a]),
            Instruction::Binary(operation, a, b) => operation.of(values[a], values[b]),
            Instruction::Select(condition, a, b) => values[if values[condition] != 0.0 { a } else { b }],
            Instruction::Lookup(table, bin, abscissa) => {
                program.tables[table].value(values[bin], values[abscissa])
            }
        }));
    }
    program.outputs.iter().map(|&output| values[output]).collect()
}

fn unary_value(operation: Unary, a: f64) -> f64 {
    match operation {
        Unary::Negate => -a,
        Unary::Abs => a.abs(),
        Unary::Floor => a.floor(),
        Unary::Sqrt => a.sqrt(),
        Unary::Exp => a.exp(),
        Unary::Log => a.ln(),
    }
}

/// A term or a number.
pub trait Operand<'a>: Copy {
    fn term(self, graph: &'a Graph) -> Term<'a>;
}

impl<'a> Operand<'a> for Term<'a> {
    fn term(self, _: &'a Graph) -> Self {
        self
    }
}

impl<'a> Operand<'a> for f64 {
    fn term(self, graph: &'a Graph) -> Term<'a> {
        graph.constant(self)
    }
}

impl<'a> Term<'a> {
    fn instruction(self) -> Instruction {
        self.graph.instructions.borrow()[self.index]
    }

    fn as_constant(self) -> Option<f64> {
        if let Instruction::Constant(value) = self.instruction() { Some(value) } else { None }
    }

    fn unary(self, operation: Unary) -> Self {
        match self.as_constant() {
            Some(a) => self.graph.constant(unary_value(operation, a)),
            None => self.graph.add(Instruction::Unary(operation, self.index)),
        }
    }

    fn binary(self, operation: Binary, other: impl Operand<'a>) -> Self {
        let (graph, other) = (self.graph, other.term(self.graph));
        let commutes = matches!(operation, Binary::Add | Binary::Multiply);
        let plain = || graph.add(Instruction::Binary(operation, self.index, other.index));
        match (self.as_constant(), operation, other.as_constant()) {
            (Some(a), _, Some(b)) => graph.constant(operation.of(a, b)),
            (Some(_), _, None) if commutes => other.binary(operation, self),
            (None, _, None) if commutes && self.index > other.index => other.binary(operation, self),
            (_, Binary::Add, Some(0.0)) | (_, Binary::Multiply | Binary::Divide, Some(1.0)) => self,
            (_, Binary::Subtract, Some(b)) => self + -b,
            (_, _, Some(b)) if commutes => self.merged(operation, b).unwrap_or_else(plain),
            _ => plain(),
        }
    }

    /// `(a + b) + c` as `a + (b + c)` for constants `b` and `c`, and the same for products. Besides saving
    /// work, it keeps `x − x0` accurate on a grid far from the origin.
    fn merged(self, operation: Binary, c: f64) -> Option<Self> {
        let Instruction::Binary(inner, a, b) = self.instruction() else { return None };
        let [a, b] = [a, b].map(|index| Self { index, ..self });
        let both = operation.of(b.as_constant().filter(|_| inner == operation)?, c);
        let is_held = self.graph.constant(both).as_constant() == Some(both);
        (is_held && (both != 0.0 || operation == Binary::Add)).then(|| a.binary(operation, both))
    }

    /// `a` where this is not zero, else `b`.
    pub fn select(self, a: impl Operand<'a>, b: impl Operand<'a>) -> Self {
        let (a, b) = (a.term(self.graph), b.term(self.graph));
        match self.as_constant() {
            Some(0.0) => b,
            Some(_) => a,
            None => self.graph.add(Instruction::Select(self.index, a.index, b.index)),
        }
    }

    /// A table's value at this abscissa.
    pub fn look_up(self, table: usize, bin: Self) -> Self {
        self.graph.add(Instruction::Lookup(table, bin.index, self.index))
    }

    pub fn below(self, other: impl Operand<'a>) -> Self {
        self.binary(Binary::Less, other)
    }

    pub fn above(self, other: impl Operand<'a>) -> Self {
        other.term(self.graph).below(self)
    }

    pub fn equals(self, other: impl Operand<'a>) -> Self {
        self.binary(Binary::Equal, other)
    }

    pub fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    pub fn floor(self) -> Self {
        self.unary(Unary::Floor)
    }

    pub fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    pub fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }

    pub fn ln(self) -> Self {
        self.unary(Unary::Log)
    }
}

impl Neg for Term<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Negate)
    }
}

macro_rules! operators {
    ($($name:ident, $method:ident, $operation:ident;)*) => {$(
        impl<'a, T: Operand<'a>> $name<T> for Term<'a> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.binary(Binary::$operation, other)
            }
        }

        impl<'a> $name<Term<'a>> for f64 {
            type Output = Term<'a>;

            fn $method(self, other: Term<'a>) -> Term<'a> {
                other.graph.constant(self).binary(Binary::$operation, other)
            }
        }
    )*};
}

operators! {
    Add, add, Add;
    Sub, sub, Subtract;
    Mul, mul, Multiply;
    Div, div, Divide;
}
