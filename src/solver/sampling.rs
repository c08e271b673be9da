//! The places at which a problem's functions are evaluated.

use fluxrope_kernels::cpu::Pool;
use fluxrope_kernels::region::{Region, Triple, places};
use rayon::prelude::*;

use crate::Result;
use crate::element::Element;
use crate::problem::{AXIS_NAMES, Grid, Point, Problem};

/// A piece has about this many nodes, so that no whole copy of the state is ever made.
const PIECE_NODES: usize = 1 << 15;

#[derive(Clone, Debug)]
pub struct Sampler {
    /// By axis, of every node. A missing axis has the one coordinate zero.
    coordinates: [Vec<f64>; 3],
    /// By axis: the domain's two ends.
    ends: [[f64; 2]; 3],
    /// A cell's nodes along each axis.
    pub shape: Triple,
}

/// A place as a message gives it.
pub fn describe(grid: &Grid, point: Point) -> String {
    // Six digits of the axis's length hide the nudge into the cell.
    let rounded = |value: f64, length: f64| {
        let step = 10_f64.powf(length.log10().floor() - 6.0);
        format!("{:.6e}", (value / step).round() * step + 0.0).parse().unwrap_or(value)
    };
    let axes = grid.axes().iter().zip(AXIS_NAMES.into_iter().zip(point.position()));
    axes.map(|(axis, (name, value))| format!("{name} = {:?}", rounded(value, axis.max - axis.min)))
        .collect::<Vec<_>>()
        .join(", ")
}

impl Sampler {
    pub fn new(problem: &Problem) -> Self {
        let (element, axes) = (Element::new(problem.degree), problem.grid.axes());
        Self {
            coordinates: [0, 1, 2]
                .map(|n| axes.get(n).map_or(vec![0.0], |axis| axis.sample_points(&element))),
            ends: [0, 1, 2].map(|n| axes.get(n).map_or([0.0; 2], |axis| [axis.min, axis.max])),
            shape: problem.grid.cell_nodes(problem.degree),
        }
    }

    /// The point of a node, given by its place among all the grid's nodes.
    pub fn point(&self, node: Triple, t: f64) -> Point {
        Point::new([0, 1, 2].map(|n| self.coordinates[n][node[n]]), t)
    }

    /// The nodes of some cells, in the host's order.
    pub fn nodes(&self, cells: &Region) -> impl Iterator<Item = Triple> + use<> {
        let scaled = |counts: Triple| [0, 1, 2].map(|n| counts[n] * self.shape[n]);
        Region { start: scaled(cells.start), extent: scaled(cells.extent) }.places()
    }

    /// The nodes that a cell has on one of its sides, just inside it.
    pub fn face_points(&self, cell: Triple, side: usize) -> impl Iterator<Item = Point> {
        let on_face = Region::whole(self.shape).edge(side).places();
        on_face.map(move |node| self.point([0, 1, 2].map(|n| cell[n] * self.shape[n] + node[n]), 0.0))
    }

    /// The same for every cell on a side of the domain, and on the side itself.
    pub fn side_points(&self, grid: &Grid, side: usize, t: f64) -> impl Iterator<Item = Point> {
        grid.region().edge(side).places().flat_map(move |cell| self.face_points(cell, side)).map(
            move |point| {
                let mut position = point.position();
                position[side / 2] = self.ends[side / 2][side % 2];
                Point::new(position, t)
            },
        )
    }

    /// Cuts a box into small pieces, in the order of its cells.
    pub fn pieces(&self, cells: &Region) -> Vec<Region> {
        let mut room = PIECE_NODES / self.shape.iter().product::<usize>();
        let counts = cells.extent.map(|length| {
            let most = length.min(room);
            room /= most;
            length.div_ceil(most)
        });
        places(counts).map(|place| cells.part(counts, place)).collect()
    }
}

/// Maps items on the pool's threads. The first that fails gives the error.
pub fn map_all<T: Sync, U: Send>(
    pool: &Pool,
    items: &[T],
    map: &(dyn Fn(&T) -> Result<U> + Sync),
) -> Result<Vec<U>> {
    let results: Vec<Result<U>> = pool.install(|| items.par_iter().map(map).collect());
    results.into_iter().collect()
}
