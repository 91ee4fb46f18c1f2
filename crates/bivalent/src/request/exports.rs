//! The options that write a result as a page, a graph or a trace.
//!
//! Each request calls `check` before its search and `write` at its end. In between it gives its own result,
//! unless `takes_stdout` says that an export goes there. `write` also makes the host's drawing.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Deserialize;

use super::error::{Error, Result};
use super::host::Host;
use super::search::Job;
use super::{files, values};
use crate::report::{Report, RunKind, check_html, inspection_html, inspection_svg, tree_dot};
use crate::{Algorithm, Check, Emulation, Extraction, Inspection, Step};

const HEADING: &str = "Pages, graphs and traces (- is standard output)";

/// Fails if a file cannot be written, or if one export would replace another.
fn check(paths: &[&Option<PathBuf>]) -> Result<()> {
    let paths: Vec<&PathBuf> = paths.iter().copied().flatten().collect();
    let place = |path: &Path| (!files::is_stdout(path)).then(|| std::path::absolute(path).ok());
    for (index, path) in paths.iter().enumerate() {
        if paths[..index]
            .iter()
            .any(|other| place(other) == place(path))
        {
            return Err(format!("two exports would be written to {}", path.display()).into());
        }
        files::check(path)?;
    }
    Ok(())
}

fn takes_stdout(paths: &[&Option<PathBuf>]) -> bool {
    paths
        .iter()
        .copied()
        .flatten()
        .any(|path| files::is_stdout(path))
}

fn write(path: &Option<PathBuf>, host: &impl Host, text: impl FnOnce() -> String) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let text = text();
    match files::write(Some(path), host, |out| out.write_all(text.as_bytes())) {
        // The exit code and the other exports still count.
        Err(Error::ClosedPipe) => Ok(()),
        other => other,
    }
}

#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = HEADING)]
#[serde(default)]
pub struct ExtractExports {
    /// Write a report that works offline: the timeline, the gadget, and runs to step through
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    html: Option<PathBuf>,

    /// Write the verdict, the timeline and the gadget as one picture
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    svg: Option<PathBuf>,

    /// Write the gadget for Graphviz
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    dot: Option<PathBuf>,

    /// Write a run as a ShiViz log
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    shiviz: Option<PathBuf>,

    /// Write a run as an ITF trace
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    itf: Option<PathBuf>,

    /// Which run --shiviz and --itf write [default: the first of these that there is]
    #[arg(long)]
    #[arg(value_parser = PossibleValuesParser::new(["counterexample", "zero", "one", "disagreement"])
        .try_map(|it| it.parse::<RunKind>()))]
    #[serde(deserialize_with = "values::parsed")]
    run: Option<RunKind>,
}

impl ExtractExports {
    fn paths(&self) -> [&Option<PathBuf>; 5] {
        [&self.html, &self.svg, &self.dot, &self.shiviz, &self.itf]
    }

    pub fn check(&self) -> Result<()> {
        if self.run.is_some() && self.shiviz.is_none() && self.itf.is_none() {
            return Err("--run needs --shiviz or --itf".into());
        }
        check(&self.paths())
    }

    pub fn takes_stdout(&self) -> bool {
        takes_stdout(&self.paths())
    }

    pub fn write(&self, job: &Job, result: &Extraction, host: &impl Host) -> Result<()> {
        if self.paths().iter().all(|path| path.is_none()) && !host.wants_drawing() {
            return Ok(());
        }
        let report = job.search(host, |_, algorithm, options| {
            Report::of_extraction(&job.dag, algorithm, result, options)
        })?;
        host.warn_of_all(report.warnings());
        host.draw(|| report.svg());
        write(&self.html, host, || report.html())?;
        write(&self.svg, host, || report.svg())?;
        write(&self.dot, host, || report.dot())?;
        let is_asked = |run: &RunKind| self.run.is_none_or(|asked| asked == *run);
        if let Some(run) = report.runs().find(is_asked) {
            write(&self.shiviz, host, || {
                report.shiviz(run).unwrap_or_default()
            })?;
            return write(&self.itf, host, || report.itf(run).unwrap_or_default());
        }
        let runs: Vec<String> = report.runs().map(|run| run.to_string()).collect();
        let has = if runs.is_empty() {
            "no run".to_owned()
        } else {
            format!("only these runs: {}", runs.join(", "))
        };
        for path in self.shiviz.iter().chain(&self.itf) {
            host.warn(format_args!(
                "{} is not written, since the result has {has}",
                path.display()
            ));
        }
        Ok(())
    }
}

#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = HEADING)]
#[serde(default)]
pub struct CheckExports {
    /// Write a report that works offline: the verdicts, and a violation's run to step through
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    html: Option<PathBuf>,
}

impl CheckExports {
    pub fn check(&self) -> Result<()> {
        check(&[&self.html])
    }

    pub fn takes_stdout(&self) -> bool {
        takes_stdout(&[&self.html])
    }

    pub fn write(
        &self,
        algorithm: &impl Algorithm,
        result: &Check,
        host: &impl Host,
    ) -> Result<()> {
        if self.html.is_none() && !host.wants_drawing() {
            return Ok(());
        }
        let page = check_html(algorithm, result)?;
        write(&self.html, host, || page.clone())?;
        host.draw(|| page);
        Ok(())
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct TreeExports {
    /// Write the vertex and its descendants, with their tags, for Graphviz
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,

    /// How many steps deep --dot goes
    #[arg(long, value_name = "N", default_value_t = 1, requires = "dot")]
    depth: usize,
}

impl TreeExports {
    pub fn check(&self) -> Result<()> {
        check(&[&self.dot])
    }

    pub fn takes_stdout(&self) -> bool {
        takes_stdout(&[&self.dot])
    }

    pub fn write(&self, job: &Job, schedule: &[Step], host: &impl Host) -> Result<()> {
        if self.dot.is_none() {
            return Ok(());
        }
        let dot = job.search(host, |dag, algorithm, options| {
            tree_dot(dag, algorithm, schedule, self.depth, options)
        })?;
        write(&self.dot, host, || dot)
    }
}

#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = HEADING)]
#[serde(default)]
pub struct EmulateExports {
    /// Write a report that works offline: each process's output under what its detector said
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    html: Option<PathBuf>,

    /// Write the verdict, that timeline and the gadget as one picture
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    svg: Option<PathBuf>,
}

impl EmulateExports {
    pub fn check(&self) -> Result<()> {
        check(&[&self.html, &self.svg])
    }

    pub fn takes_stdout(&self) -> bool {
        takes_stdout(&[&self.html, &self.svg])
    }

    pub fn write(&self, job: &Job, result: &Emulation, host: &impl Host) -> Result<()> {
        if self.html.is_none() && self.svg.is_none() && !host.wants_drawing() {
            return Ok(());
        }
        let report = job.search(host, |_, algorithm, options| {
            Report::of_emulation(&job.dag, algorithm, result, options)
        })?;
        host.warn_of_all(report.warnings());
        host.draw(|| report.svg());
        write(&self.html, host, || report.html())?;
        write(&self.svg, host, || report.svg())
    }
}

#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(next_help_heading = HEADING)]
#[serde(default)]
pub struct InspectExports {
    /// Write a page that works offline, with one timeline for each node
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    html: Option<PathBuf>,

    /// Write the answer and those timelines as one picture
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    svg: Option<PathBuf>,
}

impl InspectExports {
    pub fn check(&self) -> Result<()> {
        check(&[&self.html, &self.svg])
    }

    pub fn takes_stdout(&self) -> bool {
        takes_stdout(&[&self.html, &self.svg])
    }

    pub fn write(&self, inspection: &Inspection, host: &impl Host) -> Result<()> {
        host.draw(|| inspection_svg(inspection));
        write(&self.html, host, || inspection_html(inspection))?;
        write(&self.svg, host, || inspection_svg(inspection))
    }
}
