//! Moving a field between the host's order of values and a block's, a few megabytes at a time.

use std::ops::Range;

use fluxrope_kernels::backend::for_each_line;
use fluxrope_kernels::pass::Field;
use fluxrope_kernels::region::{Region, flat_index, places};
use fluxrope_kernels::setup::Setup;

use super::Layout;

pub const TRANSFER_BYTES: usize = 1 << 22;

/// Some cells of a block, packed one after another with x fastest.
pub struct Piece {
    field: Field,
    block: Region,
    cells: Region,
    cell_bytes: usize,
}

impl Piece {
    /// Pieces that together are the block's share of `wanted`.
    pub fn all(layout: Layout, field: Field, block: &Region, wanted: &Region) -> Vec<Self> {
        let Some(share) = block.overlap(wanted) else { return Vec::new() };
        let (cell_bytes, mut room) = (layout.cell_bytes(field), TRANSFER_BYTES / layout.cell_bytes(field));
        let counts = share.extent.map(|length| {
            let most = length.min(room);
            room /= most;
            length.div_ceil(most)
        });
        places(counts)
            .map(|place| Self { field, block: *block, cells: share.part(counts, place), cell_bytes })
            .collect()
    }

    pub fn bytes(&self) -> usize {
        self.cells.cells() * self.cell_bytes
    }

    /// Where the cells lie in the block's buffer, as offsets and lengths.
    pub fn runs(&self) -> Vec<(usize, usize)> {
        let (mut runs, row_bytes) = (Vec::<(usize, usize)>::new(), self.cells.extent[0] * self.cell_bytes);
        for first in self.cells.edge(0).places() {
            let offset = flat_index(self.block.local(first), self.block.extent) * self.cell_bytes;
            match runs.last_mut() {
                Some((start, length)) if *start + *length == offset => *length += row_bytes,
                _ => runs.push((offset, row_bytes)),
            }
        }
        runs
    }

    /// Gives each value's bytes among those that the host holds for `wanted`, and among the packed ones.
    pub fn for_each_value(
        &self,
        setup: &Setup,
        wanted: &Region,
        mut visit: impl FnMut(Range<usize>, Range<usize>),
    ) {
        let (real, nodes, planes) = (setup.real_bytes, setup.cell_nodes(), self.field.planes(setup));
        let node_bytes = self.cell_bytes / nodes;
        for_each_line(setup.cell_shape(), wanted, &self.cells, |cell, first, host| {
            let start =
                flat_index(self.cells.local(cell), self.cells.extent) * self.cell_bytes + first * node_bytes;
            for plane in 0..planes {
                for a in 0..setup.line_nodes() {
                    let (host, device) = (
                        (plane * wanted.cells() * nodes + host + a) * real,
                        start + a * node_bytes + plane * real,
                    );
                    visit(host..host + real, device..device + real);
                }
            }
        });
    }
}
