//! Flux differencing along the lines of one direction.

use super::cell::{Cell, Constants, at, place, prefetch};
use super::face::FaceTerms;
use crate::physics::volume_flux::{PairMeans, pair_means, volume_flux};
use crate::physics::{COMPONENTS, Node, Real, State};

/// Room for what each pair `a < b` on a line needs, as `[a][b]`. It outlives a cell, to be cleared only once.
pub struct Pairs<R, const N: usize, const M: usize> {
    means: [[[PairMeans<R>; N]; N]; M],
    fluxes: [[State<R>; N]; N],
}

impl<R: Real, const N: usize, const M: usize> Pairs<R, N, M> {
    pub fn new() -> Self {
        let means = PairMeans { density: R::zero(), inverse_beta: R::zero(), inverse_beta_sum: R::zero() };
        Self { means: [[[means; N]; N]; M], fluxes: [[State::filled(R::zero()); N]; N] }
    }
}

/// Sets `increment` to `Δt dw/dt` along x, or adds that along y:
///
/// ```text
/// h dw_a/dt = −2 [ Σ_{b≠a} 2 D_ab f(w_a, w_b) + (δ_ak G_L − δ_a0 G_R)/ω_0 ]
/// ```
///
/// `face_terms` are `G_R` at the lines' starts and `G_L` at their ends. The `b = a` terms cancel the
/// physical flux at the faces, and the Godunov–Powell volume term is zero for a projected field.
#[inline(always)]
pub fn add_line_rates<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    nodes: &[[Node<R>; N]; M],
    direction: usize,
    dt_over_h: R,
    face_terms: [&FaceTerms<R, M>; 2],
    (pairs, increment): (&mut Pairs<R, N, M>, &mut Cell<R, N, M>),
    needed_soon: &Cell<R, N, M>,
) {
    for line in 0..M {
        for a in 0..N {
            for b in a + 1..N {
                pairs.means[line][a][b] =
                    pair_means(at(nodes, direction, line, a), at(nodes, direction, line, b));
            }
        }
    }
    let face_weight = constants.face_weight * dt_over_h;
    for line in 0..M {
        for a in 0..N {
            for b in a + 1..N {
                let (left, right) = (at(nodes, direction, line, a), at(nodes, direction, line, b));
                pairs.fluxes[a][b] =
                    volume_flux(&constants.gas, left, right, &pairs.means[line][a][b], direction);
            }
        }
        for a in 0..N {
            let (j, i) = place(direction, line, a);
            prefetch(&needed_soon[line][a]);
            for c in 0..COMPONENTS {
                let mut sum = if direction == 0 { R::zero() } else { increment[j][i][c] };
                for b in 0..N {
                    if b != a {
                        let weight = R::broadcast(constants.volume_weights[a][b]) * dt_over_h;
                        sum = pairs.fluxes[a.min(b)][a.max(b)][c].mul_add(weight, sum);
                    }
                }
                if a == 0 {
                    sum = face_terms[0][line][c].mul_add(face_weight, sum);
                } else if a == N - 1 {
                    sum = face_terms[1][line][c].mul_add(-face_weight, sum);
                }
                increment[j][i][c] = sum;
            }
        }
    }
}
