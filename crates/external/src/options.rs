//! How a program is run.

use std::thread;
use std::time::Duration;

use bivalent_model::Deadline;

/// How an [`External`](crate::External) runs its program.
#[derive(Clone, Debug)]
pub struct ExternalOptions {
    pub(crate) reply_timeout: Duration,
    pub(crate) threads: usize,
    pub(crate) rounds: Option<u32>,
    pub(crate) deadline: Deadline,
}

impl Default for ExternalOptions {
    fn default() -> Self {
        Self {
            reply_timeout: Duration::from_secs(10),
            threads: thread::available_parallelism().map_or(1, usize::from),
            rounds: None,
            deadline: Deadline::default(),
        }
    }
}

impl ExternalOptions {
    /// Sets how long one reply may take before the program counts as hung. The default is 10 seconds.
    #[must_use]
    pub fn with_reply_timeout(self, reply_timeout: Duration) -> Self {
        Self {
            reply_timeout,
            ..self
        }
    }

    /// Says how many threads will ask; the default is one for each core.
    ///
    /// With more than one, a second copy of the program starts early, so that the two can be compared.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Sets the last round, which the program is told in its `hello`.
    #[must_use]
    pub fn with_rounds(self, rounds: Option<u32>) -> Self {
        Self { rounds, ..self }
    }

    /// Sets a deadline for the program's whole life, its start included. The default never passes.
    ///
    /// A reply that is still awaited then is [interrupted](bivalent_model::Failure::interrupted), as it
    /// is at the deadline of its own step.
    #[must_use]
    pub fn with_deadline(self, deadline: Deadline) -> Self {
        Self { deadline, ..self }
    }
}
