//! One cell's nodes (for each lane), and the small matrices that act on them.
//!
//! `N` is the number of nodes on a line, and `M` the number of lines along x: `N` in 2D, 1 in 1D.

use nalgebra::DMatrix;

use crate::backend::Setup;
use crate::physics::{Gas, Real, Scalar, State, Vector};
use crate::problem::Scheme;

/// The states at a cell's nodes, as `[y][x]`.
pub type Cell<R, const N: usize, const M: usize> = [[State<R>; N]; M];
/// One number at each node of a cell.
pub type Plane<R, const N: usize, const M: usize> = [[R; N]; M];
pub type Matrix<R, const N: usize> = [[<R as Real>::Scalar; N]; N];

/// The `(y, x)` place of the `a`-th node on a line in a direction.
#[inline(always)]
pub fn place(direction: usize, line: usize, a: usize) -> (usize, usize) {
    if direction == 0 { (line, a) } else { (a, line) }
}

/// The `a`-th node on a line in a direction.
#[inline(always)]
pub fn at<T, const N: usize, const M: usize>(
    cell: &[[T; N]; M],
    direction: usize,
    line: usize,
    a: usize,
) -> &T {
    let (j, i) = place(direction, line, a);
    &cell[j][i]
}

/// One component of a cell, less a constant that would only add round-off.
#[inline(always)]
pub fn plane<R: Real, const N: usize, const M: usize>(
    cell: &Cell<R, N, M>,
    component: usize,
    offset: R,
) -> Plane<R, N, M> {
    let mut plane = [[R::zero(); N]; M];
    for j in 0..M {
        for i in 0..N {
            plane[j][i] = cell[j][i][component] - offset;
        }
    }
    plane
}

/// `Σ weights[b] × line[b]`.
#[inline(always)]
pub fn weigh<R: Real, const LENGTH: usize>(weights: &[R::Scalar], line: &[R; LENGTH]) -> R {
    let mut sum = R::broadcast(weights[0]) * line[0];
    for b in 1..LENGTH {
        sum = R::broadcast(weights[b]).mul_add(line[b], sum);
    }
    sum
}

/// Applies `along_x` to every line along x, then `along_y` to every line along y.
#[inline(always)]
pub fn transform<R: Real, const N: usize, const M: usize>(
    along_x: &Matrix<R, N>,
    along_y: &Matrix<R, N>,
    plane: &Plane<R, N, M>,
) -> Plane<R, N, M> {
    let mut result = *plane;
    for a in 0..N {
        let mut column = [R::zero(); M];
        for j in 0..M {
            column[j] = weigh(&along_x[a], &plane[j]);
        }
        for b in 0..M {
            result[b][a] = if M == 1 { column[0] } else { weigh(&along_y[b], &column) };
        }
    }
    result
}

/// A [`Setup`]'s constants in the kernels' number type.
pub struct Constants<R: Real, const N: usize> {
    pub gas: Gas<R>,
    pub scheme: Scheme,
    pub baseline: [R; 2],
    pub mean_weights: [R::Scalar; N],
    /// The weight of each node in its cell's mean.
    pub node_weights: Matrix<R, N>,
    pub derivative: Matrix<R, N>,
    pub volume_weights: Matrix<R, N>,
    pub face_weight: R,
    pub inverse_spacing: [R; 2],
    pub value: Matrix<R, N>,
    pub slope: Matrix<R, N>,
    pub value_back: Matrix<R, N>,
    pub slope_back: Matrix<R, N>,
    pub inverse_schur: Matrix<R, N>,
    pub to_modes: Matrix<R, N>,
    pub from_modes: Matrix<R, N>,
    pub end_derivatives: [Matrix<R, N>; 2],
    pub jump_weights: [R::Scalar; N],
    pub mode_rates: [R::Scalar; N],
    pub strength: R,
    pub inverse_threshold: R,
    pub density_fraction: R,
}

fn matrix<S: Scalar, const N: usize>(matrix: &DMatrix<f64>) -> [[S; N]; N] {
    std::array::from_fn(|a| std::array::from_fn(|b| S::from_f64(matrix[(a, b)])))
}

fn array<S: Scalar, const N: usize>(values: &[f64]) -> [S; N] {
    std::array::from_fn(|a| S::from_f64(values[a]))
}

impl<R: Real, const N: usize> Constants<R, N> {
    pub fn new(setup: &Setup) -> Self {
        let (element, projection, weights) = (&setup.element, &setup.projection, setup.mean_weights());
        Self {
            gas: Gas::new(setup.gamma),
            scheme: setup.scheme,
            baseline: setup.baseline.map(R::constant),
            mean_weights: array(&weights),
            node_weights: matrix(&setup.node_weights()),
            derivative: matrix(&element.derivative),
            volume_weights: matrix(&setup.volume_weights()),
            face_weight: R::constant(setup.face_weight()),
            inverse_spacing: setup.inverse_spacing().map(R::constant),
            value: matrix(&projection.value),
            slope: matrix(&projection.slope),
            value_back: matrix(&projection.value_back),
            slope_back: matrix(&projection.slope_back),
            inverse_schur: matrix(&projection.inverse_schur),
            to_modes: matrix(&element.to_modes),
            from_modes: matrix(&element.from_modes),
            end_derivatives: [0, 1].map(|end| matrix(&element.end_derivatives(end))),
            jump_weights: array(&setup.jump_weights()),
            mode_rates: array(&setup.mode_rates()),
            strength: R::constant(setup.scheme.strength_at(setup.degree)),
            inverse_threshold: R::constant(setup.inverse_threshold()),
            density_fraction: R::constant(setup.scheme.density_fraction),
        }
    }

    /// The mean over a cell, summed about its first node. Rounded weights do not add up to one, and a
    /// plain sum would move the mean a little each time that a cell is scaled toward it.
    #[inline(always)]
    pub fn cell_mean<const M: usize, const LENGTH: usize>(
        &self,
        cell: &[[Vector<R, LENGTH>; N]; M],
    ) -> Vector<R, LENGTH> {
        let mut sum = Vector::filled(R::zero());
        for j in 0..M {
            for i in 0..N {
                sum = sum.plus(cell[j][i] - cell[0][0], R::broadcast(self.node_weights[j][i]));
            }
        }
        cell[0][0] + sum
    }
}

/// Starts bringing some of a cell that is needed soon into the cache. Kernels spread these calls through
/// their arithmetic: on a grid larger than the cache they would otherwise stall at each new cell.
#[inline(always)]
pub fn prefetch<T>(_part: &T) {
    #[cfg(target_arch = "x86_64")]
    for line in 0..size_of::<T>().div_ceil(64) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        let address = std::ptr::from_ref(_part).cast::<i8>().wrapping_add(64 * line);
        // SAFETY: every x86-64 processor has the instruction, and it cannot fault.
        #[allow(unsafe_code)]
        unsafe {
            _mm_prefetch::<_MM_HINT_T1>(address);
        }
    }
}
