//! The tables of what lies outside the sides. Each rank fills its own part of them: on its GPUs if the sides that vary
//! in time are formulas that those can find, and else on its threads.

use fluxrope_kernels::pass::{FixedStates, MOMENTS};
use fluxrope_kernels::record::Maximum;
use fluxrope_kernels::region::{Region, flat_index};

use super::{Plan, Solver};
use crate::mesh::Patch;
use crate::physics::{DENSITY, MOMENTUM};
use crate::problem::Outside;
use crate::sampling::map_all;
use crate::sampling::side_formulas::{SideFormulas, value_counts};
use crate::sampling::sides::{Survey, add_entry, visit_fixed};
use crate::sampling::state_bounds::ScalarRanges;
use crate::{Error, Point, Result};

/// The most faces in a [`Row`].
const ROW_FACES: usize = 32;
/// Fewer nodes than this are not worth a thread.
const FEWEST_NODES: usize = 256;

/// Some faces that follow each other in a side's table.
struct Row {
    side: usize,
    first_node: usize,
    patch: Patch,
}

/// What holds until the mesh changes.
pub struct Sides {
    /// This rank's rows on the sides that vary in time.
    varying: Vec<Row>,
    far_field: FixedStates,
    /// Of the other sides.
    steady: Survey,
}

impl Plan {
    fn own_rows(&self) -> Vec<Row> {
        let (mesh, held, mut rows) = (self.mesh(), self.held_blocks(), Vec::new());
        for side in (0..6).filter(|&side| self.setup.sides[side].has_fixed) {
            let (along, mut faces) = (usize::from(side < 2), 0);
            for &Patch { level, cells } in &self.sides[side] {
                let share = if mesh.is_tree() {
                    let block = Patch { level, cells: Region { extent: mesh.extent(), ..cells } };
                    held.contains(&mesh.window(block).blocks.start).then_some(cells)
                } else {
                    mesh.hull(held.clone()).overlap(&cells)
                };
                for (share, start) in share.iter().flat_map(|it| it.places().map(move |start| (it, start))) {
                    if (start[along] - share.start[along]).is_multiple_of(ROW_FACES) {
                        let end = share.along(along).end.min(start[along] + ROW_FACES);
                        let row = Region { start, extent: [1; 3] }.with(along, start[along]..end);
                        let first_node =
                            (faces + flat_index(cells.local(start), cells.extent)) * self.setup.lines();
                        rows.push(Row { side, first_node, patch: Patch { level, cells: row } });
                    }
                }
                faces += cells.cells();
            }
        }
        rows
    }

    fn table_nodes(&self, side: usize) -> usize {
        let faces: usize = self.sides[side].iter().map(|patch| patch.cells.cells()).sum();
        faces * self.setup.lines() * usize::from(self.setup.sides[side].has_fixed)
    }

    /// Each of a row's nodes, with its entry in the far field, which may be empty.
    fn row_nodes<'a>(
        &'a self,
        row: &'a Row,
        far_field: &'a FixedStates,
        t: f64,
    ) -> impl Iterator<Item = (Point, &'a [f64])> {
        let planes = self.problem.planes();
        let entries = (row.first_node..)
            .map(move |node| far_field[row.side].get(node * planes..(node + 1) * planes).unwrap_or_default());
        self.sampler.side_points(std::slice::from_ref(&row.patch), row.side, t).zip(entries)
    }

    /// Maps runs of rows on the pool's threads.
    fn map_rows<'a, T: Send>(
        &self,
        rows: &'a [Row],
        map: &(dyn Fn(&[Row]) -> T + Sync),
    ) -> Result<Vec<(&'a [Row], T)>> {
        let nodes = rows.iter().map(|row| row.patch.cells.cells()).sum::<usize>() * self.setup.lines();
        let runs = (nodes / FEWEST_NODES).min(4 * self.pool.threads());
        if runs < 2 || self.pool.threads() == 1 {
            return Ok(vec![(rows, map(rows))]);
        }
        let runs: Vec<_> = rows.chunks(rows.len().div_ceil(runs)).collect();
        map_all(&self.pool, &runs, &|&run| Ok((run, map(run))))
    }

    /// The rows' entries at time `t`. Only those at the end of a step bound the next.
    fn row_entries(
        &self,
        rows: &[Row],
        far_field: &FixedStates,
        t: f64,
        is_last: bool,
    ) -> (Vec<f64>, Survey) {
        let (problem, units) = (&self.problem, self.state_bounds.units());
        let (mut entries, mut survey) = (Vec::new(), Survey::new(&self.setup));
        for row @ &Row { side, patch: Patch { level, .. }, .. } in rows {
            let area = 0.5_f64.powi((level * (self.setup.dimensions - 1)) as i32);
            for (point, far_field) in self.row_nodes(row, far_field, t) {
                let outside = problem.boundaries[side].outside(point);
                let outside = outside.map(|outside| outside.completed(problem.equation_of_state()));
                if outside.is_some_and(|outside| outside.defect(side / 2).is_some()) {
                    survey.doubt();
                }
                if let Some(Outside::Gas(state)) = outside.filter(|_| self.setup.scalars > 0) {
                    survey.add_scalars(ScalarRanges::of(state));
                }
                let start = entries.len();
                add_entry(problem, &units, outside, far_field, &mut entries);
                let entry = &entries[start..];
                if is_last && entry[DENSITY] != 0.0 {
                    let pace = self.entry_pace(entry).at_level(level);
                    survey.record.raise(Maximum::Rate as usize, pace.wave_rate);
                    survey.record.raise(Maximum::MeanSpeed as usize, pace.mean_speed);
                    let inward = entry[MOMENTUM + side / 2] * [1.0, -1.0][side % 2];
                    if entry[DENSITY] > 0.0 && inward > 0.0 {
                        survey.nozzles()[side].add(inward * area);
                    }
                }
            }
        }
        (entries, survey)
    }

    /// Rewrites some rows in the tables for these times. All ranks call this together.
    fn fill_rows(
        &self,
        rows: &[Row],
        far_field: &FixedStates,
        times: &[f64],
        fixed: &mut [FixedStates],
    ) -> Result<Survey> {
        let (mut survey, planes) = (Survey::new(&self.setup), self.problem.planes());
        for (moment, (&t, tables)) in times.iter().zip(fixed).enumerate() {
            let entries = |rows: &[Row]| self.row_entries(rows, far_field, t, moment + 1 == times.len());
            for (rows, (entries, found)) in self.map_rows(rows, &entries)? {
                survey.merge(&found);
                let mut rest = &entries[..];
                for row in rows {
                    let length = row.patch.cells.cells() * self.setup.lines() * planes;
                    tables[row.side][row.first_node * planes..][..length].copy_from_slice(&rest[..length]);
                    rest = &rest[length..];
                }
            }
        }
        if survey.combine(&self.options.cluster) {
            return Ok(survey);
        }
        // Every rank looks at all the sides, so that the message does not depend on the cut.
        times
            .iter()
            .try_for_each(|&t| visit_fixed(&self.problem, &self.sampler, &self.sides, t, |_, _| ()))?;
        Err(Error::Input("boundary: a function gave two results for one place and time".into()))
    }

    /// What `side_places` holds in the shaders.
    fn side_places(
        &self,
        formulas: &SideFormulas,
        Sides { varying, far_field, .. }: &Sides,
    ) -> Result<Vec<f64>> {
        let [count, _] = value_counts(formulas);
        let starts: [usize; 7] = std::array::from_fn(|end| (0..end).map(|side| self.table_nodes(side)).sum());
        let of_row = |row: &Row| {
            let formula = formulas[row.side].as_ref().expect("the side varies");
            let mut values = vec![0.0; row.patch.cells.cells() * self.setup.lines() * count];
            for (node, (point, far_field)) in self.row_nodes(row, far_field, 0.0).enumerate() {
                formula.of_place(&self.problem.grid, point, far_field, &mut values[node * count..][..count]);
            }
            values
        };
        let mut places = vec![0.0; starts[6] * count];
        for (rows, values) in self.map_rows(varying, &|rows| Vec::from_iter(rows.iter().map(of_row)))? {
            for (row, values) in rows.iter().zip(values) {
                places[(starts[row.side] + row.first_node) * count..][..values.len()]
                    .copy_from_slice(&values);
            }
        }
        Ok(places)
    }
}

impl Solver {
    /// Sets the states outside the sides for a step's [`MOMENTS`], and surveys them.
    pub(super) fn set_sides(&mut self, times: [f64; MOMENTS.len()]) -> Result<()> {
        let (sides, is_new) = match self.sides.take() {
            Some(sides) => (sides, false),
            None => (self.new_sides(times[0])?, true),
        };
        let Self { plan, step, domain, survey, .. } = self;
        let Sides { varying, far_field, steady } = self.sides.insert(sides);
        if plan.setup.fixed_moments > 1 {
            let on_devices =
                plan.side_formulas.as_ref().filter(|_| !self.devices.is_empty()).and_then(|formulas| {
                    let mut found = domain.fill_sides(step, &side_times(formulas, times));
                    found.combine(&plan.options.cluster).then_some(found)
                });
            *survey = match on_devices {
                Some(found) => found,
                None => {
                    step.fixed_version += 1;
                    plan.fill_rows(varying, far_field, &times, &mut step.fixed)?
                }
            };
            survey.merge(steady);
        } else if is_new {
            survey.clone_from(steady);
        }
        let ranges = &mut plan.carryover.scalar_ranges;
        *ranges = survey.scalars.map_or(*ranges, |found| ranges.merge(found));
        Ok(())
    }

    /// Lays the tables out for the mesh, and fills those that never change.
    fn new_sides(&mut self, time: f64) -> Result<Sides> {
        let plan = &self.plan;
        let (varying, steady): (Vec<_>, Vec<_>) =
            plan.own_rows().into_iter().partition(|row| plan.problem.boundaries[row.side].varies_in_time());
        let far_field = plan
            .carryover
            .far_field
            .tables(&plan.problem, &plan.sampler, &plan.sides)
            .map(|it| it.into_owned());
        let mut fixed =
            vec![std::array::from_fn(|side| vec![0.0; plan.table_nodes(side) * plan.problem.planes()])];
        let steady = plan.fill_rows(&steady, &far_field, &[time], &mut fixed)?;
        fixed.resize(plan.setup.fixed_moments, fixed[0].clone());
        (self.step.fixed, self.step.fixed_version) = (fixed, self.step.fixed_version + 1);
        let sides = Sides { varying, far_field, steady };
        if let Some(formulas) = plan.side_formulas.as_ref().filter(|_| !self.devices.is_empty()) {
            self.domain.set_side_places(&plan.side_places(formulas, &sides)?);
        }
        Ok(sides)
    }
}

/// What `side_times` holds in the shaders.
fn side_times(formulas: &SideFormulas, times: [f64; MOMENTS.len()]) -> Vec<f64> {
    let [_, count] = value_counts(formulas);
    let mut values = vec![0.0; times.len() * formulas.len() * count];
    for (index, (t, formula)) in
        times.iter().flat_map(|&t| formulas.iter().map(move |it| (t, it))).enumerate()
    {
        formula.iter().for_each(|formula| formula.of_time(t, &mut values[index * count..][..count]));
    }
    values
}
