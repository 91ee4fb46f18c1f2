//! The line protocol without a pipe, for an interpreter that runs in this process.

use std::fmt::Debug;
use std::sync::Arc;

use bivalent_dag::plain;
use bivalent_model::{Deadline, Failure};

use crate::ExternalOptions;
use crate::memory::Answer;
use crate::repeats::{Exchange, Repeats};
use crate::source::{Failures, Sink, Source};
use crate::wire::{Op, Reply, Wire, excerpt};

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
    wire: Wire,
    repeats: Repeats,
    failures: Failures,
}

impl Embedded {
    /// The replies are those to `hello` and to each `init`.
    pub(crate) fn start(
        responder: Arc<dyn Responder>,
        names: &[String],
        options: &ExternalOptions,
    ) -> Result<(Self, Vec<Arc<Reply>>), Failure> {
        let (wire, (repeats, failures)) = (Wire::new(names, options.rounds), Default::default());
        let this = Self {
            responder,
            wire,
            repeats,
            failures,
        };
        let (deadline, mut replies) = (&Deadline::default(), Vec::new());
        for (op, request) in this.wire.greeting() {
            let exchange = this.exchange(op, &request, deadline)?;
            if op == Op::Init {
                this.repeat(&exchange, deadline)?;
            }
            replies.push(exchange.reply);
        }
        Ok((this, replies))
    }

    fn exchange(&self, op: Op, request: &str, deadline: &Deadline) -> Result<Exchange, Failure> {
        let line = self
            .responder
            .reply(&[request], deadline)
            .pop()
            .ok_or_else(Failure::interrupted)?;
        self.read(op, request, line)
    }

    fn read(
        &self,
        op: Op,
        request: &str,
        line: Result<String, String>,
    ) -> Result<Exchange, Failure> {
        let failure = |what: &str, more: &str| {
            let (name, request) = (plain(self.responder.name()), excerpt(request));
            Failure::new(format!(
                "the algorithm `{name}` {what}\n  request: {request}{more}"
            ))
        };
        let line = line.map_err(|what| failure(&excerpt(&what), ""))?;
        match self.wire.parse(op, &line) {
            Ok(reply) => Ok(Exchange {
                op,
                request: request.to_owned(),
                line,
                reply: Arc::new(reply),
            }),
            Err(what) => {
                let what = what.replacen("printed something", "returned something", 1);
                let what = what.trim_end_matches(" (print anything else to standard error)");
                Err(failure(what, &format!("\n  returned: {}", excerpt(&line))))
            }
        }
    }

    fn repeat(&self, first: &Exchange, deadline: &Deadline) -> Result<(), Failure> {
        first.compare(
            &self.exchange(first.op, &first.request, deadline)?,
            self.responder.name(),
        )
    }

    /// The answer to a step, once the algorithm has shown again that it computes a function.
    fn checked(
        &self,
        request: &str,
        first: Result<Exchange, Failure>,
        deadline: &Deadline,
    ) -> Answer {
        let exchange =
            Arc::new(first.map_err(|failure| self.diagnose(request, failure, deadline))?);
        let mut repeats = self
            .repeats
            .after(|| Arc::clone(&exchange))
            .into_iter()
            .flatten();
        repeats
            .try_for_each(|old| self.repeat(&old, deadline))
            .map_err(|it| self.failures.give_up(it))?;
        Ok(Arc::clone(&exchange.reply))
    }

    /// A search may ignore a step that fails. That is sound only if the failure belongs to the step.
    fn diagnose(&self, request: &str, failure: Failure, deadline: &Deadline) -> Failure {
        if failure.is_interrupted() {
            return failure;
        }
        self.failures.first.get_or_init(|| failure.clone());
        match self.exchange(Op::Step, request, deadline) {
            Err(again) if again.is_interrupted() => again,
            Err(_) => failure,
            Ok(_) => self.failures.give_up(Failure::new(format!(
                "{failure}\nAsked again, it did answer this request, so it is not deterministic."
            ))),
        }
    }
}

impl Source for Embedded {
    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn failures(&self) -> &Failures {
        &self.failures
    }

    fn step(&self, request: &str, deadline: &Deadline) -> Answer {
        self.checked(
            request,
            self.exchange(Op::Step, request, deadline),
            deadline,
        )
    }

    fn takes_batches(&self) -> bool {
        self.failures.fatal.get().is_none()
    }

    fn batch(&self, requests: &[&str], deadline: &Deadline, sink: Sink<'_>) {
        for (share, first) in requests.chunks(SHARE).zip((0..).step_by(SHARE)) {
            for ((request, line), place) in share
                .iter()
                .zip(self.responder.reply(share, deadline))
                .zip(first..)
            {
                sink(
                    place,
                    self.checked(request, self.read(Op::Step, request, line), deadline),
                );
            }
        }
    }
}
