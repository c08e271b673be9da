//! Writing a file so that it is either whole or absent, and reading one that forked processes share.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Fills `bytes` from `offset` on. The file's own position is no use: the children of a `fork` all move the same one.
pub fn read_at(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset);
    #[cfg(windows)]
    {
        let mut done = 0;
        while done < bytes.len() {
            match std::os::windows::fs::FileExt::seek_read(file, &mut bytes[done..], offset + done as u64)? {
                0 => return Err(ErrorKind::UnexpectedEof.into()),
                count => done += count,
            }
        }
        Ok(())
    }
}

/// The name that `path` has until it is whole.
pub fn partial_path(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(".partial");
    name.into()
}

/// Puts a file's bytes on the disk, unless its file system has no way to, as with an SMB share on macOS.
pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| if is_refusal(&error) { Ok(()) } else { Err(error) })
}

/// Whether the file system lacks an operation, as opposed to having failed at it.
fn is_refusal(error: &io::Error) -> bool {
    let codes: &[i32] = if cfg!(windows) {
        &[1, 50] // ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED
    } else if cfg!(target_vendor = "apple") {
        &[25, 45, 102] // ENOTTY, ENOTSUP, EOPNOTSUPP
    } else {
        &[25, 95] // ENOTTY, ENOTSUP
    };
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
        || error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Gives a whole, closed file its name, so that both survive a power cut.
pub fn publish(whole: &Path, path: &Path) -> io::Result<()> {
    sync(&File::options().write(true).open(whole)?)?;
    let mut renamed = fs::rename(whole, path);
    // On Windows a virus scanner or a reader may hold either file for a moment.
    for _ in 0..40 {
        if cfg!(windows) && renamed.is_err() {
            std::thread::sleep(std::time::Duration::from_millis(50));
            renamed = fs::rename(whole, path);
        }
    }
    renamed?;
    // Windows cannot open a folder as a file, and elsewhere we may lack the right to read it.
    File::open(path.with_file_name(".")).map_or(Ok(()), |folder| sync(&folder))
}

/// Has `create` make a file beside `path`, then renames it. A failure or a kill leaves any earlier file intact.
pub fn create_atomically(path: &Path, create: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let partial = partial_path(path);
    let created = create(&partial).and_then(|()| publish(&partial, path).map_err(Error::writing(path)));
    if created.is_err() {
        // The first error is the one to report.
        let _ = fs::remove_file(&partial);
    }
    created
}

/// [`create_atomically`] through a buffer.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut BufWriter<File>) -> Result<()>) -> Result<()> {
    create_atomically(path, |partial| {
        let mut file =
            BufWriter::with_capacity(1 << 18, File::create(partial).map_err(Error::writing(path))?);
        write(&mut file)?;
        file.flush().map_err(Error::writing(path))
    })
}

/// [`write_atomically`] for content that is already in memory.
pub fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomically(path, |file| file.write_all(bytes).map_err(Error::writing(path)))
}

pub fn write_json(path: &Path, value: &serde_json::Value) -> Result<()> {
    write_bytes(path, format!("{value:#}\n").as_bytes())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_refused_sync_is_no_failure_but_a_failed_one_is() {
        let device = File::open("/dev/null").unwrap();
        assert!(device.sync_all().is_err() && sync(&device).is_ok());
        let [input_output, no_space] = [5, 28].map(io::Error::from_raw_os_error);
        assert!(!is_refusal(&input_output) && !is_refusal(&no_space));
    }
}
