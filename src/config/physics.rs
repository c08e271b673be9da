//! The `physics` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::state::Setting;
use super::values::{Interval, Keyed, Number, pin, real};
use crate::error::require;
use crate::formula::{Context, Scope};
use crate::{Driving, Physics, Profile, Result, ShearingBox};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PhysicsSection {
    /// Makes the gas isothermal, with this speed of sound. States then have no pressure.
    sound_speed: Option<Number>,
    /// The gravitational potential, as a formula of position.
    potential: Option<Number>,
    /// The kinematic viscosity. It may depend on position.
    viscosity: Option<Number>,
    /// The magnetic diffusivity η, in length²/time. It may depend on position.
    resistivity: Option<Number>,
    /// χ in the heat flux −ρχ∇(p/ρ)/(γ−1). It may depend on position.
    thermal_diffusivity: Option<Number>,
    /// The diffusivity of every passive scalar. It may depend on position.
    scalar_diffusivity: Option<Number>,
    /// A force per unit mass along x, y and z, as formulas of position, time and the state.
    acceleration: Option<Keyed<Vec<Number>>>,
    /// Heat per unit volume and time, as a formula of position, time and the state. Negative for cooling.
    heating: Option<Number>,
    /// Random forcing, for turbulence.
    driving: Option<DrivingSection>,
    /// The Coriolis and tidal forces in a patch of a disc. Both sides of x must be shear_periodic.
    shearing_box: Option<ShearingBoxSection>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ShearingBoxSection {
    /// The angular velocity of the orbit at x = 0.
    omega: Number,
    /// The shear parameter: the background flow is vy = -q*omega*x. By default 1.5.
    q: Option<Number>,
}

impl ShearingBoxSection {
    fn read(&mut self, scope: &Scope) -> Result<ShearingBox> {
        let default = ShearingBox::new(self.omega.real(scope)?);
        Ok(ShearingBox { q: pin(&mut self.q, default.q).real(scope)?, ..default })
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct DrivingSection {
    /// The rate of energy injection, per unit mass.
    power: Number,
    /// The lowest and highest wave number driven, in units of 2π over the longest side. By default 1 and 3.
    modes: Option<Interval>,
    /// The correlation time of the random force.
    correlation_time: Number,
    /// The weight of the solenoidal part of the force, from 0 (compressive) to 1. By default 1.
    solenoidal: Option<Number>,
    /// The seed of the random force, a whole number. By default 0.
    seed: Option<Number>,
}

impl PhysicsSection {
    /// The gas, which the other keys and the states depend on.
    pub fn sound_speed(&self, scope: &Scope) -> Result<Option<f64>> {
        real(&self.sound_speed, scope)
    }

    pub fn read(&mut self, setting: &Setting, warnings: &mut Vec<String>) -> Result<Physics> {
        if let Some(number) = self.scalar_diffusivity.as_ref().filter(|_| setting.scalars.is_empty()) {
            warnings.push(number.error("has no effect, since there are no `scalars`").to_string());
        }
        let acceleration = self.acceleration.as_ref().map(|list| match &list[..] {
            [x, y, z] => Ok([setting.source(x)?, setting.source(y)?, setting.source(z)?]),
            _ => Err(list.error("expected three numbers or formulas, for x, y and z")),
        });
        Ok(Physics {
            sound_speed: self.sound_speed(setting.scope)?,
            potential: self.potential.as_ref().map(|number| profile(number, setting)).transpose()?,
            viscosity: diffusivity(&self.viscosity, setting)?,
            resistivity: diffusivity(&self.resistivity, setting)?,
            thermal_diffusivity: diffusivity(&self.thermal_diffusivity, setting)?,
            scalar_diffusivity: diffusivity(&self.scalar_diffusivity, setting)?
                .filter(|_| !setting.scalars.is_empty()),
            acceleration: acceleration.transpose()?,
            heating: self.heating.as_ref().map(|number| setting.source(number)).transpose()?,
            driving: self.driving.as_mut().map(|driving| driving.read(setting.scope)).transpose()?,
            shearing_box: self
                .shearing_box
                .as_mut()
                .map(|section| section.read(setting.scope))
                .transpose()?,
        })
    }
}

fn profile(number: &Number, setting: &Setting) -> Result<Profile> {
    let (code, grid) = (setting.scope.code(&[number.formula()], Context::Profile)?, setting.grid.clone());
    Ok(match code.constant() {
        Some(_) => Profile::uniform(number.real(setting.scope)?),
        None => Profile::varying(move |point| code.value_at(&grid, point)),
    })
}

/// One that is zero is left out, so that it costs nothing. One that varies is checked where it is sampled.
fn diffusivity(number: &Option<Number>, setting: &Setting) -> Result<Option<Profile>> {
    let Some(number) = number else { return Ok(None) };
    let profile = profile(number, setting)?;
    if !profile.is_uniform {
        return Ok(Some(profile));
    }
    let value = number.real(setting.scope)?;
    require!(value >= 0.0, "{}: must not be negative, but is {value:?}", number.key());
    Ok((value > 0.0).then_some(profile))
}

impl DrivingSection {
    fn read(&mut self, scope: &Scope) -> Result<Driving> {
        let default = Driving::new(self.power.real(scope)?, self.correlation_time.real(scope)?);
        let modes = self.modes.get_or_insert(Keyed(String::new(), default.modes.map(Number::of).into()));
        Ok(Driving {
            modes: modes.ends(scope)?,
            solenoidal: pin(&mut self.solenoidal, default.solenoidal).real(scope)?,
            seed: pin(&mut self.seed, default.seed).count(scope)? as u64,
            ..default
        })
    }
}
