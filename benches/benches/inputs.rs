//! The readers beside the parsers that they are built on, and their growth with the size of the input.
//!
//! Each figure is a ratio within one run. Times are the best of several rounds that take turns.

use std::fmt::Write;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs};

use bivalent::input::{ReadOptions, parse_dag, read, read_bytes, write_dag};

const ROUNDS: usize = 9;

/// Makes this program read one file and print its peak memory, which only a fresh process can tell.
const MEASURE: &str = "BIVALENT_BENCH_MEASURE";

/// Views of `nodes` nodes, one each 10 ms, whose leader changes now and then.
fn table(rows: usize, nodes: usize, time: fn(usize) -> String) -> String {
    let mut text = "time,node,leader\n".to_owned();
    for row in 0..rows {
        writeln!(text, "{},n{},n{}", time(row * 10), row % nodes, row / 997 % nodes).unwrap();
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
    read_bytes(&[("views.csv", table)], &ReadOptions::default()).unwrap().into_dag()
}

fn dag_file(table: &str) -> String {
    let mut file = Vec::new();
    write_dag(&import(table), &mut file).unwrap();
    String::from_utf8(file).unwrap()
}

/// The cheapest loop that the csv crate offers over text: one record, used again and again.
fn bare_pass(table: &str) -> usize {
    let (mut reader, mut row, mut cells) =
        (csv::Reader::from_reader(table.as_bytes()), csv::StringRecord::new(), 0);
    while reader.read_record(&mut row).unwrap() {
        cells += black_box(&row).len();
    }
    cells
}

/// The time to make the result, without the time to drop it.
fn time<T>(job: &impl Fn() -> T) -> Duration {
    let start = Instant::now();
    let _result = black_box(job());
    start.elapsed()
}

fn compare<A, B>(what: &str, target: f64, ours: impl Fn() -> A, base: impl Fn() -> B) {
    let (mut best, mut best_base) = (Duration::MAX, Duration::MAX);
    for _ in 0..ROUNDS {
        (best, best_base) = (best.min(time(&ours)), best_base.min(time(&base)));
    }
    report(what, target, [best, best_base].map(|time| time.as_secs_f64() * 1e3), "ms");
}

fn report(what: &str, target: f64, [ours, base]: [f64; 2], unit: &str) {
    let verdict = if ours / base <= target { "met" } else { "MISSED" };
    println!(
        "{what:<58} {ours:>7.1} / {base:>6.1} {unit:<3} = {:>5.2}  (at most {target}: {verdict})",
        ours / base
    );
}

/// The most memory that this process has held, in MiB, where the system tells.
fn peak() -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(kib.trim().strip_suffix(" kB")?.parse::<f64>().ok()? / 1024.0)
}

fn memory(path: &Path) -> Option<f64> {
    let output = Command::new(env::current_exe().ok()?).env(MEASURE, path).output().ok()?;
    String::from_utf8(output.stdout).ok()?.trim().parse().ok()
}

fn growth(kind: &str, large: &str, small: &str) {
    let folder = tempfile::tempdir().unwrap();
    let paths = [("large", large), ("small", small)].map(|(name, text)| {
        fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    });
    let what = format!("{kind}: 1,000,000 samples / 100,000");
    compare(&format!("{what}, time"), 12.0, || read(&paths[0]).unwrap(), || read(&paths[1]).unwrap());
    match (memory(&paths[0]), memory(&paths[1])) {
        (Some(large), Some(small)) => report(&format!("{what}, peak memory"), 12.0, [large, small], "MiB"),
        _ => println!("{what}, peak memory: this system does not tell"),
    }
}

fn main() {
    if let Some(path) = env::var_os(MEASURE) {
        black_box(read(path).unwrap());
        return peak().into_iter().for_each(|peak| println!("{peak}"));
    }
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !env::args().any(|arg| arg == "--bench") {
        return;
    }
    for (samples, nodes) in [(100_000, 2), (100_000, 5), (20_000, 64)] {
        let file = dag_file(&table(samples, nodes, millis));
        let value = || serde_json::from_str::<serde_json::Value>(&file).unwrap();
        compare(
            &format!("DAG file, {nodes} processes / serde_json::Value"),
            1.0,
            || parse_dag(&file).unwrap(),
            value,
        );
    }
    for (times, spell) in
        [("milliseconds", millis as fn(usize) -> String), ("seconds", seconds), ("ISO dates", iso)]
    {
        let table = table(1_000_000, 5, spell);
        compare(
            &format!("CSV with {times} / bare pass of the csv crate"),
            3.0,
            || import(&table),
            || bare_pass(&table),
        );
    }
    let (large, small) = (table(1_000_000, 5, millis), table(100_000, 5, millis));
    growth("CSV", &large, &small);
    growth("DAG file", &dag_file(&large), &dag_file(&small));
}
