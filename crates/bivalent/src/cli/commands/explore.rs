//! `bivalent explore`.

use bivalent::Method;
use bivalent::report::Explorer;

use crate::cli::console::Console;
use crate::cli::search::{JobFlags, MethodFlags};
use crate::cli::{Exit, Result};

/// Browse the tagged tree in a browser
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent explore views.csv
  bivalent explore views.csv --port 8080 --timeout 10s

It prints its URL, and serves on 127.0.0.1 until Ctrl-C. The budgets hold for each request.")]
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
    let job = args.job.load(console)?;
    // Not the job's own, whose time has started.
    let options = job
        .chosen
        .metered(args.method.apply(args.job.search.options()));
    // No URL is printed for a server that could not start.
    options.rules(job.algorithm())?;
    let explorer = Explorer::bind(args.port).map_err(|error| {
        format!(
            "cannot listen on port {}: {error}; --port 0 takes any free one",
            args.port
        )
    })?;
    let url = explorer.url()
        + if args.method.method == Some(Method::Forest) {
            "?tree=0"
        } else {
            ""
        };
    // One line, so that a script can read it while the server runs.
    console.print(&if console.json() {
        serde_json::json!({"url": url}).to_string()
    } else {
        url
    })?;
    console.note("open this in a browser; Ctrl-C stops the server");
    explorer.serve(&job.dag, job.algorithm(), &options)?;
    Ok(Exit::Yes)
}
