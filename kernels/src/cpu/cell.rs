//! One cell's nodes (for each lane), and the constants that act on them.
//!
//! A cell is a slice, `[node][plane]`, with x fastest among the nodes. `N` is the number of nodes on a line.

use std::cell::Cell;

use super::layout::{Layout, common_dimensions};
use crate::physics::{Gas, Real, Scalar, State, Vector};
use crate::region::{flat_index, place_at};
use crate::setup::{Line, Matrix, Setup};
use crate::{COMPONENTS, MAX_DEGREE, MAX_SCALARS};

pub const MAX_LINES: usize = (MAX_DEGREE + 1).pow(2);
pub const MAX_NODES: usize = (MAX_DEGREE + 1).pow(3);

/// A conserved state with its scalars.
pub type Planes<R> = [R; COMPONENTS + MAX_SCALARS];

/// Where the nodes of a cell's lines are.
pub struct Shape {
    pub dimensions: usize,
    pub nodes: usize,
    /// In any one direction.
    pub lines: usize,
    /// From one node to the next, by direction.
    pub strides: [usize; 3],
    /// By side: each line's node on it.
    ends: [[usize; MAX_LINES]; 6],
    /// Each line's weight in the mean over a face.
    pub line_weights: [f64; MAX_LINES],
}

impl Shape {
    pub fn new(setup: &Setup) -> Self {
        let (shape, line_nodes) = (setup.cell_shape(), setup.line_nodes());
        let end = |side: usize, line: usize| {
            let (n, mut face) = (side / 2, shape);
            face[n] = 1;
            let mut place = place_at(line, face);
            place[n] = side % 2 * (shape[n] - 1);
            flat_index(place, shape)
        };
        Self {
            dimensions: setup.dimensions,
            nodes: setup.cell_nodes(),
            lines: setup.lines(),
            strides: [1, line_nodes, line_nodes * line_nodes],
            ends: std::array::from_fn(|side| std::array::from_fn(|line| end(side, line))),
            line_weights: std::array::from_fn(|line| mean_weight(setup, line, setup.dimensions - 1)),
        }
    }

    #[inline(always)]
    pub fn ends(&self, side: usize) -> &[usize] {
        &self.ends[side][..self.lines]
    }

    /// A line's node that lies `depth` nodes in from a side.
    #[inline(always)]
    pub fn inward(&self, side: usize, line: usize, depth: usize) -> usize {
        let (end, offset) = (self.ends[side][line], depth * self.strides[side / 2]);
        if side.is_multiple_of(2) { end + offset } else { end - offset }
    }
}

/// The weight of a node in the mean over this many dimensions.
fn mean_weight(setup: &Setup, node: usize, dimensions: usize) -> f64 {
    let place = place_at(node, [setup.line_nodes(); 3]).map(|a| a % setup.line_nodes());
    place[..dimensions].iter().map(|&a| setup.operators.mean_weights[a]).product()
}

/// The state at a node of a cell, or of ghosts, with this many planes.
#[inline(always)]
pub fn state_at<R: Real>(cell: &[R], planes: usize, node: usize) -> &State<R> {
    let start = (node * planes) as u32 as usize;
    State::view(&cell[start..start + COMPONENTS])
}

#[inline(always)]
pub fn state_at_mut<R: Real>(cell: &mut [R], planes: usize, node: usize) -> &mut State<R> {
    let start = (node * planes) as u32 as usize;
    State::view_mut(&mut cell[start..start + COMPONENTS])
}

/// The first values of each node on the line that starts at `first`, for a kernel to change in any order.
#[inline(always)]
pub fn line_values<R, const N: usize, const LENGTH: usize>(
    cell: &[Cell<R>],
    planes: usize,
    first: usize,
    stride: usize,
) -> [&[Cell<R>; LENGTH]; N] {
    // Offsets this narrow cannot overflow, which leaves one check for each.
    let start = |a: usize| ((first + a * stride) * planes) as u32 as usize;
    std::array::from_fn(|a| cell[start(a)..start(a) + LENGTH].try_into().expect("the length is right"))
}

/// `Σ weights[b] × line[b]`.
#[inline(always)]
pub fn weigh<R: Real, const N: usize>(weights: &Line<R::Scalar>, line: &[R; N]) -> R {
    weigh_first(weights, line, N)
}

/// The same over the first few.
#[inline(always)]
pub fn weigh_first<R: Real, const N: usize>(weights: &Line<R::Scalar>, line: &[R; N], count: usize) -> R {
    let mut sum = R::broadcast(weights[0]) * line[0];
    for b in 1..count {
        sum = R::broadcast(weights[b]).mul_add(line[b], sum);
    }
    sum
}

/// A [`Setup`], with what kernels need of it in their own number type.
pub struct Constants<R: Real> {
    pub setup: Setup,
    pub shape: Shape,
    pub gas: Gas<R>,
    /// Of the state.
    pub planes: usize,
    pub has_medium: bool,
    /// See [`common_dimensions`].
    pub common_dimensions: Option<usize>,
    pub inverse_spacing: [R; 3],
    pub face_weight: R,
    pub node_weights: [R::Scalar; MAX_NODES],
    pub inverse_schur: [R::Scalar; MAX_NODES],
    pub derivative: Matrix<R::Scalar>,
    /// By direction, `2D/h_n` and `2/(ω_0 h_n)` on the root grid.
    pub gradients: [(Matrix<R::Scalar>, R::Scalar); 3],
    /// `½ ω_a D_ab`, which is antisymmetric off its diagonal, and `2/ω_a`.
    pub stiffness: Matrix<R::Scalar>,
    pub inverse_weights: Line<R::Scalar>,
    pub value: Matrix<R::Scalar>,
    /// By direction, times `1/h_n`.
    pub slopes: [Matrix<R::Scalar>; 3],
    pub value_back: Matrix<R::Scalar>,
    /// By direction, times `−c_n`.
    pub slopes_back: [Matrix<R::Scalar>; 3],
    pub to_modes: Matrix<R::Scalar>,
    pub from_modes: Matrix<R::Scalar>,
    pub end_derivatives: [Matrix<R::Scalar>; 2],
    pub jump_weights: Line<R::Scalar>,
    pub split: [Matrix<R::Scalar>; 2],
    pub merge: [Matrix<R::Scalar>; 2],
}

impl<R: Real> Constants<R> {
    pub fn new(setup: &Setup) -> Self {
        let (operators, scalar) = (&setup.operators, R::Scalar::from_f64);
        let scaled =
            |matrix: Matrix, factor: f64| matrix.map(|line| line.map(|entry| scalar(factor * entry)));
        let matrix = |matrix: Matrix| scaled(matrix, 1.0);
        Self {
            setup: setup.clone(),
            shape: Shape::new(setup),
            gas: Gas::new(setup.gamma, setup.sound_speed),
            planes: setup.state_planes(),
            has_medium: setup.medium_planes() > 0,
            common_dimensions: common_dimensions(setup),
            inverse_spacing: setup.inverse_spacing.map(R::constant),
            face_weight: R::constant(operators.face_weight),
            node_weights: std::array::from_fn(|node| scalar(mean_weight(setup, node, setup.dimensions))),
            inverse_schur: std::array::from_fn(|mode| {
                scalar(operators.inverse_schur.get(mode).copied().unwrap_or(0.0))
            }),
            derivative: matrix(operators.derivative),
            gradients: (setup.inverse_spacing).map(|inverse| {
                (scaled(operators.derivative, 2.0 * inverse), scalar(operators.face_weight * inverse))
            }),
            stiffness: matrix(std::array::from_fn(|a| {
                operators.derivative[a].map(|entry| operators.mean_weights[a] * entry)
            })),
            inverse_weights: operators.mean_weights.map(|weight| scalar(weight.recip())),
            value: matrix(operators.value),
            slopes: setup.inverse_spacing.map(|inverse| scaled(operators.slope, inverse)),
            value_back: matrix(operators.value_back),
            slopes_back: operators.correction_weights.map(|weight| scaled(operators.slope_back, -weight)),
            to_modes: matrix(operators.to_modes),
            from_modes: matrix(operators.from_modes),
            end_derivatives: operators.end_derivatives.map(matrix),
            jump_weights: operators.jump_weights.map(scalar),
            split: operators.split.map(matrix),
            merge: operators.merge.map(matrix),
        }
    }

    #[inline(always)]
    pub fn layout(&self) -> Layout<'_> {
        Layout::any(&self.shape, self.planes)
    }

    /// The values in a cell of the state.
    #[inline(always)]
    pub fn cell_length(&self) -> usize {
        self.shape.nodes * self.planes
    }

    /// The means of the first planes, where `values` start.
    #[inline(always)]
    pub fn cell_mean<const LENGTH: usize>(&self, values: &[R], planes: usize) -> Vector<R, LENGTH> {
        self.mean_over(self.shape.nodes, values, planes)
    }

    /// The same for a cell of the state.
    #[inline(always)]
    pub fn mean_state(&self, layout: Layout, cell: &[R]) -> State<R> {
        self.mean_over(layout.nodes, &cell[..layout.length()], layout.planes)
    }

    /// It is summed about the first node. Rounded weights do not add up to one, and a plain sum would move the mean a
    /// little each time that a cell is scaled toward it.
    #[inline(always)]
    pub fn mean_over<const LENGTH: usize>(
        &self,
        nodes: usize,
        values: &[R],
        planes: usize,
    ) -> Vector<R, LENGTH> {
        let (first, mut sum) = (*Vector::view(values), Vector::zero());
        for node in 1..nodes {
            sum = sum
                .plus(*Vector::view(&values[node * planes..]) - first, R::broadcast(self.node_weights[node]));
        }
        first + sum
    }

    /// The mean of one plane of a cell of the state.
    #[inline(always)]
    pub fn plane_mean(&self, cell: &[R], plane: usize) -> R {
        self.cell_mean::<1>(&cell[plane..], self.planes)[0]
    }

    /// The same for all of them.
    #[inline(always)]
    pub fn plane_means(&self, cell: &[R]) -> Planes<R> {
        let mut means = [R::zero(); _];
        for plane in 0..self.planes {
            means[plane] = self.plane_mean(cell, plane);
        }
        means
    }
}

/// Runs a block for each pair `a < b` of a line's `N` nodes, written out. The compiler will not unroll a triangle of
/// long bodies, and then their arrays go to memory.
macro_rules! for_each_pair {
    ($nodes:ident, |$a:ident, $b:ident| $body:expr) => {
        for_each_pair!($nodes, $a, $b, $body, (0, 1) (0, 2) (1, 2) (0, 3) (1, 3) (2, 3) (0, 4) (1, 4) (2, 4) (3, 4))
    };
    ($nodes:ident, $a:ident, $b:ident, $body:expr, $(($first:literal, $second:literal))+) => {$(
        if const { $second < $nodes } {
            let ($a, $b): (usize, usize) = ($first, $second);
            $body;
        }
    )+};
}
pub(super) use for_each_pair;

/// The same for each component of a state but the density.
macro_rules! for_each_diffused {
    (|$c:ident| $body:expr) => {
        for_each_diffused!($c, $body, 1 2 3 4 5 6 7)
    };
    ($c:ident, $body:expr, $($value:literal)+) => {$({
        let $c: usize = $value;
        $body;
    })+};
}
pub(super) use for_each_diffused;
