//! A problem's functions at the nodes of a mesh: its states, its sides and its medium.

pub mod far_field;
pub mod medium;
pub mod potential;
pub mod side_formulas;
pub mod sides;
pub mod state_bounds;
pub mod ties;
pub mod units;

use fluxrope_kernels::cpu::Pool;
use fluxrope_kernels::region::{Region, Triple, places};
use fluxrope_kernels::setup::Line;
use rayon::prelude::*;

use crate::Result;
use crate::element::Element;
use crate::mesh::{Mesh, Patch};
use crate::problem::{AXIS_NAMES, Axis, Grid, Point, Problem};

/// A piece has about this many nodes, so that no whole copy of the state is ever made.
pub const PIECE_NODES: usize = 1 << 15;

/// The places at which functions are evaluated, on one level's grid.
#[derive(Clone, Copy, Debug)]
pub struct Sampler {
    axes: [Option<Axis>; 3],
    /// By axis, from −1 to 1: a line's nodes, moved just inside their cell.
    within: [Line; 3],
    nodes: Line,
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
    /// For the root grid.
    pub fn new(problem: &Problem) -> Self {
        let (element, axes) = (Element::new(problem.degree), problem.grid.axes());
        let (nodes, shape) = (
            std::array::from_fn(|a| element.nodes.get(a).copied().unwrap_or(0.0)),
            problem.grid.cell_nodes(problem.degree),
        );
        Self { axes: [0, 1, 2].map(|n| axes.get(n).copied()), within: [nodes; 3], nodes, shape }.at_level(0)
    }

    /// For the grid that has this one's cells halved so many times.
    pub fn at_level(&self, level: usize) -> Self {
        let axes = self.axes.map(|axis| axis.map(|axis| Axis { cells: axis.cells << level, ..axis }));
        let within =
            axes.map(|axis| axis.map_or(self.nodes, |axis| self.nodes.map(|xi| xi * axis.sample_scale())));
        Self { axes, within, ..*self }
    }

    /// The grid's nodes along x, y and z.
    pub fn node_counts(&self) -> Triple {
        [0, 1, 2].map(|n| self.axes[n].map_or(1, |axis| axis.cells * self.shape[n]))
    }

    /// Of a node, given by its place among all those along an axis. A missing axis has the one coordinate zero.
    pub fn coordinate(&self, n: usize, node: usize) -> f64 {
        let (cell, within) = (node / self.shape[n], node % self.shape[n]);
        self.axes[n].map_or(0.0, |axis| axis.coordinate(cell, self.within[n][within]))
    }

    pub fn point(&self, node: Triple, t: f64) -> Point {
        Point::new([0, 1, 2].map(|n| self.coordinate(n, node[n])), t)
    }

    /// The nodes of some cells, in the host's order.
    pub fn nodes(&self, cells: &Region) -> impl Iterator<Item = Triple> + use<> {
        let scaled = |counts: Triple| [0, 1, 2].map(|n| counts[n] * self.shape[n]);
        Region { start: scaled(cells.start), extent: scaled(cells.extent) }.places()
    }

    /// The nodes that some cells have on one of their sides, face by face.
    pub fn face_nodes(&self, cells: &Region, side: usize) -> impl Iterator<Item = Triple> + use<> {
        let (shape, on_face) = (self.shape, Region::whole(self.shape).edge(side).places());
        let of_cell = move |cell: Triple| {
            on_face.clone().map(move |node| [0, 1, 2].map(|n| cell[n] * shape[n] + node[n]))
        };
        cells.places().flat_map(of_cell)
    }

    /// The same as points on a side of the domain itself, for the patches that touch it. This is the root's sampler.
    pub fn side_points(&self, patches: &[Patch], side: usize, t: f64) -> impl Iterator<Item = Point> {
        let end = self.axes[side / 2].map_or(0.0, |axis| [axis.min, axis.max][side % 2]);
        patches.iter().flat_map(move |patch| {
            let sampler = self.at_level(patch.level);
            sampler.face_nodes(&patch.cells, side).map(move |node| {
                Point::new(
                    [0, 1, 2].map(|n| if n == side / 2 { end } else { sampler.coordinate(n, node[n]) }),
                    t,
                )
            })
        })
    }

    /// Some blocks of a tree, or the pieces of the box that these blocks of a uniform grid fill.
    pub fn patches(&self, mesh: &Mesh, blocks: std::ops::Range<usize>) -> Vec<Patch> {
        if mesh.is_tree() {
            return blocks.map(|block| mesh.patch(block)).collect();
        }
        self.pieces(&mesh.hull(blocks)).map(|cells| Patch { level: 0, cells }).collect()
    }

    /// Cuts a box into small pieces, in the order of its cells.
    fn pieces(&self, cells: &Region) -> impl Iterator<Item = Region> {
        let mut room = PIECE_NODES / self.shape.iter().product::<usize>();
        let counts = cells.extent.map(|length| {
            let most = length.min(room);
            room /= most;
            length.div_ceil(most)
        });
        places(counts).map(move |place| cells.part(counts, place))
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
