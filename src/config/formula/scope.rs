//! The names that formulas may use, and what each depends on.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::functions::FUNCTIONS;
use super::parser::{Parsed, parse};
use super::program::{Op, Program};
use super::{Formula, lexer};
use crate::config::suggest::did_you_mean;
use crate::error::require;
use crate::{Error, Point, Result};

const VARIABLE_NAMES: [&str; 3] = ["x", "y", "t"];

/// A set of the variables `x`, `y` and `t`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variables([bool; 3]);

impl Variables {
    const NONE: Self = Self([false; 3]);

    /// Time, and the coordinates of a grid with this many axes.
    pub fn of_grid(dimensions: usize) -> Self {
        Self([true, dimensions > 1, true])
    }

    pub fn has_time(self) -> bool {
        self.0[2]
    }

    fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] || other.0[index]))
    }
}

/// A formula with its names looked up.
struct Expression {
    /// [`Op::Load`] holds an index into [`Scope::symbols`].
    code: Vec<Op>,
    uses: Variables,
}

/// The variables, `pi` and a config's definitions.
pub struct Scope {
    indices: HashMap<String, usize>,
    /// The variables come first, and each symbol comes after all that it uses.
    symbols: Vec<Expression>,
}

impl Scope {
    /// Definitions have distinct names and may come in any order.
    pub fn new(definitions: &[(&str, Formula)]) -> Result<Self> {
        let mut scope = Self { indices: HashMap::new(), symbols: Vec::new() };
        for name in VARIABLE_NAMES {
            let uses = Variables(VARIABLE_NAMES.map(|other| other == name));
            scope.add(name, Expression { code: Vec::new(), uses });
        }
        for name in ["pi", "π"] {
            scope.add(name, Expression { code: vec![Op::Number(PI)], uses: Variables::NONE });
        }
        for (name, Formula { key, .. }) in definitions {
            require!(
                lexer::is_name(name),
                "{key}: a name is a letter and then letters, digits or `_`, \
                 and is not `and`, `or`, `not` or `if`"
            );
            require!(!scope.indices.contains_key(*name), "{key}: `{name}` is built in; choose another name");
        }
        let parsed = definitions.iter().map(|(_, formula)| parse(formula)).collect::<Result<Vec<_>>>()?;
        let names: Vec<&str> = definitions.iter().map(|(name, _)| *name).collect();
        for index in dependency_order(definitions, &parsed)? {
            let (name, formula) = &definitions[index];
            let expression = scope.resolve(formula, &parsed[index], Variables([true; 3]), &names)?;
            scope.add(name, expression);
        }
        Ok(scope)
    }

    /// The value of a formula that may use no variable.
    pub fn constant(&self, formula: &Formula) -> Result<f64> {
        let Expression { code, .. } = self.resolve(formula, &parse(formula)?, Variables::NONE, &[])?;
        let value = evaluate_constant(code);
        require!(value.is_finite(), "{}: `{}` is {value}, not a finite number", formula.key, formula.text);
        Ok(value)
    }

    /// Joins formulas with the definitions that they need. Also gives the variables that they use.
    pub fn program<const N: usize>(
        &self,
        formulas: &[Formula; N],
        allowed: Variables,
    ) -> Result<(Program<N>, Variables)> {
        let resolve = |formula| self.resolve(formula, &parse(formula)?, allowed, &[]);
        let results = formulas.iter().map(resolve).collect::<Result<Vec<_>>>()?;

        let mut needed = vec![false; self.symbols.len()];
        needed[..VARIABLE_NAMES.len()].fill(true);
        results.iter().for_each(|result| mark_loads(result, &mut needed));
        for (index, symbol) in self.symbols.iter().enumerate().rev() {
            if needed[index] {
                mark_loads(symbol, &mut needed);
            }
        }
        // A symbol's place in this list is also its place on the stack.
        let kept: Vec<usize> = (0..needed.len()).filter(|&index| needed[index]).collect();
        let expressions = kept.iter().map(|&index| &self.symbols[index]).chain(&results);
        let code = expressions.flat_map(|expression| &expression.code).map(|&op| match op {
            Op::Load(symbol) => Op::Load(kept.partition_point(|&index| index < symbol)),
            other => other,
        });
        let uses = results.iter().fold(Variables::NONE, |uses, result| uses.union(result.uses));
        Ok((Program { code: code.collect() }, uses))
    }

    fn add(&mut self, name: &str, expression: Expression) {
        self.indices.insert(name.to_owned(), self.symbols.len());
        self.symbols.push(expression);
    }

    /// Looks up the names, and reduces a formula with no variables to its value.
    /// `pending` holds names that may not be in the scope yet, for suggestions.
    fn resolve(
        &self,
        formula: &Formula,
        parsed: &Parsed,
        allowed: Variables,
        pending: &[&str],
    ) -> Result<Expression> {
        let mut uses = Variables::NONE;
        let mut meanings = Vec::new();
        for &(name, offset) in &parsed.names {
            let Some(&index) = self.indices.get(name) else {
                return Err(formula.error_at(offset, self.unknown(name, pending)));
            };
            let symbol = &self.symbols[index];
            if let Some(message) = misplaced(name, symbol.uses, allowed) {
                return Err(formula.error_at(offset, message));
            }
            uses = uses.union(symbol.uses);
            meanings.push(if symbol.uses == Variables::NONE { symbol.code[0] } else { Op::Load(index) });
        }
        let code = parsed.code.iter().map(|&op| if let Op::Load(name) = op { meanings[name] } else { op });
        let code = code.collect();
        let code = if uses == Variables::NONE { vec![Op::Number(evaluate_constant(code))] } else { code };
        Ok(Expression { code, uses })
    }

    fn unknown(&self, name: &str, pending: &[&str]) -> String {
        if FUNCTIONS.iter().any(|(function, _)| *function == name) {
            return format!("`{name}` is a function; write `{name}(…)`");
        }
        let known = self.indices.keys().map(String::as_str).chain(pending.iter().copied());
        let advice = did_you_mean(name, known).unwrap_or("; give it a value in `define`".into());
        format!("unknown name `{name}`{advice}")
    }
}

fn evaluate_constant(code: Vec<Op>) -> f64 {
    Program::<1> { code }.values(Point::default())[0]
}

fn mark_loads(expression: &Expression, needed: &mut [bool]) {
    for op in &expression.code {
        if let Op::Load(symbol) = *op {
            needed[symbol] = true;
        }
    }
}

/// Why a name cannot stand where only the `allowed` variables have a meaning, if it cannot.
fn misplaced(name: &str, uses: Variables, allowed: Variables) -> Option<String> {
    let variable = VARIABLE_NAMES[(0..3).find(|&index| uses.0[index] && !allowed.0[index])?];
    let place = if allowed == Variables::NONE { "in a constant" } else { "in a 1D problem" };
    Some(if name == variable {
        format!("`{variable}` has no meaning {place}")
    } else {
        format!("`{name}` depends on `{variable}`, which has no meaning {place}")
    })
}

/// The definitions' indices, each after those that it uses. A depth-first search with its own stack,
/// because a chain of definitions can be as long as the config.
fn dependency_order(definitions: &[(&str, Formula)], parsed: &[Parsed]) -> Result<Vec<usize>> {
    let indices: HashMap<&str, usize> = definitions.iter().map(|(name, _)| *name).zip(0..).collect();
    let uses = |index: usize| parsed[index].names.iter().filter_map(|(name, _)| indices.get(name).copied());
    let (mut entered, mut finished) = (vec![false; parsed.len()], vec![false; parsed.len()]);
    let mut order = Vec::new();
    for root in 0..parsed.len() {
        if std::mem::replace(&mut entered[root], true) {
            continue;
        }
        let mut path = vec![(root, uses(root))];
        while let Some((current, remaining)) = path.last_mut() {
            match remaining.find(|&next| !finished[next]) {
                Some(next) if entered[next] => {
                    let cycle = path.iter().map(|(index, _)| *index).skip_while(|&index| index != next);
                    let names: Vec<&str> = cycle.chain([next]).map(|index| definitions[index].0).collect();
                    let key = &definitions[next].1.key;
                    return Err(Error::Input(format!(
                        "{key}: is defined in a cycle: {}",
                        names.join(" -> ")
                    )));
                }
                Some(next) => {
                    entered[next] = true;
                    path.push((next, uses(next)));
                }
                None => {
                    finished[*current] = true;
                    order.push(*current);
                    path.pop();
                }
            }
        }
    }
    Ok(order)
}
