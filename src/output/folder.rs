//! A run's folder. It lists the files that fluxrope wrote, so that no other file is replaced or removed.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::require;
use crate::files::partial_path;
use crate::{Error, Result};

const MANIFEST: &str = ".fluxrope-files";

pub const CHECKPOINT: &str = "checkpoint.bin";
pub const CONFIG: &str = "config.json";
pub const DENSITY_PICTURE: &str = "density.png";
pub const FINAL_ARRAYS: &str = "final.npz";
pub const FINAL_VTK: &str = "final.vtr";
pub const HISTORY: &str = "history.csv";
pub const LAST_GOOD: &str = "last_good.npz";
pub const SERIES: &str = "series.pvd";
/// The state of several ranks, on its way to the other files.
pub const SPOOL: &str = "checkpoint.spool";
pub const SUMMARY: &str = "summary.json";

pub fn snapshot_name(index: usize, extension: &str) -> String {
    format!("snapshot_{index:04}.{extension}")
}

/// Whether a run could write a file of this name.
fn is_result_name(name: &str) -> bool {
    let is_snapshot = name.strip_prefix("snapshot_").and_then(|rest| rest.split_once('.')).is_some_and(
        |(index, extension)| {
            index.parse().is_ok_and(|index| {
                ["npz", "vtr", "png"].contains(&extension) && name == snapshot_name(index, extension)
            })
        },
    );
    is_snapshot
        || [
            CHECKPOINT,
            CONFIG,
            DENSITY_PICTURE,
            FINAL_ARRAYS,
            FINAL_VTK,
            HISTORY,
            LAST_GOOD,
            SERIES,
            SPOOL,
            SUMMARY,
        ]
        .contains(&name)
}

/// The names of results that are in a folder now.
fn present_results(path: &Path) -> Result<BTreeSet<String>> {
    match fs::read_dir(path) {
        Ok(entries) => Ok(entries
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .filter(|name| is_result_name(name))
            .collect()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(BTreeSet::new()),
        Err(error) => {
            Err(Error::Input(format!("cannot use {} as the output folder: {error}", path.display())))
        }
    }
}

fn listed_results(path: &Path) -> BTreeSet<String> {
    let text = fs::read_to_string(path.join(MANIFEST)).unwrap_or_default();
    text.lines().filter(|name| is_result_name(name)).map(str::to_owned).collect()
}

/// Refuses a folder in which a new run would replace something that it may not.
/// `input` is a file that the run reads, and that repeating the run will need.
pub fn require_usable(path: &Path, overwrite: bool, input: Option<&Path>) -> Result<()> {
    let (present, listed, shown) = (present_results(path)?, listed_results(path), path.display());
    if let Some(foreign) = present.difference(&listed).next() {
        let message = format!(
            "{shown} holds {foreign}, which fluxrope has no record of writing; move it, or choose another --out"
        );
        return Err(Error::Input(message));
    }
    let input = input.and_then(|input| input.canonicalize().ok());
    require!(
        input.is_none() || present.iter().all(|name| path.join(name).canonicalize().ok() != input),
        "the initial file is one of the results in {shown}, which this run would replace; choose another --out"
    );
    require!(
        overwrite || present.is_empty(),
        "{shown} already holds results: continue them with `fluxrope resume`, replace them with --overwrite, or choose another --out"
    );
    Ok(())
}

/// A folder that this process has locked.
pub struct Folder {
    path: PathBuf,
    manifest: File,
    listed: BTreeSet<String>,
}

impl Folder {
    /// Locks the folder, and removes what a killed run left half written.
    pub fn open(path: &Path) -> Result<Self> {
        fs::create_dir_all(path).map_err(Error::writing(path))?;
        let (listed, manifest_path) = (listed_results(path), path.join(MANIFEST));
        let manifest = File::options()
            .create(true)
            .read(true)
            .append(true)
            .open(&manifest_path)
            .map_err(Error::writing(&manifest_path))?;
        // Some cluster file systems have no locks at all; that is no reason to refuse.
        require!(
            !matches!(manifest.try_lock(), Err(TryLockError::WouldBlock)),
            "another fluxrope is writing to {}",
            path.display()
        );
        for name in &listed {
            remove(&partial_path(&path.join(name)))?;
        }
        if listed.contains(SPOOL) {
            remove(&path.join(SPOOL))?;
        }
        Ok(Self { path: path.to_owned(), manifest, listed })
    }

    /// Removes an earlier run's results.
    pub fn clear(&mut self) -> Result<()> {
        // The checkpoint goes first, so that a kill cannot leave one without its history.
        std::mem::take(&mut self.listed).iter().try_for_each(|name| remove(&self.path.join(name)))?;
        self.manifest.set_len(0).map_err(Error::writing(&self.path.join(MANIFEST)))
    }

    /// The path of a result, which is listed as ours before it is written.
    pub fn claim(&mut self, name: &str) -> Result<PathBuf> {
        if self.listed.insert(name.to_owned()) {
            self.manifest
                .write_all(format!("{name}\n").as_bytes())
                .map_err(Error::writing(&self.path.join(MANIFEST)))?;
        }
        Ok(self.path.join(name))
    }

    /// Removes a result that no longer holds.
    pub fn discard(&self, name: &str) -> Result<()> {
        if self.listed.contains(name) { remove(&self.path.join(name)) } else { Ok(()) }
    }
}

pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::writing(path)(error)),
        _ => Ok(()),
    }
}
