//! The kinds of value that a config's keys have. Each is read, written and described for the schema.

use std::borrow::Cow;
use std::fmt::{Display, Formatter};
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::node::expected;
use crate::error::require;
use crate::formula::{Formula, Scope};
use crate::suggest::nearest_or_all;
use crate::{Error, Result};

/// Implements [`JsonSchema`] for a type whose schema is written out wherever it is used.
macro_rules! inline_schema {
    ($(<$parameter:ident: $bound:path>)? for $type:ty, |$generator:pat_param| $schema:expr) => {
        impl$(<$parameter: $bound>)? JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $schema
            }
        }
    };
}

/// A value with its path in the config, for errors that are found after reading.
#[derive(Clone, Default, Deserialize)]
pub struct Keyed<T>(pub String, pub T);

impl<T> Keyed<T> {
    pub fn key(&self) -> &str {
        &self.0
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error::Input(format!("{}: {message}", self.0))
    }
}

impl<T> std::ops::Deref for Keyed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.1
    }
}

impl<T> std::ops::DerefMut for Keyed<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.1
    }
}

impl<T: Serialize> Serialize for Keyed<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.1.serialize(serializer)
    }
}

inline_schema!(<T: JsonSchema> for Keyed<T>, |generator| generator.subschema_for::<T>());

/// A number or a formula, as it was written.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Literal(Value);

impl TryFrom<Value> for Literal {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let fits = value.is_number() || value.is_string();
        if fits { Ok(Self(value)) } else { Err(expected("a number or a formula", &value)) }
    }
}

inline_schema!(for Literal, |_| json_schema!({ "type": ["number", "string"] }));

pub type Number = Keyed<Literal>;

impl Number {
    /// A default. It is valid, so it needs no key.
    pub fn of(value: impl Into<Value>) -> Self {
        Self(String::new(), Literal(value.into()))
    }

    pub fn text(&self) -> String {
        let Literal(value) = &self.1;
        value.as_str().map_or_else(|| value.to_string(), str::to_owned)
    }

    /// A plain number is the simplest formula.
    pub fn formula(&self) -> Formula {
        Formula::keyed(self.key(), self.text())
    }

    /// A finite constant.
    pub fn real(&self, scope: &Scope) -> Result<f64> {
        scope.constant(&self.formula())
    }

    /// A whole constant. One too large for `usize` saturates, and fails its own limit later.
    pub fn count(&self, scope: &Scope) -> Result<usize> {
        let value = self.real(scope)?;
        require!(
            value >= 0.0 && value.fract() == 0.0,
            "{}: must be a positive whole number, not {value}",
            self.key()
        );
        Ok(value as usize)
    }
}

/// The value of a key that may be absent.
pub fn real(number: &Option<Number>, scope: &Scope) -> Result<Option<f64>> {
    number.as_ref().map(|number| number.real(scope)).transpose()
}

/// Gives an absent key its default, so that the resolved config holds it.
pub fn pin(number: &mut Option<Number>, default: impl Into<Value>) -> &Number {
    number.get_or_insert_with(|| Number::of(default))
}

/// `[low, high]`.
pub type Interval = Keyed<Vec<Number>>;

impl Interval {
    pub fn ends(&self, scope: &Scope) -> Result<[f64; 2]> {
        let [low, high] = &self[..] else { return Err(self.error("expected two numbers, [low, high]")) };
        Ok([low.real(scope)?, high.real(scope)?])
    }
}

/// An object whose keys the user chooses, in their order.
#[derive(Clone)]
pub struct Named<T>(pub Vec<(String, T)>);

impl<T> Named<T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
            type Value = Named<T>;

            fn expecting(&self, formatter: &mut Formatter) -> std::fmt::Result {
                formatter.write_str("an object")
            }

            fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Named<T>, M::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Named)
            }
        }
        deserializer.deserialize_map(Entries(PhantomData))
    }
}

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

inline_schema!(<T: JsonSchema> for Named<T>, |generator| {
    json_schema!({ "type": "object", "additionalProperties": generator.subschema_for::<T>() })
});

/// A type whose values have names in a config. The first name of a value is the one that is written.
pub trait Keyword: Copy + PartialEq + 'static {
    const NAMES: &[(&str, Self)];
}

/// One of a few words, in any case, with a dash or a space for `_`.
#[derive(Clone, Copy, PartialEq)]
pub struct Word<T>(pub T);

impl<T: Keyword> Word<T> {
    pub fn parse(text: &str) -> Result<Self, String> {
        let word = text.trim().to_lowercase().replace(['-', '–', ' '], "_");
        let chosen = T::NAMES.iter().find(|(name, _)| *name == word).map(|&(_, choice)| Self(choice));
        chosen.ok_or_else(|| format!("unknown value {text:?}{}", nearest_or_all(&word, &Self::names())))
    }

    fn names() -> Vec<&'static str> {
        T::NAMES.iter().map(|(name, _)| *name).collect()
    }
}

impl<'de, T: Keyword> Deserialize<'de> for Word<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Parsing within the visitor puts the word's own path on an error.
        struct Text<T>(PhantomData<T>);

        impl<T: Keyword> Visitor<'_> for Text<T> {
            type Value = Word<T>;

            fn expecting(&self, formatter: &mut Formatter) -> std::fmt::Result {
                formatter.write_str("text")
            }

            fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Word<T>, E> {
                Word::parse(text).map_err(E::custom)
            }
        }
        deserializer.deserialize_string(Text(PhantomData))
    }
}

impl<T: Keyword> Serialize for Word<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::NAMES.iter().find(|(_, choice)| *choice == self.0).map(|(name, _)| name).serialize(serializer)
    }
}

inline_schema!(<T: Keyword> for Word<T>, |_| json_schema!({ "enum": Self::names() }));
