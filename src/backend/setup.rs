//! The constants of a run that the kernels need, the same for every back end.

use nalgebra::DMatrix;

use crate::element::{Element, Projection};
use crate::physics::{COMPONENTS, FIELD, MOMENTUM, Precision};
use crate::problem::{Boundary, Grid, Problem, Scheme};

/// How the ghost cells beyond a side are made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SideKind {
    Periodic,
    /// Outflow, except at nodes that have a fixed state. Its faces do not damp.
    Open,
    /// The mirror image of the cell inside, with these signs on the components.
    Wall([f64; COMPONENTS]),
}

#[derive(Clone, Debug)]
pub struct Setup {
    pub grid: Grid,
    pub degree: usize,
    pub gamma: f64,
    pub scheme: Scheme,
    pub precision: Precision,
    /// By direction, then by end. A 1D grid has open sides along y, which nothing reads.
    pub sides: [[SideKind; 2]; 2],
    /// By side: the length of its table of fixed states, or zero.
    pub fixed_nodes: [usize; 4],
    pub fixed_states_vary: bool,
    /// A density and an internal energy that mass and entropy are measured from. The sums are then small
    /// wherever the gas is undisturbed, and so is their round-off.
    pub baseline: [f64; 2],
    pub element: Element,
    pub projection: Projection,
}

impl Setup {
    pub fn new(problem: &Problem, precision: Precision, [density, pressure]: [f64; 2]) -> Self {
        let mut sides = [[SideKind::Open; 2]; 2];
        let (mut fixed_nodes, mut fixed_states_vary) = ([0; 4], false);
        for (side, boundary) in problem.sides() {
            let n = side as usize / 2;
            if let Boundary::Fixed(fixed) = boundary {
                let along = problem.grid.axes().get(1 - n);
                fixed_nodes[side as usize] = along.map_or(1, |axis| axis.cells * (problem.degree + 1));
                fixed_states_vary |= fixed.varies_in_time;
            }
            let wall = |flipped: &[usize]| {
                SideKind::Wall(std::array::from_fn(|c| if flipped.contains(&c) { -1.0 } else { 1.0 }))
            };
            sides[n][side as usize % 2] = match boundary {
                Boundary::Periodic => SideKind::Periodic,
                Boundary::Outflow | Boundary::Fixed(_) | Boundary::Diode | Boundary::FarField => {
                    SideKind::Open
                }
                Boundary::NoSlip => wall(&[MOMENTUM, MOMENTUM + 1, MOMENTUM + 2]),
                Boundary::Conducting => wall(&[MOMENTUM + n, FIELD + n]),
                Boundary::Symmetry => wall(&[MOMENTUM + n, FIELD + (n + 1) % 3, FIELD + (n + 2) % 3]),
            };
        }
        let element = Element::new(problem.degree);
        Self {
            grid: problem.grid.clone(),
            degree: problem.degree,
            gamma: problem.gamma,
            scheme: problem.scheme,
            precision,
            sides,
            baseline: [density, pressure / (problem.gamma - 1.0)].map(|value| precision.round(value)),
            fixed_nodes,
            fixed_states_vary,
            projection: Projection::new(&element),
            element,
        }
    }

    /// The size of a row on the host, where its values run `[component][line][column][node]`.
    pub fn row_bytes(&self) -> usize {
        COMPONENTS * self.grid.nodes_per_layer(self.degree) * self.precision.bytes()
    }

    pub fn is_periodic(&self, direction: usize) -> bool {
        self.sides[direction][0] == SideKind::Periodic
    }

    pub fn smallest_spacing(&self) -> f64 {
        self.grid.axes().iter().map(|axis| axis.spacing()).fold(f64::INFINITY, f64::min)
    }

    /// `h_min/h_n`; zero along a missing axis. No kernel sees a length, so none can overflow.
    pub fn inverse_spacing(&self) -> [f64; 2] {
        [0, 1].map(|n| self.grid.axes().get(n).map_or(0.0, |axis| self.smallest_spacing() / axis.spacing()))
    }

    /// `ω/2`, which sums to one along a line.
    pub fn mean_weights(&self) -> Vec<f64> {
        self.element.weights.iter().map(|weight| weight / 2.0).collect()
    }

    /// The weight of node `(y, x)` in its cell's mean. A 1D cell has only the first row.
    pub fn node_weights(&self) -> DMatrix<f64> {
        let weights = self.mean_weights();
        let across = |j: usize| if self.grid.dimensions() == 1 { 1.0 } else { weights[j] };
        DMatrix::from_fn(weights.len(), weights.len(), |j, i| across(j) * weights[i])
    }

    /// The weight of the flux between nodes `a ≠ b` in `h dw_a/dt`: `−4 D_ab`.
    pub fn volume_weights(&self) -> DMatrix<f64> {
        -4.0 * &self.element.derivative
    }

    /// The weight of a face term in `h dw/dt`: `2/ω_0`.
    pub fn face_weight(&self) -> f64 {
        2.0 / self.element.weights[0]
    }

    /// The weight in `σ` of the jumps of order `m` at one of a face's two end nodes:
    /// half of `(2m+1) 2^m/(2(2k−1) m!)`.
    pub fn jump_weights(&self) -> Vec<f64> {
        let denominator = |m| (4 * (2 * self.degree - 1) * (1..=m).product::<usize>()) as f64;
        (0..=self.degree).map(|m| ((2 * m + 1) << m) as f64 / denominator(m)).collect()
    }

    /// The share of the damping rate that Legendre mode `a` takes: `(1² + … + a²)/(1² + … + k²)`.
    pub fn mode_rates(&self) -> Vec<f64> {
        let squares = |a: usize| (a * (a + 1) * (2 * a + 1)) as f64;
        (0..=self.degree).map(|a| squares(a) / squares(self.degree)).collect()
    }

    /// `1/threshold`, or a number so large that `min(1, σ/threshold)` is 1 wherever `σ` matters.
    pub fn inverse_threshold(&self) -> f64 {
        (1.0 / self.scheme.threshold()).min(1e25)
    }
}
