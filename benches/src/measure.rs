//! Time and memory.

use std::hint::black_box;
use std::time::Instant;

use crate::Result;

/// What `work` returns, and the seconds that it took. Dropping the result is not timed.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    let result = black_box(work());
    (result, start.elapsed().as_secs_f64())
}

/// The run of median time, as [`timed`] gives it, among as many as fit in half a second: from 1 to 101.
pub fn typical<T>(mut run: impl FnMut() -> Result<(T, f64)>) -> Result<(T, f64)> {
    let (start, mut runs) = (Instant::now(), vec![run()?]);
    while runs.len() < 101 && start.elapsed().as_secs_f64() < 0.5 {
        runs.push(run()?);
    }
    runs.sort_by(|a, b| a.1.total_cmp(&b.1));
    Ok(runs.swap_remove((runs.len() - 1) / 2))
}

/// The least of `figures`. Of several timings, it is the one that the machine disturbed least.
pub fn least(figures: impl IntoIterator<Item = f64>) -> f64 {
    figures.into_iter().fold(f64::INFINITY, f64::min)
}

/// The greatest of `figures`.
pub fn most(figures: impl IntoIterator<Item = f64>) -> f64 {
    figures.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// The bytes that this process holds now. Only Linux tells.
pub fn resident() -> Option<f64> {
    status("VmRSS:")
}

/// The most bytes that this process has ever held. Only Linux tells.
pub fn peak() -> Option<f64> {
    status("VmHWM:")
}

fn status(field: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix(field))?.trim().strip_suffix(" kB")?;
    Some(kibibytes.parse::<f64>().ok()? * 1024.0)
}
