//! The readers beside the parsers that they are built on, and their growth with the size of the input.

use std::fmt::Write;
use std::fs;
use std::hint::black_box;
use std::path::PathBuf;

use bivalent::input::{ReadOptions, parse_dag, read, read_bytes, write_dag};
use bivalent_benches::suite::{self, in_child};
use bivalent_benches::{Result, memory, table, timing};

fn main() -> Result {
    suite::run(
        &[("parsers", parsers), ("growth", growth)],
        |path: PathBuf| {
            black_box(read(path)?);
            Ok(memory::peak())
        },
    )
}

/// Views of `nodes` nodes, one each 10 ms, whose leader changes now and then.
fn views(rows: usize, nodes: usize, time: fn(usize) -> String) -> String {
    let mut text = "time,node,leader\n".to_owned();
    for row in 0..rows {
        writeln!(
            text,
            "{},n{},n{}",
            time(row * 10),
            row % nodes,
            row / 997 % nodes
        )
        .unwrap();
    }
    text
}

fn millis(ms: usize) -> String {
    (1_715_904_000_000 + ms).to_string()
}

fn seconds(ms: usize) -> String {
    format!("{}.{:03}", 1_715_904_000 + ms / 1000, ms % 1000)
}

fn iso(ms: usize) -> String {
    format!(
        "2024-05-17T{:02}:{:02}:{:02}.{:03}Z",
        ms / 3_600_000,
        ms / 60_000 % 60,
        ms / 1000 % 60,
        ms % 1000
    )
}

fn import(table: &str) -> bivalent::Dag {
    read_bytes(&[("views.csv", table)], &ReadOptions::default())
        .unwrap()
        .into_dag()
}

fn dag_file(table: &str) -> String {
    let mut file = Vec::new();
    write_dag(&import(table), &mut file).unwrap();
    String::from_utf8(file).unwrap()
}

/// The cheapest loop that the csv crate offers over text: one record, used again and again.
fn bare_pass(table: &str) -> usize {
    let (mut reader, mut row, mut cells) = (
        csv::Reader::from_reader(table.as_bytes()),
        csv::StringRecord::new(),
        0,
    );
    while reader.read_record(&mut row).unwrap() {
        cells += black_box(&row).len();
    }
    cells
}

fn compare<A, B>(what: &str, target: f64, ours: impl Fn() -> A, base: impl Fn() -> B) -> Result {
    let times = [timing::time(what, ours)?, timing::time("its base", base)?];
    table::at_most(what, times.map(|timing| timing.median), table::time, target);
    Ok(())
}

fn parsers() -> Result {
    table::start(
        "Reading",
        "Each reader over the parser that it is built on.",
    );
    for (samples, nodes) in [(100_000, 2), (100_000, 5), (20_000, 64)] {
        let file = dag_file(&views(samples, nodes, millis));
        let value = || serde_json::from_str::<serde_json::Value>(&file).unwrap();
        let what = format!("a DAG file of {nodes} processes, over serde_json's `Value`");
        compare(&what, 1.0, || parse_dag(&file).unwrap(), value)?;
    }
    for (times, spell) in [
        ("milliseconds", millis as fn(usize) -> String),
        ("seconds", seconds),
        ("ISO dates", iso),
    ] {
        let (what, text) = (
            format!("a CSV with {times}, over a bare pass"),
            views(1_000_000, 5, spell),
        );
        compare(&what, 3.0, || import(&text), || bare_pass(&text))?;
    }
    Ok(())
}

fn growth() -> Result {
    table::start(
        "Reading ten times as much",
        "1,000,000 samples over 100,000.",
    );
    let tables = [1_000_000, 100_000].map(|rows| views(rows, 5, millis));
    let folder = tempfile::tempdir()?;
    let [large, small] = ["large", "small"].map(|name| folder.path().join(name));
    for (kind, texts) in [
        ("DAG file", tables.each_ref().map(|it| dag_file(it))),
        ("CSV", tables),
    ] {
        fs::write(&large, &texts[0])?;
        fs::write(&small, &texts[1])?;
        compare(
            &format!("{kind}: time"),
            12.0,
            || read(&large).unwrap(),
            || read(&small).unwrap(),
        )?;
        if let (Some(large), Some(small)) = (in_child(&large)?, in_child(&small)?) {
            table::at_most(
                format!("{kind}: peak memory"),
                [large, small],
                table::memory,
                12.0,
            );
        }
    }
    Ok(())
}
