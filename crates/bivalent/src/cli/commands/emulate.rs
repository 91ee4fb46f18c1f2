//! `bivalent emulate`.

use bivalent::report::text;
use bivalent::{Options, emulate};

use crate::cli::console::Console;
use crate::cli::exports::EmulateExports;
use crate::cli::search::{JobFlags, MethodFlags};
use crate::cli::{Exit, Result};

/// Run the reduction as each process would, and print whom it trusts over time
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  bivalent emulate views.csv

Exit codes: 0 the live processes end on one leader, 1 they do not, 2 bad input, 3 a budget ran out")]
pub struct Args {
    /// List only the last N changes of each process, which is quicker [default: all; 10 if the detector flaps for
    /// longer than --max-states would last]
    #[arg(long, value_name = "N|all", value_parser = last)]
    last: Option<usize>,

    #[command(flatten)]
    exports: EmulateExports,

    #[command(flatten)]
    job: JobFlags,

    #[command(flatten)]
    method: MethodFlags,
}

fn last(text: &str) -> Result<usize, &'static str> {
    let number = if text == "all" {
        Some(usize::MAX)
    } else {
        text.parse().ok().filter(|&number| number > 0)
    };
    number.ok_or("write a whole number from 1, or all")
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    args.exports.check()?;
    let mut job = args.job.load(console)?;
    job.options = args
        .last
        .into_iter()
        .fold(args.method.apply(job.options), Options::last_outputs);
    let emulation = job.search(console, emulate)?;
    job.warn(emulation.status().into(), emulation.warnings(), console)?;
    if !args.exports.takes_stdout() {
        console.result(&emulation, || {
            text::emulation(&job.dag, job.algorithm(), &emulation)
        })?;
    }
    args.exports.write(&job, &emulation, console)?;
    Ok(emulation.status().into())
}
