//! Formulas to programs for the kernels. No text reaches a program: only operations and numbers do.

mod elementary;
mod graph;
mod joining;
mod lookup;
mod samples;
mod scaled;

use fluxrope_kernels::program::Program;

use graph::{Graph, interpret};
pub use joining::compile_joining;
use scaled::{Lowering, Value};

use super::code::Arithmetic;
use super::functions::Binary;
use super::{Formula, Surroundings};
use crate::error::require;
use crate::{Precision, Result};

/// The most instructions in a program. Drivers take seconds to compile a shader with this many.
pub const MAX_INSTRUCTIONS: usize = 4096;

/// What a kernel's inputs stand for.
pub struct Target<'a> {
    pub problem: Surroundings<'a>,
    pub precision: Precision,
    /// What 1 stands for in the kernel's time, and in its `ρ, u, B, p`.
    pub time_unit: f64,
    pub state_units: [f64; 8],
    /// The smallest and largest density and pressure among the given states, in the problem's units.
    pub density: [f64; 2],
    pub pressure: [f64; 2],
}

/// One program with an output for each formula, which has its config key and the unit of its result.
/// Where a unit is `None`, a power of two that suits the result is chosen. Gives the units too.
pub fn compile(formulas: &[(&str, &Formula, Option<f64>)], target: &Target) -> Result<(Program, Vec<f64>)> {
    let graph = Graph::new(target.precision);
    let mut lowering = Lowering::new(&graph, target);
    let (mut outputs, mut units, mut program) = (Vec::new(), Vec::new(), Program::default());
    for &(key, formula, unit) in formulas {
        let code = Formula { key: key.into(), ..formula.clone() }.code(target.problem)?;
        let mut result = [Value::Constant(0.0)];
        code.run(&mut lowering, &mut Vec::new(), &mut result);
        let unit = unit.unwrap_or_else(|| lowering.unit_of(result[0]));
        let output = lowering.binary(Binary::Divide, result[0], Value::Constant(unit));
        outputs.push(lowering.term(output, 0));
        units.push(unit);
        program = graph.program(&outputs);
        require!(
            !lowering.is_exhausted() && program.instructions.len() <= MAX_INSTRUCTIONS,
            "{key}: is too long: with the formulas that run beside it, it is past the limit of \
             {MAX_INSTRUCTIONS} operations, of which a function such as `sin` takes about 50"
        );
        let (own, typical) = (graph.program(&outputs[units.len() - 1..]), &lowering.inputs[samples::TYPICAL]);
        require!(
            target.precision == Precision::F64
                || typical.iter().all(|ranges| fits_f32(&own, &ranges.map(|range| range.low))),
            "{key}: its parts span more than f32 can hold; run it with `--precision f64`"
        );
    }
    Ok((program, units))
}

/// Whether a program gives the same for these inputs with f32's range as with f64's.
fn fits_f32(program: &Program, inputs: &[f64]) -> bool {
    let confined = |value: f64| match (value as f32).abs() {
        ..f32::MIN_POSITIVE => 0.0,
        f32::INFINITY => value * f64::INFINITY,
        _ => value,
    };
    let (free, bound) = (interpret(program, inputs, |value| value), interpret(program, inputs, confined));
    // A result that is not finite is the formula's own fault, and the run says where.
    free.iter()
        .zip(bound)
        .all(|(free, bound)| !free.is_finite() || (free - bound).abs() <= 1e-5 * free.abs() + 1e-20)
}

#[cfg(test)]
mod tests;
