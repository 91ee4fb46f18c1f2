//! `extract`.

use serde::Deserialize;

use super::error::{Exit, Result};
use super::exports::ExtractExports;
use super::host::Host;
use super::search::{JobFlags, MethodFlags, earlier_or};
use crate::extract;
use crate::report::text;

/// Find the leader in a recording, with the pivot and the gadget that show it
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Examples:
  bivalent extract views.csv
  bivalent extract logs/*.log --alive n2,n3 --json > result.json
  bivalent extract views.csv --algorithm-cmd 'python3 my_ec.py'

Exit codes: 0 a leader, 1 none or refuted, 2 bad input, 3 a budget ran out")]
#[serde(default)]
pub struct Args {
    #[command(flatten)]
    exports: ExtractExports,

    #[command(flatten)]
    job: JobFlags,

    #[command(flatten)]
    method: MethodFlags,
}

pub fn run(args: Args, host: &impl Host) -> Result<Exit> {
    args.exports.check()?;
    let mut job = args.job.load(host)?;
    job.options = args.method.apply(job.options);
    let result = earlier_or(host, || job.search(host, extract))?;
    let exit = result.status().into();
    job.warn(exit, result.warnings(), host)?;
    if !args.exports.takes_stdout() {
        host.result(&result, || {
            text::extraction(&job.dag, job.algorithm(), &result)
        })?;
    }
    args.exports.write(&job, &result, host)?;
    Ok(exit)
}
