//! From bytes to text with `\n` line ends, whatever saved them.

use std::borrow::Cow;
use std::sync::LazyLock;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use regex::bytes::{Captures, Regex};

use super::archive::Kind;
use super::zeros;
use crate::error::{ErrorKind, Remarks, quote};
use crate::{ReadError, ReadOptions};

/// How many bytes are enough to tell text from other data.
pub(crate) const PROBE_BYTES: usize = 4096;

const UTF_32LE_MARK: &[u8] = b"\xff\xfe\0\0";
const UTF_32BE_MARK: &[u8] = b"\0\0\xfe\xff";

/// Refuses what is plainly not text, given the start of a file.
pub(crate) fn check_text(bytes: &[u8]) -> Result<(), ReadError> {
    const PACKED: [&[u8]; 4] = [b"\x1f\x8b", b"BZh91AY", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"];
    const WORKBOOKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];
    let head = &bytes[..bytes.len().min(PROBE_BYTES)];
    let wide = Encoding::for_bom(head).is_some()
        || head.starts_with(UTF_32BE_MARK)
        || utf16(head).is_some();
    // A crash can leave zeros in a log, and a stray one does not make a file binary.
    let filled = zeros::without_holes(head);
    let text = filled
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(&filled[..], |last| &filled[..last]);
    let controls = text
        .iter()
        .filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31))
        .count();
    let is_tar = Kind::of(head) == Some(Kind::Tar);
    if PACKED.iter().any(|magic| head.starts_with(magic)) {
        let cause = "the file is compressed, and only plain gzip is read; unpack it, or pipe its text to `-`";
        Err(ErrorKind::Unrecognised.because(cause))
    } else if WORKBOOKS.iter().any(|magic| head.starts_with(magic)) || is_tar {
        let cause = "the file is an archive inside another, or a workbook that is not .xlsx; unpack it, or save the sheet as CSV";
        Err(ErrorKind::Unrecognised.because(cause))
    } else if text.contains(&0) && controls * 20 > text.len() && !wide {
        Err(ErrorKind::Binary.because("the file is binary data, not text"))
    } else {
        Ok(())
    }
}

/// The text of the file `name`.
pub(crate) fn decode<'a>(
    name: &str,
    bytes: Cow<'a, [u8]>,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Cow<'a, str>, ReadError> {
    check_text(&bytes)?;
    if let Some(text) = utf32(&bytes) {
        return Ok(tidy(text?.into()));
    }
    let known = known(&bytes, options)?;
    let bytes = match known {
        Some(encoding) if encoding != UTF_8 => bytes,
        _ => match into_utf8(bytes) {
            Ok(text) => return Ok(tidy(text)),
            Err(bytes) => bytes,
        },
    };
    let encoding = known.unwrap_or_else(|| guess(&bytes));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes);
    if damaged || known.is_none() {
        let odd = text
            .find(|c: char| {
                if damaged {
                    c == '\u{fffd}'
                } else {
                    !c.is_ascii()
                }
            })
            .unwrap_or(0);
        remarks.warn(
            doubt(encoding, damaged)
                .in_file(name)
                .at(text[..odd].matches('\n').count() + 1, None),
        );
    }
    Ok(tidy(text.into_owned().into()))
}

/// The encoding that a byte-order mark, the options or the zeros of UTF-16 give.
pub(super) fn known(
    bytes: &[u8],
    options: &ReadOptions,
) -> Result<Option<&'static Encoding>, ReadError> {
    let asked = options.encoding.as_deref().map(by_label).transpose()?;
    Ok(Encoding::for_bom(bytes)
        .map(|(encoding, _)| encoding)
        .or(asked)
        .or_else(|| utf16(bytes)))
}

/// The warning for text that is damaged, or whose encoding is a guess.
pub(super) fn doubt(encoding: &'static Encoding, is_damaged: bool) -> ReadError {
    let cause = if is_damaged {
        format!(
            "some bytes are not {}, and are read as \u{fffd}",
            encoding.name()
        )
    } else {
        "the file is not UTF-8, and is read as windows-1252".to_owned()
    };
    ReadError::new(format!("{cause}; --encoding names another encoding"))
}

/// Drops the colours and the no-break spaces that a log picks up from a terminal or a web page.
pub(crate) fn without_styling(text: &[u8]) -> Cow<'_, [u8]> {
    static STYLING: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"\x1b\[[0-9;]*[mK]|\u{a0}").expect("the expression is a constant")
    });
    STYLING.replace_all(
        text,
        |found: &Captures| if found[0][0] == 0x1b { "" } else { " " },
    )
}

fn by_label(label: &str) -> Result<&'static Encoding, ReadError> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        let cause = format!(
            "--encoding {} is unknown; try a name such as windows-1250",
            quote(label)
        );
        ErrorKind::BadOption.because(cause)
    })
}

fn into_utf8(bytes: Cow<'_, [u8]>) -> Result<Cow<'_, str>, Cow<'_, [u8]>> {
    match bytes {
        Cow::Borrowed(bytes) => str::from_utf8(bytes)
            .map(Cow::from)
            .map_err(|_| bytes.into()),
        Cow::Owned(bytes) => String::from_utf8(bytes)
            .map(Cow::from)
            .map_err(|error| error.into_bytes().into()),
    }
}

/// Text in a code page is hardly ever valid UTF-8 outside ASCII, so mostly valid text is damaged UTF-8.
pub(super) fn guess(bytes: &[u8]) -> &'static Encoding {
    let balance = |chunk: std::str::Utf8Chunk| {
        chunk.valid().chars().filter(|c| !c.is_ascii()).count() as i64
            - chunk.invalid().len() as i64
    };
    if bytes.utf8_chunks().map(balance).sum::<i64>() > 0 {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// Recordings are mostly ASCII, so in UTF-16 every other byte is zero.
fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(PROBE_BYTES)].chunks_exact(2);
    let mostly = |zero: usize| {
        pairs
            .clone()
            .filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0)
            .count()
            * 2
            > pairs.len()
    };
    if mostly(1) {
        Some(UTF_16LE)
    } else {
        mostly(0).then_some(UTF_16BE)
    }
}

pub(super) fn is_utf32(bytes: &[u8]) -> bool {
    bytes.starts_with(UTF_32LE_MARK) || bytes.starts_with(UTF_32BE_MARK)
}

fn utf32(bytes: &[u8]) -> Option<Result<String, ReadError>> {
    let unit = match bytes.get(..4)? {
        UTF_32LE_MARK => u32::from_le_bytes,
        UTF_32BE_MARK => u32::from_be_bytes,
        _ => return None,
    };
    let text: Option<String> = bytes
        .chunks(4)
        .map(|four| char::from_u32(unit(four.try_into().ok()?)))
        .collect();
    Some(text.ok_or_else(|| ReadError::new("the file is marked as UTF-32, but is not")))
}

/// Drops byte-order marks, even those that joining files leaves inside, end-of-file padding, and Markdown's fences.
fn tidy(mut text: Cow<'_, str>) -> Cow<'_, str> {
    const PADDING: [char; 2] = ['\0', '\u{1a}'];
    if memchr::memchr(b'\r', text.as_bytes()).is_some() {
        let mut unix = String::with_capacity(text.len());
        let mut start = 0;
        for at in memchr::memchr_iter(b'\r', text.as_bytes()) {
            unix.push_str(&text[start..at]);
            start = at + 1;
            if !text[start..].starts_with('\n') {
                unix.push('\n');
            }
        }
        unix.push_str(&text[start..]);
        text = unix.into();
    }
    if memchr::memmem::find(text.as_bytes(), "\u{feff}".as_bytes()).is_some() {
        text = text
            .trim_start_matches('\u{feff}')
            .replace("\n\u{feff}", "\n")
            .into();
    }
    if memchr::memmem::find(text.as_bytes(), b"```").is_some() {
        static FENCE: LazyLock<regex::Regex> =
            LazyLock::new(|| crate::pattern::fixed(r"(?m)^ *```+ *[[:word:]-]* *$"));
        text = FENCE.replace_all(&text, "").into_owned().into();
    }
    if text.ends_with(PADDING) {
        text = text.trim_end_matches(PADDING).to_owned().into();
    }
    text
}
