//! States and messages, held as canonical JSON text.

use std::borrow::Cow;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use foldhash::fast::FixedState;
use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

/// A saved result wraps a message in a few more levels, and serde_json reads 128.
const MAX_DEPTH: usize = 100;

/// A state or a message of an external algorithm. Two are equal whatever their spacing and order of keys.
///
/// It prints as its JSON text, and serialises as the JSON that it stands for.
#[derive(Clone, PartialEq, Eq)]
pub struct Json {
    /// Kept, since every step looks its state up several times.
    hash: u64,
    text: Arc<str>,
}

impl Hash for Json {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Json {
    /// The JSON text, with sorted keys and no spaces.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub(crate) fn state(raw: &RawValue) -> Result<Self, String> {
        Self::new(raw, Integers::Any)
    }

    /// Results name a message by its JSON, so its numbers must survive being written there.
    pub(crate) fn message(raw: &RawValue) -> Result<Self, String> {
        Self::new(raw, Integers::Of64Bits)
    }

    fn new(raw: &RawValue, integers: Integers) -> Result<Self, String> {
        let mut writer = Canonical {
            text: String::with_capacity(raw.get().len()),
            rest: raw.get(),
            integers,
        };
        let first = writer.token();
        writer.value(first, 0).map_err(|error| cause(&error))?;
        Ok(Self {
            hash: FixedState::default().hash_one(&writer.text),
            text: writer.text.into(),
        })
    }
}

/// What serde_json found, without a position in text that the user never sees alone.
pub(crate) fn cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.rsplit_once(" at line ")
        .map_or(&*text, |(cause, _)| cause)
        .to_owned()
}

/// Which integers a value may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Integers {
    Any,
    Of64Bits,
}

/// A member of an object that has been written.
struct Member<'a> {
    key: Cow<'a, str>,
    /// Where its text is, counted from the object's first member.
    place: Range<usize>,
}

/// Works on the text, because a parsed value would round large integers and so merge different states.
///
/// It takes one pass, since a parser that is called again for each level costs as much as the program's step.
struct Canonical<'a> {
    text: String,
    /// What is still to be read of some JSON that is known to be well formed.
    rest: &'a str,
    integers: Integers,
}

impl<'a> Canonical<'a> {
    /// The next string, number, word or bracket. Commas and colons say nothing in well-formed JSON.
    fn token(&mut self) -> &'a str {
        let gap = self.rest.bytes().take_while(|&byte| is_gap(byte)).count();
        let rest = &self.rest[gap..];
        let is_inside = |&byte: &u8| !is_gap(byte) && byte != b'}' && byte != b']';
        let length = match rest.as_bytes()[0] {
            b'"' => string_length(rest.as_bytes()),
            b'{' | b'}' | b'[' | b']' => 1,
            _ => rest.bytes().take_while(is_inside).count(),
        };
        self.rest = &rest[length..];
        &rest[..length]
    }

    /// Writes the value that begins with the token `first`.
    fn value(&mut self, first: &str, depth: usize) -> serde_json::Result<()> {
        match first {
            "{" | "[" if depth == MAX_DEPTH => Err(Error::custom(format!(
                "it nests deeper than the limit of {MAX_DEPTH} levels"
            ))),
            "{" => self.object(depth),
            "[" => self.list(depth),
            scalar => self.scalar(scalar),
        }
    }

    fn list(&mut self, depth: usize) -> serde_json::Result<()> {
        self.text.push('[');
        loop {
            let first = self.token();
            if first == "]" {
                break;
            }
            self.value(first, depth + 1)?;
            self.text.push(',');
        }
        self.close(']');
        Ok(())
    }

    fn object(&mut self, depth: usize) -> serde_json::Result<()> {
        self.text.push('{');
        let start = self.text.len();
        let mut members = Vec::new();
        loop {
            let key = self.token();
            if key == "}" {
                break;
            }
            let from = self.text.len() - start;
            self.scalar(key)?;
            self.text.push(':');
            let first = self.token();
            self.value(first, depth + 1)?;
            self.text.push(',');
            members.push(Member {
                key: unquoted(key)?,
                place: from..self.text.len() - start,
            });
        }
        if !members.is_sorted_by(|a, b| a.key < b.key) {
            // Of two equal keys the later counts.
            members.reverse();
            members.sort_by(|a, b| a.key.cmp(&b.key));
            members.dedup_by(|a, b| a.key == b.key);
            let unsorted = self.text.split_off(start);
            for member in members {
                self.text.push_str(&unsorted[member.place]);
            }
        }
        self.close('}');
        Ok(())
    }

    fn scalar(&mut self, raw: &str) -> serde_json::Result<()> {
        match raw.as_bytes()[0] {
            b'"' if raw.contains('\\') => {
                let string: String = serde_json::from_str(raw)?;
                self.text.push_str(&serde_json::to_string(&string)?);
            }
            b'-' | b'0'..=b'9' if raw.contains(['.', 'e', 'E']) || raw == "-0" => {
                let number: f64 = serde_json::from_str(raw)?;
                self.text.push_str(&serde_json::to_string(&number)?);
            }
            b'-' | b'0'..=b'9' if self.integers == Integers::Of64Bits && !fits_64_bits(raw) => {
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

fn is_gap(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b',' || byte == b':'
}

/// The length of the string that `text` begins with, its quotes included.
fn string_length(text: &[u8]) -> usize {
    let mut index = 1;
    while text[index] != b'"' {
        index += if text[index] == b'\\' { 2 } else { 1 };
    }
    index + 1
}

fn unquoted(string: &str) -> serde_json::Result<Cow<'_, str>> {
    if string.contains('\\') {
        serde_json::from_str::<String>(string).map(Cow::Owned)
    } else {
        Ok(Cow::Borrowed(&string[1..string.len() - 1]))
    }
}

fn fits_64_bits(integer: &str) -> bool {
    integer.parse::<i64>().is_ok() || integer.parse::<u64>().is_ok()
}

impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<serde_json::Value>(&self.text)
            .map_err(Error::custom)?
            .serialize(serializer)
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
        let text =
            r#" { "b": [ {"y": 1e2, "x": null}, [], {}, "," ], "\u0061": "\u00e9\n", "c": true } "#;
        assert_eq!(
            state(text).unwrap(),
            r#"{"a":"é\n","b":[{"x":null,"y":100.0},[],{},","],"c":true}"#
        );
    }

    #[test]
    fn it_is_spelt_as_serde_json_would() {
        for text in [
            r#"{"a!": 1, "a": [1,2 ,{"\"": "\\", "\\\"": "]},:"}], "a": {"b": 2, "b": []}, "": -0.5E1}"#,
            r#"[[],[[]],{"é":"\/","z":"\ud83d\ude00", "\n":false},"",-1]"#,
            "\t\"a\\\\\"\r\n",
            "null",
        ] {
            assert_eq!(
                state(text).unwrap(),
                text.parse::<serde_json::Value>().unwrap().to_string()
            );
        }
    }

    #[test]
    fn numbers_are_never_rounded() {
        let text = "[340282366920938463463374607431768211457,0.30000000000000004,-7]";
        assert_eq!(state(text).unwrap(), text);
        assert!(
            Json::message(serde_json::from_str(text).unwrap())
                .unwrap_err()
                .contains("64 bits")
        );
    }

    #[test]
    fn nesting_is_limited() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        assert_eq!(state(&nested(100)), Ok(nested(100)));
        assert!(
            state(&nested(5000))
                .unwrap_err()
                .contains("limit of 100 levels")
        );
    }
}
