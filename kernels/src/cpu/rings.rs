//! The sides of a pack's blocks that lie on those of a shearing box.

use super::cell::Constants;
use super::chosen::Chosen;
use super::halo::{Ghosts, Route, Supply, face_lengths};
use super::lookahead::Lookahead;
use super::shear::{Cuts, ShearedFaces, shear};
use super::sweep::Context;
use crate::part::{Block, Column, Link, Source};
use crate::physics::{Real, vectorized};

/// Sets what the blocks of a pack take in place of ghosts, on the sides where they are sheared.
pub fn fill_sheared<R: Real, const N: usize>(
    constants: &Constants<R>,
    supply: &Supply<R::Scalar>,
    (pack, blocks): (usize, &[Block]),
    faces: &mut ShearedFaces<R>,
    ghosts: &mut Ghosts,
) {
    let (&Supply { setup, part, work, .. }, row) = (supply, supply.part.extent[1]);
    let (halos, length) = (work.pass.halos(setup, work.source), face_lengths(setup, work.pass)[0]);
    let (Some(first_halo), mut route) = (&halos[0], Route::new()) else { return };
    let ring_of = |lane: usize, side: usize| match blocks[lane].links[side] {
        Link::Sheared { ring } => Some(&part.rings[ring]),
        _ => None,
    };
    for (side, level) in (0..2).flat_map(|side| (0..work.step.offsets.len()).map(move |level| (side, level)))
    {
        let is_chosen = |lane: usize| ring_of(lane, side).is_some() && blocks[lane].level == level;
        if !(0..R::LANES).any(is_chosen) {
            continue;
        }
        let (mut chosen, offsets) = (Chosen::none(), &work.step.offsets[level][work.pass.moment()]);
        (0..R::LANES).filter(|&lane| is_chosen(lane)).for_each(|lane| chosen.add(lane));
        let scale = R::constant(f64::from(1 << level));
        let (context, cuts) =
            (Context { constants, work, scale, lookahead: Lookahead::default() }, Cuts::new(offsets, side));
        let results = &mut ghosts.0[0][side].values_mut::<R>()[..part.faces(side) * length];
        for (face, results) in results.chunks_exact_mut(length).enumerate() {
            let (place, height) = (face % row, face / row);
            for (which, given) in faces.given.iter_mut().enumerate() {
                let read_side = side ^ usize::from(which > 0);
                route.clear();
                for (lane, block) in blocks.iter().enumerate() {
                    // Its own gas will do for a lane whose result is not needed.
                    let own = Source::Own {
                        block: pack * R::LANES + lane,
                        layer: read_side * (part.extent[0] - 1),
                    };
                    let column = match ring_of(lane, side).filter(|_| which > 0 && is_chosen(lane)) {
                        Some(ring) => {
                            ring[(block.cells.start[1] + place + offsets[side].ahead + which - 1)
                                % ring.len()]
                        }
                        None => Column { source: own, place, row },
                    };
                    route.add_face(lane, column, height, part.extent);
                }
                for (slot, halo) in halos.iter().flatten().enumerate() {
                    supply.gather_face((slot, halo), read_side, &route, &mut given[slot]);
                }
            }
            shear::<R, N>(&context, first_halo, &cuts, faces);
            keep_lanes(chosen, &faces.result, results);
        }
    }
}

#[inline(never)]
fn keep_lanes<R: Real>(chosen: Chosen<R>, found: &[R], results: &mut [R]) {
    vectorized!(R, {
        for (result, &found) in results.iter_mut().zip(found) {
            chosen.set(result, found);
        }
    })
}
