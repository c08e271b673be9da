//! Initial data from a file: arrays on the problem's own grid, or an earlier snapshot on any grid.

mod arrays;
mod resample;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use arrays::Arrays;
use resample::Resampler;

use super::node::Node;
use super::schema;
use crate::element::Element;
use crate::error::require;
use crate::problem::{StateFunction, no_state};
use crate::snapshot::npz::Archive;
use crate::{Axis, Error, Grid, Point, Problem, Result};

/// The `file` key of the `initial` section, unless the section holds formulas.
pub fn file_key<'a>(initial: &Node<'a>) -> Result<Option<Node<'a>>> {
    let section = initial.any_object()?;
    let Some(file) = section.get("file") else {
        // Both forms' keys, so that a misspelt `file` gets its suggestion.
        let mut either = schema::state();
        either["properties"]["file"] = schema::initial_file();
        return initial.object(&either).map(|_| None);
    };
    require!(section.entries().count() == 1, "initial: give `file` alone, or formulas with no `file`");
    require!(!file.text()?.is_empty(), "initial.file: is empty");
    Ok(Some(file))
}

/// The file's path as the resolved config holds it.
pub fn absolute_path(file: &Node, folder: &Path) -> Result<String> {
    let path = std::path::absolute(folder.join(file.text()?)).map_err(|error| file.error(error))?;
    let not_unicode = |path| file.error(format!("the path {path:?} is not Unicode, so JSON cannot hold it"));
    path.into_os_string().into_string().map_err(not_unicode)
}

/// The state in the file, for some rows of a validated problem's cells. In other rows it is inadmissible.
pub fn load(
    path: &Path,
    problem: &Problem,
    rows: Range<usize>,
    warnings: &mut Vec<String>,
) -> Result<StateFunction> {
    read(path, problem, rows, warnings).map_err(|error| Error::Input(format!("initial.file: {error}")))
}

fn read(
    path: &Path,
    problem: &Problem,
    rows: Range<usize>,
    warnings: &mut Vec<String>,
) -> Result<StateFunction> {
    let mut archive = Archive::open(path)?;
    let place = path.display().to_string();
    if !archive.is_snapshot() {
        let arrays = Arrays::read(&mut archive, &place, problem, rows)?;
        return Ok(Arc::new(move |point| arrays.at(point).unwrap_or_else(|| no_state(point))));
    }
    let resampler = Resampler::read(&mut archive, &place, &problem.grid, rows)?;
    if resampler.gamma != problem.gamma {
        warnings.push(format!(
            "initial.file: the snapshot has gamma {:?}, not {:?}; \
             its pressure is kept, so its energy changes",
            resampler.gamma, problem.gamma
        ));
    }
    Ok(Arc::new(move |point| resampler.at(point).unwrap_or_else(|| no_state(point))))
}

/// Where a coordinate lies along an axis. One outside the axis is moved to its nearer end.
#[derive(Clone, Copy, Default)]
struct Location {
    cell: usize,
    /// The place within the cell, from −1 to 1.
    xi: f64,
    /// The nearest of the cell's nodes.
    node: usize,
}

impl Location {
    fn new(coordinate: f64, axis: &Axis, element: &Element) -> Self {
        let cell = axis.cell_at(coordinate);
        let xi = (2.0 * (coordinate - axis.coordinate(cell, -1.0)) / axis.spacing() - 1.0).clamp(-1.0, 1.0);
        let node = element.nodes.windows(2).filter(|pair| xi > pair[0].midpoint(pair[1])).count();
        // Sample points are a little off the nodes that they stand for, whose own values they should get.
        let round_off = 32.0 * f64::EPSILON * axis.min.abs().max(axis.max.abs()) / axis.spacing();
        let is_on_node = (xi - element.nodes[node]).abs() <= round_off.max(1e-11);
        Self { cell, xi: if is_on_node { element.nodes[node] } else { xi }, node }
    }

    /// Along x and y, with the row counted from the first of `rows`; `None` outside them.
    /// A 1D grid is one row of cells with one line of nodes.
    fn of(point: Point, grid: &Grid, rows: &Range<usize>, element: &Element) -> Option<[Self; 2]> {
        let y = grid.axes().get(1).map(|axis| Self::new(point.y, axis, element)).unwrap_or_default();
        let x = Self::new(point.x, &grid.axes()[0], element);
        rows.contains(&y.cell).then(|| [x, Self { cell: y.cell - rows.start, ..y }])
    }

    /// The index of one of the cell's nodes among all the nodes along the axis.
    fn index(self, node: usize, element: &Element) -> usize {
        self.cell * element.nodes.len() + node
    }
}

#[cfg(test)]
mod tests;
