//! The ghost nodes around a pack's blocks: from other blocks, from other boxes, or from a side's condition.
//!
//! Ghosts and parcels run `[cell of the side][line][depth][plane]`, and ghosts then `[lane]`.

use super::blocks::Blocks;
use super::boundary::{InnerLine, Sides};
use super::cell::Shape;
use super::lookahead::prefetch;
use super::pack::{Buffer, Pack};
use crate::backend::{Across, Parcels};
use crate::pass::{Field, Halo, Pass, Purpose, WALL_MARK, Work};
use crate::physics::{Real, Scalar, vectorized};
use crate::record::{Record, Sum};
use crate::region::{Region, Triple, flat_index};
use crate::setup::Setup;

/// By halo of a pass, and by side.
pub struct Ghosts(pub [[Buffer; 6]; 2]);

impl Ghosts {
    /// The most values that each of a pass's halos has on one face.
    pub fn face_lengths(setup: &Setup) -> [usize; 2] {
        let lengths = Pass::WITH_HALOS.map(|pass| pass.halos(setup, 0).map(|halo| face_length(setup, &halo)));
        [0, 1].map(|slot| lengths.iter().map(|lengths| lengths[slot]).max().unwrap_or(0))
    }

    /// `None` if there is no memory for them.
    pub fn new(setup: &Setup, blocks: &Blocks) -> Option<Self> {
        let mut ghosts = Self(Default::default());
        for (buffers, length) in ghosts.0.iter_mut().zip(Self::face_lengths(setup)) {
            for side in 0..2 * setup.dimensions {
                let faces = blocks.block().edge(side).cells() * blocks.lanes;
                buffers[side] = Buffer::zeroed(faces * length * setup.real_bytes)?;
            }
        }
        Some(ghosts)
    }
}

fn face_length(setup: &Setup, halo: &Option<Halo>) -> usize {
    halo.as_ref().map_or(0, |halo| setup.lines() * halo.depth * halo.planes.len())
}

/// Lanes whose ghosts on one side all lie in one register of one pack, the same number of lanes away.
struct Shift<R> {
    pack: usize,
    by: isize,
    /// The ghosts' place in their blocks, along the side's normal.
    place: usize,
    /// 1 in those lanes.
    lanes: R,
}

/// Where a pack's ghosts come from, by side.
pub struct Routes<R> {
    shifts: [Vec<Shift<R>>; 6],
    /// The other lanes, whose blocks end where the box does.
    outer_lanes: [Vec<usize>; 6],
}

impl<R: Real> Routes<R> {
    pub fn new(setup: &Setup, blocks: &Blocks, pack: usize) -> Self {
        let mut routes = Self { shifts: Default::default(), outer_lanes: Default::default() };
        for (side, lane) in
            (0..2 * setup.dimensions).flat_map(|side| (0..R::LANES).map(move |lane| (side, lane)))
        {
            let (n, own) = (side / 2, pack * R::LANES + lane);
            let edge = blocks.cells_of(own).edge(side).start[n];
            if edge == blocks.region.edge(side).start[n]
                && Across::of(setup, &blocks.region, side) != Across::Itself
            {
                routes.outer_lanes[side].push(lane);
                continue;
            }
            let along = (edge + [setup.cells[n] - 1, 1][side % 2]) % setup.cells[n];
            let other = blocks.owner(own, n, along);
            let (pack, by, place) = (
                other / R::LANES,
                (other % R::LANES) as isize - lane as isize,
                along - blocks.cells_of(other).start[n],
            );
            let shifts = &mut routes.shifts[side];
            let found = shifts
                .iter()
                .position(|shift| (shift.pack, shift.by, shift.place) == (pack, by, place))
                .unwrap_or_else(|| {
                    shifts.push(Shift { pack, by, place, lanes: R::zero() });
                    shifts.len() - 1
                });
            shifts[found].lanes.lanes_mut()[lane] = R::Scalar::one();
        }
        routes
    }
}

/// Everything that ghosts are made from.
pub struct Source<'a, S> {
    pub setup: &'a Setup,
    pub blocks: &'a Blocks,
    pub sides: &'a Sides<S>,
    pub packs: &'a [Pack],
    pub parcels: &'a Parcels,
    pub work: Work<'a>,
}

/// One lane of one cell of a field.
#[inline(always)]
fn lane_of_cell<'a, S: Scalar>(
    setup: &Setup,
    pack: &'a Pack,
    field: Field,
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

impl<S: Scalar> Source<'_, S> {
    pub fn fill<R: Real<Scalar = S>>(
        &self,
        pack: usize,
        routes: &Routes<R>,
        ghosts: &mut Ghosts,
        record: &mut Record,
    ) {
        let mut parcels = self.parcels.each_ref().map(Vec::as_slice);
        for (halo, buffers) in self.work.pass.halos(self.setup, self.work.source).iter().zip(&mut ghosts.0) {
            let (length, Some(halo)) = (face_length(self.setup, halo), halo) else { continue };
            for side in 0..2 * self.setup.dimensions {
                self.fill_from_blocks(halo, side, &routes.shifts[side], buffers[side].values_mut());
                let parcel = parcels[side]
                    .split_off(..self.blocks.region.edge(side).cells() * length * size_of::<S>());
                for &lane in &routes.outer_lanes[side] {
                    let faces = buffers[side].values_mut().chunks_exact_mut(length * R::LANES);
                    for (place, ghosts) in self.blocks.block().edge(side).places().zip(faces) {
                        let mut ghosts = ghosts[lane..].iter_mut().step_by(R::LANES);
                        let mut put = |value: S| ghosts.next().into_iter().for_each(|ghost| *ghost = value);
                        match parcel {
                            Some(parcel) => {
                                self.fill_from_parcel(parcel, side, ([pack, lane], place), length, &mut put)
                            }
                            None => self.fill_boundary(halo, side, ([pack, lane], place), record, &mut put),
                        }
                    }
                }
            }
        }
    }

    #[inline(never)]
    fn fill_from_blocks<R: Real>(&self, halo: &Halo, side: usize, shifts: &[Shift<R>], ghosts: &mut [R]) {
        vectorized!(R, {
            let (shape, block, planes) =
                (&self.sides.shape, self.blocks.block(), halo.field.planes(self.setup));
            let (width, mut next) = (halo.planes.len(), 0);
            // From a value to its like on the side's next face.
            let step = if side < 2 { block.extent[0] } else { 1 } * shape.nodes * planes * size_of::<R>();
            for mut place in block.edge(side).places() {
                for shift in shifts {
                    place[side / 2] = shift.place;
                    let first = flat_index(place, block.extent) * shape.nodes * planes;
                    let cell =
                        &self.packs[shift.pack].shifted::<S>(halo.field, shift.by)[first * size_of::<R>()..];
                    let mask = R::zero().less(shift.lanes);
                    for node in 0..shape.lines * halo.depth {
                        let start = first_value(shape, side ^ 1, halo, planes, node);
                        let values = cell[start * size_of::<R>()..].chunks_exact(size_of::<R>());
                        for (ghost, value) in ghosts[next + node * width..][..width].iter_mut().zip(values) {
                            prefetch(value.as_ptr().addr() + step);
                            *ghost = R::select(mask, bytemuck::pod_read_unaligned(value), *ghost);
                        }
                    }
                }
                next += shape.lines * halo.depth * width;
            }
        })
    }

    /// The place in the grid of a block's cell.
    fn cell_at(&self, ([pack, lane], place): BlockCell) -> Triple {
        let start = self.blocks.of_pack(pack)[lane].cells.start;
        [0, 1, 2].map(|n| start[n] + place[n])
    }

    fn fill_from_parcel(
        &self,
        parcel: &[u8],
        side: usize,
        cell: BlockCell,
        length: usize,
        put: &mut impl FnMut(S),
    ) {
        let edge = self.blocks.region.edge(side);
        let face = flat_index(edge.local(self.cell_at(cell)), edge.extent);
        let values = parcel.chunks_exact(size_of::<S>()).skip(face * length).take(length);
        values.for_each(|bytes| put(bytemuck::pod_read_unaligned(bytes)));
    }

    fn fill_boundary(
        &self,
        halo: &Halo,
        side: usize,
        cell: BlockCell,
        record: &mut Record,
        put: &mut impl FnMut(S),
    ) {
        let (setup, planes, ([pack, lane], place)) = (self.setup, self.setup.state_planes(), cell);
        let (edge, cell) = (Region::whole(setup.cells).edge(side), self.cell_at(cell));
        let table = self.work.step.fixed.get(self.work.fixed_index()).map_or(&[][..], |tables| &tables[side]);
        let given = table
            .get(flat_index(edge.local(cell), edge.extent) * self.sides.shape.lines * planes..)
            .unwrap_or_default();
        let of_field = |field| {
            lane_of_cell(
                setup,
                &self.packs[pack],
                field,
                [self.blocks.lanes, lane, flat_index(place, self.blocks.block().extent)],
            )
        };
        let (values, medium) = (of_field(halo.field), of_field(Field::Medium));
        let is_counted =
            halo.purpose == Purpose::Measure && self.blocks.of_pack(pack)[lane].owned.contains(cell);
        for line in 0..self.sides.shape.lines {
            let entry = given.get(line * planes..(line + 1) * planes);
            let inner = InnerLine {
                side,
                line,
                lanes: self.blocks.lanes,
                planes: halo.field.planes(setup),
                values,
                medium,
                fixed: entry.filter(|state| state[0] > 0.0),
                wall: entry.filter(|state| state[0] == WALL_MARK),
            };
            self.sides.ghosts(setup, halo, &inner, put);
            if is_counted {
                record.sums[Sum::Inflow as usize + side].add(self.sides.inflow(setup, &inner));
            }
        }
    }
}

/// A pack and a lane, and a place in that block.
type BlockCell = ([usize; 2], Triple);

/// Writes the halos that the boxes next to this one need.
pub fn export<S: Scalar>(setup: &Setup, blocks: &Blocks, packs: &[Pack], work: Work, parcels: &mut Parcels) {
    let shape = Shape::new(setup);
    for side in
        (0..2 * setup.dimensions).filter(|&side| Across::of(setup, &blocks.region, side) == Across::Neighbour)
    {
        parcels[side].clear();
        for halo in work.pass.halos(setup, work.source).iter().flatten() {
            for cell in blocks.region.edge(side).places() {
                let block = (0..3).fold(0, |block, n| blocks.owner(block, n, cell[n]));
                let number = flat_index(blocks.cells_of(block).local(cell), blocks.block().extent);
                let cell = lane_of_cell::<S>(
                    setup,
                    &packs[block / blocks.lanes],
                    halo.field,
                    [blocks.lanes, block % blocks.lanes, number],
                );
                for node in 0..shape.lines * halo.depth {
                    let first = first_value(&shape, side, halo, halo.field.planes(setup), node);
                    for place in first..first + halo.planes.len() {
                        parcels[side].extend_from_slice(bytemuck::bytes_of(&cell[place * blocks.lanes]));
                    }
                }
            }
        }
    }
}
