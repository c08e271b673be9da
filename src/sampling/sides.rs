//! The states that fixed and far-field sides hold outside the domain, and the motion and temperature of walls.

use fluxrope_kernels::pass::{FixedStates, WALL_MARK};
use fluxrope_kernels::record::{Cause, ExactSum, Failure, Record, Sum};
use fluxrope_kernels::setup::Setup;

use super::far_field::FarField;
use super::state_bounds::ScalarRanges;
use super::units::Units;
use super::{Sampler, describe};
use crate::cluster::Cluster;
use crate::mesh::SidePatches;
use crate::physics::{COMPONENTS, Primitive};
use crate::problem::{Boundary, Outside, Problem, WallState};
use crate::{Error, Result};

/// What the time loop needs to know of the states outside the sides. It does not depend on who looks at which.
#[derive(Clone)]
pub struct Survey {
    /// At the end of a step: the wave rate, the mean speed and the [nozzles](Self::nozzles).
    pub record: Record,
    /// Of the given gas, if there is any and it has scalars.
    pub scalars: Option<ScalarRanges>,
}

impl Survey {
    pub fn new(setup: &Setup) -> Self {
        Self { record: Record::new(setup), scalars: None }
    }

    /// By side, the inward `ρu_n` summed over the nodes, each weighed by its face's area over a root face's.
    pub fn nozzles(&mut self) -> &mut [ExactSum] {
        &mut self.record.sums[Sum::Inflow as usize..][..6]
    }

    /// Notes that some state may not be admissible.
    pub fn doubt(&mut self) {
        self.record.fail(Failure { pass: 0, cause: Cause::State, cell: 0 });
    }

    pub fn add_scalars(&mut self, ranges: ScalarRanges) {
        self.scalars = Some(self.scalars.map_or(ranges, |earlier| earlier.merge(ranges)));
    }

    pub fn merge(&mut self, other: &Self) {
        self.record.merge(&other.record);
        other.scalars.into_iter().for_each(|ranges| self.add_scalars(ranges));
    }

    /// Makes it that of all ranks, and says whether none has a doubt.
    pub fn combine(&mut self, cluster: &Cluster) -> bool {
        cluster.combine(&mut self.record);
        if self.record.failure.is_none() && cluster.any_bits(self.scalars.is_some().into()) != 0 {
            self.scalars = cluster.gather(self.scalars).into_iter().flatten().reduce(ScalarRanges::merge);
        }
        self.record.failure.is_none()
    }
}

/// Calls `visit` with the side and what is given, if anything, at each node of each fixed side or wall at time `t`.
pub fn visit_fixed(
    problem: &Problem,
    sampler: &Sampler,
    sides: &SidePatches,
    t: f64,
    mut visit: impl FnMut(usize, Option<Outside>),
) -> Result<()> {
    for (side, boundary) in
        problem.sides().filter(|(_, it)| matches!(it, Boundary::Fixed(_) | Boundary::Wall(_)))
    {
        for point in sampler.side_points(&sides[side as usize], side as usize, t) {
            let outside =
                boundary.outside(point).map(|outside| outside.completed(problem.equation_of_state()));
            if let Some(defect) = outside.and_then(|outside| outside.defect(side as usize / 2)) {
                let place = describe(&problem.grid, point);
                return Err(Error::Input(format!(
                    "boundary.{}: at {place}, t = {t:?}, {defect}",
                    side.name()
                )));
            }
            visit(side as usize, outside);
        }
    }
    Ok(())
}

pub fn varies_in_time(problem: &Problem) -> bool {
    problem.sides().any(|(_, boundary)| boundary.varies_in_time())
}

/// A wall's entry in a table of [`FixedStates`], but for the scalars.
pub fn wall_entry(problem: &Problem, units: &Units, wall: WallState) -> [f64; COMPONENTS] {
    let [x, y, z] = wall.velocity.map(|part| part / units.speed);
    let internal = wall.temperature.unwrap_or(0.0) / (problem.gamma - 1.0) / units.speed / units.speed;
    [WALL_MARK, x, y, z, 0.0, 0.0, 0.0, internal]
}

/// A state's planes in internal units.
pub fn internal_planes(
    problem: &Problem,
    units: &Units,
    state: Primitive,
) -> impl Iterator<Item = f64> + use<> {
    let (planes, units) = (problem.equation_of_state().conserved(state), *units);
    (0..problem.planes()).map(move |plane| planes[plane] / units.plane(plane))
}

/// Adds a node's entry to a table. Where nothing is given, that is the one in the `far_field`, or else blank.
pub fn add_entry(
    problem: &Problem,
    units: &Units,
    outside: Option<Outside>,
    far_field: &[f64],
    table: &mut Vec<f64>,
) {
    let end = table.len() + problem.planes();
    match outside {
        Some(Outside::Wall(wall)) => table.extend(wall_entry(problem, units, wall)),
        Some(Outside::Gas(state)) => table.extend(internal_planes(problem, units, state)),
        None => table.extend(far_field),
    }
    table.resize(end, 0.0);
}

/// Rewrites the tables for time `t`, and shows `visit` each fixed state.
pub fn fill_fixed(
    problem: &Problem,
    sampler: &Sampler,
    units: &Units,
    (sides, far_field): (&SidePatches, &FarField),
    t: f64,
    tables: &mut FixedStates,
    mut visit: impl FnMut(Primitive),
) -> Result<()> {
    let far_field = far_field.tables(problem, sampler, sides);
    for (side, table) in tables.iter_mut().enumerate() {
        table.clear();
        if matches!(problem.boundaries[side], Boundary::FarField) {
            table.extend(&*far_field[side]);
        }
    }
    visit_fixed(problem, sampler, sides, t, |side, outside| {
        if let Some(Outside::Gas(state)) = outside {
            visit(state);
        }
        let start = tables[side].len();
        let far_field = far_field[side].get(start..start + problem.planes()).unwrap_or_default();
        add_entry(problem, units, outside, far_field, &mut tables[side]);
    })
}
