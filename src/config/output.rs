//! The `output` section, and the name of the output folder.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::state::Setting;
use super::values::{Keyed, Keyword, Named, Number, Word, pin};
use crate::error::require;
use crate::formula::{Formula, Scope};
use crate::physics::PRIMITIVE_NAMES;
use crate::problem::{AXIS_NAMES, Format, OutputPlan, Reduction, Schedule, View, history_columns};
use crate::suggest::nearest_or_all;
use crate::{Error, Precision, Result};

/// The most snapshots in one run, and the most frames of one view.
pub const MAX_SNAPSHOTS: usize = 100_000;

/// The longest file name on common file systems.
const MAX_NAME_BYTES: usize = 255;

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OutputSection {
    /// The time between snapshots, from 0. Give this or times.
    every: Option<Number>,
    /// The times of the snapshots, ascending. Give this or every.
    times: Option<Keyed<Vec<Number>>>,
    /// The files written for each snapshot. By default npz.
    formats: Option<Vec<Word<Format>>>,
    /// The precision of the numbers in snapshots, slices and projections. By default each format has its own.
    precision: Option<Word<Precision>>,
    /// The primitive variables and scalars to write in HDF5 and VTK files. By default all.
    variables: Option<Keyed<Vec<Keyed<String>>>>,
    /// Further columns of history.csv: the volume integrals of these formulas of the state.
    history: Option<Named<Number>>,
    /// Planes through a 3D run, written at their own times.
    slices: Option<Vec<Keyed<Slice>>>,
    /// Projections of a 3D run along an axis, written at their own times.
    projections: Option<Vec<Keyed<Projection>>>,
    /// Wall-clock seconds between checkpoints. By default 600.
    checkpoint_seconds: Option<Number>,
}

/// Defines a view: its own keys, and then those that all views have.
macro_rules! view {
    (struct $name:ident { $($own:tt)* }) => {
        #[derive(Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        struct $name {
            $($own)*
            /// The time between frames, from 0. By default there is one with each snapshot.
            every: Option<Number>,
            /// The times of the frames, ascending. Give this or every.
            times: Option<Keyed<Vec<Number>>>,
            /// The files written for each frame. By default those of a snapshot.
            formats: Option<Vec<Word<Format>>>,
        }

        impl Keyed<$name> {
            fn read(&mut self, reader: &mut Reader, snapshots: &OutputPlan) -> Result<View> {
                let dimensions = reader.setting.grid.dimensions();
                require!(dimensions == 3, "{}: needs a 3D problem, but this one is {dimensions}D", self.key());
                let schedule = reader.schedule(self.key(), &self.every, &self.times)?;
                require!(
                    schedule.is_some() || snapshots.schedule != Schedule::Times(Vec::new()),
                    "{}: give `every` or `times`, here or in `output`",
                    self.key()
                );
                Ok(View {
                    reduction: self.reduction(reader.setting)?,
                    schedule: schedule.unwrap_or(snapshots.schedule.clone()),
                    formats: pin_formats(&mut self.formats, &snapshots.formats),
                })
            }
        }
    };
}

view! {
    struct Slice {
        /// The plane's x coordinate. Give one of x, y and z.
        x: Option<Number>,
        /// The plane's y coordinate.
        y: Option<Number>,
        /// The plane's z coordinate.
        z: Option<Number>,
    }
}

view! {
    struct Projection {
        /// The axis along which the state is averaged.
        along: Word<Direction>,
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Direction(usize);

impl Keyword for Direction {
    const NAMES: &[(&str, Self)] = &[("x", Self(0)), ("y", Self(1)), ("z", Self(2))];
}

impl Keyword for Format {
    const NAMES: &[(&str, Self)] =
        &[("npz", Self::Npz), ("vtk", Self::Vtk), ("png", Self::Png), ("hdf5", Self::Hdf5)];
}

impl Keyed<Slice> {
    fn reduction(&self, setting: &Setting) -> Result<Reduction> {
        let given = [&self.x, &self.y, &self.z].into_iter().zip(0..);
        let [(number, axis)] =
            given.filter_map(|(number, n)| Some((number.as_ref()?, n))).collect::<Vec<_>>()[..]
        else {
            return Err(self.error("give one of `x`, `y` and `z`, as in {\"z\": 0.5}"));
        };
        let (at, extent) = (number.real(setting.scope)?, setting.grid.axes()[axis]);
        require!(
            (extent.min..=extent.max).contains(&at),
            "{}: {at:?} lies outside the domain, which spans {:?} along {}",
            number.key(),
            [extent.min, extent.max],
            AXIS_NAMES[axis]
        );
        Ok(Reduction::Slice { axis, at })
    }
}

impl Keyed<Projection> {
    fn reduction(&self, _: &Setting) -> Result<Reduction> {
        let Word(Direction(axis)) = self.along;
        Ok(Reduction::Projection { axis })
    }
}

/// What the schedules of a run have in common.
struct Reader<'a> {
    setting: &'a Setting<'a>,
    end_time: f64,
    warnings: &'a mut Vec<String>,
}

impl Keyed<OutputSection> {
    pub fn read(
        &mut self,
        setting: &Setting,
        end_time: f64,
        warnings: &mut Vec<String>,
    ) -> Result<OutputPlan> {
        let mut reader = Reader { setting, end_time, warnings };
        let seconds = pin(&mut self.checkpoint_seconds, 600);
        let checkpoint_seconds = seconds.real(setting.scope)?;
        require!(
            (0.0..=1e9).contains(&checkpoint_seconds),
            "{}: must be from 0 to 1e9, not {checkpoint_seconds:?}",
            seconds.key()
        );
        let mut plan = OutputPlan {
            schedule: reader
                .schedule(self.key(), &self.every, &self.times)?
                .unwrap_or(Schedule::Times(Vec::new())),
            formats: pin_formats(&mut self.formats, &[Format::Npz]),
            checkpoint_seconds,
            precision: self.precision.map(|word| word.0),
            variables: self.variables.as_ref().map(|names| read_variables(names, setting)).transpose()?,
            views: Vec::new(),
        };
        for slice in self.slices.iter_mut().flatten() {
            plan.views.push(slice.read(&mut reader, &plan)?);
        }
        for projection in self.projections.iter_mut().flatten() {
            plan.views.push(projection.read(&mut reader, &plan)?);
        }
        Ok(plan)
    }

    /// The formulas of `history`, with their columns' names.
    pub fn integrals(&self, setting: &Setting) -> Result<Vec<(String, Formula)>> {
        let read = |(name, number): &(String, Number)| {
            require!(
                !name.is_empty() && name.trim() == name && !name.contains(char::is_control),
                "{}: a column's name must not be empty, start or end with a space, or hold a control character",
                number.key()
            );
            require!(
                !history_columns(&[], setting.scalars).contains(name),
                "{}: the history already has a column `{name}`",
                number.key()
            );
            Ok((name.clone(), setting.source(number)?))
        };
        self.history.iter().flat_map(|history| &history.0).map(read).collect()
    }
}

impl Reader<'_> {
    fn schedule(
        &mut self,
        key: &str,
        every: &Option<Number>,
        times: &Option<Keyed<Vec<Number>>>,
    ) -> Result<Option<Schedule>> {
        let (scope, end_time) = (self.setting.scope, self.end_time);
        let schedule = match (every, times) {
            (Some(_), Some(_)) => {
                return Err(Error::Input(format!("{key}: give `every` or `times`, not both")));
            }
            (Some(every), None) => Schedule::Every(read_interval(every, scope)?),
            (None, Some(list)) => {
                let times = read_times(list, scope)?;
                let schedule = Schedule::Times(times.clone());
                if let Some((late, _)) =
                    times.iter().zip(0..).find(|&(_, n)| schedule.time(n, end_time).is_none())
                {
                    let cause = format!("the run ends at {end_time:?}, before the snapshot at {late:?}");
                    self.warnings.push(list.error(cause).to_string());
                }
                schedule
            }
            (None, None) => return Ok(None),
        };
        require!(
            schedule.time(MAX_SNAPSHOTS, end_time).is_none(),
            "{key}: asks for more than the limit of {MAX_SNAPSHOTS} snapshots before end_time {end_time:?}"
        );
        Ok(Some(schedule))
    }
}

fn read_interval(number: &Number, scope: &Scope) -> Result<f64> {
    let interval = number.real(scope)?;
    require!(interval > 0.0, "{}: must be positive, not {interval:?}", number.key());
    Ok(interval)
}

fn read_times(list: &[Number], scope: &Scope) -> Result<Vec<f64>> {
    let mut times: Vec<f64> = Vec::new();
    for number in list {
        let (key, time) = (number.key(), number.real(scope)?);
        require!(time >= 0.0, "{key}: must not be negative, but is {time:?}");
        if let Some(&previous) = times.last() {
            require!(time > previous, "{key}: times must ascend, but {time:?} follows {previous:?}");
        }
        times.push(time);
    }
    Ok(times)
}

fn pin_formats(given: &mut Option<Vec<Word<Format>>>, default: &[Format]) -> Vec<Format> {
    let words = given.get_or_insert_with(|| default.iter().copied().map(Word).collect());
    distinct(words.iter().map(|word| word.0))
}

fn read_variables(names: &Keyed<Vec<Keyed<String>>>, setting: &Setting) -> Result<Vec<String>> {
    require!(!names.is_empty(), "{}: is empty; leave it out to write every variable", names.key());
    let known: Vec<&str> =
        PRIMITIVE_NAMES.into_iter().chain(setting.scalars.iter().map(String::as_str)).collect();
    for Keyed(key, name) in names.iter() {
        require!(
            known.contains(&name.as_str()),
            "{key}: unknown variable {name:?}{}",
            nearest_or_all(name, &known)
        );
    }
    Ok(distinct(names.iter().map(|name| name.1.clone())))
}

fn distinct<T: PartialEq>(all: impl Iterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in all {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

/// A name that is one folder directly inside the output folder.
pub fn require_folder_name(name: &str) -> Result<()> {
    require!(name.len() <= MAX_NAME_BYTES, "name: is longer than the limit of {MAX_NAME_BYTES} bytes");
    // XML cannot hold the last two.
    let is_forbidden = |c: char| c.is_control() || matches!(c, '/' | '\\' | '\u{fffe}' | '\u{ffff}');
    let only_dots = name.chars().all(|c| c == '.' || c.is_whitespace());
    // On Windows, `C:name` has a drive but no separator.
    let is_one_component = Path::new(name).file_name().is_some_and(|last| last == name);
    require!(
        is_one_component && !only_dots && !name.contains(is_forbidden),
        "name: {name:?} cannot name a folder: it must not be empty or only dots, \
         nor hold a slash, a backslash or a control character"
    );
    Ok(())
}
