//! The formula language.
//!
//! The parser turns text into postfix code. A [`Scope`] gives meaning to the names in it, and joins
//! formulas and the definitions that they use into one [`Program`]. Only the parser recurses.

mod functions;
mod lexer;
mod parser;
mod program;
mod scope;

pub use program::Program;
pub use scope::{Scope, Variables};

use crate::Error;

/// The most characters shown on each side of the place of an error.
const CONTEXT: usize = 50;

/// A formula as it was written.
#[derive(Clone, Debug)]
pub struct Formula {
    /// Its path in the config, for errors.
    pub key: String,
    pub text: String,
}

impl Formula {
    /// An error with a caret under the character that starts at byte `offset`.
    fn error_at(&self, offset: usize, message: impl std::fmt::Display) -> Error {
        let column = self.text[..offset].chars().count();
        let skipped = column.saturating_sub(CONTEXT);
        let shown = self.text.chars().skip(skipped).take(2 * CONTEXT);
        let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        let indent = " ".repeat(column - skipped);
        Error::Input(format!("{}: column {}: {message}\n    {shown}\n    {indent}^", self.key, column + 1))
    }
}

#[cfg(test)]
mod tests;
