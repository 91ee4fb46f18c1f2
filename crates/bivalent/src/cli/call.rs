//! Running a command inside another program, as the Python package does.
//!
//! The commands do not know of it. They reach the outside through a few seams (standard output, the console's
//! notes, the inputs, the algorithm's program and the progress bar), and each seam asks for the [`current`] call.

use std::cell::RefCell;
use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use bivalent::external::Responder;
use bivalent::input::Recording;
use clap::{ArgAction, CommandFactory, Parser};
use indicatif::ProgressBar;
use serde::de::DeserializeOwned;

use crate::cli::console::safe_lines;
use crate::cli::{BAD_INPUT, Cli, Exit, Result, search, threads};

thread_local! {
    /// Set on the thread that runs a command. The threads of its searches touch no seam.
    static CURRENT: RefCell<Option<Arc<Call>>> = const { RefCell::new(None) };
}

/// One run of a command, which leaves the process's streams, signals and thread pool alone.
#[derive(Debug, Default)]
pub struct Call {
    /// Stands for the inputs. If it is empty, it gets what they hold, or what `generate` makes.
    pub recording: OnceLock<Arc<Recording>>,
    /// Stands for the program of `--algorithm-cmd`.
    pub responder: Option<Arc<dyn Responder>>,
    /// The JSON that the same command gave before, so that drawing it repeats no search.
    pub earlier: Option<String>,
    /// Whether nobody wants standard output, so that it need not be made.
    pub is_silent: bool,
    /// What `--reply-timeout` is, once the responder is in use. Only the caller can enforce it.
    pub reply_timeout: OnceLock<Duration>,
    cancel: Arc<AtomicBool>,
    bar: Mutex<Option<ProgressBar>>,
    printed: Mutex<Printed>,
}

/// What a command would have printed.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Printed {
    /// Standard output.
    pub output: Vec<u8>,
    /// The result as it is worded without `--json`.
    pub text: String,
    /// The notes on standard error, also under `--quiet`.
    pub notes: Vec<String>,
    /// The warnings.
    pub warnings: Vec<String>,
}

/// How a flag is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arity {
    /// Without a value.
    Switch,
    /// Once, with a value.
    One,
    /// Any number of times.
    Many,
}

impl Call {
    /// A call that reads its inputs, starts its program and makes its output, until its fields say otherwise.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs `bivalent ARGUMENTS`. Gives the exit code, and the message if the command ended with one.
    ///
    /// Each thread that the command starts for its searches does its work inside `around`.
    pub fn run(
        self: &Arc<Self>,
        arguments: Vec<OsString>,
        around: impl Fn(Box<dyn FnOnce() + Send>) + Sync,
    ) -> (u8, Option<String>) {
        let (exit, message) = match self.execute(arguments, around) {
            Ok(exit) => return (exit as u8, None),
            Err(error) if search::is_unfinished(&error) => (Exit::Unknown as u8, error),
            Err(error) => (BAD_INPUT, error),
        };
        (
            exit,
            Some(safe_lines(&message.to_string()).trim_end().to_owned()),
        )
    }

    fn execute(
        self: &Arc<Self>,
        arguments: Vec<OsString>,
        around: impl Fn(Box<dyn FnOnce() + Send>) + Sync,
    ) -> Result<Exit> {
        let cli =
            Cli::try_parse_from(["bivalent".into()].into_iter().chain(arguments)).map_err(usage)?;
        let count = cli.console.threads();
        let run = || {
            // The thread ends with the pool, so nothing needs to unset this.
            CURRENT.set(Some(Arc::clone(self)));
            cli.command.run(&cli.console)
        };
        (threads(count).build_scoped(
            |thread| around(Box::new(|| thread.run())),
            |pool| pool.install(run),
        ))
        .map_err(|error| format!("cannot start {count} threads: {error}"))?
    }

    /// Makes a search or a simulation end soon. Its result is then of no use.
    pub fn cancel(&self) {
        self.cancel.store(true, Relaxed);
    }

    /// What the command is doing, as its progress bar would say.
    pub fn progress(&self) -> String {
        let bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        bar.as_ref()
            .map_or_else(String::new, |bar| match bar.length() {
                Some(length) => format!("{} of {length} runs", bar.position()),
                None => bar.message(),
            })
    }

    /// A bar that draws nothing, and that [`progress`](Self::progress) reads from now on.
    pub(super) fn progress_bar(&self) -> ProgressBar {
        self.bar
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(ProgressBar::hidden())
            .clone()
    }

    /// What has been printed so far.
    pub fn printed(&self) -> MutexGuard<'_, Printed> {
        self.printed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Each long flag of `command`, with how it is given and what its help calls its value.
pub fn flags(command: &str) -> Option<Vec<(String, Arity, String)>> {
    let mut cli = Cli::command();
    cli.build();
    let flags = cli
        .find_subcommand(command)?
        .get_arguments()
        .filter_map(|flag| {
            let arity = match flag.get_action() {
                ArgAction::SetTrue => Arity::Switch,
                ArgAction::Set => Arity::One,
                ArgAction::Append => Arity::Many,
                _ => return None,
            };
            let called = flag
                .get_value_names()
                .and_then(<[_]>::first)
                .map(ToString::to_string);
            Some((
                flag.get_long()?.to_owned(),
                arity,
                called.unwrap_or_default(),
            ))
        });
    Some(flags.collect())
}

/// The call that this thread runs, unless the command has the process to itself.
pub(super) fn current() -> Option<Arc<Call>> {
    CURRENT.with_borrow(Clone::clone)
}

/// The flag that ends the command's searches. Only a call is ever cancelled from outside.
pub(super) fn cancel_flag() -> Arc<AtomicBool> {
    current()
        .map(|call| Arc::clone(&call.cancel))
        .unwrap_or_default()
}

/// The call's [earlier](Call::earlier) result, or else that of `search`.
pub(super) fn earlier_or<T: DeserializeOwned>(search: impl FnOnce() -> Result<T>) -> Result<T> {
    match current().as_ref().and_then(|call| call.earlier.as_ref()) {
        Some(json) => Ok(serde_json::from_str(json)?),
        None => search(),
    }
}

/// clap's message, without what only makes sense in a shell.
fn usage(error: clap::Error) -> String {
    let text = error.to_string();
    let is_for_a_shell =
        |part: &&str| part.starts_with("Usage:") || part.starts_with("For more information");
    let parts: Vec<&str> = text
        .split("\n\n")
        .take_while(|part| !is_for_a_shell(part))
        .collect();
    parts.join("\n").trim_start_matches("error: ").to_owned()
}
