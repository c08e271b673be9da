//! Assembles the WGSL for one set-up, and has naga check it.

use fluxrope_kernels::region::Triple;
use fluxrope_kernels::setup::Setup;
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use super::prelude::{prelude, unrolled_counts};
use crate::{Error, Result};

macro_rules! shaders {
    ($($name:literal),+) => { concat!($(include_str!(concat!("../../shaders/", $name, ".wgsl")), "\n"),+) };
}

#[rustfmt::skip]
const SHADERS: &str = shaders!(
    "physics/state", "physics/elementary", "physics/volume_flux", "physics/speeds", "physics/face_flux",
    "physics/diffusion", "physics/rounding", "physics/stiffness", "physics/heating",
    "buffers", "links", "cell", "record", "halo", "boundary",
    "face", "volume", "scalars", "evaluate", "forces", "gradients", "diffuse", "project", "limit", "advance",
    "jumps", "damp", "heat", "stir", "stiffness", "measure", "copy"
);
/// What both a tree and a shearing box need, and what only one of them does.
const MORTAR_SHADERS: &str = shaders!("transfer", "meeting", "pieces", "mortar", "mortar_jumps");
const REFINED_SHADERS: &str = shaders!("indicate", "remap");
const SHEARED_SHADERS: &str = shaders!("physics/boost", "rings", "shear");

/// What becomes of the loops over a cell's nodes and directions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loops {
    /// For hardware.
    WrittenOut,
    /// A zero from a buffer is added to their bounds, so that no compiler writes them out either. A software driver
    /// takes a time to compile that grows much faster than the number of memory accesses and barriers.
    Kept,
}

impl Loops {
    /// On a software driver, loops that are written out run twice as fast, which on a large grid repays their compiling.
    pub fn for_grid(self, setup: &Setup) -> Self {
        const MANY_NODES: usize = 1 << 17;
        let nodes = setup.cells.iter().fold(setup.cell_nodes(), |nodes, &cells| nodes.saturating_mul(cells));
        // A tree is taken to follow a surface.
        let halvings = setup.criteria.as_ref().map_or(0, |criteria| criteria.levels * (setup.dimensions - 1));
        if nodes as f64 * (halvings as f64).exp2() >= MANY_NODES as f64 { Self::WrittenOut } else { self }
    }
}

/// Every kernel, specialised for a set-up. Only a tree's depend on the extent of its blocks.
pub fn source(setup: &Setup, extent: Triple, loops: Loops) -> String {
    let mut text = prelude(setup, extent);
    let (is_refined, shears) = (setup.criteria.is_some(), setup.rotation.is_some());
    let groups = [
        (SHADERS, true),
        (MORTAR_SHADERS, is_refined || shears),
        (REFINED_SHADERS, is_refined),
        (SHEARED_SHADERS, shears),
    ];
    for (code, _) in groups.into_iter().filter(|&(_, is_needed)| is_needed) {
        text += &unrolled(code, setup, loops);
    }
    text
}

pub fn unrolled(code: &str, setup: &Setup, loops: Loops) -> String {
    let (mut text, counts) = (String::new(), unrolled_counts(setup));
    // The first five count a cell's nodes and directions.
    unroll(code, &counts[if loops == Loops::Kept { 5 } else { 0 }..], loops, &mut text);
    text
}

/// Writes out each loop of the form `for (var a = 0u; a < BOUND; a++) {` whose bound is one of `counts`.
/// Drivers give up on long bodies, and then arrays that belong in registers go to memory.
fn unroll(mut code: &str, counts: &[(&str, usize)], loops: Loops, text: &mut String) {
    const OPENING: &str = "for (var ";
    while let Some((before, after)) = code.split_once(OPENING) {
        *text += before;
        let Some((variable, count, rest)) = counted_loop(after, counts) else {
            let mut parts = after.splitn(3, ';');
            let [start, condition, rest] = [(); 3].map(|()| parts.next().unwrap_or_default());
            let hidden = if loops == Loops::Kept && !condition.contains("&&") { " + slab.zero" } else { "" };
            *text += &format!("{OPENING}{start};{condition}{hidden};");
            code = rest;
            continue;
        };
        let body;
        (body, code) = rest.split_at(block_length(rest));
        for value in 0..count {
            *text += &format!("{{ const {variable} = {value}u;");
            unroll(body, counts, loops, text);
        }
    }
    *text += code;
}

/// The loop's variable and count, and the code after its opening brace.
fn counted_loop<'a>(code: &'a str, counts: &[(&str, usize)]) -> Option<(&'a str, usize, &'a str)> {
    let (header, rest) = code.split_once(") {")?;
    let (variable, _) = header.split_once(' ')?;
    let is_bound = |bound: &str| header == format!("{variable} = 0u; {variable} < {bound}; {variable}++");
    counts.iter().find(|(bound, _)| is_bound(bound)).map(|&(_, count)| (variable, count, rest))
}

/// Up to and with the brace that closes a block which is already open. Comments do not count.
fn block_length(code: &str) -> usize {
    let (mut depth, mut is_comment) = (1, false);
    for (offset, character) in code.char_indices() {
        is_comment = character != '\n' && (is_comment || code[offset..].starts_with("//"));
        depth += if is_comment { 0 } else { i32::from(character == '{') - i32::from(character == '}') };
        if depth == 0 {
            return offset + 1;
        }
    }
    code.len()
}

pub fn validate(source: &str) -> Result<(naga::Module, ModuleInfo)> {
    let rejected =
        |message: String| Error::Run(format!("the shaders do not compile for this set-up: {message}"));
    let module =
        naga::front::wgsl::parse_str(source).map_err(|error| rejected(error.emit_to_string(source)))?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::FLOAT64)
        .validate(&module)
        .map_err(|error| rejected(error.emit_to_string(source)))?;
    Ok((module, info))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loops_are_found_by_their_braces() {
        let code = "for (var a = 0u; a < N; a++) { if b { f(a); } // }\n} for (var c = 1u; c < N; c++) { }";
        let mut text = String::new();
        unroll(code, &[("N", 2)], Loops::WrittenOut, &mut text);
        let copy = |value| format!("{{ const a = {value}u; if b {{ f(a); }} // }}\n}}");
        assert_eq!(text, format!("{}{} for (var c = 1u; c < N; c++) {{ }}", copy(0), copy(1)));
    }
}
