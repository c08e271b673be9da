//! Moving fields between the host and the back ends.

use std::sync::Arc;

use fluxrope_kernels::pass::Storage;
use fluxrope_kernels::region::Region;

use super::plan::own_patches;
use super::{Plan, Solver};
use crate::error::require;
use crate::hardware::zeroed_bytes;
use crate::mesh::{Mesh, Patch};
use crate::physics::Precision;
use crate::problem::{Problem, StateFunction, format_bytes};
use crate::sampling::medium::medium_planes;
use crate::sampling::sides::internal_planes;
use crate::sampling::state_bounds::StateBounds;
use crate::sampling::ties::tied_scalars;
use crate::sampling::units::Units;
use crate::sampling::{PIECE_NODES, map_all};
use crate::snapshot::{Layers, Snapshot};
use crate::{Error, Result};

/// Layers leave the back ends in batches of about this size.
const BATCH_BYTES: usize = 1 << 22;

/// How a back end's layers, as [`Solver::stream_rows`] gives them, become numbers in the problem's units.
#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    pub precision: Precision,
    pub units: Units,
}

impl Encoding {
    /// Decodes one plane of one layer.
    pub fn decode(&self, bytes: &[u8], plane: usize, values: &mut [f64]) {
        self.precision.decode_all(bytes, values);
        let unit = self.units.plane(plane);
        values.iter_mut().for_each(|value| *value *= unit);
    }
}

/// One copy of the state on the host, no larger than a back end's.
pub struct HostRows {
    pub encoding: Encoding,
    pub bytes: Vec<u8>,
    planes: usize,
    /// Of a refined run, whose layers are its blocks.
    mesh: Option<Arc<Mesh>>,
}

impl HostRows {
    pub fn into_snapshot(self: Arc<Self>, problem: &Problem, time: f64) -> Snapshot {
        Snapshot { mesh: self.mesh.clone(), ..Snapshot::new(problem, time, self) }
    }
}

impl Layers for Arc<HostRows> {
    fn read(&self, layer: usize, plane: usize, out: &mut [f64]) -> Result<()> {
        let length = out.len() * self.encoding.precision.bytes();
        self.encoding.decode(&self.bytes[(layer * self.planes + plane) * length..][..length], plane, out);
        Ok(())
    }
}

/// Gives a field's planes in some cells, in internal units and in the host's order.
type Planes<'a> = &'a (dyn Fn(&Plan, &Patch) -> Result<Vec<f64>> + Sync);

impl Solver {
    pub(crate) fn encoding(&self) -> Encoding {
        Encoding { precision: self.plan.choice.precision, units: self.plan.state_bounds.units() }
    }

    /// Sets a field in each of these patches, a few at a time.
    fn upload(&mut self, field: Storage, patches: &[Patch], planes: Planes) -> Result<()> {
        self.require_own_devices()?;
        let (plan, precision) = (&self.plan, self.plan.choice.precision);
        let nodes = patches.first().map_or(1, |patch| patch.cells.cells() * plan.setup.cell_nodes());
        let batch = 2 * plan.pool.threads() * (PIECE_NODES / nodes).max(1);
        let uploaded = patches.chunks(batch).try_for_each(|patches| {
            let encoded =
                map_all(&plan.pool, patches, &|patch| Ok(precision.encode_all(&planes(plan, patch)?)))?;
            self.domain.upload(field, patches, &encoded.concat());
            Ok(())
        });
        plan.options.cluster.agree(uploaded)
    }

    pub(super) fn upload_medium(&mut self, patches: &[Patch]) -> Result<()> {
        if self.plan.setup.medium_planes() == 0 {
            return Ok(());
        }
        self.upload(Storage::Medium, patches, &|plan, Patch { level, cells }| {
            Ok(medium_planes(
                &plan.problem,
                &plan.setup,
                &plan.state_bounds.units(),
                &plan.sampler.at_level(*level),
                cells,
            ))
        })
    }

    /// Samples a state at the nodes, for [`Solver::load`].
    pub(super) fn upload_function(&mut self, state: &StateFunction) -> Result<()> {
        let field = self.domain.fresh_state();
        self.upload(field, &self.plan.held_patches(), &|plan, Patch { level, cells }| {
            let (nodes, units) = (cells.cells() * plan.setup.cell_nodes(), plan.state_bounds.units());
            let (mut values, sampler) =
                (vec![0.0; nodes * plan.problem.planes()], plan.sampler.at_level(*level));
            for (index, node) in sampler.nodes(cells).enumerate() {
                let planes = internal_planes(&plan.problem, &units, state(sampler.point(node, 0.0)));
                planes.enumerate().for_each(|(plane, value)| values[plane * nodes + index] = value);
            }
            Ok(values)
        })
    }

    /// The same for a state on this very mesh. Back ends take their own cells of each layer.
    pub(super) fn upload_snapshot(&mut self, state: &Snapshot) -> Result<()> {
        let (field, grid, axis) = (self.domain.fresh_state(), &state.grid, state.grid.layer_axis());
        let layers = match self.plan.tree() {
            Some(_) => self.plan.held_patches(),
            None => {
                let layers = self.plan.known_cells().0.along(axis);
                layers.map(|layer| Patch { level: 0, cells: grid.layer_region(layer) }).collect()
            }
        };
        self.upload(field, &layers, &|plan, patch| {
            let layer = plan.tree().map_or(patch.cells.start[axis], |mesh| mesh.window(*patch).blocks.start);
            let mut values = Vec::new();
            for plane in 0..state.planes() {
                let unit = plan.state_bounds.units().plane(plane);
                values.extend(state.layer_plane(layer, plane)?.into_iter().map(|value| value / unit));
            }
            Ok(values)
        })
    }

    /// Checks another state, and goes on from it at the same time. After an error, nothing has changed.
    pub(crate) fn replace_state(&mut self, state: &StateFunction) -> Result<()> {
        let Plan { problem, sampler, pool, options, state_bounds, sides, .. } = &self.plan;
        let (own, (known, knowers)) =
            (own_patches(sampler, self.plan.mesh(), &options.cluster), self.plan.known_cells());
        let (given, ranges) =
            StateBounds::new(problem, sampler, (state, &own), sides, pool, &options.cluster)?;
        // The units stay as they are, so the precision must span the new state and the first together.
        let too_wide =
            StateBounds { internal_share: [1.0; 2], ..given.merge(*state_bounds) }.why_not(self.precision());
        require!(
            too_wide.is_none(),
            "the state is too far from the initial one: {}",
            too_wide.unwrap_or_default()
        );
        let ranges = ranges.merge(self.plan.carryover.scalar_ranges);
        let ties = tied_scalars(problem, sampler, (state, &known), sides, &knowers)?;
        let carryover = &mut self.plan.carryover;
        let earlier = (carryover.scalar_ranges, carryover.tied_scalars);
        (carryover.scalar_ranges, carryover.tied_scalars) = (ranges, ties);
        self.upload_function(state)
            .and_then(|()| self.load(true))
            .inspect_err(|_| (self.plan.carryover.scalar_ranges, self.plan.carryover.tied_scalars) = earlier)
    }

    /// Shows `receive`, on the root rank, the part of each layer of a uniform grid that lies in `region`, in order.
    pub(crate) fn stream_region(
        &mut self,
        region: Region,
        mut receive: impl FnMut(Region, &[u8]),
    ) -> Result<()> {
        self.require_own_devices()?;
        let (axis, mut batch) = (self.plan.problem.grid.layer_axis(), Vec::new());
        let layer_bytes =
            region.cells() / region.extent[axis] * self.plan.problem.cell_bytes(self.precision());
        for layers in self.layers(region).chunks((BATCH_BYTES / layer_bytes).max(1)) {
            self.domain.download(layers, &mut batch);
            layers
                .iter()
                .zip(batch.chunks(layer_bytes))
                .for_each(|(layer, bytes)| receive(layer.cells, bytes));
        }
        self.domain.check()
    }

    fn layers(&self, region: Region) -> Vec<Patch> {
        let axis = self.plan.problem.grid.layer_axis();
        region
            .along(axis)
            .map(|index| Patch { level: 0, cells: region.with(axis, index..index + 1) })
            .collect()
    }

    /// The same for some blocks of a tree.
    pub(crate) fn stream_blocks(
        &mut self,
        blocks: &[usize],
        mut receive: impl FnMut(usize, &[u8]),
    ) -> Result<()> {
        self.require_own_devices()?;
        let (mesh, mut batch) = (self.plan.mesh(), Vec::new());
        let block_bytes =
            Region::whole(mesh.extent()).cells() * self.plan.problem.cell_bytes(self.precision());
        for blocks in blocks.chunks((BATCH_BYTES / block_bytes).max(1)) {
            self.domain
                .download(&blocks.iter().map(|&block| mesh.patch(block)).collect::<Vec<_>>(), &mut batch);
            blocks.iter().zip(batch.chunks(block_bytes)).for_each(|(&block, bytes)| receive(block, bytes));
        }
        self.domain.check()
    }

    /// The same for every layer, or every block.
    pub(crate) fn stream_rows(&mut self, mut receive: impl FnMut(&[u8])) -> Result<()> {
        match self.plan.tree().map(|mesh| Vec::from_iter(0..mesh.leaves().len())) {
            Some(blocks) => self.stream_blocks(&blocks, |_, block| receive(block)),
            None => self.stream_region(self.plan.problem.grid.region(), |_, layer| receive(layer)),
        }
    }

    pub(crate) fn host_rows(&mut self) -> Result<Arc<HostRows>> {
        self.require_own_devices()?;
        let size = self.plan.state_bytes();
        let mut bytes = zeroed_bytes(size as usize).ok_or_else(|| {
            Error::Run(format!("out of memory: a copy of the state needs {} more", format_bytes(size)))
        })?;
        let rows = match self.plan.tree() {
            Some(mesh) => (0..mesh.leaves().len()).map(|block| mesh.patch(block)).collect(),
            None => self.layers(self.plan.problem.grid.region()),
        };
        self.domain.download(&rows, &mut bytes);
        self.domain.check()?;
        let (planes, mesh) = (self.plan.problem.planes(), self.plan.tree().cloned());
        Ok(HostRows { encoding: self.encoding(), bytes, planes, mesh }.into())
    }

    /// A copy of the solution at the current time.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        Ok(self.host_rows()?.into_snapshot(&self.plan.problem, self.time()))
    }
}
