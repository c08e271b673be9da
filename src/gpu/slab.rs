//! One slab's buffers, and every bind group that a run will need for them.

use std::num::NonZeroU64;
use std::ops::Range;

use super::kernels::Pipeline;
use super::uniforms::{FLAG_BYTES, STAGE_STRIDE, fixed_state_count, operators, slab_uniform};
use super::{Device, Kernel, Layout};
use crate::backend::{Pass, STAGES, STATISTICS, Setup, Share};

/// The buffers that all slabs of a device use.
pub struct Tables {
    pub stage_uniforms: wgpu::Buffer,
    pub fixed_states: wgpu::Buffer,
    pub row_totals: wgpu::Buffer,
    pub row_flags: wgpu::Buffer,
    inverse_norms: wgpu::Buffer,
    operators: wgpu::Buffer,
}

impl Tables {
    pub fn new(device: &Device, setup: &Setup, layout: &Layout) -> Self {
        let matrices = operators(setup);
        let operators = device.uniform("operators", matrices.len());
        device.write(&operators, 0, &matrices);
        Self {
            operators,
            stage_uniforms: device.uniform("stage", STAGES.len() * STAGE_STRIDE),
            fixed_states: device
                .storage("fixed_states", (2 * fixed_state_count(setup)).max(1) * layout.state_bytes()),
            row_totals: device.storage("row_totals", setup.grid.layers() * STATISTICS * layout.real_bytes),
            row_flags: device.storage("row_flags", setup.grid.layers() * FLAG_BYTES),
            inverse_norms: device.storage("inverse_norms", layout.state_bytes()),
        }
    }

    pub fn named(&self, name: &str) -> &wgpu::Buffer {
        match name {
            "fixed_states" => &self.fixed_states,
            "row_totals" => &self.row_totals,
            "operators" => &self.operators,
            "row_flags" => &self.row_flags,
            "inverse_norms" => &self.inverse_norms,
            _ => unreachable!("`{name}` is not in shaders/buffers.wgsl"),
        }
    }
}

/// Which of a slab's three state buffers play which part. `start` and `stage` swap with each step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Roles {
    pub start: usize,
}

impl Roles {
    /// The buffer between a stage's two halves. Damping reads neighbours, so it cannot work in place.
    const UPDATED: usize = 2;

    pub fn stage(self) -> usize {
        1 - self.start
    }

    pub fn source(self, pass: Pass) -> usize {
        match pass {
            Pass::Update(0) => self.start,
            Pass::Damp(_) => Self::UPDATED,
            _ => self.stage(),
        }
    }

    pub fn result(self, pass: Pass) -> usize {
        if matches!(pass, Pass::Update(_)) { Self::UPDATED } else { self.stage() }
    }
}

/// The kernels that a pass runs on each slab, in order.
pub fn kernels_of(pass: Pass) -> &'static [Kernel] {
    match pass {
        Pass::Load => &[Kernel::FillGhosts],
        Pass::Update(_) => &[Kernel::Face, Kernel::Update, Kernel::FillGhosts, Kernel::ReduceStatistics],
        Pass::Damp(_) => &[Kernel::Damp, Kernel::FillGhosts],
        Pass::Measure => &[Kernel::Measure, Kernel::ReduceMeasures],
    }
}

pub struct Slab {
    pub rows: Range<usize>,
    /// Whether the slab reads a halo that comes through the host.
    pub waits: bool,
    pub states: [wgpu::Buffer; 3],
    uniform: wgpu::Buffer,
    face_fluxes: wgpu::Buffer,
    face_shares: wgpu::Buffer,
    partials: wgpu::Buffer,
    /// For each pass, a bind group for each of its kernels.
    bound: Vec<(Roles, Pass, Vec<wgpu::BindGroup>)>,
}

impl Slab {
    pub fn new(device: &Device, layout: &Layout, share: &Share) -> Self {
        let (rows, faces) = (share.rows.len(), layout.face_nodes(share.rows.len()));
        Self {
            rows: share.rows.clone(),
            waits: share.waits(),
            states: [(); 3].map(|()| device.storage("state", layout.state_buffer_bytes(rows))),
            uniform: device.uniform("slab", 16),
            face_fluxes: device.storage("face_fluxes", faces * layout.state_bytes()),
            face_shares: device.storage("face_shares", faces * 2 * layout.real_bytes),
            partials: device.storage("partials", layout.partial_bytes(rows)),
            bound: Vec::new(),
        }
    }

    /// Makes the bind groups, once all buffers are known to exist.
    pub fn bind(&mut self, device: &Device, setup: &Setup, tables: &Tables, pipelines: &[Pipeline]) {
        // wgpu cannot copy within a buffer, so a slab that is its own neighbour wraps round in the shader.
        let at_ends = [self.rows.start == 0, self.rows.end == setup.grid.layers()];
        let ghost_rows = match setup.grid.dimensions() {
            1 => [false; 2],
            _ if setup.is_periodic(1) => [at_ends == [true; 2]; 2],
            _ => at_ends,
        };
        device.write(&self.uniform, 0, bytemuck::cast_slice(&slab_uniform(&self.rows, ghost_rows)));

        let passes = (0..STAGES.len()).flat_map(|stage| [Pass::Update(stage), Pass::Damp(stage)]);
        for pass in passes.chain([Pass::Load, Pass::Measure]) {
            for roles in [Roles { start: 0 }, Roles { start: 1 }] {
                let bind = |&kernel: &Kernel| {
                    pipelines[kernel as usize].bind(device, |name| self.resource(name, tables, roles, pass))
                };
                self.bound.push((roles, pass, kernels_of(pass).iter().map(bind).collect()));
            }
        }
    }

    fn resource<'a>(
        &'a self,
        name: &str,
        tables: &'a Tables,
        roles: Roles,
        pass: Pass,
    ) -> wgpu::BindingResource<'a> {
        let buffer = match name {
            "stage" => {
                let (offset, size) =
                    ((pass.stage() * STAGE_STRIDE) as u64, NonZeroU64::new(STAGE_STRIDE as u64));
                return wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                    buffer: &tables.stage_uniforms,
                    offset,
                    size,
                });
            }
            "slab" => &self.uniform,
            "source" => &self.states[roles.source(pass)],
            "start" => &self.states[roles.start],
            "result" => &self.states[roles.result(pass)],
            "face_fluxes" => &self.face_fluxes,
            "face_shares" => &self.face_shares,
            "partials" => &self.partials,
            _ => tables.named(name),
        };
        buffer.as_entire_binding()
    }

    pub fn bind_groups(&self, roles: Roles, pass: Pass) -> &[wgpu::BindGroup] {
        let found = self.bound.iter().find(|bound| (bound.0, bound.1) == (roles, pass));
        &found.expect("every pass is bound").2
    }

    /// Where the first (`end` 0) or last row lies in a state buffer.
    pub fn edge_offset(&self, layout: &Layout, end: usize) -> usize {
        [1, self.rows.len()][end] * layout.row_bytes()
    }

    /// Where the halo below (`end` 0) or above lies in a state buffer.
    pub fn halo_offset(&self, layout: &Layout, end: usize) -> usize {
        [0, self.rows.len() + 1][end] * layout.row_bytes()
    }
}
