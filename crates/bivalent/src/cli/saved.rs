//! Reading back a saved result, schedule or script.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::de::DeserializeOwned;

use crate::cli::Result;

/// Far above any real result, and it stops a device or a recording given by mistake from filling the memory.
const MAX_BYTES: u64 = 256 << 20;

/// Reads the text in the file at `path`, or in standard input for `-`. `what` says what it should be.
pub fn text(path: &Path, what: &str) -> Result<String> {
    let (stdin, name) = (path == Path::new("-"), name(path));
    let mut bytes = Vec::new();
    let mut load = |source: &mut dyn Read| source.take(MAX_BYTES + 1).read_to_end(&mut bytes);
    let loaded = if stdin {
        load(&mut io::stdin())
    } else {
        File::open(path).and_then(|mut it| load(&mut it))
    };
    if loaded.map_err(|error| format!("{name}: cannot read it: {error}"))? as u64 > MAX_BYTES {
        return Err(format!("{name}: {what} is limited to {} MiB", MAX_BYTES >> 20).into());
    }
    let text = decode(&bytes);
    if text.trim().is_empty() {
        return Err(format!("{name}: it is empty, but should hold {what}").into());
    }
    Ok(text)
}

/// Reads that [`text`] as JSON.
pub fn read<T: DeserializeOwned>(path: &Path, what: &str) -> Result<T> {
    parse(&text(path, what)?, path, what)
}

/// Parses the `text` of the file at `path` as JSON.
pub fn parse<T: DeserializeOwned>(text: &str, path: &Path, what: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| {
        let (name, text) = (name(path), error.to_string());
        let cause = text
            .rsplit_once(" at line ")
            .map_or(&*text, |(cause, _)| cause);
        let cause: String = cause.chars().take(300).collect();
        format!(
            "{name}:{}:{}: this is not {what}: {cause}",
            error.line(),
            error.column().max(1)
        )
        .into()
    })
}

/// What to call `path` in a message.
pub fn name(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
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
