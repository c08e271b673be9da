//! One face on a side of a shearing box, and the two across the box that it overlaps.
//!
//! Each of the three is cut into the two pieces of its side's [`Offset`]. All are boosted to the frame midway between
//! the sides, where pieces that meet get the ordinary face terms. Both sides do this alike, and so find the same flux.

use super::cell::Constants;
use super::diffuse::add_face_diffusion;
use super::face::{Face, Trace, ordered};
use super::jumps::{Lines, face_roughness};
use super::limit::make_admissible;
use super::mortar::{face_mean, keep_face_positive};
use super::sweep::Context;
use super::transfer::{merge_lines, split_lines};
use crate::pass::{Halo, Offset, Purpose};
use crate::physics::boost::{boost, boost_flux};
use crate::physics::diffusion::DISSIPATION;
use crate::physics::{DENSITY, FIELD, Real, Scalar, State, vectorized};
use crate::setup::{Filter, Matrix};

/// The own face, and then the two across the box.
pub const FACES: usize = 3;

/// Both sides' [`Offset`]s as one of them sees them, in the kernels' number type.
pub struct Cuts<S> {
    pub side: usize,
    share: S,
    /// For the own side, and for the other.
    split: [[Matrix<S>; 2]; 2],
    merge: [Matrix<S>; 2],
}

impl<S: Scalar> Cuts<S> {
    pub fn new(offsets: &[Offset; 2], side: usize) -> Self {
        let rounded = |pair: &[Matrix; 2]| pair.map(|matrix| matrix.map(|line| line.map(S::from_f64)));
        Self {
            side,
            share: S::from_f64(offsets[side].share),
            split: [side, side ^ 1].map(|side| rounded(&offsets[side].split)),
            merge: rounded(&offsets[side].merge),
        }
    }
}

pub struct ShearedFaces<R: Real> {
    /// By face and by halo, in the layout of ghosts. Each becomes its two pieces.
    pub given: [[Vec<R>; 2]; FACES],
    /// What the own face takes: ghosts, or a stage's terms, or the damping's `σ*` as its first value.
    pub result: Vec<R>,
    /// A face before it is cut, or the other side's terms.
    spare: Vec<R>,
    face: Face<R>,
}

impl<R: Real> ShearedFaces<R> {
    /// `lengths` are the most values that each halo has on one face.
    pub fn new(constants: &Constants<R>, lengths: [usize; 2]) -> Self {
        let pieces = |length: usize| vec![R::zero(); 2 * length];
        Self {
            given: std::array::from_fn(|_| lengths.map(pieces)),
            result: pieces(lengths[0]),
            spare: pieces(lengths[0]),
            face: Face::new(constants),
        }
    }
}

/// The own piece, and the one that it meets, in one halo of `length` values on a face.
#[inline(always)]
fn meeting<R>(given: &[[Vec<R>; 2]; FACES], halo: usize, length: usize, piece: usize) -> [&[R]; 2] {
    [&given[0][halo][piece * length..][..length], &given[1 + piece][halo][(1 - piece) * length..][..length]]
}

/// Sets the result.
#[inline(never)]
pub fn shear<R: Real, const N: usize>(
    context: &Context<R>,
    halo: &Halo,
    cuts: &Cuts<R::Scalar>,
    faces: &mut ShearedFaces<R>,
) {
    vectorized!(R, {
        let constants @ Constants { setup, shape, .. } = context.constants;
        let (planes, stride) = (halo.planes.len(), halo.depth * halo.planes.len());
        let length = shape.lines * stride;
        let speed = R::constant(setup.rotation.map_or(0.0, |it| it.slip) * (cuts.side as f64 - 0.5));
        let is_logarithm = halo.purpose == Purpose::Jumps && setup.filter == Filter::Shock;
        let is_state = halo.purpose != Purpose::Measure && !is_logarithm;
        for (which, [values, _]) in faces.given.iter_mut().enumerate() {
            if is_state {
                for state in values[..length].chunks_exact_mut(planes) {
                    boost(State::view_mut(state), if which == 0 { speed } else { -speed });
                }
            }
            if is_logarithm {
                for density in &mut values[..length] {
                    *density = density.log_ratio(R::one());
                }
            }
            faces.spare[..length].copy_from_slice(&values[..length]);
            split_lines::<R, N>(&cuts.split[which.min(1)], stride, &mut values[..2 * length]);
            if is_state && halo.purpose != Purpose::Jumps {
                keep_face_positive(context, &faces.spare, 1, values);
            }
        }
        match halo.purpose {
            Purpose::Jumps => roughness::<R, N>(context, planes, cuts, faces),
            Purpose::Flux => terms::<R, N>(context, cuts, speed, faces),
            _ => {
                for piece in 0..2 {
                    faces.result[piece * length..][..length]
                        .copy_from_slice(meeting(&faces.given, 0, length, piece)[1]);
                }
                merge_lines::<R, N>(&cuts.merge, planes, &mut faces.result[..2 * length]);
                if is_state {
                    let ghosts = &mut faces.result[..length];
                    for state in ghosts.chunks_exact_mut(planes) {
                        boost(State::view_mut(state), -speed);
                    }
                    make_admissible(context, &face_mean(constants, ghosts), shape.lines, ghosts);
                }
            }
        }
    })
}

/// `P` times the own side's terms on each piece, boosted back from `speed`.
#[inline(always)]
fn terms<R: Real, const N: usize>(
    context: &Context<R>,
    cuts: &Cuts<R::Scalar>,
    speed: R,
    faces: &mut ShearedFaces<R>,
) {
    let Constants { setup, shape, planes, .. } = context.constants;
    let flux_planes = setup.diffusive_planes();
    let (length, flux_length) = (shape.lines * planes, shape.lines * flux_planes);
    for (which, [states, fluxes]) in faces.given.iter_mut().enumerate().filter(|_| flux_planes > 0) {
        split_lines::<R, N>(&cuts.split[which.min(1)], flux_planes, &mut fluxes[..2 * flux_length]);
        for node in 0..2 * shape.lines {
            let fluxes = &mut fluxes[node * flux_planes..];
            (fluxes[DENSITY], fluxes[DISSIPATION]) =
                (states[node * planes + DENSITY], fluxes[DISSIPATION].max(R::zero()));
        }
    }
    for piece in 0..2 {
        let (states, diffusive) =
            (meeting(&faces.given, 0, length, piece), meeting(&faces.given, 1, flux_length, piece));
        let [own, other] =
            [0, 1].map(|which| Trace { side: None, states: states[which], diffusive: diffusive[which] });
        let (traces, terms) = (ordered(cuts.side, own, other), &mut faces.result[piece * length..][..length]);
        let [low, high] = ordered(cuts.side, &mut *terms, &mut faces.spare[..]);
        faces.face.between(context, 0, traces, [low, high]);
        if flux_planes > 0 {
            add_face_diffusion(context, 0, &faces.face.0, traces, [low, high]);
        }
        for (terms, state) in terms.chunks_exact_mut(*planes).zip(states[0].chunks_exact(*planes)) {
            boost_flux(State::view_mut(terms), -speed, state[FIELD]);
        }
    }
    merge_lines::<R, N>(&cuts.merge, *planes, &mut faces.result[..2 * length]);
}

/// The pieces' `σ*`, weighed by their shares of the face.
#[inline(always)]
fn roughness<R: Real, const N: usize>(
    context: &Context<R>,
    planes: usize,
    cuts: &Cuts<R::Scalar>,
    faces: &mut ShearedFaces<R>,
) {
    let (constants, mut sigmas) = (context.constants, [R::zero(); 2]);
    for piece in 0..2 {
        let [own, other] = meeting(&faces.given, 0, constants.shape.nodes * planes, piece)
            .map(|values| Lines { values, planes, side: None });
        sigmas[piece] = face_roughness::<R, N>(context, constants.layout(), ordered(cuts.side, own, other));
    }
    faces.result[0] = (sigmas[0] - sigmas[1]).mul_add(R::broadcast(cuts.share), sigmas[1]);
}
