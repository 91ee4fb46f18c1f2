//! `bivalent explore`.

use bivalent::Method;
use bivalent::report::Explorer;

use crate::cli::console::Console;
use crate::request::search::{Job, JobFlags, MethodFlags};
use crate::request::{Exit, Host, Result};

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
    let dag = args.job.input.read(console)?;
    let chosen = args.job.algorithm.load(dag.names(), console)?;
    let options = args.job.search.for_each_search(console).options;
    let job = Job::new(dag, chosen, args.method.apply(options), console)?;
    // No URL is printed for a server that could not start.
    job.options.rules(job.algorithm())?;
    let explorer = Explorer::bind(args.port).map_err(|error| {
        format!(
            "cannot listen on port {}: {error}; --port 0 takes any free one",
            args.port
        )
    })?;
    let mut url = explorer.url();
    if args.method.method == Some(Method::Forest) {
        url += "?tree=0";
    }
    if console.json() {
        // One line, so that a script can read it while the server runs.
        console.print(&serde_json::json!({"url": url}).to_string())?;
    } else {
        console.print(&url)?;
    }
    console.note("open this in a browser; Ctrl-C stops the server");
    explorer.serve(&job.dag, job.algorithm(), &job.options)?;
    Ok(Exit::Yes)
}
