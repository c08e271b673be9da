//! Typed access to a JSON value that knows its path. Every error starts with that path.

use std::fmt::Display;

use serde_json::{Map, Value};

use super::formula::{Formula, Scope};
use super::schema;
use super::suggest::nearest_or_all;
use crate::error::require;
use crate::{Error, Result};

/// The path of a key or an index under `parent`, as `--set` spells it.
pub fn child_path(parent: &str, child: impl Display) -> String {
    if parent.is_empty() { child.to_string() } else { format!("{parent}.{child}") }
}

/// A value in a config.
pub struct Node<'a> {
    pub path: String,
    pub value: &'a Value,
}

/// A JSON object in a config.
pub struct Object<'a> {
    pub path: String,
    entries: &'a Map<String, Value>,
}

impl<'a> Node<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { path: String::new(), value }
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error::Input(format!("{}: {message}", if self.path.is_empty() { "the config" } else { &self.path }))
    }

    /// An object with any keys.
    pub fn any_object(&self) -> Result<Object<'a>> {
        let entries = self.value.as_object().ok_or_else(|| self.wrong_type("an object in { }"))?;
        Ok(Object { path: self.path.clone(), entries })
    }

    /// An object whose keys are all among the properties of `schema`.
    pub fn object(&self, schema: &Value) -> Result<Object<'a>> {
        let object = self.any_object()?;
        let known = schema::keys(schema);
        if let Some((key, node)) = object.entries().find(|(key, _)| !known.contains(key)) {
            return Err(node.error(format!("unknown key{}", nearest_or_all(key, &known))));
        }
        Ok(object)
    }

    pub fn list(&self) -> Result<Vec<Self>> {
        let values = self.value.as_array().ok_or_else(|| self.wrong_type("a list in [ ]"))?;
        let node = |(index, value)| Self { path: child_path(&self.path, index), value };
        Ok(values.iter().enumerate().map(node).collect())
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.wrong_type("text in quotes"))
    }

    /// One of a few words, in any case, with a dash or a space for `_`.
    pub fn choice<T: Clone>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let word = text.trim().to_lowercase().replace(['-', '–', ' '], "_");
        let chosen = choices.iter().find(|(name, _)| *name == word).map(|(_, choice)| choice.clone());
        chosen.ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            self.error(format!("unknown value {text:?}{}", nearest_or_all(&word, &names)))
        })
    }

    /// A formula. A plain number is the simplest one.
    pub fn formula(&self) -> Result<Formula> {
        let text = match self.value {
            Value::String(text) => text.clone(),
            Value::Number(number) => number.to_string(),
            _ => return Err(self.wrong_type("a number or a formula")),
        };
        Ok(Formula { key: self.path.clone(), text })
    }

    /// A finite constant.
    pub fn real(&self, scope: &Scope) -> Result<f64> {
        scope.constant(&self.formula()?)
    }

    /// A whole constant. One too large for `usize` saturates, and fails its own limit later.
    pub fn count(&self, scope: &Scope) -> Result<usize> {
        let value = self.real(scope)?;
        require!(
            value >= 0.0 && value.fract() == 0.0,
            "{}: must be a positive whole number, not {value}",
            self.path
        );
        Ok(value as usize)
    }

    fn wrong_type(&self, wanted: &str) -> Error {
        let found = match self.value {
            Value::Array(_) => "a list".into(),
            Value::Object(_) => "an object".into(),
            scalar => scalar.to_string(),
        };
        self.error(format!("expected {wanted}, not {found}"))
    }
}

impl<'a> Object<'a> {
    pub fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    pub fn get(&self, key: &str) -> Option<Node<'a>> {
        self.entries.get(key).map(|value| Node { path: child_path(&self.path, key), value })
    }

    pub fn required(&self, key: &str) -> Result<Node<'a>> {
        self.get(key).ok_or_else(|| Error::Input(format!("{}: is missing", child_path(&self.path, key))))
    }

    /// Reads a key that may be absent.
    pub fn optional<T>(&self, key: &str, read: impl FnOnce(Node<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn entries(&self) -> impl Iterator<Item = (&'a str, Node<'a>)> {
        self.entries
            .iter()
            .map(|(key, value)| (key.as_str(), Node { path: child_path(&self.path, key), value }))
    }
}
