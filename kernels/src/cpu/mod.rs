//! The kernels on the CPU. With scalars they are the reference; with SIMD lanes, the fast path.
//!
//! A box of the grid is cut into equal blocks, one for each lane of each thread. A *pack* holds a thread's blocks
//! side by side, so a cell's neighbours are in its own lane, and kernels read as scalar code does.

mod advance;
mod blocks;
mod boundary;
mod cell;
mod damp;
mod diffuse;
mod evaluate;
mod face;
mod forces;
mod gradients;
mod halo;
mod heat;
mod instruction_set;
mod jumps;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod lanes;
mod limit;
mod lookahead;
mod measure;
mod pack;
mod pool;
mod project;
mod scalars;
mod stiffness;
mod stir;
mod sums;
mod sweep;
mod volume;

use std::sync::Arc;
use std::time::Instant;

pub use blocks::Blocks;
pub use boundary::MOST_SCALE_HEIGHTS;
pub use instruction_set::{InstructionSet, WithReal};
pub use pool::Pool;
use rayon::prelude::*;

use crate::backend::{Backend, Cost, Parcels};
use crate::pass::{Field, Pass, Work};
use crate::physics::Real;
use crate::record::Record;
use crate::region::Region;
use crate::setup::Setup;
use boundary::Sides;
use halo::{Ghosts, Routes};
use pack::Pack;
use sweep::{Sweeper, Sweeps};

/// The names under which time is booked.
const TIMED: [&str; 6] = ["update", "damp", "measure", "halos", "diffuse", "sources"];

/// What one thread needs besides its pack.
struct Worker<R> {
    routes: Routes<R>,
    ghosts: Ghosts,
    sweeper: Box<dyn Sweeps>,
    record: Record,
}

struct Cpu<R: Real> {
    setup: Arc<Setup>,
    blocks: Blocks,
    sides: Sides<R::Scalar>,
    packs: Vec<Pack>,
    workers: Vec<Worker<R>>,
    pool: Arc<Pool>,
    seconds: [f64; TIMED.len()],
}

/// How a back end is to be made.
pub struct Open {
    pub setup: Arc<Setup>,
    pub blocks: Blocks,
    /// Of the state.
    pub copies: usize,
    pub pool: Arc<Pool>,
}

impl Open {
    /// `None` if there is no memory for it.
    pub fn with(self, set: InstructionSet) -> Option<Box<dyn Backend>> {
        set.with_real(self.setup.real_bytes, self)
    }

    /// The memory that the back end would take.
    pub fn bytes(&self) -> f64 {
        let (setup, blocks) = (&*self.setup, &self.blocks);
        // One more plane holds the damping's logarithms.
        let planes = Field::all(self.copies).map(|field| field.planes(setup)).sum::<usize>() + 1;
        let in_cells = (planes * setup.cell_nodes()) as f64 * blocks.block().cells() as f64;
        let on_faces = (0..2 * setup.dimensions).map(|side| {
            (Ghosts::face_lengths(setup).iter().sum::<usize>() * blocks.block().edge(side).cells()) as f64
        });
        (in_cells + 1.5 * on_faces.sum::<f64>()) * (blocks.count() * setup.real_bytes) as f64
    }

    fn assemble<R: Real>(
        self,
        sweeper: fn(&Setup, &Blocks, usize) -> Option<Box<dyn Sweeps>>,
    ) -> Option<Box<dyn Backend>> {
        let Self { setup, blocks, copies, pool } = self;
        let open = |pack: usize| {
            let worker = Worker {
                routes: Routes::new(&setup, &blocks, pack),
                ghosts: Ghosts::new(&setup, &blocks)?,
                sweeper: sweeper(&setup, &blocks, pack)?,
                record: Record::new(&setup),
            };
            Some((Pack::new(&setup, &blocks, copies)?, worker))
        };
        let opened: Vec<_> = pool.install(|| (0..blocks.packs()).into_par_iter().map(open).collect());
        let (packs, workers) = opened.into_iter().collect::<Option<_>>()?;
        let sides = Sides::new(&setup);
        Some(Box::new(Cpu::<R> { setup, blocks, sides, packs, workers, pool, seconds: Default::default() }))
    }
}

impl WithReal for Open {
    type Output = Option<Box<dyn Backend>>;

    fn run<R: Real>(self) -> Self::Output {
        let sweeper =
            [Sweeper::<R, 2>::open, Sweeper::<R, 3>::open, Sweeper::<R, 4>::open, Sweeper::<R, 5>::open];
        let degree = self.setup.degree;
        self.assemble::<R>(sweeper[degree - 1])
    }
}

impl<R: Real> Cpu<R> {
    /// Fills every pack's ghosts before any pack changes, and then sweeps them all.
    fn run_pass(&mut self, work: Work, parcels: &Parcels) {
        let Self { setup, blocks, sides, packs, workers, seconds, .. } = self;
        let began = Instant::now();
        let source = halo::Source { setup, blocks, sides, packs, parcels, work };
        let fill = |(pack, worker): (usize, &mut Worker<R>)| {
            source.fill(pack, &worker.routes, &mut worker.ghosts, &mut worker.record)
        };
        if let [worker] = &mut workers[..] {
            fill((0, worker))
        } else {
            workers.par_iter_mut().enumerate().for_each(fill)
        }

        let filled = Instant::now();
        let sweep = |(pack, worker): (&mut Pack, &mut Worker<R>)| {
            worker.sweeper.sweep(work, pack, &mut worker.ghosts, &mut worker.record)
        };
        if let [worker] = &mut workers[..] {
            sweep((&mut packs[0], worker))
        } else {
            packs.par_iter_mut().zip(workers).for_each(sweep)
        }

        let timed = match work.pass {
            Pass::Advance(_) => 0,
            Pass::Statistics | Pass::Damp(_) | Pass::Tidy => 1,
            Pass::Measure => 2,
            Pass::Diffuse(_) => 4,
            Pass::Heat(_) | Pass::Pattern | Pass::Stir => 5,
        };
        seconds[3] += (filled - began).as_secs_f64();
        seconds[timed] += filled.elapsed().as_secs_f64();
    }
}

impl<R: Real> Backend for Cpu<R> {
    fn export(&mut self, work: Work, parcels: &mut Parcels) {
        halo::export::<R::Scalar>(&self.setup, &self.blocks, &self.packs, work, parcels);
    }

    fn run(&mut self, work: Work, parcels: &Parcels) {
        if self.packs.len() == 1 {
            self.run_pass(work, parcels);
        } else {
            self.pool.clone().install(|| self.run_pass(work, parcels));
        }
    }

    fn report(&mut self, record: &mut Record) {
        for worker in &mut self.workers {
            record.merge(&worker.record);
            worker.record.clear();
        }
    }

    fn upload(&mut self, field: Field, cells: Region, bytes: &[u8]) {
        for (index, pack) in self.packs.iter_mut().enumerate() {
            pack.upload::<R::Scalar>(&self.setup, self.blocks.of_pack(index), field, &cells, bytes);
        }
    }

    fn download(&mut self, field: Field, cells: Region, bytes: &mut [u8]) {
        for (index, pack) in self.packs.iter().enumerate() {
            pack.download::<R::Scalar>(&self.setup, self.blocks.of_pack(index), field, &cells, bytes);
        }
    }

    fn costs(&self) -> Vec<Cost> {
        TIMED
            .into_iter()
            .zip(self.seconds)
            .map(|(name, seconds)| Cost { name, seconds, ..Cost::default() })
            .collect()
    }
}
