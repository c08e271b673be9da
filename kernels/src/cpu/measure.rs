//! The totals and extremes of a state, and the wave speed that sets the next step.

use super::cell::{Constants, MAX_NODES, state_at, weigh};
use super::evaluate::{Evaluator, Primitives};
use super::layout::{Layout, specialised};
use super::placement::{At, Beyond};
use super::stiffness::{Probe, force_extremes};
use super::sums::LaneSums;
use super::sweep::Sweep;
use crate::COMPONENTS;
use crate::pass::Storage;
use crate::physics::speeds::{cell_rate, mean_speed, node_rates};
use crate::physics::{DENSITY, ENERGY, FIELD, Node, Real, State, Vector, vectorized};
use crate::record::{Cause, Maximum, Record, Sum};

fn raise_lanes<R: Real>(record: &mut Record, first: usize, maxima: &[R]) {
    for (place, maximum) in maxima.iter().enumerate() {
        maximum.lanes().iter().for_each(|&lane| record.raise(first + place, lane.into()));
    }
}

#[inline(always)]
fn raise<R: Real>(maxima: &mut Vector<R, { Maximum::COUNT }>, which: Maximum, value: R) {
    maxima[which as usize] = maxima[which as usize].max(value);
}

/// The mean `|[[B_n]]|` over a cell's low faces.
#[inline(always)]
fn normal_field_jump<R: Real>(sweep: &Sweep<R>, layout: Layout, at: At, cell: &[R]) -> R {
    let (states, mut sum) = (sweep.pack.field(Storage::State(sweep.work.source)), R::zero());
    for n in 0..layout.dimensions {
        let beyond = sweep.placement.beyond(at, 2 * n);
        for line in 0..layout.lines {
            let other = match beyond {
                Beyond::Cell(cell) => {
                    layout.cell_of(states, cell)[layout.end(2 * n + 1, line) * layout.planes + FIELD + n]
                }
                Beyond::Ghosts(face) => sweep.ghosts(0, 2 * n, face, 3)[line * 3 + n],
            };
            sum = (cell[layout.end(2 * n, line) * layout.planes + FIELD + n] - other)
                .abs()
                .mul_add(R::constant(sweep.constants.shape.line_weights[line]), sum);
        }
    }
    sum * R::constant(1.0 / layout.dimensions as f64)
}

/// The largest `|∇·B|` at a cell's nodes.
#[inline(always)]
fn largest_divergence<R: Real, const N: usize>(
    constants: &Constants<R>,
    layout: Layout,
    cell: &[R],
    divergence: &mut [R; MAX_NODES],
) -> R {
    let mut largest = R::zero();
    for n in 0..layout.dimensions {
        for number in 0..layout.lines {
            let (first, mut line) = (layout.end(2 * n, number), [R::zero(); N]);
            for b in 0..N {
                line[b] = cell[(first + b * layout.stride(n)) * layout.planes + FIELD + n];
            }
            for a in 0..N {
                let sum = &mut divergence[first + a * layout.stride(n)];
                *sum = weigh(&constants.derivative[a], &line)
                    .mul_add(constants.inverse_spacing[n], if n == 0 { R::zero() } else { *sum });
            }
        }
    }
    for sum in &divergence[..layout.nodes] {
        largest = largest.max(sum.abs());
    }
    largest.twice()
}

#[inline(never)]
pub fn measure<R: Real, const N: usize>(
    sweep: &Sweep<R>,
    primitives: &mut Primitives<R>,
    [acceleration, integrands]: [&mut Evaluator<R>; 2],
    probes: &mut [Probe<R>],
    totals: &mut LaneSums<R>,
    record: &mut Record,
) {
    specialised!(R, N, sweep.constants, |layout| {
        let (constants @ Constants { setup, gas, .. }, planes) = (sweep.constants, layout.planes);
        let states = sweep.pack.field(Storage::State(sweep.work.source));
        let has_formulas = setup.acceleration.is_some() || setup.integrands.is_some();
        let baseline = [R::constant(setup.baseline[0]), R::constant(setup.baseline[1])];
        let (mut maxima, mut divergence) =
            (Vector::<R, { Maximum::COUNT }>::filled(R::constant(f64::NEG_INFINITY)), [R::zero(); _]);
        for at in sweep.placement.walk() {
            let (cell, weight) = (layout.cell_of(states, at.cell), sweep.placement.weight(at));
            sweep.lookahead.clear();
            sweep.expect(Storage::State(sweep.work.source), at.cell + 1);
            let (mut peak, mut mean_blend) = (R::zero(), R::zero());
            let (mut means, mut is_sound) = (Vector::<R, 3>::zero(), R::zero().less(R::one()));
            for index in 0..layout.nodes {
                sweep.lookahead.fetch();
                let state = state_at(cell, planes, index);
                let node = Node::new(gas, state);
                if has_formulas {
                    primitives.nodes[index] = node;
                }
                let terms = [
                    node.entropy(gas, state, baseline),
                    node.velocity.dot(state.momentum()).half(),
                    node.field_squared.half(),
                ];
                means = means.plus(Vector(terms), R::broadcast(constants.node_weights[index]));
                let [summed, blend] = node_rates(gas, &node, &constants.inverse_spacing, layout.dimensions);
                is_sound = is_sound
                    & R::zero().less(node.density)
                    & R::zero().less(node.pressure)
                    & summed.is_finite();
                peak = peak.max(summed);
                mean_blend = blend.mul_add(R::broadcast(constants.node_weights[index]), mean_blend);
                raise(&mut maxima, Maximum::NegatedDensity, -node.density);
                raise(&mut maxima, Maximum::NegatedPressure, -node.pressure);
            }
            raise(
                &mut maxima,
                Maximum::Rate,
                if setup.steps_by_cell { cell_rate(peak, mean_blend) } else { peak } * sweep.scale,
            );
            sweep.check(at, !is_sound, Cause::State, record);

            let mut mean: State<R> = constants.mean_state(layout, cell);
            raise(&mut maxima, Maximum::Coldness, mean[ENERGY] / mean.internal_energy());
            if setup.limits_velocity() {
                raise(&mut maxima, Maximum::MeanSpeed, mean_speed(gas, &Node::new(gas, &mean)));
            }
            mean[DENSITY] -= baseline[0];
            for c in 0..COMPONENTS {
                totals.add(record, c, weight, mean[c]);
            }
            for term in 0..3 {
                totals.add(record, Sum::Entropy as usize + term, weight, means[term]);
            }
            if layout.dimensions > 1 {
                totals.add(
                    record,
                    Sum::NormalFieldJump as usize,
                    weight,
                    normal_field_jump(sweep, layout, at, cell),
                );
                raise(
                    &mut maxima,
                    Maximum::Divergence,
                    largest_divergence::<R, N>(constants, layout, cell, &mut divergence),
                );
            }
            for scalar in 0..layout.scalars() {
                totals.add(
                    record,
                    Sum::Scalars as usize + scalar,
                    weight,
                    constants.plane_mean(cell, COMPONENTS + scalar),
                );
            }
            if has_formulas {
                primitives.find_fractions(constants, cell);
            }
            if setup.acceleration.is_some() {
                let [strongest, drag, rotation] = force_extremes(sweep, at, primitives, acceleration, probes);
                raise(&mut maxima, Maximum::Acceleration, strongest);
                raise(&mut maxima, Maximum::Drag, drag);
                raise(&mut maxima, Maximum::Rotation, rotation);
            }
            if setup.integrands.is_some() {
                integrands.evaluate(sweep, at, primitives);
            }
            for integral in 0..setup.integrals() {
                let mean = constants.cell_mean::<1>(integrands.output(integral), 1)[0];
                totals.add(record, Sum::Scalars as usize + setup.scalars + integral, weight, mean);
            }
        }
        raise_lanes(record, 0, &maxima.0);
    })
}

#[inline(never)]
pub fn statistics<R: Real>(sweep: &Sweep<R>, totals: &mut LaneSums<R>, record: &mut Record) {
    vectorized!(R, {
        let (planes, mut extremes) =
            (sweep.constants.planes, [State::filled(R::constant(f64::NEG_INFINITY)); 2]);
        for at in sweep.placement.walk() {
            let cell = sweep.cell(Storage::State(sweep.work.source), at.cell);
            for state in cell.chunks_exact(planes) {
                extremes = [
                    extremes[0].max(*State::view(state)),
                    extremes[1].max(State::zero() - *State::view(state)),
                ];
            }
            let mean: State<R> = sweep.constants.cell_mean(cell, planes);
            for (sum, value) in mean.0.into_iter().enumerate() {
                totals.add(record, sum, sweep.placement.weight(at), value);
            }
        }
        raise_lanes(record, 0, &extremes[0].0);
        raise_lanes(record, COMPONENTS, &extremes[1].0);
    })
}
