//! The names that formulas may use, and what each depends on.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::code::{CELL, Code, Op, STATE, TIME};
use super::functions::FUNCTIONS;
use super::parser::{CELL_NAME, Parsed, parse};
use super::table::Tables;
use super::{Formula, lexer};
use crate::error::require;
use crate::physics::{MAX_SCALARS, PRIMITIVE_NAMES};
use crate::suggest::did_you_mean;
use crate::{Error, Result};

const NAME_RULE: &str =
    "a name is a letter and then letters, digits or `_`, and is not `and`, `or`, `not` or `if`";

/// Where a formula stands, which decides the variables that it may use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Context {
    /// Any: they are checked where the definition is used.
    Definition,
    /// None.
    Constant,
    /// The position.
    Profile,
    /// The position and the time.
    State,
    /// The position, the time and the state, but not the cell.
    Source,
}

/// A formula with its names looked up.
#[derive(Default)]
struct Expression {
    /// [`Op::Load`] holds an index into [`Scope::symbols`].
    code: Vec<Op>,
    /// A bit for each variable that it depends on.
    uses: u32,
    /// A bit for each variable whose name it takes to mean a definition.
    hides: u32,
}

/// The variables, `pi` and a config's definitions and tables.
pub struct Scope {
    indices: HashMap<String, usize>,
    /// Each symbol comes after all that it uses.
    symbols: Vec<Expression>,
    variables: Vec<String>,
    dimensions: usize,
    tables: Tables,
}

impl Scope {
    /// Definitions have distinct names and may come in any order.
    ///
    /// One may take the name of a variable of the state, or of `z` where there is no such axis. Configs did
    /// so before these were variables.
    pub fn new(
        definitions: &[(String, Formula)],
        tables: &Tables,
        dimensions: usize,
        scalars: &[String],
    ) -> Result<Self> {
        for (name, _) in tables.iter() {
            require!(lexer::is_name(name), "tables.{name}: {NAME_RULE}");
            let is_taken = FUNCTIONS.iter().any(|(function, _)| function == name);
            require!(!is_taken, "tables.{name}: `{name}` is a built-in function; choose another name");
        }
        for (index, name) in scalars.iter().enumerate() {
            require!(
                lexer::is_name(name),
                "scalars.{index}: `{name}` is a word of formulas; choose another name"
            );
        }
        let fixed = ["x", "y", "z", "t", CELL_NAME].into_iter().chain(PRIMITIVE_NAMES).map(String::from);
        let variables: Vec<String> = fixed.chain(scalars.iter().take(MAX_SCALARS).cloned()).collect();
        let mut scope = Self {
            indices: HashMap::new(),
            symbols: Vec::new(),
            variables,
            dimensions,
            tables: tables.clone(),
        };
        for (index, name) in scope.variables.clone().iter().enumerate() {
            scope.add(name, Expression { code: vec![Op::Variable(index)], uses: 1 << index, hides: 0 });
        }
        for name in ["pi", "π"] {
            scope.add(name, Expression { code: vec![Op::Number(PI)], ..Expression::default() });
        }
        for (name, Formula { key, .. }) in definitions {
            require!(lexer::is_name(name), "{key}: {NAME_RULE}");
            let is_free = scope.state_bit(name) != 0 || (name == "z" && dimensions < 3);
            require!(
                is_free || !scope.indices.contains_key(name),
                "{key}: `{name}` is built in; choose another name"
            );
        }
        let parsed =
            definitions.iter().map(|(_, formula)| parse(formula, tables)).collect::<Result<Vec<_>>>()?;
        let names: Vec<&str> = definitions.iter().map(|(name, _)| name.as_str()).collect();
        for index in dependency_order(definitions, &parsed)? {
            let (name, formula) = &definitions[index];
            let mut expression = scope.resolve(formula, &parsed[index], Context::Definition, &names)?;
            expression.hides |= scope.state_bit(name);
            scope.add(name, expression);
        }
        Ok(scope)
    }

    /// The value of a formula that may use no variable.
    pub fn constant(&self, formula: &Formula) -> Result<f64> {
        let Expression { code, .. } =
            self.resolve(formula, &parse(formula, &self.tables)?, Context::Constant, &[])?;
        let value = self.evaluate_constant(code);
        require!(value.is_finite(), "{}: `{}` is {value}, not a finite number", formula.key, formula.text);
        Ok(value)
    }

    /// Joins formulas with the definitions that they need.
    pub fn code(&self, formulas: &[Formula], context: Context) -> Result<Code> {
        let resolve = |formula| self.resolve(formula, &parse(formula, &self.tables)?, context, &[]);
        let results = formulas.iter().map(resolve).collect::<Result<Vec<_>>>()?;

        let mut needed = vec![false; self.symbols.len()];
        results.iter().for_each(|result| mark_loads(result, &mut needed));
        for (index, symbol) in self.symbols.iter().enumerate().rev() {
            if needed[index] {
                mark_loads(symbol, &mut needed);
            }
        }
        // A symbol's place in this list is also its place on the stack.
        let kept: Vec<usize> = (0..needed.len()).filter(|&index| needed[index]).collect();
        let expressions = kept.iter().map(|&index| &self.symbols[index]).chain(&results);
        let ops = expressions.flat_map(|expression| &expression.code).map(|&op| match op {
            Op::Load(symbol) => Op::Load(kept.partition_point(|&index| index < symbol)),
            other => other,
        });
        Ok(Code::new(ops.collect(), formulas.len(), &self.tables))
    }

    fn evaluate_constant(&self, ops: Vec<Op>) -> f64 {
        Code::new(ops, 1, &self.tables).constant().unwrap_or(f64::NAN)
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    fn add(&mut self, name: &str, expression: Expression) {
        self.indices.insert(name.to_owned(), self.symbols.len());
        self.symbols.push(expression);
    }

    /// The bit of the state's variable of this name, or zero.
    fn state_bit(&self, name: &str) -> u32 {
        (STATE..self.variables.len())
            .find(|&index| self.variables[index] == name)
            .map_or(0, |index| 1 << index)
    }

    /// Looks up the names, and reduces a formula with no variables to its value.
    /// `pending` holds names that may not be in the scope yet, for suggestions.
    fn resolve(
        &self,
        formula: &Formula,
        parsed: &Parsed,
        context: Context,
        pending: &[&str],
    ) -> Result<Expression> {
        let (mut uses, mut hides, mut meanings) = (0, 0, Vec::new());
        for &(name, offset) in &parsed.names {
            let Some(&index) = self.indices.get(name) else {
                return Err(formula.error_at(offset, self.unknown(name, context, pending)));
            };
            let symbol = &self.symbols[index];
            if let Some(message) = self.misplaced(name, symbol, context) {
                return Err(formula.error_at(offset, message));
            }
            (uses, hides) = (uses | symbol.uses, hides | symbol.hides);
            meanings.push(if let [only] = symbol.code[..] { only } else { Op::Load(index) });
        }
        let code = parsed.code.iter().map(|&op| if let Op::Load(name) = op { meanings[name] } else { op });
        let code = code.collect();
        let code = if uses == 0 { vec![Op::Number(self.evaluate_constant(code))] } else { code };
        Ok(Expression { code, uses, hides })
    }

    fn unknown(&self, name: &str, context: Context, pending: &[&str]) -> String {
        if FUNCTIONS.iter().any(|(function, _)| *function == name)
            || self.tables.iter().any(|(table, _)| table == name)
        {
            return format!("`{name}` is a function; write `{name}(…)`");
        }
        let fits = |other: &&str| {
            *other != CELL_NAME
                && self.misplaced(other, &self.symbols[self.indices[*other]], context).is_none()
        };
        let known = self.indices.keys().map(String::as_str).filter(fits).chain(pending.iter().copied());
        let advice = did_you_mean(name, known).unwrap_or("; give it a value in `define`".into());
        format!("unknown name `{name}`{advice}")
    }

    /// Why a name cannot stand in a context, if it cannot.
    fn misplaced(&self, name: &str, symbol: &Expression, context: Context) -> Option<String> {
        if context == Context::Source && symbol.hides != 0 {
            let variable = &self.variables[symbol.hides.trailing_zeros() as usize];
            return Some(format!(
                "`{variable}` could mean the state's variable or define.{variable}; rename the definition"
            ));
        }
        let mut used = (0..self.variables.len()).filter(|index| symbol.uses >> index & 1 == 1);
        let (index, place) = used.find_map(|index| Some((index, self.forbidding(index, context)?)))?;
        let variable = &self.variables[index];
        Some(if name == variable {
            format!("`{variable}` has no meaning {place}")
        } else {
            format!("`{name}` depends on `{variable}`, which has no meaning {place}")
        })
    }

    /// What it is about a context that leaves a variable with no meaning, if anything does.
    fn forbidding(&self, variable: usize, context: Context) -> Option<String> {
        Some(match (context, variable) {
            (Context::Definition, _) => return None,
            (Context::Constant, _) => "in a constant".into(),
            _ if (self.dimensions..TIME).contains(&variable) => format!("in a {}D problem", self.dimensions),
            (Context::Profile, TIME | STATE..) => "here, where only the position has".into(),
            (Context::State, STATE..) => "in a state, which depends only on position and time".into(),
            (Context::Source, CELL) => "in a formula of the state".into(),
            _ => return None,
        })
    }
}

fn mark_loads(expression: &Expression, needed: &mut [bool]) {
    for op in &expression.code {
        if let Op::Load(symbol) = *op {
            needed[symbol] = true;
        }
    }
}

/// The definitions' indices, each after those that it uses. A depth-first search with its own stack,
/// because a chain of definitions can be as long as the config.
fn dependency_order(definitions: &[(String, Formula)], parsed: &[Parsed]) -> Result<Vec<usize>> {
    let indices: HashMap<&str, usize> = definitions.iter().map(|(name, _)| name.as_str()).zip(0..).collect();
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
                    let names: Vec<&str> = cycle.chain([next]).map(|index| &*definitions[index].0).collect();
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
