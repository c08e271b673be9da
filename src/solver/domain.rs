//! The whole grid as this rank sees it: its back ends, and the halos and tables that join them to each
//! other and to the other ranks.

use std::ops::Range;

use rayon::prelude::*;

use super::plan::{Plan, neighbour_ranks};
use crate::Result;
use crate::backend::{Backend, Outbox, Pass, RowRecord, RowStatistics, STATISTICS, Share, Step, Work};
use crate::cluster::Cluster;

/// Rows pass through the host in pieces of about this size.
const PIECE_BYTES: usize = 1 << 23;

struct Part {
    share: Share,
    backend: Box<dyn Backend>,
    outbox: Outbox,
}

pub struct Domain {
    parts: Vec<Part>,
    cluster: Cluster,
    rank_rows: Vec<Range<usize>>,
    rank_row_counts: Vec<usize>,
    neighbour_ranks: [Option<usize>; 2],
    periodic: bool,
    row_bytes: usize,
    /// Each part's edge rows after the last pass, and those of the neighbouring ranks.
    edges: Vec<[Vec<u8>; 2]>,
    remote_edges: [Vec<u8>; 2],
    statistics: Vec<RowStatistics>,
    records: Vec<RowRecord>,
}

impl Domain {
    pub fn new(plan: &Plan, backends: Vec<Box<dyn Backend>>) -> Self {
        let (cluster, rows) = (plan.options.cluster, plan.setup.grid.layers());
        let part =
            |(share, backend): (&Share, _)| Part { share: share.clone(), backend, outbox: Outbox::default() };
        Self {
            parts: plan.shares.iter().zip(backends).map(part).collect(),
            cluster,
            rank_rows: cluster.rank_rows(rows),
            rank_row_counts: cluster.rank_rows(rows).iter().map(Range::len).collect(),
            neighbour_ranks: neighbour_ranks(&plan.setup, &cluster),
            periodic: plan.setup.is_periodic(1),
            row_bytes: plan.setup.row_bytes(),
            edges: vec![Default::default(); plan.shares.len()],
            remote_edges: Default::default(),
            statistics: vec![[0.0; STATISTICS]; rows],
            records: vec![RowRecord::default(); rows],
        }
    }

    /// Runs a pass on the whole grid. Parts that need nothing from another rank work while messages travel.
    pub fn run(&mut self, pool: &rayon::ThreadPool, pass: Pass, step: &Step) {
        let Self { parts, edges, remote_edges, statistics, periodic, .. } = self;
        let (work, count) = (Work { pass, step, statistics }, parts.len());
        let finish = |index: usize, part: &mut Part, remote_edges: &[Vec<u8>; 2]| {
            let halos = [0, 1].map(|end| {
                let neighbour = (index + [count - 1, 1][end]) % count;
                let is_outermost = index == [0, count - 1][end];
                let halo =
                    if part.share.remote[end] { &remote_edges[end] } else { &edges[neighbour][1 - end] };
                (pass.needs_halos() && (part.share.remote[end] || !is_outermost || *periodic))
                    .then_some(halo.as_slice())
            });
            part.backend.finish(work, halos, &mut part.outbox);
        };

        let ranks = if pass.needs_halos() { self.neighbour_ranks } else { [None; 2] };
        self.cluster.exchange(ranks, [&edges[0][0], &edges[count - 1][1]], remote_edges, || {
            for_each_part(pool, parts, &|index, part| {
                part.backend.begin(work);
                if !part.share.waits() {
                    finish(index, part, &Default::default());
                }
            });
        });
        if self.cluster.size > 1 {
            for_each_part(pool, parts, &|index, part| {
                if part.share.waits() {
                    finish(index, part, remote_edges);
                }
            });
        }
        self.collect(pass);
    }

    /// Takes what a pass has left in the outboxes.
    fn collect(&mut self, pass: Pass) {
        for (Part { share, outbox, .. }, edges) in self.parts.iter_mut().zip(&mut self.edges) {
            if pass == Pass::Measure {
                self.records[share.rows.clone()].copy_from_slice(&outbox.records);
                continue;
            }
            std::mem::swap(edges, &mut outbox.edges);
            if matches!(pass, Pass::Update(_)) {
                self.statistics[share.rows.start..][..outbox.statistics.len()]
                    .copy_from_slice(&outbox.statistics);
            }
        }
        match pass {
            Pass::Update(_) => self.cluster.complete(&mut self.statistics, &self.rank_row_counts),
            Pass::Measure => self.cluster.complete(&mut self.records, &self.rank_row_counts),
            Pass::Load | Pass::Damp(_) => {}
        }
    }

    /// Every row's record from the last [`Pass::Measure`].
    pub fn records(&self) -> &[RowRecord] {
        &self.records
    }

    /// The first fault of any back end on any rank.
    pub fn check(&self) -> Result<()> {
        self.cluster.agree(self.parts.iter().try_for_each(|part| part.backend.check()))
    }

    pub fn accept(&mut self) {
        self.parts.iter_mut().for_each(|part| part.backend.accept());
    }

    /// Cuts rows into pieces that are small enough to hold at once.
    fn pieces(&self, rows: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        let length = (PIECE_BYTES / self.row_bytes).max(1);
        rows.clone().step_by(length).map(move |first| first..(first + length).min(rows.end))
    }

    /// Sets this rank's rows to what `encoded` gives for each piece of them.
    pub fn upload(&mut self, encoded: impl Fn(Range<usize>) -> Result<Vec<u8>>) -> Result<()> {
        let uploaded = (0..self.parts.len()).try_for_each(|index| {
            self.pieces(self.parts[index].share.rows.clone()).try_for_each(|piece| {
                encoded(piece.clone()).map(|bytes| self.parts[index].backend.upload(piece.start, &bytes))
            })
        });
        self.cluster.agree(uploaded)
    }

    /// Shows `receive`, on the root, the last accepted state: all rows in order, a piece at a time.
    pub fn download(&mut self, mut receive: impl FnMut(&[u8])) -> Result<()> {
        let mut bytes = Vec::new();
        for rank in 0..self.cluster.size {
            if rank != self.cluster.rank && !self.cluster.is_root() {
                continue;
            }
            for piece in self.pieces(self.rank_rows[rank].clone()) {
                bytes.resize(piece.len() * self.row_bytes, 0);
                for part in &mut self.parts {
                    let rows = piece.start.max(part.share.rows.start)..piece.end.min(part.share.rows.end);
                    if !rows.is_empty() {
                        let target = &mut bytes[(rows.start - piece.start) * self.row_bytes..]
                            [..rows.len() * self.row_bytes];
                        part.backend.download(rows.start, target);
                    }
                }
                self.cluster.send_to_root(rank, &mut bytes);
                if self.cluster.is_root() {
                    receive(&bytes);
                }
            }
        }
        self.check()
    }

    /// The seconds in each kernel so far, on the part that took longest in it.
    pub fn kernel_seconds(&self) -> Vec<(&'static str, f64)> {
        let slower = |a: Vec<(&'static str, f64)>, b: Vec<(_, f64)>| {
            a.iter().zip(b).map(|(a, b)| (a.0, a.1.max(b.1))).collect()
        };
        self.parts.iter().map(|part| part.backend.kernel_seconds()).reduce(slower).unwrap_or_default()
    }
}

fn for_each_part(pool: &rayon::ThreadPool, parts: &mut [Part], task: &(dyn Fn(usize, &mut Part) + Sync)) {
    if parts.len() == 1 || pool.current_num_threads() == 1 {
        parts.iter_mut().enumerate().for_each(|(index, part)| task(index, part));
    } else {
        pool.install(|| {
            parts.par_iter_mut().with_max_len(1).enumerate().for_each(|(index, part)| task(index, part))
        });
    }
}
