//! Each cell's error, and from those each block's [`Flags`].
//!
//! With the cell's mean and `P = γp + |B|²`, the variables are `ρ/ρ̄`, `u √(ρ̄/P)`, `B/√P`, `p/P` and those watched.
//! The error is the largest, over directions and faces, of the root mean square over lines of the size of their highest
//! Legendre mode, or of their jump.

use super::cell::{Constants, state_at, weigh};
use super::evaluate::{Evaluator, Primitives};
use super::layout::specialised;
use super::placement::At;
use super::sweep::Sweep;
use crate::part::Flags;
use crate::pass::Storage;
use crate::physics::{Node, Real, State, Vector, vectorized};
use crate::record::{Cause, Record};
use crate::region::Triple;
use crate::setup::Criteria;

/// By direction, the squares summed over its lines: of the low face's jump, of the high one's, and of the mode.
type Squares<R> = [[R; 3]; 3];
const MODE: usize = 2;

pub struct IndicatorSpace<R> {
    formulas: Evaluator<R>,
    /// What is watched, at the cell's own nodes, as `[formula][node]`.
    watched: Vec<R>,
}

impl<R: Real> IndicatorSpace<R> {
    pub fn new(Constants { setup, shape, .. }: &Constants<R>) -> Self {
        let program = setup.criteria.as_ref().map(|criteria| criteria.formulas.clone());
        let watched = program.as_ref().map_or(0, |program| program.outputs.len() - Criteria::WATCHED);
        Self { formulas: Evaluator::new(setup, &program), watched: vec![R::zero(); watched * shape.nodes] }
    }
}

#[inline(always)]
fn variables<R: Real>(node: &Node<R>) -> State<R> {
    State::new(node.density, node.velocity, node.field, node.pressure)
}

#[inline(never)]
fn gas_squares<R: Real, const N: usize>(sweep: &Sweep<R>, at: At, nodes: &[Node<R>]) -> Squares<R> {
    specialised!(R, N, sweep.constants, |layout| {
        let (constants @ Constants { gas, .. }, nodes) = (sweep.constants, &nodes[..layout.nodes]);
        let states = sweep.pack.field(Storage::State(sweep.work.source));
        let mean = Node::new(gas, &constants.mean_state(layout, layout.cell_of(states, at.cell)));
        let inverse = gas.gamma.mul_add(mean.pressure, mean.field_squared).recip();
        let (of_velocity, of_field) =
            (Vector::filled((mean.density * inverse).sqrt()), Vector::filled(inverse.sqrt()));
        let scales = State::new(mean.inverse_density, of_velocity, of_field, inverse);
        let mut squares = [[R::zero(); 3]; 3];
        for n in 0..layout.dimensions {
            for line in 0..layout.lines {
                sweep.lookahead.fetch();
                let first = layout.end(2 * n, line);
                let (start, mut mode) = (variables(&nodes[first]), State::zero());
                for b in 1..N {
                    let rise = variables(&nodes[first + b * layout.stride(n)]) - start;
                    mode = mode.plus(rise, R::broadcast(constants.to_modes[N - 1][b]));
                }
                squares[n][MODE] += scaled_square(mode, &scales);
            }
            for end in 0..2 {
                let across = sweep.across(layout, states, at, 2 * n + end);
                for line in 0..layout.lines {
                    let other =
                        Node::new(gas, state_at(across.states, layout.planes, across.place(layout, line)));
                    let own = &nodes[layout.end(2 * n + end, line)];
                    squares[n][end] += scaled_square(variables(&other) - variables(own), &scales);
                }
            }
        }
        squares
    })
}

#[inline(always)]
fn scaled_square<R: Real>(values: State<R>, scales: &State<R>) -> R {
    let mut sum = R::zero();
    for (value, scale) in values.0.into_iter().zip(scales.0) {
        sum = (value * scale).mul_add(value * scale, sum);
    }
    sum
}

/// For their jumps, the formulas run again with the neighbours' states at both ends of the lines.
#[inline(never)]
fn add_watched<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    at: At,
    primitives: &mut Primitives<R>,
    IndicatorSpace { formulas, watched }: &mut IndicatorSpace<R>,
    squares: &mut Squares<R>,
) {
    vectorized!(R, {
        let constants @ Constants { shape, planes, .. } = sweep.constants;
        let (layout, states) = (constants.layout(), sweep.pack.field(Storage::State(sweep.work.source)));
        for (formula, values) in watched.chunks_exact_mut(shape.nodes).enumerate() {
            values.copy_from_slice(formulas.output(Criteria::WATCHED + formula));
        }
        for n in 0..shape.dimensions {
            for side in 2 * n..2 * n + 2 {
                let across = sweep.across(layout, states, at, side);
                for (line, &own) in shape.ends(side).iter().enumerate() {
                    primitives.set(constants, own, &across.states[across.place(layout, line) * planes..]);
                }
            }
            formulas.evaluate(sweep, at, primitives);
            for (formula, values) in watched.chunks_exact(shape.nodes).enumerate() {
                for &first in shape.ends(2 * n) {
                    let mut rises = [R::zero(); N];
                    for b in 1..N {
                        rises[b] = values[first + b * shape.strides[n]] - values[first];
                    }
                    let mode = weigh(&constants.to_modes[N - 1], &rises);
                    squares[n][MODE] = mode.mul_add(mode, squares[n][MODE]);
                    for end in 0..2 {
                        let node = first + end * (N - 1) * shape.strides[n];
                        let jump = formulas.output(Criteria::WATCHED + formula)[node] - values[node];
                        squares[n][end] = jump.mul_add(jump, squares[n][end]);
                    }
                }
            }
        }
    })
}

/// The bits of [`Flags::reach`] for a cell at this place in its block.
fn reach_bits(place: Triple, extent: Triple, dimensions: usize, reach: usize) -> u32 {
    let mut bits = 1 << 13;
    for (n, stride) in [1, 3, 9].into_iter().enumerate().take(dimensions) {
        let (below, above) = (place[n] < reach, place[n] + reach >= extent[n]);
        bits |= ((bits >> stride) * u32::from(below)) | ((bits << stride) * u32::from(above));
    }
    bits
}

#[inline(never)]
pub fn indicate<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    primitives: &mut Primitives<R>,
    space: &mut IndicatorSpace<R>,
    flags: &mut [Flags],
    record: &mut Record,
) {
    vectorized!(R, {
        let (constants @ Constants { setup, shape, .. }, placement) = (sweep.constants, sweep.placement);
        let Some(criteria) = &setup.criteria else { return };
        let (mut largest, mut bounds) = (R::zero(), [R::zero(); 2]);
        flags.fill(Flags::default());
        for at in placement.walk() {
            let cell = sweep.cell(Storage::State(sweep.work.source), at.cell);
            sweep.lookahead.clear();
            sweep.expect(
                Storage::State(sweep.work.source),
                at.cell + placement.strides[shape.dimensions - 1] + 1,
            );
            primitives.find(constants, cell);
            let mut squares = gas_squares::<R, N>(sweep, at, &primitives.nodes);
            space.formulas.evaluate(sweep, at, primitives);
            for (which, bound) in bounds.iter_mut().enumerate() {
                for &value in space.formulas.output(which) {
                    sweep.check(at, !value.equal(value), Cause::Formula(which), record);
                    *bound = bound.max(value);
                }
            }
            if !space.watched.is_empty() {
                add_watched::<R, N>(sweep, at, primitives, space, &mut squares);
                for &value in &space.watched {
                    sweep.check(at, !value.is_finite(), Cause::Formula(Criteria::WATCHED), record);
                }
            }
            let mut square = R::zero();
            for &other in squares.as_flattened() {
                square = R::select(square.less(other), other, square);
            }
            let error = (square * R::constant(1.0 / shape.lines as f64)).sqrt();
            largest = largest.max(error);
            if R::any(R::constant(criteria.tolerance).less(error)) {
                let above = R::select(R::constant(criteria.tolerance).less(error), R::one(), R::zero());
                for ((flags, block), &above) in flags.iter_mut().zip(&placement.blocks).zip(above.lanes()) {
                    let bits =
                        reach_bits(at.place, placement.extent, shape.dimensions, criteria.reach(block.level));
                    flags.reach |= bits * u32::from(above.into() > 0.0);
                }
            }
        }
        for (lane, flags) in flags.iter_mut().enumerate() {
            flags.error = largest.lanes()[lane].into() as f32;
            [flags.at_least, flags.at_most] =
                bounds.map(|bound| criteria.whole_level(bound.lanes()[lane].into()));
        }
    })
}
