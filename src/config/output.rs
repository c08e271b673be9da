//! The `output` section, and the name of the output folder.

use std::path::Path;

use serde_json::{Value, json};

use super::formula::Scope;
use super::node::Node;
use super::schema::{self, FORMATS};
use crate::Result;
use crate::error::require;
use crate::problem::{OutputPlan, Schedule};

/// The most snapshots in one run.
pub const MAX_SNAPSHOTS: usize = 100_000;

/// The longest file name on common file systems.
const MAX_NAME_BYTES: usize = 255;

pub fn defaults() -> Value {
    json!({ "formats": ["npz"], "checkpoint_seconds": 600 })
}

/// Reads a section that already has its [`defaults`].
pub fn read(node: &Node, scope: &Scope, end_time: f64, warnings: &mut Vec<String>) -> Result<OutputPlan> {
    let section = node.object(&schema::output())?;
    let schedule = match (section.get("every"), section.get("times")) {
        (Some(_), Some(_)) => return Err(node.error("give `every` or `times`, not both")),
        (Some(every), None) => Schedule::Every(read_interval(&every, scope)?),
        (None, Some(times)) => Schedule::Times(read_times(&times, scope)?),
        (None, None) => Schedule::Times(Vec::new()),
    };
    require!(
        schedule.time(MAX_SNAPSHOTS, end_time).is_none(),
        "output: asks for more than the limit of {MAX_SNAPSHOTS} snapshots before end_time {end_time:?}"
    );
    if let Schedule::Times(times) = &schedule
        && let Some(late) = (0..times.len()).find(|&index| schedule.time(index, end_time).is_none())
    {
        let late = times[late];
        warnings.push(format!("output.times: the run ends at {end_time:?}, before the snapshot at {late:?}"));
    }

    let mut formats = Vec::new();
    for node in section.required("formats")?.list()? {
        let format = node.choice(FORMATS)?;
        if !formats.contains(&format) {
            formats.push(format);
        }
    }
    let checkpoint_seconds = section.required("checkpoint_seconds")?.real(scope)?;
    require!(
        (0.0..=1e9).contains(&checkpoint_seconds),
        "output.checkpoint_seconds: must be from 0 to 1e9, not {checkpoint_seconds:?}"
    );
    Ok(OutputPlan {
        schedule,
        formats,
        checkpoint_seconds,
        precision: None,
        variables: None,
        views: Vec::new(),
    })
}

fn read_interval(node: &Node, scope: &Scope) -> Result<f64> {
    let interval = node.real(scope)?;
    require!(interval > 0.0, "{}: must be positive, not {interval:?}", node.path);
    Ok(interval)
}

fn read_times(node: &Node, scope: &Scope) -> Result<Vec<f64>> {
    let mut times: Vec<f64> = Vec::new();
    for node in node.list()? {
        let time = node.real(scope)?;
        require!(time >= 0.0, "{}: must not be negative, but is {time:?}", node.path);
        if let Some(&previous) = times.last() {
            require!(time > previous, "{}: times must ascend, but {time:?} follows {previous:?}", node.path);
        }
        times.push(time);
    }
    Ok(times)
}

/// A name that is one folder directly inside the output folder.
pub fn read_name(node: &Node) -> Result<String> {
    let name = node.text()?;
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
    Ok(name.to_owned())
}
