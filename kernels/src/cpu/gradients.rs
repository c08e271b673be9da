//! The diffusive fluxes at each node, by Bassi and Rebay's first scheme. On a face, `u`, `T` and `c` are averaged with
//! weights `ρ_L, ρ_R`.
//!
//! The fluxes are twice the size of the state, and too slow to take through memory. The pass of their own finds only
//! those that other blocks need, and the stage finds the rest just ahead of their use.

use super::cell::{Constants, for_each_diffused, state_at};
use super::layout::specialised;
use super::pack::Buffer;
use super::placement::At;
use super::sweep::Sweep;
use crate::COMPONENTS;
use crate::pass::Storage;
use crate::physics::diffusion::{DIFFUSIVE_PLANES, diffused, diffusive_planes};
use crate::physics::{DENSITY, ENERGY, FIELD, Node, Real, State, Vector};
use crate::region::Triple;
use crate::setup::Coefficient;

struct GradientSpace<R> {
    /// `(ρ, u, B, T)` at each node.
    variables: Vec<State<R>>,
    /// By direction, then by node. Those along a missing axis stay zero.
    gradients: [Vec<State<R>>; 3],
}

impl<R: Real> GradientSpace<R> {
    fn new(Constants { setup, shape, .. }: &Constants<R>) -> Self {
        let by_node = || vec![State::zero(); if setup.diffusivities.is_some() { shape.nodes } else { 0 }];
        Self { variables: by_node(), gradients: std::array::from_fn(|_| by_node()) }
    }
}

/// The fluxes of a pack's cells.
pub struct DiffusiveFluxes<R> {
    space: GradientSpace<R>,
    /// Those of the cells within a block, for one layer and one cell.
    ring: Buffer,
    slots: usize,
    /// Of one cell's fluxes.
    length: usize,
}

impl<R: Real> DiffusiveFluxes<R> {
    /// `None` if there is no memory for it.
    pub fn new(constants: &Constants<R>, extent: Triple) -> Option<Self> {
        let Constants { setup, shape, .. } = constants;
        let (slots, length) = (
            extent[..shape.dimensions - 1].iter().product::<usize>() + 1,
            shape.nodes * setup.diffusive_planes(),
        );
        let has_inside = extent[..shape.dimensions].iter().all(|&cells| cells > 2);
        let ring = Buffer::zeroed(usize::from(has_inside) * slots * length * size_of::<R>())?;
        Some(Self { space: GradientSpace::new(constants), ring, slots, length })
    }

    /// Sets [`Storage::Diffusive`] on the rim of each block.
    #[inline(never)]
    pub fn diffuse<const N: usize>(&mut self, sweep: &Sweep<R>, result: &mut [R]) {
        let states = sweep.pack.field(Storage::State(sweep.work.source));
        for at in sweep.placement.walk().filter(|&at| sweep.is_on_rim(at)) {
            sweep.lookahead.clear();
            sweep.lookahead.list(states, sweep.constants.cell_length(), at.cell + 1);
            sweep.lookahead.list(result, self.length, at.cell);
            let result = &mut result[at.cell * self.length..][..self.length];
            find_fluxes::<R, N>(sweep, at, states, &mut self.space, result);
        }
    }

    /// Finds those of the cell one layer on. Neither that one nor its neighbours have changed yet.
    #[inline(always)]
    pub fn find_ahead<const N: usize>(&mut self, sweep: &Sweep<R>, at: At, states: &[R]) {
        let ahead = sweep.placement.after(at, sweep.constants.shape.dimensions - 1);
        if !sweep.is_on_rim(ahead) {
            let result = &mut self.ring.values_mut()[ahead.cell % self.slots * self.length..][..self.length];
            find_fluxes::<R, N>(sweep, ahead, states, &mut self.space, result);
        }
    }

    /// Lists those of a cell as needed soon, if the block has it.
    #[inline(always)]
    pub fn expect(&self, sweep: &Sweep<R>, at: At) {
        if at.cell < sweep.placement.cells() {
            sweep.lookahead.list(self.of(sweep, at), self.length, 0);
        }
    }

    /// Those of a cell up to the last one found. There are none if nothing diffuses.
    #[inline(always)]
    pub fn of<'a>(&'a self, sweep: &Sweep<'a, R>, at: At) -> &'a [R] {
        if self.length == 0 {
            &[]
        } else if sweep.is_on_rim(at) {
            sweep.cell(Storage::Diffusive, at.cell)
        } else {
            &self.ring.values()[at.cell % self.slots * self.length..][..self.length]
        }
    }
}

/// `∂_n v`: `2D/h` along the line, plus `2/(ω_0 h)` times the rise from the low face to the first node, and that from
/// the last node to the high face.
#[inline(always)]
pub fn line_derivative<R: Real, const N: usize>(
    constants: &Constants<R>,
    n: usize,
    values: [R; N],
    rises: [R; 2],
) -> [R; N] {
    let ((derivative, lift), mut slopes) = (&constants.gradients[n], [R::zero(); N]);
    (slopes[0], slopes[N - 1]) = (rises[0] * R::broadcast(*lift), rises[1] * R::broadcast(*lift));
    for b in 1..N {
        let rise = values[b] - values[0];
        for a in 0..N {
            slopes[a] = rise.mul_add(R::broadcast(derivative[a][b]), slopes[a]);
        }
    }
    slopes
}

/// The same where a face's value lies a share of the way from the line's end to the value `beyond`.
#[inline(always)]
fn line_gradient<R: Real, const N: usize>(
    constants: &Constants<R>,
    n: usize,
    values: [R; N],
    beyond: [R; 2],
    shares: [R; 2],
) -> [R; N] {
    let rises = [(values[0] - beyond[0]) * shares[0], (beyond[1] - values[N - 1]) * shares[1]];
    line_derivative(constants, n, values, rises)
}

#[inline(always)]
fn coefficient<R: Real>(given: Coefficient, medium: &[R]) -> R {
    match given {
        Coefficient::Uniform(value) => R::constant(value),
        Coefficient::Varying(plane) => medium[plane],
    }
}

/// Sets one cell's planes of [`Storage::Diffusive`].
#[inline(never)]
fn find_fluxes<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    at: At,
    states: &[R],
    space: &mut GradientSpace<R>,
    result: &mut [R],
) {
    specialised!(R, N, sweep.constants, |layout| {
        let (Constants { setup, gas, .. }, planes) = (sweep.constants, layout.planes);
        let (result_planes, medium_planes) = (layout.diffusive_planes(), setup.medium_planes());
        let Some([viscosity, resistivity, conductivity, _]) = setup.diffusivities else { return };
        let cell = layout.cell_of(states, at.cell);
        for (node, variables) in space.variables[..layout.nodes].iter_mut().enumerate() {
            sweep.lookahead.fetch();
            let state = state_at(cell, planes, node);
            let found = diffused(&Node::new(gas, state));
            // Taking 0 away changes nothing, but keeps the compiler from copying by way of the stack.
            variables[DENSITY] = state[DENSITY] - R::zero();
            for_each_diffused!(|c| variables[c] = found[c] - R::zero());
        }
        for n in 0..layout.dimensions {
            find_gradients::<R, N>(sweep, at, n, states, space, result);
        }
        let (medium, [along_x, along_y, along_z]) = (sweep.cell(Storage::Medium, at.cell), &space.gradients);
        for node in 0..layout.nodes {
            sweep.lookahead.fetch();
            let medium = &medium[node * medium_planes..];
            // The gradients are those of a root cell.
            let diffusivities = [
                coefficient(viscosity, medium) * sweep.scale,
                coefficient(resistivity, medium) * sweep.scale,
                coefficient(conductivity, medium) * sweep.scale,
            ];
            diffusive_planes(
                gas,
                space.variables[node][DENSITY],
                [&along_x[node], &along_y[node], &along_z[node]],
                diffusivities,
                &mut Vector::view_mut(&mut result[node * result_planes..]).0,
            );
        }
    })
}

/// Finds a cell's gradients along direction `n`, and sets that part of its scalars' fluxes.
#[inline(never)]
fn find_gradients<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    at: At,
    n: usize,
    states: &[R],
    GradientSpace { variables, gradients }: &mut GradientSpace<R>,
    result: &mut [R],
) {
    specialised!(R, N, sweep.constants, along n, |layout| {
        let (constants @ Constants { setup, gas, .. }, planes) = (sweep.constants, layout.planes);
        let (stride, half) = (layout.stride(n), R::constant(0.5));
        let (variables, gradients) = (&variables[..layout.nodes], &mut gradients[n][..layout.nodes]);
        let (low, high) = (sweep.across(layout, states, at, 2 * n), sweep.across(layout, states, at, 2 * n + 1));
        for line in 0..layout.lines {
            let (first, before, after) = (layout.end(2 * n, line), low.place(layout, line), high.place(layout, line));
            sweep.lookahead.fetch();
            let line: [&State<R>; N] = std::array::from_fn(|a| &variables[first + a * stride]);
            let others = [
                Node::new(gas, state_at(low.states, planes, before)),
                Node::new(gas, state_at(high.states, planes, after)),
            ];
            let shares = [
                others[0].density / (others[0].density + line[0][DENSITY]),
                others[1].density / (others[1].density + line[N - 1][DENSITY]),
            ];
            let beyond = [diffused(&others[0]), diffused(&others[1])];
            sweep.lookahead.fetch();
            for_each_diffused!(|c| {
                let mut values = [R::zero(); N];
                for a in 0..N {
                    values[a] = line[a][c];
                }
                let shares = if (FIELD..ENERGY).contains(&c) { [half; 2] } else { shares };
                let slopes = line_gradient(constants, n, values, [beyond[0][c], beyond[1][c]], shares);
                for a in 0..N {
                    gradients[first + a * stride][c] = slopes[a];
                }
            });
            for scalar in 0..layout.scalars() {
                let Some([.., diffusivity]) = setup.diffusivities else { break };
                let (cell, medium) =
                    (layout.cell_of(states, at.cell), sweep.cell(Storage::Medium, at.cell));
                let (plane, mut values) = (COMPONENTS + scalar, [R::zero(); N]);
                for a in 0..N {
                    values[a] = cell[(first + a * stride) * planes + plane] * line[a][DENSITY].recip();
                }
                let beyond = [
                    low.states[before * planes + plane] * others[0].inverse_density,
                    high.states[after * planes + plane] * others[1].inverse_density,
                ];
                let slopes = line_gradient(constants, n, values, beyond, shares);
                for a in 0..N {
                    let node = first + a * stride;
                    let scale =
                        line[a][DENSITY] * coefficient(diffusivity, &medium[node * setup.medium_planes()..]);
                    result[node * setup.diffusive_planes() + DIFFUSIVE_PLANES + 4 * scalar + n] =
                        scale * slopes[a] * sweep.scale;
                }
            }
        }
    })
}
