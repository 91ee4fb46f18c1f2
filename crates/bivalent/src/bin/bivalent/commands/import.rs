//! `bivalent import`.

use std::path::PathBuf;

use crate::console::Console;
use crate::input::InputFlags;
use crate::{Exit, Result, files};

/// Write any recording as a DAG file
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  bivalent import views.csv -o dag.json")]
pub struct Args {
    /// Write to this file, not to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    input: InputFlags,
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    args.input.read(console)?;
    files::write(args.output.as_deref(), |_out| Err(std::io::ErrorKind::Unsupported.into()))?;
    Ok(Exit::Yes)
}
