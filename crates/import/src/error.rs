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
}

impl ReadError {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self { file: None, line: None, column: None, cause: plain(&cause.to_string()).into_owned() }
    }

    pub(crate) fn in_file(self, name: &str) -> Self {
        Self { file: Some(plain(name).into_owned()).filter(|name| !name.is_empty()), ..self }
    }

    pub(crate) fn at(self, line: usize, column: Option<usize>) -> Self {
        Self { line: Some(line), column, ..self }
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
        let place: Vec<&str> =
            [&self.file, &line, &column].into_iter().filter_map(Option::as_deref).collect();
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
    let shown = items.iter().take(SHOWN).map(AsRef::as_ref).collect::<Vec<_>>().join(", ");
    match items.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// `count` and `noun`, which takes an "s" in the plural.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
