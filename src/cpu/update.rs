//! The first half of a stage: fluxes, the Runge–Kutta combination, the projection, and the statistics.
//!
//! Rows are rewritten in place, from the bottom up and from left to right. Each cell computes its two
//! high faces before it changes, and hands their other halves on, so that every face is done once.

use super::cell::{Cell, Constants, place};
use super::face::{FaceTerms, face};
use super::project::project;
use super::row::{Row, lane_max, lane_sum};
use super::volume::{Pairs, add_line_rates};
use crate::backend::{RowStatistics, STAGES};
use crate::physics::{COMPONENTS, Gas, Node, Real, State};

type Nodes<R, const N: usize, const M: usize> = [[Node<R>; N]; M];

/// What a sweep works in, and carries from cell to cell and from row to row.
pub struct Workspace<R, const N: usize, const M: usize> {
    /// The primitives of a cell and of its right neighbour, by the parity of their blocks.
    nodes: [Nodes<R, N, M>; 2],
    nodes_above: Nodes<R, N, M>,
    pairs: Pairs<R, N, M>,
    increment: Cell<R, N, M>,
    own_terms: FaceTerms<R, M>,
    /// What the low faces give a cell: on the left by the parity of its block, below by that of its row.
    left: [FaceTerms<R, M>; 2],
    below: Vec<[FaceTerms<R, M>; 2]>,
}

impl<R: Real, const N: usize, const M: usize> Workspace<R, N, M> {
    pub fn new(gas: &Gas<R>, blocks: usize) -> Self {
        let zero = State::filled(R::zero());
        let nodes = [[Node::new(gas, &zero); N]; M];
        Self {
            nodes: [nodes; 2],
            nodes_above: nodes,
            pairs: Pairs::new(),
            increment: [[zero; N]; M],
            own_terms: [zero; M],
            left: [[zero; M]; 2],
            below: vec![[[zero; M]; 2]; blocks],
        }
    }
}

/// The item of this parity, and the other.
#[inline(always)]
fn by_parity<T>([even, odd]: &mut [T; 2], number: usize) -> (&mut T, &mut T) {
    if number.is_multiple_of(2) { (even, odd) } else { (odd, even) }
}

/// Finds the primitives at the `a`-th node of every line in a direction.
#[inline(always)]
fn find_nodes<R: Real, const N: usize, const M: usize>(
    gas: &Gas<R>,
    cell: &Cell<R, N, M>,
    direction: usize,
    a: usize,
    nodes: &mut Nodes<R, N, M>,
) {
    for line in 0..M {
        let (j, i) = place(direction, line, a);
        nodes[j][i] = Node::new(gas, &cell[j][i]);
    }
}

/// Finds what the faces under a slab give its first row, which is row 1.
#[inline(always)]
pub fn begin_update<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    [halo, first]: [&Row<R, N, M>; 2],
    work: &mut Workspace<R, N, M>,
) {
    let Constants { gas, scheme, .. } = constants;
    for block in 1..=first.width() {
        let cells = [&halo.blocks[block], &first.blocks[block]];
        find_nodes(gas, cells[0], 1, N - 1, &mut work.nodes[0]);
        find_nodes(gas, cells[1], 1, 0, &mut work.nodes[1]);
        face::<R, N, M, 1>(gas, scheme.flux, cells, work.nodes.each_ref(), work.below[block].each_mut());
    }
}

/// Advances row `index` of a slab by one stage. `above` is the next row of the state that the stage reads.
#[inline(always)]
pub fn update_row<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    stage: usize,
    dt_over_h: [f64; 2],
    (index, row): (usize, &mut Row<R, N, M>),
    [start, above]: [&Row<R, N, M>; 2],
    work: &mut Workspace<R, N, M>,
) -> RowStatistics {
    let Constants { gas, scheme, .. } = constants;
    let Workspace { nodes, nodes_above, pairs, increment, own_terms, left, below } = work;
    let weight = R::constant(STAGES[stage].weight);
    let dt_over_h = [R::constant(dt_over_h[0]), R::constant(dt_over_h[1])];
    let (zero, infinity) = (State::filled(R::zero()), State::filled(R::constant(f64::INFINITY)));
    let (mut sum, mut minimum, mut maximum) = (zero, infinity, zero - infinity);

    find_nodes(gas, &if stage == 0 { start } else { &*row }.blocks[0], 0, N - 1, &mut nodes[0]);
    for block in 0..=row.width() {
        let source = if stage == 0 { start } else { &*row };
        let (cell, next) = (&source.blocks[block], &source.blocks[block + 1]);
        let ((nodes, next_nodes), (left, next_left)) = (by_parity(nodes, block), by_parity(left, block));
        for a in 0..N {
            find_nodes(gas, next, 0, a, next_nodes);
        }
        face::<R, N, M, 0>(gas, scheme.flux, [cell, next], [nodes, next_nodes], [own_terms, next_left]);
        if block == 0 {
            continue;
        }
        add_line_rates(
            constants,
            nodes,
            0,
            dt_over_h[0],
            [left, own_terms],
            (pairs, increment),
            &start.blocks[block],
        );
        if M > 1 {
            let (below, next_below) = by_parity(&mut below[block], index);
            find_nodes(gas, &above.blocks[block], 1, 0, nodes_above);
            face::<R, N, M, 1>(
                gas,
                scheme.flux,
                [cell, &above.blocks[block]],
                [nodes, nodes_above],
                [own_terms, next_below],
            );
            add_line_rates(
                constants,
                nodes,
                1,
                dt_over_h[1],
                [below, own_terms],
                (pairs, increment),
                &above.blocks[block + 1],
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
