//! Walls that move or hold a temperature.

use std::sync::Arc;

use super::{Boundary, Enclosure, Physics, Point};
use crate::Result;
use crate::error::require;
use crate::formula::Code;

type Function<T> = Arc<dyn Fn(Point) -> T + Send + Sync>;

/// A wall that slides along itself, holds a temperature, or both. No mass passes through it.
///
/// ```
/// # use fluxrope::{Boundary, Wall};
/// let hot_and_shaken = Wall::new(Boundary::NoSlip)
///     .velocity(|point| [0.1 * point.t.sin(), 0.0, 0.0])
///     .temperature(|_| 2.0);
/// let bottom = Boundary::Wall(hot_and_shaken);
/// ```
///
/// Time steps follow its functions as they do a [`Boundary::driven`] side's, unless it is [steady](Wall::steady).
#[derive(Clone)]
pub struct Wall {
    pub(crate) kind: Box<Boundary>,
    velocity: Option<Function<[f64; 3]>>,
    temperature: Option<Function<f64>>,
    pub(crate) varies_in_time: bool,
    pub(crate) enclosure: Option<Enclosure>,
    /// The velocity and the temperature as a config gives them, for a GPU to evaluate.
    pub(crate) formulas: Option<Code>,
}

/// A wall at one place and time.
#[derive(Clone, Copy, Debug)]
pub struct WallState {
    pub velocity: [f64; 3],
    pub temperature: Option<f64>,
}

impl Wall {
    /// One at rest and insulating, of the kind [`Boundary::NoSlip`], [`Boundary::Conducting`] or [`Boundary::Symmetry`].
    pub fn new(kind: Boundary) -> Self {
        Self {
            kind: kind.into(),
            velocity: None,
            temperature: None,
            varies_in_time: true,
            enclosure: None,
            formulas: None,
        }
    }

    /// Makes a no-slip wall move, with the field lines that are tied to it. The normal component must be zero.
    pub fn velocity(self, velocity: impl Fn(Point) -> [f64; 3] + Send + Sync + 'static) -> Self {
        Self { velocity: Some(Arc::new(velocity)), formulas: None, ..self }
    }

    /// Holds `p/ρ` on the wall, through [`Physics::thermal_diffusivity`].
    pub fn temperature(self, temperature: impl Fn(Point) -> f64 + Send + Sync + 'static) -> Self {
        Self { temperature: Some(Arc::new(temperature)), formulas: None, ..self }
    }

    /// Says that its functions do not depend on the time, so that they are evaluated only once.
    pub fn steady(self) -> Self {
        Self { varies_in_time: false, ..self }
    }

    pub(crate) fn holds_temperature(&self) -> bool {
        self.temperature.is_some()
    }

    pub(crate) fn at(&self, point: Point) -> WallState {
        WallState {
            velocity: self.velocity.as_ref().map_or([0.0; 3], |velocity| velocity(point)),
            temperature: self.temperature.as_ref().map(|temperature| temperature(point)),
        }
    }

    /// Its functions are checked where they are sampled.
    pub(super) fn validate(&self, key: &str, physics: &Physics) -> Result<()> {
        require!(
            matches!(*self.kind, Boundary::NoSlip | Boundary::Conducting | Boundary::Symmetry),
            "{key}.wall: must be \"no_slip\", \"conducting\" or \"symmetry\""
        );
        require!(
            self.velocity.is_none() || matches!(*self.kind, Boundary::NoSlip),
            "{key}.velocity: only a \"no_slip\" wall can drag the gas along"
        );
        require!(
            self.temperature.is_none() || physics.sound_speed.is_none(),
            "{key}.temperature: an isothermal gas has only one; remove this or physics.sound_speed"
        );
        Ok(())
    }
}

impl WallState {
    /// What is wrong with it on a side whose normal is direction `n`, if anything.
    pub fn defect(self, n: usize) -> Option<String> {
        let Self { velocity, temperature } = self;
        if !velocity.iter().all(|part| part.abs() < 1e150) {
            Some(format!("the wall's velocity is {velocity:?}, which is not finite"))
        } else if velocity[n] != 0.0 {
            Some(format!(
                "the wall's velocity has the normal part {:?}, but it can only slide along itself",
                velocity[n]
            ))
        } else {
            let wrong = temperature.filter(|temperature| !(1e-150..1e150).contains(temperature))?;
            Some(format!("the wall's temperature is {wrong:?}, but must be positive and finite"))
        }
    }
}

impl std::fmt::Debug for Wall {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Wall").field("kind", &self.kind).finish_non_exhaustive()
    }
}
