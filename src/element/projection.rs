//! The factors of the locally divergence-free projection `P = I − M⁻¹Cᵀ(C M⁻¹Cᵀ)⁻¹C`.
//!
//! In an orthonormal Legendre basis the Schur complement is a Kronecker sum of `A = D Dᵀ` along each axis, so the
//! eigenvectors of `A` diagonalise it. Applying `P` then takes line-by-line products only.

use nalgebra::{DMatrix, DVector};

use super::Element;

/// The factors of the projection. The last row of `slope` and last column of `slope_back` are zero.
#[derive(Clone, Debug)]
pub struct ProjectionFactors {
    /// Nodal values to coefficients in the eigenvectors of `A`.
    pub value: DMatrix<f64>,
    /// Nodal values to those coefficients of their derivative.
    pub slope: DMatrix<f64>,
    /// `M⁻¹ valueᵀ`.
    pub value_back: DMatrix<f64>,
    /// `M⁻¹ slopeᵀ`.
    pub slope_back: DMatrix<f64>,
    /// The eigenvalues `μ`. The last is zero.
    pub eigenvalues: DVector<f64>,
}

impl ProjectionFactors {
    pub fn new(element: &Element) -> Self {
        let (k, n) = (element.degree(), element.nodes.len());
        let norms = DVector::from_fn(n, |mode, _| (2.0 / (2 * mode + 1) as f64).sqrt());
        let to_orthonormal = DMatrix::from_diagonal(&norms) * &element.to_modes;
        let from_orthonormal = &element.from_modes * DMatrix::from_diagonal(&norms.map(f64::recip));
        let inverse_mass = &from_orthonormal * from_orthonormal.transpose();

        // A derivative has no top mode and swaps parity. Exact zeros keep both true of the factors.
        let derivative = (&to_orthonormal * &element.derivative * &from_orthonormal)
            .map(|entry| if entry.abs() < 1e-10 { 0.0 } else { entry });
        let normal = &derivative * derivative.transpose();
        let eigen = normal.view((0, 0), (k, k)).into_owned().symmetric_eigen();
        let mut vectors = DMatrix::identity(n, n);
        vectors.view_mut((0, 0), (k, k)).copy_from(&eigen.eigenvectors);

        let value = vectors.transpose() * &to_orthonormal;
        let slope = vectors.transpose() * derivative * to_orthonormal;
        Self {
            value_back: &inverse_mass * value.transpose(),
            slope_back: inverse_mass * slope.transpose(),
            eigenvalues: eigen.eigenvalues.push(0.0),
            value,
            slope,
        }
    }
}
