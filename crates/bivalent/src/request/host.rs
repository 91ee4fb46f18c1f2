//! All that a request knows of the outside.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::Duration;

use indicatif::ProgressBar;
use serde::{Deserialize, Deserializer, Serialize};

use super::error::{Error, Result};
use super::text::json_text;
use super::values;
use crate::external::Responder;
use crate::input::Recording;
use crate::{Deadline, Options};

const MOST_THREADS: u16 = 1024;

/// The options that go with every request.
#[derive(Clone, Copy, Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
pub struct General {
    /// Threads to use; results do not depend on it [default: one for each core]
    #[arg(long, global = true, help_heading = "General", display_order = 901)]
    #[arg(value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(MOST_THREADS)))]
    #[serde(deserialize_with = "threads")]
    threads: Option<u16>,

    /// Print no progress, notes or warnings
    #[arg(long, short, global = true, help_heading = "General")]
    #[arg(display_order = 902)]
    pub quiet: bool,
}

fn threads<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u16>, D::Error> {
    values::one(deserializer, |text| match text.parse() {
        Ok(count @ 1..=MOST_THREADS) => Ok(count),
        _ => Err(format!("write a whole number from 1 to {MOST_THREADS}")),
    })
}

impl General {
    pub fn threads(&self) -> usize {
        match self.threads {
            Some(count) => count.into(),
            None => thread::available_parallelism().map_or(1, usize::from),
        }
    }
}

/// What a progress bar is about.
#[derive(Clone, Copy, Debug)]
pub enum Work {
    /// A search, which tells how far it is in the bar's message.
    Search,
    /// So many runs.
    Runs(u64),
}

/// What stands for the paths of a request's input.
#[derive(Debug)]
pub enum InMemory {
    /// What has been read already.
    Recording(Arc<Recording>),
    /// What is still to be read.
    Files(Vec<MemoryFile>),
}

/// The bytes of a file, and what messages call it.
pub type MemoryFile = (String, Vec<u8>);

/// How long the steps of a responder may take. Only whoever owns the responder can enforce that.
#[derive(Clone, Debug)]
pub struct StepLimits {
    /// A step that takes longer hangs.
    pub reply_timeout: Duration,
    /// A step that runs on when this has passed is to be given up.
    pub deadline: Deadline,
}

/// Where a request's output goes, and what it gets beside its options.
///
/// The methods with a default are those for a host that keeps things in memory.
pub trait Host {
    fn general(&self) -> General;

    /// Whether results are wanted as JSON.
    fn json(&self) -> bool;

    /// Takes the result: `value` is its JSON, and `text` its words.
    fn result(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()>;

    /// Takes one of many results, as soon as it is known.
    fn line(&self, value: &impl Serialize) -> Result<()>;

    /// Takes what is written in place of a file. Pass the error on: a closed pipe ends a request in silence.
    fn stream(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()>;

    /// Takes a remark on what was done.
    fn note(&self, text: impl Display);

    fn warn(&self, text: impl Display);

    /// A bar for `work`, if anybody watches.
    fn progress(&self, work: Work) -> Option<ProgressBar>;

    /// The flag that ends the request's work.
    fn cancel_flag(&self) -> Arc<AtomicBool>;

    /// Readies the process for searches with `options`, and says what else their memory budget needs here.
    fn budget_memory(&self, options: Options) -> Options;

    /// What stands for the program of `algorithm_cmd`.
    fn responder(&self, _limits: StepLimits) -> Option<Arc<dyn Responder>> {
        None
    }

    /// What stands for the paths of the input.
    fn input(&self) -> Option<&InMemory> {
        None
    }

    /// Takes the recording that was read or generated.
    fn keep(&self, _recording: &Arc<Recording>) {}

    /// The JSON that the same request gave before, so that the search need not be repeated.
    fn earlier(&self) -> Option<&str> {
        None
    }

    /// Whether it wants [a drawing](Self::draw).
    fn wants_drawing(&self) -> bool {
        false
    }

    /// Takes the result as a picture, or as a page if it has no picture.
    fn draw(&self, _drawing: impl FnOnce() -> String) {}

    fn threads(&self) -> usize {
        self.general().threads()
    }

    fn warn_of_all(&self, warnings: &[String]) {
        for warning in warnings {
            self.warn(warning);
        }
    }

    /// Writes `text` and ends its last line. A reader that has left is no error: the exit code still counts.
    fn print(&self, text: &str) -> Result<()> {
        let text = text.strip_suffix('\n').unwrap_or(text);
        match self.stream(|out| writeln!(out, "{text}")) {
            Err(Error::ClosedPipe) => Ok(()),
            other => other,
        }
    }

    fn print_json(&self, value: &impl Serialize) -> Result<()> {
        self.print(&json_text(&serde_json::to_string_pretty(value)?))
    }
}
