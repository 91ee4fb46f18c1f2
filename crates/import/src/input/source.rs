//! The text of one input, and places in it.

use std::borrow::Cow;
use std::fmt::Display;

use super::decode::{decode, without_styling};
use crate::error::{ErrorKind, Located, Remarks, quote};
use crate::limits::MAX_LINE_BYTES;
use crate::{ReadError, ReadOptions};

/// A decoded file.
#[derive(Debug)]
pub(crate) struct Source<'a> {
    pub(crate) name: String,
    pub(crate) text: Cow<'a, str>,
}

impl<'a> Source<'a> {
    pub(crate) fn decode(
        name: &str,
        bytes: Cow<'a, [u8]>,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<Self, ReadError> {
        let text = decode(name, bytes, options, remarks).map_err(|error| error.in_file(name))?;
        Ok(Self {
            name: name.to_owned(),
            text,
        })
    }

    pub(crate) fn strip_styling(&mut self) {
        if let Cow::Owned(bytes) = without_styling(self.text.as_bytes()) {
            self.text = String::from_utf8_lossy(&bytes).into_owned().into();
        }
    }

    /// Likewise if it has colours. A table without any keeps its no-break spaces, which may group digits.
    pub(crate) fn strip_colours(&mut self) {
        if memchr::memchr(0x1b, self.text.as_bytes()).is_some() {
            self.strip_styling();
        }
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.text.trim_start().is_empty()
    }

    /// Where `part`, which is a slice of the text, begins.
    pub(crate) fn offset(&self, part: &str) -> usize {
        (part.as_ptr() as usize)
            .saturating_sub(self.text.as_ptr() as usize)
            .min(self.text.len())
    }

    /// The number of the line that holds `offset`. It takes a pass over the text, so it is for messages.
    pub(crate) fn line(&self, offset: usize) -> usize {
        memchr::memchr_iter(b'\n', &self.text.as_bytes()[..offset.min(self.text.len())]).count() + 1
    }

    pub(crate) fn error(&self, cause: impl Display) -> ReadError {
        ReadError::new(cause).in_file(&self.name)
    }

    pub(crate) fn error_at(&self, offset: usize, cause: impl Display) -> ReadError {
        self.error(cause).within(&self.text, offset)
    }

    /// Refuses a line that is too long, in strides of the longest line allowed.
    pub(crate) fn check_lines(&self) -> Result<(), ReadError> {
        let mut start = 0;
        while let Some(stride) = self.text.as_bytes().get(start..=start + MAX_LINE_BYTES) {
            start +=
                1 + memchr::memrchr(b'\n', stride).ok_or_else(|| self.place(start, long_line()))?;
        }
        Ok(())
    }
}

/// A place in a text is its offset, since it takes a pass over the text to find its line.
impl Located for Source<'_> {
    fn whole(&self, error: ReadError) -> ReadError {
        error.in_file(&self.name)
    }

    fn place(&self, offset: usize, error: ReadError) -> ReadError {
        error.in_file(&self.name).at(self.line(offset), None)
    }
}

pub(super) fn long_line() -> ReadError {
    ErrorKind::TooLarge.because(format!(
        "the line is longer than the limit of {MAX_LINE_BYTES} bytes"
    ))
}

/// A sample of `text`, to show what could not be read.
pub(crate) fn sample_line(text: &str) -> String {
    let mut lines = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.contains("(?<"));
    let telling = lines
        .clone()
        .take(10_000)
        .find(|line| line.contains("eader"));
    quote(telling.or_else(|| lines.next()).unwrap_or_default())
}
