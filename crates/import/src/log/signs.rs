//! Whether a text is the log of some dialect.

use std::borrow::Cow;
use std::ops::ControlFlow;

use super::{layout, wrapper};
use crate::dialect::{Dialect, Signs};
use crate::input::Input;
use crate::{ErrorKind, ReadError, ReadOptions};

/// Whether some line of `text` is one of `signs`, with its wrappers on or off.
pub(crate) fn shows(text: &[u8], signs: &Signs) -> bool {
    signs.sieve.lines(text).any(|line| {
        let line = String::from_utf8_lossy(&text[line]);
        let line = line.trim_end();
        signs.has(line)
            || matches!(unescaped(line), Cow::Owned(inner) if signs.has(&inner))
            || wrapper::message(line).is_some_and(|inner| signs.has(&inner))
    })
}

/// `line` with the quotes that a string of JSON or a cell of a CSV may have escaped. It is enough for a search.
pub(super) fn unescaped(line: &str) -> Cow<'_, str> {
    if line.contains("\\\"") {
        line.replace("\\\"", "\"").into()
    } else if line.contains("\"\"") {
        line.replace("\"\"", "\"").into()
    } else {
        line.into()
    }
}

/// Hands the chunks of `input` to `is_found` until it says so.
pub(crate) fn search(
    input: &Input,
    options: &ReadOptions,
    mut is_found: impl FnMut(&[u8]) -> bool,
) -> Result<(), ReadError> {
    let records = layout::json_records(&input.head(options)?.0.text);
    input.chunks(input.text(records, options)?, |chunk, _| {
        Ok(if is_found(chunk) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    })?;
    Ok(())
}

/// Whether `input` shows any sign of `dialect`. Of a pipe only the first lines are looked at.
pub(crate) fn is_written_in(input: &Input, dialect: &Dialect, options: &ReadOptions) -> bool {
    let has_sign = |text: &[u8]| shows(text, dialect.signs()) || shows(text, dialect.faint_signs());
    let head = input.head(options);
    let mut is_shown = head.is_ok_and(|(head, _)| has_sign(head.text.as_bytes()));
    if is_shown || input.is_pipe() {
        return is_shown;
    }
    let search = search(input, options, |chunk| {
        is_shown = has_sign(chunk);
        is_shown
    });
    // The reader will say what is wrong with a file that cannot be searched.
    is_shown || search.is_err_and(|error| error.kind() != ErrorKind::Binary)
}
