//! The ghost nodes around a pack's blocks: from other blocks, from other boxes, or from a side's condition.
//!
//! Ghosts and parcels run `[cell of the side][line][depth][plane]`, and ghosts then `[lane]`.

use super::blocks::Blocks;
use super::boundary::{InnerLine, Sides};
use super::cell::Shape;
use super::pack::{Buffer, Pack};
use crate::backend::{Across, Parcels};
use crate::pass::{Field, Halo, Pass, Purpose, Work};
use crate::physics::Scalar;
use crate::record::{Record, Sum};
use crate::region::flat_index;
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

/// Where the ghosts of one face come from.
enum Route {
    Block {
        pack: usize,
        lane: usize,
        cell: usize,
    },
    /// The face's number on its side of the box.
    Parcel {
        face: usize,
    },
    /// The block's own `cell`, and the face's number on its side of the domain.
    Boundary {
        cell: usize,
        face: usize,
        is_owned: bool,
    },
}

/// By side, as `[cell of the side][lane]`.
pub struct Routes([Vec<Route>; 6]);

impl Routes {
    pub fn new(setup: &Setup, blocks: &Blocks, pack: usize) -> Self {
        let (region, mut routes) = (blocks.region, Self(Default::default()));
        for side in 0..2 * setup.dimensions {
            let (n, edge) = (side / 2, region.edge(side));
            for (place, block) in blocks
                .block()
                .edge(side)
                .places()
                .flat_map(|place| blocks.of_pack(pack).iter().map(move |block| (place, block)))
            {
                let own = [0, 1, 2].map(|n| block.cells.start[n] + place[n]);
                let mut other = own;
                other[n] = (own[n] + [setup.cells[n] - 1, 1][side % 2]) % setup.cells[n];
                routes.0[side].push(match edge.contains(own).then(|| Across::of(setup, &region, side)) {
                    None | Some(Across::Itself) => {
                        let [pack, lane, cell] = blocks.locate(other);
                        Route::Block { pack, lane, cell }
                    }
                    Some(Across::Neighbour) => {
                        Route::Parcel { face: flat_index(edge.local(own), edge.extent) }
                    }
                    Some(Across::Boundary) => {
                        other[n] = 0;
                        Route::Boundary {
                            cell: flat_index(place, block.cells.extent),
                            face: flat_index(other, setup.side_cells(side)),
                            is_owned: block.owned.contains(own),
                        }
                    }
                });
            }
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

/// Gives the place among a cell's values of each value in the halo on one of its sides.
#[inline(always)]
fn for_each_value(shape: &Shape, side: usize, halo: &Halo, planes: usize, mut visit: impl FnMut(usize)) {
    for line in 0..shape.lines {
        for depth in 0..halo.depth {
            let first = shape.inward(side, line, depth) * planes;
            halo.planes.clone().for_each(|plane| visit(first + plane));
        }
    }
}

impl<S: Scalar> Source<'_, S> {
    pub fn fill(&self, pack: usize, routes: &Routes, ghosts: &mut Ghosts, record: &mut Record) {
        let (setup, lanes) = (self.setup, self.blocks.lanes);
        let mut parcels = self.parcels.each_ref().map(Vec::as_slice);
        for (halo, buffers) in self.work.pass.halos(setup, self.work.source).iter().zip(&mut ghosts.0) {
            let (length, Some(halo)) = (face_length(setup, halo), halo) else { continue };
            let planes = halo.field.planes(setup);
            for side in 0..2 * setup.dimensions {
                let faces = buffers[side].values_mut::<S>().chunks_exact_mut(length * lanes);
                for (ghosts, routes) in faces.zip(routes.0[side].chunks_exact(lanes)) {
                    for (own_lane, route) in routes.iter().enumerate() {
                        let (ghosts, mut next) = (&mut ghosts[own_lane..], 0);
                        let mut put = |value: S| {
                            ghosts[next] = value;
                            next += lanes;
                        };
                        match *route {
                            Route::Block { pack, lane, cell } => {
                                let cell =
                                    lane_of_cell(setup, &self.packs[pack], halo.field, [lanes, lane, cell]);
                                for_each_value(&self.sides.shape, side ^ 1, halo, planes, |place| {
                                    put(cell[place * lanes])
                                });
                            }
                            Route::Parcel { face } => {
                                let bytes = &parcels[side][face * length * size_of::<S>()..]
                                    [..length * size_of::<S>()];
                                bytes
                                    .chunks_exact(size_of::<S>())
                                    .for_each(|bytes| put(bytemuck::pod_read_unaligned(bytes)));
                            }
                            Route::Boundary { cell, face, is_owned } => {
                                let record =
                                    (is_owned && halo.purpose == Purpose::Measure).then_some(&mut *record);
                                self.fill_boundary(
                                    halo,
                                    side,
                                    (&self.packs[pack], [lanes, own_lane, cell]),
                                    face,
                                    record,
                                    &mut put,
                                );
                            }
                        }
                    }
                }
                let taken = self.blocks.region.edge(side).cells() * length * size_of::<S>();
                parcels[side] = parcels[side].get(taken..).unwrap_or_default();
            }
        }
    }

    fn fill_boundary(
        &self,
        halo: &Halo,
        side: usize,
        (pack, place): (&Pack, [usize; 3]),
        face: usize,
        mut record: Option<&mut Record>,
        put: &mut impl FnMut(S),
    ) {
        let (setup, planes) = (self.setup, self.setup.state_planes());
        let table = self.work.step.fixed.get(self.work.fixed_index()).map_or(&[][..], |tables| &tables[side]);
        for line in 0..self.sides.shape.lines {
            let given = table.get((face * self.sides.shape.lines + line) * planes..);
            let inner = InnerLine {
                side,
                line,
                lanes: place[0],
                planes: halo.field.planes(setup),
                values: lane_of_cell(setup, pack, halo.field, place),
                medium: lane_of_cell(setup, pack, Field::Medium, place),
                fixed: given.and_then(|given| given.get(..planes)).filter(|state| state[0] > 0.0),
            };
            self.sides.ghosts(setup, halo, &inner, put);
            if let Some(record) = &mut record {
                record.sums[Sum::Inflow as usize + side].add(self.sides.inflow(setup, &inner));
            }
        }
    }
}

/// Writes the halos that the boxes next to this one need.
pub fn export<S: Scalar>(setup: &Setup, blocks: &Blocks, packs: &[Pack], work: Work, parcels: &mut Parcels) {
    let shape = Shape::new(setup);
    for side in
        (0..2 * setup.dimensions).filter(|&side| Across::of(setup, &blocks.region, side) == Across::Neighbour)
    {
        parcels[side].clear();
        for halo in work.pass.halos(setup, work.source).iter().flatten() {
            for cell in blocks.region.edge(side).places() {
                let [pack, lane, cell] = blocks.locate(cell);
                let cell = lane_of_cell::<S>(setup, &packs[pack], halo.field, [blocks.lanes, lane, cell]);
                for_each_value(&shape, side, halo, halo.field.planes(setup), |place| {
                    parcels[side].extend_from_slice(bytemuck::bytes_of(&cell[place * blocks.lanes]));
                });
            }
        }
    }
}
