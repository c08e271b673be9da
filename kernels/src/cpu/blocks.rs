//! The cut of a box into equal blocks. Where they do not divide it they overlap, and some cells are computed
//! twice, to the same bits. No lane is ever idle, and every side of the box is a side of its blocks.

use crate::region::{Region, Triple, factorings, flat_index, place_at};

/// A thread's share is at least this many nodes in each lane, if the grid has them: less is not worth waking it.
const LEAST_NODES_PER_BLOCK: usize = 128;

#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub cells: Region,
    /// The cells that this block, and no other, answers for. There may be none.
    pub owned: Region,
}

#[derive(Clone, Debug)]
pub struct Blocks {
    pub region: Region,
    pub lanes: usize,
    counts: Triple,
    blocks: Vec<Block>,
}

impl Blocks {
    /// The cut for at most this many threads.
    pub fn new(region: Region, cell_nodes: usize, lanes: usize, threads: usize) -> Self {
        let packs = (region.cells() * cell_nodes / (lanes * LEAST_NODES_PER_BLOCK)).clamp(1, threads);
        // A face between blocks is computed twice and copied, which costs about half as much as a cell.
        let cost = |counts: &Triple| {
            let extent = [0, 1, 2].map(|n| region.extent[n].div_ceil(counts[n]));
            let cells: usize = extent.iter().product();
            // Of equal cuts, the one with thin layers keeps a cell in the cache from one layer to the next.
            (
                2 * cells + extent.iter().map(|length| cells / length).sum::<usize>(),
                extent[0] * extent[1],
                extent[0],
            )
        };
        let counts = factorings(packs * lanes).min_by_key(cost).expect("every number has a factoring");
        Self::with_counts(region, lanes, counts)
    }

    /// The product of `counts` is a multiple of `lanes`.
    pub fn with_counts(region: Region, lanes: usize, counts: Triple) -> Self {
        let extent = [0, 1, 2].map(|n| region.extent[n].div_ceil(counts[n]));
        let block = |index: usize| {
            let owned = region.part(counts, place_at(index, counts));
            let start = [0, 1, 2].map(|n| owned.start[n].min(region.along(n).end - extent[n]));
            Block { cells: Region { start, extent }, owned }
        };
        Self { region, lanes, counts, blocks: (0..counts.iter().product()).map(block).collect() }
    }

    pub fn count(&self) -> usize {
        self.blocks.len()
    }

    pub fn packs(&self) -> usize {
        self.count() / self.lanes
    }

    /// The places of any block's cells, from its own corner.
    pub fn block(&self) -> Region {
        Region::whole(self.blocks[0].cells.extent)
    }

    /// By lane.
    pub fn of_pack(&self, pack: usize) -> &[Block] {
        &self.blocks[pack * self.lanes..][..self.lanes]
    }

    /// The block that owns the cells at this place along axis `n`, among those in line with block `beside`.
    pub fn owner(&self, beside: usize, n: usize, along: usize) -> usize {
        let mut place = place_at(beside, self.counts);
        place[n] = ((along - self.region.start[n] + 1) * self.counts[n] - 1) / self.region.extent[n];
        flat_index(place, self.counts)
    }

    /// By place along axis `n` of a block: whether a block's ghosts may come from there. That is at its two ends, and
    /// further in where blocks overlap.
    pub fn rim(&self, n: usize) -> Vec<bool> {
        let mut rim = vec![false; self.block().extent[n]];
        (rim[0], rim[self.block().extent[n] - 1]) = (true, true);
        for (index, block) in self.blocks.iter().enumerate() {
            let beside = [block.cells.start[n].wrapping_sub(1), block.cells.along(n).end];
            for along in beside.into_iter().filter(|along| self.region.along(n).contains(along)) {
                rim[along - self.cells_of(self.owner(index, n, along)).start[n]] = true;
            }
        }
        rim
    }

    pub fn cells_of(&self, block: usize) -> Region {
        self.blocks[block].cells
    }
}
