//! One thread's rows, and the order in which the kernels sweep them.

use std::ops::Range;
use std::time::Instant;

use super::boundary::ghost_cell;
use super::cell::Constants;
use super::damp::{Damping, begin_damp, damp_row};
use super::jumps::inverse_norms;
use super::measure::measure_row;
use super::row::Row;
use super::update::{Workspace, begin_update, update_row};
use crate::backend::{Backend, FixedStates, Outbox, Pass, RowRecord, STAGES, Setup, SideKind, Work};
use crate::physics::{COMPONENTS, Gas, Real, Vector};

pub struct Slab<R: Real, const N: usize, const M: usize> {
    setup: Setup,
    constants: Constants<R, N>,
    rows: Range<usize>,
    /// The halo below, the rows, and the halo above. In 1D the halos are empty.
    start: Vec<Row<R, N, M>>,
    stage: Vec<Row<R, N, M>>,
    workspace: Box<Workspace<R, N, M>>,
    /// Of the faces under the current row, by block.
    roughness_below: Vec<R>,
    records: Vec<RowRecord>,
    /// Seconds in the update, damp and measure passes.
    seconds: [f64; 3],
}

impl<R: Real, const N: usize, const M: usize> Slab<R, N, M> {
    /// `None` if there is no memory for it.
    pub fn new(setup: &Setup, rows: Range<usize>) -> Option<Self> {
        let columns = |row| if M == 1 && row != 1 { 0 } else { setup.grid.columns() };
        let copy = || (0..rows.len() + 2).map(|row| Row::new(columns(row))).collect::<Option<Vec<_>>>();
        let (start, stage) = (copy()?, copy()?);
        let blocks = stage[0].blocks.len();
        Some(Self {
            setup: setup.clone(),
            constants: Constants::new(setup),
            workspace: Workspace::new(&Gas::new(setup.gamma), blocks).into(),
            roughness_below: vec![R::zero(); blocks],
            records: vec![RowRecord::default(); rows.len()],
            seconds: [0.0; 3],
            rows,
            start,
            stage,
        })
    }

    /// The kind of side that lies under (`end` 0) or over the slab, unless more cells do.
    fn side_beyond(&self, end: usize) -> Option<SideKind> {
        let touches = [self.rows.start == 0, self.rows.end == self.setup.grid.layers()][end];
        (touches && !self.setup.is_periodic(1)).then_some(self.setup.sides[1][end])
    }

    /// Renews the ghost cells that depend on row `index` of `stage`, while it is still in the cache.
    fn fill_ghosts(&mut self, index: usize, fixed: &FixedStates) {
        let (weights, last) = (&self.constants.mean_weights, self.setup.grid.columns() as isize - 1);
        let fixed_from =
            |side: usize, cell: usize| -> &[[f64; COMPONENTS]] { fixed[side].get(cell * M..).unwrap_or(&[]) };
        let row = &mut self.stage[index];
        for (end, ghost) in [-1, last + 1].into_iter().enumerate() {
            let inner = row.cell([0, last][end ^ usize::from(self.setup.is_periodic(0))]);
            let fixed = fixed_from(end, self.rows.start + index - 1);
            row.set_cell(ghost, &ghost_cell(self.setup.sides[0][end], 0, weights, &inner, fixed));
        }
        row.join_lanes();

        for (end, (edge, halo)) in [(1, 0), (self.rows.len(), self.rows.len() + 1)].into_iter().enumerate() {
            let Some(kind) = self.side_beyond(end).filter(|_| M > 1 && index == edge) else { continue };
            for column in 0..=last {
                let (inner, fixed) = (self.stage[edge].cell(column), fixed_from(2 + end, column as usize));
                self.stage[halo].set_cell(column, &ghost_cell(kind, 1, weights, &inner, fixed));
            }
        }
    }

    #[inline(always)]
    fn update(&mut self, work: Work, outbox: &mut Outbox) {
        let (stage, dt_over_h) = (work.pass.stage(), work.step.dt_over_h);
        if M > 1 {
            let source = if stage == 0 { &self.start } else { &self.stage };
            begin_update(&self.constants, [&source[0], &source[1]], &mut self.workspace);
        }
        outbox.statistics.clear();
        for index in 1..=self.rows.len() {
            let (done, rest) = self.stage.split_at_mut(index + 1);
            let rows = [&self.start[index], if stage == 0 { &self.start[index + 1] } else { &rest[0] }];
            let statistics = update_row(
                &self.constants,
                stage,
                dt_over_h,
                (index, &mut done[index]),
                rows,
                &mut self.workspace,
            );
            outbox.statistics.push(statistics);
            self.fill_ghosts(index, &work.step.fixed[STAGES[stage].fixed]);
        }
    }

    #[inline(always)]
    fn damp(&mut self, work: Work) {
        let norms = inverse_norms(work.statistics, self.setup.grid.columns(), self.setup.precision.epsilon());
        let damping = Damping {
            stage: work.pass.stage(),
            dt_over_h: work.step.dt_over_h.map(R::constant),
            inverse_norms: Vector(norms.map(R::constant)),
            open: self.setup.sides[0].map(|kind| kind == SideKind::Open),
        };
        let damps = [0, 1].map(|end| self.side_beyond(end) != Some(SideKind::Open));
        if M > 1 {
            let halo = damps[0].then_some(&self.stage[0]);
            begin_damp(&self.constants, &damping, halo, &self.stage[1], &mut self.roughness_below);
        }
        for index in 1..=self.rows.len() {
            let (done, rest) = self.stage.split_at_mut(index + 1);
            let above = (index < self.rows.len() || damps[1]).then_some(&rest[0]);
            let record = &mut self.records[index - 1];
            damp_row(&self.constants, &damping, &mut done[index], above, &mut self.roughness_below, record);
            self.fill_ghosts(index, &work.step.fixed[STAGES[damping.stage].fixed]);
        }
    }

    #[inline(always)]
    fn measure(&mut self, outbox: &mut Outbox) {
        outbox.records.clear();
        for index in 1..=self.rows.len() {
            let below = (index > 1 || self.side_beyond(0).is_none()).then_some(&self.stage[index - 1]);
            let measures = measure_row(&self.constants, &self.stage[index], below, self.setup.is_periodic(0));
            outbox.records.push(RowRecord { measures, ..std::mem::take(&mut self.records[index - 1]) });
        }
    }
}

impl<R: Real, const N: usize, const M: usize> Backend for Slab<R, N, M> {
    fn finish(&mut self, work: Work, halos: [Option<&[u8]>; 2], outbox: &mut Outbox) {
        let (began, last) = (Instant::now(), self.rows.len());
        for (index, halo) in [0, last + 1].into_iter().zip(halos) {
            if let Some(bytes) = halo {
                self.stage[index].import(bytes);
            }
        }
        #[rustfmt::skip]
        match work.pass {
            Pass::Load => (1..=last).for_each(|index| self.fill_ghosts(index, &work.step.fixed[0])),
            Pass::Update(_) => R::vectorized(#[inline(always)] || self.update(work, outbox)),
            Pass::Damp(_) => R::vectorized(#[inline(always)] || self.damp(work)),
            Pass::Measure => R::vectorized(#[inline(always)] || self.measure(outbox)),
        };
        for (end, index) in [1, last].into_iter().enumerate() {
            if work.pass != Pass::Measure && self.side_beyond(end).is_none() {
                self.stage[index].export(&mut outbox.edges[end]);
            }
        }
        let kernel = match work.pass {
            Pass::Load | Pass::Update(_) => 0,
            Pass::Damp(_) => 1,
            Pass::Measure => 2,
        };
        self.seconds[kernel] += began.elapsed().as_secs_f64();
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.start, &mut self.stage);
    }

    fn upload(&mut self, first_row: usize, rows: &[u8]) {
        let targets = &mut self.stage[first_row - self.rows.start + 1..];
        for (row, bytes) in targets.iter_mut().zip(rows.chunks(self.setup.row_bytes())) {
            row.upload(bytes);
        }
    }

    fn download(&mut self, first_row: usize, rows: &mut [u8]) {
        let sources = &self.start[first_row - self.rows.start + 1..];
        for (row, bytes) in sources.iter().zip(rows.chunks_mut(self.setup.row_bytes())) {
            row.download(bytes);
        }
    }

    fn kernel_seconds(&self) -> Vec<(&'static str, f64)> {
        ["update", "damp", "measure"].into_iter().zip(self.seconds).collect()
    }
}
