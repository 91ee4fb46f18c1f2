//! Where replies come from: the copies of a program, or a function in this process.

use std::fmt::Debug;
use std::sync::{Arc, OnceLock};

use bivalent_model::{Deadline, Failure};

use crate::memory::Answer;
use crate::repeats::Exchange;
use crate::wire::Wire;

/// Takes each answer, with the place of its request in the batch.
pub(crate) type Sink<'a> = &'a (dyn Fn(usize, Answer) + Sync);

pub(crate) trait Source: Debug + Send + Sync {
    /// What to call the algorithm in an error. It is safe for a terminal.
    fn name(&self) -> &str;

    fn wire(&self) -> &Wire;

    /// `hello` and every `init`, with their replies.
    fn greeting(&self) -> &[Arc<Exchange>];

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
    fatal: OnceLock<Failure>,
    first: OnceLock<Failure>,
}

impl Failures {
    /// The failure since which no answer can be trusted.
    pub(crate) fn fatal(&self) -> Option<&Failure> {
        self.fatal.get()
    }

    /// The first step without an answer.
    pub(crate) fn first(&self) -> Option<&Failure> {
        self.first.get()
    }

    /// Notes that a step has no answer.
    pub(crate) fn record(&self, failure: &Failure) {
        self.first.get_or_init(|| failure.clone());
    }

    /// Makes `failure` fatal. But an interruption says nothing of the algorithm, which a later search may ask again.
    pub(crate) fn give_up(&self, failure: Failure) -> Failure {
        if failure.is_interrupted() {
            failure
        } else {
            self.fatal.get_or_init(|| failure).clone()
        }
    }
}
