//! JSON and formulas to a problem.
//!
//! A file becomes text, the text becomes a JSON document, overrides edit the document, and one reader
//! per section turns it into a [`Config`]. `docs/config.md` describes the format.

mod boundary;
mod build;
mod formula;
mod initial;
mod json;
mod node;
mod output;
mod overrides;
mod schema;
mod scheme;
mod shipped;
mod state;
mod suggest;
mod text;

use std::path::Path;

use serde_json::Value;

use build::{Origin, build};
use node::Node;
pub use overrides::Overrides;
pub use schema::schema;
pub use shipped::{BENCHMARK, SHIPPED, description, find as find_shipped};

use crate::cluster::Cluster;
use crate::problem::OutputPlan;
use crate::{Error, Problem, Result};

/// A config, read and validated.
#[derive(Debug)]
pub struct Config {
    pub problem: Problem,
    pub output: OutputPlan,
    /// The config with its overrides applied, every default pinned and any initial file's path absolute.
    pub resolved: Value,
    /// What is allowed, but may not be what was meant.
    pub warnings: Vec<String>,
}

/// Loads the file at `source`, or if there is none, the shipped problem of that name.
pub fn load(source: &Path, overrides: &Overrides) -> Result<Config> {
    load_on_rank(source, overrides, Cluster::default())
}

/// As [`load`], but an initial file gives the state only in this rank's rows.
pub fn load_on_rank(source: &Path, overrides: &Overrides, cluster: Cluster) -> Result<Config> {
    // A folder does not hide a shipped problem: it may well hold that problem's results.
    let is_file = !source.is_dir() && source.try_exists().unwrap_or(true);
    let text = if is_file { text::read(source)? } else { shipped::find(source)?.to_owned() };
    let label = source.display().to_string();
    let document = json::parse(&text).map_err(|error| Error::Input(format!("{label}: {error}")))?;
    let name = source.file_stem().unwrap_or_default().to_string_lossy();
    configure(document, overrides, &label, &Origin { name: &name, folder: source.parent(), cluster })
}

/// Rebuilds a config from [`Config::resolved`], to resume a run.
///
/// An initial file is not opened, since it may be gone: the initial state is then inadmissible.
pub fn from_resolved(resolved: &Value, overrides: &Overrides) -> Result<Config> {
    let origin = Origin { name: "problem", folder: None, cluster: Cluster::default() };
    configure(resolved.clone(), overrides, "the saved config", &origin)
}

/// Errors start with `label`, and with each flag that changed the key at fault.
fn configure(mut document: Value, overrides: &Overrides, label: &str, origin: &Origin) -> Result<Config> {
    Node::root(&document).any_object().map_err(|error| Error::Input(format!("{label}: {error}")))?;
    let changes = overrides.apply(&mut document)?;
    build(document, origin).map_err(|error| {
        let message = error.to_string();
        let blamed = changes.iter().filter(|change| change.concerns(&message));
        let flags: String = blamed.map(|change| format!(" {}", change.flag)).collect();
        Error::Input(format!("{label}{flags}: {message}"))
    })
}

impl Problem {
    /// The problem in a config file, or if there is no such file, the shipped problem of that name.
    ///
    /// The config's `output` section is checked but not used, and warnings go to the [`log`] crate.
    pub fn load(source: impl AsRef<Path>) -> Result<Self> {
        let config = load(source.as_ref(), &Overrides::default())?;
        for warning in &config.warnings {
            log::warn!("{warning}");
        }
        Ok(config.problem)
    }
}

#[cfg(test)]
mod tests;
