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
}

impl Side {
    /// In the order of their indices: `2 × direction + end`.
    pub(crate) const ALL: [Self; 4] = [Self::Left, Self::Right, Self::Bottom, Self::Top];

    /// The side's key in a config.
    pub(crate) fn name(self) -> &'static str {
        ["left", "right", "bottom", "top"][self as usize]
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
}

/// The state outside a [`Boundary::Fixed`] side.
#[derive(Clone)]
pub struct Fixed {
    pub(crate) state: Arc<dyn Fn(Point) -> Option<Primitive> + Send + Sync>,
    pub(crate) varies_in_time: bool,
}

impl std::fmt::Debug for Fixed {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Fixed").finish_non_exhaustive()
    }
}

impl Boundary {
    /// A state that does not change in time. Where `state` gives `None`, the side is outflow.
    pub fn fixed(state: impl Fn(Point) -> Option<Primitive> + Send + Sync + 'static) -> Self {
        Self::Fixed(Fixed { state: Arc::new(state), varies_in_time: false })
    }

    /// Like [`Boundary::fixed`], but evaluated again at the time of every Runge–Kutta stage.
    pub fn driven(state: impl Fn(Point) -> Option<Primitive> + Send + Sync + 'static) -> Self {
        Self::Fixed(Fixed { state: Arc::new(state), varies_in_time: true })
    }

    pub(crate) fn is_periodic(&self) -> bool {
        matches!(self, Self::Periodic)
    }
}
