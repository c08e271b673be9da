//! Heating and cooling, apart from the stages.

use super::cell::MAX_NODES;
use super::evaluate::{Evaluator, Primitives};
use super::sweep::Sweep;
use crate::physics::heating::{Heating, MOST_HEATING_STEPS};
use crate::physics::rounding::added;
use crate::physics::stiffness::slope_probe;
use crate::physics::{DENSITY, ENERGY, Real, Scalar, State, vectorized};
use crate::record::{Cause, Record};

#[inline(never)]
pub fn heat<R: Real>(
    sweep: &Sweep<R>,
    result: &mut [R],
    primitives: &mut Primitives<R>,
    formula: &mut Evaluator<R>,
    record: &mut Record,
) {
    vectorized!(R, {
        let (constants, dt) = (sweep.constants, R::constant(sweep.work.dt()));
        let (mut heatings, mut rates) = ([Heating::new(dt, dt, dt, dt); MAX_NODES], [R::zero(); MAX_NODES]);
        let (heatings, dither) =
            (&mut heatings[..constants.shape.nodes], R::constant(sweep.work.dithers()[0]));
        for (at, cell) in sweep.placement.walk().zip(result.chunks_exact_mut(constants.cell_length())) {
            primitives.find(constants, cell);
            for (heating, state) in heatings.iter_mut().zip(cell.chunks_exact(constants.planes)) {
                *heating =
                    Heating::new(state[DENSITY], State::view(state).internal_energy(), state[ENERGY], dt);
            }
            for _ in 0..MOST_HEATING_STEPS {
                for probe in [0.0, slope_probe(R::Scalar::DOUBLE)] {
                    for (node, heating) in primitives.nodes.iter_mut().zip(&*heatings) {
                        node.pressure =
                            heating.internal() * R::constant(1.0 + probe) * constants.gas.gamma_minus_one;
                    }
                    formula.evaluate(sweep, at, primitives);
                    if probe == 0.0 {
                        rates[..heatings.len()].copy_from_slice(formula.output(0));
                    }
                }
                let [mut failed, mut goes_on] = [R::one().less(R::zero()); 2];
                for ((heating, &rate), &probed) in heatings.iter_mut().zip(&rates).zip(formula.output(0)) {
                    failed = failed | (R::zero().less(heating.time_left) & !(rate + probed).is_finite());
                    heating.heating_step(rate, probed);
                    goes_on = goes_on | R::zero().less(heating.time_left) | heating.is_unchecked();
                }
                sweep.check(at, failed, Cause::Formula(0), record);
                if !R::any(goes_on) {
                    break;
                }
            }
            for (heating, state) in heatings.iter().zip(cell.chunks_exact_mut(constants.planes)) {
                state[ENERGY] = added(state[ENERGY], heating.gain, dither);
            }
        }
    })
}
