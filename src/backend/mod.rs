//! What the time loop asks of a back end, and the plain data that passes between them.
//!
//! The grid's rows are dealt out in *shares*: one to each CPU thread or GPU, on each rank. A back end
//! keeps two copies of its share, `start` (the last accepted step) and `stage`, each with a halo row on
//! either side. Everything here is in the solver's internal units.

mod record;
mod setup;

use std::ops::Range;

pub use record::{MEASURES, Measure, RowRecord, RowStatistics, STATISTICS, SUMMED_MEASURES};
pub use setup::{Setup, SideKind};

use crate::Result;
use crate::physics::COMPONENTS;

/// One stage of SSP-RK3 in increment form: `w ← wⁿ + weight × ((w − wⁿ) + Δt L(w))`.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    pub weight: f64,
    /// Which of [`Step::fixed`] holds at the time that the stage's result stands for.
    pub fixed: usize,
}

pub const STAGES: [Stage; 3] = [
    Stage { weight: 1.0, fixed: 0 },
    Stage { weight: 0.25, fixed: 1 },
    Stage { weight: 2.0 / 3.0, fixed: 0 },
];

/// One sweep over a share. The number is an index into [`STAGES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Fills in the ghost cells around uploaded rows.
    Load,
    /// Adds the fluxes, projects, and gathers [`RowStatistics`]. Stage 0 reads `start`.
    Update(usize),
    /// Checks the cell means, damps and limits.
    Damp(usize),
    /// Gathers [`RowRecord`]s.
    Measure,
}

impl Pass {
    /// Whether the pass reads halos that the pass before it has made stale.
    pub fn needs_halos(self) -> bool {
        !matches!(self, Self::Load | Self::Update(0))
    }

    pub fn stage(self) -> usize {
        match self {
            Self::Update(stage) | Self::Damp(stage) => stage,
            Self::Load | Self::Measure => 0,
        }
    }
}

/// The states outside each side, by node along the side. Zero density means outflow.
pub type FixedStates = [Vec<[f64; COMPONENTS]>; 4];

/// What changes from one attempt at a step to the next.
#[derive(Clone, Debug, Default)]
pub struct Step {
    /// `Δt/h` along x and y. At zero a stage only projects and limits.
    pub dt_over_h: [f64; 2],
    /// The fixed boundary states at `t + Δt` and at `t + Δt/2`.
    pub fixed: [FixedStates; 2],
}

/// A pass and what it needs to know.
#[derive(Clone, Copy)]
pub struct Work<'a> {
    pub pass: Pass,
    pub step: &'a Step,
    /// Every row of the grid, for [`Pass::Damp`]. A GPU that is alone keeps its own.
    pub statistics: &'a [RowStatistics],
}

/// The rows that one back end owns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Share {
    pub rows: Range<usize>,
    /// Whether the halo below and the halo above come from another rank, and so arrive late.
    pub remote: [bool; 2],
}

/// What a pass leaves for the other shares and for the host.
#[derive(Clone, Debug, Default)]
pub struct Outbox {
    /// The first and last row, in the back end's own layout.
    pub edges: [Vec<u8>; 2],
    /// By own row, after [`Pass::Update`].
    pub statistics: Vec<RowStatistics>,
    /// By own row, after [`Pass::Measure`].
    pub records: Vec<RowRecord>,
}

/// The stage kernels on one share of the grid.
///
/// Passes cannot fail, so that no rank ever drops out of a collective. A fault is kept for
/// [`Backend::check`], and what follows it is meaningless.
pub trait Backend: Send {
    /// Starts whatever part of the pass needs no remote halo, and returns without waiting for it.
    fn begin(&mut self, _work: Work) {}

    /// Takes the neighbours' edge rows, from below and from above, and completes the pass.
    fn finish(&mut self, work: Work, halos: [Option<&[u8]>; 2], outbox: &mut Outbox);

    /// Makes `stage` the new `start`.
    fn accept(&mut self);

    /// Sets rows of `stage`, from `first_row` on. See [`Setup::row_bytes`] for their layout.
    fn upload(&mut self, first_row: usize, rows: &[u8]);

    /// Reads rows of `start`, from `first_row` on.
    fn download(&mut self, first_row: usize, rows: &mut [u8]);

    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Seconds spent in each kernel so far, if the back end was asked to time them.
    fn kernel_seconds(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }
}

/// Cuts `rows` into `parts` consecutive ranges whose lengths differ by at most one.
pub fn split_evenly(rows: Range<usize>, parts: usize) -> impl Iterator<Item = Range<usize>> {
    let edge = move |part: usize| rows.start + (rows.end - rows.start) * part / parts;
    (0..parts).map(move |part| edge(part)..edge(part + 1))
}

impl Share {
    /// Cuts the share into slabs: `parts(inner rows)` even ones, and a single row beside each remote
    /// neighbour. Only those rows wait for a message; the rest overlap it.
    pub fn slabs(&self, parts: impl FnOnce(usize) -> usize) -> Vec<Share> {
        let Range { start, end } = self.rows;
        let inner_start = start + usize::from(self.remote[0]);
        let inner = inner_start..(end - usize::from(self.remote[1])).max(inner_start);
        let parts = parts(inner.len()).clamp(1, inner.len().max(1));
        std::iter::once(start..inner.start)
            .chain(split_evenly(inner.clone(), parts))
            .chain(std::iter::once(inner.end..end))
            .filter(|rows| !rows.is_empty())
            .map(|rows| Share {
                remote: [self.remote[0] && rows.start == start, self.remote[1] && rows.end == end],
                rows,
            })
            .collect()
    }

    pub fn waits(&self) -> bool {
        self.remote.contains(&true)
    }
}
