//! `bivalent generate`.

use std::path::PathBuf;
use std::sync::Arc;

use bivalent::generate::{Scenario, generate};
use bivalent::input::write_dag;

use crate::cli::console::Console;
use crate::cli::flags::{RunFlags, warn_of_late_events};
use crate::cli::{Exit, Result, call, files};

/// Write the DAG that simulated processes build by gossip
///
/// By default 3 processes take 200 samples of omega, which settles after a quarter of them.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent generate --processes 5 --samples 1000 --crash p2@300 -o dag.json
  bivalent generate --detector eventually-strong --forever -o strong.json")]
pub struct Args {
    /// Write to this file, not to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Also write what the correct processes go on to sample for ever, so that a leader can be proved
    #[arg(long)]
    forever: bool,

    #[command(flatten)]
    run: RunFlags,
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    let scenario = args
        .run
        .scenario(Scenario::default().with_forever(args.forever));
    args.output.as_deref().map(files::check).transpose()?;
    let dag = generate(&scenario)?;
    warn_of_late_events(&scenario, console);
    files::write(args.output.as_deref(), |out| write_dag(&dag, out))?;
    if let Some(call) = call::current() {
        call.recording.get_or_init(|| Arc::new(dag.into()));
    }
    Ok(Exit::Yes)
}
