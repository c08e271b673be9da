//! Formulas of place and time, split into what depends on the place alone, on the time alone, and on both.
//!
//! The host finds the first two in f64, once for each mesh and once for each stage. A kernel then only joins them, and
//! never rounds a position or a time. What it could not join to its own precision, a jump or a phase, is not split.

use std::collections::HashMap;

use super::code::{Arithmetic, Code, Op, TIME};
use super::functions::{Binary, Unary};
use super::interval::Interval;
use super::table::Table;

/// The bits of what a value depends on. All variables but the time belong to the place.
const PLACE: u8 = 1;
const MOMENT: u8 = 2;
const BOTH: u8 = PLACE | MOMENT;

pub struct Split {
    pub of_place: Code,
    pub of_time: Code,
    /// Its variables are the results of the other two, in that order.
    pub(super) joining: Code,
}

/// A value in a [`Splitter`].
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Symbol(usize);

struct Node {
    op: Op,
    operands: Vec<Symbol>,
    uses: u8,
    range: Interval,
    /// Whether it is made of truth values, which no precision rounds.
    is_exact: bool,
    /// Whether a kernel can find it.
    is_joinable: bool,
    /// If it is a sum of a term of the place and a term of the time.
    terms: Option<[Symbol; 2]>,
}

/// Arithmetic on symbols.
pub struct Splitter {
    /// Of x, y and z.
    ranges: [Interval; 3],
    nodes: Vec<Node>,
    known: HashMap<(u8, u64, Vec<Symbol>), Symbol>,
    tables: Vec<(String, Table)>,
}

impl Splitter {
    /// For places within these ranges.
    pub fn new(ranges: [Interval; 3]) -> Self {
        Self { ranges, nodes: Vec::new(), known: HashMap::new(), tables: Vec::new() }
    }

    pub fn results(&mut self, code: &Code) -> Vec<Symbol> {
        let mut results = vec![Symbol::default(); code.outputs()];
        code.run(self, &mut Vec::new(), &mut results);
        results
    }

    pub fn constant(&self, a: Symbol) -> Option<f64> {
        if let Op::Number(value) = self.nodes[a.0].op { Some(value) } else { None }
    }

    /// `None` if a kernel could not join the parts.
    pub fn split(&self, outputs: &[Symbol]) -> Option<Split> {
        let is_part = |a: Symbol| matches!(self.nodes[a.0].uses, PLACE | MOMENT);
        let needed = self.needed(outputs, &is_part);
        let [of_place, of_time] = [PLACE, MOMENT]
            .map(|uses| Vec::from_iter(needed.iter().copied().filter(|a| self.nodes[a.0].uses == uses)));
        outputs.iter().all(|a| self.nodes[a.0].is_joinable).then(|| Split {
            joining: self.code(outputs, &[&of_place[..], &of_time].concat()),
            of_place: self.code(&of_place, &[]),
            of_time: self.code(&of_time, &[]),
        })
    }

    /// In order, all that the outputs are made from, down to what is given.
    fn needed(&self, outputs: &[Symbol], is_given: &dyn Fn(Symbol) -> bool) -> Vec<Symbol> {
        let mut is_needed = vec![false; self.nodes.len()];
        outputs.iter().for_each(|a| is_needed[a.0] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if is_needed[index] && !is_given(Symbol(index)) {
                node.operands.iter().for_each(|a| is_needed[a.0] = true);
            }
        }
        (0..self.nodes.len()).filter(|&index| is_needed[index]).map(Symbol).collect()
    }

    /// Code that has the `given` values as its variables.
    fn code(&self, outputs: &[Symbol], given: &[Symbol]) -> Code {
        let (needed, mut ops) = (self.needed(outputs, &|a| given.contains(&a)), Vec::new());
        let load = |a: &Symbol| Op::Load(needed.partition_point(|other| other.0 < a.0));
        for &a in &needed {
            let node = &self.nodes[a.0];
            match given.iter().position(|&other| other == a) {
                Some(index) => ops.push(Op::Variable(index)),
                None => ops.extend(node.operands.iter().map(load).chain([node.op])),
            }
        }
        ops.extend(outputs.iter().map(load));
        Code::new(ops, outputs.len(), &self.tables[..].into())
    }

    fn add(&mut self, op: Op, operands: &[Symbol]) -> Symbol {
        use {Binary::*, Unary::*};
        let node = |n: usize| &self.nodes[operands[n].0];
        let (kind, detail, range) = match op {
            Op::Number(value) => (0, value.to_bits(), Interval::point(value)),
            Op::Variable(index) => (1, index as u64, *self.ranges.get(index).unwrap_or(&Interval::ALL)),
            Op::Unary(function) => (2, function as u64, node(0).range.unary(function)),
            Op::Binary(function) => (3, function as u64, node(0).range.binary(function, node(1).range)),
            Op::Table(index) => (4, index as u64, self.tables[index].1.over(node(0).range)),
            Op::Select => (5, 0, node(0).range.select(node(1).range, node(2).range)),
            Op::Load(_) => unreachable!("code loads its own values"),
        };
        let all = |test: fn(&Node) -> bool| operands.iter().all(|a| test(&self.nodes[a.0]));
        let uses = match op {
            Op::Variable(TIME) => MOMENT,
            Op::Variable(_) => PLACE,
            _ => operands.iter().fold(0, |uses, a| uses | self.nodes[a.0].uses),
        };
        let of_exact = all(|node| node.is_exact);
        // Whether it is exact, and whether round-off in its operands stays round-off.
        let (is_exact, is_smooth) = match op {
            Op::Number(value) => (value == 0.0 || value == 1.0, true),
            Op::Unary(Not)
            | Op::Binary(Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual | And | Or) => {
                (true, of_exact)
            }
            Op::Unary(Negate | Abs) | Op::Binary(Add | Subtract | Multiply | Min | Max) => (of_exact, true),
            Op::Select => (of_exact, node(0).is_exact),
            Op::Binary(Power) => (false, node(0).uses == 0 || node(1).uses == 0),
            Op::Unary(Sin | Cos | Tan | Sign | Floor | Ceil | Round)
            | Op::Binary(Mod | Atan2 | Noise)
            | Op::Table(_) => (false, false),
            _ => (false, true),
        };
        let is_joinable = uses != BOTH || (is_smooth && all(|node| node.is_joinable));
        *self.known.entry((kind, detail, operands.to_vec())).or_insert_with(|| {
            let operands = operands.to_vec();
            self.nodes.push(Node { op, operands, uses, range, is_exact, is_joinable, terms: None });
            Symbol(self.nodes.len() - 1)
        })
    }

    /// A part that serves as a condition is tested on the host.
    fn truth(&mut self, a: Symbol) -> Symbol {
        if self.nodes[a.0].is_exact {
            return a;
        }
        let zero = self.number(0.0);
        self.binary(Binary::NotEqual, a, zero)
    }

    /// A value as a sum of a term of the place and a term of the time, if it is one.
    fn terms(&mut self, a: Symbol) -> Option<[Symbol; 2]> {
        let zero = self.number(0.0);
        match self.nodes[a.0].uses {
            BOTH => self.nodes[a.0].terms,
            PLACE => Some([a, zero]),
            _ => Some([zero, a]),
        }
    }

    /// The place's term gives up what it has everywhere, which may cancel against the time's.
    fn sum(&mut self, [of_place, of_time]: [Symbol; 2]) -> Symbol {
        let Interval { low, high, .. } = self.nodes[of_place.0].range;
        let common = Some(low.max(0.0) + high.min(0.0)).filter(|common| common.is_finite());
        let common = self.number(common.unwrap_or(0.0));
        let moved =
            [self.binary(Binary::Subtract, of_place, common), self.binary(Binary::Add, of_time, common)];
        let sum = self.add(Op::Binary(Binary::Add), &moved);
        self.nodes[sum.0].terms = Some([of_place, of_time]);
        sum
    }

    /// The result as such a sum, if it is one.
    fn linear(&mut self, function: Binary, a: Symbol, b: Symbol) -> Option<Symbol> {
        let [left, right] = match (function, self.constant(a), self.constant(b)) {
            (Binary::Add | Binary::Subtract, ..) => [self.terms(a)?, self.terms(b)?],
            (Binary::Multiply | Binary::Divide, _, Some(_)) => [self.terms(a)?, [b; 2]],
            (Binary::Multiply, Some(_), _) => [[a; 2], self.terms(b)?],
            _ => return None,
        };
        let terms = [0, 1].map(|n| self.binary(function, left[n], right[n]));
        Some(self.sum(terms))
    }
}

impl Arithmetic for Splitter {
    type Value = Symbol;

    fn number(&mut self, value: f64) -> Symbol {
        self.add(Op::Number(value), &[])
    }

    fn variable(&mut self, index: usize) -> Symbol {
        self.add(Op::Variable(index), &[])
    }

    fn unary(&mut self, function: Unary, a: Symbol) -> Symbol {
        match (function, self.constant(a), self.nodes[a.0].terms) {
            (_, Some(a), _) => self.number(function.value(a)),
            (Unary::Negate, _, Some(terms)) => {
                let terms = terms.map(|term| self.unary(function, term));
                self.sum(terms)
            }
            // By the addition theorems, a travelling wave keeps its phase however long it runs.
            (Unary::Sin | Unary::Cos, _, Some([of_place, of_time])) => {
                let (other, sign) = match function {
                    Unary::Sin => (Unary::Cos, Binary::Add),
                    _ => (Unary::Sin, Binary::Subtract),
                };
                let [first, second] = [(function, Unary::Cos), (other, Unary::Sin)].map(|(left, right)| {
                    let (left, right) = (self.unary(left, of_place), self.unary(right, of_time));
                    self.binary(Binary::Multiply, left, right)
                });
                self.binary(sign, first, second)
            }
            _ => self.add(Op::Unary(function), &[a]),
        }
    }

    fn binary(&mut self, function: Binary, a: Symbol, b: Symbol) -> Symbol {
        use Binary::*;
        let [left, right] = [a, b].map(|operand| &self.nodes[operand.0]);
        let is_rounded = left.uses | right.uses == BOTH && !(left.is_exact && right.is_exact);
        match (self.constant(a), function, self.constant(b)) {
            (Some(a), _, Some(b)) => self.number(function.value(a, b)),
            (_, Add | Subtract, Some(0.0)) | (_, Multiply | Divide, Some(1.0)) => a,
            (Some(0.0), Add, _) | (Some(1.0), Multiply, _) => b,
            (_, And | Or, _) => {
                let truths = [a, b].map(|operand| self.truth(operand));
                self.add(Op::Binary(function), &truths)
            }
            _ => {
                let sum = if is_rounded { self.linear(function, a, b) } else { None };
                sum.unwrap_or_else(|| self.add(Op::Binary(function), &[a, b]))
            }
        }
    }

    fn select(&mut self, condition: Symbol, a: Symbol, b: Symbol) -> Symbol {
        match self.constant(condition) {
            Some(0.0) => b,
            None if a != b => {
                let condition = self.truth(condition);
                self.add(Op::Select, &[condition, a, b])
            }
            _ => a,
        }
    }

    fn table(&mut self, table: &Table, a: Symbol) -> Symbol {
        if let Some(a) = self.constant(a) {
            return self.number(table.at(a)[0]);
        }
        let index = self.tables.iter().position(|(_, other)| other.is(table)).unwrap_or(self.tables.len());
        self.tables.extend((index == self.tables.len()).then(|| (String::new(), table.clone())));
        self.add(Op::Table(index), &[a])
    }
}
