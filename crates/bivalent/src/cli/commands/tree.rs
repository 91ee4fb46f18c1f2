//! `bivalent tree`.

use std::path::PathBuf;

use bivalent::report::text;
use bivalent::{Error, Step, tree};

use crate::cli::console::Console;
use crate::cli::exports::TreeExports;
use crate::cli::search::JobFlags;
use crate::cli::{Exit, Result, saved};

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
    let schedule = args
        .schedule
        .as_deref()
        .map(|path| saved::read(path, "a list of steps"));
    let schedule: Vec<Step> = schedule.transpose()?.unwrap_or_default();
    let mut job = args.job.load(console)?;
    // The graph's searches must not get a whole budget on top of what the allocator has kept from the first.
    job.options = job.options.share_memory();
    let result = job.search(console, |dag, algorithm, options| {
        tree(
            dag,
            algorithm,
            &schedule,
            &options.clone().count(args.count),
        )
        .map_err(|error| match (&error, &args.schedule) {
            (Error::Schedule { .. }, Some(path)) => {
                Error::Usage(format!("{}: {error}", saved::name(path)))
            }
            _ => error,
        })
    })?;
    let exit = match (result.counterexample(), result.cause()) {
        (Some(_), _) => Exit::No,
        (_, Some(_)) => Exit::Unknown,
        _ => Exit::Yes,
    };
    let capped =
        "the cap on equal messages in flight was reached (--copies); the result is for that cap";
    job.warn(
        exit,
        result
            .copies_reached()
            .then(|| capped.to_owned())
            .as_slice(),
        console,
    )?;
    if !args.exports.takes_stdout() {
        console.result(&result, || {
            text::subtree(&job.dag, job.algorithm(), &schedule, &job.options, &result)
        })?;
    }
    args.exports.write(&job, &schedule, &result, console)?;
    Ok(exit)
}
