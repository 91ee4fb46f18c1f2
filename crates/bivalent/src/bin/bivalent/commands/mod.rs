//! One file for each command: its `Args`, whose doc comment is its help, and its `run`.

mod completions;
mod generate;
mod import;
mod list;
mod simulate;

use crate::console::Console;
use crate::{Exit, Result};

// One is made in the life of the process.
#[allow(clippy::large_enum_variant)]
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    Import(import::Args),
    Generate(generate::Args),
    Simulate(simulate::Args),
    List(list::Args),
    Completions(completions::Args),
}

impl Command {
    pub fn run(self, console: &Console) -> Result<Exit> {
        match self {
            Self::Import(args) => import::run(args, console),
            Self::Generate(args) => generate::run(args, console),
            Self::Simulate(args) => simulate::run(args, console),
            Self::List(args) => list::run(args, console),
            Self::Completions(args) => completions::run(args, console),
        }
    }
}
