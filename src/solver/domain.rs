//! The whole grid as this rank sees it: its back ends, and what joins them to each other and to the other ranks.

use std::sync::Arc;

use fluxrope_kernels::backend::{Across, Backend, Cost, Parcels};
use fluxrope_kernels::pass::{Field, Pass, Step, Work};
use fluxrope_kernels::record::{Cause, Failure, MAXIMA, Record, Sum};
use fluxrope_kernels::region::{Region, flat_index, place_at};
use fluxrope_kernels::setup::Setup;

use super::plan::Plan;
use super::schedule::Copies;
use crate::cluster::Cluster;
use crate::{Error, Result};

struct Part {
    backend: Box<dyn Backend>,
    /// By side: the place in the cut of the box across it, if that is another.
    neighbours: [Option<usize>; 6],
    sent: Parcels,
    received: Parcels,
}

pub struct Domain {
    setup: Arc<Setup>,
    cluster: Cluster,
    parts: Vec<Part>,
    /// By rank.
    boxes: Vec<Region>,
    copies: Copies,
    record: Record,
    passes_run: usize,
}

impl Domain {
    pub fn new(plan: &Plan, backends: Vec<Box<dyn Backend>>) -> Self {
        let (setup, cut, cluster) = (&plan.setup, &plan.cut, plan.options.cluster);
        let neighbour = |index: usize, side: usize| {
            let (n, mut place) = (side / 2, place_at(index, cut.counts));
            place[n] = (place[n] + [cut.counts[n] - 1, 1][side % 2]) % cut.counts[n];
            (Across::of(setup, &cut.boxes[index], side) == Across::Neighbour)
                .then(|| flat_index(place, cut.counts))
        };
        let part = |(index, backend)| Part {
            backend,
            neighbours: std::array::from_fn(|side| neighbour(index, side)),
            sent: Parcels::default(),
            received: Parcels::default(),
        };
        Self {
            setup: setup.clone(),
            cluster,
            parts: plan.own_boxes().zip(backends).map(part).collect(),
            boxes: if cluster.size > 1 { cut.boxes.clone() } else { vec![plan.own_cells()] },
            copies: Copies::new(plan.works_in_place()),
            record: Record::new(setup),
            passes_run: 0,
        }
    }

    /// Goes back to the accepted state, and forgets what the passes since have found.
    pub fn restart(&mut self) {
        self.copies.restart();
        self.record.clear();
        self.passes_run = 0;
    }

    /// Makes the current state the accepted one.
    pub fn accept(&mut self) {
        self.copies.accepted = self.copies.current;
    }

    /// Restarts, and gives a free copy to upload a state to. Passes then go on from that.
    pub fn fresh_state(&mut self) -> Field {
        self.restart();
        Field::State(self.copies.take_free())
    }

    /// Runs a pass on the whole grid. If it reports, the record then has its sums and maxima.
    pub fn run(&mut self, pass: Pass, step: &Step) -> Result<()> {
        let [source, base, result] = self.copies.assign(pass);
        let work = Work { pass, number: self.passes_run, step, source, base, result };
        self.passes_run += 1;
        if pass.halos(&self.setup, source)[0].is_some() && self.parts.len() * self.cluster.size > 1 {
            self.exchange(work);
        }
        self.parts.iter_mut().for_each(|part| part.backend.run(work, &part.received));
        if pass.reports() { self.collect() } else { Ok(()) }
    }

    fn exchange(&mut self, work: Work) {
        self.parts.iter_mut().for_each(|part| part.backend.export(work, &mut part.sent));
        if let [part] = &mut self.parts[..] {
            return self.cluster.exchange(&part.neighbours, &part.sent, &mut part.received);
        }
        for (index, side) in (0..self.parts.len()).flat_map(|index| (0..6).map(move |side| (index, side))) {
            if let Some(Ok([own, other])) =
                self.parts[index].neighbours[side].map(|other| self.parts.get_disjoint_mut([index, other]))
            {
                std::mem::swap(&mut own.received[side], &mut other.sent[side ^ 1]);
            }
        }
    }

    /// Failures, the count of limited cells and the lift add up over the step.
    fn collect(&mut self) -> Result<()> {
        let (limited, failure) = (self.record.limited, self.record.failure);
        let lift = self.record.sums[Sum::Lift as usize];
        self.record.clear();
        self.parts.iter_mut().for_each(|part| part.backend.report(&mut self.record));
        if self.cluster.size > 1 {
            combine_ranks(&self.cluster, &mut self.record);
        }
        self.record.limited += limited;
        self.record.sums[Sum::Lift as usize].merge(&lift);
        failure.into_iter().for_each(|failure| self.record.fail(failure));
        self.check()
    }

    pub fn record(&self) -> &Record {
        &self.record
    }

    /// The first fault of any back end on any rank.
    pub fn check(&self) -> Result<()> {
        self.cluster.agree(
            self.parts
                .iter()
                .find_map(|part| part.backend.fault())
                .map_or(Ok(()), |fault| Err(Error::Run(fault))),
        )
    }

    /// Sets a field in some of this rank's cells.
    pub fn upload(&mut self, field: Field, cells: Region, bytes: &[u8]) {
        self.parts.iter_mut().for_each(|part| part.backend.upload(field, cells, bytes));
    }

    /// Leaves the accepted state of some cells in `bytes` on the root. All ranks call this together.
    pub fn download(&mut self, cells: Region, bytes: &mut Vec<u8>) {
        let (field, cell_bytes) = (
            Field::State(self.copies.accepted),
            self.setup.state_planes() * self.setup.cell_nodes() * self.setup.real_bytes,
        );
        if self.cluster.is_root() {
            bytes.resize(cells.cells() * cell_bytes, 0);
            self.parts.iter_mut().for_each(|part| part.backend.download(field, cells, bytes));
        }
        for rank in (1..self.cluster.size).filter(|&rank| self.cluster.is_root() || rank == self.cluster.rank)
        {
            let Some(share) = self.boxes[rank].overlap(&cells) else { continue };
            let mut sent = vec![0; share.cells() * cell_bytes];
            if rank == self.cluster.rank {
                self.parts[0].backend.download(field, share, &mut sent);
            }
            self.cluster.send_to_root(rank, &mut sent);
            if self.cluster.is_root() {
                copy_overlap(&self.setup, (&share, &sent), (&cells, bytes));
            }
        }
    }

    /// What each kernel has cost so far: the longest time on any part, and the bytes and dispatches of all.
    pub fn costs(&self) -> Vec<Cost> {
        let joined = |(a, b): (Cost, Cost)| Cost {
            seconds: a.seconds.max(b.seconds),
            bytes: a.bytes + b.bytes,
            dispatches: a.dispatches + b.dispatches,
            ..a
        };
        let by_part = self.parts.iter().map(|part| part.backend.costs());
        by_part.reduce(|a, b| a.into_iter().zip(b).map(joined).collect()).unwrap_or_default()
    }
}

/// Copies the state of the cells that two boxes share, between their bytes in the host's order.
pub fn copy_overlap(setup: &Setup, (from, source): (&Region, &[u8]), (to, target): (&Region, &mut [u8])) {
    let (Some(shared), shape) = (from.overlap(to), setup.cell_shape()) else { return };
    let nodes = |cells: &Region| {
        let scaled = |counts: [usize; 3]| [0, 1, 2].map(|n| counts[n] * shape[n]);
        Region { start: scaled(cells.start), extent: scaled(cells.extent) }
    };
    let (shared, from, to) = (nodes(&shared), nodes(from), nodes(to));
    for (plane, first) in
        (0..setup.state_planes()).flat_map(|plane| shared.edge(0).places().map(move |first| (plane, first)))
    {
        let line = |nodes: &Region| {
            let start =
                (plane * nodes.cells() + flat_index(nodes.local(first), nodes.extent)) * setup.real_bytes;
            start..start + shared.extent[0] * setup.real_bytes
        };
        target[line(&to)].copy_from_slice(&source[line(&from)]);
    }
}

/// Makes a rank's record that of all ranks. Of the sums, only the few bins in use travel.
fn combine_ranks(cluster: &Cluster, record: &mut Record) {
    let bins = record.sums.iter().enumerate().flat_map(|(sum, exact)| {
        exact
            .bins
            .into_iter()
            .enumerate()
            .filter(|&(_, value)| value != 0)
            .map(move |(bin, value)| (sum, bin, value))
    });
    let failure = record.failure.map(|Failure { pass, cause, cell }| {
        (pass, Cause::ALL.iter().position(|&other| other == cause), cell)
    });
    let own = (bins.collect::<Vec<_>>(), record.maxima.map(f64::to_bits), record.limited, failure);
    record.clear();
    for (bins, maxima, limited, failure) in cluster.gather(own) {
        bins.into_iter().for_each(|(sum, bin, value)| record.sums[sum].bins[bin] += value);
        (0..MAXIMA).for_each(|place| record.raise(place, f64::from_bits(maxima[place])));
        record.limited += limited;
        if let Some((pass, Some(cause), cell)) = failure {
            record.fail(Failure { pass, cause: Cause::ALL[cause], cell });
        }
    }
}
