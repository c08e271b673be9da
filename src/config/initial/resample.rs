//! An earlier snapshot's solution at any point.

use super::Location;
use crate::element::{Element, MAX_DEGREE};
use crate::error::require;
use crate::physics::COMPONENTS;
use crate::problem::AXIS_NAMES;
use crate::{Grid, Point, Primitive, Result, Snapshot};

/// The weight of each of a cell's nodes along one axis.
type Weights = [f64; MAX_DEGREE + 1];

pub struct Resampler {
    /// The conserved state at every node, along x first.
    states: Vec<[f64; COMPONENTS]>,
    grid: Grid,
    element: Element,
    gamma: f64,
}

impl Resampler {
    /// For a snapshot that covers the `target` grid. Errors start with `place`.
    pub fn new(snapshot: &Snapshot, place: &str, target: &Grid) -> Result<Self> {
        let grid = snapshot.grid.clone();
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
        let mut states = Vec::with_capacity(grid.rows() * grid.nodes_per_row(snapshot.degree));
        for row in 0..grid.rows() {
            states.extend(snapshot.row_states(row)?);
        }
        Ok(Self { states, grid, element: Element::new(snapshot.degree), gamma: snapshot.gamma })
    }

    /// The polynomial is admissible at its nodes, but near a shock it may not be between them.
    /// Admissible states form a convex set, so linear interpolation then gives one.
    pub fn at(&self, point: Point) -> Primitive {
        let location = Location::of(point, &self.grid, &self.element);
        let polynomial = self.blend(location, |xi| self.element.basis(xi));
        if polynomial.defect().is_none() {
            polynomial
        } else {
            self.blend(location, |xi| self.linear_weights(xi))
        }
    }

    fn blend(&self, [x, y]: [Location; 2], weights: impl Fn(f64) -> Weights) -> Primitive {
        let (element, degree) = (&self.element, self.element.degree());
        let line_length = self.grid.columns() * (degree + 1);
        let node = |a, b| &self.states[y.index(b, element) * line_length + x.index(a, element)];
        let along_x = weights(x.xi);
        let along_y = if self.grid.dimensions() == 1 { [1.0; MAX_DEGREE + 1] } else { weights(y.xi) };

        // Summing differences from the nearest node keeps constants, such as `bx` in 1D, exact.
        let nearest = node(x.node, y.node);
        let mut state = *nearest;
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
