//! The `boundary` section.

use std::fmt::Formatter;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::state::{Setting, State, StateSection};
use super::values::{Keyed, Keyword, Number, Word};
use crate::formula::{Code, Context, Formula, Interval};
use crate::problem::{AXIS_NAMES, Enclosure, FixedFormulas};
use crate::{Boundary, Error, Fixed, Grid, Point, Problem, Result, Side, Wall};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Sides {
    /// The boundary condition at both ends of x: left and right.
    x: Option<Keyed<Condition>>,
    /// The boundary condition at both ends of y: bottom and top.
    y: Option<Keyed<Condition>>,
    /// The boundary condition at both ends of z: back and front.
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
    Wall(WallSide),
}

/// A given state on all or part of a side.
#[derive(Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct FixedSide {
    /// The state just outside the boundary, as in ghost cells.
    fixed: StateSection,
    /// A condition on position and time, which says where the state applies. By default everywhere.
    #[serde(rename = "where")]
    region: Option<Number>,
    /// The boundary condition wherever `where` is false. By default outflow.
    otherwise: Option<Box<Keyed<Condition>>>,
}

/// A wall that moves or holds a temperature.
#[derive(Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct WallSide {
    /// The kind of wall: no_slip, conducting or symmetry.
    wall: Keyed<Word<Kind>>,
    /// The velocity of a no_slip wall, as three formulas of position and time. Its normal component must be 0.
    velocity: Option<Keyed<Vec<Number>>>,
    /// The wall's temperature p/ρ, as a formula of position and time. By default it is insulating.
    temperature: Option<Number>,
}

/// The keys of both, so that a misspelt one is told apart from one that belongs to the other.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SideKeys {
    fixed: Option<StateSection>,
    #[serde(rename = "where")]
    region: Option<Number>,
    otherwise: Option<Box<Keyed<Condition>>>,
    wall: Option<Keyed<Word<Kind>>>,
    velocity: Option<Keyed<Vec<Number>>>,
    temperature: Option<Number>,
}

impl SideKeys {
    fn condition<E: de::Error>(self) -> Result<Condition, E> {
        let Self { fixed, region, otherwise, wall, velocity, temperature } = self;
        let is_wall = wall.is_some() || velocity.is_some() || temperature.is_some();
        if !is_wall {
            return Ok(Condition::Fixed(FixedSide {
                fixed: fixed.ok_or(E::missing_field("fixed"))?,
                region,
                otherwise,
            }));
        }
        if fixed.is_some() || region.is_some() || otherwise.is_some() {
            return Err(E::custom(
                "give `wall`, `velocity` and `temperature`, or else `fixed`, `where` and `otherwise`; \
                 a wall around a fixed state goes in `otherwise`",
            ));
        }
        Ok(Condition::Wall(WallSide { wall: wall.ok_or(E::missing_field("wall"))?, velocity, temperature }))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Periodic,
    ShearPeriodic,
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
        ("shear_periodic", Self::ShearPeriodic),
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
            Self::ShearPeriodic => Boundary::ShearPeriodic,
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
                formatter.write_str("text in quotes, or an object with `fixed` or `wall`")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Condition, E> {
                let advise =
                    |cause| E::custom(format!("{cause} (a given state is written {{\"fixed\": STATE}})"));
                Word::parse(text).map(Condition::Plain).map_err(advise)
            }

            fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<Condition, M::Error> {
                SideKeys::deserialize(MapAccessDeserializer::new(map))?.condition()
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
        let mut conditions = self.by_axis().into_iter().flatten().flatten();
        conditions.try_for_each(|condition| condition.resolve_wall(&has_field))
    }
}

impl Keyed<Condition> {
    fn resolve_wall(&mut self, has_field: &dyn Fn() -> Result<bool>) -> Result<()> {
        let (key, Word(kind)) = match self {
            Keyed(key, Condition::Plain(word))
            | Keyed(_, Condition::Wall(WallSide { wall: Keyed(key, word), .. })) => (key, word),
            Keyed(_, Condition::Fixed(side)) => {
                return side.otherwise.as_mut().map_or(Ok(()), |rest| rest.resolve_wall(has_field));
            }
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
        Ok(())
    }
}

impl Condition {
    fn read(&mut self, setting: &Setting, has_field: &mut bool) -> Result<Boundary> {
        match self {
            Self::Plain(Word(kind)) => Ok(kind.boundary()),
            Self::Fixed(side) => side.read(setting, has_field),
            Self::Wall(side) => side.read(setting),
        }
    }
}

impl FixedSide {
    fn read(&mut self, setting: &Setting, has_field: &mut bool) -> Result<Boundary> {
        let (state, grid) = (State::read(&self.fixed, setting)?, setting.grid.clone());
        *has_field |= state.has_field;
        let region =
            self.region.as_ref().map(|region| setting.scope.code(&[region.formula()], Context::State));
        let region = region.transpose()?;
        let varies_in_time = state.code.varies_in_time() || region.as_ref().is_some_and(Code::varies_in_time);
        let enclosure = varies_in_time.then(|| enclosure(&state, region.clone(), grid.clone()));
        let formulas = (!state.has_potential).then(|| {
            Arc::new(FixedFormulas {
                state: state.code.clone(),
                gives_momentum: state.quantities.momentum,
                gives_energy: state.quantities.energy,
                region: region.clone(),
            })
        });
        let outside = move |point| {
            let applies = region.as_ref().is_none_or(|test| test.value_at(&grid, point) != 0.0);
            applies.then(|| state.at(&grid, point))
        };
        let rest =
            self.otherwise.get_or_insert(Keyed(String::new(), Condition::Plain(Word(Kind::Outflow))).into());
        Ok(Boundary::Fixed(Fixed { enclosure, formulas, ..Fixed::new(outside, varies_in_time) })
            .otherwise(rest.read(setting, has_field)?))
    }
}

impl WallSide {
    fn read(&self, setting: &Setting) -> Result<Boundary> {
        let code = |numbers: &[Number]| {
            let formulas: Vec<_> = numbers.iter().map(Number::formula).collect();
            setting.scope.code(&formulas, Context::State).map(|code| (code, setting.grid.clone()))
        };
        let (mut wall, mut numbers) = (Wall::new(self.wall.1.0.boundary()), Vec::new());
        if let Some(list) = &self.velocity {
            if list.len() != 3 {
                return Err(list.error("expected three numbers or formulas, for x, y and z"));
            }
            let (code, grid) = code(list)?;
            wall = wall.velocity(move |point| {
                let mut velocity = [0.0; 3];
                code.values(&code.place(&grid, point), &mut velocity);
                velocity
            });
            numbers.extend_from_slice(list);
        }
        if let Some(number) = &self.temperature {
            let (code, grid) = code(std::slice::from_ref(number))?;
            wall = wall.temperature(move |point| code.value_at(&grid, point));
            numbers.push(number.clone());
        }
        let (code, grid) = code(&numbers)?;
        wall.varies_in_time = code.varies_in_time();
        wall.enclosure = Some(Arc::new(move |corners| code.enclose(&grid, corners)));
        let velocity = [0, 1, 2].map(|n| self.velocity.as_ref().map(|list| &list[n]));
        let given = velocity.into_iter().chain([self.temperature.as_ref()]);
        let formulas: Vec<_> =
            given.map(|number| number.map_or(Formula::new("0"), Number::formula)).collect();
        wall.formulas = Some(setting.scope.code(&formulas, Context::State)?);
        Ok(Boundary::Wall(wall))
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
