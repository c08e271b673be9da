//! The program that joins the parts of [`Split`] formulas.

use fluxrope_kernels::program::{INPUTS, POSITION_INPUT, Program, TIME_INPUT};

use super::graph::Graph;
use super::scaled::{Lowering, Value};
use super::{MAX_INSTRUCTIONS, Target, fits_f32, samples};
use crate::Precision;
use crate::formula::Split;
use crate::formula::code::{STATE, TIME};
use crate::formula::interval::{Interval, Intervals};
use crate::physics::{COMPONENTS, MAX_SCALARS};

/// For a side, which has a coordinate of its own along one axis. The program's inputs are the parts, each over a unit
/// that is given too. `None` if it is too long, or spans more than the precision holds.
pub fn compile_joining(split: &Split, side: (usize, f64), target: &Target) -> Option<(Program, Vec<f64>)> {
    let graph = Graph::new(target.precision);
    let mut lowering = Lowering::new(&graph, target);
    let by_sample: Vec<Vec<Interval>> =
        lowering.inputs.iter().map(|inputs| part_ranges(split, inputs, side, target)).collect();
    let units: Vec<f64> = (0..by_sample[0].len())
        .map(|part| lowering.give(by_sample.iter().map(|ranges| ranges[part]).collect()))
        .collect();
    let mut results = vec![Value::Constant(0.0); split.joining.outputs()];
    split.joining.run(&mut lowering, &mut Vec::new(), &mut results);
    let outputs: Vec<_> = results.into_iter().map(|result| lowering.term(result, 0)).collect();
    let program = graph.program(&outputs);

    // A constant that is not finite is made from the first input, so there must be one.
    let mut typical = by_sample[samples::TYPICAL]
        .iter()
        .map(|ranges| Vec::from_iter(ranges.iter().zip(&units).map(|(range, unit)| range.low / unit)));
    let fits = !units.is_empty()
        && !lowering.is_exhausted()
        && program.instructions.len() <= MAX_INSTRUCTIONS
        && (target.precision == Precision::F64 || typical.all(|inputs| fits_f32(&program, &inputs)));
    fits.then_some((program, units))
}

fn part_ranges(
    split: &Split,
    inputs: &[Interval; INPUTS],
    (normal, end): (usize, f64),
    Target { problem, time_unit, .. }: &Target,
) -> Vec<Interval> {
    // Any state among the variables is in internal units.
    let mut variables = [Interval::point(1.0); STATE + COMPONENTS + MAX_SCALARS];
    let mapped = |range: Interval, slope: f64, offset: f64| {
        Interval::around(&[range.low, range.high].map(|value| value * slope + offset))
    };
    for (n, axis) in problem.grid.axes().iter().enumerate() {
        variables[n] =
            mapped(inputs[POSITION_INPUT + n], axis.spacing(), axis.coordinate(problem.anchor[n], -1.0));
    }
    (variables[normal], variables[TIME]) =
        (Interval::point(end), mapped(inputs[TIME_INPUT], *time_unit, 0.0));
    let ranges = [&split.of_place, &split.of_time].map(|code| {
        let mut ranges = vec![Interval::default(); code.outputs()];
        code.run(&mut Intervals(&variables), &mut Vec::new(), &mut ranges);
        ranges
    });
    ranges.concat()
}
