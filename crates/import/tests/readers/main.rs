//! Every reader, through the crate's public functions.

mod dag_file;
mod folders;
mod logs;
mod properties;
mod shiviz;
mod tables;

use std::path::{Path, PathBuf};

use bivalent_dag::{Dag, Sample};
use bivalent_import::{ReadOptions, Recording, read_bytes};

fn path(within: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(within)
}

fn fixture(name: &str) -> String {
    std::fs::read_to_string(path("fixtures").join(name)).unwrap()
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
    let Err(error) = read_bytes(&[("file", bytes)], options) else { panic!("not refused with {parts:?}") };
    assert!(parts.iter().all(|part| error.to_string().contains(part)), "{error}\nlacks one of {parts:?}");
}

#[track_caller]
fn warned(recording: &Recording, part: &str) {
    assert!(recording.warnings().iter().any(|text| text.contains(part)), "{:?}", recording.warnings());
}

/// The values that `name` reads, as JSON without quotes, with repeats left out.
fn changes(dag: &Dag, name: &str) -> Vec<String> {
    let process = dag.process(name).unwrap();
    let value =
        |number| dag.value(Sample::new(process, number)).to_json(dag.names()).to_string().replace('"', "");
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
