//! A Runge–Kutta stage, as a list of steps on each cell.
//!
//! Cells change in place, in the order of memory. Each computes its high faces before it changes, and hands their
//! other halves on, so that every face within a block is done once.

use super::cell::Constants;
use super::chosen::Chosen;
use super::diffuse::{add_diffusion, add_face_diffusion};
use super::evaluate::{Evaluator, Primitives};
use super::face::{Face, Trace, ordered};
use super::forces::{accelerate, add_rotation, add_weight, apply_forces, potential_energy, record_lift};
use super::gradients::DiffusiveFluxes;
use super::layout::{Layout, specialised};
use super::limit::check_and_limit;
use super::placement::{At, Beyond};
use super::project::{ProjectionSpace, project};
use super::scalars::add_scalar_rates;
use super::sweep::{Sweep, count_lanes};
use super::volume::{LineMeans, add_line_rates};
use crate::pass::{Stage, Storage};
use crate::physics::rounding::added;
use crate::physics::{MOMENTUM, Node, Real, Vector, vectorized};
use crate::record::Record;
use crate::region::Triple;
use crate::setup::Filter;

/// The code for a whole stage outgrows a processor's cache of decoded instructions, so its two parts take turns.
const CELLS_PER_SETTLING: usize = 8;

/// The terms of a cell's low face, and of those of the cells up to its neighbour across the high face.
struct FaceQueue<R> {
    terms: Vec<R>,
    /// Of one face's terms.
    length: usize,
    /// Where the cell's own begin. Its neighbour's come just before.
    start: usize,
}

impl<R> FaceQueue<R> {
    fn new(terms: Vec<R>, length: usize) -> Self {
        Self { terms, length, start: 0 }
    }

    #[inline(always)]
    fn current(&self) -> &[R] {
        &self.terms[self.start..][..self.length]
    }

    /// For the cell's face at this end.
    #[inline(always)]
    fn high_side(&mut self, end: usize) -> &mut [R] {
        let wrapped = if end == 1 && self.start == 0 { self.terms.len() } else { self.start };
        &mut self.terms[wrapped - end * self.length..][..self.length]
    }

    #[inline(always)]
    fn turn(&mut self) {
        self.start = if self.start + self.length < self.terms.len() { self.start + self.length } else { 0 };
    }
}

/// What a sweep works in, and carries from cell to cell. Face terms run `[line][plane]`.
pub struct StageSpace<R: Real, const N: usize> {
    face: Face<R>,
    /// Ghosts for the lanes that have a mortar's terms in place of them.
    stand_ins: Vec<R>,
    means: Vec<LineMeans<R, N>>,
    /// By direction: what a cell's high face gives it.
    high_terms: [Vec<R>; 3],
    /// By direction: what low faces give the cells to come.
    low_terms: [FaceQueue<R>; 3],
    /// The momentum that forces add to each node.
    impulses: Vec<Vector<R>>,
    /// What the fluxes add to a cell, where that is summed before it is rounded.
    changes: Vec<R>,
    pub diffusive: DiffusiveFluxes<R>,
    pub acceleration: Evaluator<R>,
    /// The cells that [`settle`] has yet to see.
    unsettled: Vec<At>,
    projection: Box<ProjectionSpace<R, N>>,
}

impl<R: Real, const N: usize> StageSpace<R, N> {
    /// `None` if there is no memory for it.
    pub fn new(constants: &Constants<R>, extent: Triple) -> Option<Self> {
        let (shape, setup) = (&constants.shape, &constants.setup);
        let faces = |n: usize, count: usize| {
            vec![R::zero(); if n < shape.dimensions { count * shape.lines * constants.planes } else { 0 }]
        };
        Some(Self {
            face: Face::new(constants),
            stand_ins: faces(0, 1),
            means: vec![LineMeans::new(); shape.lines],
            high_terms: [0, 1, 2].map(|n| faces(n, 1)),
            low_terms: [0, 1, 2].map(|n| {
                FaceQueue::new(
                    faces(n, extent[..n].iter().product::<usize>() + 1),
                    shape.lines * constants.planes,
                )
            }),
            impulses: vec![Vector::zero(); shape.nodes],
            changes: vec![R::zero(); constants.cell_length()],
            diffusive: DiffusiveFluxes::new(constants, extent)?,
            acceleration: Evaluator::new(setup, &setup.acceleration),
            unsettled: Vec::with_capacity(CELLS_PER_SETTLING),
            projection: ProjectionSpace::new(),
        })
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
    specialised!(R, N, sweep.constants, |layout| {
        let (constants, work) = (sweep.constants, sweep.work);
        let (setup, length) = (&constants.setup, layout.length());
        let source = (work.source != work.result).then(|| sweep.pack.field::<R>(Storage::State(work.source)));
        let base = (stage.weight != 1.0).then(|| sweep.pack.field::<R>(Storage::State(work.base)));
        let mut limited = R::zero();
        let (dithers, [dither, blend_dither]) = (setup.dithers_stages(), work.dithers());
        // An isothermal gas has no heat for `apply_forces` to guard.
        let turns_at_once = constants.gas.is_isothermal && !setup.has_gravity && setup.acceleration.is_none();
        for at in sweep.placement.walk() {
            let states = source.unwrap_or(result);
            look_ahead(sweep, layout, at, states, source.map(|_| &*result).or(base), &space.diffusive);
            if setup.diffusivities.is_some() {
                space.diffusive.find_ahead::<N>(sweep, at, states);
            }
            primitives.find(constants, layout.cell_of(states, at.cell));
            for n in 0..layout.dimensions {
                find_face_terms(sweep, at, n, states, &primitives.nodes, space);
            }

            let cell = &mut result[at.cell * length..][..length];
            if let Some(source) = source {
                cell.copy_from_slice(layout.cell_of(source, at.cell));
            }
            let sums = if dithers { &mut space.changes[..] } else { &mut *cell };
            for n in 0..layout.dimensions {
                let terms = [space.low_terms[n].current(), &space.high_terms[n][..]];
                add_line_rates(sweep, n, &primitives.nodes, terms, &mut space.means, sums);
                if layout.scalars() > 0 {
                    add_scalar_rates(sweep, n, primitives, terms, &space.means, sums);
                }
                if setup.has_gravity {
                    add_weight(sweep, at, n, &space.means, &mut space.impulses);
                }
                if setup.diffusivities.is_some() {
                    add_diffusion::<R, N>(sweep, n, space.diffusive.of(sweep, at), &primitives.nodes, sums);
                }
                space.low_terms[n].turn();
            }
            if let Some(rotation) = setup.rotation.as_ref().filter(|_| turns_at_once) {
                let momenta = sums
                    .chunks_exact_mut(layout.planes)
                    .map(|state| Vector::view_mut(&mut state[MOMENTUM..]));
                add_rotation::<R, N>(sweep, at, rotation, &primitives.nodes, momenta);
            }
            if dithers {
                for (value, change) in cell.iter_mut().zip(&mut space.changes) {
                    *value = added(*value, std::mem::replace(change, R::zero()), R::constant(dither));
                }
            }
            if setup.acceleration.is_some() {
                accelerate(sweep, at, primitives, &mut space.acceleration, &mut space.impulses, record);
            }
            if let Some(rotation) = setup.rotation.as_ref().filter(|_| !turns_at_once) {
                let impulses = space.impulses.iter_mut();
                add_rotation::<R, N>(sweep, at, rotation, &primitives.nodes, impulses);
            }
            if setup.has_forces() && !turns_at_once {
                apply_forces(sweep, &primitives.nodes, &mut space.impulses, R::constant(dither), cell);
            }
            if let Some(base) = base {
                blend(
                    layout.cell_of(base, at.cell),
                    R::constant(stage.weight),
                    dithers.then_some(blend_dither),
                    cell,
                );
            }
            space.unsettled.push(at);
            if space.unsettled.len() == CELLS_PER_SETTLING {
                settle(sweep, result, space, &mut limited, record);
            }
        }
        settle(sweep, result, space, &mut limited, record);
        record.limited += count_lanes(&limited);
    })
}

/// Projects and limits the cells that wait for it. No later cell of the sweep reads them.
#[inline(never)]
fn settle<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    result: &mut [R],
    space: &mut StageSpace<R, N>,
    limited: &mut R,
    record: &mut Record,
) {
    vectorized!(R, {
        let (constants @ Constants { setup, .. }, length) = (sweep.constants, sweep.constants.cell_length());
        let everywhere = R::zero().less(R::one());
        for &at in &space.unsettled {
            let cell = &mut result[at.cell * length..][..length];
            project::<R, N>(constants, cell, setup.projects_along_flow, &mut space.projection);
            if setup.filter == Filter::Shock {
                let before = potential_energy(sweep, at, cell);
                check_and_limit(sweep, at, everywhere, cell, limited, record);
                record_lift(sweep, at, before, cell, record);
            }
        }
        space.unsettled.clear();
    })
}

/// Lists what the next cells need. `other` is a second copy of the state that the stage touches.
#[inline(always)]
fn look_ahead<R: Real>(
    sweep: &Sweep<R>,
    layout: Layout,
    at: At,
    states: &[R],
    other: Option<&[R]>,
    diffusive: &DiffusiveFluxes<R>,
) {
    let (dimensions, length) = (layout.dimensions, layout.length());
    let (layer, next) = (sweep.placement.strides[dimensions - 1], at.cell + 1);
    sweep.lookahead.clear();
    // Those seen a layer ago may have left the cache again.
    if dimensions == 3 {
        sweep.lookahead.list(states, length, next + sweep.placement.strides[1]);
    }
    sweep.lookahead.list(other.unwrap_or_default(), length, next);
    sweep.lookahead.list(states, length, next);
    if sweep.constants.has_medium {
        sweep.expect(Storage::Medium, next);
    }
    sweep.lookahead.list(states, length, next + layer + 1);
    if sweep.constants.setup.diffusivities.is_some() {
        sweep.lookahead.list(states, length, next + 2 * layer);
        // The next cell's neighbour a layer on takes this cell's place in the ring.
        let next = sweep.placement.after(at, 0);
        diffusive.expect(sweep, next);
        if dimensions == 3 {
            diffusive.expect(sweep, sweep.placement.after(next, 1));
        }
    }
}

/// Does a cell's high face across a direction, and its low face if no cell of the block has.
#[inline(never)]
fn find_face_terms<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    at: At,
    n: usize,
    states: &[R],
    nodes: &[Node<R>],
    space: &mut StageSpace<R, N>,
) {
    specialised!(R, N, sweep.constants, along n, |layout| {
        if at.place[n] == 0 {
            find_side_terms(sweep, layout, at, 2 * n, (states, nodes), space);
        }
        find_side_terms(sweep, layout, at, 2 * n + 1, (states, nodes), space);
    })
}

#[inline(always)]
fn find_side_terms<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    layout: Layout,
    at: At,
    side: usize,
    (states, nodes): (&[R], &[Node<R>]),
    StageSpace { face, stand_ins, high_terms, low_terms, diffusive, .. }: &mut StageSpace<R, N>,
) {
    let (Constants { setup, gas, .. }, n, end) = (sweep.constants, side / 2, side % 2);
    let own = Trace { side: Some(side), states: layout.cell_of(states, at.cell), diffusive: &[] };
    face.take((gas, layout), [n, 1 - end], own, Some(&nodes[..layout.nodes]));
    let (beyond, mut mortar) = (sweep.placement.beyond(at, side), None);
    let other;
    match beyond {
        Beyond::Cell(cell) if end == 1 => {
            other = Trace { side: Some(side ^ 1), states: layout.cell_of(states, cell), diffusive: &[] };
            face.take((gas, layout), [n, end], other, None);
        }
        Beyond::Cell(_) => unreachable!("the cell below has done the face"),
        Beyond::Ghosts(number) => {
            let mut states = &sweep.ghosts(0, side, number, layout.planes)[..layout.lines * layout.planes];
            mortar = sweep.placement.takes_terms[side].as_ref().map(|lanes| (lanes, states));
            if let Some((&lanes, terms)) = mortar {
                fill_stand_ins(layout, R::zero().less(lanes), own, terms, stand_ins);
                states = &stand_ins[..states.len()];
            }
            other = Trace { side: None, states, diffusive: &[] };
            face.take((gas, layout), [n, end], other, None);
        }
    }

    let (low, high) = (&mut high_terms[n][..], low_terms[n].high_side(end));
    face.find_terms(sweep, layout, ordered(side, own, other), [low, high]);
    if setup.diffusivities.is_some() {
        let across = match beyond {
            Beyond::Cell(_) => diffusive.of(sweep, sweep.placement.after(at, n)),
            Beyond::Ghosts(number) => sweep.ghosts(1, side, number, layout.diffusive_planes()),
        };
        let traces = ordered(
            side,
            Trace { diffusive: diffusive.of(sweep, at), ..own },
            Trace { diffusive: across, ..other },
        );
        add_face_diffusion(sweep, n, &face.0, traces, [low, high]);
    }
    if let Some((&lanes, terms)) = mortar {
        let lanes = Chosen::marked(lanes);
        for (own, &term) in if end == 0 { high } else { low }.iter_mut().zip(terms) {
            lanes.set(own, term);
        }
    }
}

/// A copy of the ghosts that has the cell's own gas in these lanes.
#[inline(always)]
fn fill_stand_ins<R: Real>(layout: Layout, lanes: R::Mask, own: Trace<R>, ghosts: &[R], stand_ins: &mut [R]) {
    let lines = stand_ins.chunks_exact_mut(layout.planes).zip(ghosts.chunks_exact(layout.planes));
    for (line, (stand_ins, ghosts)) in lines.enumerate() {
        let own = &own.states[own.place(layout, line) * layout.planes..][..layout.planes];
        for ((stand_in, &own), &ghost) in stand_ins.iter_mut().zip(own).zip(ghosts) {
            *stand_in = R::select(lanes, own, ghost);
        }
    }
}

/// `w ← wⁿ + weight × (w − wⁿ)`. In f32 the weights of the usual form do not add up to one.
#[inline(always)]
fn blend<R: Real>(base: &[R], weight: R, dither: Option<f64>, cell: &mut [R]) {
    for (value, &base) in cell.iter_mut().zip(base) {
        // Not fused: the weight's own rounding would then break every tie the same way, and the mass would drift.
        let change = (*value - base) * weight;
        *value =
            if let Some(dither) = dither { added(base, change, R::constant(dither)) } else { base + change };
    }
}
