//! `bivalent import`.

use std::path::PathBuf;

use bivalent::input::{write_dag, write_dot};

use super::error::{Exit, Result};
use super::host::Host;
use super::input::InputFlags;
use super::{files, values};

/// Write any recording as a DAG file
#[derive(Debug, Default, clap::Args, serde::Deserialize)]
#[serde(default)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// Write to this file, not to standard output
    #[arg(long, short, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    output: Option<PathBuf>,

    /// Also draw the DAG for Graphviz; with `-`, only draw it
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    dot: Option<PathBuf>,

    #[command(flatten)]
    input: InputFlags,
}

const AFTER_HELP: &str = "\
Examples:
  bivalent import views.csv -o dag.json
  bivalent import logs/ --every 1s --dot - | dot -Tsvg > dag.svg";

pub fn run(args: Args, console: &impl Host) -> Result<Exit> {
    let output = args.output.as_deref();
    if args.dot.is_some() && args.dot == args.output {
        return Err("--dot and --output name the same file".into());
    }
    args.output
        .iter()
        .chain(&args.dot)
        .try_for_each(|path| files::check(path))?;
    let dag = args.input.read(console)?;
    if let Some(path) = &args.dot {
        let mut drawing = Vec::new();
        write_dot(&dag, &mut drawing)?;
        files::write(Some(path), console, |out| out.write_all(&drawing))?;
        if files::is_stdout(path) && output.is_none_or(files::is_stdout) {
            return Ok(Exit::Yes);
        }
    }
    files::write(output, console, |out| write_dag(&dag, out))?;
    Ok(Exit::Yes)
}
