//! `emulate`.

use serde::{Deserialize, Deserializer};

use super::error::{Exit, Result};
use super::exports::EmulateExports;
use super::host::Host;
use super::search::{JobFlags, MethodFlags};
use super::values;
use crate::emulate;
use crate::report::text;

/// Run the reduction as each process would, and print whom it trusts over time
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Example:
  bivalent emulate views.csv

Exit codes: 0 the live processes end on one leader, 1 they do not, 2 bad input, 3 a budget ran out")]
#[serde(default)]
pub struct Args {
    /// List only the last N changes of each process, which is quicker [default: all; 10 if the detector flaps for
    /// longer than --max-states would last]
    #[arg(long, value_name = "N|all", value_parser = last)]
    #[serde(deserialize_with = "last_value")]
    last: Option<usize>,

    #[command(flatten)]
    exports: EmulateExports,

    #[command(flatten)]
    job: JobFlags,

    #[command(flatten)]
    method: MethodFlags,
}

fn last(text: &str) -> Result<usize, &'static str> {
    match text.parse() {
        Ok(number @ 1..) => Ok(number),
        _ if text == "all" => Ok(usize::MAX),
        _ => Err("write a whole number from 1, or all"),
    }
}

fn last_value<'de, D: Deserializer<'de>>(value: D) -> Result<Option<usize>, D::Error> {
    values::one(value, last)
}

pub fn run(args: Args, host: &impl Host) -> Result<Exit> {
    args.exports.check()?;
    let mut job = args.job.load(host)?;
    job.options = args.method.apply(job.options);
    if let Some(last) = args.last {
        job.options = job.options.last_outputs(last);
    }
    let emulation = job.search(host, emulate)?;
    let exit = emulation.status().into();
    job.warn(exit, emulation.warnings(), host)?;
    if !args.exports.takes_stdout() {
        host.result(&emulation, || {
            text::emulation(&job.dag, job.algorithm(), &emulation)
        })?;
    }
    args.exports.write(&job, &emulation, host)?;
    Ok(exit)
}
