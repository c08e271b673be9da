//! What lies beyond each side of the domain.

use std::sync::Arc;

use super::Point;
use crate::physics::Primitive;

/// A side of the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Side {
    /// The low end of x.
    Left,
    /// The high end of x.
    Right,
    /// The low end of y.
    Bottom,
    /// The high end of y.
    Top,
    /// The low end of z.
    Back,
    /// The high end of z.
    Front,
}

impl Side {
    /// In the order of their indices: `2 × direction + end`.
    pub(crate) const ALL: [Self; 6] =
        [Self::Left, Self::Right, Self::Bottom, Self::Top, Self::Back, Self::Front];

    /// The side's key in a config.
    pub(crate) fn name(self) -> &'static str {
        ["left", "right", "bottom", "top", "back", "front"][self as usize]
    }
}

/// The condition on one side.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Boundary {
    /// Joined to the opposite side, which must be periodic too.
    Periodic,
    /// Waves and gas leave freely.
    Outflow,
    /// A wall that mirrors the normal velocity and the normal field.
    Conducting,
    /// A wall that mirrors the normal velocity and the tangential field.
    Symmetry,
    /// A given state: see [`Boundary::fixed`] and [`Boundary::driven`].
    Fixed(Fixed),
    /// Gas leaves as through [`Boundary::Outflow`], and never enters.
    Diode,
    /// The initial state on the side holds outside it for the whole run.
    FarField,
    /// A wall that mirrors all of the velocity and none of the field, so that field lines are tied to it.
    NoSlip,
}

/// The state outside a [`Boundary::Fixed`] side.
#[derive(Clone)]
pub struct Fixed {
    pub(crate) state: Arc<dyn Fn(Point) -> Option<Primitive> + Send + Sync>,
    pub(crate) varies_in_time: bool,
    /// What the side is wherever `state` gives `None`.
    pub(crate) otherwise: Box<Boundary>,
}

impl std::fmt::Debug for Fixed {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Fixed").finish_non_exhaustive()
    }
}

impl Boundary {
    /// A state that does not change in time. Where `state` gives `None`, the side is outflow.
    pub fn fixed(state: impl Fn(Point) -> Option<Primitive> + Send + Sync + 'static) -> Self {
        Self::Fixed(Fixed { state: Arc::new(state), varies_in_time: false, otherwise: Self::Outflow.into() })
    }

    /// Like [`Boundary::fixed`], but evaluated again at the time of every Runge–Kutta stage.
    pub fn driven(state: impl Fn(Point) -> Option<Primitive> + Send + Sync + 'static) -> Self {
        Self::Fixed(Fixed { state: Arc::new(state), varies_in_time: true, otherwise: Self::Outflow.into() })
    }

    /// Says what a fixed side is wherever it has no state: any condition but a periodic or fixed one.
    /// Other sides have no such places, and stay as they are.
    pub fn otherwise(self, rest: Self) -> Self {
        match self {
            Self::Fixed(fixed) => Self::Fixed(Fixed { otherwise: rest.into(), ..fixed }),
            other => other,
        }
    }

    /// The condition wherever the side has no fixed state.
    pub(crate) fn unfixed(&self) -> &Self {
        if let Self::Fixed(fixed) = self { &fixed.otherwise } else { self }
    }

    pub(crate) fn is_periodic(&self) -> bool {
        matches!(self, Self::Periodic)
    }
}
