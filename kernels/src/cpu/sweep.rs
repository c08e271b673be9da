//! One pass over one pack: what it may read, and the kernel that does it.

use std::ops::Deref;

use super::advance::{StageSpace, advance};
use super::batch::{Batch, BatchSpace};
use super::cell::Constants;
use super::damp::{DampSpace, damp};
use super::evaluate::{Evaluator, Primitives};
use super::face::Trace;
use super::halo::{Ghosts, Route, Supply};
use super::heat::heat;
use super::indicate::{IndicatorSpace, indicate};
use super::layout::Layout;
use super::lookahead::Lookahead;
use super::measure::{measure, statistics};
use super::pack::Pack;
use super::placement::{At, Beyond, Placement, rims};
use super::remap::Old;
use super::rings::fill_sheared;
use super::shear::ShearedFaces;
use super::stiffness::Probe;
use super::stir::{pattern, stir};
use super::sums::LaneSums;
use crate::part::{Block, Flags, Origin, Part};
use crate::pass::{Pass, Storage, Work};
use crate::physics::Real;
use crate::record::{Cause, Failure, Record};
use crate::region::Triple;
use crate::setup::Setup;

/// The kernels for one degree, with the memory that one thread works in.
pub trait Sweeps<R: Real>: Send {
    fn sweep(&mut self, work: Work, pack: &mut Pack, site: &mut Site<R>, record: &mut Record);

    fn mortars(&mut self, supply: &Supply<R::Scalar>, batch: &mut Batch<R>);

    fn sheared_sides(&mut self, supply: &Supply<R::Scalar>, pack: (usize, &[Block]), ghosts: &mut Ghosts);

    /// See [`Old::make`].
    fn make_blocks(&self, old: &Old, origins: &[Origin], state: &mut [R]);
}

/// All that belongs to a pack but its fields.
pub struct Site<R> {
    pub placement: Placement<R>,
    /// By side.
    pub routes: Vec<Route<R>>,
    pub ghosts: Ghosts,
    /// By lane.
    pub flags: Vec<Flags>,
}

/// What every kernel may read.
pub struct Context<'a, R: Real> {
    pub constants: &'a Constants<R>,
    pub work: Work<'a>,
    /// `2^level`.
    pub scale: R,
    pub lookahead: Lookahead,
}

impl<R: Real> Context<'_, R> {
    /// `Δt/h_n`, for the time over which the pass acts.
    #[inline(always)]
    pub fn dt_over_h(&self, n: usize) -> R {
        R::constant(self.work.dt() * self.constants.setup.inverse_spacing[n]) * self.scale
    }
}

/// What a pass over a pack may read. The field that it writes is not in `pack` meanwhile.
pub struct Sweep<'a, R: Real> {
    context: Context<'a, R>,
    pub placement: &'a Placement<R>,
    pub pack: &'a Pack,
    ghosts: &'a Ghosts,
    rims: &'a [Vec<bool>; 3],
    cell_strides: Triple,
}

impl<'a, R: Real> Deref for Sweep<'a, R> {
    type Target = Context<'a, R>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.context
    }
}

impl<'a, R: Real> Sweep<'a, R> {
    /// One cell of a field.
    #[inline(always)]
    pub fn cell(&self, field: Storage, cell: usize) -> &'a [R] {
        let length = self.constants.shape.nodes * field.planes(&self.constants.setup);
        &self.pack.field(field)[cell * length..][..length]
    }

    /// Whether another block may read a cell, or it lies past the block.
    #[inline(always)]
    pub fn is_on_rim(&self, at: At) -> bool {
        (0..self.constants.shape.dimensions).any(|n| self.rims[n].get(at.place[n]) != Some(&false))
    }

    /// Lists a cell of a field as needed soon.
    #[inline(always)]
    pub fn expect(&self, field: Storage, cell: usize) {
        let length = self.constants.shape.nodes * field.planes(&self.constants.setup);
        self.lookahead.list(self.pack.field::<R>(field), length, cell);
    }

    /// The ghosts of one of the pass's halos on one face, which has `length` values for each line.
    #[inline(always)]
    pub fn ghosts(&self, halo: usize, side: usize, face: usize, length: usize) -> &'a [R] {
        let length = length * self.constants.shape.lines;
        &self.ghosts.0[halo][side].values()[face * length..][..length]
    }

    /// The gas across one side of a cell, in this copy of the state or in the pass's ghosts.
    #[inline(always)]
    pub fn across(&self, layout: Layout, states: &'a [R], at: At, side: usize) -> Trace<'a, R> {
        let (side, states) = match self.placement.beyond(at, side) {
            Beyond::Cell(cell) => (Some(side ^ 1), layout.cell_of(states, cell)),
            Beyond::Ghosts(face) => (None, self.ghosts(0, side, face, layout.planes)),
        };
        Trace { side, states, diffusive: &[] }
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
            let cell = block.first_cell + (0..3).map(|n| at.place[n] * self.cell_strides[n]).sum::<usize>();
            record.fail(Failure { pass: self.work.number, cause, cell });
        }
    }
}

/// The sum of some small whole numbers.
pub fn count_lanes<R: Real>(counts: &R) -> u64 {
    counts.lanes().iter().map(|&count| count.into() as u64).sum()
}

pub struct Sweeper<R: Real, const N: usize> {
    constants: Constants<R>,
    /// The same for one lane by itself.
    lone_constants: Constants<R::Scalar>,
    /// These two stay as they are when the mesh changes.
    rims: [Vec<bool>; 3],
    cell_strides: Triple,
    primitives: Primitives<R>,
    stage: StageSpace<R, N>,
    damping: DampSpace<R, N>,
    batches: BatchSpace<R>,
    sheared: ShearedFaces<R>,
    indicator: IndicatorSpace<R>,
    heating: Evaluator<R>,
    integrands: Evaluator<R>,
    probes: Vec<Probe<R>>,
    sums: LaneSums<R>,
}

impl<R: Real, const N: usize> Sweeper<R, N> {
    /// `None` if there is no memory for it.
    pub fn open(setup: &Setup, part: &Part) -> Option<Box<dyn Sweeps<R>>> {
        let constants = Constants::new(setup);
        Some(Box::new(Self {
            lone_constants: Constants::new(setup),
            rims: rims(setup, part),
            cell_strides: part.cell_strides,
            primitives: Primitives::new(&constants),
            stage: StageSpace::new(&constants, part.extent)?,
            damping: DampSpace::new(&constants, part.extent)?,
            batches: BatchSpace::new(&constants, part)?,
            sheared: ShearedFaces::new(&constants, Ghosts::face_lengths(setup)),
            indicator: IndicatorSpace::new(&constants),
            heating: Evaluator::new(setup, &setup.heating),
            integrands: Evaluator::new(setup, &setup.integrands),
            probes: vec![Probe::new(); setup.cell_nodes()],
            sums: LaneSums::new(Record::sum_count(setup)),
            constants,
        }))
    }
}

impl<R: Real, const N: usize> Sweeps<R> for Sweeper<R, N> {
    fn mortars(&mut self, supply: &Supply<R::Scalar>, batch: &mut Batch<R>) {
        self.batches.run::<N>(&self.constants, supply, batch);
    }

    fn sheared_sides(&mut self, supply: &Supply<R::Scalar>, pack: (usize, &[Block]), ghosts: &mut Ghosts) {
        fill_sheared::<R, N>(&self.constants, supply, pack, &mut self.sheared, ghosts);
    }

    fn make_blocks(&self, old: &Old, origins: &[Origin], state: &mut [R]) {
        old.make::<R, N>(&self.lone_constants, origins, state);
    }

    fn sweep(&mut self, work: Work, pack: &mut Pack, site: &mut Site<R>, record: &mut Record) {
        let Self {
            constants,
            rims,
            primitives,
            stage,
            damping,
            indicator,
            heating,
            integrands,
            probes,
            sums,
            ..
        } = self;
        let (Site { placement, ghosts, flags, .. }, cell_strides) = (site, self.cell_strides);
        let written = match work.pass {
            Pass::Diffuse(_) => Storage::Diffusive,
            // The last three write nothing.
            Pass::Pattern | Pass::Statistics | Pass::Measure | Pass::Indicate => Storage::Pattern,
            _ => Storage::State(work.result),
        };
        pack.writing(written, &mut |buffer, pack| {
            let context =
                Context { constants, work, scale: placement.scale, lookahead: Lookahead::default() };
            let (sweep, result) =
                (&Sweep { context, placement, pack, ghosts, rims, cell_strides }, buffer.values_mut::<R>());
            // A stage copies each cell as it comes to it.
            if work.source != work.result && !matches!(work.pass, Pass::Advance(_)) {
                result.copy_from_slice(pack.field(Storage::State(work.source)));
            }
            match work.pass {
                Pass::Diffuse(_) => stage.diffusive.diffuse::<N>(sweep, result),
                Pass::Advance(rule) => advance(sweep, rule, result, primitives, stage, record),
                Pass::Statistics => statistics(sweep, sums, record),
                Pass::Damp(_) | Pass::ProjectAndLimit => damp::<R, N>(sweep, result, damping, record),
                Pass::Heat(_) => heat(sweep, result, primitives, heating, record),
                Pass::Pattern => pattern(sweep, result, sums, record),
                Pass::Indicate => indicate::<R, N>(sweep, primitives, indicator, flags, record),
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
