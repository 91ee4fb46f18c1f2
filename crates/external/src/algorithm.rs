//! The program as an [`Algorithm`].

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use bivalent_dag::{Detector, MAX_PROCESSES, Process, Value};
use bivalent_model::{
    Abstraction, Algorithm, Context, Datum, Deadline, Event, Failure, Needs, Sight, Upcoming,
};
use hashbrown::HashSet;

use crate::Json;
use crate::child;
use crate::embedded::{Embedded, Responder};
use crate::memory::{Answer, Memory};
use crate::pool::Pool;
use crate::source::Source;
use crate::wire::{Profile, Reply, Request};

/// The most steps in a batch. Their answers must still be remembered when the steps are taken.
const BATCH: usize = 4096;

/// How an [`External`] runs its program.
#[derive(Clone, Debug)]
pub struct ExternalOptions {
    pub(crate) reply_timeout: Duration,
    pub(crate) threads: usize,
    pub(crate) rounds: Option<u32>,
}

impl Default for ExternalOptions {
    fn default() -> Self {
        let threads = thread::available_parallelism().map_or(1, usize::from);
        Self {
            reply_timeout: Duration::from_secs(10),
            threads,
            rounds: None,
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
}

/// An EC algorithm that runs as a program, one copy for each thread that asks.
///
/// Answers are remembered, in 64 MiB or [less](Self::limit_memory). A step that the program cannot answer [fails](Context::fail),
/// and the next one gets a fresh copy. Clones share the copies, which end with the last clone. A reply that
/// is still awaited at the step's [deadline](Context::deadline) is [interrupted](Failure::interrupted).
#[derive(Clone, Debug)]
pub struct External(Arc<Inner>);

// A source keeps its state behind locks and atomics, and replaces a copy whose exchange broke off.
impl std::panic::UnwindSafe for External {}
impl std::panic::RefUnwindSafe for External {}

#[derive(Debug)]
struct Inner {
    profile: Profile,
    initial: Vec<Json>,
    source: Box<dyn Source>,
    memory: Memory,
}

impl External {
    /// Starts `command` for the processes with these names, and asks it `hello` and every `init`.
    ///
    /// The command is split into words by a shell's rules of quoting, and runs without a shell.
    ///
    /// # Errors
    /// If the program cannot start, or does not answer those requests properly.
    pub fn start(
        command: &str,
        processes: &[String],
        options: &ExternalOptions,
    ) -> Result<Self, Failure> {
        Self::new(processes, || Pool::start(command, processes, options))
    }

    /// As [`start`](Self::start), for an algorithm that speaks the same protocol inside this process.
    ///
    /// Nothing can kill a responder, so the timeout for a reply does not apply.
    ///
    /// # Errors
    /// If it does not answer `hello` and every `init` properly.
    pub fn embed(
        responder: Arc<dyn Responder>,
        processes: &[String],
        options: &ExternalOptions,
    ) -> Result<Self, Failure> {
        Self::new(processes, || Embedded::start(responder, processes, options))
    }

    fn new<S: Source + 'static>(
        processes: &[String],
        start: impl FnOnce() -> Result<(S, Vec<Arc<Reply>>), Failure>,
    ) -> Result<Self, Failure> {
        if !(1..=MAX_PROCESSES).contains(&processes.len()) {
            return Err(Failure::new(format!(
                "an algorithm has from 1 to {MAX_PROCESSES} processes"
            )));
        }
        let (source, replies) = start()?;
        let (profile, initial, memory) = Default::default();
        let mut inner = Inner {
            profile,
            initial,
            source: Box::new(source),
            memory,
        };
        for reply in replies {
            match &*reply {
                Reply::Hello(profile) => inner.profile = profile.clone(),
                Reply::Cut => unreachable!("only a step is read as cut"),
                Reply::Step { state, .. } => inner.initial.push(state.clone()),
            }
        }
        Ok(Self(Arc::new(inner)))
    }

    /// What was ignored in the program's `hello`, and why.
    pub fn warnings(&self) -> &[String] {
        &self.0.profile.warnings
    }

    /// Whether the answers so far can be trusted. Ask after a search, which may ignore a step that fails.
    ///
    /// # Errors
    /// If the program proved not to be deterministic, hung twice, or could not be started again. Every step
    /// since has failed with this error.
    pub fn check(&self) -> Result<(), Failure> {
        self.0
            .source
            .failures()
            .fatal
            .get()
            .cloned()
            .map_or(Ok(()), Err)
    }

    /// The first step that the program could not answer. A search that still ended did not need that step.
    pub fn first_failure(&self) -> Option<&Failure> {
        self.0.source.failures().first.get()
    }

    /// Kills the programs of every `External` in this process, and lets no more start.
    ///
    /// Call it before exiting on a signal, when no destructor will run.
    pub fn stop_all() {
        child::stop_all();
    }

    /// Remembers answers in about this many bytes from now on, if that is less than before.
    pub fn limit_memory(&self, bytes: u64) {
        self.0
            .memory
            .limit(usize::try_from(bytes).unwrap_or(usize::MAX));
    }

    /// About how many bytes the remembered answers take.
    pub fn memory(&self) -> u64 {
        self.0.memory.bytes() as u64
    }

    fn answer(&self, request: &Request, deadline: &Deadline) -> Answer {
        if let Some(answer) = self.0.memory.get(request) {
            return answer;
        }
        let answer = self
            .0
            .source
            .step(&self.0.source.wire().write(request), deadline);
        self.remember(request, answer.clone());
        answer
    }

    fn remember(&self, request: &Request, answer: Answer) {
        if !answer.as_ref().is_err_and(Failure::is_interrupted) {
            self.0.memory.insert(request, answer);
        }
    }

    /// The program gets only the parts that it says it reads, so what it says is true.
    fn parts(&self) -> Needs {
        self.0.profile.reads.unwrap_or(Needs::ALL)
    }

    fn request(
        &self,
        me: Process,
        state: &Json,
        event: Event<'_, Json>,
        detector: &Value,
    ) -> Option<Request> {
        self.0
            .source
            .wire()
            .step(me, state, &self.parts().keep(detector), event)
    }

    fn step(&self, state: &mut Json, context: &mut Context<'_, Json>, event: Event<'_, Json>) {
        let wire = self.0.source.wire();
        if context.processes() != wire.processes() {
            let (started, asked) = (wire.processes(), context.processes());
            return context.fail(Failure::new(format!(
                "the program was started for {started} processes, not {asked}"
            )));
        }
        if let Some(rounds) = context
            .rounds()
            .filter(|&rounds| wire.rounds != Some(rounds))
        {
            let advice = "give it to ExternalOptions::with_rounds too";
            return context.fail(Failure::new(format!(
                "the program was not started with the bound of {rounds} on rounds; {advice}"
            )));
        }
        let Some(request) = self.request(context.me(), state, event, context.detector()) else {
            return context.fail(Failure::new(
                "the step names a process that the program was not started for",
            ));
        };
        match self
            .check()
            .and_then(|()| self.answer(&request, context.deadline()))
            .as_deref()
        {
            Ok(Reply::Step {
                state: next,
                sends,
                responses,
                sight,
            }) => {
                sight.iter().for_each(|sight| context.saw(sight.clone()));
                state.clone_from(next);
                for (to, message) in sends {
                    match *to {
                        Some(to) => context.send(to, message.clone()),
                        None => context.send_all(message.clone()),
                    }
                }
                responses
                    .iter()
                    .for_each(|(instance, value)| context.respond(*instance, value.clone()));
            }
            Ok(Reply::Cut) => context.cut(match wire.rounds {
                Some(1) => "the bound of 1 round".to_owned(),
                Some(rounds) => format!("the bound of {rounds} rounds"),
                None => "a bound of the program's own".to_owned(),
            }),
            Ok(Reply::Hello(_)) => unreachable!("the reply to a step is read as one"),
            Err(failure) => context.fail(failure.clone()),
        }
    }
}

impl Algorithm for External {
    type State = Json;
    type Message = Json;

    fn name(&self) -> String {
        self.0.profile.name.clone()
    }

    fn instances(&self) -> u32 {
        self.0.profile.instances
    }

    fn offers(&self) -> Abstraction {
        if self.is_one_shot() {
            Abstraction::Consensus
        } else {
            Abstraction::Ec
        }
    }

    fn is_one_shot(&self) -> bool {
        self.0.profile.is_one_shot
    }

    fn class(&self) -> Option<Detector> {
        self.0.profile.class
    }

    fn rounds(&self) -> Option<u32> {
        self.0.source.wire().rounds
    }

    fn needs(&self) -> Needs {
        self.0.profile.reads.unwrap_or_default()
    }

    fn init(&self, process: Process, _processes: usize) -> Json {
        // `init` cannot fail. With the wrong number of processes, the first step does.
        self.0
            .initial
            .get(process.index())
            .unwrap_or(&self.0.initial[0])
            .clone()
    }

    fn on_propose(
        &self,
        state: &mut Json,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Json>,
    ) {
        self.step(state, context, Event::Propose(instance, value));
    }

    fn on_receive(
        &self,
        state: &mut Json,
        from: Process,
        message: &Json,
        context: &mut Context<'_, Json>,
    ) {
        self.step(state, context, Event::Receive(from, message));
    }

    fn on_timeout(&self, state: &mut Json, context: &mut Context<'_, Json>) {
        self.step(state, context, Event::Timeout);
    }

    fn looks_at(&self, _: Process, _: usize, _: &Json, _: Event<'_, Json>) -> Sight {
        Sight::of(self.parts())
    }

    fn batch_size(&self) -> usize {
        if self.0.source.takes_batches() {
            BATCH.min(self.0.memory.room())
        } else {
            0
        }
    }

    fn prepare(&self, steps: &[Upcoming<'_, Json, Json>], deadline: &Deadline) {
        if !self.0.source.takes_batches() {
            return;
        }
        let requests = steps
            .iter()
            .filter_map(|it| self.request(it.me, it.state, it.event, it.detector));
        let requests: Vec<Request> = requests
            .filter(|request| self.0.memory.get(request).is_none())
            .collect();
        let mut seen = HashSet::with_capacity(requests.len());
        let distinct: Vec<&Request> = requests.iter().filter(|&it| seen.insert(it)).collect();
        let lines: Vec<String> = distinct
            .iter()
            .map(|it| self.0.source.wire().write(it))
            .collect();
        let lines: Vec<&str> = lines.iter().map(String::as_str).collect();
        self.0.source.batch(&lines, deadline, &|place, answer| {
            self.remember(distinct[place], answer)
        });
    }
}
