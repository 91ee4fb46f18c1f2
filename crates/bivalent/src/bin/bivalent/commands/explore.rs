//! `bivalent explore`.

use crate::console::Console;
use crate::search::{JobFlags, MethodFlags};
use crate::{Exit, Result};

/// Browse the tagged tree in a browser
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  bivalent explore views.csv --port 0")]
pub struct Args {
    /// The port to listen on; 0 is any free one
    #[arg(long, value_name = "N", default_value_t = 0)]
    port: u16,

    #[command(flatten)]
    job: JobFlags,

    #[command(flatten)]
    method: MethodFlags,
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    let mut job = args.job.load(console)?;
    job.options = args.method.apply(job.options);
    Err(format!("this build cannot serve on port {}", args.port).into())
}
