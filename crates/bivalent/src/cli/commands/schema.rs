//! `bivalent schema`.

use bivalent::input::dag_schema;
use bivalent::{Check, Extraction};

use crate::cli::console::Console;
use crate::request::{Exit, Host, Result};

/// Print the JSON Schema of a file format
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  bivalent schema result > result.schema.json")]
pub struct Args {
    /// The format
    format: Format,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Format {
    /// The DAG file
    Dag,
    /// What `extract --json` prints
    Result,
    /// What `check --json` prints
    Check,
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    match args.format {
        Format::Dag => console.print_json(&dag_schema())?,
        Format::Check => console.print_json(&Check::schema())?,
        Format::Result => console.print_json(&Extraction::schema())?,
    }
    Ok(Exit::Yes)
}
