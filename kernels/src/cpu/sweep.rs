//! One pass over one pack: what it may read, and the kernel that does it.

use super::advance::{StageSpace, advance};
use super::blocks::{Block, Blocks};
use super::cell::Constants;
use super::damp::{DampSpace, damp};
use super::evaluate::{Evaluator, Primitives};
use super::halo::Ghosts;
use super::heat::heat;
use super::lookahead::Lookahead;
use super::measure::{measure, statistics};
use super::pack::Pack;
use super::stiffness::Probe;
use super::stir::{pattern, stir};
use super::sums::LaneSums;
use crate::pass::{Field, Pass, Work};
use crate::physics::Real;
use crate::record::{Cause, Failure, Record};
use crate::region::{Triple, flat_index};
use crate::setup::Setup;

/// The kernels for one number type and degree.
pub trait Sweeps: Send {
    fn sweep(&mut self, work: Work, pack: &mut Pack, ghosts: &mut Ghosts, record: &mut Record);
}

/// Where a pack's blocks lie in the grid.
pub struct Placement<R> {
    /// Of every block.
    pub extent: Triple,
    /// From one cell to the next, by direction.
    pub strides: Triple,
    blocks: Vec<Block>,
    /// By direction: see [`Blocks::rim`].
    rims: [Vec<bool>; 3],
    origin: [R; 3],
    /// By direction, the first owned place and the one past the last.
    owned: [[R; 2]; 3],
    /// By side: 1 in the lanes whose faces there damp, and else 0.
    pub damps: [R; 6],
}

impl<R: Real> Placement<R> {
    fn new(setup: &Setup, all: &Blocks, pack: usize) -> Self {
        let blocks = all.of_pack(pack);
        let by_lane = |value: &dyn Fn(&Block) -> usize| {
            let mut lanes = R::zero();
            (lanes.lanes_mut().iter_mut().zip(blocks))
                .for_each(|(lane, block)| *lane = R::Scalar::constant(value(block) as f64));
            lanes
        };
        let touches = |block: &Block, side: usize| {
            [block.cells.start[side / 2] == 0, block.cells.along(side / 2).end == setup.cells[side / 2]]
                [side % 2]
        };
        let extent = blocks[0].cells.extent;
        Self {
            extent,
            strides: [1, extent[0], extent[0] * extent[1]],
            blocks: blocks.to_vec(),
            rims: [0, 1, 2].map(|n| all.rim(n)),
            origin: [0, 1, 2].map(|n| by_lane(&|block| block.cells.start[n])),
            owned: [0, 1, 2].map(|n| {
                [0, 1].map(|end| {
                    by_lane(&|block| {
                        block.owned.start[n] + end * block.owned.extent[n] - block.cells.start[n]
                    })
                })
            }),
            damps: std::array::from_fn(|side| {
                by_lane(&|block| usize::from(setup.sides[side].damps || !touches(block, side)))
            }),
        }
    }

    pub fn cells(&self) -> usize {
        self.extent.iter().product()
    }

    /// Every cell of a block, in the order of memory.
    #[inline(always)]
    pub fn walk(&self) -> impl Iterator<Item = At> + use<R> {
        let (extent, mut place) = (self.extent, [0; 3]);
        (0..self.cells()).map(move |cell| {
            let at = At { cell, place };
            for n in 0..3 {
                place[n] += 1;
                if place[n] < extent[n] {
                    break;
                }
                place[n] = 0;
            }
            at
        })
    }

    /// What lies across one side of a cell.
    #[inline(always)]
    pub fn beyond(&self, at: At, side: usize) -> Beyond {
        let n = side / 2;
        if at.place[n] != side % 2 * (self.extent[n] - 1) {
            return Beyond::Cell(if side.is_multiple_of(2) {
                at.cell - self.strides[n]
            } else {
                at.cell + self.strides[n]
            });
        }
        let (mut place, mut extent) = (at.place, self.extent);
        (place[n], extent[n]) = (0, 1);
        Beyond::Ghosts(flat_index(place, extent))
    }

    /// The next cell along a direction, whether the block has it or not.
    #[inline(always)]
    pub fn after(&self, mut at: At, n: usize) -> At {
        at.cell += self.strides[n];
        at.place[n] += 1;
        at
    }

    /// A cell's place in the grid.
    #[inline(always)]
    pub fn corner(&self, at: At) -> [R; 3] {
        let mut corner = self.origin;
        for n in 0..3 {
            corner[n] += R::constant(at.place[n] as f64);
        }
        corner
    }

    /// The lanes in which a cell counts: those that own it.
    #[inline(always)]
    pub fn owns(&self, at: At) -> R::Mask {
        let mut owns = R::zero().less(R::one());
        for n in 0..3 {
            let place = R::constant(at.place[n] as f64);
            owns = owns & !place.less(self.owned[n][0]) & place.less(self.owned[n][1]);
        }
        owns
    }
}

/// A cell of a block.
#[derive(Clone, Copy)]
pub struct At {
    pub cell: usize,
    pub place: Triple,
}

#[derive(Clone, Copy)]
pub enum Beyond {
    Cell(usize),
    /// The face's number on its side of the block.
    Ghosts(usize),
}

/// What a pass may read. The field that it writes is not in `pack` meanwhile.
pub struct Sweep<'a, R: Real> {
    pub constants: &'a Constants<R>,
    pub placement: &'a Placement<R>,
    pub work: Work<'a>,
    pub pack: &'a Pack,
    pub ghosts: &'a Ghosts,
    pub lookahead: Lookahead,
}

impl<'a, R: Real> Sweep<'a, R> {
    /// One cell of a field.
    #[inline(always)]
    pub fn cell(&self, field: Field, cell: usize) -> &'a [R] {
        let length = self.constants.shape.nodes * field.planes(&self.constants.setup);
        &self.pack.field(field)[cell * length..][..length]
    }

    /// Whether another block may read a cell, or it lies past the block.
    #[inline(always)]
    pub fn is_on_rim(&self, at: At) -> bool {
        (0..self.constants.shape.dimensions).any(|n| self.placement.rims[n].get(at.place[n]) != Some(&false))
    }

    /// Lists a cell of a field as needed soon.
    #[inline(always)]
    pub fn expect(&self, field: Field, cell: usize) {
        let length = self.constants.shape.nodes * field.planes(&self.constants.setup);
        self.lookahead.list(self.pack.field::<R>(field), length, cell);
    }

    /// The ghosts of one of the pass's halos on one face, which has `length` values for each line.
    #[inline(always)]
    pub fn ghosts(&self, halo: usize, side: usize, face: usize, length: usize) -> &'a [R] {
        let length = length * self.constants.shape.lines;
        &self.ghosts.0[halo][side].values()[face * length..][..length]
    }

    /// `Δt/h_n`, for the time over which the pass acts.
    #[inline(always)]
    pub fn dt_over_h(&self, n: usize) -> R {
        R::constant(self.work.dt() * self.constants.setup.inverse_spacing[n])
    }

    /// Records a failure in the lanes of `failed`.
    #[inline(always)]
    pub fn check(&self, at: At, failed: R::Mask, cause: Cause, record: &mut Record) {
        if R::any(failed) {
            self.fail(at, R::select(failed, R::one(), R::zero()).lanes(), cause, record);
        }
    }

    #[cold]
    #[inline(never)]
    fn fail(&self, at: At, failed: &[R::Scalar], cause: Cause, record: &mut Record) {
        for (block, _) in self.placement.blocks.iter().zip(failed).filter(|&(_, &failed)| failed.into() > 0.0)
        {
            let cell =
                flat_index([0, 1, 2].map(|n| block.cells.start[n] + at.place[n]), self.constants.setup.cells);
            record.fail(Failure { pass: self.work.number, cause, cell });
        }
    }
}

/// The sum of some small whole numbers.
pub fn count_lanes<R: Real>(counts: &R) -> u64 {
    counts.lanes().iter().map(|&count| count.into() as u64).sum()
}

/// A pack's constants, and the memory that its kernels work in.
pub struct Sweeper<R: Real, const N: usize> {
    constants: Constants<R>,
    placement: Placement<R>,
    primitives: Primitives<R>,
    stage: StageSpace<R, N>,
    damping: DampSpace<R, N>,
    heating: Evaluator<R>,
    integrands: Evaluator<R>,
    probes: Vec<Probe<R>>,
    sums: LaneSums<R>,
}

impl<R: Real, const N: usize> Sweeper<R, N> {
    /// `None` if there is no memory for it.
    pub fn open(setup: &Setup, blocks: &Blocks, pack: usize) -> Option<Box<dyn Sweeps>> {
        let (constants, placement) = (Constants::new(setup), Placement::new(setup, blocks, pack));
        Some(Box::new(Self {
            primitives: Primitives::new(&constants),
            stage: StageSpace::new(&constants, &placement)?,
            damping: DampSpace::new(&constants, &placement)?,
            heating: Evaluator::new(setup, &setup.heating),
            integrands: Evaluator::new(setup, &setup.integrands),
            probes: vec![Probe::new(); setup.cell_nodes()],
            sums: LaneSums::new(Record::sum_count(setup)),
            constants,
            placement,
        }))
    }
}

impl<R: Real, const N: usize> Sweeps for Sweeper<R, N> {
    fn sweep(&mut self, work: Work, pack: &mut Pack, ghosts: &mut Ghosts, record: &mut Record) {
        let Self { constants, placement, primitives, stage, damping, heating, integrands, probes, sums } =
            self;
        let written = match work.pass {
            Pass::Diffuse(_) => Field::Diffusive,
            // The last two write nothing.
            Pass::Pattern | Pass::Statistics | Pass::Measure => Field::Pattern,
            _ => Field::State(work.result),
        };
        pack.writing(written, &mut |buffer, pack| {
            let (sweep, result) = (
                &Sweep { constants, placement, work, pack, ghosts, lookahead: Lookahead::default() },
                buffer.values_mut::<R>(),
            );
            // A stage copies each cell as it comes to it.
            if work.source != work.result && !matches!(work.pass, Pass::Advance(_)) {
                result.copy_from_slice(pack.field(Field::State(work.source)));
            }
            match work.pass {
                Pass::Diffuse(_) => stage.diffusive.diffuse::<N>(sweep, result),
                Pass::Advance(rule) => advance(sweep, rule, result, primitives, stage, record),
                Pass::Statistics => statistics(sweep, sums, record),
                Pass::Damp(_) | Pass::Tidy => damp::<R, N>(sweep, result, damping, record),
                Pass::Heat(_) => heat(sweep, result, primitives, heating, record),
                Pass::Pattern => pattern(sweep, result, sums, record),
                Pass::Stir => stir(sweep, result),
                Pass::Measure => measure::<R, N>(
                    sweep,
                    primitives,
                    [&mut stage.acceleration, integrands],
                    probes,
                    sums,
                    record,
                ),
            }
        });
        if work.pass.reports() {
            sums.move_into(record);
        }
    }
}
