//! States and messages, held as canonical JSON text.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

/// A saved result wraps a message in a few more levels, and serde_json reads 128.
const MAX_DEPTH: usize = 100;

/// A state or a message of an external algorithm. Two are equal whatever their spacing and order of keys.
///
/// It prints as its JSON text, and serialises as the JSON that it stands for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Json(Arc<str>);

impl Json {
    /// The JSON text, with sorted keys and no spaces.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn state(raw: &RawValue) -> Result<Self, String> {
        Self::new(raw, true)
    }

    /// Results name a message by its JSON, so its numbers must survive being written there.
    pub(crate) fn message(raw: &RawValue) -> Result<Self, String> {
        Self::new(raw, false)
    }

    fn new(raw: &RawValue, big_integers: bool) -> Result<Self, String> {
        let mut writer = Canonical { text: String::with_capacity(raw.get().len()), big_integers };
        writer.write(raw.get(), 0).map_err(|error| cause(&error))?;
        Ok(Self(writer.text.into()))
    }
}

/// What serde_json found, without a position in text that the user never sees alone.
pub(crate) fn cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause).to_owned()
}

/// Works on the text, because a parsed value would round large integers and so merge different states.
struct Canonical {
    text: String,
    big_integers: bool,
}

impl Canonical {
    fn write(&mut self, raw: &str, depth: usize) -> serde_json::Result<()> {
        match raw.as_bytes()[0] {
            b'{' | b'[' if depth == MAX_DEPTH => {
                return Err(Error::custom(format!("it nests deeper than the limit of {MAX_DEPTH} levels")));
            }
            b'{' => {
                self.text.push('{');
                for (key, value) in serde_json::from_str::<BTreeMap<String, &RawValue>>(raw)? {
                    self.text.push_str(&serde_json::to_string(&key)?);
                    self.text.push(':');
                    self.write(value.get(), depth + 1)?;
                    self.text.push(',');
                }
                self.close('}');
            }
            b'[' => {
                self.text.push('[');
                for item in serde_json::from_str::<Vec<&RawValue>>(raw)? {
                    self.write(item.get(), depth + 1)?;
                    self.text.push(',');
                }
                self.close(']');
            }
            b'"' if raw.contains('\\') => {
                self.text.push_str(&serde_json::to_string(&serde_json::from_str::<String>(raw)?)?);
            }
            b'-' | b'0'..=b'9' if raw.contains(['.', 'e', 'E']) || raw == "-0" => {
                self.text.push_str(&serde_json::to_string(&serde_json::from_str::<f64>(raw)?)?);
            }
            b'-' | b'0'..=b'9'
                if !self.big_integers && raw.parse::<i64>().is_err() && raw.parse::<u64>().is_err() =>
            {
                return Err(Error::custom(
                    "an integer in a message is limited to 64 bits; send it as a string",
                ));
            }
            _ => self.text.push_str(raw),
        }
        Ok(())
    }

    fn close(&mut self, bracket: char) {
        if self.text.ends_with(',') {
            self.text.pop();
        }
        self.text.push(bracket);
    }
}

impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<serde_json::Value>(&self.0).map_err(Error::custom)?.serialize(serializer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn state(text: &str) -> Result<String, String> {
        Json::state(serde_json::from_str(text).unwrap()).map(|json| json.to_string())
    }

    #[test]
    fn spelling_does_not_matter() {
        let text = r#" { "b": [ {"y": 1e2, "x": null}, [], {}, "," ], "\u0061": "\u00e9\n", "c": true } "#;
        assert_eq!(state(text).unwrap(), r#"{"a":"é\n","b":[{"x":null,"y":100.0},[],{},","],"c":true}"#);
    }

    #[test]
    fn numbers_are_never_rounded() {
        let text = "[340282366920938463463374607431768211457,0.30000000000000004,-7]";
        assert_eq!(state(text).unwrap(), text);
        assert!(Json::message(serde_json::from_str(text).unwrap()).unwrap_err().contains("64 bits"));
    }

    #[test]
    fn nesting_is_limited() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        assert_eq!(state(&nested(100)), Ok(nested(100)));
        assert!(state(&nested(5000)).unwrap_err().contains("limit of 100 levels"));
    }
}
