//! The first half of a stage: fluxes, the Runge–Kutta combination, the projection, and the statistics.
//!
//! Rows are rewritten in place, from the bottom up and from left to right. Each cell computes its two
//! high faces before it changes, and hands their other halves on, so that every face is done once.

use super::cell::{Cell, Constants, at, place};
use super::face::face;
use super::project::project;
use super::row::{Row, lane_max, lane_sum};
use super::volume::line_rates;
use crate::backend::{RowStatistics, STAGES};
use crate::physics::{COMPONENTS, Node, Real, State};

/// `G_R` at each node of a face, for the cell on its high side.
pub type FaceTerms<R, const M: usize> = [State<R>; M];

/// The terms that a face gives the cell `high`, for the faces at which a sweep starts.
#[inline(always)]
fn first_face<R: Real, const N: usize, const M: usize, const DIRECTION: usize>(
    constants: &Constants<R, N>,
    [low, high]: [&Cell<R, N, M>; 2],
    terms: &mut FaceTerms<R, M>,
) {
    let (gas, mut unused) = (&constants.gas, terms[0]);
    for line in 0..M {
        let states = [at(low, DIRECTION, line, N - 1), at(high, DIRECTION, line, 0)];
        let nodes = [&Node::new(gas, states[0]), &Node::new(gas, states[1])];
        face::<R, DIRECTION>(gas, constants.scheme.flux, states, nodes, [&mut unused, &mut terms[line]]);
    }
}

/// Sets `below` to what the faces under a slab give its first row.
#[inline(always)]
pub fn begin_update<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    [halo, first]: [&Row<R, N, M>; 2],
    below: &mut [FaceTerms<R, M>],
) {
    for block in 1..=first.width() {
        first_face::<R, N, M, 1>(constants, [&halo.blocks[block], &first.blocks[block]], &mut below[block]);
    }
}

/// Adds one direction's `Δt L(w)` to `increment`. `carried` comes in as the terms of the cell's low face,
/// and leaves as those of the next cell's.
#[inline(always)]
fn add_direction<R: Real, const N: usize, const M: usize, const DIRECTION: usize>(
    constants: &Constants<R, N>,
    [cell, next]: [&Cell<R, N, M>; 2],
    nodes: &[[Node<R>; N]; M],
    dt_over_h: R,
    carried: &mut FaceTerms<R, M>,
    increment: &mut Cell<R, N, M>,
) {
    let gas = &constants.gas;
    for line in 0..M {
        let (low_term, mut high_term) = (carried[line], carried[line]);
        let states = [at(cell, DIRECTION, line, N - 1), at(next, DIRECTION, line, 0)];
        let sides = [at(nodes, DIRECTION, line, N - 1), &Node::new(gas, states[1])];
        face::<R, DIRECTION>(gas, constants.scheme.flux, states, sides, [&mut high_term, &mut carried[line]]);
        let rates = line_rates(constants, nodes, DIRECTION, line, [&low_term, &high_term]);
        for a in 0..N {
            let (j, i) = place(DIRECTION, line, a);
            increment[j][i] =
                if DIRECTION == 0 { rates[a] * dt_over_h } else { increment[j][i].plus(rates[a], dt_over_h) };
        }
    }
}

/// Advances one row by one stage. `above` is the next row of the state that the stage reads.
#[inline(always)]
pub fn update_row<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    stage: usize,
    dt_over_h: [f64; 2],
    row: &mut Row<R, N, M>,
    [start, above]: [&Row<R, N, M>; 2],
    below: &mut [FaceTerms<R, M>],
) -> RowStatistics {
    let weight = R::constant(STAGES[stage].weight);
    let dt_over_h = [R::constant(dt_over_h[0]), R::constant(dt_over_h[1])];
    let (zero, infinity) = (State::filled(R::zero()), State::filled(R::constant(f64::INFINITY)));
    let (mut sum, mut minimum, mut maximum) = (zero, infinity, zero - infinity);
    let mut nodes = [[Node::new(&constants.gas, &start.blocks[1][0][0]); N]; M];
    let mut increment = [[zero; N]; M];

    let mut left = [zero; M];
    let source = if stage == 0 { start } else { &*row };
    first_face::<R, N, M, 0>(constants, [&source.blocks[0], &source.blocks[1]], &mut left);
    for block in 1..=row.width() {
        let source = if stage == 0 { start } else { &*row };
        let cell = &source.blocks[block];
        for j in 0..M {
            for i in 0..N {
                nodes[j][i] = Node::new(&constants.gas, &cell[j][i]);
            }
        }
        let cells = [cell, &source.blocks[block + 1]];
        add_direction::<R, N, M, 0>(constants, cells, &nodes, dt_over_h[0], &mut left, &mut increment);
        if M > 1 {
            let cells = [cell, &above.blocks[block]];
            add_direction::<R, N, M, 1>(
                constants,
                cells,
                &nodes,
                dt_over_h[1],
                &mut below[block],
                &mut increment,
            );
        }

        let occupied = row.occupied(block);
        let advancing = occupied & R::zero().less(dt_over_h[0]);
        let (cell, start) = (&mut row.blocks[block], &start.blocks[block]);
        for j in 0..M {
            for i in 0..N {
                let change =
                    if stage == 0 { increment[j][i] } else { cell[j][i] - start[j][i] + increment[j][i] };
                cell[j][i] = State::select(advancing, start[j][i].plus(change, weight), start[j][i]);
            }
        }
        project(constants, cell);

        for c in 0..COMPONENTS {
            let (mut mean, mut least, mut most) = (R::zero(), minimum[c], maximum[c]);
            for j in 0..M {
                for i in 0..N {
                    mean = cell[j][i][c].mul_add(R::broadcast(constants.node_weights[j][i]), mean);
                    (least, most) = (least.min(cell[j][i][c]), most.max(cell[j][i][c]));
                }
            }
            sum[c] = R::select(occupied, sum[c] + mean, sum[c]);
            minimum[c] = R::select(occupied, least, minimum[c]);
            maximum[c] = R::select(occupied, most, maximum[c]);
        }
    }
    row_statistics(&sum, &maximum, &(zero - minimum))
}

fn row_statistics<R: Real>(sum: &State<R>, maximum: &State<R>, negated_minimum: &State<R>) -> RowStatistics {
    std::array::from_fn(|word| match (word / COMPONENTS, word % COMPONENTS) {
        (0, c) => lane_sum(&sum[c]),
        (1, c) => lane_max(&maximum[c]),
        (_, c) => lane_max(&negated_minimum[c]),
    })
}
