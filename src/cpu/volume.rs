//! Flux differencing along one line of nodes.

use super::cell::{Constants, at};
use crate::physics::volume_flux::volume_flux;
use crate::physics::{Node, Real, State};

/// `h dw_a/dt = −2 [ Σ_{b≠a} 2 D_ab f(w_a, w_b) + (δ_ak G_L − δ_a0 G_R)/ω_0 ]`.
///
/// `face_terms` are `G_R` at the line's start and `G_L` at its end. The `b = a` terms cancel the
/// physical flux at the faces, and the Godunov–Powell volume term is zero for a projected field.
#[inline(always)]
pub fn line_rates<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    nodes: &[[Node<R>; N]; M],
    direction: usize,
    line: usize,
    face_terms: [&State<R>; 2],
) -> [State<R>; N] {
    let mut rates = [State::filled(R::zero()); N];
    rates[0] = *face_terms[0] * constants.face_weight;
    rates[N - 1] = *face_terms[1] * -constants.face_weight;
    for a in 0..N {
        for b in a + 1..N {
            let (left, right) = (at(nodes, direction, line, a), at(nodes, direction, line, b));
            let flux = volume_flux(&constants.gas, left, right, direction);
            rates[a] = rates[a].plus(flux, R::broadcast(constants.volume_weights[a][b]));
            rates[b] = rates[b].plus(flux, R::broadcast(constants.volume_weights[b][a]));
        }
    }
    rates
}
