//! `bivalent simulate`.

use crate::console::Console;
use crate::flags::{ExternalFlags, RunFlags};
use crate::parse::Shard;
use crate::{Exit, Result};

/// Run an algorithm and check its specification
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  bivalent simulate ec-omega --runs 100")]
pub struct Args {
    /// A built-in algorithm or a stack; `bivalent list` shows them
    #[arg(required_unless_present = "algorithm_cmd", conflicts_with = "algorithm_cmd")]
    algorithm: Option<String>,

    /// How many seeds to run
    #[arg(long, value_name = "N", default_value_t = 1)]
    runs: u64,

    /// Run only part I of N of the seeds, counted from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    #[command(flatten)]
    run: RunFlags,

    #[command(flatten)]
    external: ExternalFlags,
}

pub fn run(_args: Args, _console: &Console) -> Result<Exit> {
    Err("this build cannot simulate".into())
}
