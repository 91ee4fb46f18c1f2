//! What a reader has to say: errors, warnings and notes.

use std::fmt;

use bivalent_dag::plain;

/// Why an input could not be read, and where. Its text is safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct ReadError {
    file: Option<String>,
    line: Option<usize>,
    column: Option<usize>,
    cause: String,
    kind: ErrorKind,
}

/// What a program can do about a [`ReadError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The system could not open or read the file.
    Unreadable,
    /// The file is not text.
    Binary,
    /// The input is in no known format.
    Unrecognised,
    /// The input breaks the rules of its format.
    Malformed,
    /// The input can be read in several ways. This is the name of the method of
    /// [`ReadOptions`](crate::ReadOptions) that chooses one.
    Ambiguous(&'static str),
    /// An option has a value that cannot be used.
    BadOption,
    /// The input is past one of the [`limits`](crate::limits).
    TooLarge,
}

impl ErrorKind {
    pub(crate) fn because(self, cause: impl fmt::Display) -> ReadError {
        let cause = plain(&cause.to_string()).into_owned();
        ReadError {
            file: None,
            line: None,
            column: None,
            cause,
            kind: self,
        }
    }
}

/// An input whose places can be named in an error.
pub(crate) trait Located {
    /// The error as one of the input as a whole.
    fn whole(&self, error: ReadError) -> ReadError;

    fn place(&self, at: usize, error: ReadError) -> ReadError;

    fn error_on_line(&self, at: usize, cause: impl fmt::Display) -> ReadError
    where
        Self: Sized,
    {
        self.place(at, ReadError::new(cause))
    }
}

impl ReadError {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        ErrorKind::Malformed.because(cause)
    }

    pub(crate) fn in_file(self, name: &str) -> Self {
        Self {
            file: Some(plain(name).into_owned()).filter(|name| !name.is_empty()),
            ..self
        }
    }

    pub(crate) fn at(self, line: usize, column: Option<usize>) -> Self {
        Self {
            line: Some(line),
            column,
            ..self
        }
    }

    /// Places the error at the byte `offset` of `text`.
    pub(crate) fn within(self, text: &str, offset: usize) -> Self {
        let before = &text.as_bytes()[..offset.min(text.len())];
        let start = memchr::memrchr(b'\n', before).map_or(0, |end| end + 1);
        let column = String::from_utf8_lossy(&before[start..]).chars().count() + 1;
        self.at(memchr::memchr_iter(b'\n', before).count() + 1, Some(column))
    }

    /// The kind of fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file at fault, unless the fault lies in the options or in several files together.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The line, from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// The character within the line, from 1.
    pub fn column(&self) -> Option<usize> {
        self.column
    }

    /// What is wrong, without the place.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!("line {line}"));
        let column = self.column.map(|column| format!("column {column}"));
        let place: Vec<&str> = [&self.file, &line, &column]
            .into_iter()
            .filter_map(Option::as_deref)
            .collect();
        if !place.is_empty() {
            write!(f, "{}: ", place.join(", "))?;
        }
        f.write_str(&self.cause)
    }
}

/// The warnings and notes of one reading.
#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    pub(crate) warnings: Vec<String>,
    pub(crate) notes: Vec<String>,
}

impl Remarks {
    pub(crate) fn warn(&mut self, text: impl fmt::Display) {
        self.warnings.push(plain(&text.to_string()).into_owned());
    }

    pub(crate) fn note(&mut self, text: impl fmt::Display) {
        self.notes.push(plain(&text.to_string()).into_owned());
    }
}

/// `text` in quotes, cut short if it would flood a message.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(200) {
        Some((end, _)) => format!("\"{}…\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

/// The first few of `items`, and how many more there are.
pub(crate) fn some_of(items: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 12;
    let shown = items
        .iter()
        .take(SHOWN)
        .map(AsRef::as_ref)
        .collect::<Vec<_>>()
        .join(", ");
    match items.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// `count` and `noun`, which takes an "s" in the plural.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
