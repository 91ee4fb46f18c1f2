//! The copies of the program, and the check that they all compute one function.

mod batch;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, Once};

use bivalent_dag::plain;
use bivalent_model::{Deadline, Failure};

use crate::ExternalOptions;
use crate::child::{Child, MAX_REPLY, Trouble, lock};
use crate::memory::Answer;
use crate::repeats::{Exchange, Repeats};
use crate::source::{Failures, Sink, Source};
use crate::wire::{Op, Reply, Wire, excerpt};

/// Why there is no reply.
enum Fault {
    /// What the program did wrong, as in "the program …", and the line that it printed.
    Wrong {
        what: String,
        line: Option<String>,
        hung: bool,
    },
    Interrupted,
}

/// A thread takes an idle child for each request or batch, so there are no more children than threads.
#[derive(Debug)]
pub(crate) struct Pool {
    wire: Wire,
    command: String,
    words: Vec<String>,
    options: ExternalOptions,
    /// `hello` and every `init`, which each child must answer alike.
    greeting: Vec<Arc<Exchange>>,
    idle: Mutex<Vec<Child>>,
    /// The second child, which starts beside the first and is greeted when it is needed.
    spare: Mutex<Option<Child>>,
    started: AtomicUsize,
    hangs: AtomicU64,
    repeats: Repeats,
    failures: Failures,
    /// Whether the program has been tried with a batch, and whether it has proved unfit for them.
    trial: Once,
    is_unfit: AtomicBool,
}

impl Source for Pool {
    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn failures(&self) -> &Failures {
        &self.failures
    }

    fn step(&self, request: &str, deadline: &Deadline) -> Answer {
        let mut child = self.take(deadline)?;
        let exchange = match self.exchange(&mut child, Op::Step, request, deadline) {
            Ok(exchange) => Arc::new(exchange),
            Err(fault) => return Err(self.diagnose(child, request, &fault, deadline)),
        };
        let child = self
            .check(child, &exchange, deadline)
            .map_err(|failure| self.failures.give_up(failure))?;
        lock(&self.idle).push(child);
        Ok(Arc::clone(&exchange.reply))
    }

    fn takes_batches(&self) -> bool {
        !self.is_unfit.load(Relaxed) && self.failures.fatal.get().is_none()
    }

    fn batch(&self, requests: &[&str], deadline: &Deadline, sink: Sink<'_>) {
        self.ask_all(requests, deadline, sink);
    }
}

impl Pool {
    /// Starts one child. The replies are those to `hello` and to each `init`.
    pub(crate) fn start(
        command: &str,
        names: &[String],
        options: &ExternalOptions,
    ) -> Result<(Self, Vec<Arc<Reply>>), Failure> {
        let refuse = |why| {
            Failure::new(format!(
                "the algorithm's command `{}` {why}",
                excerpt(command)
            ))
        };
        let words = shlex::split(command).ok_or_else(|| refuse("has an unclosed quote"))?;
        if words.is_empty() {
            return Err(refuse("is empty"));
        }
        let mut pool = Self {
            wire: Wire::new(names, options.rounds),
            command: excerpt(command),
            words,
            options: options.clone(),
            greeting: Vec::new(),
            idle: Mutex::default(),
            spare: Mutex::default(),
            started: AtomicUsize::new(0),
            hangs: AtomicU64::new(0),
            repeats: Repeats::default(),
            failures: Failures::default(),
            trial: Once::new(),
            is_unfit: AtomicBool::new(false),
        };
        let deadline = &Deadline::default();
        let mut child = pool.spawn(false, deadline)?;
        let spare = (options.threads > 1)
            .then(|| Child::start(&pool.words, options.reply_timeout, true).ok());
        let mut greeting = Vec::new();
        for (op, request) in pool.wire.greeting() {
            match pool.exchange(&mut child, op, &request, deadline) {
                Ok(exchange) => greeting.push(Arc::new(exchange)),
                Err(fault) => return Err(pool.failure(child, &request, &fault)),
            }
        }
        let child = greeting[1..]
            .iter()
            .try_fold(child, |child, init| pool.repeat(child, init, deadline))?;
        let replies = greeting
            .iter()
            .map(|exchange| Arc::clone(&exchange.reply))
            .collect();
        (pool.greeting, pool.idle, pool.spare) = (
            greeting,
            Mutex::new(vec![child]),
            Mutex::new(spare.flatten()),
        );
        Ok((pool, replies))
    }

    fn take(&self, deadline: &Deadline) -> Result<Child, Failure> {
        let idle = lock(&self.idle).pop();
        idle.map_or_else(|| self.spawn(false, deadline), Ok)
            .map_err(|failure| self.failures.give_up(failure))
    }

    fn check(
        &self,
        mut child: Child,
        exchange: &Arc<Exchange>,
        deadline: &Deadline,
    ) -> Result<Child, Failure> {
        let [same, old] = self.repeats.after(|| Arc::clone(exchange));
        if let Some(same) = same {
            child = self.repeat(self.another(child, deadline)?, &same, deadline)?;
        }
        old.iter()
            .try_fold(child, |child, old| self.repeat(child, old, deadline))
    }

    /// Swaps `child` for a different one if it can: hash seeds and addresses differ only between copies.
    fn another(&self, child: Child, deadline: &Deadline) -> Result<Child, Failure> {
        let other = lock(&self.idle).pop();
        let other = match other {
            Some(other) => other,
            None if self.options.threads > 1 && self.started.load(Relaxed) == 1 => {
                // Idle first, so that another thread takes it and does not start one child too many.
                lock(&self.idle).push(child);
                return self.spawn(false, deadline);
            }
            None => return Ok(child),
        };
        lock(&self.idle).push(child);
        Ok(other)
    }

    /// A search may ignore a step that fails. That is sound only if the failure belongs to the step.
    fn diagnose(&self, child: Child, request: &str, fault: &Fault, deadline: &Deadline) -> Failure {
        let failure = self.failure(child, request, fault);
        let Fault::Wrong { hung, .. } = fault else {
            return failure;
        };
        self.failures.first.get_or_init(|| failure.clone());
        if *hung {
            // Each hang costs the whole timeout, so a search cannot go on ignoring them.
            return if self.hangs.fetch_add(1, Relaxed) > 0 {
                self.failures.give_up(failure)
            } else {
                failure
            };
        }
        let mut fresh = match self.spawn(true, deadline) {
            Ok(fresh) => fresh,
            Err(other) => {
                return self.failures.give_up(if other.is_interrupted() {
                    other
                } else {
                    failure
                });
            }
        };
        if let Err(again) = self.exchange(&mut fresh, Op::Step, request, deadline) {
            fresh.last_words();
            return if matches!(again, Fault::Interrupted) {
                Failure::interrupted()
            } else {
                failure
            };
        }
        let note = "A fresh copy did answer this request, so the program is not deterministic.";
        self.failures
            .give_up(Failure::new(format!("{failure}\n{note}")))
    }

    fn spawn(&self, muted: bool, deadline: &Deadline) -> Result<Child, Failure> {
        self.started.fetch_add(1, Relaxed);
        let spare = lock(&self.spare).take();
        let child = spare
            .map_or_else(
                || Child::start(&self.words, self.options.reply_timeout, muted),
                Ok,
            )
            .map_err(|error| {
                let (command, request) = (&self.command, excerpt(&self.wire.hello()));
                Failure::new(format!(
                    "the algorithm `{command}` cannot start: {error}\n  request: {request}\n\
                 The command is split into words and run without a shell."
                ))
            })?;
        child.mute(muted);
        self.greeting.iter().try_fold(child, |child, exchange| {
            self.repeat(child, exchange, deadline)
        })
    }

    fn repeat(
        &self,
        mut child: Child,
        first: &Exchange,
        deadline: &Deadline,
    ) -> Result<Child, Failure> {
        match self.exchange(&mut child, first.op, &first.request, deadline) {
            Ok(second) => first.compare(&second, &self.command).map(|()| child),
            Err(fault) => Err(self.failure(child, &first.request, &fault)),
        }
    }

    fn exchange(
        &self,
        child: &mut Child,
        op: Op,
        request: &str,
        deadline: &Deadline,
    ) -> Result<Exchange, Fault> {
        let line = child
            .ask(request, deadline)
            .map_err(|trouble| self.fault(trouble))?;
        match self.wire.parse(op, &line) {
            Ok(reply) => Ok(Exchange {
                op,
                request: request.to_owned(),
                line,
                reply: Arc::new(reply),
            }),
            Err(what) => Err(Fault::Wrong {
                what,
                line: Some(line),
                hung: false,
            }),
        }
    }

    fn fault(&self, trouble: Trouble) -> Fault {
        let hung = matches!(trouble, Trouble::Hung);
        let (what, line) = match trouble {
            Trouble::Ended(Some(status)) => match status.code() {
                Some(code) => (format!("exited with status {code} before it replied"), None),
                None => (format!("was ended by {status} before it replied"), None),
            },
            Trouble::Ended(None) => (
                "closed its standard output before it replied".to_owned(),
                None,
            ),
            Trouble::Hung => {
                let advice = "it must end each reply with a newline and flush it; --reply-timeout waits longer";
                (
                    format!(
                        "hangs: no reply within {:?} ({advice})",
                        self.options.reply_timeout
                    ),
                    None,
                )
            }
            Trouble::Interrupted => return Fault::Interrupted,
            Trouble::TooLong => (
                format!("printed a reply over the limit of {} MiB", MAX_REPLY >> 20),
                None,
            ),
            Trouble::NotUtf8(line) => (
                "printed something that is not a reply: it is not UTF-8".to_owned(),
                Some(line),
            ),
            Trouble::Extra(line) => (
                "printed a second line, which is not a reply: a reply is one line".to_owned(),
                Some(line),
            ),
        };
        Fault::Wrong { what, line, hung }
    }

    fn failure(&self, child: Child, request: &str, fault: &Fault) -> Failure {
        let Fault::Wrong { what, line, .. } = fault else {
            return Failure::interrupted();
        };
        let mut text = format!(
            "the algorithm `{}` {what}\n  request: {}",
            self.command,
            excerpt(request)
        );
        if let Some(line) = line {
            text += &format!("\n  printed: {}", excerpt(line));
        }
        let stderr = child.last_words();
        let lines: Vec<&str> = stderr.trim_end().lines().collect();
        if !lines.is_empty() {
            text += "\n  the end of its standard error:";
        }
        for line in &lines[lines.len().saturating_sub(8)..] {
            text += &format!("\n    {}", plain(&line.replace('\t', "    ")));
        }
        Failure::new(text)
    }
}
