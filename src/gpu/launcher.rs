//! Launches kernels, counts what they cost, and reads results back.

use fluxrope_kernels::backend::Cost;
use fluxrope_kernels::pass::Pass;
use fluxrope_kernels::region::Triple;
use fluxrope_kernels::setup::Setup;

use super::commands::Commands;
use super::kernel::Kernel;
use super::pipeline::{Pipeline, compile};
use super::records::{COUNTER_BYTES, DISPATCHES_WORD, SERIAL_WORD, SIDE_SUM_BYTES, record_bytes, word};
use super::{Device, source};
use crate::Result;

/// Work is submitted once this many nodes have had a pass, so that no submission trips a watchdog.
const NODES_PER_SUBMISSION: usize = 1 << 22;

/// A range of a buffer, as its offset and length.
pub type Span = (wgpu::Buffer, usize, usize);

/// The size of one dispatch.
pub struct Load {
    pub workgroups: usize,
    /// The nodes that it updates.
    pub nodes: usize,
    /// What it reads and writes. A byte that several threads read counts once, as it does behind a cache.
    pub bytes: usize,
}

pub struct Launcher {
    pub device: Device,
    pub commands: Commands,
    pub record: wgpu::Buffer,
    /// By [`Kernel`], if the run uses it.
    pipelines: Vec<Option<Pipeline>>,
    staging: wgpu::Buffer,
    costs: [Cost; Kernel::ALL.len()],
    read_backs: u32,
    /// The bytes on their way to `staging`.
    requested: Option<usize>,
    unsubmitted_nodes: usize,
}

impl Launcher {
    /// For blocks of this extent.
    pub fn new(device: &Device, setup: &Setup, extent: Triple, passes: &[Pass], timed: bool) -> Result<Self> {
        let used = Kernel::ALL.map(|(kernel, name)| kernel.is_used(setup, passes).then_some(name));
        let (source, names) = (source(setup, extent, device.loops.for_grid(setup)), used.iter().flatten());
        let mut compiled = compile(device, &source, &names.copied().collect::<Vec<_>>())?.into_iter();
        Ok(Self {
            device: device.clone(),
            commands: Commands::new(device, timed),
            record: device.storage("record", record_bytes(setup) + SIDE_SUM_BYTES),
            pipelines: used.iter().map(|name| name.and_then(|_| compiled.next())).collect(),
            staging: device.staging("staging", COUNTER_BYTES),
            costs: Kernel::ALL.map(|(_, name)| Cost { name, ..Cost::default() }),
            read_backs: 0,
            requested: None,
            unsubmitted_nodes: 0,
        })
    }

    /// Compiles one more kernel.
    pub fn add(&mut self, kernel: Kernel, source: &str) -> Result<()> {
        self.pipelines[kernel as usize] =
            compile(&self.device, source, &[Kernel::ALL[kernel as usize].1])?.pop();
        Ok(())
    }

    pub fn pipeline(&self, kernel: Kernel) -> &Pipeline {
        self.pipelines[kernel as usize].as_ref().expect("it is scheduled")
    }

    pub fn dispatch(&mut self, kernel: Kernel, bound: &wgpu::BindGroup, load: Load) {
        let pipeline = self.pipelines[kernel as usize].as_ref().expect("it is scheduled");
        self.commands.dispatch(pipeline, bound, load.workgroups, Some(kernel));
        let cost = &mut self.costs[kernel as usize];
        (cost.bytes, cost.dispatches) = (cost.bytes + load.bytes as f64, cost.dispatches + 1);
        self.unsubmitted_nodes += load.nodes;
        if self.unsubmitted_nodes >= NODES_PER_SUBMISSION {
            self.submit();
        }
    }

    pub fn submit(&mut self) {
        self.commands.submit();
        self.unsubmitted_nodes = 0;
    }

    /// Submits and waits, which frees the copy that wgpu keeps of each write.
    pub fn finish(&mut self) {
        self.submit();
        self.device.wait();
    }

    /// Makes room to read back this many bytes at once.
    pub fn reserve(&mut self, bytes: usize) -> Option<()> {
        let (device, size) = (&self.device, COUNTER_BYTES + bytes);
        if size > self.staging.size() as usize {
            let size = size.max(3 * self.staging.size() as usize / 2).next_multiple_of(8);
            self.staging = device.allocate(|| device.staging("staging", size))?;
        }
        Some(())
    }

    /// Waits for all work, and shows `read` these spans one after another.
    pub fn read_back(&mut self, spans: &[Span], read: impl FnOnce(&[u8])) {
        self.request(spans);
        self.receive(read);
    }

    /// The half of a read-back that does not wait, so that other devices can start theirs.
    pub fn request(&mut self, spans: &[Span]) {
        if self.reserve(spans.iter().map(|span| span.2).sum()).is_none() {
            return self.device.record_fault("it is out of memory".into());
        }
        self.read_backs = self.read_backs.wrapping_add(1);
        self.device.write(&self.record, 4 * SERIAL_WORD, &self.read_backs.to_le_bytes());
        let mut size = 0;
        for (buffer, offset, length) in [(self.record.clone(), 0, COUNTER_BYTES)].iter().chain(spans) {
            self.commands.copy((buffer, *offset), (&self.staging, size), *length);
            size += length;
        }
        self.submit();
        self.requested = Some(size);
    }

    pub fn has_requested(&self) -> bool {
        self.requested.is_some()
    }

    /// The other half.
    ///
    /// Metal does not report a command buffer that has failed, so the counters must show that none was dropped.
    pub fn receive(&mut self, read: impl FnOnce(&[u8])) {
        let Some(size) = self.requested.take() else { return };
        let dispatches = self.costs.iter().map(|cost| cost.dispatches).sum::<u64>() as u32;
        self.device.read(&self.staging, size, |bytes| {
            if [word(bytes, SERIAL_WORD), word(bytes, DISPATCHES_WORD)] == [self.read_backs, dispatches] {
                read(&bytes[COUNTER_BYTES..]);
            } else {
                self.device.record_fault("the device has dropped some of its work".into());
            }
        });
    }

    pub fn costs(&self) -> Vec<Cost> {
        let kernels = Kernel::ALL.into_iter().map(|(kernel, _)| kernel);
        let used = kernels.filter(|&kernel| self.pipelines[kernel as usize].is_some());
        used.map(|kernel| Cost { seconds: self.commands.seconds(kernel), ..self.costs[kernel as usize] })
            .collect()
    }
}
