//! The states that fixed and far-field sides hold outside the domain, and the motion and temperature of walls.

use fluxrope_kernels::pass::{FixedStates, WALL_MARK};
use fluxrope_kernels::region::{Region, flat_index};

use super::sampling::{Sampler, describe};
use super::units::Units;
use crate::cluster::Cluster;
use crate::physics::{COMPONENTS, Primitive};
use crate::problem::{Boundary, Outside, Problem, StateFunction, WallState};
use crate::{Error, Result};

/// Calls `visit` with the side and what is given, if anything, at each node of each fixed side or wall at time `t`.
pub fn visit_fixed(
    problem: &Problem,
    sampler: &Sampler,
    t: f64,
    mut visit: impl FnMut(usize, Option<Outside>),
) -> Result<()> {
    for (side, boundary) in
        problem.sides().filter(|(_, it)| matches!(it, Boundary::Fixed(_) | Boundary::Wall(_)))
    {
        for point in sampler.side_points(&problem.grid, side as usize, t) {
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

/// The length of a side's table, if the side takes any of its states from the initial one.
pub fn far_field_length(problem: &Problem, side: usize) -> usize {
    let is_far = side < 2 * problem.grid.dimensions()
        && matches!(problem.boundaries[side].unfixed(), Boundary::FarField);
    usize::from(is_far)
        * problem.grid.region().edge(side).cells()
        * problem.grid.lines(problem.degree)
        * problem.planes()
}

/// The initial state on the far-field sides. Each rank knows it in its own box, and learns the rest.
pub fn far_field(
    problem: &Problem,
    sampler: &Sampler,
    units: &Units,
    initial: &StateFunction,
    boxes: &[Region],
    cluster: &Cluster,
) -> FixedStates {
    std::array::from_fn(|side| {
        let (mut table, edge) =
            (vec![0.0; far_field_length(problem, side)], problem.grid.region().edge(side));
        if table.is_empty() {
            return table;
        }
        let face_length = table.len() / edge.cells();
        let cells_of = |rank: usize| boxes[rank].overlap(&edge).into_iter().flat_map(|cells| cells.places());
        let counts: Vec<usize> = (0..cluster.size).map(|rank| cells_of(rank).count() * face_length).collect();
        let own = cells_of(cluster.rank).flat_map(|cell| sampler.face_points(cell, side));
        let own = own.flat_map(|point| internal_planes(problem, units, initial(point)));
        let mut by_rank = table.clone();
        by_rank[counts[..cluster.rank].iter().sum()..]
            .iter_mut()
            .zip(own)
            .for_each(|(place, value)| *place = value);
        cluster.complete(&mut by_rank, &counts);
        for (cell, face) in (0..cluster.size).flat_map(cells_of).zip(by_rank.chunks(face_length)) {
            table[flat_index(edge.local(cell), edge.extent) * face_length..][..face_length]
                .copy_from_slice(face);
        }
        table
    })
}

/// Rewrites the tables for time `t`, and shows `visit` each fixed state.
pub fn fill_fixed(
    problem: &Problem,
    sampler: &Sampler,
    units: &Units,
    (t, far_field): (f64, &FixedStates),
    tables: &mut FixedStates,
    mut visit: impl FnMut(Primitive),
) -> Result<()> {
    for (side, table) in tables.iter_mut().enumerate() {
        table.clear();
        if matches!(problem.boundaries[side], Boundary::FarField) {
            table.extend(&far_field[side]);
        }
    }
    visit_fixed(problem, sampler, t, |side, state| {
        let (start, table) = (tables[side].len(), &mut tables[side]);
        match state {
            Some(Outside::Wall(wall)) => {
                table.extend(wall_entry(problem, units, wall));
                table.resize(start + problem.planes(), 0.0);
            }
            Some(Outside::Gas(state)) => {
                visit(state);
                table.extend(internal_planes(problem, units, state));
            }
            None => table.extend(
                (start..start + problem.planes())
                    .map(|place| far_field[side].get(place).copied().unwrap_or(0.0)),
            ),
        }
    })
}
