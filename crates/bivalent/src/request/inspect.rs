//! `bivalent inspect`.

use bivalent::report::text;

use super::error::{Exit, Result};
use super::exports::InspectExports;
use super::host::Host;
use super::input::InputFlags;

/// Say who leads, since when and why, and list the terms, outages, splits and elections; no search is run
#[derive(Debug, Default, clap::Args, serde::Deserialize)]
#[serde(default)]
#[command(after_help = "Examples:
  bivalent inspect logs/
  journalctl -u etcd -o json | bivalent inspect - --html etcd.html

Exit codes: 0 the recording ends with a leader, 1 it does not, 2 bad input")]
pub struct Args {
    #[command(flatten)]
    exports: InspectExports,

    #[command(flatten)]
    input: InputFlags,
}

pub fn run(args: Args, console: &impl Host) -> Result<Exit> {
    args.exports.check()?;
    let inspection = args.input.inspect(console)?;
    if !args.exports.takes_stdout() {
        console.result(&inspection, || text::inspection(&inspection))?;
    }
    args.exports.write(&inspection, console)?;
    Ok(if inspection.leader().is_some() {
        Exit::Yes
    } else {
        Exit::No
    })
}
