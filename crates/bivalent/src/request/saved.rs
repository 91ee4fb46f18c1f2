//! Reading back a saved result, schedule or script.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};

use super::error::{Error, Result};
use super::values;

/// Far above any real result, and it stops a device or a recording given by mistake from filling the memory.
const MAX_BYTES: u64 = 256 << 20;

/// Where something was saved.
#[derive(Clone, Debug)]
pub enum Saved {
    /// `-` is standard input.
    File(PathBuf),
    Memory(Document),
}

/// A text in memory, and what messages call it.
#[derive(Clone, Debug, Deserialize)]
pub struct Document {
    name: String,
    text: String,
}

impl Saved {
    /// The parser of a flag.
    pub fn parser() -> impl TypedValueParser<Value = Self> {
        PathBufValueParser::new().map(Self::File)
    }

    /// The reader of a keyword, which is a path or a [`Document`].
    pub fn read<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Self>, D::Error> {
        values::optional(deserializer, |value| match Document::deserialize(value) {
            Ok(document) if value.is_object() => Ok(Self::Memory(document)),
            _ => values::file_name(value).map(Self::File),
        })
    }

    /// What to call it in a message.
    pub fn name(&self) -> String {
        match self {
            Self::File(path) if path == Path::new("-") => "standard input".to_owned(),
            Self::File(path) => path.display().to_string(),
            Self::Memory(document) => document.name.clone(),
        }
    }

    /// An error that names it.
    pub fn error(&self, cause: impl Display) -> Error {
        format!("{}: {cause}", self.name()).into()
    }

    /// Its text. `what` says what that should be.
    pub fn text(&self, what: &str) -> Result<String> {
        let text = match self {
            Self::Memory(document) => document.text.clone(),
            Self::File(path) => {
                let bytes =
                    load(path).map_err(|error| self.error(format!("cannot read it: {error}")))?;
                if bytes.len() as u64 > MAX_BYTES {
                    let limit = MAX_BYTES >> 20;
                    return Err(self.error(format!("{what} is limited to {limit} MiB")));
                }
                decode(&bytes)
            }
        };
        if text.trim().is_empty() {
            return Err(self.error(format!("it is empty, but should hold {what}")));
        }
        Ok(text)
    }

    /// Parses its `text` as JSON.
    pub fn parse<T: DeserializeOwned>(&self, text: &str, what: &str) -> Result<T> {
        serde_json::from_str(text).map_err(|error| {
            let whole = error.to_string();
            let cause = match whole.rsplit_once(" at line ") {
                Some((cause, _)) => cause,
                None => &whole,
            };
            let cause: String = cause.chars().take(300).collect();
            let place = format!("{}:{}:{}", self.name(), error.line(), error.column().max(1));
            format!("{place}: this is not {what}: {cause}").into()
        })
    }
}

/// At most one byte more than the limit.
fn load(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path)?)
    };
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// JSON starts with an ASCII character, so even without a byte-order mark the first bytes tell the encoding.
fn decode(bytes: &[u8]) -> String {
    let encoding: &'static Encoding = match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // This lets a byte-order mark override the guess.
    encoding.decode(bytes).0.trim_end_matches('\x1a').to_owned()
}

#[test]
fn every_encoding_gives_the_same_text() {
    for text in ["[\"é\"]\r\n", "\u{feff}[\"é\"]\r\n"] {
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.as_bytes(), &little, &big, b"[\"\xe9\"]\r\n"] {
            assert_eq!(decode(bytes), "[\"é\"]\r\n");
        }
    }
}
