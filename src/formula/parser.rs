//! Tokens to postfix code, by precedence climbing.

use super::Formula;
use super::code::Op;
use super::functions::{self, FUNCTIONS, Function, Unary};
use super::lexer::{self, Token};
use super::table::Tables;
use crate::suggest::did_you_mean;
use crate::{Error, Result};

/// The deepest nesting of brackets, calls and operators. The length of a sum does not count.
pub const MAX_DEPTH: usize = 100;

/// Stands for the cell's number. No formula can spell it, and errors can show it.
pub const CELL_NAME: &str = "noise(…)";

/// A formula whose names have no meaning yet.
pub struct Parsed<'a> {
    /// [`Op::Load`] holds an index into `names`.
    pub code: Vec<Op>,
    /// Each use of a name, with the byte at which it starts.
    pub names: Vec<(&'a str, usize)>,
}

/// From the loosest binding to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
}

/// An infix operator's own level, and the loosest that its right operand may hold.
fn levels(symbol: &str) -> (Level, Level) {
    match symbol {
        "or" => (Level::Or, Level::And),
        "and" => (Level::And, Level::Comparison),
        "+" | "-" => (Level::Sum, Level::Product),
        "*" | "/" => (Level::Product, Level::Power),
        "^" => (Level::Power, Level::Power),
        _ => (Level::Comparison, Level::Sum),
    }
}

pub fn parse<'a>(formula: &'a Formula, tables: &'a Tables) -> Result<Parsed<'a>> {
    let parsed = Parsed { code: Vec::new(), names: Vec::new() };
    let mut parser = Parser { formula, tables, tokens: lexer::tokens(formula)?, next: 0, depth: 0, parsed };
    parser.expression(Level::Or)?;
    match parser.peek() {
        Token::End => Ok(parser.parsed),
        Token::Symbol(")") => Err(parser.error("this `)` closes nothing")),
        Token::Symbol(",") => Err(parser.error("unexpected `,`; a decimal is written with a point")),
        _ => Err(parser.error("expected an operator; a product needs its `*`")),
    }
}

struct Parser<'a> {
    formula: &'a Formula,
    tables: &'a Tables,
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    depth: usize,
    parsed: Parsed<'a>,
}

impl<'a> Parser<'a> {
    /// An operand, and every operator after it that binds at least as tightly as `loosest`.
    fn expression(&mut self, loosest: Level) -> Result<()> {
        if self.depth > MAX_DEPTH {
            return Err(self.error(&format!("nested past the limit of {MAX_DEPTH} levels")));
        }
        self.depth += 1;
        self.operand()?;
        let mut previous = None;
        while let Token::Symbol(symbol) = self.peek()
            && let Some(operator) = functions::operator(symbol)
            && let (level, right) = levels(symbol)
            && level >= loosest
        {
            if level == Level::Comparison && previous == Some(level) {
                return Err(self.error("comparisons do not chain; write `a < b and b < c`"));
            }
            previous = Some(level);
            self.next += 1;
            self.expression(right)?;
            self.emit(Op::Binary(operator));
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<()> {
        let (token, offset) = self.tokens[self.next];
        self.next += 1;
        match token {
            Token::Number(number) => self.emit(Op::Number(number)),
            Token::Name(name) if self.peek() == Token::Symbol("(") => self.call(name, offset)?,
            Token::Name(name) => self.load(name, offset),
            Token::Symbol("+") => self.expression(Level::Power)?,
            Token::Symbol("-") => {
                self.expression(Level::Power)?;
                self.emit(Op::Unary(Unary::Negate));
            }
            Token::Symbol("not") => {
                self.expression(Level::Comparison)?;
                self.emit(Op::Unary(Unary::Not));
            }
            Token::Symbol("(") => {
                self.expression(Level::Or)?;
                self.expect(")", "expected an operator or `)`")?;
            }
            Token::Symbol("if") => self.conditional()?,
            _ => return Err(self.formula.error_at(offset, "expected a number, a name or `(`")),
        }
        Ok(())
    }

    fn call(&mut self, name: &str, offset: usize) -> Result<()> {
        let tables =
            self.tables.iter().enumerate().map(|(index, (name, _))| (&**name, Function::Table(index)));
        let functions = FUNCTIONS.iter().copied().chain(tables);
        let Some((_, function)) = functions.clone().find(|(known, _)| *known == name) else {
            let known = functions.map(|(known, _)| known).chain(["if"]);
            let advice = did_you_mean(name, known).unwrap_or_default();
            return Err(self.formula.error_at(offset, format!("unknown function `{name}`{advice}")));
        };
        let mut count = 0;
        while count == 0 || self.peek() == Token::Symbol(",") {
            self.next += 1;
            self.expression(Level::Or)?;
            count += 1;
        }
        self.expect(")", "expected an operator, `,` or `)`")?;
        let refuse =
            |wanted| Err(self.formula.error_at(offset, format!("`{name}` takes {wanted}, not {count}")));
        match (function, count) {
            (Function::One(unary), 1) => self.emit(Op::Unary(unary)),
            (Function::Table(index), 1) => self.emit(Op::Table(index)),
            (Function::Two(binary), 2) | (Function::Many(binary), 2..) => {
                (1..count).for_each(|_| self.emit(Op::Binary(binary)));
            }
            (Function::OfCell(binary), 1) => {
                self.load(CELL_NAME, offset);
                self.emit(Op::Binary(binary));
            }
            (Function::One(_) | Function::OfCell(_) | Function::Table(_), _) => return refuse("1 argument"),
            (Function::Two(_), _) => return refuse("2 arguments"),
            (Function::Many(_), _) => return refuse("2 or more arguments"),
        }
        Ok(())
    }

    fn conditional(&mut self) -> Result<()> {
        let expected = |symbol| format!("expected `{symbol}`, as in `if(condition, a, b)`");
        for symbol in ["(", ",", ","] {
            self.expect(symbol, &expected(symbol))?;
            self.expression(Level::Or)?;
        }
        self.emit(Op::Select);
        self.expect(")", &expected(")"))
    }

    fn load(&mut self, name: &'a str, offset: usize) {
        self.emit(Op::Load(self.parsed.names.len()));
        self.parsed.names.push((name, offset));
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn expect(&mut self, symbol: &'static str, message: &str) -> Result<()> {
        if self.peek() != Token::Symbol(symbol) {
            return Err(self.error(message));
        }
        self.next += 1;
        Ok(())
    }

    fn emit(&mut self, op: Op) {
        self.parsed.code.push(op);
    }

    fn error(&self, message: &str) -> Error {
        self.formula.error_at(self.tokens[self.next].1, message)
    }
}
