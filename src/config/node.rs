//! A JSON value that knows its path, as a source for `serde`. Every error starts with that path.

use std::fmt::Display;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor};
use serde_json::Value;

use crate::suggest::nearest_or_all;
use crate::{Error, Result};

/// The path of a key or an index under `parent`, as `--set` spells it.
pub fn child_path(parent: &str, child: impl Display) -> String {
    if parent.is_empty() { child.to_string() } else { format!("{parent}.{child}") }
}

/// Reads a whole document.
pub fn read<T: DeserializeOwned>(value: &Value) -> Result<T> {
    T::deserialize(Node { path: String::new(), value }).map_err(|fault| Error::Input(fault.to_string()))
}

/// The message for a value of the wrong type.
pub fn expected(wanted: &str, found: &Value) -> String {
    let found = match found {
        Value::Array(_) => "a list".into(),
        Value::Object(_) => "an object".into(),
        scalar => scalar.to_string(),
    };
    format!("expected {wanted}, not {found}")
}

pub fn unknown_key(key: &str, known: &[&str]) -> String {
    format!("unknown key{}", nearest_or_all(key, known))
}

/// An error on its way out. The innermost node that it passes gives it a path.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("{0}")]
    InValue(String),
    #[error("{0}: {1}")]
    InKey(String, String),
    #[error("{0}: {1}")]
    Located(String, String),
}

impl de::Error for Fault {
    fn custom<T: Display>(message: T) -> Self {
        Self::InValue(message.to_string())
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Self::InKey(key.into(), unknown_key(key, known))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::InKey(key.into(), "is missing".into())
    }
}

struct Node<'a> {
    path: String,
    value: &'a Value,
}

impl Node<'_> {
    fn locate(&self, fault: Fault) -> Fault {
        match fault {
            Fault::InValue(message) if self.path.is_empty() => Fault::Located("the config".into(), message),
            Fault::InValue(message) => Fault::Located(self.path.clone(), message),
            Fault::InKey(key, message) => Fault::Located(child_path(&self.path, key), message),
            located => located,
        }
    }

    fn visit_if<'de, V: Visitor<'de>>(self, fits: bool, wanted: &str, visitor: V) -> Result<V::Value, Fault> {
        if fits {
            self.deserialize_any(visitor)
        } else {
            Err(self.locate(Fault::InValue(expected(wanted, self.value))))
        }
    }
}

impl<'de> Deserializer<'de> for Node<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let child = |key: &dyn Display, value| Node { path: child_path(&self.path, key), value };
        let visited = match self.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(truth) => visitor.visit_bool(*truth),
            Value::Number(number) => match number.as_i64() {
                Some(whole) => visitor.visit_i64(whole),
                None => visitor.visit_f64(number.as_f64().unwrap_or(f64::NAN)),
            },
            Value::String(text) => visitor.visit_str(text),
            Value::Array(list) => visitor
                .visit_seq(SeqDeserializer::new(list.iter().zip(0..).map(|(value, n)| child(&n, value)))),
            Value::Object(entries) => {
                let entries = entries.iter().map(|(key, value)| (key.as_str(), child(key, value)));
                visitor.visit_map(MapDeserializer::new(entries))
            }
        };
        visited.map_err(|fault| self.locate(fault))
    }

    /// A key that is present has a value, so `null` is of the wrong type.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_some(self)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let fits = self.value.is_boolean();
        self.visit_if(fits, "true or false, without quotes", visitor)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let fits = self.value.is_string();
        self.visit_if(fits, "text in quotes", visitor)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let fits = self.value.is_array();
        self.visit_if(fits, "a list in [ ]", visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let fits = self.value.is_object();
        self.visit_if(fits, "an object in { }", visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_map(visitor)
    }

    /// The one tuple struct is [`Keyed`](super::values::Keyed), which gets the path and then the value.
    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: usize,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let path = Value::from(self.path.as_str());
        let pair = [&path, self.value].map(|value| Node { path: self.path.clone(), value });
        visitor.visit_seq(SeqDeserializer::new(pair.into_iter())).map_err(|fault| self.locate(fault))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str bytes byte_buf unit unit_struct newtype_struct
        tuple enum identifier ignored_any
    }
}

impl IntoDeserializer<'_, Fault> for Node<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
