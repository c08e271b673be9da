//! Flux differencing along the lines of one direction.

use super::cell::{Constants, for_each_component, for_each_pair, prefetch};
use super::sweep::Sweep;
use crate::COMPONENTS;
use crate::physics::elementary::SERIES_LIMIT;
use crate::physics::volume_flux::{PairMeans, fourfold_volume_flux, near_pair_means, pair_means};
use crate::physics::{FIELD, Frame, Node, Real, State, vectorized};

/// The means of each pair `a < b` on a line, as `[a][b]`.
#[derive(Clone, Copy)]
pub struct LineMeans<R, const N: usize>(pub [[PairMeans<R>; N]; N]);

impl<R: Real, const N: usize> LineMeans<R, N> {
    pub fn new() -> Self {
        Self([[PairMeans { density: R::zero(), inverse_log_beta: R::zero(), inverse_beta: R::zero() }; N]; N])
    }
}

/// The faces' part of [`line_rates`].
#[inline(always)]
fn face_rates<R: Real, const N: usize>(constants: &Constants<R>, [low, high]: [R; 2]) -> [R; N] {
    let mut rates = [R::zero(); N];
    (rates[0], rates[N - 1]) = (low * constants.face_weight, high * -constants.face_weight);
    rates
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
    let mut rates =
        face_rates(constants, [reference.mul_add(-quarter, faces[0]), reference.mul_add(-quarter, faces[1])]);
    for_each_pair!(N, |a, b| if b > 1 {
        let deficit = reference - fourfold[a][b];
        rates[a] = deficit.mul_add(R::broadcast(constants.derivative[a][b]), rates[a]);
        rates[b] = deficit.mul_add(R::broadcast(constants.derivative[b][a]), rates[b]);
    });
    rates
}

/// The nodes of the line that starts at `first`.
#[inline(always)]
fn line_of<R, const N: usize>(nodes: &[Node<R>], first: usize, stride: usize) -> [&Node<R>; N] {
    let mut line = [&nodes[first]; N];
    for a in 1..N {
        line[a] = &nodes[first + a * stride];
    }
    line
}

/// Finds the means of every pair on a line. Nearly all lines are smooth enough for the series.
#[inline(always)]
fn find_means<R: Real, const N: usize>(line: [&Node<R>; N], LineMeans(means): &mut LineMeans<R, N>) {
    let mut largest_z = R::zero();
    for_each_pair!(N, |a, b| {
        let z;
        (means[a][b], z) = near_pair_means(line[a], line[b]);
        largest_z = largest_z.max(z);
    });
    if R::any(R::constant(SERIES_LIMIT).less(largest_z)) {
        for b in 1..N {
            for a in 0..b {
                means[a][b] = pair_means(line[a], line[b]);
            }
        }
    }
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
            find_means(line_of(nodes, first, stride), means);
        }
        for (number, (&first, LineMeans(means))) in shape.ends(2 * n).iter().zip(&*means).enumerate() {
            let (line, mut fluxes) =
                (line_of::<R, N>(nodes, first, stride), [[[R::zero(); N]; N]; COMPONENTS]);
            let (low, high) =
                (State::view(&low_terms[number * planes..]), State::view(&high_terms[number * planes..]));
            let mut rest = cell[first * planes..].chunks_mut(stride * planes);
            let states: [&mut State<R>; N] =
                std::array::from_fn(|_| State::view_mut(rest.next().unwrap_or_default()));
            for_each_pair!(N, |a, b| {
                let flux =
                    fourfold_volume_flux(gas, &line[a].turned(frame), &line[b].turned(frame), &means[a][b]);
                for_each_component!(|c| fluxes[c][a][b] = flux[c]);
            });
            for_each_component!(|c| {
                prefetch(needed_soon.wrapping_add((number * planes + c) * N), N);
                // No flux in the cell changes B_n.
                let rates = if c == FIELD {
                    face_rates(sweep.constants, [low[c], high[c]])
                } else {
                    line_rates(sweep.constants, &fluxes[c], [low[c], high[c]])
                };
                for a in 0..N {
                    if c != FIELD || a == 0 || a == N - 1 {
                        let value = &mut states[a][frame.component(c)];
                        *value = rates[a].mul_add(dt_over_h, *value);
                    }
                }
            });
        }
    })
}
