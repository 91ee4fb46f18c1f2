//! Readers for `#[serde(deserialize_with)]`: each takes the text of a flag, or the same thing as data.

use std::ffi::OsString;
use std::fmt::Display;
use std::path::PathBuf;
use std::slice;
use std::str::FromStr;
use std::time::Duration;

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::parse;

/// How the parts of a value are put together in the text of its flag.
#[derive(Clone, Copy)]
struct Marks {
    /// Between the items of a list.
    list: &'static str,
    /// Between the two halves of a pair.
    pair: &'static str,
}

const USUAL: Marks = Marks {
    list: ",",
    pair: "@",
};

/// The items of a value that may be given any number of times.
pub fn items(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        one => slice::from_ref(one),
    }
}

/// The text that a flag would have for `value`.
pub fn text(value: &Value) -> Result<String, String> {
    spell(value, USUAL)
}

fn spell(value: &Value, marks: Marks) -> Result<String, String> {
    let mut parts = Vec::new();
    match value {
        Value::String(text) => parts.push(text.clone()),
        Value::Number(number) if number.is_f64() => {
            // Rust writes a whole one without a fraction or an exponent.
            parts.extend(number.as_f64().map(|float| float.to_string()));
        }
        Value::Array(items) => {
            for item in items {
                parts.push(spell(item, marks)?);
            }
        }
        Value::Object(_) if OsString::deserialize(value).is_ok() => {
            return Err("it is not valid Unicode".to_owned());
        }
        Value::Object(pairs) => {
            for (key, item) in pairs {
                parts.push(format!("{key}{}{}", marks.pair, spell(item, marks)?));
            }
        }
        other => parts.push(other.to_string()),
    }
    Ok(parts.join(marks.list))
}

/// Converts a value that is given at most once.
pub fn optional<'de, D: Deserializer<'de>, T, E: Display>(
    deserializer: D,
    convert: impl FnOnce(&Value) -> Result<T, E>,
) -> Result<Option<T>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        value => convert(&value).map(Some).map_err(Error::custom),
    }
}

fn marked<'de, D: Deserializer<'de>, T, E: Display>(
    deserializer: D,
    marks: Marks,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>, D::Error> {
    optional(deserializer, |value| {
        parse(&spell(value, marks)?).map_err(|error| error.to_string())
    })
}

/// A value that is given at most once, read by the parser of its flag.
pub fn one<'de, D: Deserializer<'de>, T, E: Display>(
    deserializer: D,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>, D::Error> {
    marked(deserializer, USUAL, parse)
}

fn texts<'de, D: Deserializer<'de>>(
    deserializer: D,
    marks: Marks,
) -> Result<Vec<String>, D::Error> {
    let value = Value::deserialize(deserializer)?;
    let texts = items(&value).iter().map(|item| spell(item, marks));
    texts.collect::<Result<_, _>>().map_err(Error::custom)
}

/// Any number of values, also between commas, each read by the parser of their flag.
pub fn many<'de, D: Deserializer<'de>, T, E: Display>(
    deserializer: D,
    parse: impl Fn(&str) -> Result<T, E>,
) -> Result<Vec<T>, D::Error> {
    let texts = texts(deserializer, USUAL)?;
    let parts = texts.iter().flat_map(|text| text.split(','));
    parts.map(|it| parse(it).map_err(Error::custom)).collect()
}

/// [`one`], by `FromStr`.
pub fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    one(deserializer, str::parse)
}

/// [`many`], by `FromStr`.
pub fn listed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    many(deserializer, str::parse)
}

/// Any number of values that may hold commas.
pub fn repeated<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    let texts = texts(deserializer, USUAL)?;
    let parsed = texts.iter().map(|text| text.parse().map_err(Error::custom));
    parsed.collect()
}

/// Any number of `A=B` or pairs, each read by the parser of their flag.
pub fn equations<'de, D: Deserializer<'de>, T, E: Display>(
    deserializer: D,
    parse: impl Fn(&str) -> Result<T, E>,
) -> Result<Vec<T>, D::Error> {
    let texts = texts(deserializer, Marks { pair: "=", ..USUAL })?;
    let parsed = texts.iter().map(|text| parse(text).map_err(Error::custom));
    parsed.collect()
}

/// `I/N`, or a list of the two.
pub fn fraction<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    marked(deserializer, Marks { list: "/", ..USUAL }, str::parse)
}

/// `MIN..MAX`, or a list of the two.
pub fn range<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    marked(
        deserializer,
        Marks {
            list: "..",
            ..USUAL
        },
        str::parse,
    )
}

/// A whole number from 1.
pub fn positive<'de, D: Deserializer<'de>, T: FromStr + PartialOrd + From<u8>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    one(deserializer, |text| match text.parse() {
        Ok(number) if number >= T::from(1) => Ok(number),
        _ => Err("write a whole number from 1"),
    })
}

/// A size with its unit, or a number of bytes.
pub fn size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    one(deserializer, parse::size)
}

/// A duration with its unit, or a number of seconds.
pub fn duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    optional(deserializer, |value| parse::duration(&time_text(value)?))
}

/// As [`duration`], where the text too may be a number of seconds.
pub fn timeout<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    optional(deserializer, |value| parse::timeout(&time_text(value)?))
}

fn time_text(value: &Value) -> Result<String, String> {
    match value.as_f64() {
        Some(seconds) => Ok(format!("{seconds:.9}s")),
        None => text(value),
    }
}

/// A path that is not valid Unicode is written as serde writes an `OsString`.
fn path(value: &Value) -> Result<PathBuf, String> {
    let path = match OsString::deserialize(value) {
        Ok(path) if value.is_object() => path,
        _ => text(value)?.into(),
    };
    if path.is_empty() {
        return Err("a path cannot be empty".to_owned());
    }
    Ok(path.into())
}

/// Any number of paths.
pub fn paths<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<PathBuf>, D::Error> {
    let value = Value::deserialize(deserializer)?;
    let paths = items(&value).iter().map(path);
    paths.collect::<Result<_, _>>().map_err(Error::custom)
}

/// The path of a file. The standard streams belong to the host.
pub fn file_name(value: &Value) -> Result<PathBuf, String> {
    let path = path(value)?;
    if parse::is_stdout(&path) {
        return Err(format!(
            "it needs the name of a file, not {}",
            path.display()
        ));
    }
    Ok(path)
}

/// At most one [`file_name`].
pub fn file<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<PathBuf>, D::Error> {
    optional(deserializer, file_name)
}
