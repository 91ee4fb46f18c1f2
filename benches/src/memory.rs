//! The memory of this process, which criterion does not measure. Only Linux tells it.

use std::fmt::Display;

/// The bytes that this process holds now.
pub fn resident() -> Option<f64> {
    resident_in("self")
}

/// The bytes that the process with this id holds now.
pub fn resident_in(process: impl Display) -> Option<f64> {
    status(process, "VmRSS:")
}

/// The most bytes that this process has ever held.
pub fn peak() -> Option<f64> {
    status("self", "VmHWM:")
}

fn status(process: impl Display, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status
        .lines()
        .find_map(|line| line.strip_prefix(field))?
        .trim()
        .strip_suffix(" kB")?;
    Some(kibibytes.parse::<f64>().ok()? * 1024.0)
}
