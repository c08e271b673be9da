//! The ghost nodes around a pack's blocks: from other blocks, from messages, from mortars, or from a side's condition.
//!
//! Ghosts run `[face][line][depth][plane][lane]`. A message runs `[face][halo][line][depth][plane]`.

use super::batch::{Batch, COARSE, Seats};
use super::boundary::{InnerLine, Sides};
use super::cell::{MAX_NODES, Shape};
use super::pack::{Buffer, Pack};
use super::shift::{Shift, lane_mut, numbers};
use crate::COMPONENTS;
use crate::backend::Message;
use crate::part::{Block, Column, Link, Part, Source};
use crate::pass::{Halo, Pass, Purpose, Storage, WALL_MARK, Work};
use crate::physics::diffusion::DIFFUSIVE_PLANES;
use crate::physics::{Real, Scalar, vectorized};
use crate::record::{Record, Sum};
use crate::region::{Region, Triple, flat_index};
use crate::setup::Setup;

/// By halo of a pass, and by side.
pub struct Ghosts(pub [[Buffer; 6]; 2]);

impl Ghosts {
    /// The most values that each of a pass's halos has on one face.
    pub fn face_lengths(setup: &Setup) -> [usize; 2] {
        let lengths = Pass::WITH_HALOS.map(|pass| face_lengths(setup, pass));
        [0, 1].map(|slot| lengths.iter().map(|lengths| lengths[slot]).max().unwrap_or(0))
    }

    /// `None` if there is no memory for them.
    pub fn new<R>(setup: &Setup, part: &Part) -> Option<Self> {
        let mut ghosts = Self(Default::default());
        for (buffers, length) in ghosts.0.iter_mut().zip(Self::face_lengths(setup)) {
            for side in 0..2 * setup.dimensions {
                buffers[side] = Buffer::zeroed(part.faces(side) * length * size_of::<R>())?;
            }
        }
        Some(ghosts)
    }
}

/// The values that each of a pass's halos has on one face.
pub fn face_lengths(setup: &Setup, pass: Pass) -> [usize; 2] {
    pass.halos(setup, 0).map(|halo| halo.map_or(0, |halo| setup.lines() * halo.depth * halo.planes.len()))
}

/// The lengths of a block's side, along the lower and the higher of its axes.
pub fn side_extent(extent: Triple, side: usize) -> [usize; 2] {
    [extent[usize::from(side < 2)], extent[if side < 4 { 2 } else { 1 }]]
}

/// Where each lane finds the nodes that face one side of its block.
pub struct Route<R> {
    packs: Vec<Shift<R>>,
    /// A lane, its peer, and its first face in that message.
    received: Vec<[usize; 3]>,
    mortars: Vec<Shift<R>>,
}

impl<R: Real> Route<R> {
    pub fn new() -> Self {
        Self { packs: Vec::new(), received: Vec::new(), mortars: Vec::new() }
    }

    pub fn add(&mut self, lane: usize, source: Source) {
        match source {
            Source::Own { block, layer } => Shift::add(&mut self.packs, lane, block, layer),
            Source::Received { peer, face } => self.received.push([lane, peer, face]),
        }
    }

    pub fn clear(&mut self) {
        self.packs.clear();
        self.received.clear();
    }

    /// Gives a lane one face alone: that at some height in a column.
    pub fn add_face(
        &mut self,
        lane: usize,
        Column { source, place, row }: Column,
        height: usize,
        extent: Triple,
    ) {
        match source {
            Source::Own { block, layer } => {
                Shift::add(&mut self.packs, lane, block, flat_index([layer, place, height], extent))
            }
            Source::Received { peer, face } => self.received.push([lane, peer, face + place + height * row]),
        }
    }

    /// For a side of a pack's blocks.
    pub fn around(blocks: &[Block], side: usize, seats: &Seats) -> Self {
        let mut route = Self::new();
        for (lane, block) in blocks.iter().enumerate() {
            match block.links[side] {
                Link::Boundary { .. } | Link::Sheared { .. } => {}
                Link::Equal(source) => route.add(lane, source),
                Link::Coarser { mortar, piece } => Shift::add(&mut route.mortars, lane, seats[mortar], piece),
                Link::Finer { mortar } => Shift::add(&mut route.mortars, lane, seats[mortar], COARSE),
            }
        }
        route
    }
}

/// Everything that ghosts are made from, but for the mortars.
pub struct Supply<'a, S> {
    pub setup: &'a Setup,
    pub part: &'a Part,
    pub sides: &'a Sides<S>,
    pub packs: &'a [Pack],
    /// By peer.
    pub received: &'a [Message],
    pub work: Work<'a>,
}

/// One lane of one cell of a field.
#[inline(always)]
fn lane_of_cell<'a, S: Scalar>(
    setup: &Setup,
    pack: &'a Pack,
    field: Storage,
    [lanes, lane, cell]: [usize; 3],
) -> &'a [S] {
    let length = setup.cell_nodes() * field.planes(setup) * lanes;
    if length == 0 { &[] } else { &pack.field(field)[cell * length..][lane..length] }
}

/// Where the values of one of a face's ghost nodes start, among those of a cell that has the face on this side.
#[inline(always)]
fn first_value(shape: &Shape, side: usize, halo: &Halo, planes: usize, node: usize) -> usize {
    let (line, depth) = if halo.depth == 1 { (node, 0) } else { (node / halo.depth, node % halo.depth) };
    shape.inward(side, line, depth) * planes + halo.planes.start
}

impl<S: Scalar> Supply<'_, S> {
    /// Fills a pack's ghosts.
    pub fn fill<R: Real<Scalar = S>>(
        &self,
        (pack, blocks): (usize, &[Block]),
        routes: &[Route<R>],
        batches: &[Batch<R>],
        ghosts: &mut Ghosts,
        record: &mut Record,
    ) {
        let lengths = face_lengths(self.setup, self.work.pass);
        for (slot, halo) in self.work.pass.halos(self.setup, self.work.source).iter().enumerate() {
            let Some(halo) = halo else { continue };
            for (side, route) in routes.iter().enumerate() {
                let ghosts = &mut ghosts.0[slot][side].values_mut()[..self.part.faces(side) * lengths[slot]];
                self.gather((slot, halo), side, route, ghosts);
                fill_from_mortars(&route.mortars, batches, slot, ghosts);
                for (lane, block) in blocks.iter().enumerate() {
                    self.fill_boundary(halo, side, ([pack, lane], block), ghosts, record);
                }
            }
        }
    }

    /// Fills the lanes of one of the pass's halos that come from blocks or from messages.
    pub fn gather<R: Real<Scalar = S>>(
        &self,
        (slot, halo): (usize, &Halo),
        side: usize,
        route: &Route<R>,
        ghosts: &mut [R],
    ) {
        self.fill_from_packs(halo, side, &route.packs, ghosts);
        for &[lane, peer, first] in &route.received {
            let lengths = face_lengths(self.setup, self.work.pass);
            let faces = self.received[peer].bytes.chunks_exact((lengths[0] + lengths[1]) * size_of::<S>());
            for (ghosts, face) in
                ghosts.chunks_exact_mut(lengths[slot]).zip(faces.skip(first).take(self.part.faces(side)))
            {
                let values = numbers(&face[slot * lengths[0] * size_of::<S>()..]);
                lane_mut(ghosts, lane).zip(values).for_each(|(ghost, value)| *ghost = value);
            }
        }
    }

    #[inline(never)]
    fn fill_from_packs<R: Real>(&self, halo: &Halo, side: usize, shifts: &[Shift<R>], ghosts: &mut [R]) {
        vectorized!(R, {
            let (shape, extent, planes) =
                (&self.sides.shape, self.part.extent, halo.field.planes(self.setup));
            let (width, cell_bytes) = (halo.planes.len(), shape.nodes * planes * size_of::<R>());
            let strides = [cell_bytes, extent[0] * cell_bytes, extent[0] * extent[1] * cell_bytes];
            let ([across, up], [step, row]) = (side_extent(extent, side), side_extent(strides, side));
            let (nodes, mut starts) = (shape.lines * halo.depth, [0; MAX_NODES]);
            for (node, start) in starts[..nodes].iter_mut().enumerate() {
                *start = first_value(shape, side ^ 1, halo, planes, node) * size_of::<R>();
            }
            for shift in shifts {
                let layer = &self.packs[shift.number].buffer(halo.field).shifted::<S>(shift.by)
                    [shift.place * strides[side / 2]..];
                let mut faces = ghosts.chunks_exact_mut(nodes * width);
                for j in 0..up {
                    for (i, ghosts) in (0..across).zip(&mut faces) {
                        let cell = (&layer[j * row + i * step..], &starts[..nodes]);
                        // The compiler writes out the loop for a width that it knows.
                        match width {
                            1 => shift.copy_nodes(cell, 1, step, ghosts),
                            3 => shift.copy_nodes(cell, 3, step, ghosts),
                            COMPONENTS => shift.copy_nodes(cell, COMPONENTS, step, ghosts),
                            DIFFUSIVE_PLANES => shift.copy_nodes(cell, DIFFUSIVE_PLANES, step, ghosts),
                            _ => shift.copy_nodes(cell, width, step, ghosts),
                        }
                    }
                }
            }
        })
    }

    /// The same for [single faces](Route::add_face), which lie on this side of their blocks.
    #[inline(never)]
    pub fn gather_face<R: Real<Scalar = S>>(
        &self,
        (slot, halo): (usize, &Halo),
        side: usize,
        route: &Route<R>,
        target: &mut [R],
    ) {
        vectorized!(R, {
            let (shape, width, planes) =
                (&self.sides.shape, halo.planes.len(), halo.field.planes(self.setup));
            let (target, cell_bytes) =
                (&mut target[..shape.lines * halo.depth * width], shape.nodes * planes * size_of::<R>());
            for shift in &route.packs {
                let cell = &self.packs[shift.number].buffer(halo.field).shifted::<S>(shift.by)
                    [shift.place * cell_bytes..];
                for (node, target) in target.chunks_exact_mut(width).enumerate() {
                    let start = first_value(shape, side, halo, planes, node) * size_of::<R>();
                    shift.copy(&cell[start..], self.part.extent[0] * cell_bytes, target);
                }
            }
            for &[lane, peer, face] in &route.received {
                let lengths = face_lengths(self.setup, self.work.pass);
                let start = face * (lengths[0] + lengths[1]) + slot * lengths[0];
                let values = numbers(&self.received[peer].bytes[start * size_of::<S>()..]);
                lane_mut(target, lane).zip(values).for_each(|(target, value)| *target = value);
            }
        })
    }

    /// Fills one lane, if its block has this side on the domain's.
    fn fill_boundary<R: Real<Scalar = S>>(
        &self,
        halo: &Halo,
        side: usize,
        ([pack, lane], block): ([usize; 2], &Block),
        ghosts: &mut [R],
        record: &mut Record,
    ) {
        let Link::Boundary { first_face, row } = block.links[side] else { return };
        let (setup, planes, lines) = (self.setup, self.setup.state_planes(), self.sides.shape.lines);
        let table = self.work.step.fixed.get(self.work.fixed_index()).map_or(&[][..], |tables| &tables[side]);
        let area = 0.5_f64.powi((block.level * (setup.dimensions - 1)) as i32);
        let mut ghosts = lane_mut(ghosts, lane);
        let mut put = |value: S| ghosts.next().into_iter().for_each(|ghost| *ghost = value);
        for place in Region::whole(self.part.extent).edge(side).places() {
            let [i, j] = side_extent(place, side);
            let given = table.get((first_face + j * row + i) * lines * planes..).unwrap_or_default();
            let cell = [R::LANES, lane, flat_index(place, self.part.extent)];
            let [values, medium] = [halo.field, Storage::Medium]
                .map(|field| lane_of_cell(setup, &self.packs[pack], field, cell));
            let is_counted = halo.purpose == Purpose::Measure
                && block.owned.contains([0, 1, 2].map(|n| block.cells.start[n] + place[n]));
            for line in 0..lines {
                let entry = given.get(line * planes..(line + 1) * planes);
                let inner = InnerLine {
                    side,
                    line,
                    lanes: R::LANES,
                    planes: halo.field.planes(setup),
                    values,
                    medium,
                    fixed: entry.filter(|state| state[0] > 0.0),
                    wall: entry.filter(|state| state[0] == WALL_MARK),
                };
                self.sides.ghosts(setup, halo, &inner, &mut put);
                if is_counted {
                    record.sums[Sum::Inflow as usize + side].add(self.sides.inflow(setup, &inner) * area);
                }
            }
        }
    }

    /// Writes the halos that the peers need.
    pub fn export(&self, lanes: usize, sent: &mut [Message]) {
        let (shape, halos) = (&self.sides.shape, self.work.pass.halos(self.setup, self.work.source));
        for (peer, message) in self.part.peers.iter().zip(sent) {
            let mut bytes = message.bytes.chunks_exact_mut(size_of::<S>());
            for &[block, side] in &peer.sent {
                let places = Region::whole(self.part.extent).edge(side).places();
                for (place, halo) in
                    places.flat_map(|place| halos.iter().flatten().map(move |halo| (place, halo)))
                {
                    let cell = [lanes, block % lanes, flat_index(place, self.part.extent)];
                    let cell = lane_of_cell::<S>(self.setup, &self.packs[block / lanes], halo.field, cell);
                    for node in 0..shape.lines * halo.depth {
                        let first = first_value(shape, side, halo, halo.field.planes(self.setup), node);
                        for (place, bytes) in (first..first + halo.planes.len()).zip(&mut bytes) {
                            bytes.copy_from_slice(bytemuck::bytes_of(&cell[place * lanes]));
                        }
                    }
                }
            }
        }
    }
}

#[inline(never)]
fn fill_from_mortars<R: Real>(shifts: &[Shift<R>], batches: &[Batch<R>], slot: usize, ghosts: &mut [R]) {
    vectorized!(R, {
        for shift in shifts {
            shift.copy(
                batches[shift.number].results[slot][shift.place].shifted::<R::Scalar>(shift.by),
                512,
                ghosts,
            );
        }
    })
}
