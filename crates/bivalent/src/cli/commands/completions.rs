//! `bivalent completions`.

use clap_complete::Shell;

use crate::cli::console::Console;
use crate::request::{Exit, Host, Result};

/// Print a script that completes commands and flags in a shell
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  source <(bivalent completions bash)
  bivalent completions fish > ~/.config/fish/completions/bivalent.fish")]
pub struct Args {
    /// The shell
    shell: Shell,
}

pub fn run(args: Args, mut whole: clap::Command, console: &Console) -> Result<Exit> {
    // The generator panics when a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut whole, "bivalent", &mut script);
    console.print(&String::from_utf8(script)?)?;
    Ok(Exit::Yes)
}
