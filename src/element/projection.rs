//! The locally divergence-free (LDF) projection `P = I − M⁻¹Cᵀ(C M⁻¹Cᵀ)⁻¹C`, in factored form.
//!
//! In an orthonormal Legendre basis the Schur complement is `A ⊗ I + I ⊗ A` with `A = D Dᵀ`, so the
//! eigenvectors of `A` diagonalise it. Applying `P` then takes line-by-line products only:
//!
//! ```text
//! λ   = inverse_schur ∘ ( (slope ⊗ value) B̂_x + (value ⊗ slope) B̂_y )
//! B̂_x −= (slope_back ⊗ value_back) λ,     B̂_y −= (value_back ⊗ slope_back) λ
//! ```
//!
//! The first factor acts along x, and `B̂ = (h_y B_x, h_x B_y)` is the Piola transform.

use nalgebra::{DMatrix, DVector};

use super::Element;

/// The factors of the projection. The last row of `slope` and last column of `slope_back` are zero.
#[derive(Clone, Debug)]
pub struct Projection {
    /// Nodal values to coefficients in the eigenvectors of `A`.
    pub value: DMatrix<f64>,
    /// Nodal values to those coefficients of their derivative.
    pub slope: DMatrix<f64>,
    /// `M⁻¹ valueᵀ`.
    pub value_back: DMatrix<f64>,
    /// `M⁻¹ slopeᵀ`.
    pub slope_back: DMatrix<f64>,
    /// `1/(μ_a + μ_b)` for eigenvalues `μ`; zero for the one mode that no divergence has.
    pub inverse_schur: DMatrix<f64>,
}

impl Projection {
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
        let mu = eigen.eigenvalues.push(0.0);

        let value = vectors.transpose() * &to_orthonormal;
        let slope = vectors.transpose() * derivative * to_orthonormal;
        Self {
            value_back: &inverse_mass * value.transpose(),
            slope_back: inverse_mass * slope.transpose(),
            inverse_schur: DMatrix::from_fn(
                n,
                n,
                |a, b| {
                    if (a, b) == (k, k) { 0.0 } else { 1.0 / (mu[a] + mu[b]) }
                },
            ),
            value,
            slope,
        }
    }

    /// `I − P` as one matrix on `(B_x, B_y)` at the nodes, x fastest, for cells of size `1/inverse_spacing`.
    pub fn excess_matrix(&self, inverse_spacing: [f64; 2]) -> DMatrix<f64> {
        let nodes = self.value.len();
        let forward = [self.value.kronecker(&self.slope), self.slope.kronecker(&self.value)];
        let back = [self.value_back.kronecker(&self.slope_back), self.slope_back.kronecker(&self.value_back)];
        let inverse_schur =
            DMatrix::from_diagonal(&DVector::from_column_slice(self.inverse_schur.as_slice()));
        let mut matrix = DMatrix::zeros(2 * nodes, 2 * nodes);
        for (to, from) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let block =
                &back[to] * &inverse_schur * &forward[from] * (inverse_spacing[from] / inverse_spacing[to]);
            matrix.view_mut((to * nodes, from * nodes), (nodes, nodes)).copy_from(&block);
        }
        matrix
    }
}
