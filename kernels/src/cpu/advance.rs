//! A Runge–Kutta stage, as a list of steps on each cell.
//!
//! Cells change in place, in the order of memory. Each computes its high faces before it changes, and hands their
//! other halves on, so that every face within a block is done once.

use super::cell::{Constants, MAX_LINES};
use super::diffuse::{add_diffusion, add_face_diffusion};
use super::evaluate::{Evaluator, Primitives};
use super::face::{Trace, face};
use super::forces::{accelerate, add_weight, apply_forces};
use super::limit::check_and_limit;
use super::project::{ProjectionSpace, project};
use super::scalars::{add_scalar_rates, scalar_face};
use super::sweep::{At, Beyond, Placement, Sweep, count_lanes};
use super::volume::{LineMeans, add_line_rates};
use crate::pass::{Field, Stage};
use crate::physics::speeds::Signals;
use crate::physics::{Node, Real, State, Vector, vectorized};
use crate::record::Record;
use crate::setup::Filter;

/// What a sweep works in, and carries from cell to cell. Face terms run `[line][plane]`.
pub struct StageSpace<R, const N: usize> {
    /// The primitives on the far side of a face.
    across: Vec<Node<R>>,
    signals: Vec<Signals<R>>,
    means: Vec<LineMeans<R, N>>,
    /// By direction: what a cell's high face gives it.
    high_terms: [Vec<R>; 3],
    /// By direction: what low faces give the cells to come, in a ring of one more face than the stride.
    low_terms: [Vec<R>; 3],
    /// The momentum that forces add to each node.
    impulses: Vec<Vector<R>>,
    pub acceleration: Evaluator<R>,
    projection: Box<ProjectionSpace<R>>,
}

impl<R: Real, const N: usize> StageSpace<R, N> {
    pub fn new(constants: &Constants<R>, placement: &Placement<R>) -> Self {
        let (shape, setup) = (&constants.shape, &constants.setup);
        let faces = |n: usize, count: usize| {
            vec![R::zero(); if n < shape.dimensions { count * shape.lines * constants.planes } else { 0 }]
        };
        Self {
            across: vec![Node::new(&constants.gas, &State::zero()); shape.nodes],
            signals: vec![Signals { left: R::zero(), right: R::zero() }; MAX_LINES],
            means: vec![LineMeans::new(); shape.lines],
            high_terms: [0, 1, 2].map(|n| faces(n, 1)),
            low_terms: [0, 1, 2].map(|n| faces(n, placement.strides[n] + 1)),
            impulses: vec![Vector::zero(); shape.nodes],
            acceleration: Evaluator::new(setup, &setup.acceleration),
            projection: ProjectionSpace::new(),
        }
    }
}

#[inline(never)]
pub fn advance<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    stage: Stage,
    result: &mut [R],
    primitives: &mut Primitives<R>,
    space: &mut StageSpace<R, N>,
    record: &mut Record,
) {
    vectorized!(R, {
        let (constants, work) = (sweep.constants, sweep.work);
        let (setup, length) = (&constants.setup, constants.cell_length());
        let source = (work.source != work.result).then(|| sweep.pack.field::<R>(Field::State(work.source)));
        let base = (stage.weight != 1.0).then(|| sweep.pack.field::<R>(Field::State(work.base)));
        let (everywhere, mut limited) = (R::zero().less(R::one()), R::zero());
        for at in sweep.placement.walk() {
            let states = source.unwrap_or(result);
            primitives.find(constants, &states[at.cell * length..][..length]);
            for n in 0..setup.dimensions {
                find_face_terms(sweep, at, n, states, primitives, space);
            }
            // While each direction's lines are done: the far neighbour, the other copy that the stage touches, the next cell.
            let far_neighbour = at.cell + 1 + sweep.placement.strides[setup.dimensions - 1];
            let other = source
                .map(|_| &*result)
                .or(base)
                .unwrap_or(states)
                .as_ptr()
                .wrapping_add((at.cell + 1) * length);
            let needed_soon = [
                states.as_ptr().wrapping_add(far_neighbour * length),
                other,
                states.as_ptr().wrapping_add((at.cell + 1) * length),
            ];

            let cell = &mut result[at.cell * length..][..length];
            if let Some(source) = source {
                cell.copy_from_slice(&source[at.cell * length..][..length]);
            }
            for n in 0..setup.dimensions {
                let terms = [ring(&space.low_terms[n], sweep, n, at.cell), &space.high_terms[n][..]];
                add_line_rates(sweep, n, &primitives.nodes, terms, &mut space.means, cell, needed_soon[n]);
                if setup.scalars > 0 {
                    add_scalar_rates(sweep, n, primitives, terms, &space.means, cell);
                }
                if setup.has_gravity {
                    add_weight(sweep, at, n, &space.means, &mut space.impulses);
                }
                if setup.diffusivities.is_some() {
                    add_diffusion::<R, N>(sweep, at, n, &primitives.nodes, cell);
                }
            }
            if setup.acceleration.is_some() {
                accelerate(sweep, at, primitives, &mut space.acceleration, &mut space.impulses, record);
            }
            if setup.has_gravity || setup.acceleration.is_some() {
                apply_forces(constants, &primitives.nodes, &mut space.impulses, cell);
            }
            if let Some(base) = base {
                blend(&base[at.cell * length..][..length], R::constant(stage.weight), cell);
            }
            project::<R, N>(constants, cell, &mut space.projection);
            if setup.filter == Filter::Shock {
                check_and_limit(sweep, at, everywhere, cell, &mut limited, record);
            }
        }
        record.limited += count_lanes(&limited);
    })
}

/// The place in a ring of face terms of those for a cell.
#[inline(always)]
fn ring_range<R: Real>(sweep: &Sweep<R>, n: usize, cell: usize) -> std::ops::Range<usize> {
    let length = sweep.constants.shape.lines * sweep.constants.planes;
    let slot = cell % (sweep.placement.strides[n] + 1);
    slot * length..(slot + 1) * length
}

#[inline(always)]
fn ring<'a, R: Real>(terms: &'a [R], sweep: &Sweep<R>, n: usize, cell: usize) -> &'a [R] {
    &terms[ring_range(sweep, n, cell)]
}

/// Does a cell's high face across a direction, and its low face if no cell of the block has.
#[inline(always)]
fn find_face_terms<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    at: At,
    n: usize,
    states: &[R],
    primitives: &Primitives<R>,
    space: &mut StageSpace<R, N>,
) {
    let Constants { setup, shape, gas, planes, .. } = sweep.constants;
    let (length, diffusive_planes) = (sweep.constants.cell_length(), setup.diffusive_planes());
    for end in usize::from(at.place[n] > 0)..2 {
        let side = 2 * n + end;
        let own = Trace {
            places: shape.ends(side),
            states: &states[at.cell * length..][..length],
            diffusive: sweep.cell(Field::Diffusive, at.cell),
            nodes: &primitives.nodes,
        };
        let (places, states, diffusive) = match sweep.placement.beyond(at, side) {
            Beyond::Cell(cell) => {
                (shape.ends(side ^ 1), &states[cell * length..][..length], sweep.cell(Field::Diffusive, cell))
            }
            Beyond::Ghosts(face) => (
                shape.numbers(),
                sweep.ghosts(0, side, face, *planes),
                sweep.ghosts(1, side, face, diffusive_planes),
            ),
        };
        for &place in places {
            space.across[place] = Node::new(gas, State::view(&states[place * planes..]));
        }
        let other = Trace { places, states, diffusive, nodes: &space.across };

        let traces = if end == 0 { [&other, &own] } else { [&own, &other] };
        let handed_on = ring_range(sweep, n, at.cell + end * sweep.placement.strides[n]);
        let (low, high) = (&mut space.high_terms[n][..], &mut space.low_terms[n][handed_on]);
        face(sweep.constants, n, traces, &mut space.signals, [low, high]);
        if setup.scalars > 0 {
            scalar_face(sweep.constants, traces, [low, high]);
        }
        if setup.diffusivities.is_some() {
            add_face_diffusion(sweep, n, traces, [low, high]);
        }
    }
}

/// `w ← wⁿ + weight × (w − wⁿ)`. In f32 the weights of the usual form do not add up to one.
#[inline(always)]
fn blend<R: Real>(base: &[R], weight: R, cell: &mut [R]) {
    for (value, &base) in cell.iter_mut().zip(base) {
        // Not fused: the weight's own rounding would then break every tie the same way, and the mass would drift.
        *value = base + (*value - base) * weight;
    }
}
