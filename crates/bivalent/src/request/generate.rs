//! `generate`.

use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;

use super::error::{Exit, Result};
use super::host::Host;
use super::scenario::{RunFlags, warn_of_late_events};
use super::{files, values};
use crate::generate::{Scenario, generate};
use crate::input::write_dag;

/// Write the DAG that simulated processes build by gossip
///
/// By default 3 processes take 200 samples of omega, which settles after a quarter of them.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Examples:
  bivalent generate --processes 5 --samples 1000 --crash p2@300 -o dag.json
  bivalent generate --detector eventually-strong --forever -o strong.json")]
#[serde(default)]
pub struct Args {
    /// Write to this file, not to standard output
    #[arg(long, short, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    output: Option<PathBuf>,

    /// Also write what the correct processes go on to sample for ever, so that a leader can be proved
    #[arg(long)]
    forever: bool,

    #[command(flatten)]
    run: RunFlags,
}

pub fn run(args: Args, host: &impl Host) -> Result<Exit> {
    let base = Scenario::default().with_forever(args.forever);
    let scenario = args.run.scenario(base);
    if let Some(path) = &args.output {
        files::check(path)?;
    }
    let dag = generate(&scenario)?;
    warn_of_late_events(&scenario, host);
    files::write(args.output.as_deref(), host, |out| write_dag(&dag, out))?;
    host.keep(&Arc::new(dag.into()));
    Ok(Exit::Yes)
}
