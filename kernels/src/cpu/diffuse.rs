//! Diffusion's terms in a stage, from the fluxes that [`super::gradients`] finds.
//!
//! On a face, the fluxes of `u`, `T` and `c` are averaged with weights `ρ_R, ρ_L`. Thin gas then feels no more than its
//! share, which keeps it positive.

use std::cell::Cell;

use super::cell::{Constants, for_each_diffused, line_values};
use super::face::{Meeting, Trace};
use super::gradients::line_derivative;
use super::layout::{COMMON_NODES, specialised};
use super::scalars::{fractions, scalar_noise, shrinkage};
use super::sweep::{Context, Sweep};
use crate::physics::diffusion::{
    DIFFUSIVE_PLANES, DISSIPATION, capped, diffusive_flux, face_mean, flux_cap, with_work,
};
use crate::physics::{DENSITY, ENERGY, FIELD, Frame, Node, Real, State};
use crate::{COMPONENTS, MAX_SCALARS};

/// Takes a face's diffusive fluxes from its terms `G_L` and `G_R`.
#[inline(never)]
pub fn add_face_diffusion<R: Real>(
    context: &Context<R>,
    n: usize,
    meetings: &[Meeting<R>],
    [low, high]: [Trace<R>; 2],
    [low_terms, high_terms]: [&mut [R]; 2],
) {
    specialised!(R, COMMON_NODES, context.constants, along n, |layout| {
        let Constants { setup, gas, face_weight, .. } = context.constants;
        let (frame, flux_planes, planes) = (Frame::along(n), layout.diffusive_planes(), layout.planes);
        let reach = R::one() / (*face_weight * context.dt_over_h(n)).max(R::constant(1e-20));
        let depth = 1.0 / (setup.operators.face_weight * setup.inverse_spacing[n]);
        let shared_depth = R::constant(context.work.step.heat_share * depth);
        let (mut fluxes, mut caps) = ([R::zero(); MAX_SCALARS], [R::zero(); MAX_SCALARS]);
        for (line, meeting) in meetings[..layout.lines].iter().enumerate() {
            context.lookahead.fetch();
            let (left, right) = (meeting.sides[0].node(), meeting.sides[1].node());
            let left_fluxes = &low.diffusive[low.place(layout, line) * flux_planes..][..flux_planes];
            let right_fluxes = &high.diffusive[high.place(layout, line) * flux_planes..][..flux_planes];
            let share = left_fluxes[DENSITY] / (left_fluxes[DENSITY] + right_fluxes[DENSITY]);
            let mut flux =
                face_mean(&diffusive_flux(left_fluxes, frame), &diffusive_flux(right_fluxes, frame), share);
            let cap =
                flux_cap(flux[ENERGY], left.pressure, right.pressure, reach * gas.inverse_gamma_minus_one);
            // A cell with no gradient of its own gains momentum through the face, and needs some of the heat too.
            flux[ENERGY] = (right_fluxes[DISSIPATION] - left_fluxes[DISSIPATION])
                .mul_add(shared_depth, capped(flux[ENERGY], cap));
            let (low_terms, high_terms) = (&mut low_terms[line * planes..], &mut high_terms[line * planes..]);
            for (terms, node) in [(State::view_mut(low_terms), &left), (State::view_mut(high_terms), &right)]
            {
                let flux = with_work(flux, node);
                for_each_diffused!(|c| if c != FIELD {
                    terms[c] -= flux[c];
                });
            }

            context.lookahead.fetch();
            // Scalars that are tied take one factor.
            let (mut theta, noise_reach) = (R::one(), left.density.min(right.density) * reach);
            for (scalar, &range @ [least, most]) in (0..layout.scalars()).zip(&context.work.step.scalar_ranges) {
                let (plane, flux_plane) = (COMPONENTS + scalar, DIFFUSIVE_PLANES + 4 * scalar + n);
                let [on_left, on_right] = fractions(layout, [low, high], (line, meeting), plane);
                let (least, most) = (R::constant(least), R::constant(most));
                // What one side has above the range's bottom, if the other has room for it under the top.
                let held_left = (left.density * (on_left - least)).min(right.density * (most - on_right));
                let held_right = (right.density * (on_right - least)).min(left.density * (most - on_left));
                let flux = (right_fluxes[flux_plane] - left_fluxes[flux_plane])
                    .mul_add(share, left_fluxes[flux_plane]);
                (fluxes[scalar], caps[scalar]) =
                    (flux, flux_cap(flux, held_left, held_right, reach).max(R::zero()));
                if context.work.step.is_tied(scalar) {
                    theta = theta
                        .min(shrinkage(flux, scalar_noise::<R>(range).mul_add(noise_reach, caps[scalar])));
                }
            }
            for scalar in 0..layout.scalars() {
                let share = if context.work.step.is_tied(scalar) { theta } else { R::one() };
                let flux = capped(fluxes[scalar] * share, caps[scalar]);
                low_terms[COMPONENTS + scalar] -= flux;
                high_terms[COMPONENTS + scalar] -= flux;
            }
        }
    })
}

/// Adds to a cell `Δt` times the divergence of the diffusive fluxes along direction `n`, but for the faces' own
/// fluxes, which are in their terms. The heat of all directions comes with the first.
#[inline(never)]
pub fn add_diffusion<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    n: usize,
    fluxes: &[R],
    nodes: &[Node<R>],
    cell: &mut [R],
) {
    specialised!(R, N, sweep.constants, along n, |layout| {
        let (constants, planes, flux_planes) = (sweep.constants, layout.planes, layout.diffusive_planes());
        let (fluxes, nodes) = (&fluxes[..layout.nodes * flux_planes], &nodes[..layout.nodes]);
        let (frame, stride, dt) =
            (Frame::along(n), layout.stride(n), R::constant(sweep.work.dt()) * sweep.scale);
        let cell = Cell::from_mut(&mut cell[..layout.length()]).as_slice_of_cells();
        for line in 0..layout.lines {
            let first = layout.end(2 * n, line);
            sweep.lookahead.fetch();
            let states = line_values::<R, N, COMPONENTS>(cell, planes, first, stride);
            let line: [_; N] = std::array::from_fn(|a| {
                let node = first + a * stride;
                (&nodes[node], &fluxes[node * flux_planes..][..DIFFUSIVE_PLANES])
            });
            sweep.lookahead.fetch();
            // The heating form of `with_work`, one component at a time.
            let mut power = [R::zero(); N];
            for a in 0..N {
                power[a] = if n == 0 { line[a].1[DISSIPATION] } else { R::zero() };
            }
            for_each_diffused!(|c| if c != FIELD {
                let mut values = [R::zero(); N];
                for a in 0..N {
                    values[a] = diffusive_flux(line[a].1, frame)[c];
                }
                let rates = line_derivative(constants, n, values, [values[0], -values[N - 1]]);
                for a in 0..N {
                    let (node, value) = (line[a].0.turned(frame), &states[a][frame.component(c)]);
                    power[a] = rates[a]
                        .mul_add(State::new(R::zero(), node.velocity, node.field, R::one())[c], power[a]);
                    value.set(if c == ENERGY { power[a] } else { rates[a] }.mul_add(dt, value.get()));
                }
            });
            for scalar in 0..layout.scalars() {
                let mut values = [R::zero(); N];
                for a in 0..N {
                    values[a] =
                        fluxes[(first + a * stride) * flux_planes + DIFFUSIVE_PLANES + 4 * scalar + n];
                }
                let slopes = line_derivative(constants, n, values, [values[0], -values[N - 1]]);
                for a in 0..N {
                    let value = &cell[(first + a * stride) * planes + COMPONENTS + scalar];
                    value.set(slopes[a].mul_add(dt, value.get()));
                }
            }
        }
    })
}
