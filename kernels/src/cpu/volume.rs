//! Flux differencing along the lines of one direction.

use std::cell::Cell;

use super::cell::{for_each_pair, line_values, state_at};
use super::layout::specialised;
use super::sweep::Sweep;
use crate::COMPONENTS;
use crate::physics::elementary::are_far;
use crate::physics::volume_flux::{PairMeans, VolumeFlux, near_pair_means};
use crate::physics::{DENSITY, ENERGY, FIELD, Frame, MOMENTUM, Node, Real, State, vectorized};

/// The means of each pair `a < b` on a line, as `[a][b]`.
#[derive(Clone, Copy)]
pub struct LineMeans<R, const N: usize>(pub [[PairMeans<R>; N]; N]);

impl<R: Real, const N: usize> LineMeans<R, N> {
    pub fn new() -> Self {
        Self([[PairMeans::zero(); N]; N])
    }
}

/// What turns the fluxes on a line into its nodes' changes.
#[derive(Clone, Copy)]
pub struct LineWeights<R, const N: usize> {
    /// `Δt/h × 2/ω_a`, for each node's [`line_balance`].
    pub scales: [R; N],
    /// `½ ω_a D_ab`, for `a < b`.
    stiffness: [[R; N]; N],
}

impl<R: Real, const N: usize> LineWeights<R, N> {
    #[inline(always)]
    pub fn new(sweep: &Sweep<R>, n: usize) -> Self {
        let mut weights = Self { scales: [sweep.dt_over_h(n); N], stiffness: [[R::zero(); N]; N] };
        for a in 0..N {
            weights.scales[a] = weights.scales[a] * R::broadcast(sweep.constants.inverse_weights[a]);
        }
        for_each_pair!(N, |a, b| weights.stiffness[a][b] = R::broadcast(sweep.constants.stiffness[a][b]));
        weights
    }
}

/// `½ ω_a h dw_a/dt = δ_a0 G_R − δ_ak G_L − Σ_{b≠a} 2 ω_a D_ab f_ab` for one component.
///
/// `fourfold[a][b]` is `4 f_ab` for `a < b`, and `faces` are `G_R` at the line's start and `G_L` at its end. The
/// `b = a` terms cancel the physical flux at the faces, and the Godunov–Powell volume term is zero for a projected
/// field. Every flux is taken less `f_01`. That changes nothing, but a uniform flow then has no round-off.
#[inline(always)]
pub fn line_balance<R: Real, const N: usize>(
    weights: &LineWeights<R, N>,
    fourfold: &[[R; N]; N],
    faces: [R; 2],
) -> [R; N] {
    // Adding to −0 costs nothing.
    let (reference, mut balance) = (fourfold[0][1], [-R::zero(); N]);
    let flux = reference * R::constant(0.25);
    (balance[0], balance[N - 1]) = (faces[0] - flux, flux - faces[1]);
    for_each_pair!(N, |a, b| if b > 1 {
        let (deficit, entry) = (reference - fourfold[a][b], weights.stiffness[a][b]);
        balance[a] = deficit.mul_add(entry, balance[a]);
        balance[b] = (-deficit).mul_add(entry, balance[b]);
    });
    balance
}

/// The states on a line, to which fluxes in its frame are added.
struct Target<'a, R: Real, const N: usize> {
    weights: &'a LineWeights<R, N>,
    states: [&'a [Cell<R>; COMPONENTS]; N],
    frame: Frame,
    faces: [&'a State<R>; 2],
}

impl<R: Real, const N: usize> Target<'_, R, N> {
    #[inline(always)]
    fn add_at(&self, c: usize, a: usize, balance: R) {
        let value = &self.states[a][self.frame.component(c)];
        value.set(balance.mul_add(self.weights.scales[a], value.get()));
    }

    #[inline(always)]
    fn add(&self, c: usize, fourfold: &[[R; N]; N]) {
        let balance = line_balance(self.weights, fourfold, [self.faces[0][c], self.faces[1][c]]);
        for a in 0..N {
            self.add_at(c, a, balance[a]);
        }
    }

    /// For `B_n`, which no flux in the cell changes.
    #[inline(always)]
    fn add_faces(&self, c: usize) {
        self.add_at(c, 0, self.faces[0][c]);
        self.add_at(c, N - 1, -self.faces[1][c]);
    }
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

/// Finds the means of a few of a line's pairs, by their series.
#[inline(always)]
fn find_near_means<R: Real, const N: usize, const COUNT: usize>(
    line: [&Node<R>; N],
    pairs: [(usize, usize); COUNT],
    means: &mut [[PairMeans<R>; N]; N],
) {
    let mut nodes = [[line[0]; 2]; COUNT];
    for (i, (a, b)) in pairs.into_iter().enumerate() {
        nodes[i] = [line[a], line[b]];
    }
    let found = near_pair_means(nodes);
    for (i, (a, b)) in pairs.into_iter().enumerate() {
        means[a][b] = found[i];
    }
}

/// Finds the means of every pair on a line. Nearly all lines are smooth enough for the series.
#[inline(always)]
fn find_means<R: Real, const N: usize>(line: [&Node<R>; N], means: &mut LineMeans<R, N>) {
    let [mut least, mut most] = [[line[0].density, line[0].beta]; 2];
    for node in &line[1..] {
        (least, most) = (
            [least[0].min(node.density), least[1].min(node.beta)],
            [most[0].max(node.density), most[1].max(node.beta)],
        );
    }
    let (far_densities, far_betas) = (are_far(least[0], most[0]), are_far(least[1], most[1]));
    if N == 2 {
        find_near_means(line, [(0, 1)], &mut means.0);
    } else {
        find_near_means(line, [(0, 1), (0, 2), (1, 2)], &mut means.0);
    }
    if N > 3 {
        find_near_means(line, [(0, 3), (1, 3), (2, 3)], &mut means.0);
    }
    if N > 4 {
        find_near_means(line, [(0, 4), (1, 4), (2, 4), (3, 4)], &mut means.0);
    }
    if R::any(far_densities | far_betas) {
        mend_far_means(line, [R::any(far_densities), R::any(far_betas)], means);
    }
}

/// Takes the logarithms of `ρ` and of `β`, or of one of them, for the pairs that are too far apart for the series.
#[inline(never)]
fn mend_far_means<R: Real, const N: usize>(
    line: [&Node<R>; N],
    [densities, betas]: [bool; 2],
    means: &mut LineMeans<R, N>,
) {
    vectorized!(R, {
        if densities {
            for_each_pair!(N, |a, b| means.0[a][b].mend_density(line[a], line[b]));
        }
        if betas {
            for_each_pair!(N, |a, b| means.0[a][b].mend_beta(line[a], line[b]));
        }
    })
}

/// Adds the fluxes of momentum and field along the frame's second or third axis.
#[inline(always)]
fn add_tangent<R: Real, const N: usize>(
    target: &Target<R, N>,
    line: [&Node<R>; N],
    means: &[[PairMeans<R>; N]; N],
    pairs: &mut [[VolumeFlux<R>; N]; N],
    tangent: usize,
) {
    let (axis, mut fluxes) = (target.frame.axis(tangent), [[[R::zero(); N]; N]; 2]);
    for_each_pair!(N, |a, b| {
        [fluxes[0][a][b], fluxes[1][a][b]] = pairs[a][b].across([line[a], line[b]], &means[a][b], axis);
    });
    target.add(MOMENTUM + tangent, &fluxes[0]);
    target.add(FIELD + tangent, &fluxes[1]);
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
) {
    specialised!(R, N, sweep.constants, along n, |layout| {
        let (gas, planes, lines) = (&sweep.constants.gas, layout.planes, layout.lines);
        let (frame, stride, weights) = (Frame::along(n), layout.stride(n), &LineWeights::new(sweep, n));
        let (nodes, means) = (&nodes[..layout.nodes], &mut means[..lines]);
        let (low_terms, high_terms) = (&low_terms[..lines * planes], &high_terms[..lines * planes]);
        let cell = Cell::from_mut(&mut cell[..layout.length()]).as_slice_of_cells();
        for (number, means) in means.iter_mut().enumerate() {
            sweep.lookahead.fetch();
            find_means(line_of(nodes, layout.end(2 * n, number), stride), means);
        }
        for (number, LineMeans(means)) in means.iter().enumerate() {
            sweep.lookahead.fetch();
            let first = layout.end(2 * n, number);
            let line = line_of::<R, N>(nodes, first, stride);
            let (low, high) = (state_at(low_terms, planes, number), state_at(high_terms, planes, number));
            let states = line_values::<R, N, COMPONENTS>(cell, planes, first, stride);
            let target = Target { weights, states, frame, faces: [low, high] };

            let (mut pairs, mut fluxes) = ([[VolumeFlux::zero(); N]; N], [[[R::zero(); N]; N]; 2]);
            for_each_pair!(N, |a, b| {
                [fluxes[0][a][b], fluxes[1][a][b]] =
                    pairs[a][b].along(gas, [line[a], line[b]], &means[a][b], frame.axis(0));
            });
            target.add(DENSITY, &fluxes[0]);
            target.add(MOMENTUM, &fluxes[1]);
            target.add_faces(FIELD);
            add_tangent(&target, line, means, &mut pairs, 1);
            add_tangent(&target, line, means, &mut pairs, 2);
            for_each_pair!(N, |a, b| fluxes[0][a][b] = pairs[a][b].energy());
            target.add(ENERGY, &fluxes[0]);
        }
    })
}
