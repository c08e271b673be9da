//! Warnings of what is allowed, but may spoil a run: before it starts, and as it goes.

use fluxrope_kernels::record::{Maximum, Record, Sum};
use serde::{Deserialize, Serialize};

use super::advice::field_warnings;
use super::{Plan, Solver};
use crate::physics::{DENSITY, Precision};
use crate::problem::Side;

/// An outflow side is said to feed gas in once it has added this share of the mass that the run began with.
/// On coarse grids, the gas that a jet drags in beside its nozzle comes to a little less.
const MOST_FED_SHARE: f64 = 0.4;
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
fn pressure_warning(precision: Precision, coldness: f64) -> Option<String> {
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

pub(super) fn powell_warning(time: f64) -> String {
    format!(
        "scheme.divergence: the step from t = {time:.3e} needed the Godunov–Powell terms to keep the pressure positive, \
         and they do not conserve the field or the energy; `powell_steps` in summary.json counts such steps"
    )
}

impl Plan {
    /// All ranks call this together.
    pub fn warnings(&self, starts_afresh: bool) -> Vec<String> {
        let (problem, mut warnings) = (&self.problem, self.choice.warnings.clone());
        let (cfl, stable) =
            (problem.scheme.cfl_at(problem.degree), self.tableau().stable_cfl[problem.degree - 1]);
        if cfl > stable {
            warnings.push(format!(
                "scheme.cfl: {cfl:?} is past the stable range, which ends at {stable} for degree {}; \
                 the run stays positive but may be wrong",
                problem.degree
            ));
        }
        if (problem.precision, self.choice.precision) == (Some(Precision::F64), Precision::F32) {
            warnings.push("precision: the config asks for f64, but the run is in f32".into());
        }
        warnings.extend(self.given_pressure_warning());
        if let Some(initial) = self.initial.as_ref().filter(|_| starts_afresh) {
            warnings.extend(field_warnings(problem, initial, self.own_cells(), &self.options.cluster));
        }
        warnings
    }

    pub(super) fn given_pressure_warning(&self) -> Option<String> {
        pressure_warning(self.choice.precision, 1.0 / self.survey.internal_share[0])
    }
}

impl Solver {
    /// Looks at a state that has been accepted after a step of `dt`, in internal units.
    pub(super) fn watch(&mut self, dt: f64) {
        let (setup, record): (_, &Record) = (&self.plan.setup, self.domain.record());
        let rates: [f64; 6] = std::array::from_fn(|side| {
            record.sums[Sum::Inflow as usize + side].value() * setup.inverse_spacing[side / 2]
        });
        let first_mass =
            record.sums[DENSITY].value() + setup.baseline[0] * self.plan.problem.grid.node_count(0);
        let inflow =
            self.plan.memento.inflow.get_or_insert(Inflow { first_mass, first_rates: rates, fed: [0.0; 6] });
        let was_feeding = inflow.fed.iter().sum::<f64>() > MOST_FED_SHARE * inflow.first_mass;
        (0..6).for_each(|side| inflow.fed[side] += (rates[side] - inflow.first_rates[side]).max(0.0) * dt);
        let total: f64 = inflow.fed.iter().sum();
        if !was_feeding && total > MOST_FED_SHARE * inflow.first_mass {
            let sides = Side::ALL.into_iter().filter(|&side| inflow.fed[side as usize] > 0.1 * total);
            self.warnings.push(format!(
                "{}: by t = {:.3e}, gas that enters as outflow has added {:.0}% to the mass, and nothing bounds it; \
                 a \"diode\" side lets gas out and never in, and \"far_field\" holds the initial state outside",
                sides.map(|side| format!("boundary.{}", side.name())).collect::<Vec<_>>().join(", "),
                self.progress.time,
                100.0 * total / inflow.first_mass
            ));
        }
        if self.watches_pressure && setup.sound_speed.is_none() {
            let warning = pressure_warning(self.precision(), record.maxima[Maximum::Coldness as usize]);
            self.watches_pressure = warning.is_none();
            self.warnings.extend(warning);
        }
    }

    /// The warnings that have arisen since this was last called.
    pub(crate) fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}
