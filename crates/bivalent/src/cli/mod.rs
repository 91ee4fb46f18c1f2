//! The `bivalent` command. It parses flags into [requests](crate::request), and is their host.
//!
//! It is a module so that the Python package can link it too. It is no stable part of the API.

mod commands;
mod console;
mod launch;
mod malloc;
mod signals;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

use crate::cli::commands::Command;
use crate::cli::console::Console;
pub use crate::heap::CountingAllocator;
use crate::request::{Error, Exit, Host, Result, threads};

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
    let error = match outcome {
        Ok(exit) => return exit as u8,
        Err(error) => error,
    };
    match error {
        Error::ClosedPipe => {}
        Error::Unfinished(_) => console::to_stderr(&format!("unknown: {error}")),
        _ => console::to_stderr(&format!("error: {error}")),
    }
    error.exit_code()
}

/// As [`main`], for a command that is started by the words `launcher`, such as `python -m bivalent`.
pub fn main_under(launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    launch::record(launcher, arguments.clone());
    main([OsString::from("bivalent")].into_iter().chain(arguments))
}

fn run(cli: Cli) -> Result<Exit> {
    signals::install()?;
    let count = cli.console.threads();
    if let Err(error) = threads::builder(count).build_global() {
        return Err(threads::cannot_start(count, &error));
    }
    cli.command.run(&cli.console, Cli::command)
}

fn usage(error: &clap::Error) -> u8 {
    if error.use_stderr() {
        // clap quotes the arguments as they are, and a file's name may hold an escape.
        console::to_stderr(&error.to_string());
        Error::BAD_INPUT
    } else {
        let _ = error.print();
        0
    }
}

/// `debug_assert` checks nothing unless the workspace's profile turns debug assertions on for clap.
#[test]
#[should_panic(expected = "must be unique")]
fn flags_that_do_not_fit_together_are_caught() {
    let again = clap::Arg::new("again").long("quiet");
    Cli::command().arg(again).debug_assert();
}

#[test]
fn the_flags_fit_together_and_every_command_has_an_example() {
    let cli = Cli::command();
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
