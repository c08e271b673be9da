//! A snapshot in any format.

use std::path::Path;

use super::{athdf, vtk};
use crate::problem::{Format, Precision};
use crate::{Result, Snapshot, plot};

/// What a snapshot's files hold, and say of their run.
#[derive(Clone, Debug, Default)]
pub struct Content {
    pub name: String,
    pub steps: u64,
    /// `None` keeps each format's own.
    pub precision: Option<Precision>,
    /// `None` is all of them. A `.npz` file always holds the whole state.
    pub variables: Option<Vec<String>>,
}

impl Content {
    /// Whether one of [`Snapshot::variable_names`] is wanted.
    pub fn holds(&self, snapshot: &Snapshot, variable: usize) -> bool {
        let name = snapshot.variable_names()[variable];
        self.variables.as_ref().is_none_or(|wanted| wanted.iter().any(|wanted| wanted == name))
    }

    pub fn write(&self, snapshot: &Snapshot, format: Format, path: &Path) -> Result<()> {
        match format {
            Format::Npz => snapshot.save_in(path, self.precision.unwrap_or(Precision::F64)),
            Format::Vtk => vtk::write(snapshot, self, path),
            Format::Hdf5 => athdf::write(snapshot, self, path),
            Format::Png => plot::density_picture(snapshot, &self.name, path),
        }
    }
}
