//! Writes a formula's program as a WGSL function. Only numbers and these fixed words reach the shader.

use fluxrope_kernels::program::{Binary, Instruction, Program, STATE_INPUT, TIME_INPUT, Unary};

use crate::physics::{COMPONENTS, ENERGY, FIELD, MOMENTUM};

/// `fn name(position, node, fractions) -> array<Quad, _>`, with the outputs four to a quad.
pub fn function(name: &str, program: &Option<Program>) -> String {
    let Program { instructions, outputs } = program.clone().unwrap_or_default();
    let quads = outputs.len().div_ceil(4).max(1);
    let mut text =
        format!("fn {name}(position: Vector, node: Node, fractions: Scalars) -> array<Quad, {quads}> {{\n");
    for (index, &instruction) in instructions.iter().enumerate() {
        // A `var` is no constant to WGSL, which would refuse an expression of constants that is not finite.
        text += &format!("    var v{index}: real = {};\n", expression(instruction));
    }
    let output = |index: usize| outputs.get(index).map_or("0.0".into(), |value| format!("v{value}"));
    let quads: Vec<String> = (0..quads)
        .map(|q| format!("Quad({})", [0, 1, 2, 3].map(|lane| output(4 * q + lane)).join(", ")))
        .collect();
    text + &format!("    return array({});\n}}\n", quads.join(", "))
}

fn expression(instruction: Instruction) -> String {
    match instruction {
        Instruction::Constant(value) => format!("real({value:e})"),
        Instruction::Input(input) => match input.checked_sub(STATE_INPUT) {
            None if input == TIME_INPUT => "work.time".into(),
            None => format!("position[{input}]"),
            Some(0) => "node.density".into(),
            Some(c @ MOMENTUM..FIELD) => format!("node.velocity[{}]", c - MOMENTUM),
            Some(c @ FIELD..ENERGY) => format!("node.field[{}]", c - FIELD),
            Some(ENERGY) => "node.pressure".into(),
            Some(plane) => format!("fractions[{}][{}]", (plane - COMPONENTS) / 4, plane % 4),
        },
        Instruction::Unary(operation, a) => {
            let function = match operation {
                Unary::Negate => "-",
                Unary::Abs => "abs",
                Unary::Floor => "floor",
                Unary::Sqrt => "formula_sqrt",
                Unary::Exp => "formula_exp",
                Unary::Log => "formula_log",
            };
            format!("{function}(v{a})")
        }
        Instruction::Binary(operation, a, b) => match operation {
            Binary::Add => format!("v{a} + v{b}"),
            Binary::Subtract => format!("v{a} - v{b}"),
            Binary::Multiply => format!("v{a} * v{b}"),
            Binary::Divide => format!("v{a} / v{b}"),
            Binary::Min => format!("min(v{a}, v{b})"),
            Binary::Max => format!("max(v{a}, v{b})"),
            Binary::Less => format!("real(v{a} < v{b})"),
            Binary::Equal => format!("real(v{a} == v{b})"),
        },
        Instruction::Select(test, a, b) => format!("select(v{a}, v{b}, v{test} == 0.0)"),
    }
}
