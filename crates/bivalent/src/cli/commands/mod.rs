//! Every command. Each has a file with its `Args`, whose doc comment is its help, and its `run`. Those that
//! Python has too are [requests](crate::request).

mod completions;
mod explore;
mod list;
mod live;
mod schema;
mod tree;

use crate::cli::console::Console;
use crate::request::{Exit, Result};
use crate::request::{check, emulate, extract, generate, import, inspect, simulate, sweep, verify};

// One is made in the life of the process.
#[allow(clippy::large_enum_variant)]
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    Inspect(inspect::Args),
    Extract(extract::Args),
    Check(check::Args),
    Verify(verify::Args),
    Tree(tree::Args),
    Emulate(emulate::Args),
    Explore(explore::Args),
    Import(import::Args),
    Generate(generate::Args),
    Simulate(simulate::Args),
    Sweep(sweep::Args),
    Live(live::Args),
    List(list::Args),
    Schema(schema::Args),
    Completions(completions::Args),
}

impl Command {
    /// `whole` describes the program that this is a command of.
    pub fn run(self, console: &Console, whole: fn() -> clap::Command) -> Result<Exit> {
        match self {
            Self::Inspect(args) => inspect::run(args, console),
            Self::Extract(args) => extract::run(args, console),
            Self::Check(args) => check::run(args, console),
            Self::Verify(args) => verify::run(args, console),
            Self::Tree(args) => tree::run(args, console),
            Self::Emulate(args) => emulate::run(args, console),
            Self::Explore(args) => explore::run(args, console),
            Self::Import(args) => import::run(args, console),
            Self::Generate(args) => generate::run(args, console),
            Self::Simulate(args) => simulate::run(args, console),
            Self::Sweep(args) => sweep::run(args, console),
            Self::Live(args) => live::run(args, console),
            Self::List(args) => list::run(args, console),
            Self::Schema(args) => schema::run(args, console),
            Self::Completions(args) => completions::run(args, whole(), console),
        }
    }
}
