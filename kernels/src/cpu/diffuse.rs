//! Diffusion by Bassi and Rebay's first scheme: a pass that finds the fluxes, and their terms in a stage.
//!
//! On a face, `u`, `T` and `c` are averaged with weights `ρ_L, ρ_R`, and their fluxes with `ρ_R, ρ_L`. Thin gas
//! then feels no more than its share, which keeps it positive.

use super::cell::{Constants, state_at};
use super::evaluate::Primitives;
use super::face::Trace;
use super::sweep::{At, Beyond, Sweep};
use crate::COMPONENTS;
use crate::pass::Field;
use crate::physics::diffusion::{
    DIFFUSIVE_PLANES, DISSIPATION, capped, diffused, diffusive_flux, diffusive_planes, face_mean, with_work,
};
use crate::physics::{DENSITY, ENERGY, Frame, MOMENTUM, Node, Real, State, Vector, vectorized};
use crate::setup::Coefficient;

pub struct GradientSpace<R> {
    /// `(ρ, u, B, T)` at each node.
    variables: Vec<State<R>>,
    /// By node, then by direction. Those along a missing axis stay zero.
    gradients: Vec<[State<R>; 3]>,
}

impl<R: Real> GradientSpace<R> {
    pub fn new(Constants { setup, shape, .. }: &Constants<R>) -> Self {
        let nodes = if setup.diffusivities.is_some() { shape.nodes } else { 0 };
        Self { variables: vec![State::zero(); nodes], gradients: vec![[State::zero(); 3]; nodes] }
    }
}

/// `h ∂v`: twice `D` along the line, plus at each end `±2 (face value − own value)/ω_0`.
#[inline(always)]
fn line_derivative<R: Real, const N: usize>(
    constants: &Constants<R>,
    values: [R; N],
    faces: [R; 2],
) -> [R; N] {
    let mut slopes = [R::zero(); N];
    slopes[0] = (values[0] - faces[0]) * constants.face_weight;
    slopes[N - 1] = (faces[1] - values[N - 1]) * constants.face_weight;
    for b in 1..N {
        let rise = (values[b] - values[0]).twice();
        for a in 0..N {
            slopes[a] = rise.mul_add(R::broadcast(constants.derivative[a][b]), slopes[a]);
        }
    }
    slopes
}

#[inline(always)]
fn coefficient<R: Real>(given: Coefficient, medium: &[R]) -> R {
    match given {
        Coefficient::Uniform(value) => R::constant(value),
        Coefficient::Varying(plane) => medium[plane],
    }
}

/// Sets every node's [`Field::Diffusive`].
#[inline(never)]
pub fn diffuse<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    result: &mut [R],
    primitives: &mut Primitives<R>,
    GradientSpace { variables, gradients }: &mut GradientSpace<R>,
) {
    vectorized!(R, {
        let constants @ Constants { setup, shape, gas, planes, .. } = sweep.constants;
        let (state, result_planes) = (Field::State(sweep.work.source), setup.diffusive_planes());
        let Some([viscosity, resistivity, conductivity, scalar_diffusivity]) = setup.diffusivities else {
            return;
        };
        for (at, result) in sweep.placement.walk().zip(result.chunks_exact_mut(shape.nodes * result_planes)) {
            let (medium, medium_planes) = (sweep.cell(Field::Medium, at.cell), setup.medium_planes());
            primitives.find(constants, sweep.cell(state, at.cell));
            for (variables, node) in variables.iter_mut().zip(&primitives.nodes) {
                *variables = diffused(node);
            }
            for n in 0..shape.dimensions {
                let (stride, inverse_spacing) = (shape.strides[n], constants.inverse_spacing[n]);
                let beyond = [0, 1].map(|end| match sweep.placement.beyond(at, 2 * n + end) {
                    Beyond::Cell(cell) => (shape.ends(2 * n + 1 - end), sweep.cell(state, cell)),
                    Beyond::Ghosts(face) => (shape.numbers(), sweep.ghosts(0, 2 * n + end, face, *planes)),
                });
                for (line, &first) in shape.ends(2 * n).iter().enumerate() {
                    let (mut faces, mut shares, mut inverse_densities) =
                        ([State::zero(); 2], [R::zero(); 2], [R::zero(); 2]);
                    for (end, (places, states)) in beyond.into_iter().enumerate() {
                        let other = Node::new(gas, state_at(states, *planes, places[line]));
                        let own = &variables[first + end * (N - 1) * stride];
                        shares[end] = other.density / (other.density + own[DENSITY]);
                        (faces[end], inverse_densities[end]) =
                            (face_mean(own, &diffused(&other), shares[end]), other.inverse_density);
                    }
                    for c in MOMENTUM..COMPONENTS {
                        let mut values = [R::zero(); N];
                        for a in 0..N {
                            values[a] = variables[first + a * stride][c];
                        }
                        let slopes = line_derivative(constants, values, [faces[0][c], faces[1][c]]);
                        for a in 0..N {
                            gradients[first + a * stride][n][c] = slopes[a] * inverse_spacing;
                        }
                    }
                    for scalar in 0..setup.scalars {
                        let (mut values, mut faces) = ([R::zero(); N], [R::zero(); 2]);
                        for a in 0..N {
                            values[a] = primitives.fractions[scalar * shape.nodes + first + a * stride];
                        }
                        for (end, (places, states)) in beyond.into_iter().enumerate() {
                            let other =
                                states[places[line] * planes + COMPONENTS + scalar] * inverse_densities[end];
                            faces[end] =
                                (other - values[end * (N - 1)]).mul_add(shares[end], values[end * (N - 1)]);
                        }
                        let slopes = line_derivative(constants, values, faces);
                        for a in 0..N {
                            let node = first + a * stride;
                            let scale = variables[node][DENSITY]
                                * coefficient(scalar_diffusivity, &medium[node * medium_planes..]);
                            result[node * result_planes + DIFFUSIVE_PLANES + 4 * scalar + n] =
                                scale * slopes[a] * inverse_spacing;
                        }
                    }
                }
            }
            for (node, result) in result.chunks_exact_mut(result_planes).enumerate() {
                let medium = &medium[node * medium_planes..];
                let diffusivities = [
                    coefficient(viscosity, medium),
                    coefficient(resistivity, medium),
                    coefficient(conductivity, medium),
                ];
                diffusive_planes(
                    gas,
                    variables[node][DENSITY],
                    &gradients[node],
                    diffusivities,
                    &mut Vector::view_mut(result).0,
                );
            }
        }
    })
}

/// Takes a face's diffusive fluxes from its terms `G_L` and `G_R`.
#[inline(never)]
pub fn add_face_diffusion<R: Real>(
    sweep: &Sweep<R>,
    n: usize,
    [low, high]: [&Trace<R>; 2],
    [low_terms, high_terms]: [&mut [R]; 2],
) {
    vectorized!(R, {
        let Constants { setup, shape, gas, planes, face_weight, .. } = sweep.constants;
        let (frame, flux_planes) = (Frame::along(n), setup.diffusive_planes());
        let reach = R::one() / (*face_weight * sweep.dt_over_h(n)).max(R::constant(1e-20));
        for line in 0..shape.lines {
            let (left, right) = (low.node(line, frame), high.node(line, frame));
            let left_fluxes = &low.diffusive[low.places[line] * flux_planes..][..flux_planes];
            let right_fluxes = &high.diffusive[high.places[line] * flux_planes..][..flux_planes];
            let share = left_fluxes[DENSITY] / (left_fluxes[DENSITY] + right_fluxes[DENSITY]);
            let mut flux =
                face_mean(&diffusive_flux(left_fluxes, frame), &diffusive_flux(right_fluxes, frame), share);
            flux[ENERGY] =
                capped(flux[ENERGY], left.pressure, right.pressure, reach * gas.inverse_gamma_minus_one);
            let (low_terms, high_terms) = (&mut low_terms[line * planes..], &mut high_terms[line * planes..]);
            *State::view_mut(low_terms) = *State::view(low_terms) - with_work(flux, &left);
            *State::view_mut(high_terms) = *State::view(high_terms) - with_work(flux, &right);

            for (scalar, [least, most]) in (0..setup.scalars).zip(sweep.work.step.scalar_ranges) {
                let (plane, flux_plane) = (COMPONENTS + scalar, DIFFUSIVE_PLANES + 4 * scalar + n);
                let (on_left, on_right) =
                    (low.fraction(line, *planes, plane), high.fraction(line, *planes, plane));
                let (least, most) = (R::constant(least), R::constant(most));
                // What one side has above the range's bottom, if the other has room for it under the top.
                let held_left = (left.density * (on_left - least)).min(right.density * (most - on_right));
                let held_right = (right.density * (on_right - least)).min(left.density * (most - on_left));
                let flux = (right_fluxes[flux_plane] - left_fluxes[flux_plane])
                    .mul_add(share, left_fluxes[flux_plane]);
                let flux = capped(flux, held_left.max(R::zero()), held_right.max(R::zero()), reach);
                low_terms[plane] -= flux;
                high_terms[plane] -= flux;
            }
        }
    })
}

/// Adds to a cell `Δt` times the divergence of the diffusive fluxes along direction `n`, but for the faces' own
/// fluxes, which are in their terms. The heat of all directions comes with the first.
#[inline(never)]
pub fn add_diffusion<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    at: At,
    n: usize,
    nodes: &[Node<R>],
    cell: &mut [R],
) {
    vectorized!(R, {
        let constants @ Constants { setup, shape, planes, .. } = sweep.constants;
        let (fluxes, flux_planes) = (sweep.cell(Field::Diffusive, at.cell), setup.diffusive_planes());
        let (frame, stride, dt_over_h) = (Frame::along(n), shape.strides[n], sweep.dt_over_h(n));
        let heat_time = R::constant(if n == 0 { sweep.work.dt() } else { 0.0 });
        for &first in shape.ends(2 * n) {
            let mut changes = [State::zero(); N];
            for a in 0..N {
                changes[a] = diffusive_flux(&fluxes[(first + a * stride) * flux_planes..], frame);
            }
            for c in MOMENTUM..COMPONENTS {
                let mut values = [R::zero(); N];
                for a in 0..N {
                    values[a] = changes[a][c];
                }
                let slopes = line_derivative(constants, values, [R::zero(); 2]);
                for a in 0..N {
                    changes[a][c] = slopes[a];
                }
            }
            for a in 0..N {
                let node = first + a * stride;
                let (state, change) = (
                    State::view_mut(&mut cell[node * planes..]),
                    with_work(changes[a], &nodes[node].turned(frame)),
                );
                state[ENERGY] = fluxes[node * flux_planes + DISSIPATION].mul_add(heat_time, state[ENERGY]);
                for c in MOMENTUM..COMPONENTS {
                    state[frame.component(c)] = change[c].mul_add(dt_over_h, state[frame.component(c)]);
                }
            }
            for scalar in 0..setup.scalars {
                let mut values = [R::zero(); N];
                for a in 0..N {
                    values[a] =
                        fluxes[(first + a * stride) * flux_planes + DIFFUSIVE_PLANES + 4 * scalar + n];
                }
                let slopes = line_derivative(constants, values, [R::zero(); 2]);
                for a in 0..N {
                    let value = &mut cell[(first + a * stride) * planes + COMPONENTS + scalar];
                    *value = slopes[a].mul_add(dt_over_h, *value);
                }
            }
        }
    })
}
