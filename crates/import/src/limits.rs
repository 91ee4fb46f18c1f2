//! The sizes past which an input is refused.

pub use bivalent_dag::MAX_PROCESSES;

use crate::{ErrorKind, ReadError};

/// The most samples in a recording, those made by sampling a log included.
pub const MAX_SAMPLES: usize = 20_000_000;

/// The most that samples times processes may be in a format with vector clocks.
pub const MAX_CLOCK_ENTRIES: u64 = 1_000_000_000;

/// The most bytes in one file.
pub const MAX_FILE_BYTES: u64 = 16 << 30;

/// The most times its own size that a gzip file or an archive may expand to, once it is past 32 MiB.
pub const MAX_EXPANSION: u64 = 500;

/// The most bytes that a gzip file may expand to if it is held in memory, as all but a dialect's logs are.
pub const MAX_UNPACKED_BYTES: u64 = 512 << 20;

/// The most entries in a tar or a zip. Together they may expand to [`MAX_FILE_BYTES`].
pub const MAX_ARCHIVE_FILES: usize = 10_000;

/// The most bytes that a workbook may expand to.
pub const MAX_WORKBOOK_BYTES: u64 = 256 << 20;

/// The most bytes in one line of a table or a log. A DAG file may be a single line.
pub const MAX_LINE_BYTES: usize = 1 << 20;

/// The most bytes in the name of a node in a table or a log.
pub const MAX_NAME_BYTES: usize = 1024;

/// The most samples that are drawn as a graph.
pub const MAX_DRAWN_SAMPLES: usize = 5_000;

/// How many levels of a folder are searched for files.
pub const MAX_FOLDER_DEPTH: usize = 4;

pub(crate) fn too_large(limit: u64) -> ReadError {
    ErrorKind::TooLarge.because(match limit >> 30 {
        0 => format!("it unpacks to more than the limit of {} MiB", limit >> 20),
        size => format!("larger than the limit of {size} GiB"),
    })
}

/// Refuses what has expanded further than a real recording could.
pub(crate) fn check_expansion(packed: u64, unpacked: u64) -> Result<(), ReadError> {
    /// Up to this size nothing is refused, however well it was packed.
    const HARMLESS_BYTES: u64 = 32 << 20;
    let allowed = packed.saturating_mul(MAX_EXPANSION);
    if unpacked <= allowed.clamp(HARMLESS_BYTES, MAX_FILE_BYTES) {
        return Ok(());
    }
    Err(ErrorKind::TooLarge.because(format!(
        "it expands past the limit of {MAX_EXPANSION} times its size, or {} GiB; if it is a real \
         recording, unpack it first",
        MAX_FILE_BYTES >> 30
    )))
}

pub(crate) fn too_many_samples() -> ReadError {
    ErrorKind::TooLarge.because(format!(
        "more than {MAX_SAMPLES} samples, which is the limit"
    ))
}

pub(crate) fn too_many_processes() -> ReadError {
    ErrorKind::TooLarge.because(format!(
        "more than {MAX_PROCESSES} processes, which is the limit"
    ))
}

/// Clocks are stored in full, however sparse they are in the file.
pub(crate) fn check_clocks(samples: usize, processes: usize) -> Result<(), ReadError> {
    if samples as u64 * processes as u64 <= MAX_CLOCK_ENTRIES {
        return Ok(());
    }
    Err(ErrorKind::TooLarge.because(format!(
        "{samples} clocks of {processes} processes are more than the limit of {MAX_CLOCK_ENTRIES} entries"
    )))
}
