//! Initial data as arrays of cell values or nodal values.

use std::ops::Range;

use super::Location;
use crate::config::state::Quantities;
use crate::config::suggest::nearest_or_all;
use crate::element::Element;
use crate::error::require;
use crate::physics::COMPONENTS;
use crate::snapshot::npz::{ALL_LINES, Archive, describe_shape, lines_of};
use crate::{Error, Grid, Point, Primitive, Problem, Result};

const STATE_NAMES: [&str; 12] = ["rho", "vx", "vy", "vz", "mx", "my", "mz", "bx", "by", "bz", "p", "energy"];

/// All eight conserved components in one array. The first that is present is used.
const STACK_NAMES: [&str; 2] = ["nodes", "mean"];

/// What a script is likely to save beside the state.
const IGNORED_NAMES: [&str; 6] = ["x", "y", "time", "gamma", "degree", "domain"];

#[derive(Clone, Copy)]
enum Layout {
    Constant,
    Cells,
    Nodes,
}

/// A state that is constant around each cell or node of the problem's grid.
pub struct Arrays {
    /// For each of the `quantities`, its layout and where it starts in `values`.
    fields: Vec<(Layout, usize)>,
    values: Vec<f64>,
    /// The rows of cells that `values` covers.
    rows: Range<usize>,
    quantities: Quantities,
    grid: Grid,
    element: Element,
    gamma: f64,
}

impl Arrays {
    /// Errors start with `place`.
    pub fn read(archive: &mut Archive, place: &str, problem: &Problem, rows: Range<usize>) -> Result<Self> {
        let names = archive.names();
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        let known = [&STATE_NAMES[..], &STACK_NAMES].concat();
        for name in &names {
            require!(
                known.contains(&name.as_str()) || IGNORED_NAMES.contains(&name.as_str()),
                "{place}: unknown array `{name}`{}",
                nearest_or_all(name, &known)
            );
        }
        let mut read = |name: &str, leading: &[usize]| -> Result<_> {
            let wrong_shape = |cause| Error::Input(format!("{place}: array `{name}` {cause}"));
            let layout = layout(&archive.shape(name)?, leading, problem).map_err(wrong_shape)?;
            let lines = match layout {
                Layout::Constant => ALL_LINES,
                Layout::Cells => lines_of(&problem.grid, &rows, 1),
                Layout::Nodes => lines_of(&problem.grid, &rows, problem.degree + 1),
            };
            Ok((layout, archive.read(name, lines)?.values))
        };

        let (mut fields, mut values) = (Vec::new(), Vec::new());
        let quantities = if let Some(stack) = STACK_NAMES.into_iter().find(|name| has(name)) {
            require!(!STATE_NAMES.into_iter().any(has), "{place}: give `{stack}` or named arrays, not both");
            let layout;
            (layout, values) = read(stack, &[COMPONENTS])?;
            fields.extend((0..COMPONENTS).map(|c| (layout, c * values.len() / COMPONENTS)));
            Quantities::CONSERVED
        } else {
            let quantities = Quantities::given(place, has)?;
            for name in quantities.names() {
                let (layout, field) =
                    if has(name) { read(name, &[])? } else { (Layout::Constant, vec![0.0]) };
                fields.push((layout, values.len()));
                values.extend(field);
            }
            quantities
        };
        let (grid, element) = (problem.grid.clone(), Element::new(problem.degree));
        Ok(Self { fields, values, rows, quantities, grid, element, gamma: problem.gamma })
    }

    pub fn at(&self, point: Point) -> Option<Primitive> {
        let Self { grid, element, .. } = self;
        let [x, y] = Location::of(point, grid, &self.rows, element)?;
        let cell = y.cell * grid.columns() + x.cell;
        let node = y.index(y.node, element) * grid.columns() * element.nodes.len() + x.index(x.node, element);
        let values = std::array::from_fn(|quantity| match self.fields[quantity] {
            (Layout::Constant, start) => self.values[start],
            (Layout::Cells, start) => self.values[start + cell],
            (Layout::Nodes, start) => self.values[start + node],
        });
        Some(self.quantities.primitive(values, self.gamma))
    }
}

/// The layout of an array whose axes are `leading` and then the grid's.
fn layout(shape: &[usize], leading: &[usize], problem: &Problem) -> Result<Layout, String> {
    let shape_with = |per_cell: usize| -> Vec<usize> {
        let lengths = problem.grid.axes().iter().rev().map(|axis| axis.cells * per_cell);
        leading.iter().copied().chain(lengths).collect()
    };
    let (cells, nodes) = (shape_with(1), shape_with(problem.degree + 1));
    for (layout, wanted) in [(Layout::Constant, leading), (Layout::Cells, &cells), (Layout::Nodes, &nodes)] {
        if shape == wanted {
            return Ok(layout);
        }
    }
    let is_permuted = |wanted: &[usize]| sorted(wanted) == sorted(shape);
    let advice =
        if is_permuted(&cells) || is_permuted(&nodes) { "; transpose it, so that x is last" } else { "" };
    Err(format!(
        "has shape {}, but {} cells of degree {} need {} for cell values or {} for nodal values{advice}",
        describe_shape(shape),
        problem.grid,
        problem.degree,
        describe_shape(&cells),
        describe_shape(&nodes),
    ))
}

fn sorted(shape: &[usize]) -> Vec<usize> {
    let mut lengths = shape.to_vec();
    lengths.sort_unstable();
    lengths
}
