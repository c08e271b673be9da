//! Moving fields between the host and the back ends.

use std::sync::Arc;

use fluxrope_kernels::pass::Field;
use fluxrope_kernels::region::Region;

use super::domain::copy_overlap;
use super::sampling::map_all;
use super::sides::internal_planes;
use super::survey::Survey;
use super::ties::tied_scalars;
use super::units::Units;
use super::{Plan, Solver};
use crate::error::require;
use crate::physics::Precision;
use crate::problem::{StateFunction, format_bytes};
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
}

impl Layers for Arc<HostRows> {
    fn read(&self, layer: usize, plane: usize, out: &mut [f64]) -> Result<()> {
        let length = out.len() * self.encoding.precision.bytes();
        self.encoding.decode(&self.bytes[(layer * self.planes + plane) * length..][..length], plane, out);
        Ok(())
    }
}

/// Gives a field's planes in some cells, in internal units and in the host's order.
type Planes<'a> = &'a (dyn Fn(&Plan, &Region) -> Result<Vec<f64>> + Sync);

impl Solver {
    pub(crate) fn encoding(&self) -> Encoding {
        Encoding { precision: self.plan.choice.precision, units: self.plan.survey.units() }
    }

    /// Sets a field in each of these pieces, a few at a time.
    fn upload(&mut self, field: Field, pieces: &[Region], planes: Planes) -> Result<()> {
        self.require_own_devices()?;
        let (plan, precision) = (&self.plan, self.plan.choice.precision);
        let uploaded = pieces.chunks(2 * plan.pool.threads()).try_for_each(|pieces| {
            let encoded =
                map_all(&plan.pool, pieces, &|cells| Ok(precision.encode_all(&planes(plan, cells)?)))?;
            pieces.iter().zip(encoded).for_each(|(&cells, bytes)| self.domain.upload(field, cells, &bytes));
            Ok(())
        });
        plan.options.cluster.agree(uploaded)
    }

    pub(super) fn upload_medium(&mut self) -> Result<()> {
        let has_medium = self.plan.setup.medium_planes() > 0;
        let pieces = if has_medium { self.plan.sampler.pieces(&self.plan.own_cells()) } else { Vec::new() };
        self.upload(Field::Medium, &pieces, &|plan, cells| {
            Ok(plan.medium.planes(&plan.problem, &plan.survey.units(), &plan.sampler, cells))
        })
    }

    /// Samples a state at the nodes, for [`Solver::load`].
    pub(super) fn upload_function(&mut self, state: &StateFunction) -> Result<()> {
        let field = self.domain.fresh_state();
        self.upload(field, &self.plan.sampler.pieces(&self.plan.own_cells()), &|plan, cells| {
            let (nodes, units) = (cells.cells() * plan.setup.cell_nodes(), plan.survey.units());
            let mut values = vec![0.0; nodes * plan.problem.planes()];
            for (index, node) in plan.sampler.nodes(cells).enumerate() {
                let planes = internal_planes(&plan.problem, &units, state(plan.sampler.point(node, 0.0)));
                planes.enumerate().for_each(|(plane, value)| values[plane * nodes + index] = value);
            }
            Ok(values)
        })
    }

    /// The same for a state on this very grid. Back ends take their own cells of each layer.
    pub(super) fn upload_snapshot(&mut self, state: &Snapshot) -> Result<()> {
        let (field, grid) = (self.domain.fresh_state(), &state.grid);
        let layers: Vec<_> =
            self.plan.own_cells().along(grid.layer_axis()).map(|layer| grid.layer_region(layer)).collect();
        self.upload(field, &layers, &|plan, cells| {
            let mut values = Vec::new();
            for plane in 0..state.planes() {
                let unit = plan.survey.units().plane(plane);
                values.extend(
                    state
                        .layer_plane(cells.start[grid.layer_axis()], plane)?
                        .into_iter()
                        .map(|value| value / unit),
                );
            }
            Ok(values)
        })
    }

    /// Checks another state, and goes on from it at the same time. After an error, nothing has changed.
    pub(crate) fn replace_state(&mut self, state: &StateFunction) -> Result<()> {
        let Plan { problem, sampler, pool, options, survey, .. } = &self.plan;
        let (given, ranges) =
            Survey::new(problem, sampler, (state, &self.plan.own_cells()), pool, &options.cluster)?;
        // The units stay as they are, so the precision must span the new state and the first together.
        let too_wide = Survey { internal_share: [1.0; 2], ..given.merge(*survey) }.why_not(self.precision());
        require!(
            too_wide.is_none(),
            "the state is too far from the initial one: {}",
            too_wide.unwrap_or_default()
        );
        let ranges = ranges.merge(self.plan.memento.scalar_ranges);
        let ties = tied_scalars(problem, sampler, (state, &self.plan.own_cells()), &options.cluster)?;
        let memento = &mut self.plan.memento;
        let earlier = (memento.scalar_ranges, memento.tied_scalars);
        (memento.scalar_ranges, memento.tied_scalars) = (ranges, ties);
        self.upload_function(state)
            .and_then(|()| self.load(true))
            .inspect_err(|_| (self.plan.memento.scalar_ranges, self.plan.memento.tied_scalars) = earlier)
    }

    /// Shows `receive`, on the root rank, the part of each layer that lies in `region`, in order.
    pub(crate) fn stream_region(
        &mut self,
        region: Region,
        mut receive: impl FnMut(Region, &[u8]),
    ) -> Result<()> {
        self.require_own_devices()?;
        let (setup, axis) = (&self.plan.setup, self.plan.problem.grid.layer_axis());
        let layer_bytes = region.cells() / region.extent[axis]
            * setup.state_planes()
            * setup.cell_nodes()
            * setup.real_bytes;
        let (layers, mut batch, mut layer) = ((BATCH_BYTES / layer_bytes).max(1), Vec::new(), Vec::new());
        for first in region.along(axis).step_by(layers) {
            let cells = region.with(axis, first..(first + layers).min(region.along(axis).end));
            self.domain.download(cells, &mut batch);
            for index in cells.along(axis).filter(|_| self.plan.options.cluster.is_root()) {
                let part = cells.with(axis, index..index + 1);
                if part == cells {
                    receive(part, &batch);
                    continue;
                }
                layer.resize(layer_bytes, 0);
                copy_overlap(setup, (&cells, &batch), (&part, &mut layer));
                receive(part, &layer);
            }
        }
        self.domain.check()
    }

    /// The same for whole layers.
    pub(crate) fn stream_rows(&mut self, mut receive: impl FnMut(&[u8])) -> Result<()> {
        self.stream_region(self.plan.problem.grid.region(), |_, layer| receive(layer))
    }

    pub(crate) fn host_rows(&mut self) -> Result<Arc<HostRows>> {
        let (mut bytes, size) = (Vec::new(), self.plan.problem.state_bytes(self.precision()));
        bytes.try_reserve_exact(size as usize).map_err(|_| {
            Error::Run(format!("out of memory: a copy of the state needs {} more", format_bytes(size)))
        })?;
        self.stream_rows(|layer| bytes.extend_from_slice(layer))?;
        Ok(HostRows { encoding: self.encoding(), bytes, planes: self.plan.problem.planes() }.into())
    }

    /// A copy of the solution at the current time.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        let layers = self.host_rows()?;
        Ok(Snapshot::new(&self.plan.problem, self.time(), layers))
    }
}
