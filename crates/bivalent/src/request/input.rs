//! The flags of whatever reads `INPUT`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bivalent::input::{
    DateOrder, DecimalMark, Dialect, Format, LeaderCells, NameCase, ReadOptions, Recording,
    TimeUnit, read_bytes, read_with,
};
use bivalent::{Dag, Inspection, inspect};

use super::error::Result;
use super::host::{Host, InMemory};
use super::rules::exclude;
use super::{parse, values};

const HEADING: &str = "Input";

#[derive(Debug, Default, clap::Args, serde::Deserialize)]
#[serde(default)]
pub struct InputFlags {
    /// Logs, a table of time, node and leader (CSV or .xlsx), a DAG file, a folder, or a tar or zip of one; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    #[serde(deserialize_with = "values::paths")]
    inputs: Vec<PathBuf>,

    /// dag, csv, etcd, consul, nomad, vault, zookeeper, kraft, sentinel, patroni, client-go, regex or shiviz [default: by content]
    #[arg(long, help_heading = HEADING)]
    #[serde(deserialize_with = "values::parsed")]
    format: Option<Format>,

    /// The processes that never crash: they repeat their last values for ever
    #[arg(long, help_heading = HEADING, value_name = "A,B", value_delimiter = ',')]
    #[serde(deserialize_with = "values::listed")]
    alive: Vec<String>,

    /// How far the nodes' clocks may differ [default: 0]
    #[arg(long, help_heading = HEADING, value_name = "DURATION", value_parser = parse::duration)]
    #[serde(deserialize_with = "values::duration")]
    skew: Option<Duration>,

    /// How often to sample the view in a log [default: 100ms, unless the log is very long or short]
    #[arg(long, help_heading = HEADING, value_name = "DURATION", value_parser = parse::duration)]
    #[serde(deserialize_with = "values::duration")]
    every: Option<Duration>,

    /// Say that two names are one node; may be repeated
    #[arg(long, help_heading = HEADING, value_name = "A=B", value_parser = alias)]
    #[serde(deserialize_with = "aliases")]
    alias: Vec<[String; 2]>,

    /// Read the logs of another system, which this TOML file describes
    #[arg(long, help_heading = HEADING, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    dialect: Option<PathBuf>,

    /// Which master of Sentinel's, or which lease, if the logs tell of several
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "NAME")]
    election: Option<String>,

    /// The year in which logs begin whose stamps have none [default: 2000]
    #[arg(long, help_heading = HEADING, hide_short_help = true)]
    year: Option<i16>,

    /// Read any log, with the groups time, node and leader; for ShiViz, host, clock and event
    #[arg(long, help_heading = HEADING, value_name = "R", allow_hyphen_values = true)]
    regex: Option<String>,

    /// Find changes in ShiViz events, with the groups leader, suspect or restore
    #[arg(long, help_heading = HEADING, value_name = "R", allow_hyphen_values = true)]
    view: Option<String>,

    /// Which execution of a ShiViz log to read, by name or number
    #[arg(long, help_heading = HEADING, value_name = "NAME")]
    execution: Option<String>,

    /// What starts an execution of a ShiViz log; the group trace names it [default: === name ===]
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "R", allow_hyphen_values = true)]
    execution_delimiter: Option<String>,

    /// The headings of a table's columns
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "TIME,NODE,LEADER")]
    #[arg(value_parser = columns)]
    #[serde(deserialize_with = "headings")]
    columns: Option<[String; 3]>,

    /// Whether a table's 0 and 1 are the names of leaders or say who leads: names or flags
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "KIND")]
    #[serde(deserialize_with = "values::parsed")]
    leader_cells: Option<LeaderCells>,

    /// What times that are bare numbers count: s, ms, us or ns
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "UNIT")]
    #[serde(deserialize_with = "values::parsed")]
    time_unit: Option<TimeUnit>,

    /// How to read 01/02/2024: dmy or mdy
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "ORDER")]
    #[serde(deserialize_with = "values::parsed")]
    date_order: Option<DateOrder>,

    /// Which mark starts a fraction: point or comma
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "MARK")]
    #[serde(deserialize_with = "values::parsed")]
    decimal: Option<DecimalMark>,

    /// Whether N1 and n1 are two nodes (sensitive) or one (insensitive)
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "CASE")]
    #[serde(deserialize_with = "values::parsed")]
    name_case: Option<NameCase>,

    /// The encoding of files that are not Unicode, such as windows-1251 [default: windows-1252]
    #[arg(long, help_heading = HEADING, hide_short_help = true, value_name = "NAME")]
    encoding: Option<String>,
}

impl InputFlags {
    /// Reads the inputs, and tells the user what is doubtful about them.
    pub fn read(&self, console: &impl Host) -> Result<Dag> {
        let recording = self.recording(console)?;
        if recording.has_outside_leader() {
            console.warn(
                "the leader in these logs is none of the nodes, as Sentinel's master is none of the Sentinels, so \
                 the reduction cannot find it; `bivalent inspect` says who leads",
            );
        }
        Ok(Arc::try_unwrap(recording).map_or_else(|it| it.dag().clone(), Recording::into_dag))
    }

    /// Whether there is an input, for the commands that can do without one.
    pub fn is_given(&self, console: &impl Host) -> bool {
        !self.inputs.is_empty() || console.input().is_some()
    }

    pub fn read_if_given(&self, console: &impl Host) -> Result<Option<Dag>> {
        self.is_given(console)
            .then(|| self.read(console))
            .transpose()
    }

    /// As [`read`](Self::read), with all that the reader found.
    pub fn recording(&self, console: &impl Host) -> Result<Arc<Recording>> {
        let recording = match console.input() {
            Some(InMemory::Recording(given)) => {
                console.keep(given);
                return Ok(Arc::clone(given));
            }
            Some(InMemory::Files(files)) => Arc::new(read_bytes(files, &self.options()?)?),
            None => Arc::new(read_with(&self.inputs, &self.options()?)?),
        };
        for note in recording.notes() {
            console.note(note);
        }
        console.warn_of_all(recording.warnings());
        console.keep(&recording);
        Ok(recording)
    }

    /// Likewise, for an inspection.
    pub fn inspect(&self, console: &impl Host) -> Result<Inspection> {
        let inspection: Inspection = match console.input() {
            Some(InMemory::Recording(given)) => return Ok(Recording::clone(given).into()),
            Some(InMemory::Files(files)) => read_bytes(files, &self.options()?)?.into(),
            None => inspect(&self.inputs, &self.options()?)?,
        };
        for note in inspection.notes() {
            console.note(note);
        }
        console.warn_of_all(inspection.warnings());
        Ok(inspection)
    }

    fn options(&self) -> Result<ReadOptions> {
        fn set<T>(
            options: ReadOptions,
            value: Option<T>,
            with: fn(ReadOptions, T) -> ReadOptions,
        ) -> ReadOptions {
            value.into_iter().fold(options, with)
        }
        exclude(
            ("--dialect", self.dialect.is_some()),
            &[("--regex", self.regex.is_some())],
        )?;
        let mut options = ReadOptions::default().alive(self.alive.iter().map(|name| name.trim()));
        options = set(options, self.format, ReadOptions::format);
        options = set(options, self.skew, ReadOptions::skew);
        options = set(options, self.every, ReadOptions::every);
        options = set(options, self.regex.as_ref(), ReadOptions::regex);
        options = set(options, self.view.as_ref(), ReadOptions::view);
        options = set(options, self.execution.as_ref(), ReadOptions::execution);
        options = set(
            options,
            self.execution_delimiter.as_ref(),
            ReadOptions::execution_delimiter,
        );
        options = set(options, self.time_unit, ReadOptions::time_unit);
        options = set(options, self.date_order, ReadOptions::date_order);
        options = set(options, self.decimal, ReadOptions::decimal);
        options = set(options, self.name_case, ReadOptions::name_case);
        options = set(options, self.encoding.as_ref(), ReadOptions::encoding);
        options = set(options, self.leader_cells, ReadOptions::leader_cells);
        options = set(options, self.election.as_ref(), ReadOptions::election);
        options = set(options, self.year, ReadOptions::year);
        options = set(
            options,
            self.dialect.as_ref().map(Dialect::load).transpose()?,
            ReadOptions::dialect,
        );
        options = self
            .alias
            .iter()
            .fold(options, |options, [name, other]| options.alias(name, other));
        Ok(set(
            options,
            self.columns.as_ref(),
            |options, [time, node, leader]| options.columns(time, node, leader),
        ))
    }
}

fn headings<'de, D: serde::Deserializer<'de>>(value: D) -> Result<Option<[String; 3]>, D::Error> {
    values::one(value, columns)
}

fn aliases<'de, D: serde::Deserializer<'de>>(value: D) -> Result<Vec<[String; 2]>, D::Error> {
    values::equations(value, alias)
}

fn columns(text: &str) -> Result<[String; 3], &'static str> {
    let headings: Vec<String> = text
        .split(',')
        .map(|heading| heading.trim().to_owned())
        .collect();
    headings
        .try_into()
        .map_err(|_| "give three headings, as in when,who,boss")
}

fn alias(text: &str) -> Result<[String; 2], &'static str> {
    let names = text
        .split_once('=')
        .map(|(name, other)| [name, other].map(|name| name.trim().to_owned()));
    names
        .filter(|names| !names.contains(&String::new()))
        .ok_or("give two names, as in 10.0.0.1:8300=alpha")
}
