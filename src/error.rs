//! The crate's one error type.

use std::path::{Path, PathBuf};

/// Why a problem could not be set up, run or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input cannot be used as it is. The command line exits with status 2.
    #[error("{0}")]
    Input(String),
    /// The run cannot go on. The command line exits with status 1.
    #[error("{0}")]
    Run(String),
    /// A result could not be written. The command line exits with status 1.
    #[error("cannot write {}: {source}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
}

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// For `map_err`: an I/O failure while writing `path`.
    pub(crate) fn writing(path: &Path) -> impl Fn(std::io::Error) -> Self + '_ {
        move |source| Self::Write { path: path.to_owned(), source }
    }

    /// An input file that is missing, damaged or of the wrong kind.
    pub(crate) fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Input(format!("cannot read {}: {cause}", path.display()))
    }
}

/// Returns an [`Error::Input`] with a formatted message unless the condition holds. NaN fails it.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Input(format!($($message)+)));
        }
    };
}
pub(crate) use require;
