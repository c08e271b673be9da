//! The WGSL that precedes the hand-written shaders: `real`, and every constant that the host knows too.

use nalgebra::DMatrix;

use super::layout::{DISPATCH_WIDTH, GROUP_THREADS, Layout, STRANDS};
use super::uniforms::DECLARATIONS;
use crate::backend::{MEASURES, Measure, RowRecord, STATISTICS, SUMMED_MEASURES, Setup, SideKind};
use crate::physics::elementary::{EXP_FLOOR, LN_2, SERIES_LIMIT, exp_terms, tail_terms};
use crate::physics::{COMPONENTS, Precision};
use crate::problem::{DampingKind, Flux, Projection};

/// The loop bounds that `shader::unroll` writes out.
pub fn unrolled_counts(setup: &Setup) -> [(&'static str, usize); 6] {
    [
        ("N", setup.degree + 1),
        ("LINES", setup.grid.lines(setup.degree)),
        ("DIMENSIONS", setup.grid.dimensions()),
        ("COMPONENTS", COMPONENTS),
        ("TAIL_TERMS", tail_terms(setup.precision)),
        ("EXP_TERMS", exp_terms(setup.precision)),
    ]
}

pub fn prelude(setup: &Setup) -> String {
    let mut text = String::from(if setup.precision == Precision::F64 { "enable wgpu_f64;\n" } else { "" });
    text += &format!("alias real = {};\n{DECLARATIONS}", setup.precision);
    let mut declare = |name: &str, value: String| text += &format!("const {name} = {value};\n");
    for (name, count) in unrolled_counts(setup).into_iter().chain(counts(setup)) {
        declare(name, format!("{count}u"));
    }
    for measure in Measure::ALL {
        let words = format!("{measure:?}").chars().fold(String::from("MEASURE"), |name, letter| {
            format!("{name}{}{}", if letter.is_uppercase() { "_" } else { "" }, letter.to_ascii_uppercase())
        });
        declare(&words, format!("{}u", measure as usize));
    }
    for (name, value) in switches(setup).into_iter().chain(sides(setup)).chain(reals(setup)) {
        declare(name, value);
    }
    text
}

fn counts(setup: &Setup) -> [(&'static str, usize); 15] {
    let layout = Layout::new(setup);
    [
        ("COLUMNS", layout.columns),
        ("ROWS", setup.grid.layers()),
        ("TILE_COLUMNS", layout.tile_columns),
        ("TILE_ROWS", layout.tile_rows),
        ("TILE_THREADS", layout.tile_threads()),
        ("TILES_PER_ROW", layout.tiles_per_row()),
        ("TILE_FACES", layout.tile_faces()),
        ("SCRATCH_WORDS", layout.scratch_words()),
        ("GROUP_THREADS", GROUP_THREADS),
        ("DISPATCH_WIDTH", DISPATCH_WIDTH),
        ("STRANDS", STRANDS),
        ("STATISTICS", STATISTICS),
        ("MEASURES", MEASURES),
        ("SUMMED_MEASURES", SUMMED_MEASURES),
        ("COLUMN_BITS", RowRecord::COLUMN_BITS as usize),
    ]
}

fn switches(setup: &Setup) -> [(&'static str, String); 4] {
    [
        ("DOUBLE", setup.precision == Precision::F64),
        ("LAX_FRIEDRICHS", setup.scheme.flux == Flux::LaxFriedrichs),
        ("KEEP_PRESSURE", setup.scheme.projection == Projection::KeepPressure),
        ("MODAL_DAMPING", setup.scheme.damping.kind == DampingKind::Modal),
    ]
    .map(|(name, value)| (name, value.to_string()))
}

/// By side: its kind, a bit for each component that a wall flips, and where its fixed states start.
fn sides(setup: &Setup) -> [(&'static str, String); 7] {
    let by_side = |value: &dyn Fn(usize, SideKind) -> String| {
        let values: Vec<_> =
            setup.sides.as_flattened().iter().enumerate().map(|(side, &kind)| value(side, kind)).collect();
        format!("vec4({})", values.join(", "))
    };
    let kinds = by_side(&|_, kind| match kind {
        SideKind::Periodic => "PERIODIC".into(),
        SideKind::Open => "OPEN".into(),
        SideKind::Wall(_) => "WALL".into(),
    });
    let flips = by_side(&|_, kind| match kind {
        SideKind::Wall(signs) => {
            format!("{}u", (0..COMPONENTS).map(|c| u32::from(signs[c] < 0.0) << c).sum::<u32>())
        }
        _ => "0u".into(),
    });
    let starts = by_side(&|side, _| match setup.fixed_nodes[side] {
        0 => "NO_FIXED_STATES".into(),
        _ => format!("{}u", setup.fixed_nodes[..side].iter().sum::<usize>()),
    });
    [
        ("PERIODIC", "0u".into()),
        ("OPEN", "1u".into()),
        ("WALL", "2u".into()),
        ("NO_FIXED_STATES", "0xffffffffu".into()),
        ("SIDE_KINDS", kinds),
        ("WALL_FLIPS", flips),
        ("FIXED_STARTS", starts),
    ]
}

/// Every number is typed as `real`: an untyped one would be rounded to f32 on the way.
fn reals(setup: &Setup) -> Vec<(&'static str, String)> {
    let real = |value: f64| format!("real({value:e})");
    let list = |values: &[f64]| values.iter().map(|&value| real(value)).collect::<Vec<_>>().join(", ");
    let array = |values: &[f64]| format!("array<real, {}>({})", values.len(), list(values));
    let matrix = |matrix: &DMatrix<f64>| {
        // Exact zeros let the compiler drop their terms.
        let matrix = matrix.map(|entry| if entry.abs() < 1e-14 { 0.0 } else { entry }).transpose();
        let rows: Vec<_> = matrix.as_slice().chunks(matrix.nrows()).map(array).collect();
        format!("array({})", rows.join(", "))
    };
    let (element, inverse_spacing) = (&setup.element, setup.inverse_spacing());
    vec![
        ("EPSILON", real(setup.precision.epsilon())),
        ("SERIES_LIMIT", real(SERIES_LIMIT)),
        ("EXP_FLOOR", real(EXP_FLOOR)),
        ("LN_2", array(&LN_2)),
        ("BASELINE", array(&setup.baseline)),
        ("GAMMA", real(setup.gamma)),
        ("GAMMA_MINUS_ONE", real(setup.gamma - 1.0)),
        ("INVERSE_GAMMA_MINUS_ONE", real(1.0 / (setup.gamma - 1.0))),
        ("STRENGTH", real(setup.scheme.strength_at(setup.degree))),
        ("INVERSE_THRESHOLD", real(setup.inverse_threshold())),
        ("DENSITY_FRACTION", real(setup.scheme.density_fraction)),
        ("INVERSE_SPACING", format!("vec2({})", list(&inverse_spacing))),
        ("FACE_WEIGHT", real(setup.face_weight())),
        ("MEAN_WEIGHTS", array(&setup.mean_weights())),
        ("MODE_RATES", array(&setup.mode_rates())),
        ("JUMP_WEIGHTS", array(&setup.jump_weights())),
        ("LOW_END", matrix(&element.end_derivatives(0))),
        ("HIGH_END", matrix(&element.end_derivatives(1))),
    ]
}
