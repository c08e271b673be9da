//! A share of the grid on one device.
//!
//! A device that has the whole grid records a step without waiting, and reads back one small record at
//! its end. One of several must also pass its edge rows and statistics through the host after each pass.

use super::commands::Commands;
use super::kernels::{Pipeline, compile};
use super::slab::{Roles, Slab, Tables, kernels_of};
use super::uniforms::{FLAG_BYTES, fixed_states, stage_uniforms};
use super::{Device, Kernel, Layout, source};
use crate::backend::{Backend, MEASURES, Outbox, Pass, RowRecord, STATISTICS, Setup, Share, Step, Work};
use crate::physics::COMPONENTS;
use crate::problem::format_bytes;
use crate::{Error, Result};

/// Work is submitted once this many nodes have had a pass, so that no submission trips a watchdog.
const NODES_PER_SUBMISSION: usize = 1 << 22;
/// Uploads and downloads move about this much at a time.
const TRANSFER_BYTES: usize = 1 << 22;

pub struct GpuBackend {
    device: Device,
    setup: Setup,
    layout: Layout,
    /// `remote` is true wherever a neighbour is on another device, of this rank or another.
    share: Share,
    slabs: Vec<Slab>,
    tables: Tables,
    pipelines: Vec<Pipeline>,
    norms_bound: wgpu::BindGroup,
    staging: wgpu::Buffer,
    commands: Commands,
    roles: Roles,
    unsubmitted_nodes: usize,
}

impl GpuBackend {
    /// The slabs into which a device with these limits cuts some rows.
    pub fn plan(
        setup: &Setup,
        rows: std::ops::Range<usize>,
        limits: &wgpu::Limits,
    ) -> Result<(Share, Vec<Share>)> {
        let total = setup.grid.layers();
        let wraps = setup.is_periodic(1) && rows.len() < total;
        let share = Share { remote: [rows.start > 0 || wraps, rows.end < total || wraps], rows };
        let slabs = Layout::new(setup).slabs(&share, total, limits)?;
        Ok((share, slabs))
    }

    pub fn new(device: &Device, setup: &Setup, rows: std::ops::Range<usize>, timed: bool) -> Result<Self> {
        let layout = Layout::new(setup);
        let (share, shares) = Self::plan(setup, rows, &device.limits())?;
        let pipelines = compile(device, &source(setup), &Kernel::ALL.map(Kernel::name))?;

        let exchanged =
            2 * layout.halo_rows() * layout.row_bytes() + share.rows.len() * STATISTICS * layout.real_bytes;
        let transferred = TRANSFER_BYTES.min(share.rows.len() * layout.row_bytes()).max(layout.row_bytes());
        let allocated = device.allocate(|| {
            let slabs: Vec<_> = shares.iter().map(|share| Slab::new(device, &layout, share)).collect();
            (
                slabs,
                Tables::new(device, setup, &layout),
                device.staging("staging", exchanged.max(transferred)),
            )
        });
        let Some((mut slabs, tables, staging)) = allocated else {
            let bytes: usize = shares.iter().map(|share| layout.slab_bytes(share.rows.len())).sum();
            return Err(Error::Run(format!(
                "{} is out of memory: the run needs {} on it; use fewer cells, a lower degree, or more GPUs",
                device.name(),
                format_bytes(bytes as f64)
            )));
        };
        slabs.iter_mut().for_each(|slab| slab.bind(device, setup, &tables, &pipelines));
        let norms_bound = pipelines[Kernel::FindInverseNorms as usize]
            .bind(device, |name| tables.named(name).as_entire_binding());
        device.check()?;
        Ok(Self {
            device: device.clone(),
            setup: setup.clone(),
            commands: Commands::new(device, timed),
            roles: Roles { start: 0 },
            unsubmitted_nodes: 0,
            layout,
            share,
            slabs,
            tables,
            pipelines,
            norms_bound,
            staging,
        })
    }

    fn submit(&mut self) {
        self.commands.submit();
        self.unsubmitted_nodes = 0;
    }

    fn write_step(&self, step: &Step, is_first: bool) {
        self.device.write(&self.tables.stage_uniforms, 0, &stage_uniforms(&self.setup, step));
        if is_first || self.setup.fixed_states_vary {
            self.device.write(&self.tables.fixed_states, 0, &fixed_states(&self.setup, step));
        }
    }

    /// Records a pass on the slabs that wait for the host, or on those that do not.
    fn run_slabs(&mut self, pass: Pass, waiting: bool) {
        for index in 0..self.slabs.len() {
            let slab = &self.slabs[index];
            if slab.waits != waiting {
                continue;
            }
            for (&kernel, bound) in kernels_of(pass).iter().zip(slab.bind_groups(self.roles, pass)) {
                let workgroups = self.layout.workgroups(kernel, slab.rows.len());
                self.commands.dispatch(&self.pipelines[kernel as usize], bound, workgroups, Some(kernel));
            }
            self.unsubmitted_nodes += self.layout.nodes_in(slab.rows.len());
            if self.unsubmitted_nodes >= NODES_PER_SUBMISSION {
                self.submit();
            }
        }
    }

    /// Copies each slab's edge rows into its neighbours' halos, on the device.
    fn copy_halos(&mut self, buffer: usize) {
        let count = self.slabs.len();
        let wraps = count > 1 && self.setup.is_periodic(1) && !self.share.waits();
        for lower in 0..count - usize::from(!wraps) {
            let pair = [&self.slabs[lower], &self.slabs[(lower + 1) % count]];
            for end in 0..2 {
                let (from, to) = (pair[1 - end], pair[end]);
                let edge = (&from.states[buffer], from.edge_offset(&self.layout, end));
                let halo = (&to.states[buffer], to.halo_offset(&self.layout, 1 - end));
                self.commands.copy(edge, halo, self.layout.row_bytes());
            }
        }
    }

    /// Copies this share's rows of a table with `row_bytes` per row to `staging`. Returns where they end.
    fn stage_rows(&mut self, name: &str, row_bytes: usize, offset: usize) -> usize {
        let (table, bytes) =
            ((self.tables.named(name), self.share.rows.start * row_bytes), self.share.rows.len() * row_bytes);
        self.commands.copy(table, (&self.staging, offset), bytes);
        offset + bytes
    }

    fn read_edges(&mut self, pass: Pass, outbox: &mut Outbox) {
        let row_bytes = self.layout.row_bytes();
        for (end, slab) in [&self.slabs[0], &self.slabs[self.slabs.len() - 1]].into_iter().enumerate() {
            let edge = (&slab.states[self.roles.result(pass)], slab.edge_offset(&self.layout, end));
            self.commands.copy(edge, (&self.staging, end * row_bytes), row_bytes);
            outbox.edges[end].resize(row_bytes, 0);
        }
        let size = self.stage_rows("row_totals", STATISTICS * self.layout.real_bytes, 2 * row_bytes);
        self.submit();
        outbox.statistics.resize(self.share.rows.len(), [0.0; STATISTICS]);
        self.device.read(&self.staging, size, |bytes| {
            for (edge, bytes) in outbox.edges.iter_mut().zip(bytes.chunks(row_bytes)) {
                edge.copy_from_slice(bytes);
            }
            self.setup.precision.decode_all(&bytes[2 * row_bytes..], outbox.statistics.as_flattened_mut());
        });
    }

    fn read_records(&mut self, outbox: &mut Outbox) {
        let measure_bytes = MEASURES * self.layout.real_bytes;
        let flags_start = self.stage_rows("row_totals", measure_bytes, 0);
        let size = self.stage_rows("row_flags", FLAG_BYTES, flags_start);
        self.commands.clear(&self.tables.row_flags);
        self.submit();
        outbox.records.resize(self.share.rows.len(), RowRecord::default());
        self.device.read(&self.staging, size, |bytes| {
            let rows = bytes.chunks(measure_bytes).zip(bytes[flags_start..].chunks(FLAG_BYTES));
            for (record, (measures, flags)) in outbox.records.iter_mut().zip(rows) {
                self.setup.precision.decode_all(measures, &mut record.measures);
                [record.limited, record.failure] = bytemuck::pod_read_unaligned(flags);
            }
        });
        self.commands.read_timestamps();
    }

    /// Cuts rows into pieces that lie in one slab and fit `staging`: the slab, the offset in its state
    /// buffers, and the number of rows.
    fn pieces(&self, rows: std::ops::Range<usize>) -> Vec<(usize, usize, usize)> {
        let longest = self.staging.size() as usize / self.layout.row_bytes();
        let mut pieces = Vec::new();
        for (index, slab) in self.slabs.iter().enumerate() {
            let end = rows.end.min(slab.rows.end);
            for first in (rows.start.max(slab.rows.start)..end).step_by(longest) {
                let offset = (first - slab.rows.start + self.layout.halo_rows()) * self.layout.row_bytes();
                pieces.push((index, offset, longest.min(end - first)));
            }
        }
        pieces
    }

    /// Calls `copy` with the byte ranges that each value of `rows` rows has on the host and on the device.
    fn for_each_value(
        &self,
        rows: usize,
        mut copy: impl FnMut(std::ops::Range<usize>, std::ops::Range<usize>),
    ) {
        let Layout { nodes, lines, columns, real_bytes, .. } = self.layout;
        let mut host = 0;
        for row_component_line in 0..rows * COMPONENTS * lines {
            let (row, c) =
                (row_component_line / (COMPONENTS * lines), row_component_line / lines % COMPONENTS);
            let first_node = (row * lines + row_component_line % lines) * nodes;
            for column in 0..columns {
                for node in first_node..first_node + nodes {
                    let device = ((node * (columns + 2) + column + 1) * COMPONENTS + c) * real_bytes;
                    copy(host..host + real_bytes, device..device + real_bytes);
                    host += real_bytes;
                }
            }
        }
    }
}

impl Backend for GpuBackend {
    fn begin(&mut self, work: Work) {
        match work.pass {
            Pass::Load | Pass::Update(0) => self.write_step(work.step, work.pass == Pass::Load),
            Pass::Damp(_) => {
                if self.share.waits() {
                    let statistics = self.setup.precision.encode_all(work.statistics.as_flattened());
                    self.device.write(&self.tables.row_totals, 0, &statistics);
                }
                let kernel = Kernel::FindInverseNorms;
                self.commands.dispatch(&self.pipelines[kernel as usize], &self.norms_bound, 1, Some(kernel));
            }
            _ => {}
        }
        self.run_slabs(work.pass, false);
        if self.share.waits() {
            self.submit();
        }
    }

    fn finish(&mut self, work: Work, halos: [Option<&[u8]>; 2], outbox: &mut Outbox) {
        for (end, slab) in [&self.slabs[0], &self.slabs[self.slabs.len() - 1]].into_iter().enumerate() {
            if let Some(halo) = halos[end].filter(|_| self.share.remote[end]) {
                self.device.write(
                    &slab.states[self.roles.source(work.pass)],
                    slab.halo_offset(&self.layout, end),
                    halo,
                );
            }
        }
        self.run_slabs(work.pass, true);
        if work.pass == Pass::Measure {
            return self.read_records(outbox);
        }
        self.copy_halos(self.roles.result(work.pass));
        if self.share.waits() {
            self.read_edges(work.pass, outbox);
        }
    }

    fn accept(&mut self) {
        self.roles.start = self.roles.stage();
    }

    fn upload(&mut self, first_row: usize, mut rows: &[u8]) {
        for (slab, offset, count) in self.pieces(first_row..first_row + rows.len() / self.setup.row_bytes()) {
            let mut bytes = vec![0; count * self.layout.row_bytes()];
            self.for_each_value(count, |host, device| bytes[device].copy_from_slice(&rows[host]));
            rows = &rows[count * self.setup.row_bytes()..];
            self.device.write(&self.slabs[slab].states[self.roles.stage()], offset, &bytes);
            // Waiting frees the copy that wgpu keeps of each write.
            self.submit();
            self.device.wait();
        }
    }

    fn download(&mut self, first_row: usize, mut rows: &mut [u8]) {
        for (slab, offset, count) in self.pieces(first_row..first_row + rows.len() / self.setup.row_bytes()) {
            let size = count * self.layout.row_bytes();
            self.commands.copy(
                (&self.slabs[slab].states[self.roles.start], offset),
                (&self.staging, 0),
                size,
            );
            self.submit();
            self.device.read(&self.staging, size, |bytes| {
                self.for_each_value(count, |host, device| rows[host].copy_from_slice(&bytes[device]));
            });
            rows = &mut rows[count * self.setup.row_bytes()..];
        }
    }

    fn check(&self) -> Result<()> {
        self.device.check()
    }

    fn kernel_seconds(&self) -> Vec<(&'static str, f64)> {
        self.commands.kernel_seconds()
    }
}
