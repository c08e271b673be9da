//! The whole mesh as this rank sees it: its back ends, and what joins them to each other and to the other ranks.

mod transfer;

use std::sync::Arc;

use fluxrope_kernels::backend::{Cost, Message};
use fluxrope_kernels::cpu::Pool;
use fluxrope_kernels::part::{Flags, Part};
use fluxrope_kernels::pass::{Pass, Step, Storage, Work};
use fluxrope_kernels::record::{Record, Sum};
use fluxrope_kernels::setup::Setup;
use rayon::prelude::*;

#[cfg(test)]
pub use transfer::paste;

use super::plan::Plan;
use super::schedule::Copies;
use crate::cluster::Cluster;
use crate::gpu::{GpuBackend, Inbox};
use crate::hardware::Engine;
use crate::mesh::Partition;
use crate::sampling::sides::Survey;
use crate::{Error, Result};

/// A back end, and its messages to and from other back ends.
struct Holder {
    number: usize,
    backend: Engine,
    sent: Vec<Message>,
    received: Vec<Message>,
}

impl Holder {
    fn address_messages(&mut self, partition: &Partition, parts: &[Part]) {
        (self.sent, self.received) = Default::default();
        let message = |from, to, faces| Message { from, to, faces, bytes: Vec::new() };
        for part in parts {
            for peer in part.peers.iter().filter(|peer| partition.holder_of(peer.part) != self.number) {
                let faces = peer.sent.iter().map(|&[_, side]| part.faces(side)).sum();
                self.sent.push(message(part.number, peer.part, faces));
                self.received.push(message(peer.part, part.number, peer.received_faces));
            }
        }
        self.received.sort_by_key(|message| (message.from, message.to));
    }
}

pub struct Domain {
    setup: Arc<Setup>,
    cluster: Cluster,
    pool: Arc<Pool>,
    partition: Partition,
    /// One on each of several ranks, or all of them on the only rank.
    holders: Vec<Holder>,
    copies: Copies,
    record: Record,
    passes_run: usize,
}

impl Domain {
    pub fn new(plan: &Plan, backends: Vec<Engine>) -> Self {
        let holder = |(number, backend)| {
            let mut holder = Holder { number, backend, sent: Vec::new(), received: Vec::new() };
            if plan.partition.holders() > 1 {
                holder.address_messages(&plan.partition, &plan.partition.parts(number));
            }
            holder
        };
        Self {
            setup: plan.setup.clone(),
            cluster: plan.options.cluster,
            pool: plan.pool.clone(),
            partition: plan.partition.clone(),
            holders: plan.allocation().own_holders().zip(backends).map(holder).collect(),
            copies: Copies::new(plan.works_in_place()),
            record: Record::new(&plan.setup),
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
    pub fn fresh_state(&mut self) -> Storage {
        self.restart();
        Storage::State(self.copies.take_free())
    }

    /// Runs a pass on the whole mesh. If it reports, the record then has its sums and maxima.
    pub fn run(&mut self, pass: Pass, step: &Step) -> Result<()> {
        let [source, base, result] = self.copies.assign(pass);
        let work = Work { pass, number: self.passes_run, step, source, base, result };
        self.passes_run += 1;
        if pass.halos(&self.setup, source)[0].is_some() && self.partition.holders() > 1 {
            self.exchange(work);
        }
        self.holders.iter_mut().for_each(|holder| holder.backend.run(work, &holder.received));
        if pass.reports() { self.collect() } else { Ok(()) }
    }

    fn exchange(&mut self, work: Work) {
        let [Holder { backend, sent, received, .. }] = &mut self.holders[..] else {
            return self.exchange_among_gpus(work);
        };
        if !sent.is_empty() {
            let face_bytes = backend.face_bytes(work.pass);
            sent.iter_mut()
                .chain(&mut *received)
                .for_each(|message| message.bytes.resize(message.faces * face_bytes, 0));
            backend.export(work, sent);
        }
        let holder_of = |part: usize| self.partition.holder_of(part);
        self.cluster.exchange(
            sent.iter().map(|message| (holder_of(message.to), &message.bytes[..])).collect(),
            received.iter_mut().map(|message| (holder_of(message.from), &mut message.bytes[..])).collect(),
        );
    }

    /// All are at work before any is waited for. A halo is copied once on the host, from one device's staging memory
    /// to the other's.
    fn exchange_among_gpus(&mut self, work: Work) {
        let (mut gpus, sent): (Vec<&mut GpuBackend>, Vec<&[Message]>) = (self.holders.iter_mut())
            .map(|holder| (holder.backend.gpu().expect("a rank has one CPU back end"), &holder.sent[..]))
            .unzip();
        gpus.iter_mut().zip(&sent).for_each(|(gpu, sent)| gpu.request_halos(work, sent));
        let inbox = |message: &Message| gpus[self.partition.holder_of(message.to)].inbox(work.pass, message);
        let inboxes: Vec<Vec<Inbox>> = sent.iter().map(|sent| sent.iter().map(inbox).collect()).collect();
        self.pool
            .install(|| gpus.par_iter_mut().zip(&inboxes).for_each(|(gpu, inboxes)| gpu.deliver(inboxes)));
    }

    fn gpus(&mut self) -> impl Iterator<Item = &mut GpuBackend> {
        self.holders.iter_mut().filter_map(|holder| holder.backend.gpu())
    }

    /// Gives the GPUs what the formulas of the sides make of each place.
    pub fn set_side_places(&mut self, values: &[f64]) {
        self.gpus().for_each(|gpu| gpu.set_side_places(values));
    }

    /// Has them fill their tables, from what the formulas make of a step's times.
    pub fn fill_sides(&mut self, step: &Step, side_times: &[f64]) -> Survey {
        let mut survey = Survey::new(&self.setup);
        self.gpus().for_each(|gpu| gpu.request_sides(step, side_times));
        self.gpus().for_each(|gpu| gpu.survey_sides(&mut survey));
        survey
    }

    /// Failures, the count of limited cells and the lift add up over the step.
    fn collect(&mut self) -> Result<()> {
        let (limited, failure) = (self.record.limited, self.record.failure);
        let lift = self.record.sums[Sum::Lift as usize];
        self.record.clear();
        self.gpus().for_each(GpuBackend::request_report);
        self.holders.iter_mut().for_each(|holder| holder.backend.report(&mut self.record));
        self.cluster.combine(&mut self.record);
        self.record.limited += limited;
        self.record.sums[Sum::Lift as usize].merge(&lift);
        failure.into_iter().for_each(|failure| self.record.fail(failure));
        self.check()
    }

    pub fn record(&self) -> &Record {
        &self.record
    }

    /// Of every block, after a [`Pass::Indicate`].
    pub fn flags(&mut self) -> Vec<Flags> {
        let mut flags = vec![Flags::default(); self.partition.mesh.leaves().len()];
        self.holders.iter_mut().for_each(|holder| holder.backend.flags(&mut flags));
        let counts: Vec<usize> =
            (0..self.cluster.size).map(|rank| self.partition.blocks_of(rank).len()).collect();
        self.cluster.complete(&mut flags, &counts);
        flags
    }

    /// The first fault of any back end on any rank.
    pub fn check(&self) -> Result<()> {
        let fault = self.holders.iter().find_map(|holder| holder.backend.fault());
        self.cluster.agree(fault.map_or(Ok(()), |fault| Err(Error::Run(fault))))
    }

    /// What each kernel has cost so far: the longest time on any holder, and the bytes and dispatches of all.
    pub fn costs(&self) -> Vec<Cost> {
        let joined = |(a, b): (Cost, Cost)| Cost {
            seconds: a.seconds.max(b.seconds),
            bytes: a.bytes + b.bytes,
            dispatches: a.dispatches + b.dispatches,
            ..a
        };
        let by_holder = self.holders.iter().map(|holder| holder.backend.costs());
        by_holder.reduce(|a, b| a.into_iter().zip(b).map(joined).collect()).unwrap_or_default()
    }
}
