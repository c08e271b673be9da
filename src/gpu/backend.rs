//! A box of the grid on one device.
//!
//! A device that has the whole grid records a step without waiting, and reads back one small record at its end.
//! One of several must also pass its halos through the host before each pass.

use std::sync::Arc;

use fluxrope_kernels::backend::{Across, Backend, Cost, Parcels};
use fluxrope_kernels::pass::{Field, Pass, Work};
use fluxrope_kernels::record::{MAXIMA, Maximum, Record};
use fluxrope_kernels::region::{Region, Triple, flat_index, place_at, places};
use fluxrope_kernels::setup::Setup;

use super::block::{Block, Tables, WORK_STRIDE};
use super::commands::Commands;
use super::kernel::Kernel;
use super::pipeline::{Pipeline, compile};
use super::records::{
    DISPATCHES_WORD, LIMITED_WORD, SERIAL_WORD, read_maxima, read_record, record_bytes, word,
};
use super::transfer::{Piece, TRANSFER_BYTES};
use super::uniforms::{Uniform, fixed_states, modes};
use super::{Device, Layout, source};
use crate::problem::format_bytes;
use crate::{Error, Precision, Result};

/// Work is submitted once this many nodes have had a pass, so that no submission trips a watchdog.
const NODES_PER_SUBMISSION: usize = 1 << 22;
/// Every read-back starts with the record's two counters.
const COUNTER_BYTES: usize = 4 * LIMITED_WORD;

/// A range of a buffer, as its offset and length.
type Span = (wgpu::Buffer, usize, usize);

pub struct GpuBackend {
    device: Device,
    setup: Arc<Setup>,
    region: Region,
    counts: Triple,
    blocks: Vec<Block>,
    tables: Tables,
    /// By [`Kernel`], if the run uses it.
    pipelines: Vec<Option<Pipeline>>,
    staging: wgpu::Buffer,
    commands: Commands,
    costs: [Cost; Kernel::ALL.len()],
    /// How many of the workgroups' maxima the last pass has set.
    maxima: usize,
    fixed_version: Option<u64>,
    /// Whether [`Backend::export`] has already begun the pass.
    has_begun: bool,
    read_backs: u32,
    unsubmitted_nodes: usize,
}

impl GpuBackend {
    /// For a run with these passes, besides [`Pass::Tidy`], and this many copies of the state.
    pub fn new(
        device: &Device,
        setup: &Arc<Setup>,
        region: Region,
        (passes, copies): (&[Pass], usize),
        timed: bool,
    ) -> Result<Self> {
        let layout = Layout { setup };
        let counts = layout.cut(&region, &device.limits())?;
        let is_used = |kernel: &Kernel| {
            matches!(kernel, Kernel::FillHalos | Kernel::Damp)
                || passes.iter().any(|&pass| Kernel::of(pass) == *kernel)
        };
        let names: Vec<_> = Kernel::ALL.into_iter().filter(is_used).map(Kernel::name).collect();
        let mut compiled = compile(device, &source(setup, device.loops.for_grid(setup)), &names)?.into_iter();
        let pipelines =
            Kernel::ALL.iter().map(|kernel| is_used(kernel).then(|| compiled.next()).flatten()).collect();

        let allocated = device.allocate(|| {
            let blocks: Vec<_> = places(counts)
                .map(|place| Block::new(device, setup, region.part(counts, place), copies))
                .collect();
            let recorded =
                record_bytes(setup) + blocks.iter().map(|block| block.maxima.size() as usize).sum::<usize>();
            let exported = if region.extent == setup.cells { 0 } else { layout.halo_bytes(&region) };
            let transferred = TRANSFER_BYTES.min(region.cells() * layout.cell_bytes(Field::State(0)));
            let staging = device.staging("staging", COUNTER_BYTES + recorded.max(exported).max(transferred));
            (blocks, Tables::new(device, setup), staging)
        });
        let Some((blocks, tables, staging)) = allocated else {
            return Err(Error::Run(format!(
                "{} is out of memory: the run needs {} on it; use fewer cells, a lower degree, or more GPUs",
                device.name(),
                format_bytes(layout.device_bytes(&region, copies, &device.limits())?)
            )));
        };
        device.check()?;
        Ok(Self {
            device: device.clone(),
            setup: setup.clone(),
            commands: Commands::new(device, timed),
            costs: Kernel::ALL.map(|kernel| Cost { name: kernel.name(), ..Cost::default() }),
            maxima: 0,
            fixed_version: None,
            has_begun: false,
            read_backs: 0,
            unsubmitted_nodes: 0,
            region,
            counts,
            blocks,
            tables,
            pipelines,
            staging,
        })
    }

    fn layout(&self) -> Layout<'_> {
        Layout { setup: &self.setup }
    }

    fn submit(&mut self) {
        self.commands.submit();
        self.unsubmitted_nodes = 0;
    }

    fn dispatch(&mut self, kernel: Kernel, work: Work) {
        for index in 0..self.blocks.len() {
            let (block, pipeline) =
                (&mut self.blocks[index], self.pipelines[kernel as usize].as_ref().expect("it is scheduled"));
            self.unsubmitted_nodes +=
                if kernel == Kernel::FillHalos { 0 } else { block.cells.cells() * self.setup.cell_nodes() };
            let dispatch = block.dispatch(&self.device, &self.setup, &self.tables, (kernel, pipeline), work);
            self.commands.dispatch(pipeline, &dispatch.bound, dispatch.workgroups, Some(kernel));
            let cost = &mut self.costs[kernel as usize];
            (cost.bytes, cost.dispatches) = (cost.bytes + dispatch.bytes, cost.dispatches + 1);
            if self.unsubmitted_nodes >= NODES_PER_SUBMISSION {
                self.submit();
            }
        }
    }

    /// Sends the pass's data, and fills the halos that need no other device.
    fn begin(&mut self, work: Work) {
        self.device.write(
            &self.tables.work,
            work.number * WORK_STRIDE,
            &Uniform::work(&self.setup, work).bytes(),
        );
        if self.fixed_version.replace(work.step.fixed_version) != Some(work.step.fixed_version) {
            self.device.write(&self.tables.fixed_states, 0, &fixed_states(&self.setup, &work.step.fixed));
        }
        if work.pass == Pass::Pattern {
            self.device.write(&self.tables.modes, 0, &modes(&self.setup, &work.step.amplitudes));
        }
        let face_bytes = self.layout().face_bytes(work.pass);
        if face_bytes == 0 {
            return;
        }
        self.dispatch(Kernel::FillHalos, work);
        for (index, block) in self.blocks.iter().enumerate() {
            for side in (0..2 * self.setup.dimensions)
                .filter(|&side| Across::of(&self.setup, &block.cells, side) == Across::Neighbour)
            {
                if self.is_exported(block, side) {
                    continue;
                }
                let (n, mut place) = (side / 2, place_at(index, self.counts));
                place[n] = (place[n] + [self.counts[n] - 1, 1][side % 2]) % self.counts[n];
                let other = &self.blocks[flat_index(place, self.counts)];
                let (from, to) =
                    (block.side_starts[side] * face_bytes, other.side_starts[side ^ 1] * face_bytes);
                self.commands.copy(
                    (&block.outbox, from),
                    (&other.halos, to),
                    block.cells.edge(side).cells() * face_bytes,
                );
            }
        }
    }

    /// Whether a side of a block faces another device.
    fn is_exported(&self, block: &Block, side: usize) -> bool {
        Across::of(&self.setup, &self.region, side) == Across::Neighbour
            && self.region.edge(side).overlap(&block.cells).is_some()
    }

    /// Each side of a block that faces another device.
    fn exported_sides(&self) -> impl Iterator<Item = (&Block, usize)> {
        let sides = self
            .blocks
            .iter()
            .flat_map(|block| (0..2 * self.setup.dimensions).map(move |side| (block, side)));
        sides.filter(|&(block, side)| self.is_exported(block, side))
    }

    /// Where each face on a side of a block lies in its parcel.
    fn parcel_ranges(
        &self,
        block: &Block,
        side: usize,
        face_bytes: usize,
    ) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        let edge = self.region.edge(side);
        let starts = block
            .cells
            .edge(side)
            .places()
            .map(move |cell| flat_index(edge.local(cell), edge.extent) * face_bytes);
        starts.map(move |start| start..start + face_bytes)
    }

    /// Waits for all work, and shows `read` these spans one after another.
    ///
    /// Metal does not report a command buffer that has failed, so the counters must show that none was dropped.
    fn read_back(&mut self, spans: &[Span], read: impl FnOnce(&Self, &[u8])) {
        self.read_backs = self.read_backs.wrapping_add(1);
        self.device.write(&self.tables.record, 4 * SERIAL_WORD, &self.read_backs.to_le_bytes());
        let mut size = 0;
        for (buffer, offset, length) in [(self.tables.record.clone(), 0, COUNTER_BYTES)].iter().chain(spans) {
            self.commands.copy((buffer, *offset), (&self.staging, size), *length);
            size += length;
        }
        self.submit();
        let dispatches = self.costs.iter().map(|cost| cost.dispatches).sum::<u64>() as u32;
        self.device.read(&self.staging, size, |bytes| {
            if [word(bytes, SERIAL_WORD), word(bytes, DISPATCHES_WORD)] == [self.read_backs, dispatches] {
                read(self, &bytes[COUNTER_BYTES..]);
            } else {
                self.device.record_fault("the device has dropped some of its work".into());
            }
        });
    }

    /// Drops the work that has not been submitted, as a failed command buffer does.
    #[cfg(test)]
    pub fn drop_commands(&mut self) {
        self.commands = Commands::new(&self.device, false);
    }
}

impl Backend for GpuBackend {
    fn export(&mut self, work: Work, parcels: &mut Parcels) {
        self.begin(work);
        self.has_begun = true;
        let (face_bytes, mut spans) = (self.layout().face_bytes(work.pass), Vec::new());
        for (block, side) in self.exported_sides() {
            spans.push((
                block.outbox.clone(),
                block.side_starts[side] * face_bytes,
                block.cells.edge(side).cells() * face_bytes,
            ));
            parcels[side].resize(self.region.edge(side).cells() * face_bytes, 0);
        }
        self.read_back(&spans, |own, bytes| {
            let mut faces = bytes.chunks(face_bytes);
            for (block, side) in own.exported_sides() {
                for (range, face) in own.parcel_ranges(block, side, face_bytes).zip(&mut faces) {
                    parcels[side][range].copy_from_slice(face);
                }
            }
        });
    }

    fn run(&mut self, work: Work, parcels: &Parcels) {
        if std::mem::take(&mut self.has_begun) {
            let face_bytes = self.layout().face_bytes(work.pass);
            for (block, side) in self.exported_sides() {
                let faces: Vec<&[u8]> =
                    self.parcel_ranges(block, side, face_bytes).map(|range| &parcels[side][range]).collect();
                self.device.write(&block.halos, block.side_starts[side] * face_bytes, &faces.concat());
            }
        } else {
            self.begin(work);
        }
        self.dispatch(Kernel::of(work.pass), work);
        self.maxima = match work.pass {
            Pass::Statistics => MAXIMA,
            Pass::Measure => Maximum::count(&self.setup),
            _ => 0,
        };
        // Then the other devices need not wait for this one to start.
        if self.region.extent != self.setup.cells {
            self.submit();
        }
    }

    fn report(&mut self, record: &mut Record) {
        let length = record_bytes(&self.setup);
        let maxima = self.blocks.iter().map(|block| (block.maxima.clone(), 0, block.maxima.size() as usize));
        let spans: Vec<Span> = [(self.tables.record.clone(), 0, length)].into_iter().chain(maxima).collect();
        self.read_back(&spans, |own, bytes| {
            read_record(&bytes[..length], record);
            read_maxima(&bytes[length..], Precision::of(&own.setup), own.maxima, record);
        });
        self.commands.clear(&self.tables.record, COUNTER_BYTES);
        self.commands.read_timestamps();
    }

    fn upload(&mut self, field: Field, cells: Region, bytes: &[u8]) {
        for index in 0..self.blocks.len() {
            for piece in Piece::all(self.layout(), field, &self.blocks[index].cells, &cells) {
                let mut packed = vec![0; piece.bytes()];
                piece.for_each_value(&self.setup, &cells, |host, device| {
                    packed[device].copy_from_slice(&bytes[host])
                });
                let mut rest = packed.as_slice();
                for (offset, length) in piece.runs() {
                    let run = rest.split_off(..length).unwrap_or_default();
                    self.device.write(&self.blocks[index].fields[field.index()], offset, run);
                }
                // Waiting frees the copy that wgpu keeps of each write.
                self.submit();
                self.device.wait();
            }
        }
    }

    fn download(&mut self, field: Field, cells: Region, bytes: &mut [u8]) {
        for index in 0..self.blocks.len() {
            let buffer = self.blocks[index].fields[field.index()].clone();
            for piece in Piece::all(self.layout(), field, &self.blocks[index].cells, &cells) {
                let spans: Vec<Span> = piece
                    .runs()
                    .into_iter()
                    .map(|(offset, length)| (buffer.clone(), offset, length))
                    .collect();
                self.read_back(&spans, |own, packed| {
                    piece.for_each_value(&own.setup, &cells, |host, device| {
                        bytes[host].copy_from_slice(&packed[device])
                    });
                });
            }
        }
    }

    fn fault(&self) -> Option<String> {
        self.device.check().err().map(|error| error.to_string())
    }

    fn costs(&self) -> Vec<Cost> {
        let used = Kernel::ALL.into_iter().filter(|&kernel| self.pipelines[kernel as usize].is_some());
        used.map(|kernel| Cost { seconds: self.commands.seconds(kernel), ..self.costs[kernel as usize] })
            .collect()
    }
}
