//! The buffers of one block, and those that a device's blocks share.

use std::collections::HashMap;

use fluxrope_kernels::backend::Across;
use fluxrope_kernels::pass::{Field, Pass, Work};
use fluxrope_kernels::record::MAXIMA;
use fluxrope_kernels::region::Region;
use fluxrope_kernels::setup::Setup;

use super::kernel::Kernel;
use super::layout::{GROUP_THREADS, Layout, RECORDING_GROUPS};
use super::pipeline::Pipeline;
use super::records::{MOST_PASSES, record_bytes};
use super::uniforms::{Uniform, tiles};
use super::{Device, formulas};
use crate::Precision;

/// The distance between the passes' `Work` structs. It holds one, and is a multiple of any device's alignment.
pub const WORK_STRIDE: usize = 512;

/// A buffer that kernels only name cannot be empty.
fn storage(device: &Device, label: &str, bytes: usize) -> wgpu::Buffer {
    device.storage(label, bytes.max(64))
}

fn uniform(device: &Device, label: &str, uniform: &Uniform) -> wgpu::Buffer {
    let bytes = uniform.bytes();
    let buffer = device.uniform(label, bytes.len());
    device.write(&buffer, 0, &bytes);
    buffer
}

pub struct Tables {
    operators: wgpu::Buffer,
    pub work: wgpu::Buffer,
    pub fixed_states: wgpu::Buffer,
    pub modes: wgpu::Buffer,
    pub record: wgpu::Buffer,
    lookups: wgpu::Buffer,
}

impl Tables {
    pub fn new(device: &Device, setup: &Setup) -> Self {
        let layout = Layout { setup };
        let rows =
            Precision::of(setup).encode_all(&formulas::lookups(setup).flatten().copied().collect::<Vec<_>>());
        let lookups = storage(device, "lookups", rows.len());
        device.write(&lookups, 0, &rows);
        Self {
            lookups,
            operators: uniform(device, "operators", &Uniform::operators(setup)),
            work: device.uniform("work", MOST_PASSES * WORK_STRIDE),
            fixed_states: storage(device, "fixed_states", layout.fixed_bytes()),
            modes: storage(device, "modes", 3 * setup.modes.len() * layout.quad_bytes()),
            record: storage(device, "record", record_bytes(setup)),
        }
    }
}

/// A kernel bound to its buffers.
pub struct Dispatch {
    pub bound: wgpu::BindGroup,
    pub workgroups: usize,
    /// What it reads and writes. A byte that several threads read counts once, as it does behind a cache.
    pub bytes: f64,
}

pub struct Block {
    pub cells: Region,
    /// By [`Field::index`].
    pub fields: Vec<wgpu::Buffer>,
    pub halos: wgpu::Buffer,
    pub outbox: wgpu::Buffer,
    pub maxima: wgpu::Buffer,
    /// See [`Layout::side_starts`].
    pub side_starts: [usize; 7],
    uniform: wgpu::Buffer,
    tiles: usize,
    /// Made when first needed, by kernel, by the pass's number, and by the copies that it reads and writes.
    dispatches: HashMap<(Kernel, [usize; 4]), Dispatch>,
}

impl Block {
    pub fn new(device: &Device, setup: &Setup, cells: Region, copies: usize) -> Self {
        let (layout, tiles) = (Layout { setup }, Region::whole(tiles(setup, &cells)).cells());
        let has_neighbours =
            (0..2 * setup.dimensions).any(|side| Across::of(setup, &cells, side) == Across::Neighbour);
        Self {
            fields: Field::all(copies)
                .map(|field| storage(device, "field", cells.cells() * layout.cell_bytes(field)))
                .collect(),
            halos: storage(device, "halos", layout.halo_bytes(&cells)),
            outbox: storage(device, "outbox", if has_neighbours { layout.halo_bytes(&cells) } else { 0 }),
            maxima: storage(device, "maxima", tiles.min(RECORDING_GROUPS) * MAXIMA * setup.real_bytes),
            side_starts: layout.side_starts(&cells),
            uniform: uniform(device, "block", &Uniform::block(setup, &cells)),
            dispatches: HashMap::new(),
            tiles,
            cells,
        }
    }

    /// The buffer that has this name in `shaders/buffers.wgsl`.
    fn named<'a>(&'a self, name: &str, tables: &'a Tables, work: Work) -> &'a wgpu::Buffer {
        let field = |field: Field| &self.fields[field.index()];
        match (name, work.pass) {
            ("operators", _) => &tables.operators,
            ("block", _) => &self.uniform,
            ("work", _) => &tables.work,
            ("base", Pass::Advance(stage)) if stage.weight != 1.0 => field(Field::State(work.base)),
            ("source" | "base", _) => field(Field::State(work.source)),
            ("result", Pass::Diffuse(_)) | ("diffusive", _) => field(Field::Diffusive),
            ("result", Pass::Pattern) | ("patterns", _) => field(Field::Pattern),
            ("result", _) => field(Field::State(work.result)),
            ("medium", _) => field(Field::Medium),
            ("halos" | "new_halos", _) => &self.halos,
            ("outbox", _) => &self.outbox,
            ("maxima", _) => &self.maxima,
            ("fixed_states", _) => &tables.fixed_states,
            ("modes", _) => &tables.modes,
            ("lookups", _) => &tables.lookups,
            ("record", _) => &tables.record,
            _ => unreachable!("the shaders have no buffer named {name}"),
        }
    }

    pub fn dispatch(
        &mut self,
        device: &Device,
        setup: &Setup,
        tables: &Tables,
        (kernel, pipeline): (Kernel, &Pipeline),
        work: Work,
    ) -> &Dispatch {
        let key = (kernel, [work.number, work.source, work.base, work.result]);
        if !self.dispatches.contains_key(&key) {
            let bound = pipeline.bind(device, |name| {
                let (offset, size) =
                    if name == "work" { (work.number * WORK_STRIDE, WORK_STRIDE) } else { (0, 0) };
                let buffer = self.named(name, tables, work);
                wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                    buffer,
                    offset: offset as u64,
                    size: wgpu::BufferSize::new(size as u64),
                })
            });
            let halo_bytes = (self.side_starts[6] * Layout { setup }.face_bytes(work.pass)) as f64;
            let (workgroups, bytes) = if kernel == Kernel::FillHalos {
                ((self.side_starts[6] * setup.lines()).div_ceil(GROUP_THREADS), 2.0 * halo_bytes)
            } else {
                let mut buffers: Vec<&wgpu::Buffer> = Vec::new();
                for buffer in pipeline.bindings.iter().map(|(name, _)| self.named(name, tables, work)) {
                    buffers.extend((!buffers.contains(&buffer)).then_some(buffer));
                }
                let bytes = buffers
                    .into_iter()
                    .map(|buffer| if *buffer == self.halos { halo_bytes } else { buffer.size() as f64 });
                (if work.pass.reports() { self.tiles.min(RECORDING_GROUPS) } else { self.tiles }, bytes.sum())
            };
            self.dispatches.insert(key, Dispatch { bound, workgroups, bytes });
        }
        &self.dispatches[&key]
    }
}
