//! `bivalent extract`.

use bivalent::extract;
use bivalent::report::text;

use crate::cli::console::Console;
use crate::cli::exports::ExtractExports;
use crate::cli::search::{JobFlags, MethodFlags};
use crate::cli::{Exit, Result, call};

/// Find the leader in a recording, with the pivot and the gadget that show it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent extract views.csv
  bivalent extract logs/*.log --alive n2,n3 --json > result.json
  bivalent extract views.csv --algorithm-cmd 'python3 my_ec.py'

Exit codes: 0 a leader, 1 none or refuted, 2 bad input, 3 a budget ran out")]
pub struct Args {
    #[command(flatten)]
    exports: ExtractExports,

    #[command(flatten)]
    job: JobFlags,

    #[command(flatten)]
    method: MethodFlags,
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    args.exports.check()?;
    let mut job = args.job.load(console)?;
    job.options = args.method.apply(job.options);
    let result = call::earlier_or(|| job.search(console, extract))?;
    job.warn(result.status().into(), result.warnings(), console)?;
    if !args.exports.takes_stdout() {
        console.result(&result, || {
            text::extraction(&job.dag, job.algorithm(), &result)
        })?;
    }
    args.exports.write(&job, &result, console)?;
    Ok(result.status().into())
}
