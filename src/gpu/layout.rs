//! The sizes of tiles, buffers and slabs for one set-up. `shaders/row.wgsl` indexes these buffers.

use super::Kernel;
use crate::Result;
use crate::backend::{MEASURES, STATISTICS, Setup, Share};
use crate::error::require;
use crate::physics::COMPONENTS;
use crate::problem::format_bytes;

/// The threads in a workgroup of the kernels that have no tile.
pub const GROUP_THREADS: usize = 64;
/// The interleaved sums in which the rows' statistics are added up.
pub const STRANDS: usize = 8;
/// The most workgroups along x in a dispatch; more are folded into y.
pub const DISPATCH_WIDTH: usize = 1024;
/// WebGPU's default limits on a workgroup.
const MOST_THREADS: usize = 256;
const WORKGROUP_BYTES: usize = 16384;
/// Keeps one dispatch well under a desktop's watchdog, and every index far below 2³².
const MOST_SLAB_NODES: usize = 1 << 23;
/// Mesa 22 silently ends a thread's loops after this many turns.
const MOST_LOOP_TURNS: usize = 65_000;

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub dimensions: usize,
    /// The nodes on a line, and the lines along x in a cell.
    pub nodes: usize,
    pub lines: usize,
    pub columns: usize,
    pub real_bytes: usize,
    pub tile_columns: usize,
    pub tile_rows: usize,
}

impl Layout {
    pub fn new(setup: &Setup) -> Self {
        let dimensions = setup.grid.dimensions();
        let mut layout = Self {
            dimensions,
            nodes: setup.degree + 1,
            lines: setup.grid.lines(setup.degree),
            columns: setup.grid.columns(),
            real_bytes: setup.precision.bytes(),
            tile_columns: if dimensions == 1 { 64 } else { 8 },
            tile_rows: if dimensions == 1 { 1 } else { 4 },
        };
        while layout.tile_threads() > MOST_THREADS || layout.workgroup_bytes() > WORKGROUP_BYTES {
            if layout.tile_rows > 1 {
                layout.tile_rows -= 1;
            } else {
                layout.tile_columns /= 2;
            }
        }
        layout
    }

    fn tile_cells(&self) -> usize {
        self.tile_columns * self.tile_rows
    }

    pub fn tile_threads(&self) -> usize {
        self.tile_cells() * self.lines * self.nodes
    }

    pub fn tile_faces(&self) -> usize {
        (self.tile_columns + 1) * self.tile_rows + self.halo_rows() * self.tile_columns * (self.tile_rows + 1)
    }

    /// The words of `scratch` in `shaders/cell.wgsl`: the most that any of its uses takes.
    pub fn scratch_words(&self) -> usize {
        let by_thread = (self.tile_threads() + 1) * COMPONENTS;
        let reduction =
            by_thread + (self.tile_cells() * STATISTICS).next_multiple_of(self.tile_threads() + 1);
        (2 * by_thread).max(reduction).max(self.tile_faces() * COMPONENTS * self.nodes)
    }

    /// `scratch`, and what the damping keeps for each face and cell.
    fn workgroup_bytes(&self) -> usize {
        let by_cell = COMPONENTS + self.dimensions * self.nodes + 1;
        (self.scratch_words() + self.tile_faces() + self.tile_cells() * by_cell) * self.real_bytes + 64
    }

    pub fn tiles_per_row(&self) -> usize {
        self.columns.div_ceil(self.tile_columns)
    }

    pub fn state_bytes(&self) -> usize {
        COMPONENTS * self.real_bytes
    }

    pub fn nodes_in(&self, rows: usize) -> usize {
        rows * self.columns * self.lines * self.nodes
    }

    /// One row of a state buffer, with its two ghost columns.
    pub fn row_bytes(&self) -> usize {
        (self.columns + 2) * self.lines * self.nodes * self.state_bytes()
    }

    /// The halo rows under a slab's first row: one in 2D. As many lie over its last.
    pub fn halo_rows(&self) -> usize {
        self.dimensions - 1
    }

    pub fn state_buffer_bytes(&self, rows: usize) -> usize {
        (rows + 2 * self.halo_rows()) * self.row_bytes()
    }

    pub fn face_nodes(&self, rows: usize) -> usize {
        (rows + self.halo_rows()) * self.dimensions * self.lines * (self.columns + 1)
    }

    pub fn partial_bytes(&self, rows: usize) -> usize {
        rows * self.tiles_per_row() * STATISTICS * self.real_bytes
    }

    /// All of a slab's buffers.
    pub fn slab_bytes(&self, rows: usize) -> usize {
        let faces = self.face_nodes(rows) * (COMPONENTS + 2) * self.real_bytes;
        3 * self.state_buffer_bytes(rows) + faces + self.partial_bytes(rows)
    }

    pub fn workgroups(&self, kernel: Kernel, rows: usize) -> usize {
        let threads = match kernel {
            Kernel::Update | Kernel::Damp | Kernel::Measure => {
                return self.tiles_per_row() * rows.div_ceil(self.tile_rows);
            }
            Kernel::FindInverseNorms => return 1,
            Kernel::Face => self.face_nodes(rows),
            Kernel::FillGhosts => 2 * self.lines * (rows + self.halo_rows() * self.columns),
            Kernel::ReduceStatistics => rows * STATISTICS,
            Kernel::ReduceMeasures => rows * MEASURES,
        };
        threads.div_ceil(GROUP_THREADS)
    }

    /// The bytes of device memory that a kernel touches in one step on `rows` rows. A byte that several
    /// threads of a dispatch read counts once, as it does behind a cache.
    pub fn bytes_per_step(&self, kernel: Kernel, rows: usize) -> f64 {
        let state = (self.nodes_in(rows) * self.state_bytes()) as f64;
        let with_ghosts = self.state_buffer_bytes(rows) as f64;
        let faces = (self.face_nodes(rows) * (COMPONENTS + 2) * self.real_bytes) as f64;
        let statistics = self.partial_bytes(rows) as f64;
        let measures = statistics * MEASURES as f64 / STATISTICS as f64;
        let on_faces = 1.0 - (1.0 - 2.0 / self.nodes as f64).powi(self.dimensions as i32);
        match kernel {
            Kernel::Face => 3.0 * (with_ghosts * on_faces + faces),
            // Only the two later stages read the start of the step as well.
            Kernel::Update => 3.0 * (2.0 * state + faces + statistics) + 2.0 * state,
            Kernel::Damp => 3.0 * (with_ghosts + state),
            Kernel::Measure => state + measures,
            Kernel::FillGhosts => 6.0 * 2.0 * (with_ghosts - state),
            Kernel::ReduceStatistics => 3.0 * statistics,
            Kernel::ReduceMeasures => measures,
            Kernel::FindInverseNorms => (3 * rows * STATISTICS * self.real_bytes) as f64,
        }
    }

    /// Cuts a share of a grid with `grid_rows` rows into slabs that respect a device's limits.
    pub fn slabs(&self, share: &Share, grid_rows: usize, limits: &wgpu::Limits) -> Result<Vec<Share>> {
        let binding =
            limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(1 << 31) as usize;
        let groups = DISPATCH_WIDTH * limits.max_compute_workgroups_per_dimension as usize;
        let fits = |rows: usize| {
            self.state_buffer_bytes(rows) <= binding
                && Kernel::ALL.iter().all(|&kernel| self.workgroups(kernel, rows) <= groups)
        };
        require!(
            fits(1) && self.tiles_per_row() <= MOST_LOOP_TURNS,
            "cells: a row of {} cells is too long for this adapter: it takes a buffer of {}, and the limit is {} or {} cells; \
             use fewer cells along x, or --backend cpu",
            self.columns,
            format_bytes(self.state_buffer_bytes(1) as f64),
            format_bytes(binding as f64),
            MOST_LOOP_TURNS * self.tile_columns
        );
        let most_grid_rows = (MOST_LOOP_TURNS * STRANDS).min(binding / (STATISTICS * self.real_bytes));
        require!(
            grid_rows <= most_grid_rows,
            "cells: the GPU path takes at most {most_grid_rows} cells along y; use --backend cpu"
        );
        let longest = (MOST_SLAB_NODES / self.nodes_in(1)).min(share.rows.len());
        let most_rows = (1..=longest).take_while(|&rows| fits(rows)).last().unwrap_or(1);
        Ok(share.slabs(|rows| rows.div_ceil(most_rows)))
    }
}
