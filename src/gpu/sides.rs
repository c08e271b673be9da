//! The host's half of `shaders/sides.wgsl`: the code of the sides' formulas, and what the kernel reports.

use fluxrope_kernels::record::Maximum;
use fluxrope_kernels::setup::Setup;

use super::formulas::body;
use super::layout::{Layout, SIDE_GROUPS};
use super::records::read_sums;
use super::shader::{Loops, unrolled};
use crate::Precision;
use crate::physics::COMPONENTS;
use crate::sampling::side_formulas::{SideFormulas, value_counts};
use crate::sampling::sides::Survey;
use crate::sampling::state_bounds::ScalarRanges;

/// What follows a set-up's other shaders.
pub fn side_source(setup: &Setup, formulas: &SideFormulas, loops: Loops) -> String {
    // The array's type has no alias, which naga would make a second type of in SPIR-V.
    let mut text =
        String::from("fn side_values(side: u32, place: u32, time: u32) -> array<Quad, SIDE_QUADS> {\n");
    let mut varying = 0;
    for (side, formula) in formulas.iter().enumerate() {
        let Some(formula) = formula else { continue };
        let input = |input: usize| match input.checked_sub(formula.place_values()) {
            None => format!("side_places[place + {input}u]"),
            Some(input) => format!("side_times[time + {input}u]"),
        };
        text += &format!("if side == {side}u {{\n{}}}\n", body(&formula.program, &input, &mut 0));
        varying |= 1 << side;
    }
    text += "return array<Quad, SIDE_QUADS>();\n}\n";
    let [places, times] = value_counts(formulas);
    for (name, count) in [
        ("VARYING_SIDES", varying),
        ("SIDE_QUADS", 3 + 2 * Layout { setup }.scalar_quads()),
        ("PLACE_VALUES", places),
        ("TIME_VALUES", times),
        ("SIDE_GROUPS", SIDE_GROUPS),
    ] {
        text += &format!("const {name} = {count}u;\n");
    }
    text + &unrolled(include_str!("../../shaders/sides.wgsl"), setup, loops)
}

/// Adds the sides' sums in `record`, and what each workgroup has left in `maxima`.
pub fn read_survey(setup: &Setup, sums: &[u8], maxima: &[u8], survey: &mut Survey) {
    read_sums(sums, survey.nozzles());
    let group_bytes = Layout { setup }.side_group_bytes();
    let mut values = vec![0.0; group_bytes / setup.real_bytes];
    for group in maxima.chunks(group_bytes) {
        Precision::of(setup).decode_all(group, &mut values);
        survey.record.raise(Maximum::Rate as usize, values[0]);
        survey.record.raise(Maximum::MeanSpeed as usize, values[1]);
        if values[2] != 0.0 {
            survey.doubt();
        }
        let mut ranges = ScalarRanges::default();
        for (scalar, range) in ranges.0[..setup.scalars].iter_mut().enumerate() {
            let largest = COMPONENTS * (1 + scalar / 4) + scalar % 4;
            *range = [-values[largest + 4], values[largest]];
        }
        // A workgroup that has met no gas has an empty range.
        if setup.scalars > 0 && ranges.0[0][0] <= ranges.0[0][1] {
            survey.add_scalars(ranges);
        }
    }
}
