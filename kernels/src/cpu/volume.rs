//! Flux differencing along the lines of one direction.

use super::cell::{Constants, prefetch};
use super::sweep::Sweep;
use crate::COMPONENTS;
use crate::physics::volume_flux::{PairMeans, fourfold_volume_flux, pair_means};
use crate::physics::{Frame, Node, Real, State, vectorized};

/// The means of each pair `a < b` on a line, as `[a][b]`.
#[derive(Clone, Copy)]
pub struct LineMeans<R, const N: usize>(pub [[PairMeans<R>; N]; N]);

impl<R: Real, const N: usize> LineMeans<R, N> {
    pub fn new() -> Self {
        Self([[PairMeans { density: R::zero(), inverse_log_beta: R::zero(), inverse_beta: R::zero() }; N]; N])
    }
}

/// `h dw_a/dt = −2 [ Σ_{b≠a} 2 D_ab f_ab + (δ_ak G_L − δ_a0 G_R)/ω_0 ]` for one component.
///
/// `fourfold[a][b]` is `4 f_ab` for `a < b`, and `faces` are `G_R` at the line's start and `G_L` at its end. The
/// `b = a` terms cancel the physical flux at the faces, and the Godunov–Powell volume term is zero for a projected
/// field. Every flux is taken less `f_01`. That changes nothing, but a uniform flow then has no round-off.
#[inline(always)]
pub fn line_rates<R: Real, const N: usize>(
    constants: &Constants<R>,
    fourfold: &[[R; N]; N],
    faces: [R; 2],
) -> [R; N] {
    let (reference, quarter) = (fourfold[0][1], R::constant(0.25));
    let mut rates = [R::zero(); N];
    rates[0] = reference.mul_add(-quarter, faces[0]) * constants.face_weight;
    rates[N - 1] = reference.mul_add(quarter, -faces[1]) * constants.face_weight;
    for a in 0..N {
        for b in (a + 1).max(2)..N {
            let deficit = reference - fourfold[a][b];
            rates[a] = deficit.mul_add(R::broadcast(constants.derivative[a][b]), rates[a]);
            rates[b] = deficit.mul_add(R::broadcast(constants.derivative[b][a]), rates[b]);
        }
    }
    rates
}

/// Adds `Δt dw/dt` along direction `n` to a cell, and leaves the pairs' means for other terms.
#[inline(never)]
pub fn add_line_rates<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    n: usize,
    nodes: &[Node<R>],
    [low_terms, high_terms]: [&[R]; 2],
    means: &mut [LineMeans<R, N>],
    cell: &mut [R],
    needed_soon: *const R,
) {
    vectorized!(R, {
        let Constants { shape, gas, planes, .. } = sweep.constants;
        let (frame, stride, dt_over_h) = (Frame::along(n), shape.strides[n], sweep.dt_over_h(n));
        for (&first, means) in shape.ends(2 * n).iter().zip(&mut *means) {
            for a in 0..N {
                for b in a + 1..N {
                    means.0[a][b] = pair_means(&nodes[first + a * stride], &nodes[first + b * stride]);
                }
            }
        }
        let mut fluxes = [[[R::zero(); N]; N]; COMPONENTS];
        for (line, (&first, means)) in shape.ends(2 * n).iter().zip(&*means).enumerate() {
            if n == 0 {
                prefetch(needed_soon.wrapping_add(first * planes), N * COMPONENTS);
            }
            for a in 0..N {
                for b in a + 1..N {
                    let (left, right) =
                        (nodes[first + a * stride].turned(frame), nodes[first + b * stride].turned(frame));
                    let flux = fourfold_volume_flux(gas, &left, &right, &means.0[a][b]);
                    for c in 0..COMPONENTS {
                        fluxes[c][a][b] = flux[c];
                    }
                }
            }
            let (low, high) =
                (State::view(&low_terms[line * planes..]), State::view(&high_terms[line * planes..]));
            for c in 0..COMPONENTS {
                let rates = line_rates(sweep.constants, &fluxes[c], [low[c], high[c]]);
                for a in 0..N {
                    let value =
                        &mut State::view_mut(&mut cell[(first + a * stride) * planes..])[frame.component(c)];
                    *value = rates[a].mul_add(dt_over_h, *value);
                }
            }
        }
    })
}
