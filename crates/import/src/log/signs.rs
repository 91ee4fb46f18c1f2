//! Whether a text is the log of some dialect.

use std::ops::ControlFlow;

use super::wrapper;
use crate::dialect::{Dialect, Signs};
use crate::input::Input;
use crate::{ErrorKind, ReadOptions};

/// Whether some line of `text` is one of `signs`, with its wrappers on or off.
pub(crate) fn shows(text: &[u8], signs: &Signs) -> bool {
    signs.sieve.lines(text).any(|line| {
        let line = String::from_utf8_lossy(&text[line]);
        signs.has(line.trim_end()) || wrapper::message(&line).is_some_and(|inner| signs.has(&inner))
    })
}

/// Whether `input` shows any sign of `dialect`. Of a pipe only the first lines are looked at.
pub(crate) fn is_written_in(input: &Input, dialect: &Dialect, options: &ReadOptions) -> bool {
    let has_sign = |text: &[u8]| shows(text, dialect.signs()) || shows(text, dialect.faint_signs());
    if input.is_pipe() {
        return input
            .head(options)
            .is_ok_and(|(head, _)| has_sign(head.text.as_bytes()));
    }
    let mut is_shown = false;
    let search = input.chunks(options, |chunk, _| {
        is_shown = has_sign(chunk);
        Ok(if is_shown {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    });
    // The reader will say what is wrong with a file that cannot be searched.
    is_shown || search.is_err_and(|error| error.kind() != ErrorKind::Binary)
}
