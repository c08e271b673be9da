//! The totals and extremes of a finished step, and the wave speed that sets the next one.

use super::cell::{Cell, Constants, at, prefetch};
use super::row::{Row, lane_max, lane_sum};
use crate::backend::{MEASURES, Measure, SUMMED_MEASURES};
use crate::physics::speeds::wave_speed;
use crate::physics::{COMPONENTS, DENSITY, FIELD, Node, Real, Vector};

/// The mean `|[[B_n]]|` over a face.
#[inline(always)]
fn normal_field_jump<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    [low, high]: [&Cell<R, N, M>; 2],
    n: usize,
) -> R {
    let mut sum = R::zero();
    for line in 0..M {
        let jump = at(high, n, line, 0)[FIELD + n] - at(low, n, line, N - 1)[FIELD + n];
        sum = jump.abs().mul_add(R::broadcast(constants.mean_weights[line]), sum);
    }
    sum
}

/// `h_min ∇·B` at a node of a 2D cell.
#[inline(always)]
fn divergence<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    cell: &Cell<R, N, M>,
    j: usize,
    i: usize,
) -> R {
    let (mut along_x, mut along_y) = (R::zero(), R::zero());
    for b in 0..M {
        along_x = cell[j][b][FIELD].mul_add(R::broadcast(constants.derivative[i][b]), along_x);
        along_y = cell[b][i][FIELD + 1].mul_add(R::broadcast(constants.derivative[j][b]), along_y);
    }
    along_x.mul_add(constants.inverse_spacing[0], along_y * constants.inverse_spacing[1]).twice()
}

#[inline(always)]
fn measure_cell<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    [cell, next]: [&Cell<R, N, M>; 2],
) -> Vector<R, MEASURES> {
    let gas = &constants.gas;
    let mut sums = Vector([R::zero(); 3]);
    let mut maxima = Vector([R::constant(f64::NEG_INFINITY); 4]);
    for j in 0..M {
        for i in 0..N {
            prefetch(&next[j][i]);
            let node = Node::new(gas, &cell[j][i]);
            let kinetic = node.velocity.dot(cell[j][i].momentum()).half();
            let summed = Vector([
                node.entropy(gas, &cell[j][i], constants.baseline),
                kinetic,
                node.field_squared.half(),
            ]);
            sums = sums.plus(summed, R::broadcast(constants.node_weights[j][i]));
            let (mut rate, mut leak) = (wave_speed(gas, &node, 0) * constants.inverse_spacing[0], R::zero());
            if M > 1 {
                rate = wave_speed(gas, &node, 1).mul_add(constants.inverse_spacing[1], rate);
                leak = divergence(constants, cell, j, i).abs();
            }
            maxima = maxima.max(Vector([-node.density, -node.pressure, rate, leak]));
        }
    }
    let mut measures = Vector::filled(R::zero());
    measures.0[..COMPONENTS].copy_from_slice(&constants.cell_mean(cell).0);
    measures[DENSITY] -= constants.baseline[0];
    measures.0[Measure::Entropy as usize..Measure::NormalFieldJump as usize].copy_from_slice(&sums.0);
    measures.0[SUMMED_MEASURES..].copy_from_slice(&maxima.0);
    measures
}

/// Measures one row. There is no row `below` a side of the domain.
#[inline(always)]
pub fn measure_row<R: Real, const N: usize, const M: usize>(
    constants: &Constants<R, N>,
    row: &Row<R, N, M>,
    below: Option<&Row<R, N, M>>,
    periodic_in_x: bool,
) -> [f64; MEASURES] {
    let first_joined = R::constant(if periodic_in_x { -1.0 } else { 0.0 });
    let mut totals = [R::constant(f64::NEG_INFINITY); MEASURES];
    totals[..SUMMED_MEASURES].fill(R::zero());
    for block in 1..=row.width() {
        let cell = &row.blocks[block];
        let mut measures = measure_cell(constants, [cell, &row.blocks[block + 1]]);
        if M > 1 {
            let left = normal_field_jump(constants, [&row.blocks[block - 1], cell], 0);
            let mut jump = R::select(first_joined.less(row.columns_of(block)), left, R::zero());
            if let Some(below) = below {
                jump += normal_field_jump(constants, [&below.blocks[block], cell], 1);
            }
            measures[Measure::NormalFieldJump as usize] = jump.half();
        }
        let occupied = row.occupied(block);
        for word in 0..MEASURES {
            let (total, measure) = (totals[word], measures[word]);
            totals[word] = R::select(
                occupied,
                if word < SUMMED_MEASURES { total + measure } else { total.max(measure) },
                total,
            );
        }
    }
    std::array::from_fn(|word| {
        if word < SUMMED_MEASURES { lane_sum(&totals[word]) } else { lane_max(&totals[word]) }
    })
}
