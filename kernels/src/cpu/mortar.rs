//! One coarse face and the fine faces that meet it: its *pieces*.
//!
//! The fine cells get ordinary ghosts, and find their faces' terms as usual. The coarse cell cannot, since no ghosts
//! would give it the same flux. So the same terms are found here once more, and it takes `P` times those.

use super::cell::{Constants, Planes, state_at};
use super::diffuse::add_face_diffusion;
use super::face::{Face, Trace, ordered};
use super::jumps::{Lines, face_roughness};
use super::limit::make_admissible;
use super::sweep::Context;
use super::transfer::{merge, split};
use crate::pass::{Halo, Purpose};
use crate::physics::diffusion::{DISSIPATION, capped, diffusive_flux, face_work};
use crate::physics::{DENSITY, ENERGY, FIELD, Frame, Node, Real, State, vectorized};
use crate::setup::Filter;

/// The share of a coarse node's heat that one Euler step may spend on keeping the total energy.
const MOST_CORRECTION: f64 = 0.125;

/// One face's values, in the layout of ghosts, for each of a pass's halos.
pub struct Faces<R: Real> {
    pub coarse: [Vec<R>; 2],
    /// The pieces follow each other here and in the next.
    pub fine: [Vec<R>; 2],
    pub for_fine: [Vec<R>; 2],
    /// Ghosts, or a stage's terms, or the damping's `σ*` as its first value.
    pub for_coarse: Vec<R>,
    /// The diffusive terms at the fine nodes.
    diffusion: Vec<R>,
    /// The fine side's terms, which it finds for itself.
    unused: Vec<R>,
    face: Face<R>,
}

impl<R: Real> Faces<R> {
    /// `lengths` are the most values that each halo has on one face.
    pub fn new(constants: &Constants<R>, lengths: [usize; 2]) -> Self {
        // The damping splits along the normal too.
        let pieces = |length: usize| vec![R::zero(); length << constants.shape.dimensions];
        Self {
            coarse: lengths.map(pieces),
            fine: lengths.map(pieces),
            for_fine: lengths.map(pieces),
            for_coarse: pieces(lengths[0]),
            diffusion: pieces(lengths[0]),
            unused: pieces(lengths[0]),
            face: Face::new(constants),
        }
    }
}

/// Sets what both sides take. `side` is the coarse cell's, and the context has the fine cells' scale.
#[inline(never)]
pub fn mortar<R: Real, const N: usize>(context: &Context<R>, halo: &Halo, side: usize, faces: &mut Faces<R>) {
    vectorized!(R, {
        let (constants, planes) = (context.constants, halo.planes.len());
        if halo.purpose == Purpose::Jumps {
            return roughness::<R, N>(context, planes, side, faces);
        }
        let (axes, length) = (constants.shape.dimensions - 1, constants.shape.lines * planes);
        let is_state = halo.purpose != Purpose::Measure;
        faces.for_fine[0][..length].copy_from_slice(&faces.coarse[0][..length]);
        split::<R, N>(constants, axes, planes, &mut faces.for_fine[0]);
        if is_state {
            keep_face_positive(context, &faces.coarse[0], axes, &mut faces.for_fine[0]);
        }
        if halo.purpose == Purpose::Flux {
            return coarse_terms::<R, N>(context, side, faces);
        }
        faces.for_coarse[..length << axes].copy_from_slice(&faces.fine[0][..length << axes]);
        merge_face::<R, N>(context, planes, is_state, &mut faces.for_coarse);
    })
}

/// Scales `2^axes` pieces toward the mean of `face`, which is theirs too, until all their nodes are admissible.
#[inline(always)]
pub fn keep_face_positive<R: Real>(context: &Context<R>, face: &[R], axes: usize, pieces: &mut [R]) {
    let constants = context.constants;
    if constants.shape.dimensions > 1 {
        let (mean, nodes) = (face_mean(constants, face), constants.shape.lines << axes);
        make_admissible(context, &mean, nodes, &mut pieces[..nodes * constants.planes]);
    }
}

#[inline(always)]
pub fn face_mean<R: Real>(Constants { shape, planes, .. }: &Constants<R>, face: &[R]) -> Planes<R> {
    let mut mean = [R::zero(); _];
    for plane in 0..*planes {
        let mut sum = R::zero();
        for line in 1..shape.lines {
            sum = (face[line * planes + plane] - face[plane])
                .mul_add(R::constant(shape.line_weights[line]), sum);
        }
        mean[plane] = face[plane] + sum;
    }
    // The sum may round away the heat of very cold gas. These are only ghosts, so no cell's mean changes.
    mean[ENERGY] = mean[ENERGY].max(State::view(&mean).mechanical_energy() * (R::one() + R::epsilons(4.0)));
    mean
}

/// `P`, and for a state the scaling that keeps it admissible.
#[inline(never)]
fn merge_face<R: Real, const N: usize>(
    context: &Context<R>,
    planes: usize,
    is_state: bool,
    pieces: &mut [R],
) {
    vectorized!(R, {
        let constants @ Constants { shape, .. } = context.constants;
        merge::<R, N>(constants, shape.dimensions - 1, planes, pieces);
        if is_state && shape.dimensions > 1 {
            make_admissible(
                context,
                &face_mean(constants, pieces),
                shape.lines,
                &mut pieces[..shape.lines * planes],
            );
        }
    })
}

#[inline(always)]
fn coarse_terms<R: Real, const N: usize>(context: &Context<R>, side: usize, faces: &mut Faces<R>) {
    let constants @ Constants { setup, shape, planes, .. } = context.constants;
    let (n, axes, flux_planes) = (side / 2, shape.dimensions - 1, setup.diffusive_planes());
    let (length, flux_length) = (shape.lines * planes, shape.lines * flux_planes);
    if flux_planes > 0 {
        split_fluxes::<R, N>(constants, faces);
    }
    for piece in 0..1 << axes {
        let [coarse, fine] = [&faces.for_fine, &faces.fine].map(|[states, fluxes]| Trace {
            side: None,
            states: &states[piece * length..],
            diffusive: &fluxes[piece * flux_length..],
        });
        let traces = ordered(side, coarse, fine);
        let terms = ordered(side, &mut faces.for_coarse[piece * length..], &mut faces.unused[..]);
        faces.face.between(context, n, traces, terms);
        if flux_planes > 0 {
            let terms = &mut faces.diffusion[piece * length..][..length];
            terms.fill(R::zero());
            add_face_diffusion(
                context,
                n,
                &faces.face.0,
                traces,
                ordered(side, terms, &mut faces.unused[..]),
            );
            set_work_apart(constants, side, &faces.face, coarse.diffusive, terms);
        }
    }
    merge_face::<R, N>(context, *planes, false, &mut faces.for_coarse);
    if flux_planes > 0 {
        add_coarse_diffusion::<R, N>(context, n, faces);
    }
}

/// The fine cells' ghosts of [`Storage::Diffusive`](crate::pass::Storage::Diffusive), once they have those of the state.
#[inline(never)]
fn split_fluxes<R: Real, const N: usize>(constants: &Constants<R>, faces: &mut Faces<R>) {
    vectorized!(R, {
        let (Constants { shape, planes, .. }, flux_planes) = (constants, constants.setup.diffusive_planes());
        let ([states, fluxes], length) = (&mut faces.for_fine, shape.lines * flux_planes);
        fluxes[..length].copy_from_slice(&faces.coarse[1][..length]);
        split::<R, N>(constants, shape.dimensions - 1, flux_planes, fluxes);
        for node in 0..shape.lines << (shape.dimensions - 1) {
            let fluxes = &mut fluxes[node * flux_planes..];
            fluxes[DENSITY] = states[node * planes + DENSITY];
            fluxes[DISSIPATION] = fluxes[DISSIPATION].max(R::zero()).half();
        }
    })
}

/// Leaves only the heat in the energy's diffusive term, and puts all the work that crosses the face in the density's.
#[inline(always)]
fn set_work_apart<R: Real>(
    constants: &Constants<R>,
    side: usize,
    face: &Face<R>,
    coarse_fluxes: &[R],
    terms: &mut [R],
) {
    let (frame, flux_planes) = (Frame::along(side / 2), constants.setup.diffusive_planes());
    for (line, meeting) in face.0.iter().enumerate() {
        let [node, fine] = ordered(side, meeting.sides[0].node(), meeting.sides[1].node());
        let terms = State::view_mut(&mut terms[line * constants.planes..]);
        let flux = diffusive_flux(&coarse_fluxes[line * flux_planes..], frame);
        let work = node.velocity.dot(terms.momentum()) + node.field.dot(terms.field());
        terms[ENERGY] -= work;
        terms[DENSITY] = work - face_work(&node, &fine, &flux);
    }
}

/// A coarse node does the work that goes with its own `u` and `B`, which leaves its heat alone. That misses what the
/// fine cells lose by a truncation error. The heat makes up the difference, unless the gas is too cold for it.
#[inline(never)]
fn add_coarse_diffusion<R: Real, const N: usize>(context: &Context<R>, n: usize, faces: &mut Faces<R>) {
    vectorized!(R, {
        let Constants { setup, shape, gas, planes, face_weight, .. } = context.constants;
        let (frame, all) = (Frame::along(n), (shape.lines * planes) << (shape.dimensions - 1));
        merge_face::<R, N>(context, *planes, false, &mut faces.diffusion);
        // The ghosts from which the coarse cell found its gradients.
        faces.unused[..all].copy_from_slice(&faces.fine[0][..all]);
        merge_face::<R, N>(context, *planes, true, &mut faces.unused);
        let reach = R::one() / (*face_weight * context.dt_over_h(n).half()).max(R::constant(1e-20));
        for line in 0..shape.lines {
            let node = Node::new(gas, &state_at(&faces.coarse[0], *planes, line).turned(frame));
            let ghost = Node::new(gas, &state_at(&faces.unused, *planes, line).turned(frame));
            let flux = diffusive_flux(&faces.coarse[1][line * setup.diffusive_planes()..], frame);
            let terms = &mut faces.diffusion[line * planes..][..*planes];
            let work =
                node.velocity.dot(State::view(terms).momentum()) + node.field.dot(State::view(terms).field());
            let missing = terms[DENSITY] + face_work(&node, &ghost, &flux) - work;
            let most = node.pressure * gas.inverse_gamma_minus_one * reach * R::constant(MOST_CORRECTION);
            terms[ENERGY] += work + capped(missing, most);
            for plane in (1..*planes).filter(|&plane| plane != FIELD) {
                faces.for_coarse[line * planes + plane] += terms[plane];
            }
        }
    })
}

/// The fine cells see the near half of the coarse one, whose `m`-th derivatives are then `2^m` times smaller. The coarse
/// cell takes the mean of their `σ*`.
#[inline(always)]
fn roughness<R: Real, const N: usize>(
    context: &Context<R>,
    planes: usize,
    side: usize,
    faces: &mut Faces<R>,
) {
    let constants @ Constants { setup, shape, .. } = context.constants;
    let (length, pieces) = (shape.nodes * planes, 1 << (shape.dimensions - 1));
    let (is_shock, halves) = (setup.filter == Filter::Shock, &mut faces.coarse[0]);
    // The shock damping senses `ln ρ`, here from that of the first node.
    let first = halves[0];
    if is_shock {
        for density in halves[..length].iter_mut().chain(&mut faces.fine[0][..pieces * length]) {
            *density = density.log_ratio(first);
        }
    }
    split::<R, N>(constants, shape.dimensions, planes, halves);
    let mut sum = R::zero();
    for piece in 0..pieces {
        let near = &halves[2 * piece * length..][..length];
        let [coarse, fine] =
            [near, &faces.fine[0][piece * length..]].map(|values| Lines { values, planes, side: None });
        sum += face_roughness::<R, N>(context, constants.layout(), ordered(side, coarse, fine));
        for (ghost, &value) in faces.for_fine[0][piece * length..].iter_mut().zip(near) {
            *ghost = if is_shock { first * value.exp() } else { value };
        }
    }
    faces.for_coarse[0] = sum * R::constant(1.0 / pieces as f64);
}
