//! The threads that a request runs on.

use rayon::{ThreadPoolBuildError, ThreadPoolBuilder};

use super::error::Error;

pub fn builder(count: usize) -> ThreadPoolBuilder {
    // The searches recurse, and the main thread's 8 MiB should not be the only stack that is enough.
    ThreadPoolBuilder::new()
        .num_threads(count)
        .stack_size(16 << 20)
}

pub fn cannot_start(count: usize, error: &ThreadPoolBuildError) -> Error {
    format!("cannot start {count} threads: {error}").into()
}
