//! The ghost cells beyond the sides of the domain.

use super::cell::{Cell, at, place};
use crate::backend::SideKind;
use crate::physics::{COMPONENTS, DENSITY, Scalar, State, Vector};

/// The ghost cell that faces `inner` across a side. On a periodic side `inner` is the cell at the far end.
/// `fixed` starts at this cell's first node along the side, and is empty if the side has no fixed state.
pub fn ghost_cell<S: Scalar, const N: usize, const M: usize>(
    kind: SideKind,
    direction: usize,
    mean_weights: &[S; N],
    inner: &Cell<S, N, M>,
    fixed: &[[f64; COMPONENTS]],
) -> Cell<S, N, M> {
    let mut ghost = *inner;
    for line in 0..M {
        let inner = |a| *at(inner, direction, line, a);
        let outer: [State<S>; N] = match (kind, fixed.get(line)) {
            (SideKind::Periodic, _) => break,
            (SideKind::Wall(signs), _) => std::array::from_fn(|a| {
                Vector(std::array::from_fn(|c| inner(N - 1 - a)[c] * S::from_f64(signs[c])))
            }),
            (SideKind::Open, Some(state)) if state[DENSITY] > 0.0 => [Vector(state.map(S::from_f64)); N],
            // The line's mean: a copy of the inner trace is unstable wherever a wave enters.
            (SideKind::Open, _) => {
                let offset = (1..N)
                    .fold(State::filled(S::zero()), |sum, a| sum.plus(inner(a) - inner(0), mean_weights[a]));
                [inner(0) + offset; N]
            }
        };
        for a in 0..N {
            let (j, i) = place(direction, line, a);
            ghost[j][i] = outer[a];
        }
    }
    ghost
}
