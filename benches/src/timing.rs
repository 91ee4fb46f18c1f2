//! Times by criterion, handed back as figures, so that a benchmark can set two of one run against each other.

use std::fs;
use std::time::Duration;

use criterion::{BatchSize, Bencher, Criterion, SamplingMode};
use serde::Deserialize;

use crate::Result;

/// The seconds for one run, over criterion's samples.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// Of the fastest sample.
    pub least: f64,
    /// Of the median sample.
    pub median: f64,
    /// Of the slowest sample.
    pub most: f64,
}

/// criterion with its fewest samples, since one run of a search can take seconds.
pub fn criterion() -> Criterion {
    Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
}

/// Times `work`, but not the dropping of its result.
pub fn time<T>(name: &str, mut work: impl FnMut() -> T) -> Result<Timing> {
    sample(name, |bencher| {
        bencher.iter_batched(|| (), |()| work(), BatchSize::PerIteration)
    })
}

/// Times a part of `work`, which returns how long that part took. The rest starts a cluster, say.
///
/// # Panics
/// If `work` fails: criterion has no way to give up.
pub fn time_part(name: &str, mut work: impl FnMut() -> Result<Duration>) -> Result<Timing> {
    let mut once = || work().unwrap_or_else(|error| panic!("{name}: {error}"));
    sample(name, |bencher| {
        bencher.iter_custom(|runs| (0..runs).map(|_| once()).sum())
    })
}

/// criterion's `sample.json`: the runs in each sample, and its nanoseconds.
#[derive(Deserialize)]
struct Samples {
    iters: Vec<f64>,
    times: Vec<f64>,
}

fn sample(name: &str, routine: impl FnMut(&mut Bencher<'_>)) -> Result<Timing> {
    // criterion gives its figures out only as files.
    let folder = tempfile::tempdir()?;
    let mut criterion = criterion().output_directory(folder.path());
    criterion
        .benchmark_group(name)
        .sampling_mode(SamplingMode::Flat)
        .bench_function("time", routine);
    let group = fs::read_dir(folder.path())?
        .next()
        .ok_or("criterion wrote nothing")??
        .path();
    let Samples { iters, times } =
        serde_json::from_slice(&fs::read(group.join("time/new/sample.json"))?)?;
    let mut seconds: Vec<f64> = times
        .iter()
        .zip(iters)
        .map(|(time, runs)| time / runs / 1e9)
        .collect();
    seconds.sort_by(f64::total_cmp);
    Ok(Timing {
        least: seconds[0],
        median: seconds[seconds.len() / 2],
        most: seconds[seconds.len() - 1],
    })
}
