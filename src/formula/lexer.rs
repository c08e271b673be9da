//! A formula's text to tokens.

use super::Formula;
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// An operator, a bracket, a comma or a keyword.
    Symbol(&'static str),
    End,
}

const KEYWORDS: [&str; 4] = ["and", "or", "not", "if"];

/// A symbol comes before any other that it starts with.
const SYMBOLS: [&str; 14] = ["<=", ">=", "==", "!=", "<", ">", "+", "-", "*", "/", "^", "(", ")", ","];

/// Python's power, and the signs that come with text pasted from a paper.
const SPELLINGS: [(&str, &str); 7] =
    [("**", "^"), ("−", "-"), ("–", "-"), ("×", "*"), ("·", "*"), ("≤", "<="), ("≥", ">=")];

/// Each token with the byte at which it starts. The last is [`Token::End`].
pub fn tokens(formula: &Formula) -> Result<Vec<(Token<'_>, usize)>> {
    let mut tokens = Vec::new();
    let mut rest = formula.text.trim_start();
    while !rest.is_empty() {
        let offset = formula.text.len() - rest.len();
        let (token, length) = first_token(rest).map_err(|message| formula.error_at(offset, message))?;
        tokens.push((token, offset));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, formula.text.len()));
    Ok(tokens)
}

/// Whether a formula would read all of `text` as one name.
pub fn is_name(text: &str) -> bool {
    first_token(text) == Ok((Token::Name(text), text.len()))
}

fn first_token(text: &str) -> Result<(Token<'_>, usize), String> {
    if text.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
        let digits = number_at_start(text);
        return match digits.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok((Token::Number(number), digits.len())),
            Ok(_) => Err("this number is too large".into()),
            Err(_) => Err("this is not a number".into()),
        };
    }
    if text.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        let word = &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())];
        let keyword = KEYWORDS.into_iter().find(|&keyword| keyword == word);
        return Ok((keyword.map_or(Token::Name(word), Token::Symbol), word.len()));
    }
    let mut spellings = SPELLINGS.into_iter().chain(SYMBOLS.map(|symbol| (symbol, symbol)));
    if let Some((spelling, symbol)) = spellings.find(|(spelling, _)| text.starts_with(spelling)) {
        return Ok((Token::Symbol(symbol), spelling.len()));
    }
    let character = text.chars().next().unwrap_or_default();
    let advice = match character {
        '=' => "; compare with `==`",
        '&' => "; write `and`",
        '|' => "; write `or`, or `abs(a)`",
        '!' => "; write `not`",
        '%' => "; write `mod(a, b)`",
        '?' => "; write `if(condition, a, b)`",
        _ => "",
    };
    Err(format!("unexpected character {character:?}{advice}"))
}

/// Digits and points, then an exponent if a whole one follows.
fn number_at_start(text: &str) -> &str {
    let mut rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        if digits.starts_with(|c: char| c.is_ascii_digit()) {
            rest = digits.trim_start_matches(|c: char| c.is_ascii_digit());
        }
    }
    &text[..text.len() - rest.len()]
}
