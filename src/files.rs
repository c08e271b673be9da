//! Writing a file so that it is either whole or absent.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// The name that `path` has until it is whole.
pub fn partial_path(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".partial");
    name.into()
}

/// Writes beside `path`, syncs, then renames. A failure or a kill leaves any earlier file intact.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut BufWriter<File>) -> Result<()>) -> Result<()> {
    let partial = partial_path(path);
    let failed = Error::writing(path);
    let written = File::create(&partial).map_err(&failed).and_then(|file| {
        let mut file = BufWriter::with_capacity(1 << 20, file);
        write(&mut file)?;
        file.flush().and_then(|()| file.get_ref().sync_all()).map_err(&failed)?;
        drop(file);
        fs::rename(&partial, path).map_err(&failed)
    });
    if written.is_err() {
        // The first error is the one to report.
        let _ = fs::remove_file(&partial);
    }
    written
}

/// [`write_atomically`] for content that is already in memory.
pub fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomically(path, |file| file.write_all(bytes).map_err(Error::writing(path)))
}

pub fn write_json(path: &Path, value: &serde_json::Value) -> Result<()> {
    write_bytes(path, format!("{value:#}\n").as_bytes())
}
