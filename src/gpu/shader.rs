//! Assembles the WGSL for one set-up, and has naga check it.

use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use super::prelude::{prelude, unrolled_counts};
use crate::backend::Setup;
use crate::{Error, Result};

macro_rules! shaders {
    ($($name:literal),+) => { concat!($(include_str!(concat!("../../shaders/", $name, ".wgsl")), "\n"),+) };
}

#[rustfmt::skip]
const SHADERS: &str = shaders!(
    "physics/state", "physics/elementary", "physics/volume_flux", "physics/speeds", "physics/face_flux",
    "buffers", "row", "cell", "boundary", "face", "volume", "project", "update", "reduce", "jumps", "damp",
    "limit", "measure", "copy"
);

/// Every kernel, specialised for a set-up.
pub fn source(setup: &Setup) -> String {
    let mut text = prelude(setup);
    unroll(&SHADERS.lines().collect::<Vec<_>>(), &unrolled_counts(setup), &mut text);
    text
}

/// Writes out each loop of the form `for (var a = 0u; a < BOUND; a++) {` whose bound is one of `counts`.
/// Drivers give up on long bodies, and then arrays that belong in registers go to memory.
fn unroll(mut lines: &[&str], counts: &[(&str, usize)], text: &mut String) {
    while let Some((&line, rest)) = lines.split_first() {
        lines = rest;
        let Some((variable, count)) = counted_loop(line.trim(), counts) else {
            text.extend([line, "\n"]);
            continue;
        };
        let indent = &line[..line.len() - line.trim_start().len()];
        let closing = format!("{indent}}}");
        let length =
            rest.iter().position(|&line| line == closing).expect("shaders are indented consistently");
        for value in 0..count {
            *text += &format!("{indent}{{ const {variable} = {value}u;\n");
            unroll(&rest[..length], counts, text);
            text.extend([&closing, "\n"]);
        }
        lines = &rest[length + 1..];
    }
}

fn counted_loop<'a>(line: &'a str, counts: &[(&str, usize)]) -> Option<(&'a str, usize)> {
    let (variable, rest) = line.strip_prefix("for (var ")?.split_once(" = 0u; ")?;
    let (_, count) =
        counts.iter().find(|(bound, _)| rest == format!("{variable} < {bound}; {variable}++) {{"))?;
    Some((variable, *count))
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
