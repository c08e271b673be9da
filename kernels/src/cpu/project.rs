//! The locally divergence-free projection `P = I − M⁻¹Cᵀ(C M⁻¹Cᵀ)⁻¹C`, in factored form.
//!
//! With `S_n` the product of `slope` along direction `n` and `value` along the others, and `S_n*` that of
//! `slope_back` and `value_back`:
//!
//! ```text
//! λ = inverse_schur ∘ Σ_n S_n B_n/h_n,        B_n ← B_n − c_n S_n* λ
//! ```
//!
//! Weights multiply each `c_n`, there and in `inverse_schur`.

use std::cell::Cell;

use super::cell::{Constants, line_values, state_at, weigh, weigh_first};
use super::layout::specialised;
use crate::COMPONENTS;
use crate::physics::speeds::flow_weights;
use crate::physics::{ENERGY, FIELD, Node, Real, State, Vector};
use crate::setup::Setup;

/// The nodes of a cell that share a place along z, or their modes.
type Sheet<R, const N: usize> = [[R; N]; N];

pub struct ProjectionSpace<R, const N: usize> {
    /// The terms of `B_x` and `B_y`, which go on alike along z, and that of `B_z`. Each runs `[z][y][x]`.
    across: [Sheet<R, N>; N],
    along: [Sheet<R, N>; N],
    /// The magnetic energy that each node gains: `½ (B_new − B_old)·(B_new + B_old)`.
    gains: [Sheet<R, N>; N],
    inverse_schur: [Sheet<R, N>; N],
}

impl<R: Real, const N: usize> ProjectionSpace<R, N> {
    pub fn new() -> Box<Self> {
        let zeros = [[[R::zero(); N]; N]; N];
        Box::new(Self { across: zeros, along: zeros, gains: zeros, inverse_schur: zeros })
    }
}

/// The `(y, x)` of `[j][i]` for component `n` of `B`. Along `i` lies the component's own direction, if the sheet has it.
#[inline(always)]
fn place(n: usize, j: usize, i: usize) -> (usize, usize) {
    if n == 1 { (i, j) } else { (j, i) }
}

/// The modes along `i`. A slope has no top mode.
#[inline(always)]
fn mode_count<const N: usize>(n: usize) -> usize {
    N - usize::from(n < 2)
}

/// Adds the x and y factors of `S_n B_n/h_n` on a sheet to `modes`. An `offset` changes nothing but the round-off.
#[inline(always)]
fn add_divergence<R: Real, const N: usize>(
    constants: &Constants<R>,
    states: &Sheet<&[Cell<R>; COMPONENTS], N>,
    (n, offset): (usize, R),
    modes: &mut Sheet<R, N>,
) {
    let (count, first) = (mode_count::<N>(n), if n < 2 { &constants.slopes[n] } else { &constants.value });
    let mut halfway = [[R::zero(); N]; N];
    for j in 0..N {
        let mut line = [R::zero(); N];
        for i in 0..N {
            let (y, x) = place(n, j, i);
            line[i] = states[y][x][FIELD + n].get() - offset;
        }
        for a in 0..count {
            halfway[a][j] = weigh(&first[a], &line);
        }
    }
    for a in 0..count {
        for b in 0..N {
            let (y, x) = place(n, b, a);
            modes[y][x] += weigh(&constants.value[b], &halfway[a]);
        }
    }
}

/// Takes the x and y factors of `c_n S_n*` times `modes` from `B_n` on a sheet.
#[inline(always)]
fn correct<R: Real, const N: usize>(
    constants: &Constants<R>,
    states: &Sheet<&[Cell<R>; COMPONENTS], N>,
    (n, weight): (usize, R),
    modes: &Sheet<R, N>,
    gains: &mut Sheet<R, N>,
) {
    let count = mode_count::<N>(n);
    let last = if n < 2 { &constants.slopes_back[n] } else { &constants.value_back };
    let mut halfway = [[R::zero(); N]; N];
    for a in 0..count {
        let mut line = [R::zero(); N];
        for b in 0..N {
            let (y, x) = place(n, b, a);
            line[b] = modes[y][x] * weight;
        }
        for j in 0..N {
            halfway[j][a] = weigh(&constants.value_back[j], &line);
        }
    }
    for j in 0..N {
        for i in 0..N {
            let ((y, x), change) = (place(n, j, i), weigh_first(&last[i], &halfway[j], count));
            let field = &states[y][x][FIELD + n];
            let earlier = if n == 0 { R::zero() } else { gains[y][x] };
            gains[y][x] = change.mul_add(change.mul_add(R::constant(0.5), field.get()), earlier);
            field.set(field.get() + change);
        }
    }
}

#[inline(always)]
fn sheet<R, const N: usize>(cell: &[Cell<R>], planes: usize, l: usize) -> Sheet<&[Cell<R>; COMPONENTS], N> {
    let mut rows = [line_values(cell, planes, l * N * N, 1); N];
    for y in 1..N {
        rows[y] = line_values(cell, planes, (l * N + y) * N, 1);
    }
    rows
}

/// The line along z through a node of the first sheet.
#[inline(always)]
fn column<R: Real, const N: usize>(sheets: &[Sheet<R, N>; N], y: usize, x: usize) -> [R; N] {
    let mut line = [R::zero(); N];
    for l in 0..N {
        line[l] = sheets[l][y][x];
    }
    line
}

/// `1/Σ_n weight_n c_n μ_n/h_n` for each mode.
#[inline(always)]
fn find_inverse_schur<R: Real, const N: usize>(
    constants: &Constants<R>,
    weights: Option<Vector<R>>,
    result: &mut [Sheet<R, N>],
) {
    let Some(weights) = weights else {
        for (result, &plain) in
            result.as_flattened_mut().as_flattened_mut().iter_mut().zip(&constants.inverse_schur)
        {
            *result = R::broadcast(plain);
        }
        return;
    };
    let (Setup { operators, inverse_spacing, .. }, mut terms) = (&constants.setup, [[R::zero(); N]; 3]);
    for n in 0..3 {
        let factor = weights[n] * R::constant(operators.correction_weights[n] * inverse_spacing[n]);
        for a in 0..N - 1 {
            terms[n][a] = factor * R::constant(operators.eigenvalues[a]);
        }
    }
    for (l, sheet) in result.iter_mut().enumerate() {
        for node in 0..N * N {
            let schur = terms[0][node % N] + terms[1][node / N] + terms[2][l];
            sheet[node / N][node % N] = R::select(R::constant(1e-30).less(schur), schur.recip(), R::zero());
        }
    }
}

/// Removes the divergence of `B` within a cell and keeps every cell mean. See [`flow_weights`] for `along_flow`.
#[inline(never)]
pub fn project<R: Real, const N: usize>(
    constants: &Constants<R>,
    cell: &mut [R],
    along_flow: bool,
    space: &mut ProjectionSpace<R, N>,
) {
    specialised!(R, N, constants, |layout| {
        let Constants { setup, gas, value, slopes, value_back, slopes_back, .. } = constants;
        let ProjectionSpace { across, along, gains, inverse_schur } = space;
        // In 1D no flux changes B_x.
        if layout.dimensions == 1 {
            return;
        }
        let (cell, planes, mut weights) = (&mut cell[..layout.length()], layout.planes, None);
        if along_flow {
            // Its round-off does not matter here.
            let mut mean = State::filled(-R::zero());
            for node in 0..layout.nodes {
                mean = mean.plus(*state_at(cell, planes, node), R::broadcast(constants.node_weights[node]));
            }
            weights = Some(flow_weights(gas, &Node::new(gas, &mean), layout.dimensions));
        }
        let cell = Cell::from_mut(cell).as_slice_of_cells();
        let (is_3d, sheets) = if layout.dimensions == 3 { (true, N) } else { (false, 1) };

        for l in 0..sheets {
            let states = sheet(cell, planes, l);
            // Adding to −0 costs nothing.
            let mut modes = [[[-R::zero(); N]; N]; 2];
            add_divergence(constants, &states, (0, cell[FIELD].get()), &mut modes[0]);
            add_divergence(constants, &states, (1, cell[FIELD + 1].get()), &mut modes[0]);
            for node in 0..N * N {
                across[l][node / N][node % N] = modes[0][node / N][node % N];
            }
            if is_3d {
                add_divergence(constants, &states, (2, cell[FIELD + 2].get()), &mut modes[1]);
                for node in 0..N * N {
                    along[l][node / N][node % N] = modes[1][node / N][node % N];
                }
            }
        }
        // By now the weights' roots and divisions are done.
        find_inverse_schur(constants, weights, &mut inverse_schur[..sheets]);
        let weights = weights.unwrap_or(Vector::filled(R::one()));
        if !is_3d {
            for node in 0..N * N {
                let (y, x) = (node / N, node % N);
                across[0][y][x] = across[0][y][x] * inverse_schur[0][y][x];
            }
        } else {
            // Along z, to λ, and back along z.
            for node in 0..N * N {
                let (y, x, mut multiplier) = (node / N, node % N, [R::zero(); N]);
                let columns = [column(across, y, x), column(along, y, x)];
                for l in 0..N {
                    let divergence = weigh(&value[l], &columns[0]) + weigh(&slopes[2][l], &columns[1]);
                    multiplier[l] = divergence * inverse_schur[l][y][x];
                }
                for l in 0..N {
                    across[l][y][x] = weigh(&value_back[l], &multiplier);
                    along[l][y][x] = weigh_first(&slopes_back[2][l], &multiplier, N - 1);
                }
            }
        }
        for l in 0..sheets {
            let states = sheet(cell, planes, l);
            correct(constants, &states, (0, weights[0]), &across[l], &mut gains[l]);
            correct(constants, &states, (1, weights[1]), &across[l], &mut gains[l]);
            if is_3d {
                correct(constants, &states, (2, weights[2]), &along[l], &mut gains[l]);
            }
        }
        if setup.keep_pressure {
            let gains = &gains.as_flattened().as_flattened()[..sheets * N * N];
            let mean_gain = constants.mean_over::<1>(layout.nodes, gains, 1)[0];
            for (node, &gain) in gains.iter().enumerate() {
                let energy = &cell[node * planes + ENERGY];
                energy.set(energy.get() + (gain - mean_gain));
            }
        }
    })
}
