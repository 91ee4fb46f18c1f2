//! The command as a host: the flags that every command takes, and the standard streams.
//!
//! Nothing here panics on a closed stream, as `println!` would.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use crate::Options;
use crate::cli::malloc;
pub use crate::request::text::json_text;
use crate::request::text::safe_lines;
use crate::request::{Error, General, Host, Result, Work};

#[derive(Debug, clap::Args)]
pub struct Console {
    /// Print the result as JSON
    #[arg(long, global = true, help_heading = "General", display_order = 900)]
    json: bool,

    #[command(flatten)]
    general: General,

    #[arg(skip)]
    cancel: Arc<AtomicBool>,
}

impl Host for Console {
    fn general(&self) -> General {
        self.general
    }

    fn json(&self) -> bool {
        self.json
    }

    fn result(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        if self.json {
            self.print_json(value)
        } else {
            self.print(&text())
        }
    }

    fn line(&self, value: &impl Serialize) -> Result<()> {
        let line = json_text(&serde_json::to_string(value)?);
        self.stream(|out| writeln!(out, "{line}"))
    }

    fn stream(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        match write(&mut out).and_then(|()| out.flush()) {
            Ok(()) => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(Error::ClosedPipe),
            Err(error) => Err(format!("cannot write to standard output: {error}").into()),
        }
    }

    fn note(&self, text: impl Display) {
        if !self.general.quiet {
            to_stderr(&text.to_string());
        }
    }

    fn warn(&self, text: impl Display) {
        self.note(format_args!("warning: {text}"));
    }

    fn progress(&self, work: Work) -> Option<ProgressBar> {
        if self.general.quiet || !io::stderr().is_terminal() {
            return None;
        }
        let style = |template| ProgressStyle::with_template(template).expect("it is a constant");
        Some(match work {
            Work::Search => {
                ProgressBar::no_length().with_style(style("{spinner} {elapsed} {wide_msg}"))
            }
            Work::Runs(runs) => {
                ProgressBar::new(runs).with_style(style("{elapsed} {wide_bar} {pos}/{len} runs"))
            }
        })
    }

    fn cancel_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.cancel)
    }

    fn budget_memory(&self, options: Options) -> Options {
        malloc::keep_little(options.memory_budget());
        options
    }
}

/// Prints `text` to standard error, made safe for a terminal.
pub fn to_stderr(text: &str) {
    let lines = safe_lines(text) + "\n";
    let _ = io::stderr().write_all(lines.as_bytes());
}
