//! The fields of the blocks that share a register's lanes, each as `[cell][node][plane][lane]`.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::backend::for_each_line;
use crate::part::Block;
use crate::pass::Storage;
use crate::physics::Scalar;
use crate::region::{Region, flat_index};
use crate::setup::Setup;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

#[cfg(not(target_os = "linux"))]
pub fn ask_for_huge_pages<T>(_memory: &mut [T]) {}

/// A cell is larger than an ordinary page, so a sweep would look up several new pages for each.
#[cfg(target_os = "linux")]
pub fn ask_for_huge_pages<T>(memory: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = memory.as_mut_ptr().cast::<u8>();
    let skipped = start.addr().next_multiple_of(HUGE_PAGE) - start.addr();
    let length = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    // SAFETY: the range lies in `memory` or is empty, and this advice changes no contents. A refusal does no harm.
    #[allow(unsafe_code)]
    unsafe {
        libc::madvise(start.wrapping_add(skipped).cast(), length, libc::MADV_HUGEPAGE);
    }
}

/// Memory that can be seen as floats, or as registers of any width. It has a spare cache line at each end.
#[derive(Default)]
pub struct Buffer(Vec<CacheLine>);

impl Buffer {
    /// `None` if there is no memory for it.
    pub fn zeroed(bytes: usize) -> Option<Self> {
        let (length, mut lines) = (bytes.div_ceil(64) + 2, Vec::new());
        lines.try_reserve_exact(length).ok()?;
        ask_for_huge_pages(lines.spare_capacity_mut());
        lines.resize(length, CacheLine::zeroed());
        Some(Self(lines))
    }

    #[inline(always)]
    fn inner(&self) -> Range<usize> {
        self.0.len().min(1)..self.0.len().saturating_sub(1)
    }

    #[inline(always)]
    pub fn values<T: Pod>(&self) -> &[T] {
        bytemuck::cast_slice(&self.0[self.inner()])
    }

    /// Its bytes, moved so that each lane of a register read from them holds the lane `shift` above it.
    #[inline(always)]
    pub fn shifted<S: Scalar>(&self, shift: isize) -> &[u8] {
        let bytes: &[u8] = bytemuck::cast_slice(&self.0);
        &bytes[size_of::<CacheLine>().wrapping_add_signed(shift * size_of::<S>() as isize)..]
    }

    #[inline(always)]
    pub fn values_mut<T: Pod>(&mut self) -> &mut [T] {
        let inner = self.inner();
        bytemuck::cast_slice_mut(&mut self.0[inner])
    }
}

pub struct Pack {
    /// By [`Storage::index`].
    fields: Vec<Buffer>,
}

impl Pack {
    /// `None` if there is no memory for it.
    pub fn new(setup: &Setup, plane_bytes: usize, copies: usize) -> Option<Self> {
        let fields = Storage::all(copies).map(|field| Buffer::zeroed(field.planes(setup) * plane_bytes));
        Some(Self { fields: fields.collect::<Option<_>>()? })
    }

    #[inline(always)]
    pub fn field<T: Pod>(&self, field: Storage) -> &[T] {
        self.fields[field.index()].values()
    }

    #[inline(always)]
    pub fn buffer(&self, field: Storage) -> &Buffer {
        &self.fields[field.index()]
    }

    pub fn buffer_mut(&mut self, field: Storage) -> &mut Buffer {
        &mut self.fields[field.index()]
    }

    /// Lets `write` change one field while it reads the others.
    pub fn writing(&mut self, field: Storage, write: &mut dyn FnMut(&mut Buffer, &Self)) {
        let mut buffer = std::mem::take(&mut self.fields[field.index()]);
        write(&mut buffer, self);
        self.fields[field.index()] = buffer;
    }
}

/// One block's values in one field of its pack.
pub struct Lane<'a> {
    pub setup: &'a Setup,
    pub field: Storage,
    pub block: &'a Block,
    pub lane: usize,
    pub lanes: usize,
}

impl Lane<'_> {
    pub fn upload<S: Scalar>(&self, pack: &mut Pack, cells: &Region, bytes: &[u8]) {
        let values = pack.buffer_mut(self.field).values_mut::<S>();
        self.for_each_value(cells, &self.block.cells, |own, host| {
            values[own] = bytemuck::pod_read_unaligned(&bytes[host * size_of::<S>()..][..size_of::<S>()]);
        });
    }

    pub fn download<S: Scalar>(&self, pack: &Pack, cells: &Region, bytes: &mut [u8]) {
        let values = pack.field::<S>(self.field);
        self.for_each_value(cells, &self.block.owned, |own, host| {
            bytes[host * size_of::<S>()..][..size_of::<S>()]
                .copy_from_slice(bytemuck::bytes_of(&values[own]));
        });
    }

    /// Gives the place in the pack and on the host of each value that lies both in `cells` and in `part` of the block.
    fn for_each_value(&self, cells: &Region, part: &Region, mut visit: impl FnMut(usize, usize)) {
        let Self { setup, block, lane, lanes, .. } = *self;
        let (planes, nodes, line_nodes) = (self.field.planes(setup), setup.cell_nodes(), setup.line_nodes());
        let (Some(part), host_plane) = (part.overlap(cells), cells.cells() * nodes) else { return };
        for_each_line(setup.cell_shape(), cells, &part, |cell, first, host| {
            let first = flat_index(block.cells.local(cell), block.cells.extent) * nodes + first;
            for plane in 0..planes {
                for a in 0..line_nodes {
                    visit(((first + a) * planes + plane) * lanes + lane, plane * host_plane + host + a);
                }
            }
        });
    }
}
