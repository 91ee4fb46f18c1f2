//! The line protocol without a pipe, for an interpreter that runs in this process.

use std::fmt::Debug;
use std::sync::Arc;

use bivalent_dag::plain;
use bivalent_model::{Deadline, Failure};

use crate::memory::Answer;
use crate::message::{excerpt, failure, reported_failure};
use crate::options::ExternalOptions;
use crate::repeats::{Exchange, Repeats};
use crate::reply::{Channel, Op, Reply};
use crate::source::{Failures, Sink, Source};
use crate::wire::Wire;

/// The requests of a batch are handed over this many at a time, so that one thread reads replies while another gets them.
const SHARE: usize = 64;

/// What answers the requests of the line protocol in this process. See [`External::embed`](crate::External::embed).
pub trait Responder: Debug + Send + Sync {
    /// What to call it in an error.
    fn name(&self) -> &str;

    /// The reply to each request, in order, or else what happened, as in `raised KeyError: 2`.
    ///
    /// It may stop early once `deadline` has passed. Several threads may call it at once.
    fn reply(&self, requests: &[&str], deadline: &Deadline) -> Vec<Result<String, String>>;
}

#[derive(Debug)]
pub(crate) struct Embedded {
    responder: Arc<dyn Responder>,
    /// The responder's name, safe for a terminal.
    name: String,
    wire: Wire,
    /// The deadline of its whole life.
    deadline: Deadline,
    /// The replies to `hello` and to every `init`.
    greeting: Vec<Arc<Exchange>>,
    repeats: Repeats,
    failures: Failures,
}

impl Embedded {
    /// Asks `hello` and every `init`.
    pub(crate) fn start(
        responder: Arc<dyn Responder>,
        names: &[String],
        options: &ExternalOptions,
    ) -> Result<Self, Failure> {
        let mut this = Self {
            name: plain(responder.name()).into_owned(),
            responder,
            wire: Wire::new(names, options.rounds),
            deadline: options.deadline.clone(),
            greeting: Vec::new(),
            repeats: Repeats::default(),
            failures: Failures::default(),
        };
        for greeting in this.wire.greetings() {
            let exchange = this.exchange(greeting.op, &greeting.request, &options.deadline)?;
            if let Reply::Error(text) = &*exchange.reply {
                return Err(reported_failure(&this.name, &greeting.request, &text.0));
            }
            if greeting.op == Op::Init {
                this.repeat(&exchange, &options.deadline)?;
            }
            this.greeting.push(Arc::new(exchange));
        }
        Ok(this)
    }

    fn ask(&self, requests: &[&str], deadline: &Deadline) -> Vec<Result<String, String>> {
        if self.deadline.has_passed() {
            self.responder.reply(requests, &self.deadline)
        } else {
            self.responder.reply(requests, deadline)
        }
    }

    fn exchange(&self, op: Op, request: &str, deadline: &Deadline) -> Result<Exchange, Failure> {
        match self.ask(&[request], deadline).into_iter().next() {
            Some(line) => self.read(op, request, line),
            None => Err(Failure::interrupted()),
        }
    }

    fn read(
        &self,
        op: Op,
        request: &str,
        line: Result<String, String>,
    ) -> Result<Exchange, Failure> {
        let line = line.map_err(|what| failure(&self.name, &excerpt(&what), request, ""))?;
        match self.wire.parse(op, &line) {
            Ok(reply) => Ok(Exchange {
                op,
                request: request.to_owned(),
                line,
                reply: Arc::new(reply),
            }),
            Err(bad) => {
                let what = bad.describe(Channel::Function);
                let details = format!("\n  returned: {}", excerpt(&line));
                Err(failure(&self.name, &what, request, &details))
            }
        }
    }

    fn repeat(&self, first: &Exchange, deadline: &Deadline) -> Result<(), Failure> {
        let second = self.exchange(first.op, &first.request, deadline)?;
        first.compare(&second, &self.name)
    }

    /// The answer to a step, once the algorithm has shown again that it computes a function.
    fn checked(
        &self,
        request: &str,
        first: Result<Exchange, Failure>,
        deadline: &Deadline,
    ) -> Answer {
        let exchange = match first {
            Ok(exchange) => Arc::new(exchange),
            Err(failure) => return Err(self.diagnose(request, failure, deadline)),
        };
        let due = self.repeats.after(|| Arc::clone(&exchange));
        for earlier in due.into_exchanges() {
            if let Err(failure) = self.repeat(&earlier, deadline) {
                return Err(self.failures.give_up(failure));
            }
        }
        Ok(Arc::clone(&exchange.reply))
    }

    /// A search may ignore a step that fails. That is sound only if the failure belongs to the step.
    fn diagnose(&self, request: &str, failure: Failure, deadline: &Deadline) -> Failure {
        if failure.is_interrupted() {
            return failure;
        }
        self.failures.record(&failure);
        match self.exchange(Op::Step, request, deadline) {
            Err(again) if again.is_interrupted() => again,
            Err(_) => failure,
            Ok(_) => {
                let note = "Asked again, it did answer this request, so it is not deterministic.";
                let fatal = Failure::new(format!("{failure}\n{note}")).with_request(request);
                self.failures.give_up(fatal)
            }
        }
    }
}

impl Source for Embedded {
    fn name(&self) -> &str {
        &self.name
    }

    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn greeting(&self) -> &[Arc<Exchange>] {
        &self.greeting
    }

    fn failures(&self) -> &Failures {
        &self.failures
    }

    fn step(&self, request: &str, deadline: &Deadline) -> Answer {
        let first = self.exchange(Op::Step, request, deadline);
        self.checked(request, first, deadline)
    }

    fn takes_batches(&self) -> bool {
        self.failures.fatal().is_none()
    }

    fn batch(&self, requests: &[&str], deadline: &Deadline, sink: Sink<'_>) {
        for (number, share) in requests.chunks(SHARE).enumerate() {
            if deadline.has_passed() {
                return;
            }
            let lines = self.ask(share, deadline);
            for (offset, (request, line)) in share.iter().zip(lines).enumerate() {
                let first = self.read(Op::Step, request, line);
                let answer = self.checked(request, first, deadline);
                sink(number * SHARE + offset, answer);
            }
        }
    }
}
