//! A program as a source of replies: `copies` asks one step at a time, and `batch` many at once.

mod batch;
mod copies;

use std::sync::Arc;

use bivalent_model::{Deadline, Failure};

use self::batch::Batches;
use self::copies::Copies;
use crate::memory::Answer;
use crate::options::ExternalOptions;
use crate::repeats::Exchange;
use crate::source::{Failures, Sink, Source};
use crate::wire::Wire;

#[derive(Debug)]
pub(crate) struct Pool {
    copies: Copies,
    batches: Batches,
}

impl Pool {
    /// Starts the program, and asks it `hello` and every `init`.
    pub(crate) fn start(
        command: &str,
        names: &[String],
        options: &ExternalOptions,
    ) -> Result<Self, Failure> {
        Ok(Self {
            copies: Copies::start(command, names, options)?,
            batches: Batches::default(),
        })
    }
}

impl Source for Pool {
    fn name(&self) -> &str {
        &self.copies.command
    }

    fn wire(&self) -> &Wire {
        &self.copies.wire
    }

    fn greeting(&self) -> &[Arc<Exchange>] {
        &self.copies.greeting
    }

    fn failures(&self) -> &Failures {
        &self.copies.failures
    }

    fn step(&self, request: &str, deadline: &Deadline) -> Answer {
        self.copies.step(request, deadline)
    }

    fn takes_batches(&self) -> bool {
        self.batches.suit(&self.copies)
    }

    fn batch(&self, requests: &[&str], deadline: &Deadline, sink: Sink<'_>) {
        self.batches.ask(&self.copies, requests, deadline, sink);
    }
}
