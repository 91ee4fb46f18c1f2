//! The copies of the program, and the check that they all compute one function.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

use bivalent_model::{Deadline, Failure};

use crate::child::{Child, MAX_REPLY, Stderr, Trouble};
use crate::lock::lock;
use crate::memory::Answer;
use crate::message::{excerpt, failure, quotation, reported_failure};
use crate::options::ExternalOptions;
use crate::repeats::{Exchange, Repeats};
use crate::reply::{BadReply, Channel, Op, Reply};
use crate::source::Failures;
use crate::wire::Wire;

/// How many of the last lines of standard error a message shows.
const LAST_LINES: usize = 8;

/// Why there is no reply.
enum Fault {
    /// No line came back as it should.
    Trouble(Trouble),
    /// This line came back, and is no reply.
    Bad { why: BadReply, line: String },
}

/// A thread takes an idle child for each request or batch, so there are no more children than threads.
#[derive(Debug)]
pub(super) struct Copies {
    pub(super) wire: Wire,
    /// As it is shown.
    pub(super) command: String,
    /// `hello` and every `init`, which each child must answer alike.
    pub(super) greeting: Vec<Arc<Exchange>>,
    pub(super) repeats: Repeats,
    pub(super) failures: Failures,
    words: Vec<String>,
    options: ExternalOptions,
    idle: Mutex<Vec<Child>>,
    /// The second child, which starts beside the first and is greeted when it is needed.
    spare: Mutex<Option<Child>>,
    started: AtomicUsize,
    hangs: AtomicU64,
}

impl Copies {
    /// Starts one child, and greets it.
    pub(super) fn start(
        command: &str,
        names: &[String],
        options: &ExternalOptions,
    ) -> Result<Self, Failure> {
        let mut copies = Self {
            wire: Wire::new(names, options.rounds),
            command: excerpt(command),
            greeting: Vec::new(),
            repeats: Repeats::default(),
            failures: Failures::default(),
            words: split(command)?,
            options: options.clone(),
            idle: Mutex::default(),
            spare: Mutex::default(),
            started: AtomicUsize::new(0),
            hangs: AtomicU64::new(0),
        };
        let deadline = &options.deadline;
        let mut child = copies.spawn(Stderr::Shown, deadline)?;
        if options.threads > 1 {
            copies.spare = Mutex::new(Child::start(&copies.words, options, Stderr::Muted).ok());
        }
        for greeting in copies.wire.greetings() {
            let request = &greeting.request;
            let exchange = match copies.exchange(&mut child, greeting.op, request, deadline) {
                Ok(exchange) => exchange,
                Err(fault) => return Err(copies.failure(child, request, &fault)),
            };
            if let Reply::Error(text) = &*exchange.reply {
                return Err(reported_failure(&copies.command, request, &text.0));
            }
            copies.greeting.push(Arc::new(exchange));
        }
        for init in copies.inits() {
            child = copies.repeat(child, init, deadline)?;
        }
        copies.put_back(child);
        Ok(copies)
    }

    /// The `init` of each process.
    pub(super) fn inits(&self) -> &[Arc<Exchange>] {
        &self.greeting[1..]
    }

    pub(super) fn step(&self, request: &str, deadline: &Deadline) -> Answer {
        let mut child = self.take(deadline)?;
        let exchange = match self.exchange(&mut child, Op::Step, request, deadline) {
            Ok(exchange) => Arc::new(exchange),
            Err(fault) => return Err(self.diagnose(child, request, &fault, deadline)),
        };
        match self.check(child, &exchange, deadline) {
            Ok(child) => self.put_back(child),
            Err(failure) => return Err(self.failures.give_up(failure)),
        }
        Ok(Arc::clone(&exchange.reply))
    }

    /// An idle child, or else a new one.
    pub(super) fn take(&self, deadline: &Deadline) -> Result<Child, Failure> {
        let idle = lock(&self.idle).pop();
        if let Some(child) = idle {
            return Ok(child);
        }
        match self.spawn(Stderr::Shown, deadline) {
            Ok(child) => Ok(child),
            Err(failure) => Err(self.failures.give_up(failure)),
        }
    }

    pub(super) fn put_back(&self, child: Child) {
        lock(&self.idle).push(child);
    }

    /// Asks again what is due after `exchange`.
    fn check(
        &self,
        mut child: Child,
        exchange: &Arc<Exchange>,
        deadline: &Deadline,
    ) -> Result<Child, Failure> {
        let due = self.repeats.after(|| Arc::clone(exchange));
        if let Some(same) = due.same {
            child = self.another(child, deadline)?;
            child = self.repeat(child, &same, deadline)?;
        }
        if let Some(old) = due.old {
            child = self.repeat(child, &old, deadline)?;
        }
        Ok(child)
    }

    /// Swaps `child` for a different one if it can: hash seeds and addresses differ only between copies.
    pub(super) fn another(&self, child: Child, deadline: &Deadline) -> Result<Child, Failure> {
        let idle = lock(&self.idle).pop();
        if let Some(other) = idle {
            self.put_back(child);
            return Ok(other);
        }
        if self.options.threads > 1 && self.started.load(Relaxed) == 1 {
            // Idle first, so that another thread takes it and does not start one child too many.
            self.put_back(child);
            return self.spawn(Stderr::Shown, deadline);
        }
        Ok(child)
    }

    /// A search may ignore a step that fails. That is sound only if the failure belongs to the step.
    fn diagnose(&self, child: Child, request: &str, fault: &Fault, deadline: &Deadline) -> Failure {
        let failure = self.failure(child, request, fault);
        if failure.is_interrupted() {
            return failure;
        }
        self.failures.record(&failure);
        if matches!(fault, Fault::Trouble(Trouble::Hung)) {
            // Each hang costs the whole timeout, so a search cannot go on ignoring them.
            let earlier_hangs = self.hangs.fetch_add(1, Relaxed);
            if earlier_hangs > 0 {
                return self.failures.give_up(failure);
            }
            return failure;
        }
        let mut fresh = match self.spawn(Stderr::Muted, deadline) {
            Ok(fresh) => fresh,
            Err(other) if other.is_interrupted() => return other,
            Err(_) => return self.failures.give_up(failure),
        };
        match self.exchange(&mut fresh, Op::Step, request, deadline) {
            Ok(_) => {
                let note =
                    "A fresh copy did answer this request, so the program is not deterministic.";
                let fatal = Failure::new(format!("{failure}\n{note}")).with_request(request);
                self.failures.give_up(fatal)
            }
            Err(Fault::Trouble(Trouble::Interrupted)) => Failure::interrupted(),
            Err(_) => {
                fresh.kill();
                failure
            }
        }
    }

    /// A new child that has answered the greeting.
    fn spawn(&self, stderr: Stderr, deadline: &Deadline) -> Result<Child, Failure> {
        self.started.fetch_add(1, Relaxed);
        let spare = lock(&self.spare).take();
        let mut child = match spare {
            Some(child) => child,
            None => Child::start(&self.words, &self.options, stderr).map_err(|error| {
                let what = format!("cannot start: {error}");
                let advice = "\nThe command is split into words and run without a shell.";
                failure(&self.command, &what, &self.wire.hello(), advice)
            })?,
        };
        child.set_stderr(stderr);
        for exchange in &self.greeting {
            child = self.repeat(child, exchange, deadline)?;
        }
        Ok(child)
    }

    fn repeat(
        &self,
        mut child: Child,
        first: &Exchange,
        deadline: &Deadline,
    ) -> Result<Child, Failure> {
        match self.exchange(&mut child, first.op, &first.request, deadline) {
            Ok(second) => {
                first.compare(&second, &self.command)?;
                Ok(child)
            }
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
        let line = child.ask(request, deadline).map_err(Fault::Trouble)?;
        match self.wire.parse(op, &line) {
            Ok(reply) => Ok(Exchange {
                op,
                request: request.to_owned(),
                line,
                reply: Arc::new(reply),
            }),
            Err(why) => Err(Fault::Bad { why, line }),
        }
    }

    /// Ends `child`, and words its `fault`.
    fn failure(&self, child: Child, request: &str, fault: &Fault) -> Failure {
        let Some(what) = self.describe(fault) else {
            return Failure::interrupted();
        };
        let mut details = match fault {
            Fault::Bad { line, .. }
            | Fault::Trouble(Trouble::NotUtf8(line) | Trouble::Extra(line)) => {
                format!("\n  printed: {}", excerpt(line))
            }
            Fault::Trouble(_) => String::new(),
        };
        let stderr = child.last_words();
        details += &quotation("the end of its standard error", &stderr, LAST_LINES);
        failure(&self.command, &what, request, &details)
    }

    /// What the program did wrong, as in "the program …". An interruption is nothing that it did.
    fn describe(&self, fault: &Fault) -> Option<String> {
        let trouble = match fault {
            Fault::Bad { why, .. } => return Some(why.describe(Channel::Pipe)),
            Fault::Trouble(trouble) => trouble,
        };
        Some(match trouble {
            Trouble::Interrupted => return None,
            Trouble::Ended(Some(status)) => match status.code() {
                Some(code) => format!("exited with status {code} before it replied"),
                None => format!("was ended by {status} before it replied"),
            },
            Trouble::Ended(None) => "closed its standard output before it replied".to_owned(),
            Trouble::Hung => format!(
                "hangs: no reply within {:?} (it must end each reply with a newline and flush it; \
                 --reply-timeout waits longer)",
                self.options.reply_timeout
            ),
            Trouble::TooLong => {
                format!("printed a reply over the limit of {} MiB", MAX_REPLY >> 20)
            }
            Trouble::NotUtf8(_) => {
                "printed something that is not a reply: it is not UTF-8".to_owned()
            }
            Trouble::Extra(_) => {
                "printed a second line, which is not a reply: a reply is one line".to_owned()
            }
        })
    }
}

impl Drop for Copies {
    /// All get their cue to exit at once, so that the waits for them overlap.
    fn drop(&mut self) {
        for child in lock(&self.idle).iter_mut() {
            child.close_input();
        }
        if let Some(child) = lock(&self.spare).as_mut() {
            child.close_input();
        }
    }
}

fn split(command: &str) -> Result<Vec<String>, Failure> {
    let why = match shlex::split(command) {
        None => "has an unclosed quote",
        Some(words) if words.is_empty() => "is empty",
        Some(words) => return Ok(words),
    };
    let command = excerpt(command);
    Err(Failure::new(format!(
        "the algorithm's command `{command}` {why}"
    )))
}
