//! The sizes past which an input is refused.

pub use bivalent_dag::MAX_PROCESSES;

/// The most samples in a recording, those made by sampling a log included.
pub const MAX_SAMPLES: usize = 20_000_000;

/// The most that samples times processes may be in a format with vector clocks.
pub const MAX_CLOCK_ENTRIES: u64 = 1_000_000_000;

/// The most bytes in one file.
pub const MAX_FILE_BYTES: u64 = 16 << 30;

/// The most bytes in one line of a table or a log. A DAG file may be a single line.
pub const MAX_LINE_BYTES: usize = 1 << 20;

/// The most bytes in the name of a node in a table or a log.
pub const MAX_NAME_BYTES: usize = 1024;

/// The most samples that are drawn as a graph.
pub const MAX_DRAWN_SAMPLES: usize = 5_000;

/// How many levels of a folder are searched for files.
pub const MAX_FOLDER_DEPTH: usize = 4;

pub(crate) fn too_many_samples() -> String {
    format!("more than {MAX_SAMPLES} samples, which is the limit")
}

pub(crate) fn too_many_processes() -> String {
    format!("more than {MAX_PROCESSES} processes, which is the limit")
}

/// Clocks are stored in full, however sparse they are in the file.
pub(crate) fn check_clocks(samples: usize, processes: usize) -> Result<(), String> {
    if samples as u64 * processes as u64 <= MAX_CLOCK_ENTRIES {
        return Ok(());
    }
    Err(format!(
        "{samples} clocks of {processes} processes are more than the limit of {MAX_CLOCK_ENTRIES} entries"
    ))
}
