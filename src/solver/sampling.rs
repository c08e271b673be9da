//! Evaluates a problem's initial and boundary states at the nodes.

use std::ops::Range;

use rayon::prelude::*;

use super::units::Units;
use crate::backend::FixedStates;
use crate::element::Element;
use crate::physics::{COMPONENTS, Primitive};
use crate::problem::{Boundary, Grid, Point, Problem, Side};
use crate::{Error, Result};

/// The coordinates at which formulas are evaluated.
#[derive(Clone, Debug)]
pub struct Sampler {
    /// Along x and along y. A 1D grid has the one `y` of zero.
    coordinates: [Vec<f64>; 2],
    lines: usize,
}

/// A place as a message gives it.
pub fn describe(grid: &Grid, point: Point) -> String {
    // Six digits of the axis's length hide the nudge into the cell.
    let rounded = |value: f64, length: f64| {
        let step = 10_f64.powf(length.log10().floor() - 6.0);
        format!("{:.6e}", (value / step).round() * step + 0.0).parse().unwrap_or(value)
    };
    let axes = grid.axes().iter().zip([("x", point.x), ("y", point.y)]);
    axes.map(|(axis, (name, value))| format!("{name} = {:?}", rounded(value, axis.max - axis.min)))
        .collect::<Vec<_>>()
        .join(", ")
}

impl Sampler {
    pub fn new(problem: &Problem) -> Self {
        let element = Element::new(problem.degree);
        let along =
            |n: usize| problem.grid.axes().get(n).map_or(vec![0.0], |axis| axis.sample_points(&element));
        Self { coordinates: [along(0), along(1)], lines: problem.grid.lines(problem.degree) }
    }

    /// The nodes of a row of cells, line by line.
    pub fn row(&self, row: usize, t: f64) -> impl Iterator<Item = Point> {
        let [xs, ys] = &self.coordinates;
        ys[row * self.lines..][..self.lines]
            .iter()
            .flat_map(move |&y| xs.iter().map(move |&x| Point { x, y, z: 0.0, t }))
    }

    /// The nodes on a side.
    pub fn side(&self, grid: &Grid, side: Side, t: f64) -> impl Iterator<Item = Point> {
        let n = side as usize / 2;
        let across = [grid.axes()[n].min, grid.axes()[n].max][side as usize % 2];
        let point = move |&along| {
            if n == 0 {
                Point { x: across, y: along, z: 0.0, t }
            } else {
                Point { x: along, y: across, z: 0.0, t }
            }
        };
        self.coordinates[1 - n].iter().map(point)
    }

    /// Calls `visit` with the side, place and state of each node of each fixed side at time `t`.
    pub fn visit_fixed(
        &self,
        problem: &Problem,
        t: f64,
        mut visit: impl FnMut(Side, Point, Option<Primitive>),
    ) -> Result<()> {
        for (side, boundary) in problem.sides() {
            let Boundary::Fixed(fixed) = boundary else { continue };
            for point in self.side(&problem.grid, side, t) {
                let state = (fixed.state)(point);
                if let Some(defect) = state.and_then(Primitive::defect) {
                    let place = describe(&problem.grid, point);
                    return Err(Error::Input(format!(
                        "boundary.{}: at {place}, t = {t:?}, {defect}",
                        side.name()
                    )));
                }
                visit(side, point, state);
            }
        }
        Ok(())
    }

    /// Rewrites the tables of fixed states for time `t`, in internal units.
    pub fn fill_fixed(
        &self,
        problem: &Problem,
        units: &Units,
        t: f64,
        tables: &mut FixedStates,
    ) -> Result<()> {
        tables.iter_mut().for_each(Vec::clear);
        self.visit_fixed(problem, t, |side, _, state| {
            let conserved = state.map_or([0.0; COMPONENTS], |state| state.to_conserved(problem.gamma));
            tables[side as usize].push(units.to_internal(conserved));
        })
    }

    /// The initial conserved states of a row of cells.
    pub fn initial_row(&self, problem: &Problem, row: usize) -> Vec<[f64; COMPONENTS]> {
        self.row(row, 0.0)
            .map(|point| problem.initial_state().unwrap()(point).to_conserved(problem.gamma))
            .collect()
    }
}

/// Maps rows on the pool's threads. The first row that fails gives the error.
pub fn map_rows<T: Send>(
    pool: &rayon::ThreadPool,
    rows: Range<usize>,
    map: &(dyn Fn(usize) -> Result<T> + Sync),
) -> Result<Vec<T>> {
    let results: Vec<Result<T>> = pool.install(|| rows.into_par_iter().map(map).collect());
    results.into_iter().collect()
}
