//! Moving a field between the host's order of values and a slab's, a few megabytes at a time.

use fluxrope_kernels::MAX_DEGREE;
use fluxrope_kernels::backend::{Window, for_each_line};
use fluxrope_kernels::pass::Storage;
use fluxrope_kernels::region::{Region, flat_index, places};
use fluxrope_kernels::setup::Setup;

use super::Layout;
use super::launcher::{Launcher, Span};
use super::slab::Slab;

pub const TRANSFER_BYTES: usize = 1 << 22;

/// Between the host's order of values and the device's.
pub enum Transposition<'a> {
    ToDevice { host: &'a [u8], device: &'a mut [u8] },
    ToHost { host: &'a mut [u8], device: &'a [u8] },
}

impl Transposition<'_> {
    /// The host's bytes start with those of `window`, and the device's with those of `cells` alone.
    pub fn run(self, field: (&Setup, Storage), window: &Region, cells: &Region) {
        match field.0.real_bytes {
            4 => self.run_sized::<4>(field, window, cells),
            _ => self.run_sized::<8>(field, window, cells),
        }
    }

    fn run_sized<const BYTES: usize>(self, field: (&Setup, Storage), window: &Region, cells: &Region) {
        match self {
            Self::ToDevice { host, device } => {
                let (host, device) = (host.as_chunks::<BYTES>().0, device.as_chunks_mut().0);
                for_each_run(field, window, cells, |from, to, offsets| {
                    let device = &mut device[to..];
                    host[from..].iter().zip(offsets).for_each(|(value, &offset)| device[offset] = *value);
                });
            }
            Self::ToHost { host, device } => {
                let (host, device) = (host.as_chunks_mut::<BYTES>().0, device.as_chunks().0);
                for_each_run(field, window, cells, |to, from, offsets| {
                    let device = &device[from..];
                    host[to..].iter_mut().zip(offsets).for_each(|(value, &offset)| *value = device[offset]);
                });
            }
        }
    }
}

/// For each plane of a line of nodes through several cells: where it starts on the host and on the device, and each
/// node's distance from there on the device.
fn for_each_run(
    (setup, field): (&Setup, Storage),
    window: &Region,
    cells: &Region,
    mut visit: impl FnMut(usize, usize, &[usize]),
) {
    const RUN: usize = 16;
    let (nodes, line_nodes, stride) =
        (setup.cell_nodes(), setup.line_nodes(), 4 * Layout { setup }.quads(field));
    let (planes, plane_nodes) = (field.planes(setup), window.cells() * nodes);
    let offsets: [usize; RUN * (MAX_DEGREE + 1)] =
        std::array::from_fn(|node| (node / line_nodes * nodes + node % line_nodes) * stride);
    for start in cells.along(0).step_by(RUN) {
        let offsets = &offsets[..RUN.min(cells.along(0).end - start) * line_nodes];
        for_each_line(setup.cell_shape(), window, &cells.with(0, start..start + 1), |cell, first, host| {
            let device = (flat_index(cells.local(cell), cells.extent) * nodes + first) * stride;
            for plane in 0..planes {
                visit(plane * plane_nodes + host, device + plane, offsets);
            }
        });
    }
}

/// Some cells of one block.
struct Piece {
    window: Region,
    cells: Region,
    /// Where the window starts among the host's bytes, and the cells among the batch's.
    host: usize,
    packed: usize,
}

/// Pieces that move together, packed one after another.
#[derive(Default)]
struct Batch {
    pieces: Vec<Piece>,
    /// Where they lie on the device.
    spans: Vec<Span>,
    bytes: usize,
}

impl Batch {
    fn add_span(&mut self, buffer: &wgpu::Buffer, offset: usize, length: usize) {
        self.bytes += length;
        match self.spans.last_mut() {
            Some(last) if last.0 == *buffer && last.1 + last.2 == offset => last.2 += length,
            _ => self.spans.push((buffer.clone(), offset, length)),
        }
    }
}

/// Cuts a box into boxes of at most `room` cells.
fn cut(cells: Region, mut room: usize) -> impl Iterator<Item = Region> {
    let counts = cells.extent.map(|length| {
        let most = length.min(room);
        room /= most;
        length.div_ceil(most)
    });
    places(counts).map(move |place| cells.part(counts, place))
}

/// Batches that together are the slabs' share of the windows.
fn batches(slabs: &[Slab], (setup, field): (&Setup, Storage), windows: &[Window]) -> Vec<Batch> {
    let (cell_bytes, mut batches, mut host) = (Layout { setup }.cell_bytes(field), Vec::<Batch>::new(), 0);
    for window in windows.iter().filter(|_| cell_bytes > 0) {
        for slab in slabs {
            let held = slab.part.numbers();
            for number in window.blocks.start.max(held.start)..window.blocks.end.min(held.end) {
                let block = slab.part.blocks[number - held.start].cells;
                let Some(share) = block.overlap(&window.cells) else { continue };
                for cells in cut(share, TRANSFER_BYTES / cell_bytes) {
                    let room = TRANSFER_BYTES - cells.cells() * cell_bytes;
                    let mut batch = batches.pop_if(|batch| batch.bytes <= room).unwrap_or_default();
                    batch.pieces.push(Piece { window: window.cells, cells, host, packed: batch.bytes });
                    for first in cells.edge(0).places() {
                        let cell = (number - held.start) * block.cells()
                            + flat_index(block.local(first), block.extent);
                        batch.add_span(
                            slab.buffers.field(field),
                            cell * cell_bytes,
                            cells.extent[0] * cell_bytes,
                        );
                    }
                    batches.push(batch);
                }
            }
        }
        host += window.cells.cells() * setup.cell_nodes() * field.planes(setup) * setup.real_bytes;
    }
    batches
}

pub fn upload(
    launcher: &mut Launcher,
    slabs: &[Slab],
    field: (&Setup, Storage),
    windows: &[Window],
    bytes: &[u8],
) {
    // A write would overtake the commands that have not been submitted.
    launcher.submit();
    for batch in batches(slabs, field, windows) {
        let mut packed = vec![0; batch.bytes];
        for piece in &batch.pieces {
            let (host, device) = (&bytes[piece.host..], &mut packed[piece.packed..]);
            Transposition::ToDevice { host, device }.run(field, &piece.window, &piece.cells);
        }
        let mut rest = packed.as_slice();
        for (buffer, offset, length) in &batch.spans {
            launcher.device.write(buffer, *offset, rest.split_off(..*length).unwrap_or_default());
        }
        launcher.finish();
    }
}

pub fn download(
    launcher: &mut Launcher,
    slabs: &[Slab],
    field: (&Setup, Storage),
    windows: &[Window],
    bytes: &mut [u8],
) {
    for batch in batches(slabs, field, windows) {
        launcher.read_back(&batch.spans, |packed| {
            for piece in &batch.pieces {
                let (host, device) = (&mut bytes[piece.host..], &packed[piece.packed..]);
                Transposition::ToHost { host, device }.run(field, &piece.window, &piece.cells);
            }
        });
    }
}
