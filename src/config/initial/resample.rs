//! An earlier snapshot's solution at any point.

use std::ops::Range;

use super::Location;
use crate::element::{Element, MAX_DEGREE};
use crate::error::require;
use crate::physics::COMPONENTS;
use crate::problem::AXIS_NAMES;
use crate::snapshot::npz::{Archive, Description};
use crate::{Grid, Point, Primitive, Result};

/// The weight of each of a cell's nodes along one axis.
type Weights = [f64; MAX_DEGREE + 1];

pub struct Resampler {
    /// The conserved state at the nodes of `rows`, as `[component][y][x]`.
    nodes: Vec<f64>,
    rows: Range<usize>,
    grid: Grid,
    element: Element,
    pub gamma: f64,
}

impl Resampler {
    /// Reads what some rows of the `target` grid need of a snapshot that covers it. Errors start with `place`.
    pub fn read(archive: &mut Archive, place: &str, target: &Grid, rows: Range<usize>) -> Result<Self> {
        let description = Description::read(archive)?;
        let grid = &description.grid;
        let (has, needs) = (grid.dimensions(), target.dimensions());
        require!(has == needs, "{place}: the snapshot is {has}D, but the problem is {needs}D");
        for ((own, wanted), name) in grid.axes().iter().zip(target.axes()).zip(AXIS_NAMES) {
            // Two formulas for the same end may round differently.
            let slack = 1e-9 * (own.max - own.min);
            require!(
                own.min - slack <= wanted.min && wanted.max <= own.max + slack,
                "{place}: the snapshot spans {:?} along {name}, which does not cover the domain {:?}",
                [own.min, own.max],
                [wanted.min, wanted.max]
            );
        }
        let rows = match (grid.axes(), target.axes()) {
            ([_, own], [_, wanted]) => {
                let row_at_face = |face| own.cell_at(wanted.coordinate(face, -1.0));
                row_at_face(rows.start)..row_at_face(rows.end) + 1
            }
            _ => 0..1,
        };
        let nodes = description.read_nodes(archive, &rows)?;
        let Description { grid, degree, gas, .. } = description;
        Ok(Self { nodes, rows, grid, element: Element::new(degree), gamma: gas.gamma() })
    }

    /// The polynomial is admissible at its nodes, but near a shock it may not be between them.
    /// Admissible states form a convex set, so linear interpolation then gives one.
    pub fn at(&self, point: Point) -> Option<Primitive> {
        let location = Location::of(point, &self.grid, &self.rows, &self.element)?;
        let polynomial = self.blend(location, |xi| self.element.basis(xi));
        let is_admissible = polynomial.defect().is_none();
        Some(if is_admissible { polynomial } else { self.blend(location, |xi| self.linear_weights(xi)) })
    }

    fn blend(&self, [x, y]: [Location; 2], weights: impl Fn(f64) -> Weights) -> Primitive {
        let (element, degree) = (&self.element, self.element.degree());
        let line_length = self.grid.columns() * (degree + 1);
        let node = |a, b| -> [f64; COMPONENTS] {
            let index = y.index(b, element) * line_length + x.index(a, element);
            std::array::from_fn(|c| self.nodes[c * (self.nodes.len() / COMPONENTS) + index])
        };
        let along_x = weights(x.xi);
        let along_y = if self.grid.dimensions() == 1 { [1.0; MAX_DEGREE + 1] } else { weights(y.xi) };

        // Summing differences from the nearest node keeps constants, such as `bx` in 1D, exact.
        let nearest = node(x.node, y.node);
        let mut state = nearest;
        for (b, y_weight) in along_y[..self.grid.lines(degree)].iter().enumerate() {
            for (a, x_weight) in along_x[..=degree].iter().enumerate() {
                for ((sum, value), base) in state.iter_mut().zip(node(a, b)).zip(nearest) {
                    *sum += x_weight * y_weight * (value - base);
                }
            }
        }
        Primitive::from_conserved(state, self.gamma)
    }

    fn linear_weights(&self, xi: f64) -> Weights {
        let nodes = &self.element.nodes;
        let low = nodes[1..self.element.degree()].iter().filter(|&&node| node <= xi).count();
        let share = (xi - nodes[low]) / (nodes[low + 1] - nodes[low]);
        let mut weights = Weights::default();
        (weights[low], weights[low + 1]) = (1.0 - share, share);
        weights
    }
}
