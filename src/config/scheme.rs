//! The `scheme` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::values::{Keyword, Number, Word, pin, real};
use crate::formula::Scope;
use crate::{Damping, DampingKind, Divergence, Flux, Integrator, Projection, Result, Scheme, TimeStep};

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SchemeSection {
    /// The Runge–Kutta method. Its default depends on the kind of damping.
    integrator: Option<Word<Integrator>>,
    /// The Courant number. Its default depends on the degree and the integrator.
    cfl: Option<Number>,
    /// Whether the time step follows the wave speeds averaged over each cell, or those at single nodes.
    time_step: Option<Word<TimeStep>>,
    /// The source terms in ∇·B at cell faces. "powell" does not conserve the mean field or the energy.
    divergence: Option<Word<Divergence>>,
    /// The Riemann solver. By default hll.
    flux: Option<Word<Flux>>,
    /// Whether the pressure or the total energy is kept while ∇·B is removed within each cell.
    projection: Option<Word<Projection>>,
    /// The limiter keeps the density at each node above this fraction of its cell's mean.
    density_fraction: Option<Number>,
    /// The limiter keeps the pressure at each node above this fraction of that of its cell's mean state.
    pressure_fraction: Option<Number>,
    /// The damping of oscillations near shocks.
    damping: Option<DampingSection>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct DampingSection {
    /// The shock sensor and the form of the damping. By default shock. It sets other defaults of `scheme`.
    kind: Option<Word<DampingKind>>,
    /// The factor on the damping rate. 0 turns damping off.
    strength: Option<Number>,
    /// Damping is much weaker where the shock sensor is below this. 0 turns that off.
    threshold: Option<Number>,
    /// Whether the magnetic field is damped too.
    field: Option<bool>,
}

impl Keyword for Divergence {
    const NAMES: &[(&str, Self)] = &[("conservative", Self::Conservative), ("powell", Self::Powell)];
}

impl Keyword for TimeStep {
    const NAMES: &[(&str, Self)] = &[("cell", Self::Cell), ("node", Self::Node)];
}

impl Keyword for Integrator {
    const NAMES: &[(&str, Self)] = &[("ssprk43", Self::Ssprk43), ("ssprk33", Self::Ssprk33)];
}

impl Keyword for Flux {
    const NAMES: &[(&str, Self)] = &[("hll", Self::Hll), ("lax_friedrichs", Self::LaxFriedrichs)];
}

impl Keyword for Projection {
    const NAMES: &[(&str, Self)] =
        &[("keep_pressure", Self::KeepPressure), ("keep_energy", Self::KeepEnergy)];
}

impl Keyword for DampingKind {
    const NAMES: &[(&str, Self)] =
        &[("shock", Self::Shock), ("modal", Self::Modal), ("uniform", Self::Uniform)];
}

impl SchemeSection {
    /// Pins the defaults that depend on nothing but the config's version.
    pub fn read(&mut self, scope: &Scope, version: u32) -> Result<Scheme> {
        let (default, damping) = (Scheme::default(), self.damping.get_or_insert_default());
        let kind = if version == 1 { DampingKind::Modal } else { default.damping.kind };
        if version < 3 {
            self.divergence.get_or_insert(Word(Divergence::Powell));
            self.time_step.get_or_insert(Word(TimeStep::Node));
            damping.field.get_or_insert(true);
        }
        Ok(Scheme {
            divergence: self.divergence.map(|word| word.0),
            time_step: self.time_step.map(|word| word.0),
            integrator: self.integrator.map(|word| word.0),
            cfl: real(&self.cfl, scope)?,
            flux: self.flux.get_or_insert(Word(default.flux)).0,
            projection: self.projection.get_or_insert(Word(default.projection)).0,
            density_fraction: pin(&mut self.density_fraction, default.density_fraction).real(scope)?,
            pressure_fraction: real(&self.pressure_fraction, scope)?,
            damping: Damping {
                kind: damping.kind.get_or_insert(Word(kind)).0,
                strength: real(&damping.strength, scope)?,
                threshold: real(&damping.threshold, scope)?,
                field: damping.field,
            },
        })
    }

    /// Pins the other defaults, at a validated degree.
    pub fn pin_dependent(&mut self, scheme: &Scheme, degree: usize) {
        self.integrator = Some(Word(scheme.integrator_in_force()));
        self.divergence = Some(Word(scheme.divergence_in_force()));
        self.time_step = Some(Word(scheme.time_step_in_force()));
        pin(&mut self.cfl, scheme.cfl_at(degree));
        pin(&mut self.pressure_fraction, scheme.pressure_fraction_in_force());
        let damping = self.damping.get_or_insert_default();
        damping.field = Some(scheme.damps_field());
        pin(&mut damping.strength, scheme.strength_at(degree));
        pin(&mut damping.threshold, scheme.threshold());
    }
}
