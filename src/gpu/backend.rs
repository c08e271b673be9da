//! Some parts of the mesh on one device, and the order of a pass's kernels.
//!
//! A device that has the whole mesh records a step without waiting, and reads back one small record at its end.
//! One of several must also pass its halos through the host before each pass.

use std::sync::Arc;

use fluxrope_kernels::backend::{Cost, Kernels, Message, Remap, Window};
use fluxrope_kernels::part::{Flags, Link, Part};
use fluxrope_kernels::pass::{Pass, Stage, Step, Storage, Work};
use fluxrope_kernels::record::{MAXIMA, Maximum, Record};
use fluxrope_kernels::setup::Setup;

use super::kernel::Kernel;
use super::launcher::{Launcher, Span};
use super::layout::{FLAG_BYTES, most_bytes};
use super::records::{COUNTER_BYTES, SIDE_SUM_BYTES, read_flags, read_maxima, read_record, record_bytes};
use super::remap::Remapper;
use super::shared::{Shared, send_outside};
use super::sides::{read_survey, side_source};
use super::slab::{Buffers, Slab};
use super::transfer::TRANSFER_BYTES;
use super::{Device, Inbox, Layout, exchange, source, transfer};
use crate::problem::format_bytes;
use crate::sampling::side_formulas::SideFormulas;
use crate::sampling::sides::Survey;
use crate::{Error, Precision, Result};

pub struct GpuBackend {
    setup: Arc<Setup>,
    copies: usize,
    launcher: Launcher,
    shared: Shared,
    slabs: Vec<Slab>,
    /// For the slabs of the next mesh.
    reserved: Vec<Buffers>,
    /// See [`Remapper::arrivals`].
    arrivals: wgpu::Buffer,
    /// How many of the workgroups' maxima the last pass has set.
    maxima: usize,
    /// Whether [`Self::request_halos`] has already begun the pass.
    has_begun: bool,
    /// That of the last pass, unless it has reported.
    last_number: Option<usize>,
}

impl GpuBackend {
    /// For a run with these passes, besides [`Pass::ProjectAndLimit`], and this many copies of the state. It needs a part,
    /// though a tree's may be empty. Those of a uniform grid are one block each.
    pub fn new(
        device: &Device,
        setup: &Arc<Setup>,
        parts: &[Part],
        (passes, copies): (&[Pass], usize),
        timed: bool,
    ) -> Result<Self> {
        assert!(setup.criteria.is_some() || parts.iter().all(|part| part.blocks.len() == 1));
        let (layout, extent) = (Layout { setup }, parts[0].extent);
        let mut launcher = Launcher::new(device, setup, extent, passes, timed)?;
        let cell_bytes = layout.cell_bytes(Storage::State(0));
        let arrivals = match setup.criteria {
            Some(_) => TRANSFER_BYTES
                .min(most_bytes(&device.limits()))
                .max((extent.iter().product::<usize>() * cell_bytes) << setup.dimensions),
            None => 0,
        };
        let allocated = device.allocate(|| {
            let shared = Shared::new(device, setup);
            let buffers = parts.iter().map(|part| Buffers::new((device, &shared), setup, part, copies, None));
            (buffers.collect::<Vec<_>>(), shared, device.storage("arrivals", arrivals))
        });
        let cells: usize = parts.iter().flat_map(|part| &part.blocks).map(|block| block.cells.cells()).sum();
        let Some(((buffers, shared, arrivals), ())) =
            allocated.zip(launcher.reserve(TRANSFER_BYTES.min(cells * cell_bytes)))
        else {
            let bytes =
                parts.iter().map(|part| part.blocks.len() as f64 * layout.block_bytes(part.extent, copies));
            return Err(Error::Run(format!(
                "{} is out of memory: the run needs {} on it; use fewer cells, a lower degree, or more GPUs",
                device.name(),
                format_bytes(bytes.sum())
            )));
        };
        let slabs = parts
            .iter()
            .zip(buffers)
            .map(|(part, buffers)| Slab::new((device, &shared), setup, part, buffers, None))
            .collect();
        device.check()?;
        let (setup, reserved) = (setup.clone(), Vec::new());
        Ok(Self {
            setup,
            copies,
            launcher,
            shared,
            slabs,
            reserved,
            arrivals,
            maxima: 0,
            has_begun: false,
            last_number: None,
        })
    }

    fn dispatch(&mut self, kernel: Kernel, work: Work) {
        for slab in &mut self.slabs {
            slab.dispatch(&mut self.launcher, &self.shared, kernel, work);
        }
    }

    /// Changes what the slabs share.
    fn share(&mut self, change: impl FnOnce(&mut Shared, &Device, &Setup)) {
        let buffers = self.shared.growing();
        change(&mut self.shared, &self.launcher.device, &self.setup);
        if self.shared.growing() != buffers {
            self.slabs.iter_mut().for_each(Slab::unbind);
        }
    }

    /// Lets it [fill the tables](Self::request_sides) of the sides that have these formulas.
    pub fn compile_sides(&mut self, formulas: &SideFormulas) -> Result<()> {
        let (setup, loops) = (&self.setup, self.launcher.device.loops.for_grid(&self.setup));
        let source = source(setup, self.slabs[0].part.extent, loops) + &side_source(setup, formulas, loops);
        self.launcher.add(Kernel::FillSides, &source)
    }

    pub fn set_side_places(&mut self, values: &[f64]) {
        self.share(|shared, device, setup| {
            send_outside(device, &mut shared.side_places, &Precision::of(setup).encode_all(values))
        });
    }

    /// Starts to fill its own part of the tables, for all the moments of a step.
    pub fn request_sides(&mut self, step: &Step, side_times: &[f64]) {
        // The data would overtake the commands that have not been submitted.
        if self.last_number.take().is_some() {
            self.launcher.submit();
        }
        // It sees the tables as a first stage does.
        let pass = Pass::Advance(Stage { weight: 1.0, share: 1.0, moment: 0 });
        let work = Work { pass, number: 0, step, source: 0, base: 0, result: 0 };
        self.share(|shared, device, setup| {
            shared.send(device, setup, work);
            send_outside(device, &mut shared.side_times, &Precision::of(setup).encode_all(side_times));
        });
        let (sums, group_bytes) =
            (record_bytes(&self.setup), Layout { setup: &self.setup }.side_group_bytes());
        self.launcher.commands.clear(&self.launcher.record, sums);
        self.dispatch(Kernel::FillSides, work);
        let maxima =
            self.slabs.iter().map(|slab| (slab.buffers.maxima.clone(), 0, slab.side_groups() * group_bytes));
        let spans: Vec<Span> =
            [(self.launcher.record.clone(), sums, SIDE_SUM_BYTES)].into_iter().chain(maxima).collect();
        self.launcher.request(&spans);
    }

    /// Waits for that, and adds what it has found.
    pub fn survey_sides(&mut self, survey: &mut Survey) {
        self.launcher.receive(|bytes| {
            let (sums, maxima) = bytes.split_at(SIDE_SUM_BYTES);
            read_survey(&self.setup, sums, maxima, survey);
        });
    }

    /// Begins a pass, and starts these messages on their way to the host.
    pub fn request_halos(&mut self, work: Work, sent: &[Message]) {
        self.begin(work);
        self.has_begun = true;
        let face_bytes = self.face_bytes(work.pass);
        exchange::request(&mut self.launcher, &self.slabs, face_bytes, sent);
    }

    /// For a message to one of its parts. It may be filled once the pass has begun here.
    pub fn inbox(&self, pass: Pass, message: &Message) -> Inbox {
        Inbox::new(&self.launcher.device, &self.slabs, self.face_bytes(pass), message)
    }

    /// Waits for the requested messages, and puts each in its inbox.
    pub fn deliver(&mut self, inboxes: &[Inbox]) {
        self.launcher.receive(|mut bytes| inboxes.iter().for_each(|inbox| inbox.fill(&mut bytes)));
    }

    /// Starts what [`Kernels::report`] reads on its way to the host.
    pub fn request_report(&mut self) {
        let (length, group_bytes) = (record_bytes(&self.setup), MAXIMA * self.setup.real_bytes);
        let maxima = self
            .slabs
            .iter()
            .map(|slab| (slab.buffers.maxima.clone(), 0, slab.recording_groups() * group_bytes));
        let spans: Vec<Span> =
            [(self.launcher.record.clone(), 0, length)].into_iter().chain(maxima).collect();
        self.launcher.request(&spans);
    }

    /// Sends the pass's data, and fills the halos that need no other device and no mortar.
    fn begin(&mut self, work: Work) {
        // Data would overtake the commands of an earlier step that have not been submitted.
        if self.last_number.replace(work.number).is_some_and(|last| last >= work.number) {
            self.launcher.submit();
        }
        self.share(|shared, device, setup| shared.send(device, setup, work));
        let face_bytes = self.face_bytes(work.pass);
        if face_bytes > 0 {
            self.dispatch(Kernel::FillHalos, work);
            exchange::pass_on(&mut self.launcher, &self.slabs, face_bytes);
        }
    }

    /// Buffers for these parts: those that it holds, wherever they are large enough.
    fn buffers_for(&self, parts: &[Part]) -> Vec<Buffers> {
        let buffers = |(index, part)| {
            let old = self.slabs.get(index).map(|slab: &Slab| &slab.buffers);
            Buffers::new((&self.launcher.device, &self.shared), &self.setup, part, self.copies, old)
        };
        parts.iter().enumerate().map(buffers).collect()
    }

    /// Drops the work that has not been submitted, as a failed command buffer does.
    #[cfg(test)]
    pub fn drop_commands(&mut self) {
        self.launcher.commands = super::commands::Commands::new(&self.launcher.device, false);
    }
}

impl Kernels for GpuBackend {
    fn face_bytes(&self, pass: Pass) -> usize {
        Layout { setup: &self.setup }.face_bytes(pass)
    }

    fn export(&mut self, work: Work, sent: &mut [Message]) {
        self.request_halos(work, sent);
        self.launcher.receive(|mut bytes| {
            for message in sent {
                let own;
                (own, bytes) = bytes.split_at(message.bytes.len());
                message.bytes.copy_from_slice(own);
            }
        });
    }

    fn run(&mut self, work: Work, received: &[Message]) {
        if !std::mem::take(&mut self.has_begun) {
            self.begin(work);
        }
        let face_bytes = self.face_bytes(work.pass);
        if face_bytes > 0 {
            // Those from this rank's other devices have been delivered, and have no bytes.
            for message in received.iter().filter(|message| !message.bytes.is_empty()) {
                self.inbox(work.pass, message).fill(&mut &message.bytes[..]);
            }
            Kernel::on_mortars(work.pass).into_iter().for_each(|kernel| self.dispatch(kernel, work));
        }
        if work.pass == Pass::Indicate {
            self.slabs.iter().for_each(|slab| self.launcher.commands.clear(&slab.buffers.flags, 0));
        }
        self.dispatch(Kernel::of(work.pass), work);
        self.maxima = match work.pass {
            Pass::Statistics => MAXIMA,
            Pass::Measure => Maximum::count(&self.setup),
            _ => 0,
        };
        // Then the other devices need not wait for this one to start.
        if !received.is_empty() {
            self.launcher.submit();
        }
    }

    fn report(&mut self, record: &mut Record) {
        if !self.launcher.has_requested() {
            self.request_report();
        }
        let length = record_bytes(&self.setup);
        self.launcher.receive(|bytes| {
            read_record(&bytes[..length], record);
            read_maxima(&bytes[length..], Precision::of(&self.setup), self.maxima, record);
        });
        self.launcher.commands.clear(&self.launcher.record, COUNTER_BYTES);
        self.launcher.commands.read_timestamps();
        self.last_number = None;
    }

    fn flags(&mut self, flags: &mut [Flags]) {
        let span = |slab: &Slab| (slab.buffers.flags.clone(), 0, slab.part.blocks.len() * FLAG_BYTES);
        self.launcher.read_back(&self.slabs.iter().map(span).collect::<Vec<_>>(), |bytes| {
            let numbers = self.slabs.iter().flat_map(|slab| slab.part.numbers());
            numbers
                .zip(bytes.chunks(FLAG_BYTES))
                .for_each(|(number, bytes)| flags[number] = read_flags(bytes));
        });
    }

    fn reserve(&mut self, parts: &[Part]) -> bool {
        self.reserved.clear();
        // The tables of fixed states reach at least to the last of these blocks.
        let faces = |side: usize| {
            let blocks = parts.iter().flat_map(|part| &part.blocks);
            let ends = blocks.filter_map(|block| match block.links[side] {
                Link::Boundary { first_face, .. } => Some(first_face + parts[0].faces(side)),
                _ => None,
            });
            ends.max().unwrap_or(0)
        };
        if (Layout { setup: &self.setup }).require_sides_fit(faces, &self.launcher.device.limits()).is_err() {
            return false;
        }
        let reserved = self.launcher.device.allocate(|| self.buffers_for(parts));
        reserved.map(|reserved| self.reserved = reserved).is_some()
    }

    fn remap(&mut self, remap: Remap) {
        // The new tables would overtake the commands that have not been submitted.
        self.launcher.submit();
        self.last_number = None;
        let (device, buffers) = (&self.launcher.device, std::mem::take(&mut self.reserved));
        assert_eq!(buffers.len(), remap.parts.len(), "room is reserved");
        self.shared.send_work(device, &self.setup, remap.work);
        let old = std::mem::take(&mut self.slabs);
        for (index, (part, buffers)) in remap.parts.iter().zip(buffers).enumerate() {
            self.slabs.push(Slab::new((device, &self.shared), &self.setup, part, buffers, old.get(index)));
        }
        let (setup, shared, arrivals) = (&*self.setup, &self.shared, &self.arrivals);
        Remapper { setup, launcher: &mut self.launcher, shared, arrivals, remap }.run(&old, &self.slabs);
    }

    fn upload(&mut self, field: Storage, windows: &[Window], bytes: &[u8]) {
        transfer::upload(&mut self.launcher, &self.slabs, (&self.setup, field), windows, bytes);
    }

    fn download(&mut self, field: Storage, windows: &[Window], bytes: &mut [u8]) {
        transfer::download(&mut self.launcher, &self.slabs, (&self.setup, field), windows, bytes);
    }

    fn fault(&self) -> Option<String> {
        self.launcher.device.check().err().map(|error| error.to_string())
    }

    fn costs(&self) -> Vec<Cost> {
        self.launcher.costs()
    }
}
