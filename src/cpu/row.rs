//! A row of cells, spread over SIMD lanes.
//!
//! With `B` blocks in a row, lane `l` of block `b` holds column `l × B + b`. A cell's neighbours along x
//! are then in the same lane of the next and previous block, so kernels never shuffle lanes: they read
//! as scalar code does. A ghost block at each end holds the far block, moved over by one lane.
//! Lanes past the last column idle in a harmless state.

use super::cell::Cell;
use crate::physics::{COMPONENTS, Real, State, Vector};

#[derive(Clone)]
pub struct Row<R, const N: usize, const M: usize> {
    /// The blocks, with a ghost block before and after them.
    pub blocks: Vec<Cell<R, N, M>>,
    pub columns: usize,
}

impl<R: Real, const N: usize, const M: usize> Row<R, N, M> {
    /// `None` if there is no memory for it.
    pub fn new(columns: usize) -> Option<Self> {
        let none = Vector::filled(R::zero());
        let idle = State::new(R::one(), none, none, R::one());
        let (mut blocks, count) = (Vec::new(), columns.div_ceil(R::LANES) + 2);
        blocks.try_reserve_exact(count).ok()?;
        blocks.resize(count, [[idle; N]; M]);
        Some(Self { blocks, columns })
    }

    /// The number of blocks, ghosts aside. They are `blocks[1..=width]`.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.blocks.len() - 2
    }

    /// The column in each lane of a block.
    #[inline(always)]
    pub fn columns_of(&self, block: usize) -> R {
        let mut lanes = R::zero();
        for lane in 0..R::LANES {
            lanes.lanes_mut()[lane] = R::Scalar::constant(lane as f64);
        }
        lanes * R::constant(self.width() as f64) + R::constant(block as f64 - 1.0)
    }

    /// The lanes of a block that hold a cell of the grid.
    #[inline(always)]
    pub fn occupied(&self, block: usize) -> R::Mask {
        self.columns_of(block).less(R::constant(self.columns as f64))
    }

    /// The block and lane of a column, from the ghost at −1 to the ghost at `columns`.
    fn locate(&self, column: isize) -> (usize, usize) {
        let width = self.width();
        match usize::try_from(column) {
            Err(_) => (0, 0),
            Ok(column) if column == width * R::LANES => (width + 1, R::LANES - 1),
            Ok(column) => (column % width + 1, column / width),
        }
    }

    pub fn cell(&self, column: isize) -> Cell<R::Scalar, N, M> {
        let (block, lane) = self.locate(column);
        let mut cell = [[State::filled(R::Scalar::zero()); N]; M];
        for (to, from) in cell.as_flattened_mut().iter_mut().zip(self.blocks[block].as_flattened()) {
            for c in 0..COMPONENTS {
                to[c] = from[c].lanes()[lane];
            }
        }
        cell
    }

    pub fn set_cell(&mut self, column: isize, cell: &Cell<R::Scalar, N, M>) {
        let (block, lane) = self.locate(column);
        for (to, from) in self.blocks[block].as_flattened_mut().iter_mut().zip(cell.as_flattened()) {
            for c in 0..COMPONENTS {
                to[c].lanes_mut()[lane] = from[c];
            }
        }
    }

    /// Copies the end blocks into the ghost blocks, one lane over. The lane left free is a ghost cell.
    pub fn join_lanes(&mut self) {
        let (width, last) = (self.width(), R::LANES - 1);
        for node in 0..N * M {
            let (j, i) = (node / N, node % N);
            for c in 0..COMPONENTS {
                let (first_block, last_block) = (self.blocks[1][j][i][c], self.blocks[width][j][i][c]);
                self.blocks[0][j][i][c].lanes_mut()[1..].copy_from_slice(&last_block.lanes()[..last]);
                self.blocks[width + 1][j][i][c].lanes_mut()[..last]
                    .copy_from_slice(&first_block.lanes()[1..]);
            }
        }
    }

    /// Writes the blocks as they lie in memory, for a neighbour's [`Row::import`].
    pub fn export(&self, bytes: &mut Vec<u8>) {
        bytes.resize(self.width() * size_of::<Cell<R, N, M>>(), 0);
        let states = self.blocks[1..].as_flattened().as_flattened();
        for (state, bytes) in states.iter().zip(bytes.chunks_exact_mut(size_of::<State<R>>())) {
            for (value, bytes) in state.0.iter().zip(bytes.chunks_exact_mut(size_of::<R>())) {
                bytes.copy_from_slice(bytemuck::cast_slice(value.lanes()));
            }
        }
    }

    pub fn import(&mut self, bytes: &[u8]) {
        let states = self.blocks[1..].as_flattened_mut().as_flattened_mut();
        for (state, bytes) in states.iter_mut().zip(bytes.chunks_exact(size_of::<State<R>>())) {
            for (value, bytes) in state.0.iter_mut().zip(bytes.chunks_exact(size_of::<R>())) {
                bytemuck::cast_slice_mut(value.lanes_mut()).copy_from_slice(bytes);
            }
        }
    }

    /// The places `(block, lane, y, x, component)` of a row's values, in the host's order.
    fn host_order(&self) -> impl Iterator<Item = [usize; 5]> + use<R, N, M> {
        let (width, columns) = (self.width(), self.columns);
        (0..COMPONENTS * M * columns).flat_map(move |index| {
            let (column, j, c) = (index % columns, index / columns % M, index / columns / M);
            (0..N).map(move |i| [column % width + 1, column / width, j, i, c])
        })
    }

    pub fn upload(&mut self, bytes: &[u8]) {
        for ([block, lane, j, i, c], bytes) in
            self.host_order().zip(bytes.chunks_exact(size_of::<R::Scalar>()))
        {
            self.blocks[block][j][i][c].lanes_mut()[lane] = bytemuck::pod_read_unaligned(bytes);
        }
    }

    pub fn download(&self, bytes: &mut [u8]) {
        for ([block, lane, j, i, c], bytes) in
            self.host_order().zip(bytes.chunks_exact_mut(size_of::<R::Scalar>()))
        {
            bytes.copy_from_slice(bytemuck::bytes_of(&self.blocks[block][j][i][c].lanes()[lane]));
        }
    }
}

/// Adds up the lanes, in order and in f64.
pub fn lane_sum<R: Real>(value: &R) -> f64 {
    value.lanes().iter().map(|&lane| lane.into()).sum()
}

pub fn lane_max<R: Real>(value: &R) -> f64 {
    value.lanes().iter().map(|&lane| lane.into()).fold(f64::NEG_INFINITY, f64::max)
}
