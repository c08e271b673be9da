//! A cell's primitive variables, and formulas of them.

use bytemuck::{cast_slice, cast_slice_mut};

use super::cell::{Constants, state_at};
use super::layout::{COMMON_NODES, specialised};
use super::placement::At;
use super::sweep::Sweep;
use crate::COMPONENTS;
use crate::physics::{DENSITY, ENERGY, FIELD, MOMENTUM, Node, Real, Scalar, State, vectorized};
use crate::program::{Instruction, Lookup, Program, STATE_INPUT, TIME_INPUT, Unary};
use crate::setup::Setup;

pub struct Primitives<R> {
    pub nodes: Vec<Node<R>>,
    /// Each scalar's `c`, as `[scalar][node]`.
    pub fractions: Vec<R>,
}

impl<R: Real> Primitives<R> {
    pub fn new(Constants { setup, shape, gas, .. }: &Constants<R>) -> Self {
        let nodes = vec![Node::new(gas, &State::zero()); shape.nodes];
        Self { nodes, fractions: vec![R::zero(); setup.scalars * shape.nodes] }
    }

    /// One of a node's `ρ, u, B, p` and scalars, as formulas read it.
    #[inline(always)]
    pub fn variable(&mut self, variable: usize, node: usize) -> &mut R {
        match variable {
            DENSITY => &mut self.nodes[node].density,
            MOMENTUM..FIELD => &mut self.nodes[node].velocity[variable - MOMENTUM],
            FIELD..ENERGY => &mut self.nodes[node].field[variable - FIELD],
            ENERGY => &mut self.nodes[node].pressure,
            _ => &mut self.fractions[(variable - COMPONENTS) * self.nodes.len() + node],
        }
    }

    /// Gives one node another state.
    #[inline(always)]
    pub fn set(&mut self, constants: &Constants<R>, node: usize, state: &[R]) {
        self.nodes[node] = Node::new(&constants.gas, State::view(state));
        for plane in COMPONENTS..constants.planes {
            *self.variable(plane, node) = state[plane] * self.nodes[node].inverse_density;
        }
    }

    #[inline(never)]
    pub fn find(&mut self, constants: &Constants<R>, cell: &[R]) {
        specialised!(R, COMMON_NODES, constants, |layout| {
            let (gas, cell) = (constants.gas, &cell[..layout.length()]);
            for (index, node) in self.nodes[..layout.nodes].iter_mut().enumerate() {
                *node = Node::new(&gas, state_at(cell, layout.planes, index));
            }
            if layout.scalars() > 0 {
                self.find_fractions(constants, cell);
            }
        })
    }

    /// The scalars alone, once it has the nodes.
    #[inline(always)]
    pub fn find_fractions(&mut self, Constants { shape, planes, .. }: &Constants<R>, cell: &[R]) {
        for plane in COMPONENTS..*planes {
            let fractions = &mut self.fractions[(plane - COMPONENTS) * shape.nodes..];
            for (index, (fraction, node)) in fractions.iter_mut().zip(&self.nodes).enumerate() {
                *fraction = cell[index * planes + plane] * node.inverse_density;
            }
        }
    }
}

/// Runs a [`Program`] one instruction at a time on all of a cell's nodes, which shares the cost of reading it.
pub struct Evaluator<R> {
    program: Program,
    nodes: usize,
    /// As `[instruction][node]`.
    values: Vec<R>,
}

impl<R: Real> Evaluator<R> {
    pub fn new(setup: &Setup, program: &Option<Program>) -> Self {
        let (program, nodes) = (program.clone().unwrap_or_default(), setup.cell_nodes());
        let start = |instruction: &Instruction| {
            let value = if let Instruction::Constant(value) = *instruction { value } else { 0.0 };
            std::iter::repeat_n(R::constant(value), nodes)
        };
        Self { values: program.instructions.iter().flat_map(start).collect(), program, nodes }
    }

    /// One result at each node.
    #[inline(always)]
    pub fn output(&self, output: usize) -> &[R] {
        &self.values[self.program.outputs[output] * self.nodes..][..self.nodes]
    }

    #[inline(never)]
    pub fn evaluate(&mut self, sweep: &Sweep<R>, at: At, primitives: &Primitives<R>) {
        vectorized!(R, {
            let nodes = self.nodes;
            for (index, &instruction) in self.program.instructions.iter().enumerate() {
                let (earlier, rest) = self.values.split_at_mut(index * nodes);
                let (result, operand) =
                    (&mut rest[..nodes], |operand: usize| &earlier[operand * nodes..][..nodes]);
                match instruction {
                    Instruction::Constant(_) => {}
                    Instruction::Input(input) => read_input(sweep, at, primitives, input, result),
                    Instruction::Unary(operation, a) => {
                        for (result, &a) in result.iter_mut().zip(operand(a)) {
                            *result = unary(operation, a);
                        }
                    }
                    Instruction::Binary(operation, a, b) => {
                        for ((result, &a), &b) in result.iter_mut().zip(operand(a)).zip(operand(b)) {
                            *result = operation.of(a, b);
                        }
                    }
                    Instruction::Lookup(table, bin, abscissa) => look_up::<R::Scalar>(
                        &self.program.tables[table],
                        [cast_slice(operand(bin)), cast_slice(operand(abscissa))],
                        cast_slice_mut(result),
                    ),
                    Instruction::Select(test, a, b) => {
                        for (((result, &test), &a), &b) in
                            result.iter_mut().zip(operand(test)).zip(operand(a)).zip(operand(b))
                        {
                            *result = R::select(test.equal(R::zero()), b, a);
                        }
                    }
                }
            }
        })
    }
}

#[inline(never)]
fn look_up<S: Scalar>(table: &Lookup, [bins, abscissae]: [&[S]; 2], results: &mut [S]) {
    for ((result, &bin), &abscissa) in results.iter_mut().zip(bins).zip(abscissae) {
        *result = S::from_f64(table.value(bin.into(), abscissa.into()));
    }
}

/// A node's place along an axis, in root cells from the anchor.
#[inline(always)]
pub fn position<R: Real>(sweep: &Sweep<R>, corner: &[R; 3], node: usize, n: usize) -> R {
    let (Constants { setup, shape, .. }, placement) = (sweep.constants, sweep.placement);
    let place = match node / shape.strides[n] % setup.line_nodes() {
        0 => placement.end_places[0],
        a if a == setup.degree => placement.end_places[1],
        a => R::constant(setup.operators.node_places[a]),
    };
    place.mul_add(placement.width, corner[n])
}

#[inline(always)]
fn read_input<R: Real>(sweep: &Sweep<R>, at: At, primitives: &Primitives<R>, input: usize, result: &mut [R]) {
    let (corner, nodes) = (sweep.placement.corner(at), result.len());
    for (index, (result, node)) in result.iter_mut().zip(&primitives.nodes).enumerate() {
        *result = match input.checked_sub(STATE_INPUT) {
            None if input == TIME_INPUT => R::constant(sweep.work.time()),
            None => position(sweep, &corner, index, input),
            Some(0) => node.density,
            Some(c @ MOMENTUM..FIELD) => node.velocity[c - MOMENTUM],
            Some(c @ FIELD..ENERGY) => node.field[c - FIELD],
            Some(ENERGY) => node.pressure,
            Some(plane) => primitives.fractions[(plane - COMPONENTS) * nodes + index],
        };
    }
}

#[inline(always)]
fn unary<R: Real>(operation: Unary, a: R) -> R {
    let (zero, infinity, nan) = (R::zero(), R::constant(f64::INFINITY), R::constant(f64::NAN));
    match operation {
        Unary::Negate => -a,
        Unary::Abs => a.abs(),
        Unary::Floor => a.floor(),
        Unary::Sqrt => R::select(a.less(zero), nan, R::select(a.equal(infinity), a, a.sqrt())),
        Unary::Exp => {
            // What `exp` cannot reach is a second factor, so that the product leaves the range where it should.
            let limit = R::constant(R::Scalar::EXP_LIMIT);
            R::select(a.equal(a), a.exp() * (a - a.min(limit).max(-limit)).exp(), nan)
        }
        Unary::Log => {
            let others = R::select(a.equal(zero), -infinity, R::select(a.equal(infinity), a, nan));
            R::select(zero.less(a) & a.less(infinity), a.log_ratio(R::one()), others)
        }
    }
}
