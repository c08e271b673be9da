//! The shapes of tiles and blocks, and the sizes of their buffers.

use fluxrope_kernels::pass::{Field, Pass};
use fluxrope_kernels::region::{Region, Triple, places};
use fluxrope_kernels::setup::Setup;

use super::uniforms::fixed_nodes;
use crate::Result;
use crate::error::require;
use crate::problem::format_bytes;

/// The threads in a workgroup that is not a tile.
pub const GROUP_THREADS: usize = 64;
/// The workgroups along a dispatch's first dimension.
pub const DISPATCH_WIDTH: usize = 1 << 15;
/// The most workgroups in a pass that records.
pub const RECORDING_GROUPS: usize = 1024;
/// WebGPU's default limits on a workgroup.
const MOST_THREADS: usize = 256;
const WORKGROUP_BYTES: usize = 16384;
/// A pass over a block is one dispatch, which must stay short for a desktop's watchdog.
const MOST_BLOCK_NODES: usize = 1 << 23;

#[derive(Clone, Copy)]
pub struct Layout<'a> {
    pub setup: &'a Setup,
}

impl Layout<'_> {
    /// The cells of a workgroup: many, with few faces between tiles. Each thread has four quads of its memory.
    pub fn tile(self) -> Triple {
        let cell_bytes = self.setup.cell_nodes() * 4 * self.quad_bytes() + 4;
        let most = (MOST_THREADS / self.setup.cell_nodes()).min(WORKGROUP_BYTES / cell_bytes);
        let dimensions = self.setup.dimensions;
        let worth = |tile: &Triple| {
            let surface: f64 = tile[..dimensions].iter().map(|&cells| 1.0 / cells as f64).sum();
            tile.iter().product::<usize>() as f64 / (1.0 + surface)
        };
        let tiles = places([0, 1, 2].map(|n| if n < dimensions { most } else { 1 }))
            .map(|last| last.map(|last| last + 1));
        let fitting = tiles.filter(|tile| {
            tile.iter().product::<usize>() <= most && tile[0] >= tile[1] && tile[1] >= tile[2]
        });
        fitting.max_by(|a, b| worth(a).total_cmp(&worth(b))).expect("a cell fits a workgroup")
    }

    pub fn quad_bytes(self) -> usize {
        4 * self.setup.real_bytes
    }

    pub fn scalar_quads(self) -> usize {
        self.setup.scalars.div_ceil(4)
    }

    /// At each node.
    pub fn quads(self, field: Field) -> usize {
        match field {
            Field::Diffusive if self.setup.diffusivities.is_some() => 4 + 3 * self.scalar_quads(),
            _ => field.planes(self.setup).div_ceil(4),
        }
    }

    pub fn cell_bytes(self, field: Field) -> usize {
        self.setup.cell_nodes() * self.quads(field) * self.quad_bytes()
    }

    /// What a pass's halos hold for each line.
    pub fn halo_quads(self, pass: Pass) -> usize {
        let quads = pass.halos(self.setup, 0).into_iter().flatten().map(|halo| match halo.field {
            Field::Diffusive => self.quads(halo.field),
            _ => halo.depth * (halo.planes.end.div_ceil(4) - halo.planes.start / 4),
        });
        quads.sum()
    }

    /// The same in bytes, for each face.
    pub fn face_bytes(self, pass: Pass) -> usize {
        self.setup.lines() * self.halo_quads(pass) * self.quad_bytes()
    }

    /// The faces on a block's sides that come before each side, and then all of them.
    pub fn side_starts(self, block: &Region) -> [usize; 7] {
        std::array::from_fn(|end| {
            (0..end.min(2 * self.setup.dimensions)).map(|side| block.edge(side).cells()).sum()
        })
    }

    pub fn halo_bytes(self, block: &Region) -> usize {
        self.side_starts(block)[6]
            * Pass::WITH_HALOS.map(|pass| self.face_bytes(pass)).into_iter().fold(0, usize::max)
    }

    /// Of the states outside the domain's sides, which every device holds whole.
    pub fn fixed_bytes(self) -> usize {
        self.setup.fixed_moments
            * fixed_nodes(self.setup, 6)
            * self.quads(Field::State(0))
            * self.quad_bytes()
    }

    /// The number of blocks along each axis into which a device with these limits cuts a box.
    pub fn cut(self, region: &Region, limits: &wgpu::Limits) -> Result<Triple> {
        let most_bytes = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size) as usize;
        let cell_bytes = Field::all(1).map(|field| self.cell_bytes(field)).fold(0, usize::max);
        require!(
            self.fixed_bytes() <= most_bytes,
            "boundary: the states outside the fixed and far_field sides take {}, and this adapter's buffers hold {}; \
             use fewer such sides, fewer cells or --backend cpu",
            format_bytes(self.fixed_bytes() as f64),
            format_bytes(most_bytes as f64)
        );
        let mut counts = [1; 3];
        loop {
            let block = Region::whole([0, 1, 2].map(|n| region.extent[n].div_ceil(counts[n])));
            let bytes = (block.cells() * cell_bytes).max(self.halo_bytes(&block));
            if bytes <= most_bytes && block.cells() * self.setup.cell_nodes() <= MOST_BLOCK_NODES {
                return Ok(counts);
            }
            require!(
                block.cells() > 1,
                "degree: one cell takes {bytes} bytes, which is too large for this adapter"
            );
            counts[(0..3).max_by_key(|&n| block.extent[n]).expect("there are axes")] += 1;
        }
    }

    /// The memory that a box takes on a device.
    pub fn device_bytes(self, region: &Region, copies: usize, limits: &wgpu::Limits) -> Result<f64> {
        let counts = self.cut(region, limits)?;
        let in_cells = region.cells() as f64
            * Field::all(copies).map(|field| self.cell_bytes(field)).sum::<usize>() as f64;
        let halos: f64 =
            places(counts).map(|place| self.halo_bytes(&region.part(counts, place)) as f64).sum();
        // A block that is alone needs no outbox.
        Ok(in_cells
            + self.fixed_bytes() as f64
            + if counts == [1; 3] && region.extent == self.setup.cells { halos } else { 2.0 * halos })
    }
}
