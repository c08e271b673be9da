//! The shapes of tiles and blocks, and the sizes of their buffers.

use fluxrope_kernels::pass::{Pass, Storage};
use fluxrope_kernels::region::{Region, Triple, places};
use fluxrope_kernels::setup::Setup;

use crate::Result;
use crate::error::require;
use crate::problem::format_bytes;

/// The threads in a workgroup that is not a tile.
pub const GROUP_THREADS: usize = 64;
/// The workgroups along a dispatch's first dimension.
pub const DISPATCH_WIDTH: usize = 1 << 15;
/// The most workgroups in a pass that records.
pub const RECORDING_GROUPS: usize = 1024;
/// The same for `fill_sides`.
pub const SIDE_GROUPS: usize = 256;
/// WebGPU's default limits on a workgroup.
const MOST_THREADS: usize = 256;
const WORKGROUP_BYTES: usize = 16384;
/// A pass over a slab is one dispatch, which must stay short for a desktop's watchdog.
const MOST_SLAB_NODES: usize = 1 << 23;
/// A workgroup that records takes a share of the tiles in turn, and Mesa 22 silently ends long loops.
const MOST_SLAB_TILES: usize = 1 << 16;
/// Of a block's entry in `flags`.
pub const FLAG_BYTES: usize = 16;
/// At most, of a block's entries in the other tables. Its sides may each be sent to four peers.
const TABLE_BYTES: usize = 1024;

/// Of one binding.
pub fn most_bytes(limits: &wgpu::Limits) -> usize {
    limits.max_storage_buffer_binding_size.min(limits.max_buffer_size) as usize
}

/// How workgroups cover a block.
#[derive(Clone, Copy)]
pub struct Tiling {
    /// The cells of a workgroup.
    pub tile: Triple,
    /// The tiles along each axis of the block.
    pub counts: Triple,
    /// The coarse faces that a workgroup takes with one thread for each node of their pieces.
    pub mortar_faces: usize,
    /// The same for the faces of a shearing side.
    pub sheared_faces: usize,
}

impl Tiling {
    /// A tile has many cells, with few faces between tiles. Each thread has four quads of the workgroup's memory.
    /// On a uniform grid the tile is the same for any extent. Those of a tree divide its small blocks.
    pub fn new(setup: &Setup, extent: Triple) -> Self {
        let (layout, dimensions) = (Layout { setup }, setup.dimensions);
        let cell_bytes = setup.cell_nodes() * 4 * layout.quad_bytes() + 4;
        let most = (MOST_THREADS / setup.cell_nodes()).min(WORKGROUP_BYTES / cell_bytes);
        let worth = |tile: &Triple| {
            let surface: f64 = tile[..dimensions].iter().map(|&cells| 1.0 / cells as f64).sum();
            tile.iter().product::<usize>() as f64 / (1.0 + surface)
        };
        let tiles = places([0, 1, 2].map(|n| if n < dimensions { most } else { 1 }))
            .map(|last| last.map(|last| last + 1));
        let fitting = tiles.filter(|tile| {
            tile.iter().product::<usize>() <= most
                && match setup.criteria {
                    Some(_) => (0..3).all(|n| extent[n].is_multiple_of(tile[n])),
                    None => tile[0] >= tile[1] && tile[1] >= tile[2],
                }
        });
        let tile = fitting.max_by(|a, b| worth(a).total_cmp(&worth(b))).expect("a cell fits a workgroup");
        let [mortar_faces, sheared_faces] =
            [layout.pieces(), 2].map(|pieces| tile.iter().product::<usize>() * setup.line_nodes() / pieces);
        Self { tile, counts: [0, 1, 2].map(|n| extent[n].div_ceil(tile[n])), mortar_faces, sheared_faces }
    }

    /// Of a tile.
    pub fn cells(self) -> usize {
        self.tile.iter().product()
    }

    pub fn block_tiles(self) -> usize {
        self.counts.iter().product()
    }
}

#[derive(Clone, Copy)]
pub struct Layout<'a> {
    pub setup: &'a Setup,
}

impl Layout<'_> {
    /// The fine faces that meet a coarse one.
    pub fn pieces(self) -> usize {
        1 << (self.setup.dimensions - 1)
    }

    pub fn quad_bytes(self) -> usize {
        4 * self.setup.real_bytes
    }

    pub fn scalar_quads(self) -> usize {
        self.setup.scalars.div_ceil(4)
    }

    /// What a workgroup of `fill_sides` leaves in `maxima`.
    pub fn side_group_bytes(self) -> usize {
        2 * (1 + self.scalar_quads()) * self.quad_bytes()
    }

    /// At each node.
    pub fn quads(self, field: Storage) -> usize {
        match field {
            Storage::Diffusive if self.setup.diffusivities.is_some() => 4 + 3 * self.scalar_quads(),
            _ => field.planes(self.setup).div_ceil(4),
        }
    }

    pub fn cell_bytes(self, field: Storage) -> usize {
        self.setup.cell_nodes() * self.quads(field) * self.quad_bytes()
    }

    /// What a pass's halos hold for each line.
    pub fn halo_quads(self, pass: Pass) -> usize {
        let quads = pass.halos(self.setup, 0).into_iter().flatten().map(|halo| match halo.field {
            Storage::Diffusive => self.quads(halo.field),
            _ => halo.depth * (halo.planes.end.div_ceil(4) - halo.planes.start / 4),
        });
        quads.sum()
    }

    /// The same in bytes, for each face.
    pub fn face_bytes(self, pass: Pass) -> usize {
        self.setup.lines() * self.halo_quads(pass) * self.quad_bytes()
    }

    /// The most that any pass needs for a face.
    pub fn most_face_bytes(self) -> usize {
        Pass::WITH_HALOS.map(|pass| self.face_bytes(pass)).into_iter().fold(0, usize::max)
    }

    /// Of ghosts on every side of a block.
    pub fn halo_bytes(self, block: &Region) -> usize {
        let faces: usize = (0..2 * self.setup.dimensions).map(|side| block.edge(side).cells()).sum();
        faces * self.most_face_bytes()
    }

    /// Of a block's largest field.
    fn field_bytes(self, block: &Region) -> usize {
        block.cells() * Storage::all(1).map(|field| self.cell_bytes(field)).fold(0, usize::max)
    }

    /// The states outside the domain's sides lie in one binding.
    pub fn require_fixed_states_fit(bytes: usize, most_bytes: usize) -> Result<()> {
        require!(
            bytes <= most_bytes,
            "boundary: the states outside the fixed and far_field sides take {}, and this adapter's buffers hold {}; \
             use fewer such sides, fewer cells or --backend cpu",
            format_bytes(bytes as f64),
            format_bytes(most_bytes as f64)
        );
        Ok(())
    }

    /// The same check for this many faces on each side.
    pub fn require_sides_fit(self, faces: impl Fn(usize) -> usize, limits: &wgpu::Limits) -> Result<()> {
        let (setup, node_bytes) = (self.setup, self.quads(Storage::State(0)) * self.quad_bytes());
        let faces: usize =
            (0..2 * setup.dimensions).filter(|&side| setup.sides[side].has_fixed).map(faces).sum();
        Self::require_fixed_states_fit(
            setup.fixed_moments * faces * setup.lines() * node_bytes,
            most_bytes(limits),
        )
    }

    fn require_root_sides_fit(self, limits: &wgpu::Limits) -> Result<()> {
        self.require_sides_fit(|side| Region::whole(self.setup.cells).edge(side).cells(), limits)
    }

    /// The number of blocks along each axis into which a device with these limits cuts a box of a uniform grid.
    pub fn cut(self, region: &Region, limits: &wgpu::Limits) -> Result<Triple> {
        self.require_root_sides_fit(limits)?;
        let mut counts = [1; 3];
        loop {
            let block = Region::whole([0, 1, 2].map(|n| region.extent[n].div_ceil(counts[n])));
            let bytes = self.field_bytes(&block).max(self.halo_bytes(&block));
            if bytes <= most_bytes(limits) && block.cells() * self.setup.cell_nodes() <= MOST_SLAB_NODES {
                return Ok(counts);
            }
            require!(
                block.cells() > 1,
                "degree: one cell takes {bytes} bytes, which is too large for this adapter"
            );
            counts[(0..3).max_by_key(|&n| block.extent[n]).expect("there are axes")] += 1;
        }
    }

    /// The most blocks of a tree that one part may have on a device with these limits.
    pub fn slab_blocks(self, extent: Triple, limits: &wgpu::Limits) -> Result<usize> {
        self.require_root_sides_fit(limits)?;
        let (setup, block, siblings) = (self.setup, Region::whole(extent), 1 << self.setup.dimensions);
        // At worst every side has ghosts of its own, and receives all its pieces from other parts.
        let bytes =
            self.field_bytes(&block).max((1 + self.pieces()) * self.halo_bytes(&block)).max(TABLE_BYTES);
        let fitting = most_bytes(limits) / bytes;
        require!(
            fitting >= siblings,
            "refinement.block: {siblings} blocks need a buffer of {}, and this adapter's hold {}; use smaller blocks",
            format_bytes(siblings as f64 * bytes as f64),
            format_bytes(most_bytes(limits) as f64)
        );
        let brief = (MOST_SLAB_NODES / (block.cells() * setup.cell_nodes()))
            .min(MOST_SLAB_TILES / Tiling::new(setup, extent).block_tiles());
        Ok(fitting.min(brief.max(siblings)))
    }

    /// The memory that a block takes on a device, if each of its sides is sent and received.
    pub fn block_bytes(self, extent: Triple, copies: usize) -> f64 {
        let (block, cell_bytes) =
            (Region::whole(extent), Storage::all(copies).map(|field| self.cell_bytes(field)));
        block.cells() as f64 * cell_bytes.sum::<usize>() as f64 + 2.0 * self.halo_bytes(&block) as f64
    }
}
