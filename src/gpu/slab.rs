//! One part of the mesh on a device: its buffers, and how kernels are bound to them.

use std::collections::HashMap;
use std::sync::Arc;

use fluxrope_kernels::part::Part;
use fluxrope_kernels::pass::{Pass, Storage, Work};
use fluxrope_kernels::record::MAXIMA;
use fluxrope_kernels::setup::Setup;

use super::kernel::Kernel;
use super::launcher::{Launcher, Load};
use super::layout::{FLAG_BYTES, GROUP_THREADS, RECORDING_GROUPS, SIDE_GROUPS, Tiling};
use super::links::Links;
use super::shared::{Shared, WORK_STRIDE};
use super::structs::Struct;
use super::{Device, Layout};

/// Under their names in `shaders/buffers.wgsl`. Any may be larger than the part needs.
#[derive(Clone, PartialEq)]
pub struct Buffers {
    /// By [`Storage::index`].
    fields: Vec<wgpu::Buffer>,
    pub halos: wgpu::Buffer,
    pub outbox: wgpu::Buffer,
    pub maxima: wgpu::Buffer,
    pub flags: wgpu::Buffer,
    slab: wgpu::Buffer,
    tables: wgpu::Buffer,
    edges: wgpu::Buffer,
    mortars: wgpu::Buffer,
    rings: wgpu::Buffer,
}

impl Buffers {
    /// Room for a part, in the `old` buffers where they have it.
    pub fn new(
        (device, shared): (&Device, &Shared),
        setup: &Setup,
        part: &Part,
        copies: usize,
        old: Option<&Self>,
    ) -> Self {
        let (layout, links, blocks) =
            (Layout { setup }, Links::new(part, setup.dimensions), part.blocks.len());
        let cells = blocks * part.extent.iter().product::<usize>();
        let fitting =
            |label, own: fn(&Self) -> &wgpu::Buffer, bytes| device.fitting(old.map(own), label, bytes);
        let field = |field: Storage| {
            device.fitting(old.map(|old| old.field(field)), "field", cells * layout.cell_bytes(field))
        };
        let [slab, block, edge, mortar] = Struct::of_parts(setup).map(|example| example.bytes().len());
        let tiling = Tiling::new(setup, part.extent);
        let maxima = ((blocks * tiling.block_tiles()).min(RECORDING_GROUPS) * MAXIMA * setup.real_bytes)
            .max(side_groups(setup, &links, tiling) * layout.side_group_bytes());
        Self {
            fields: Storage::all(copies).map(field).collect(),
            halos: fitting("halos", |old| &old.halos, links.halo_faces * layout.most_face_bytes()),
            outbox: fitting("outbox", |old| &old.outbox, links.sent_faces * layout.most_face_bytes()),
            maxima: fitting("maxima", |old| &old.maxima, maxima),
            flags: fitting("flags", |old| &old.flags, blocks * FLAG_BYTES),
            slab: old.map_or_else(|| device.uniform("slab", slab), |old| old.slab.clone()),
            tables: fitting(
                "tables",
                |old| &old.tables,
                shared.constant_tables.len() + blocks.max(1) * block,
            ),
            edges: fitting("edges", |old| &old.edges, links.edges.len() * edge),
            mortars: fitting("mortars", |old| &old.mortars, links.mortars.len() * mortar),
            rings: fitting("rings", |old| &old.rings, size_of_val(&links.rings[..])),
        }
    }

    pub fn field(&self, field: Storage) -> &wgpu::Buffer {
        &self.fields[field.index()]
    }
}

/// The workgroups of `fill_sides`.
fn side_groups(setup: &Setup, links: &Links, tiling: Tiling) -> usize {
    let lines = links.edges.len() * links.edge_faces * setup.lines();
    lines.div_ceil(tiling.cells() * setup.cell_nodes()).min(SIDE_GROUPS)
}

pub struct Slab {
    setup: Arc<Setup>,
    pub part: Part,
    pub links: Links,
    pub tiling: Tiling,
    pub buffers: Buffers,
    /// Made when first needed, by kernel, by the pass's number, and by the copies that it reads and writes.
    bound: HashMap<(Kernel, [usize; 4]), wgpu::BindGroup>,
}

impl Slab {
    /// Writes the part's tables to buffers that have room for it. What still holds of the `old` slab is kept.
    pub fn new(
        (device, shared): (&Device, &Shared),
        setup: &Arc<Setup>,
        part: &Part,
        buffers: Buffers,
        old: Option<&Self>,
    ) -> Self {
        let (links, tiling) = (Links::new(part, setup.dimensions), Tiling::new(setup, part.extent));
        if old.is_none_or(|old| old.buffers.tables != buffers.tables) {
            device.write(&buffers.tables, 0, &shared.constant_tables);
        }
        let blocks =
            part.blocks.iter().zip(&links.blocks).map(|(block, links)| Struct::block(setup, block, links));
        device.write(&buffers.tables, shared.constant_tables.len(), &Struct::array(blocks));
        for (buffer, bytes) in [
            (&buffers.slab, Struct::slab(setup, part, &links, tiling).bytes()),
            (&buffers.rings, bytemuck::cast_slice(&links.rings).to_vec()),
            (&buffers.edges, Struct::array(links.edges.iter().map(|edge| Struct::edge(setup, edge)))),
            (&buffers.mortars, Struct::array(links.mortars.iter().map(|joint| Struct::mortar(setup, joint)))),
        ] {
            device.write(buffer, 0, &bytes);
        }
        let bound =
            old.filter(|old| old.buffers == buffers).map_or_else(HashMap::new, |old| old.bound.clone());
        Self { setup: setup.clone(), part: part.clone(), links, tiling, buffers, bound }
    }

    /// After a shared buffer has been replaced.
    pub fn unbind(&mut self) {
        self.bound.clear();
    }

    /// Of one block.
    pub fn block_bytes(&self, field: Storage) -> usize {
        self.part.extent.iter().product::<usize>() * Layout { setup: &self.setup }.cell_bytes(field)
    }

    /// The workgroups of a pass that records.
    pub fn recording_groups(&self) -> usize {
        (self.part.blocks.len() * self.tiling.block_tiles()).min(RECORDING_GROUPS)
    }

    pub fn side_groups(&self) -> usize {
        side_groups(&self.setup, &self.links, self.tiling)
    }

    /// The field that has this name in `shaders/buffers.wgsl`, if one has.
    fn named_field(name: &str, work: Work) -> Option<Storage> {
        Some(match (name, work.pass) {
            ("base", Pass::Advance(stage)) if stage.weight != 1.0 => Storage::State(work.base),
            ("source" | "base", _) => Storage::State(work.source),
            ("result", Pass::Diffuse(_)) | ("diffusive", _) => Storage::Diffusive,
            ("result", Pass::Pattern) | ("patterns", _) => Storage::Pattern,
            ("result", _) => Storage::State(work.result),
            ("medium", _) => Storage::Medium,
            _ => return None,
        })
    }

    /// What has this name in `shaders/buffers.wgsl`.
    pub fn resource<'a>(
        &'a self,
        name: &str,
        (shared, record): (&'a Shared, &'a wgpu::Buffer),
        work: Work,
    ) -> wgpu::BindingResource<'a> {
        let buffers = &self.buffers;
        let buffer = match name {
            "work" => {
                let (offset, size) =
                    ((work.number * WORK_STRIDE) as u64, wgpu::BufferSize::new(WORK_STRIDE as u64));
                return wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                    buffer: &shared.work,
                    offset,
                    size,
                });
            }
            "fixed_states" | "new_fixed_states" => &shared.fixed_states,
            "side_places" => &shared.side_places,
            "side_times" => &shared.side_times,
            "offsets" => &shared.offsets,
            "rings" => &buffers.rings,
            "modes" => &shared.modes,
            "record" => record,
            "slab" => &buffers.slab,
            "tables" => &buffers.tables,
            "edges" => &buffers.edges,
            "mortars" => &buffers.mortars,
            "halos" | "new_halos" => &buffers.halos,
            "outbox" => &buffers.outbox,
            "maxima" => &buffers.maxima,
            "flags" => &buffers.flags,
            _ => buffers.field(Self::named_field(name, work).expect("the shaders have no other buffer")),
        };
        buffer.as_entire_binding()
    }

    fn load(&self, launcher: &Launcher, kernel: Kernel, work: Work) -> Load {
        let (setup, links, blocks) = (&self.setup, &self.links, self.part.blocks.len());
        let face_bytes = Layout { setup }.face_bytes(work.pass);
        let on_faces =
            |faces: usize, workgroups| Load { workgroups, nodes: 0, bytes: 2 * faces * face_bytes };
        let (edge_faces, mortar_faces) =
            (links.edges.len() * links.edge_faces, links.mortars.len() * links.mortar_faces);
        let on_mortars = |faces: usize| {
            on_faces(mortar_faces * (1 + Layout { setup }.pieces()), mortar_faces.div_ceil(faces))
        };
        let sheared_faces = links.sheared_sides * self.part.faces(0);
        let on_sheared = |faces: usize| on_faces(2 * sheared_faces, sheared_faces.div_ceil(faces));
        match kernel {
            Kernel::ShearGhosts | Kernel::ShearTerms => on_sheared(self.tiling.sheared_faces),
            Kernel::ShearJumps => on_sheared(self.tiling.cells()),
            Kernel::FillSides => on_faces(edge_faces, self.side_groups()),
            Kernel::FillHalos => on_faces(edge_faces, (edge_faces * setup.lines()).div_ceil(GROUP_THREADS)),
            Kernel::MortarGhosts | Kernel::MortarTerms => on_mortars(self.tiling.mortar_faces),
            Kernel::MortarJumps => on_mortars(self.tiling.cells()),
            _ => {
                let (mut fields, mut bytes) = (Vec::new(), links.halo_faces * face_bytes);
                for (name, _) in &launcher.pipeline(kernel).bindings {
                    if let Some(field) = Self::named_field(name, work).filter(|field| !fields.contains(field))
                    {
                        fields.push(field);
                        bytes += blocks * self.block_bytes(field);
                    }
                }
                let records = work.pass.reports() && kernel != Kernel::Indicate;
                Load {
                    workgroups: if records {
                        self.recording_groups()
                    } else {
                        blocks * self.tiling.block_tiles()
                    },
                    nodes: blocks * self.part.extent.iter().product::<usize>() * setup.cell_nodes(),
                    bytes,
                }
            }
        }
    }

    /// Runs a kernel on all that the slab has for it, which may be nothing.
    pub fn dispatch(&mut self, launcher: &mut Launcher, shared: &Shared, kernel: Kernel, work: Work) {
        let (load, key) =
            (self.load(launcher, kernel, work), (kernel, [work.number, work.source, work.base, work.result]));
        if load.workgroups == 0 {
            return;
        }
        if !self.bound.contains_key(&key) {
            let resource = |name: &str| self.resource(name, (shared, &launcher.record), work);
            let bound = launcher.pipeline(kernel).bind(&launcher.device, resource);
            self.bound.insert(key, bound);
        }
        launcher.dispatch(kernel, &self.bound[&key], load);
    }
}
