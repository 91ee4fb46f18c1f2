//! `bivalent tree`.

use std::path::PathBuf;

use bivalent::report::text;
use bivalent::{Error, Step, tree};

use crate::cli::console::Console;
use crate::request::exports::TreeExports;
use crate::request::saved::Saved;
use crate::request::search::JobFlags;
use crate::request::{Exit, Host, Result};

/// Print the tags of a vertex of the simulation tree: what can still be returned
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent generate --processes 2 --samples 12 | bivalent tree - --count
  bivalent tree views.csv --schedule steps.json

Exit codes: 0 the tags are exact, 1 refuted, 2 bad input, 3 something is unknown")]
pub struct Args {
    /// Go to the vertex that this JSON list of steps reaches [default: the root]
    #[arg(long, value_name = "FILE")]
    schedule: Option<PathBuf>,

    /// Also count the vertices of its subtree, exactly
    #[arg(long)]
    count: bool,

    #[command(flatten)]
    exports: TreeExports,

    #[command(flatten)]
    job: JobFlags,
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    args.exports.check()?;
    let saved = args.schedule.map(Saved::File);
    let schedule = match &saved {
        Some(saved) => read_steps(saved)?,
        None => Vec::new(),
    };
    let mut job = args.job.load(console)?;
    // The graph's searches must not get a whole budget on top of what the allocator has kept from the first.
    job.options = job.options.share_memory();
    let result = job.search(console, |dag, algorithm, options| {
        let options = options.clone().count(args.count);
        match (tree(dag, algorithm, &schedule, &options), &saved) {
            (Err(error @ Error::Schedule { .. }), Some(saved)) => {
                Err(Error::Usage(format!("{}: {error}", saved.name())))
            }
            (result, _) => result,
        }
    })?;
    let exit = match (result.counterexample(), result.cause()) {
        (Some(_), _) => Exit::No,
        (_, Some(_)) => Exit::Unknown,
        _ => Exit::Yes,
    };
    if result.copies_reached() {
        console.warn(
            "the cap on equal messages in flight was reached (--copies); the result is for that cap",
        );
    }
    job.chosen.report_ignored_failure(exit, console)?;
    if !args.exports.takes_stdout() {
        console.result(&result, || {
            text::subtree(&job.dag, job.algorithm(), &schedule, &job.options, &result)
        })?;
    }
    args.exports.write(&job, &schedule, console)?;
    Ok(exit)
}

fn read_steps(saved: &Saved) -> Result<Vec<Step>> {
    let what = "a list of steps";
    saved.parse(&saved.text(what)?, what)
}
