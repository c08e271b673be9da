//! Warnings, as a run goes, of what may be spoiling it.

use fluxrope_kernels::physics::Vector;
use fluxrope_kernels::record::{Maximum, Record, Sum};
use serde::{Deserialize, Serialize};

use crate::physics::{DENSITY, ENERGY, Precision};
use crate::problem::{AXIS_NAMES, Side};
use crate::solver::Solver;

/// An outflow side is said to feed gas in once it has added this share of the mass that the run began with.
const MOST_FED_SHARE: f64 = 0.1;
/// A running nozzle drags gas in beside it. Up to this share of its own flow is bounded by it, and does not count.
const DRAGGED_SHARE: f64 = 0.5;
/// The share of the energy that damping and limiter may make or lose, by moving gas within cells of a potential.
const MOST_LIFT_SHARE: f64 = 0.005;
/// The least Mach number, and aspect of cells, at which a stream has been seen to amplify noise.
const FAST_STREAM: f64 = 1.2;
const LONG_CELLS: f64 = 1.9;
/// Round-off spoils a pressure by about this many times `ε E/e`.
const PRESSURE_ERROR: f64 = 12.0;
const MOST_PRESSURE_ERROR: f64 = 0.01;

/// The gas that has come in through outflow sides, in internal units.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Inflow {
    first_mass: f64,
    /// By side. A stream that the initial state already has is taken to be meant.
    first_rates: [f64; 6],
    /// By side: the mass beyond that.
    fed: [f64; 6],
}

/// What to say if round-off spoils a pressure whose `E/e` is `coldness`.
pub(super) fn pressure_warning(precision: Precision, coldness: f64) -> Option<String> {
    let error = PRESSURE_ERROR * precision.epsilon() * coldness;
    (error > MOST_PRESSURE_ERROR).then(|| {
        let advice = if precision == Precision::F32 { "; use --precision f64" } else { "" };
        format!(
            "precision: the internal energy is only {:.1e} of the total in places, so {precision} will spoil the \
             pressure there by about {:.0}%{advice}",
            1.0 / coldness,
            100.0 * error
        )
    })
}

pub fn powell_warning(time: f64) -> String {
    format!(
        "scheme.divergence: the step from t = {time:.3e} needed the Godunov–Powell terms to keep the pressure positive, \
         and they do not conserve the field or the energy; `powell_steps` in summary.json counts such steps"
    )
}

pub fn clock_warning(key: &str, time: f64) -> String {
    format!(
        "{key}: near t = {time:.3e} it changes within the round-off of the time in f32, so its effect there may be wrong; \
         use --precision f64"
    )
}

impl Solver {
    /// Looks at a state that has been accepted after a step of `dt`, in internal units.
    pub(crate) fn watch(&mut self, dt: f64) {
        self.watch_inflow(dt);
        if dt > 0.0 {
            self.watch_lift();
        } else {
            let warning = self.stream_warning().filter(|_| self.warned.insert("scheme.divergence".into()));
            self.warnings.extend(warning);
        }
        if self.watches_pressure && self.plan.setup.sound_speed.is_none() {
            let warning =
                pressure_warning(self.precision(), self.domain.record().maxima[Maximum::Coldness as usize]);
            self.watches_pressure = warning.is_none();
            self.warnings.extend(warning);
        }
        self.watch_round_off();
        let integrals =
            self.plan.problem.integrals.iter().zip(&self.further_totals[self.plan.setup.scalars..]);
        for ((name, _), _) in integrals.filter(|(_, total)| !total.is_finite()) {
            let (key, time) = (format!("output.history.{name}"), self.progress.time);
            if self.warned.insert(key.clone()) {
                self.warnings.push(format!(
                    "{key}: is not finite somewhere at t = {time:.3e}, so its column holds NaN"
                ));
            }
        }
    }

    /// The conservative face terms leave errors in `∇·B` behind a flow, and damp them at the speed of the waves. That is
    /// too slow for a fast stream along an axis that the grid lacks or has long cells on, in a field that is oblique to it.
    fn stream_warning(&self) -> Option<String> {
        let (problem, totals) = (&self.plan.problem, &self.diagnostics);
        let (grid, volume) = (&problem.grid, problem.grid.cell_volume() * problem.grid.node_count(0));
        let (velocity, field) =
            (Vector(totals.momentum) * totals.mass.recip(), Vector(totals.field) * volume.recip());
        let stiffness = match problem.physics.sound_speed {
            Some(speed) => speed * speed * totals.mass,
            None => {
                problem.gamma
                    * (problem.gamma - 1.0)
                    * (totals.energy - totals.kinetic_energy - totals.magnetic_energy)
            }
        };
        let fast = ((stiffness + 2.0 * totals.magnetic_energy) / totals.mass).sqrt();
        let is_coarse = |n: usize| {
            grid.axes().get(n).is_none_or(|axis| axis.spacing() > LONG_CELLS * grid.smallest_spacing())
        };
        let n = (0..3).find(|&n| is_coarse(n) && velocity[n].abs() > FAST_STREAM * fast)?;
        let alignment = velocity.dot(field).powi(2) / velocity.squared() / field.squared();
        (self.plan.setup.projects_along_flow && (1e-4..1.0 - 1e-4).contains(&alignment)).then(|| {
            format!(
                "scheme.divergence: the gas streams along {} at {:.1} times its fastest wave, at an angle to the field, \
                 and the grid has elongated cells along that axis or lacks it. Noise may then grow; run in the \
                 frame of the gas, use square cells, or set this key to \"powell\"",
                AXIS_NAMES[n],
                velocity[n].abs() / fast
            )
        })
    }

    /// The last bits of the field and the flow take a random walk, and the heat makes up the difference. That matters
    /// where a slow source is to set the heat.
    fn watch_round_off(&mut self) {
        let coldness = self.domain.record().maxima[Maximum::Coldness as usize];
        let error = self.precision().epsilon() * coldness * (self.progress.steps as f64).sqrt();
        let is_spoilt =
            self.precision() == Precision::F32 && error > MOST_PRESSURE_ERROR && self.watches_pressure;
        if is_spoilt && self.plan.setup.heating.is_some() {
            self.watches_pressure = false;
            self.warnings.push(format!(
                "precision: the internal energy is only {:.1e} of the total in places, so after {} steps the \
                 round-off of f32 may be {:.0}% of the pressure there; use --precision f64",
                1.0 / coldness,
                self.progress.steps,
                100.0 * error
            ));
        }
    }

    fn watch_lift(&mut self) {
        if !self.plan.setup.records_lift() {
            return;
        }
        let (sums, lift) = (&self.domain.record().sums, &mut self.plan.carryover.lift);
        *lift += Some(sums[Sum::Lift as usize].value()).filter(|lift| lift.is_finite()).unwrap_or(0.0);
        let key = "physics.potential";
        if lift.abs() > MOST_LIFT_SHARE * sums[ENERGY].value() && self.warned.insert(key.into()) {
            self.warnings.push(format!(
                "{key}: by t = {:.3e}, numerical errors have changed the total of E + ρφ by about {}% of the energy, \
                 and may grow. The grid does not resolve the potential, or dense clumps within it; use more cells \
                 or levels, or soften a steep potential over a few cells",
                self.progress.time,
                100.0 * MOST_LIFT_SHARE
            ));
        }
    }

    /// About the mass that a side's fixed states bring in, in the units of [`Sum::Inflow`] over the cell's width.
    fn nozzle_rate(&self, side: usize) -> f64 {
        let (setup, inward) = (&self.plan.setup, &self.survey.record.sums[Sum::Inflow as usize + side]);
        inward.value() / setup.lines() as f64 * setup.inverse_spacing[side / 2]
    }

    fn watch_inflow(&mut self, dt: f64) {
        let (setup, record): (_, &Record) = (&self.plan.setup, self.domain.record());
        let rates: [f64; 6] = std::array::from_fn(|side| {
            record.sums[Sum::Inflow as usize + side].value() * setup.inverse_spacing[side / 2]
        });
        let dragged: [f64; 6] =
            std::array::from_fn(
                |side| if rates[side] > 0.0 { DRAGGED_SHARE * self.nozzle_rate(side) } else { 0.0 },
            );
        let first_mass =
            record.sums[DENSITY].value() + setup.baseline[0] * self.plan.problem.grid.node_count(0);
        let inflow = self.plan.carryover.inflow.get_or_insert(Inflow {
            first_mass,
            first_rates: rates,
            fed: [0.0; 6],
        });
        let was_feeding = inflow.fed.iter().sum::<f64>() > MOST_FED_SHARE * inflow.first_mass;
        (0..6).for_each(|side| {
            inflow.fed[side] += (rates[side] - inflow.first_rates[side] - dragged[side]).max(0.0) * dt
        });
        let total: f64 = inflow.fed.iter().sum();
        if !was_feeding && total > MOST_FED_SHARE * inflow.first_mass {
            let sides = Side::ALL.into_iter().filter(|&side| inflow.fed[side as usize] > 0.1 * total);
            self.warnings.push(format!(
                "{}: by t = {:.3e}, gas flowing in through an \"outflow\" boundary has added {:.0}% to the mass, \
                 and may add more without limit; a \"diode\" side lets gas out and never in, and \"far_field\" holds the initial state outside",
                sides.map(|side| format!("boundary.{}", side.name())).collect::<Vec<_>>().join(", "),
                self.progress.time,
                100.0 * total / inflow.first_mass
            ));
        }
    }

    pub(crate) fn warn_of_budget(&mut self) {
        if !std::mem::replace(&mut self.plan.is_held_back, true) {
            self.warnings.push(self.plan.budget_warning(self.time()));
        }
    }

    /// What to say at the end of a run that was to be refined, if it never was.
    pub(crate) fn unrefined_warning(&self) -> Option<String> {
        let (refinement, mesh) = (self.plan.problem.refining()?, self.plan.mesh());
        let advice = match refinement.adaptive {
            true => {
                "no cell's error estimate exceeded `tolerance`; lower that, add a quantity to `watch`, or set `at_least`"
            }
            false => "`adaptive` is false, and `at_least` is above 0 at no node of the root grid",
        };
        let stayed =
            mesh.finest_level() == 0 && self.cell_updates() == self.steps() * mesh.cell_count() as u64;
        (stayed && !self.plan.is_held_back).then(|| format!("refinement: nothing was ever refined: {advice}"))
    }

    /// The warnings that have arisen since this was last called.
    pub(crate) fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}
