//! Snapshots for tests.

use super::Snapshot;
use crate::{Axis, Grid, Point, Primitive, Problem};

/// No two axes are alike, so a swap shows.
pub const BOX: [Axis; 3] = [
    Axis { min: -1.0, max: 2.0, cells: 4 },
    Axis { min: 0.5, max: 1.5, cells: 3 },
    Axis { min: 0.0, max: 4.0, cells: 2 },
];

/// A problem with one passive scalar, `dye`.
pub fn dyed_problem(
    axes: &[Axis],
    degree: usize,
    state: impl Fn(Point) -> Primitive + Send + Sync + 'static,
) -> Problem {
    Problem { degree, scalars: vec!["dye".into()], ..Problem::new(Grid::new(axes).unwrap(), 1.0, state) }
}

pub fn dyed(
    axes: &[Axis],
    degree: usize,
    state: impl Fn(Point) -> Primitive + Send + Sync + 'static,
) -> Snapshot {
    Snapshot::sampled(&dyed_problem(axes, degree, state))
}

/// A state in which every variable differs, and the density rises along every axis.
pub fn sloping(Point { x, y, z, .. }: Point) -> Primitive {
    Primitive::new(2.0 + x + 10.0 * y + 100.0 * z, [1.0, 2.0, 3.0], [y, z, x], 5.0 + z).with_scalars(&[0.25])
}
