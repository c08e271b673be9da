//! A mesh on the chosen hardware: how it is cut, the memory that it takes, and its back ends.

use std::sync::Arc;

use fluxrope_kernels::cpu::{self, Open, Pool};
use fluxrope_kernels::pass::Pass;
use fluxrope_kernels::region::{Region, Triple};
use fluxrope_kernels::setup::Setup;

use super::memory::mesh_allowance;
use super::{Choice, Engine, Options};
use crate::gpu::{Adapter, Device, GpuBackend, Layout};
use crate::mesh::{Mesh, Partition, Tiling};
use crate::problem::{MAX_CELLS, Problem, format_bytes};
use crate::sampling::map_all;
use crate::sampling::side_formulas::SideFormulas;
use crate::{Error, Result};

/// The boxes along each axis of a uniform grid, one for each of so many ranks or GPUs.
pub fn boxes(problem: &Problem, count: usize, holders: &str) -> Result<Triple> {
    problem.grid.region().best_cut(count).ok_or_else(|| {
        Error::Input(format!(
            "cells: {count} {holders} cannot share {} cells as a grid of boxes",
            problem.grid
        ))
    })
}

#[derive(Clone, Copy)]
pub struct Allocation<'a> {
    pub options: &'a Options,
    pub choice: &'a Choice,
    pub setup: &'a Arc<Setup>,
    pub pool: &'a Arc<Pool>,
    pub passes: &'a [Pass],
    /// Of the state.
    pub copies: usize,
}

impl Allocation<'_> {
    /// This rank's places among the holders of blocks: its own, or one for each of its GPUs.
    pub fn own_holders(&self) -> std::ops::Range<usize> {
        let first = self.options.cluster.rank;
        first..first + self.choice.adapters.len().max(1)
    }

    fn holders(&self) -> usize {
        self.options.cluster.size * self.own_holders().len()
    }

    fn lanes(&self) -> usize {
        self.choice.instruction_set.lanes(self.setup.real_bytes)
    }

    fn limits(&self) -> impl Iterator<Item = wgpu::Limits> {
        self.choice
            .adapters
            .iter()
            .map(|adapter| self.options.limits.clone().unwrap_or_else(|| adapter.limits()))
    }

    /// A uniform grid, in the blocks that suit the hardware. All ranks call this together.
    pub fn uniform_mesh(&self, problem: &Problem) -> Result<Mesh> {
        let cluster = &self.options.cluster;
        let outer = boxes(problem, self.holders(), if cluster.size > 1 { "ranks" } else { "GPUs" })?;
        let largest = Region::whole([0, 1, 2].map(|n| self.setup.cells[n].div_ceil(outer[n])));
        if self.choice.adapters.is_empty() {
            let best = || cpu::block_counts(self.setup, largest.extent, self.lanes(), self.pool.threads());
            let by_rank = cluster.gather(self.options.block_counts.unwrap_or_else(best));
            return Ok(Mesh::uniform(problem.root(), Tiling::Overlapping, [outer, by_rank[0]]));
        }
        let cuts = self.limits().map(|limits| Layout { setup: self.setup }.cut(&largest, &limits));
        let cuts = cluster.gather(cluster.agree(cuts.collect::<Result<Vec<_>>>())?).concat();
        let inner = [0, 1, 2]
            .map(|n| cuts.iter().map(|cut| cut[n]).fold(1, usize::max).min(self.setup.cells[n] / outer[n]));
        Ok(Mesh::uniform(problem.root(), Tiling::Boxes, [outer, inner]))
    }

    /// The most blocks of a tree that one part may have, and that the whole mesh may. All ranks call this together.
    pub fn capacity(&self, extent: Triple) -> Result<[usize; 2]> {
        let cluster = &self.options.cluster;
        let in_part = self.limits().try_fold(usize::MAX, |most, limits| {
            Ok(most.min(Layout { setup: self.setup }.slab_blocks(extent, &limits)?))
        });
        // A GPU's own memory is not known. It says when it has no more.
        let allowance = mesh_allowance(cluster).filter(|_| self.is_on_host()).unwrap_or(f64::MAX);
        let in_all = (allowance / self.block_bytes(extent) * cluster.size as f64) as usize;
        let own = [cluster.agree(in_part)?, in_all.min(MAX_CELLS / Region::whole(extent).cells())];
        Ok(cluster.gather(own).into_iter().fold(own, |a, b| [a[0].min(b[0]), a[1].min(b[1])]))
    }

    pub fn partition(&self, mesh: Arc<Mesh>, part_blocks: usize) -> Partition {
        Partition::new(mesh, self.holders(), part_blocks)
    }

    pub fn is_on_host(&self) -> bool {
        self.choice.adapters.iter().all(|adapter| adapter.shares_host_memory())
    }

    fn block_bytes(&self, extent: Triple) -> f64 {
        match self.choice.adapters.is_empty() {
            true => cpu::block_bytes(self.setup, extent, self.copies),
            false => Layout { setup: self.setup }.block_bytes(extent, self.copies),
        }
    }

    fn own_blocks(&self, partition: &Partition) -> impl Iterator<Item = Region> {
        let blocks = self.own_holders().flat_map(|holder| partition.blocks_of(holder));
        blocks.map(|block| partition.mesh.cells_of(partition.mesh.leaves()[block]))
    }

    /// The memory that this rank's back ends take, on its GPUs or on the host.
    pub fn bytes(&self, partition: &Partition) -> f64 {
        self.own_blocks(partition).map(|cells| self.block_bytes(cells.extent)).sum()
    }

    /// The threads that the CPU back end has work for.
    pub fn busy_threads(&self, partition: &Partition) -> usize {
        let cells: Vec<usize> = self.own_blocks(partition).map(|cells| cells.cells()).collect();
        let nodes = cells.iter().sum::<usize>() * self.setup.cell_nodes();
        cpu::busy_threads(nodes, self.lanes(), self.pool.threads())
            .min(cells.len().div_ceil(self.lanes()))
            .max(1)
    }

    pub fn open_devices(&self) -> Result<Vec<Device>> {
        let open = |adapter: &&'static Adapter| {
            Device::open(adapter, self.choice.precision, self.options.timed, self.options.limits.clone())
        };
        #[cfg(test)]
        let open = |adapter| open(adapter).map(|device| device.with_fault(self.options.planted));
        self.choice.adapters.iter().map(open).collect()
    }

    /// One back end for each of this rank's holders.
    pub fn open_backends(
        &self,
        devices: &[Device],
        partition: &Partition,
        sides: Option<&SideFormulas>,
    ) -> Result<Vec<Engine>> {
        if devices.is_empty() {
            let part = partition.parts(self.own_holders().start).remove(0);
            let open = Open { setup: self.setup.clone(), part, copies: self.copies, pool: self.pool.clone() };
            let out_of_memory = || {
                Error::Run(format!("out of memory: the run needs {}", format_bytes(self.bytes(partition))))
            };
            return Ok(vec![Engine::Cpu(open.with(self.choice.instruction_set).ok_or_else(out_of_memory)?)]);
        }
        let shares: Vec<_> = devices.iter().zip(self.own_holders()).collect();
        map_all(self.pool, &shares, &|&(device, holder)| {
            let (parts, timed) = (partition.parts(holder), self.options.timed);
            let mut gpu = GpuBackend::new(device, self.setup, &parts, (self.passes, self.copies), timed)?;
            sides.map_or(Ok(()), |formulas| gpu.compile_sides(formulas))?;
            Ok(Engine::Gpu(gpu.into()))
        })
    }
}
