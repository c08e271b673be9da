//! The formula language.
//!
//! The parser turns text into postfix code. A [`Scope`] gives meaning to the names in it, and joins formulas
//! and the definitions that they use into one [`Code`]. That runs in any [`code::Arithmetic`]: on numbers,
//! on numbers with gradients, on intervals, or on symbols, which is how [`compile`] lowers it for the
//! kernels. Only the parser recurses.

mod code;
mod course;
mod functions;
mod interval;
mod lexer;
mod lower;
mod parser;
mod scope;
mod split;
mod table;

use std::sync::Arc;

pub use code::{Arithmetic, Code, Dual, STATE};
pub use course::Course;
pub use functions::Binary;
pub use interval::Interval;
pub use lower::{Target, compile, compile_joining};
pub use scope::{Context, Scope};
pub use split::{Split, Splitter, Symbol};
pub use table::{MAX_ROWS, Table, Tables, first_fault};

use crate::physics::EquationOfState;
use crate::{Error, Grid, Point, Primitive, Result};

/// The most characters shown on each side of the place of an error.
const SHOWN_AROUND: usize = 50;

/// Named formulas, as in a config's `define`.
pub type Definitions = Arc<[(String, Formula)]>;

/// What a formula of the state needs to know of its problem.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub grid: &'a Grid,
    pub gas: EquationOfState,
    pub gamma: f64,
    pub degree: usize,
    pub end_time: f64,
    pub scalars: &'a [String],
    /// See [`Setup::anchor`](fluxrope_kernels::setup::Setup::anchor).
    pub anchor: [usize; 3],
}

/// A formula in the language of configs.
#[derive(Clone, Debug)]
pub struct Formula {
    /// Its path in the config, for errors.
    pub(crate) key: String,
    pub(crate) text: String,
    definitions: Definitions,
    tables: Tables,
}

impl Formula {
    /// A formula such as `"-0.1*rho^2*sqrt(p/rho)"`. It is checked when a solver is made.
    ///
    /// It may use the coordinates, `t`, `rho`, `vx` to `bz`, `p`, the problem's scalars and `gamma`.
    pub fn new(text: impl Into<String>) -> Self {
        Self::keyed("formula", text)
    }

    /// The same formula, in which `name(…)` is a table. It replaces any earlier table of that name.
    ///
    /// ```
    /// # use fluxrope::{Formula, Table};
    /// let curve = Table::logarithmic([[1e4, 1e-24], [1e5, 5e-22], [1e7, 2e-23]])?;
    /// let cooling = Formula::new("-rho^2*lambda(p/rho)").with_table("lambda", curve);
    /// # Ok::<(), fluxrope::Error>(())
    /// ```
    pub fn with_table(self, name: impl Into<String>, table: Table) -> Self {
        let name = name.into();
        let others: Vec<_> = self.tables.iter().filter(|(other, _)| *other != name).cloned().collect();
        Self { tables: others.into_iter().chain([(name, table)]).collect(), ..self }
    }

    pub(crate) fn keyed(key: impl Into<String>, text: impl Into<String>) -> Self {
        Self { key: key.into(), text: text.into(), definitions: Arc::new([]), tables: Arc::new([]) }
    }

    /// The same formula, with names that it may use wherever it is evaluated.
    pub(crate) fn with_definitions(self, definitions: &Definitions, tables: &Tables) -> Self {
        Self { definitions: definitions.clone(), tables: tables.clone(), ..self }
    }

    /// What gives its value in f64 and in the problem's units.
    pub(crate) fn evaluator(
        &self,
        problem: Surroundings,
    ) -> Result<impl Fn(Point, Primitive) -> f64 + Sync + use<>> {
        let (code, gas) = (self.code(problem)?, problem.gas);
        Ok(move |point, state| {
            let mut value = [0.0];
            code.values(&code::variables(point, gas.completed(state)), &mut value);
            value[0]
        })
    }

    /// `None` if it does not use the time.
    pub(crate) fn course(&self, problem: Surroundings, typical: Primitive) -> Result<Option<Course>> {
        Ok(Course::new(self.code(problem)?, typical))
    }

    /// As a formula of a problem's state.
    fn code(&self, problem: Surroundings) -> Result<Code> {
        let parameters = [("gamma", problem.gamma), ("degree", problem.degree as f64)]
            .map(|(name, value)| (name.to_owned(), Self::keyed(name, format!("{value:?}"))));
        let definitions = [&parameters[..], &self.definitions].concat();
        Scope::new(&definitions, &self.tables, problem.grid.dimensions(), problem.scalars)?
            .code(std::slice::from_ref(self), Context::Source)
    }

    /// An error with a caret under the character that starts at byte `offset`.
    fn error_at(&self, offset: usize, message: impl std::fmt::Display) -> Error {
        let column = self.text[..offset].chars().count();
        let skipped = column.saturating_sub(SHOWN_AROUND);
        let shown = self.text.chars().skip(skipped).take(2 * SHOWN_AROUND);
        let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        let indent = " ".repeat(column - skipped);
        Error::Input(format!("{}: column {}: {message}\n    {shown}\n    {indent}^", self.key, column + 1))
    }
}

#[cfg(test)]
mod tests;
