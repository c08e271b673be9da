//! JSON as people write it, with comments and trailing commas, to a plain value.

use jsonc_parser::errors::ParseErrorKind;
use jsonc_parser::{CollectOptions, ParseOptions, ast, parse_to_ast};
use serde_json::{Map, Number, Value};

use super::node::child_path;
use crate::error::require;
use crate::{Error, Result};

/// The deepest nesting of objects and lists.
pub const MAX_DEPTH: usize = 16;

/// Parses one value, and refuses a key that is given twice.
pub fn parse(text: &str) -> Result<Value> {
    let options = ParseOptions {
        // `[1 -2]` could mean one number or two.
        allow_missing_commas: false,
        allow_hexadecimal_numbers: false,
        allow_extended_string_escapes: false,
        ..ParseOptions::default()
    };
    let parsed = parse_to_ast(text, &CollectOptions::default(), &options).map_err(|error| {
        let (line, column) = (error.line_display(), error.column_display());
        match error.kind() {
            ParseErrorKind::NestingDepthExceeded => too_deep(),
            kind => Error::Input(format!("line {line}, column {column}: invalid JSON: {kind}")),
        }
    })?;
    convert(parsed.value.ok_or(Error::Input("the config is empty".into()))?, "", 0)
}

pub fn too_deep() -> Error {
    Error::Input(format!("the config is nested past the limit of {MAX_DEPTH} levels"))
}

fn convert(value: ast::Value, path: &str, depth: usize) -> Result<Value> {
    if depth > MAX_DEPTH {
        return Err(too_deep());
    }
    Ok(match value {
        ast::Value::NullKeyword(_) => Value::Null,
        ast::Value::BooleanLit(literal) => literal.value.into(),
        ast::Value::StringLit(literal) => literal.value.into(),
        ast::Value::NumberLit(ast::NumberLit { value: digits, .. }) => {
            let whole = digits.parse::<i64>().ok().map(Number::from);
            let number = whole.or_else(|| Number::from_f64(digits.parse().ok()?));
            number.ok_or_else(|| Error::Input(format!("{path}: {digits} is not a finite number")))?.into()
        }
        ast::Value::Array(list) => (list.elements.into_iter().enumerate())
            .map(|(index, element)| convert(element, &child_path(path, index), depth + 1))
            .collect::<Result<_>>()?,
        ast::Value::Object(object) => {
            let mut entries = Map::new();
            for property in object.properties {
                let key = property.name.into_string();
                let path = child_path(path, &key);
                require!(!entries.contains_key(&key), "{path}: duplicate key; give it once");
                entries.insert(key, convert(property.value, &path, depth + 1)?);
            }
            entries.into()
        }
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn comments_and_loose_spellings_are_read() {
        let text = "// note\n{ \"a\": [1, .5, +2., -1e-3,], /* b */ b: 'x//y', }";
        assert_eq!(parse(text).unwrap(), json!({ "a": [1, 0.5, 2.0, -0.001], "b": "x//y" }));
    }

    #[test]
    fn mistakes_are_located() {
        for (text, wanted) in [
            ("", "the config is empty"),
            ("{\n\"a\": 1\n\"b\": 2}", "line 2, column 7: invalid JSON"),
            (r#"{"a": [{"b": 1, "b": 1}]}"#, "a.0.b: duplicate key"),
            (r#"{"a": 1e999}"#, "a: 1e999 is not a finite number"),
            (r#"{"a": NaN}"#, "a: NaN is not a finite number"),
            (&format!("{}{}", "[".repeat(18), "]".repeat(18)), "limit of 16"),
            (&"{\"a\":".repeat(100_000), "limit of 16"),
        ] {
            let found = parse(text).unwrap_err().to_string();
            assert!(found.contains(wanted), "{found}");
        }
    }
}
