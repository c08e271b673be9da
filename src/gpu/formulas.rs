//! Writes a formula's program as a WGSL function. Only numbers and these fixed words reach the shader.

use fluxrope_kernels::program::{Binary, Instruction, Program, STATE_INPUT, TIME_INPUT, Unary};
use fluxrope_kernels::setup::Setup;

use crate::physics::{COMPONENTS, ENERGY, FIELD, MOMENTUM};

fn programs(setup: &Setup) -> [(&'static str, Option<&Program>); 4] {
    [
        ("acceleration", setup.acceleration.as_ref()),
        ("heating_rate", setup.heating.as_ref()),
        ("integrands", setup.integrands.as_ref()),
        ("criteria", setup.criteria.as_ref().map(|criteria| &criteria.formulas)),
    ]
}

/// The rows of all the formulas' tables. WGSL has no empty arrays, so a blank one follows them.
pub fn lookups(setup: &Setup) -> Vec<[f64; 4]> {
    let tables =
        programs(setup).into_iter().flat_map(|(_, program)| program).flat_map(|program| &program.tables);
    tables.flat_map(|table| &table.0).copied().chain([[0.0; 4]]).collect()
}

/// The functions of all a set-up's formulas.
pub fn functions(setup: &Setup) -> String {
    let mut earlier_rows = 0;
    programs(setup).map(|(name, program)| function(name, program, &mut earlier_rows)).concat()
}

/// `fn name(position, node, fractions) -> array<Quad, _>`, with the outputs four to a quad.
fn function(name: &str, program: Option<&Program>, earlier_rows: &mut usize) -> String {
    let program = program.cloned().unwrap_or_default();
    format!(
        "fn {name}(position: Vector, node: Node, fractions: Scalars) -> array<Quad, {}> {{\n{}}}\n",
        quads(&program),
        body(&program, &state_input, earlier_rows)
    )
}

fn quads(program: &Program) -> usize {
    program.outputs.len().div_ceil(4).max(1)
}

/// The statements that find and return a program's outputs, given the expression for each input.
pub fn body(program: &Program, input: &dyn Fn(usize) -> String, earlier_rows: &mut usize) -> String {
    let Program { instructions, outputs, tables } = program;
    let mut places = Vec::new();
    for rows in tables.iter().map(|table| table.0.len()) {
        places.push([*earlier_rows, rows]);
        *earlier_rows += rows;
    }
    let mut text = String::new();
    for (index, &instruction) in instructions.iter().enumerate() {
        // A `var` is no constant to WGSL, which would refuse an expression of constants that is not finite.
        text += &format!("    var v{index}: real = {};\n", expression(instruction, input, &places));
    }
    let output = |index: usize| outputs.get(index).map_or("0.0".into(), |value| format!("v{value}"));
    let quads: Vec<String> = (0..quads(program))
        .map(|q| format!("Quad({})", [0, 1, 2, 3].map(|lane| output(4 * q + lane)).join(", ")))
        .collect();
    text + &format!("    return array({});\n", quads.join(", "))
}

fn state_input(input: usize) -> String {
    match input.checked_sub(STATE_INPUT) {
        None if input == TIME_INPUT => "work.time".into(),
        None => format!("position[{input}]"),
        Some(0) => "node.density".into(),
        Some(c @ MOMENTUM..FIELD) => format!("node.velocity[{}]", c - MOMENTUM),
        Some(c @ FIELD..ENERGY) => format!("node.field[{}]", c - FIELD),
        Some(ENERGY) => "node.pressure".into(),
        Some(plane) => format!("fractions[{}][{}]", (plane - COMPONENTS) / 4, plane % 4),
    }
}

/// `places` has each table's first entry in `lookups`, and its length.
fn expression(instruction: Instruction, input: &dyn Fn(usize) -> String, places: &[[usize; 2]]) -> String {
    match instruction {
        Instruction::Constant(value) => format!("real({value:e})"),
        Instruction::Input(index) => input(index),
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
        Instruction::Lookup(table, bin, abscissa) => {
            let [first, rows] = places[table];
            format!("formula_lookup({first}u, {rows}u, v{bin}, v{abscissa})")
        }
        Instruction::Select(test, a, b) => format!("select(v{a}, v{b}, v{test} == 0.0)"),
    }
}
