//! The `main` of a benchmark: which sections run, and the jobs that need a process of their own.

use std::env;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Result, table};

/// Holds the JSON of a job, in a child.
const JOB: &str = "BIVALENT_BENCH_JOB";

/// A part of a benchmark, with the name that selects it.
pub type Section = (&'static str, fn() -> Result);

/// Runs the sections whose name holds a word of the command line, or all if it has none.
///
/// In a process that [`in_child`] started, it gives the job to `work` instead.
pub fn run<J: DeserializeOwned, R: Serialize>(
    sections: &[Section],
    work: fn(J) -> Result<R>,
) -> Result {
    if let Ok(job) = env::var(JOB) {
        println!(
            "{}",
            serde_json::to_string(&work(serde_json::from_str(&job)?)?)?
        );
        return Ok(());
    }
    let (flags, words): (Vec<_>, Vec<_>) =
        env::args().skip(1).partition(|arg| arg.starts_with('-'));
    // `cargo test --all-targets` runs a benchmark too, unoptimised and without this flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return Ok(());
    }
    let is_chosen = |name: &str| words.is_empty() || words.iter().any(|word| name.contains(word));
    if !sections.iter().any(|(name, _)| is_chosen(name)) {
        let names: Vec<_> = sections.iter().map(|(name, _)| *name).collect();
        eprintln!("no section matches; there are: {}", names.join(", "));
    }
    sections
        .iter()
        .filter(|(name, _)| is_chosen(name))
        .try_for_each(|(_, section)| {
            let outcome = section();
            table::print();
            outcome
        })
}

/// Does `job` in a fresh copy of this program, whose peak memory owes nothing to earlier jobs.
pub fn in_child<R: DeserializeOwned>(job: &impl Serialize) -> Result<R> {
    let job = serde_json::to_string(job)?;
    let output = Command::new(env::current_exe()?)
        .env(JOB, &job)
        .stderr(Stdio::inherit())
        .output()?;
    if !output.status.success() {
        return Err(format!("the job {job} ended with {}", output.status).into());
    }
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// How long to wait for a search that no target obliges to finish: 10 seconds, or `BIVALENT_BENCH_SECONDS`.
pub fn patience() -> Result<Duration> {
    let Ok(text) = env::var("BIVALENT_BENCH_SECONDS") else {
        return Ok(Duration::from_secs(10));
    };
    let time = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    Ok(time.ok_or_else(|| format!("BIVALENT_BENCH_SECONDS is {text:?}, not a number of seconds"))?)
}
