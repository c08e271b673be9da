//! The WGSL that precedes the hand-written shaders: `real`, every constant that the host knows too, and formulas.

use fluxrope_kernels::cpu::MOST_SCALE_HEIGHTS;
use fluxrope_kernels::pass::{MOMENTS, Offset, Pass, Step, Storage, WALL_MARK, Work};
use fluxrope_kernels::physics::Scalar;
use fluxrope_kernels::physics::elementary::{
    LN_2, SERIES_LIMIT, exp_terms, rotation_terms, tail_terms, tails,
};
use fluxrope_kernels::physics::heating::{
    CHECKED_CHANGE, LARGEST_CHANGE, MOST_HEATING_STEPS, SMALLEST_CHANGE, coldest,
};
use fluxrope_kernels::physics::rounding::MOST_DITHERED_BITS;
use fluxrope_kernels::physics::speeds::{FLOW_WEIGHT, HYPERSONIC_WEIGHT, PEAK_WEIGHT, WAVE_SUM_WEIGHT};
use fluxrope_kernels::physics::stiffness::slope_probe;
use fluxrope_kernels::program::Program;
use fluxrope_kernels::record::{Cause, Record, Sum};
use fluxrope_kernels::region::{Region, Triple};
use fluxrope_kernels::setup::{Coefficient, Criteria, Filter, Rotation, Setup, SideKind, SideRule};

use super::formulas::{functions, lookups};
use super::layout::{DISPATCH_WIDTH, GROUP_THREADS, Layout, Tiling};
use super::links::{LINK_KINDS, NO_LINK};
use super::records::{DIGITS, DISPATCHES_WORD, FAILURE_WORDS, LIMITED_WORD, SUM_WORDS};
use super::structs::{NO_FIXED_STATE, PURPOSES, SIDE_KINDS, Struct};
use crate::Precision;

const FILTERS: [&str; 3] = ["SHOCK", "MODAL", "UNIFORM"];
/// In place of the plane of a diffusivity that does not vary.
const NO_PLANE: usize = 8;

/// The loop bounds that `shader::unroll` writes out.
pub fn unrolled_counts(setup: &Setup) -> [(&'static str, usize); 12] {
    let is_double = setup.real_bytes == 8;
    [
        ("N", setup.line_nodes()),
        ("DEGREE", setup.degree),
        ("DIMENSIONS", setup.dimensions),
        ("FACE_AXES", setup.dimensions - 1),
        ("DISTANCES", setup.line_nodes() / 2),
        ("CRITERIA_QUADS", criteria_count(setup).div_ceil(4)),
        ("SCALAR_QUADS", Layout { setup }.scalar_quads()),
        ("INTEGRAL_QUADS", setup.integrals().div_ceil(4)),
        ("DIFFUSIVITIES", 4),
        ("TAIL_TERMS", tail_terms(is_double)),
        ("EXP_TERMS", exp_terms(is_double)),
        ("ROTATION_TERMS", rotation_terms(is_double)),
    ]
}

fn criteria_count(setup: &Setup) -> usize {
    setup.criteria.as_ref().map_or(0, |criteria| criteria.formulas.outputs.len())
}

/// What only a tree's shaders know.
fn refinement(criteria: &Criteria) -> [(&'static str, String); 6] {
    let levels = criteria.levels;
    [
        ("LEVELS", format!("{levels}u")),
        ("WATCHED", format!("{}u", Criteria::WATCHED)),
        ("WATCHES", (criteria.formulas.outputs.len() > Criteria::WATCHED).to_string()),
        // Below the finest level, and on it.
        ("REACHES", format!("vec2({}u, {}u)", criteria.reach(0), criteria.reach(levels))),
        ("TOLERANCE", real(criteria.tolerance)),
        ("LEVEL_SLACK", real(Criteria::LEVEL_SLACK)),
    ]
}

pub fn prelude(setup: &Setup, extent: Triple) -> String {
    let (precision, tiling) = (Precision::of(setup), Tiling::new(setup, extent));
    let mut text = String::from(if precision == Precision::F64 { "enable wgpu_f64;\n" } else { "" });
    text += &format!("alias real = {precision};\n");
    let work = Work {
        pass: Pass::ProjectAndLimit,
        number: 0,
        step: &Step::default(),
        source: 0,
        base: 0,
        result: 0,
    };
    let origin = Struct::origin(setup, [0; 4]);
    for example in [
        Struct::operators(setup),
        Struct::work(setup, work),
        origin,
        Struct::offset(setup, &Offset::default()),
    ]
    .into_iter()
    .chain(Struct::of_parts(setup))
    {
        text += &example.declaration();
    }
    let codes = [&LINK_KINDS[..], &SIDE_KINDS, &PURPOSES, &FILTERS]
        .into_iter()
        .flat_map(|names| names.iter().copied().zip(0..));
    let counts = unrolled_counts(setup)
        .into_iter()
        .chain(counts(setup, tiling))
        .chain(codes)
        .map(|(name, count)| (name, format!("{count}u")));
    let switches = switches(setup).map(|(name, value)| (name, value.to_string()));
    let constants = counts.chain(switches).chain(count_lists(setup, tiling.tile)).chain(reals(setup));
    for (name, value) in constants.chain(setup.criteria.iter().flat_map(refinement)) {
        text += &format!("const {name} = {value};\n");
    }
    text + &functions(setup)
}

fn counts(setup: &Setup, tiling: Tiling) -> Vec<(&'static str, usize)> {
    let layout = Layout { setup };
    vec![
        ("NODES", setup.cell_nodes()),
        ("LINES", setup.lines()),
        ("SCALARS", setup.scalars),
        ("MODES", setup.modes.len()),
        ("FILTER", setup.filter as usize),
        ("STATE_QUADS", layout.quads(Storage::State(0))),
        ("MEDIUM_QUADS", layout.quads(Storage::Medium)),
        ("DIFFUSIVE_QUADS", layout.quads(Storage::Diffusive)),
        ("SENSED_QUADS", if setup.filter == Filter::Shock { 1 } else { 2 }),
        ("GROUP_THREADS", GROUP_THREADS),
        ("DISPATCH_WIDTH", DISPATCH_WIDTH),
        ("NO_FIXED_STATE", NO_FIXED_STATE),
        ("NO_LINK", NO_LINK),
        ("LINK_KINDS", LINK_KINDS.len()),
        ("LOOKUP_ROWS", lookups(setup).len()),
        ("PIECES", layout.pieces()),
        ("MORTAR_FACES", tiling.mortar_faces),
        ("SHEARED_FACES", tiling.sheared_faces),
        ("MOMENTS", MOMENTS.len()),
        ("NO_PLANE", NO_PLANE),
        ("MOST_HEATING_STEPS", MOST_HEATING_STEPS),
        ("DISPATCHES_WORD", DISPATCHES_WORD),
        ("LIMITED_WORD", LIMITED_WORD),
        ("FAILURE_WORDS", FAILURE_WORDS),
        ("SUM_WORDS", SUM_WORDS),
        ("CAUSES", Cause::ALL.len()),
        ("STATE_CAUSE", Cause::ALL.len() - 1),
        ("DIGITS", DIGITS),
        ("SUMS", Record::sum_count(setup)),
        ("ENTROPY_SUM", Sum::Entropy as usize),
        ("LIFT_SUM", Sum::Lift as usize),
        ("FORCE_VARIABLES", setup.acceleration.as_ref().map_or(0, Program::variables)),
        ("INFLOW_SUM", Sum::Inflow as usize),
        ("SCALARS_SUM", Sum::Scalars as usize),
    ]
}

fn switches(setup: &Setup) -> [(&'static str, bool); 19] {
    let any_side = |test: fn(&SideRule) -> bool| setup.sides[..2 * setup.dimensions].iter().any(test);
    [
        ("DOUBLE", setup.real_bytes == 8),
        ("REFINED", setup.criteria.is_some()),
        ("SHEARS", setup.rotation.is_some()),
        ("IS_ISOTHERMAL", setup.sound_speed.is_some()),
        ("LAX_FRIEDRICHS", setup.lax_friedrichs),
        ("TIGHT_POSITIVITY", setup.tight_positivity),
        ("KEEP_PRESSURE", setup.keep_pressure),
        ("PROJECTS_ALONG_FLOW", setup.projects_along_flow),
        ("DAMPS_FIELD", setup.damps_field),
        ("STEPS_BY_CELL", setup.steps_by_cell),
        ("LIMITS_VELOCITY", setup.limits_velocity()),
        ("HAS_GRAVITY", setup.has_gravity),
        ("RECORDS_LIFT", setup.records_lift()),
        ("DITHERS_STAGES", setup.dithers_stages()),
        ("DIFFUSES", setup.diffusivities.is_some()),
        ("ACCELERATES", setup.acceleration.is_some()),
        ("HAS_FIXED", any_side(|rule| rule.has_fixed)),
        ("HAS_OPEN", any_side(|rule| matches!(rule.kind, SideKind::Outflow | SideKind::Diode))),
        ("HAS_DIODE", any_side(|rule| rule.kind == SideKind::Diode)),
    ]
}

fn diffusivities(setup: &Setup) -> [Coefficient; 4] {
    setup.diffusivities.unwrap_or([Coefficient::Uniform(0.0); 4])
}

fn count_lists(setup: &Setup, tile: Triple) -> [(&'static str, String); 5] {
    let vector = |counts: &[usize]| {
        format!(
            "vec{}({})",
            counts.len(),
            counts.iter().map(|count| format!("{count}u")).collect::<Vec<_>>().join(", ")
        )
    };
    let jobs = |n: usize| Region::whole(tile).with(n, 0..tile[n] + 1).cells() * setup.lines();
    let planes = diffusivities(setup)
        .map(|given| if let Coefficient::Varying(plane) = given { plane } else { NO_PLANE });
    [
        ("CELLS", vector(&setup.cells)),
        ("SHAPE", vector(&setup.cell_shape())),
        ("TILE", vector(&tile)),
        ("FACE_JOBS", vector(&[0, 1, 2, 3].map(|end: usize| (0..end.min(setup.dimensions)).map(jobs).sum()))),
        ("DIFFUSIVITY_PLANES", vector(&planes)),
    ]
}

/// Every number is typed as `real`: an untyped one would be rounded to f32 on the way.
fn real(value: f64) -> String {
    format!("real({value:e})")
}

fn reals(setup: &Setup) -> Vec<(&'static str, String)> {
    let list = |values: &[f64]| values.iter().map(|&value| real(value)).collect::<Vec<_>>().join(", ");
    let array = |values: &[f64]| format!("array<real, {}>({})", values.len(), list(values));
    let vector = |values: &[f64]| format!("vec{}({})", values.len(), list(values));
    let (operators, is_double) = (&setup.operators, setup.real_bytes == 8);
    let rotation = setup.rotation.unwrap_or(Rotation { omega: 0.0, background: [0.0; 2], slip: 0.0 });
    let [log_tail, mean_tail] = tails(is_double);
    let uniform =
        diffusivities(setup).map(|given| if let Coefficient::Uniform(value) = given { value } else { 0.0 });
    vec![
        ("PI", real(std::f64::consts::PI)),
        ("EPSILON", real(Precision::of(setup).epsilon())),
        ("SERIES_LIMIT", real(SERIES_LIMIT)),
        ("EXP_LIMIT", real(if is_double { f64::EXP_LIMIT } else { f32::EXP_LIMIT })),
        ("LN_2", array(&LN_2)),
        ("LOG_TAIL", array(&log_tail[..tail_terms(is_double)])),
        ("MEAN_TAIL", array(&mean_tail[..tail_terms(is_double)])),
        ("BASELINE", array(&setup.baseline)),
        ("GAMMA", real(setup.gamma)),
        ("GAMMA_MINUS_ONE", real(setup.gamma - 1.0)),
        ("INVERSE_GAMMA_MINUS_ONE", real(setup.sound_speed.map_or(1.0 / (setup.gamma - 1.0), |_| 0.0))),
        ("SOUND_SPEED_SQUARED", real(setup.sound_speed.unwrap_or(0.0).powi(2))),
        ("STRENGTH", real(setup.strength)),
        ("INVERSE_THRESHOLD", real(setup.inverse_threshold)),
        ("DENSITY_FRACTION", real(setup.density_fraction)),
        ("PRESSURE_FRACTION", real(setup.pressure_fraction)),
        ("FLOW_WEIGHT", real(FLOW_WEIGHT)),
        ("HYPERSONIC_WEIGHT", real(HYPERSONIC_WEIGHT)),
        ("WAVE_SUM_WEIGHT", real(WAVE_SUM_WEIGHT)),
        ("PEAK_WEIGHT", real(PEAK_WEIGHT)),
        ("SCALAR_HEADROOM", real(setup.scalar_headroom)),
        ("MOST_SCALE_HEIGHTS", real(MOST_SCALE_HEIGHTS)),
        ("LARGEST_CHANGE", real(LARGEST_CHANGE)),
        ("SMALLEST_CHANGE", real(SMALLEST_CHANGE)),
        ("CHECKED_CHANGE", real(CHECKED_CHANGE)),
        ("SLOPE_PROBE", real(slope_probe(is_double))),
        ("MOST_DITHERED_BITS", real(MOST_DITHERED_BITS)),
        ("WALL_MARK", real(WALL_MARK)),
        ("COLDEST", real(coldest(is_double))),
        ("FACE_WEIGHT", real(operators.face_weight)),
        ("MEAN_WEIGHTS", array(&operators.mean_weights)),
        ("OMEGA", real(rotation.omega)),
        ("BACKGROUND", vector(&rotation.background)),
        ("SLIP", real(rotation.slip)),
        ("ANCHOR", vector(&setup.anchor.map(|cells| cells as f64))),
        ("INVERSE_SPACING", vector(&setup.inverse_spacing)),
        ("CORRECTION_WEIGHTS", vector(&operators.correction_weights)),
        ("UNIFORM_DIFFUSIVITIES", vector(&uniform)),
    ]
}
