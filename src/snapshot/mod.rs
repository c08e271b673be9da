//! The solution at one time, read a row of cells at a time so that it need not fit in memory.

pub(crate) mod npz;

use crate::Result;
use crate::element::Element;
use crate::error::require;
use crate::physics::{COMPONENTS, Primitive};
use crate::problem::{Grid, Point, Problem};

/// Where a snapshot's numbers are kept.
pub trait Rows: Send + Sync {
    /// Fills `out` with one conserved component in one row of cells, in the problem's units:
    /// `grid.lines(degree)` lines along x, each of `columns × (degree + 1)` nodes.
    fn read(&self, row: usize, component: usize, out: &mut [f64]) -> Result<()>;
}

/// All nodes in the order `[component][y][x]`.
impl Rows for Vec<f64> {
    fn read(&self, row: usize, component: usize, out: &mut [f64]) -> Result<()> {
        let start = component * (self.len() / COMPONENTS) + row * out.len();
        out.copy_from_slice(&self[start..start + out.len()]);
        Ok(())
    }
}

/// The conserved state at every node, at one time.
///
/// Components are numbered 0 to 7 in the order `ρ, m_x, m_y, m_z, B_x, B_y, B_z, E`.
/// Arrays run along x first.
pub struct Snapshot {
    pub(crate) grid: Grid,
    pub(crate) degree: usize,
    pub(crate) gamma: f64,
    pub(crate) time: f64,
    pub(crate) rows: Box<dyn Rows>,
}

impl Snapshot {
    pub(crate) fn new(problem: &Problem, time: f64, rows: impl Rows + 'static) -> Self {
        Self {
            grid: problem.grid.clone(),
            degree: problem.degree,
            gamma: problem.gamma,
            time,
            rows: Box::new(rows),
        }
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The polynomial degree.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The ratio of specific heats.
    pub fn gamma(&self) -> f64 {
        self.gamma
    }

    /// The time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Every node's place and primitive state. Each cell has its own copy of a node on a face.
    pub fn nodes(&self) -> Result<Vec<(Point, Primitive)>> {
        let element = Element::new(self.degree);
        let xs = self.grid.axes()[0].nodes(&element);
        let ys = self.grid.axes().get(1).map_or(vec![0.0], |axis| axis.nodes(&element));
        let mut points = ys.iter().flat_map(|&y| xs.iter().map(move |&x| Point { x, y, t: self.time }));
        let mut nodes = Vec::with_capacity(xs.len() * ys.len());
        for row in 0..self.grid.rows() {
            let states = self.row_states(row)?.into_iter().zip(points.by_ref());
            nodes.extend(states.map(|(w, point)| (point, Primitive::from_conserved(w, self.gamma))));
        }
        Ok(nodes)
    }

    /// Every cell's mean of one conserved component.
    pub fn means(&self, component: usize) -> Result<Vec<f64>> {
        require!(component < COMPONENTS, "there is no component {component}: they run from 0 to 7");
        let mut means = Vec::new();
        for row in 0..self.grid.rows() {
            means.extend(self.cell_means(&self.row_component(row, component)?));
        }
        Ok(means)
    }

    /// One component at the nodes of one row of cells, ordered as in [`Rows::read`].
    pub(crate) fn row_component(&self, row: usize, component: usize) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.grid.nodes_per_row(self.degree)];
        self.rows.read(row, component, &mut values)?;
        Ok(values)
    }

    /// The conserved states at the nodes of one row of cells, ordered as in [`Rows::read`].
    pub(crate) fn row_states(&self, row: usize) -> Result<Vec<[f64; COMPONENTS]>> {
        let mut states = vec![[0.0; COMPONENTS]; self.grid.nodes_per_row(self.degree)];
        for component in 0..COMPONENTS {
            for (state, value) in states.iter_mut().zip(self.row_component(row, component)?) {
                state[component] = value;
            }
        }
        Ok(states)
    }

    /// The mean over each cell of a quantity given at the nodes of one row of cells.
    pub(crate) fn cell_means(&self, values: &[f64]) -> Vec<f64> {
        let weights: Vec<f64> = Element::new(self.degree).weights.iter().map(|w| w / 2.0).collect();
        let line_weights = if self.grid.dimensions() == 1 { &[1.0][..] } else { &weights };
        let mut means = vec![0.0; self.grid.columns()];
        for (line, line_weight) in values.chunks(means.len() * weights.len()).zip(line_weights) {
            for (mean, nodes) in means.iter_mut().zip(line.chunks(weights.len())) {
                *mean += line_weight * nodes.iter().zip(&weights).map(|(v, w)| v * w).sum::<f64>();
            }
        }
        means
    }
}

impl std::fmt::Debug for Snapshot {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Snapshot");
        fields.field("grid", &self.grid).field("time", &self.time).finish_non_exhaustive()
    }
}

#[cfg(test)]
impl Snapshot {
    /// A problem's initial state at its nodes, with no projection or limiter.
    pub(crate) fn sampled(problem: &Problem) -> Self {
        let element = Element::new(problem.degree);
        let xs = problem.grid.axes()[0].sample_points(&element);
        let ys = problem.grid.axes().get(1).map_or(vec![0.0], |axis| axis.sample_points(&element));
        let states: Vec<_> = (ys.iter())
            .flat_map(|&y| xs.iter().map(move |&x| Point { x, y, t: 0.0 }))
            .map(|point| (problem.initial)(point).to_conserved(problem.gamma))
            .collect();
        let nodes: Vec<f64> = (0..COMPONENTS).flat_map(|c| states.iter().map(move |w| w[c])).collect();
        Self::new(problem, 0.0, nodes)
    }
}
