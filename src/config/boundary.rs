//! The `boundary` section.

use std::fmt::Formatter;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::state::{Setting, State, StateSection};
use super::values::{Keyed, Keyword, Number, Word};
use crate::formula::{Code, Context, Interval};
use crate::problem::{AXIS_NAMES, Enclosure};
use crate::{Boundary, Error, Fixed, Grid, Point, Problem, Result, Side};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Sides {
    /// The left and right sides.
    x: Option<Keyed<Condition>>,
    /// The bottom and top sides.
    y: Option<Keyed<Condition>>,
    /// The back and front sides.
    z: Option<Keyed<Condition>>,
    /// The low end of x. It overrides x.
    left: Option<Keyed<Condition>>,
    /// The high end of x. It overrides x.
    right: Option<Keyed<Condition>>,
    /// The low end of y. It overrides y.
    bottom: Option<Keyed<Condition>>,
    /// The high end of y. It overrides y.
    top: Option<Keyed<Condition>>,
    /// The low end of z. It overrides z.
    back: Option<Keyed<Condition>>,
    /// The high end of z. It overrides z.
    front: Option<Keyed<Condition>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
enum Condition {
    Plain(Word<Kind>),
    Fixed(FixedSide),
}

/// A given state on all or part of a side.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct FixedSide {
    /// The state outside the side.
    fixed: StateSection,
    /// A condition on position and time, which says where the state applies. By default everywhere.
    #[serde(rename = "where")]
    region: Option<Number>,
    /// What the rest of the side is. By default outflow.
    otherwise: Option<Keyed<Word<Kind>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Periodic,
    Outflow,
    Diode,
    FarField,
    Conducting,
    Symmetry,
    NoSlip,
    /// Conducting or symmetry, which are the same where there is no field.
    Wall,
}

impl Keyword for Kind {
    const NAMES: &[(&str, Self)] = &[
        ("periodic", Self::Periodic),
        ("outflow", Self::Outflow),
        ("diode", Self::Diode),
        ("far_field", Self::FarField),
        ("conducting", Self::Conducting),
        ("symmetry", Self::Symmetry),
        ("no_slip", Self::NoSlip),
        ("line_tied", Self::NoSlip),
        ("wall", Self::Wall),
        ("reflecting", Self::Wall),
    ];
}

impl Kind {
    fn boundary(self) -> Boundary {
        match self {
            Self::Periodic => Boundary::Periodic,
            Self::Outflow => Boundary::Outflow,
            Self::Diode => Boundary::Diode,
            Self::FarField => Boundary::FarField,
            Self::Conducting | Self::Wall => Boundary::Conducting,
            Self::Symmetry => Boundary::Symmetry,
            Self::NoSlip => Boundary::NoSlip,
        }
    }
}

impl<'de> Deserialize<'de> for Condition {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct WordOrObject;

        impl<'de> Visitor<'de> for WordOrObject {
            type Value = Condition;

            fn expecting(&self, formatter: &mut Formatter) -> std::fmt::Result {
                formatter.write_str("text in quotes, or {\"fixed\": STATE}")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Condition, E> {
                let advise =
                    |cause| E::custom(format!("{cause} (a given state is written {{\"fixed\": STATE}})"));
                Word::parse(text).map(Condition::Plain).map_err(advise)
            }

            fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<Condition, M::Error> {
                FixedSide::deserialize(MapAccessDeserializer::new(map)).map(Condition::Fixed)
            }
        }
        deserializer.deserialize_any(WordOrObject)
    }
}

impl Sides {
    /// For each axis, its own key and those of its two sides.
    fn by_axis(&mut self) -> [[&mut Option<Keyed<Condition>>; 3]; 3] {
        let Self { x, y, z, left, right, bottom, top, back, front } = self;
        [[x, left, right], [y, bottom, top], [z, back, front]]
    }

    /// Sets the condition on every side of the problem's grid. Says whether a fixed state has a field.
    pub fn read(&mut self, setting: &Setting, problem: &mut Problem) -> Result<bool> {
        let mut has_field = false;
        for (direction, keys) in self.by_axis().into_iter().enumerate() {
            let axis = AXIS_NAMES[direction];
            if direction >= problem.grid.dimensions() {
                match keys.into_iter().flatten().next() {
                    Some(extra) => return Err(extra.error(format!("the domain has no {axis} axis"))),
                    None => continue,
                }
            }
            let [both, low, high] =
                keys.map(|key| key.as_mut().map(|key| key.read(setting, &mut has_field)).transpose());
            let both = both?;
            for (own, &side) in [low, high].into_iter().zip(&Side::ALL[2 * direction..]) {
                let missing = || {
                    Error::Input(format!("boundary.{}: is missing; give it, or boundary.{axis}", side.name()))
                };
                problem.set_boundary(side, own?.or(both.clone()).ok_or_else(missing)?);
            }
        }
        Ok(has_field)
    }

    /// Pins each plain wall as a conducting one, or refuses it if the problem has a field.
    pub fn resolve_walls(&mut self, has_field: impl Fn() -> Result<bool>) -> Result<()> {
        for Keyed(key, condition) in self.by_axis().into_iter().flatten().flatten() {
            let (key, Word(kind)) = match condition {
                Condition::Plain(word) => (key, word),
                Condition::Fixed(FixedSide { otherwise: Some(Keyed(key, word)), .. }) => (key, word),
                Condition::Fixed(_) => continue,
            };
            if *kind == Kind::Wall {
                if has_field()? {
                    return Err(Error::Input(format!(
                        "{key}: with a magnetic field there are three kinds of wall; choose \"conducting\" \
                         (the field runs along it), \"symmetry\" (the field crosses it at a right angle) \
                         or \"no_slip\" (any field, tied to it)"
                    )));
                }
                *kind = Kind::Conducting;
            }
        }
        Ok(())
    }
}

impl Condition {
    fn read(&mut self, setting: &Setting, has_field: &mut bool) -> Result<Boundary> {
        let side = match self {
            Self::Plain(Word(kind)) => return Ok(kind.boundary()),
            Self::Fixed(side) => side,
        };
        let (state, grid) = (State::read(&side.fixed, setting)?, setting.grid.clone());
        *has_field |= state.has_field;
        let region =
            side.region.as_ref().map(|region| setting.scope.code(&[region.formula()], Context::State));
        let region = region.transpose()?;
        let varies_in_time = state.code.varies_in_time() || region.as_ref().is_some_and(Code::varies_in_time);
        let enclosure = varies_in_time.then(|| enclosure(&state, region.clone(), grid.clone()));
        let outside = move |point| {
            let applies = region.as_ref().is_none_or(|test| test.value_at(&grid, point) != 0.0);
            applies.then(|| state.at(&grid, point))
        };
        let Keyed(_, Word(rest)) = side.otherwise.get_or_insert(Keyed(String::new(), Word(Kind::Outflow)));
        Ok(Boundary::Fixed(Fixed { enclosure, ..Fixed::new(outside, varies_in_time) })
            .otherwise(rest.boundary()))
    }
}

/// Bounds on whether a state applies, and on its formulas, which count as zero where it does not.
fn enclosure(state: &State, region: Option<Code>, grid: Grid) -> Enclosure {
    let (code, has_potential) = (state.code.clone(), state.has_potential);
    let offset = [0, 1, 2].map(|n| grid.axes().get(n).map_or(0.0, |axis| 1e-3 * axis.spacing()));
    Arc::new(move |corners| {
        let mut bounds = code.enclose(&grid, corners);
        // A potential may be constant on the side while its curl is not.
        for n in (0..grid.dimensions()).filter(|_| has_potential) {
            let moved = |at: Point| {
                Point::new([0, 1, 2].map(|m| at.position()[m] + offset[m] * f64::from(m == n)), at.t)
            };
            bounds.extend(&code.enclose(&grid, corners.map(moved))[..3]);
        }
        if let Some(test) = &region {
            let applies = test.enclose(&grid, corners)[0];
            bounds.iter_mut().for_each(|bound| *bound = applies.select(*bound, Interval::point(0.0)));
        }
        bounds
    })
}
