//! Results go to standard output and everything else to standard error. Unlike `println!`, neither panics.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

pub use crate::run::{brief, describe};
use crate::{Error, Result};

/// A closed pipe only means that the reader has seen enough.
pub fn print(line: impl Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{line}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Run(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

pub fn warn_all(warnings: impl IntoIterator<Item = impl Display>) {
    warnings.into_iter().for_each(|warning| note(format_args!("warning: {warning}")));
}
