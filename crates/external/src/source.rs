//! Where replies come from: the copies of a program, or a function in this process.

use std::fmt::Debug;
use std::sync::OnceLock;

use bivalent_model::{Deadline, Failure};

use crate::memory::Answer;
use crate::wire::Wire;

/// Takes each answer, with the place of its request in the batch.
pub(crate) type Sink<'a> = &'a (dyn Fn(usize, Answer) + Sync);

pub(crate) trait Source: Debug + Send + Sync {
    fn wire(&self) -> &Wire;

    fn failures(&self) -> &Failures;

    fn step(&self, request: &str, deadline: &Deadline) -> Answer;

    /// Whether batches are still worth putting together.
    fn takes_batches(&self) -> bool;

    /// Answers as many of `requests` as it can do faster than [`step`](Self::step).
    fn batch(&self, requests: &[&str], deadline: &Deadline, sink: Sink<'_>);
}

/// What has gone wrong so far.
#[derive(Debug, Default)]
pub(crate) struct Failures {
    /// Once set, no answer can be trusted.
    pub(crate) fatal: OnceLock<Failure>,
    /// The first step without an answer.
    pub(crate) first: OnceLock<Failure>,
}

impl Failures {
    /// Makes `failure` fatal. But an interruption says nothing of the algorithm, which a later search may ask again.
    pub(crate) fn give_up(&self, failure: Failure) -> Failure {
        if failure.is_interrupted() {
            failure
        } else {
            self.fatal.get_or_init(|| failure).clone()
        }
    }
}
