//! Every reader, through the crate's public functions.

mod claims;
mod dag_file;
mod dialects;
mod evidence;
mod folders;
mod forms;
mod logs;
mod meanings;
mod misleading;
mod properties;
mod shiviz;
mod systems;
mod tables;
mod wrappers;

use std::io::Write;
use std::path::{Path, PathBuf};

use bivalent_dag::{Dag, Sample};
use bivalent_import::{Inspection, ReadOptions, Recording, inspect, read_bytes};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

fn path(within: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(within)
}

fn fixture(name: &str) -> String {
    std::fs::read_to_string(path("fixtures").join(name)).unwrap()
}

/// The name and the text of each file in a folder of fixtures: its logs, if it has any.
fn files_of(folder: &str) -> Vec<(String, String)> {
    let entries = std::fs::read_dir(path("fixtures").join(folder)).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    if names.iter().any(|name| name.ends_with(".log")) {
        names.retain(|name| name.ends_with(".log"));
    }
    names.sort();
    names
        .into_iter()
        .map(|name| (name.clone(), fixture(&format!("{folder}/{name}"))))
        .collect()
}

/// What `inspect --json` says of a fixture.
fn seen(name: &str) -> Value {
    json!(inspect(&[path("fixtures").join(name)], &options()).unwrap())
}

/// The same for files in memory.
#[track_caller]
fn answer(files: &[(String, String)], options: &ReadOptions) -> Value {
    json!(Inspection::from(read_bytes(files, options).unwrap()))
}

/// The part of an inspection that says who led when.
fn account(inspection: &Value) -> [Value; 6] {
    let fields = ["leader", "since", "terms", "leaderless", "split", "unknown"];
    fields.map(|field| unquoted(&inspection[field]))
}

/// A period or a list of them, without the lines that are quoted.
fn unquoted(periods: &Value) -> Value {
    let mut periods = periods.clone();
    match &mut periods {
        Value::Array(all) => return all.iter().map(unquoted).collect(),
        Value::Object(period) => period.retain(|key, _| key != "evidence" && key != "causes"),
        _ => {}
    }
    periods
}

/// The periods of an inspection in order, each with the field that lists it.
fn periods(inspection: &Value) -> Vec<(&'static str, &Value)> {
    let mut all = Vec::new();
    for field in ["terms", "leaderless", "split", "unknown"] {
        all.extend(
            inspection[field]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| (field, it)),
        );
    }
    let time = |time: &Value| {
        time.as_str()
            .unwrap_or("~")
            .trim_end_matches('Z')
            .to_owned()
    };
    all.sort_by_key(|(_, period)| [time(&period["from"]), time(&period["to"])]);
    all
}

/// When each period begins, and who leads in it: `09:30:00 none, 09:30:02 a`.
fn story(inspection: &Value) -> String {
    let tell = |(field, period): (&str, &Value)| {
        let state = if field == "leaderless" { "none" } else { field };
        let from = period["from"].as_str().unwrap().trim_end_matches('Z');
        format!(
            "{} {}",
            &from[11..],
            period["leader"].as_str().unwrap_or(state)
        )
    };
    periods(inspection)
        .into_iter()
        .map(tell)
        .collect::<Vec<_>>()
        .join(", ")
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn options() -> ReadOptions {
    ReadOptions::default()
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Recording {
    match read_bytes(&[("file", bytes)], options) {
        Ok(recording) => recording,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
fn dag(bytes: impl AsRef<[u8]>) -> Dag {
    read(bytes, &options()).into_dag()
}

/// Asserts that reading fails with a message that has each of `parts`.
#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, options: &ReadOptions, parts: &[&str]) {
    let Err(error) = read_bytes(&[("file", bytes)], options) else {
        panic!("not refused with {parts:?}")
    };
    assert!(
        parts.iter().all(|part| error.to_string().contains(part)),
        "{error}\nlacks one of {parts:?}"
    );
}

#[track_caller]
fn warned(recording: &Recording, part: &str) {
    assert!(
        recording.warnings().iter().any(|text| text.contains(part)),
        "{:?}",
        recording.warnings()
    );
}

/// The values that `name` reads, as JSON without quotes, with repeats left out.
fn changes(dag: &Dag, name: &str) -> Vec<String> {
    let process = dag.process(name).unwrap();
    let value = |number| {
        dag.value(Sample::new(process, number))
            .to_json(dag.names())
            .to_string()
            .replace('"', "")
    };
    let mut values: Vec<String> = (1..=dag.recorded(process)).map(value).collect();
    values.dedup();
    values
}

/// The times of the samples of `name`.
fn times(dag: &Dag, name: &str) -> Vec<String> {
    let process = dag.process(name).unwrap();
    (1..=dag.recorded(process))
        .map(|number| dag.time(Sample::new(process, number)).unwrap().to_string())
        .collect()
}
