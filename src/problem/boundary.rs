//! What lies beyond each side of the domain.

use std::sync::Arc;

use super::{Point, Wall, WallState};
use crate::formula::{Code, Interval};
use crate::physics::{EquationOfState, Primitive};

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
    /// A wall that moves or holds a temperature.
    Wall(Wall),
    /// Both sides of x in a [`ShearingBox`](crate::ShearingBox). Each is joined to the other, which slides past it.
    ShearPeriodic,
}

/// What is given at a place on a side.
#[derive(Clone, Copy, Debug)]
pub enum Outside {
    Gas(Primitive),
    Wall(WallState),
}

impl Outside {
    pub fn completed(self, gas: EquationOfState) -> Self {
        if let Self::Gas(state) = self { Self::Gas(gas.completed(state)) } else { self }
    }

    /// What is wrong with it on a side whose normal is direction `n`, if anything.
    pub fn defect(self, n: usize) -> Option<String> {
        match self {
            Self::Gas(state) => state.defect(),
            Self::Wall(wall) => wall.defect(n),
        }
    }
}

/// Bounds on the numbers that a state is made from, within the box of places and times that has these corners.
pub type Enclosure = Arc<dyn Fn([Point; 2]) -> Vec<Interval> + Send + Sync>;

/// What a config says of a fixed side, for a GPU to evaluate.
pub struct FixedFormulas {
    /// A vector potential that is zero, and then `ρ`, `u` or `m`, `B`, `p` or `E`, and the scalars.
    pub state: Code,
    pub gives_momentum: bool,
    pub gives_energy: bool,
    /// Where the state applies, unless that is everywhere.
    pub region: Option<Code>,
}

/// The state outside a [`Boundary::Fixed`] side.
#[derive(Clone)]
pub struct Fixed {
    pub(crate) state: Arc<dyn Fn(Point) -> Option<Primitive> + Send + Sync>,
    pub(crate) varies_in_time: bool,
    /// With this, no change in time is too brief to be found.
    pub(crate) enclosure: Option<Enclosure>,
    pub(crate) formulas: Option<Arc<FixedFormulas>>,
    /// What the side is wherever `state` gives `None`.
    pub(crate) otherwise: Box<Boundary>,
}

impl Fixed {
    pub(crate) fn new(
        state: impl Fn(Point) -> Option<Primitive> + Send + Sync + 'static,
        varies_in_time: bool,
    ) -> Self {
        Self {
            state: Arc::new(state),
            varies_in_time,
            enclosure: None,
            formulas: None,
            otherwise: Boundary::Outflow.into(),
        }
    }
}

impl std::fmt::Debug for Fixed {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Fixed").finish_non_exhaustive()
    }
}

impl Boundary {
    /// A state that does not change in time. Where `state` gives `None`, the side is outflow.
    pub fn fixed(state: impl Fn(Point) -> Option<Primitive> + Send + Sync + 'static) -> Self {
        Self::Fixed(Fixed::new(state, false))
    }

    /// Like [`Boundary::fixed`], but evaluated again at the time of every Runge–Kutta stage.
    ///
    /// Time steps shorten to follow it. For that it is also sampled 32 times in each step, and at times a little
    /// before and after, so it must depend on its argument alone. A pulse that falls between those samples
    /// is missed; the formulas of a config have no such limit.
    pub fn driven(state: impl Fn(Point) -> Option<Primitive> + Send + Sync + 'static) -> Self {
        Self::Fixed(Fixed::new(state, true))
    }

    /// Says what a fixed side is wherever it has no state: any condition but a periodic or fixed one.
    /// Other sides have no such places, and stay as they are.
    pub fn otherwise(self, rest: Self) -> Self {
        match self {
            Self::Fixed(fixed) => Self::Fixed(Fixed { otherwise: rest.into(), ..fixed }),
            other => other,
        }
    }

    /// The plain condition wherever the side has no fixed state.
    pub(crate) fn unfixed(&self) -> &Self {
        match self {
            Self::Fixed(fixed) => fixed.otherwise.unfixed(),
            Self::Wall(wall) => &wall.kind,
            plain => plain,
        }
    }

    /// The wall that the side is wherever it has no fixed state, if that is not a plain one.
    pub(crate) fn wall(&self) -> Option<&Wall> {
        match self {
            Self::Fixed(fixed) => fixed.otherwise.wall(),
            Self::Wall(wall) => Some(wall),
            _ => None,
        }
    }

    pub(crate) fn outside(&self, point: Point) -> Option<Outside> {
        match self {
            Self::Fixed(fixed) => {
                (fixed.state)(point).map(Outside::Gas).or_else(|| fixed.otherwise.outside(point))
            }
            Self::Wall(wall) => Some(Outside::Wall(wall.at(point))),
            _ => None,
        }
    }

    /// An entry for each of its state and its wall that varies in time.
    pub(crate) fn enclosures(&self) -> impl Iterator<Item = Option<&Enclosure>> {
        let own =
            if let Self::Fixed(fixed) = self { Some((fixed.varies_in_time, &fixed.enclosure)) } else { None };
        let all = own.into_iter().chain(self.wall().map(|wall| (wall.varies_in_time, &wall.enclosure)));
        all.filter(|&(varies, _)| varies).map(|(_, enclosure)| enclosure.as_ref())
    }

    pub(crate) fn varies_in_time(&self) -> bool {
        self.enclosures().next().is_some()
    }

    pub(crate) fn is_periodic(&self) -> bool {
        matches!(self, Self::Periodic)
    }
}
