//! The `bivalent` command. It parses, calls the library and prints.
//!
//! It is a module so that the Python package can link it too. It is no stable part of the API.

mod call;
mod commands;
mod console;
mod exports;
mod files;
mod flags;
mod heap;
mod input;
mod parse;
mod saved;
mod search;
mod signals;

use std::ffi::OsString;
use std::sync::OnceLock;

use clap::Parser;

pub use crate::cli::call::{Arity, Call, Printed, flags};
use crate::cli::commands::Command;
use crate::cli::console::Console;
pub use crate::cli::heap::CountingAllocator;

/// Any error ends the command with its message and exit code 2.
type Error = Box<dyn std::error::Error + Send + Sync>;
type Result<T, E = Error> = std::result::Result<T, E>;

/// How a command that ran to its end came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    /// A leader; every property holds; the result verifies.
    Yes = 0,
    /// `none` or `refuted`; a property is violated; the result does not verify.
    No = 1,
    /// A budget ran out.
    Unknown = 3,
}

const BAD_INPUT: u8 = 2;

/// Extract an eventual leader (Ω) from a recording of a failure detector, by the CHT reduction
#[derive(Debug, Parser)]
#[command(name = "bivalent", version, max_term_width = 110, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    console: Console,
}

const AFTER_HELP: &str = "\
Examples:
  bivalent inspect logs/
  bivalent extract views.csv
  bivalent generate --processes 4 --crash p1@60 | bivalent extract -

Exit codes:
  0  a leader; every property holds; the result verifies
  1  no leader, or the algorithm is refuted; a property is violated; the result does not verify
  2  bad input or usage
  3  unknown: a budget ran out";

/// Runs the command with these arguments, its own name first, and gives its exit code. Call it once in a process.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => return usage(&error),
    };
    let outcome = run(cli);
    signals::yield_to_handler();
    match outcome {
        Ok(exit) => exit as u8,
        Err(error) if console::is_closed_pipe(&error) => 0,
        Err(error) if search::is_unfinished(&error) => {
            console::to_stderr(&format!("unknown: {error}"));
            Exit::Unknown as u8
        }
        Err(error) => {
            console::to_stderr(&format!("error: {error}"));
            BAD_INPUT
        }
    }
}

/// The words that start the command, and its arguments, if it is not the process's own program.
static LAUNCHED: OnceLock<(Vec<OsString>, Vec<OsString>)> = OnceLock::new();

/// As [`main`], for a command that is started by the words `launcher`, such as `python -m bivalent`.
pub fn main_under(launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    let (_, arguments) = LAUNCHED.get_or_init(|| (launcher, arguments));
    main(
        ["bivalent".into()]
            .into_iter()
            .chain(arguments.iter().cloned()),
    )
}

/// The words that would start the command again, and the arguments that it has now.
fn invocation() -> std::io::Result<(Vec<OsString>, Vec<OsString>)> {
    match LAUNCHED.get() {
        Some(launched) => Ok(launched.clone()),
        None => Ok((
            vec![std::env::current_exe()?.into()],
            std::env::args_os().skip(1).collect(),
        )),
    }
}

fn run(cli: Cli) -> Result<Exit> {
    signals::install()?;
    threads(cli.console.threads())
        .build_global()
        .map_err(|error| format!("cannot start {} threads: {error}", cli.console.threads()))?;
    cli.command.run(&cli.console)
}

fn threads(count: usize) -> rayon::ThreadPoolBuilder {
    // The searches recurse, and the main thread's 8 MiB should not be the only stack that is enough.
    rayon::ThreadPoolBuilder::new()
        .num_threads(count)
        .stack_size(16 << 20)
}

fn usage(error: &clap::Error) -> u8 {
    if error.use_stderr() {
        // clap quotes the arguments as they are, and a file's name may hold an escape.
        console::to_stderr(&error.to_string());
        BAD_INPUT
    } else {
        let _ = error.print();
        0
    }
}

#[test]
fn the_flags_fit_together_and_every_command_has_an_example() {
    let cli = <Cli as clap::CommandFactory>::command();
    cli.clone().debug_assert();
    for command in cli.get_subcommands() {
        let help = command
            .get_after_help()
            .map(ToString::to_string)
            .unwrap_or_default();
        assert!(
            help.contains(&format!("bivalent {}", command.get_name())),
            "{}",
            command.get_name()
        );
    }
}
