//! The flags that every command takes, and the standard streams.
//!
//! Nothing here panics on a closed stream, as `println!` would.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::thread;

use bivalent::plain;
use serde::Serialize;

use crate::cli::{Error, Result, call};

#[derive(Debug, clap::Args)]
pub struct Console {
    /// Print the result as JSON
    #[arg(long, global = true, help_heading = "General", display_order = 900)]
    json: bool,

    /// Threads to use; results do not depend on it [default: one for each core]
    #[arg(
        long,
        global = true,
        help_heading = "General",
        display_order = 901,
        value_name = "N"
    )]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    /// Print no progress, notes or warnings
    #[arg(
        long,
        short,
        global = true,
        help_heading = "General",
        display_order = 902
    )]
    quiet: bool,
}

impl Console {
    pub fn json(&self) -> bool {
        self.json
    }

    pub fn threads(&self) -> usize {
        self.threads.map_or_else(
            || thread::available_parallelism().map_or(1, usize::from),
            usize::from,
        )
    }

    pub fn shows_progress(&self) -> bool {
        !self.quiet && (call::current().is_some() || io::stderr().is_terminal())
    }

    /// Prints `value` with `--json`, and `text` without.
    pub fn result(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        if let Some(call) = call::current() {
            let text = text();
            call.printed().text = text;
            return self.print_json(value);
        }
        if self.json {
            self.print_json(value)
        } else {
            self.print(&text())
        }
    }

    /// Prints `text` and ends its last line. A reader that has left is no error: the exit code still counts.
    pub fn print(&self, text: &str) -> Result<()> {
        match stream(|out| writeln!(out, "{}", text.strip_suffix('\n').unwrap_or(text))) {
            Err(error) if is_closed_pipe(&error) => Ok(()),
            other => other,
        }
    }

    pub fn print_json(&self, value: &impl Serialize) -> Result<()> {
        self.print(&json_text(&serde_json::to_string_pretty(value)?))
    }

    /// Tells the user something on standard error, unless `--quiet`.
    pub fn note(&self, text: impl Display) {
        match call::current() {
            Some(call) => call
                .printed()
                .notes
                .push(safe_lines(&text.to_string()).trim_end().to_owned()),
            None if self.quiet => {}
            None => to_stderr(&text.to_string()),
        }
    }

    pub fn warn(&self, text: impl Display) {
        match call::current() {
            _ if self.quiet => {}
            Some(call) => call
                .printed()
                .warnings
                .push(safe_lines(&text.to_string()).trim_end().to_owned()),
            None => to_stderr(&format!("warning: {text}")),
        }
    }
}

/// Writes to standard output. Pass the error on: for a closed pipe it ends the command in silence.
pub fn stream(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    if let Some(call) = call::current() {
        return if call.is_silent {
            Ok(())
        } else {
            Ok(write(&mut call.printed().output)?)
        };
    }
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    write(&mut out)
        .and_then(|()| out.flush())
        .map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => error.into(),
            _ => format!("cannot write to standard output: {error}").into(),
        })
}

pub fn is_closed_pipe(error: &Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Prints `text` to standard error, made safe for a terminal.
pub fn to_stderr(text: &str) {
    let _ = io::stderr().write_all(safe_lines(text).as_bytes());
}

/// The lines of `text`, each made safe for a terminal and ended.
pub fn safe_lines(text: &str) -> String {
    text.trim_end()
        .split('\n')
        .map(|line| format!("{}\n", plain(line)))
        .collect()
}

/// The same JSON, with the characters escaped that JSON allows in a string but a terminal acts on.
pub fn json_text(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        if c < '\x7f' || plain(c.encode_utf8(&mut [0; 4])).len() == c.len_utf8() {
            safe.push(c);
        } else {
            safe += &format!("\\u{:04x}", u32::from(c));
        }
    }
    safe
}
