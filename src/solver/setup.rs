//! A problem as the kernels see it.

use fluxrope_kernels::pass::MOMENTS;
use fluxrope_kernels::program::Program;
use fluxrope_kernels::setup::{Criteria, Filter, Setup, SideKind, SideRule};

use super::driving::driven_modes;
use super::schedule::Tableau;
use super::shear::rotation;
use crate::Result;
use crate::element::operators;
use crate::formula::{Formula, Target, compile};
use crate::physics::{FIELD, MOMENTUM, Precision};
use crate::problem::{
    Axis, Boundary, DampingKind, Divergence, Flux, Problem, Projection, Refinement, TimeStep,
};
use crate::sampling::medium::Medium;
use crate::sampling::sides::varies_in_time;
use crate::sampling::state_bounds::StateBounds;

/// The set-up, and the unit of each integrand: the problem's own, and then a shearing box's two stresses.
pub fn setup(
    problem: &Problem,
    state_bounds: &StateBounds,
    medium: &Medium,
    precision: Precision,
) -> Result<(Setup, Vec<f64>)> {
    let (grid, scheme, degree, physics) = (&problem.grid, &problem.scheme, problem.degree, &problem.physics);
    let (units, gas) = (state_bounds.units(), problem.equation_of_state());
    let inverse_spacing =
        [0, 1, 2].map(|n| grid.axes().get(n).map_or(0.0, |axis| grid.smallest_spacing() / axis.spacing()));
    let filter = match scheme.damping.kind {
        DampingKind::Shock => Filter::Shock,
        DampingKind::Modal => Filter::Modal,
        DampingKind::Uniform => Filter::Uniform,
    };
    let mut sides = [SideRule { kind: SideKind::Periodic, has_fixed: false, damps: true }; 6];
    for (side, boundary) in problem.sides() {
        sides[side as usize] = side_rule(boundary, side as usize / 2, physics.potential.is_some());
    }

    let (target, time_unit) = (target(problem, state_bounds, precision), units.time(grid));
    let accelerations = physics.acceleration.iter().flatten().enumerate();
    let accelerations = accelerations.map(|(n, formula)| (format!("physics.acceleration.{n}"), formula));
    let heating = physics.heating.iter().map(|formula| ("physics.heating".to_owned(), formula));
    let stresses = physics.shearing_box.map(|frame| frame.stresses());
    let integrands = problem
        .integrals
        .iter()
        .chain(stresses.iter().flatten())
        .map(|(name, formula)| (format!("output.history.{name}"), formula));
    let (integrands, integrand_units) = program(integrands.collect(), None, &target)?;

    let [density, pressure] = state_bounds.baseline();
    let internal = if physics.sound_speed.is_some() { pressure } else { pressure / (problem.gamma - 1.0) };
    // A single node may outrun its cell, but to allow for that would flatten every smooth scalar that touches its bound.
    let euler_cfl = scheme.cfl_at(degree) * Tableau::of(scheme.integrator_in_force()).euler_share();
    let noise = |axis: &Axis| 2.0 * f64::EPSILON * axis.min.abs().max(axis.max.abs()) / axis.spacing();
    let setup = Setup {
        dimensions: grid.dimensions(),
        cells: grid.cells(),
        anchor: problem.anchor(),
        coordinate_noise: [0, 1, 2].map(|n| grid.axes().get(n).map_or(0.0, noise)),
        criteria: problem.refining().map(|refinement| criteria(refinement, &target)).transpose()?,
        degree,
        real_bytes: precision.bytes(),
        inverse_spacing,
        sides,
        fixed_moments: if varies_in_time(problem) { MOMENTS.len() } else { 1 },
        operators: operators(
            degree,
            grid.cell_nodes(degree),
            inverse_spacing,
            filter,
            scheme.projects_on_reference_cell(grid.dimensions()),
        ),
        gamma: gas.gamma(),
        sound_speed: physics.sound_speed.map(|speed| speed / units.speed),
        baseline: [density, internal].map(|value| precision.round(value)),
        lax_friedrichs: match scheme.flux {
            Flux::Hll => false,
            Flux::LaxFriedrichs => true,
        },
        tight_positivity: scheme.has_tight_positivity(),
        keep_pressure: match scheme.projection {
            Projection::KeepPressure => true,
            Projection::KeepEnergy => false,
        },
        projects_along_flow: grid.dimensions() > 1
            && scheme.divergence_in_force() == Divergence::Conservative,
        filter,
        damps_field: scheme.damps_field(),
        strength: scheme.strength_at(degree),
        inverse_threshold: (1.0 / scheme.threshold()).min(1e25),
        density_fraction: scheme.density_fraction,
        pressure_fraction: scheme.pressure_fraction_in_force(),
        steps_by_cell: scheme.time_step_in_force() == TimeStep::Cell,
        scalars: problem.scalars.len(),
        scalar_headroom: (1.0 / euler_cfl).min(1e6),
        has_gravity: physics.potential.is_some(),
        diffusivities: medium.coefficients(problem, &units),
        rotation: physics.shearing_box.map(|frame| rotation(problem, frame, &units)),
        acceleration: program(accelerations.collect(), Some(units.speed / time_unit), &target)?.0,
        heating: program(heating.collect(), Some(units.energy() / time_unit), &target)?.0,
        integrands,
        modes: driven_modes(problem)?,
    };
    Ok((setup, integrand_units))
}

/// What the inputs of a problem's programs stand for.
pub fn target<'a>(problem: &'a Problem, state_bounds: &StateBounds, precision: Precision) -> Target<'a> {
    let units = state_bounds.units();
    let (speed, field) = (units.speed, units.field());
    Target {
        problem: problem.surroundings(),
        precision,
        time_unit: units.time(&problem.grid),
        state_units: [units.density, speed, speed, speed, field, field, field, units.energy()],
        density: state_bounds.density,
        pressure: state_bounds.pressure,
    }
}

fn criteria(refinement: &Refinement, target: &Target) -> Result<Criteria> {
    let Refinement { levels, adaptive, tolerance, watch, at_least, at_most, .. } = refinement;
    let defaults = [0, *levels].map(|level| Formula::new(level.to_string()));
    let bounds = [("at_least", at_least), ("at_most", at_most)].into_iter().zip(&defaults);
    let bounds = bounds
        .map(|((key, given), default)| (format!("refinement.{key}"), given.as_ref().unwrap_or(default)));
    let watched = watch.iter().zip(0..).map(|(formula, n)| (format!("refinement.watch.{n}"), formula));
    let (formulas, _) = program(bounds.chain(watched.filter(|_| *adaptive)).collect(), Some(1.0), target)?;
    // No error is as large as this, which f32 still holds.
    let tolerance = if *adaptive { *tolerance } else { 1e38 };
    Ok(Criteria { levels: *levels, tolerance, formulas: formulas.unwrap_or_default() })
}

/// `None` if there are no formulas.
fn program(
    formulas: Vec<(String, &Formula)>,
    unit: Option<f64>,
    target: &Target,
) -> Result<(Option<Program>, Vec<f64>)> {
    if formulas.is_empty() {
        return Ok((None, Vec::new()));
    }
    let formulas: Vec<_> = formulas.iter().map(|(key, formula)| (key.as_str(), *formula, unit)).collect();
    compile(&formulas, target).map(|(program, units)| (Some(program), units))
}

/// For a side whose normal is direction `n`.
fn side_rule(boundary: &Boundary, n: usize, has_gravity: bool) -> SideRule {
    let wall =
        |flipped: &[usize]| SideKind::Wall { flips: flipped.iter().map(|component| 1 << component).sum() };
    let kind = match boundary.unfixed() {
        Boundary::Periodic | Boundary::ShearPeriodic => SideKind::Periodic,
        Boundary::Outflow | Boundary::Fixed(_) | Boundary::FarField | Boundary::Wall(_) => SideKind::Outflow,
        Boundary::Diode => SideKind::Diode,
        Boundary::Conducting => wall(&[MOMENTUM + n, FIELD + n]),
        Boundary::Symmetry => wall(&[MOMENTUM + n, FIELD + (n + 1) % 3, FIELD + (n + 2) % 3]),
        Boundary::NoSlip => wall(&[MOMENTUM, MOMENTUM + 1, MOMENTUM + 2]),
    };
    let has_fixed = matches!(boundary, Boundary::Fixed(_) | Boundary::FarField | Boundary::Wall(_));
    // An atmosphere's mirror image has a kink in ln ρ, which is no shock.
    let damps =
        kind == SideKind::Periodic || (matches!(kind, SideKind::Wall { .. }) && !has_fixed && !has_gravity);
    SideRule { kind, has_fixed, damps }
}
