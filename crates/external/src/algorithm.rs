//! The program as an [`Algorithm`].

use std::sync::Arc;

use bivalent_dag::{Detector, MAX_PROCESSES, Process, Value};
use bivalent_model::{
    Abstraction, Algorithm, Context, Datum, Deadline, Event, Failure, Needs, Problem, Sight,
    Upcoming,
};
use hashbrown::HashSet;

use crate::child;
use crate::embedded::{Embedded, Responder};
use crate::hello::Profile;
use crate::json::Json;
use crate::memory::{Answer, Memory};
use crate::message::reported_failure;
use crate::options::ExternalOptions;
use crate::pool::Pool;
use crate::reply::{Reply, Transition};
use crate::source::Source;
use crate::wire::Request;

/// The most steps in a batch. Their answers must still be remembered when the steps are taken.
const BATCH: usize = 4096;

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
        check_count(processes)?;
        Ok(Self::new(Pool::start(command, processes, options)?))
    }

    /// As [`start`](Self::start), for an algorithm that speaks the same protocol inside this process.
    ///
    /// Nothing can kill a responder, so the timeout for a reply does not apply, and a deadline is for it to heed.
    ///
    /// # Errors
    /// If it does not answer `hello` and every `init` properly.
    pub fn embed(
        responder: Arc<dyn Responder>,
        processes: &[String],
        options: &ExternalOptions,
    ) -> Result<Self, Failure> {
        check_count(processes)?;
        Ok(Self::new(Embedded::start(responder, processes, options)?))
    }

    fn new(source: impl Source + 'static) -> Self {
        let mut profile = Profile::default();
        let mut initial = Vec::new();
        for exchange in source.greeting() {
            match &*exchange.reply {
                Reply::Hello(said) => profile = said.clone(),
                Reply::Transition(transition) => initial.push(transition.state.clone()),
                _ => unreachable!("a source does not start after any other reply"),
            }
        }
        Self(Arc::new(Inner {
            profile,
            initial,
            source: Box::new(source),
            memory: Memory::default(),
        }))
    }

    /// What was ignored in the program's `hello`, and why.
    pub fn warnings(&self) -> &[String] {
        &self.0.profile.warnings
    }

    /// Whether the answers so far can be trusted. A search may ignore a step that fails, so it asks at its end.
    ///
    /// # Errors
    /// If the program proved not to be deterministic, hung twice, or could not be started again. Every step
    /// since has failed with this error.
    pub fn check(&self) -> Result<(), Failure> {
        match self.0.source.failures().fatal() {
            Some(failure) => Err(failure.clone()),
            None => Ok(()),
        }
    }

    /// The first step that the program could not answer. A search that still ended did not need that step.
    pub fn first_failure(&self) -> Option<&Failure> {
        self.0.source.failures().first()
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
        self.check()?;
        if let Some(answer) = self.0.memory.get(request) {
            return answer;
        }
        let line = self.0.source.wire().write(request);
        let answer = self.0.source.step(&line, deadline);
        self.remember(request, &line, answer)
    }

    /// Keeps the answer to `request`, which was written as `line`. An error reply becomes a failure here.
    fn remember(&self, request: &Request, line: &str, mut answer: Answer) -> Answer {
        if let Ok(Reply::Error(text)) = answer.as_deref() {
            let failure = reported_failure(self.0.source.name(), line, &text.0);
            self.0.source.failures().record(&failure);
            answer = Err(failure);
        }
        if !answer.as_ref().is_err_and(Failure::is_interrupted) {
            self.0.memory.insert(request, answer.clone());
        }
        answer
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
        let detector = self.parts().keep(detector);
        self.0.source.wire().step(me, state, &detector, event)
    }

    /// Fails if a step in `context` is not one that the program was started for.
    fn check_context(&self, context: &Context<'_, Json>) -> Result<(), Failure> {
        let wire = self.0.source.wire();
        if context.processes() != wire.processes() {
            return Err(Failure::new(format!(
                "the program was started for {} processes, not {}",
                wire.processes(),
                context.processes()
            )));
        }
        match context.rounds() {
            Some(rounds) if wire.rounds != Some(rounds) => Err(Failure::new(format!(
                "the program was not started with the bound of {rounds} on rounds; \
                 give it to ExternalOptions::with_rounds too"
            ))),
            _ => Ok(()),
        }
    }

    fn reply(&self, state: &Json, context: &Context<'_, Json>, event: Event<'_, Json>) -> Answer {
        self.check_context(context)?;
        match self.request(context.me(), state, event, context.detector()) {
            Some(request) => self.answer(&request, context.deadline()),
            None => Err(Failure::new(
                "the step names a process that the program was not started for",
            )),
        }
    }

    fn step(&self, state: &mut Json, context: &mut Context<'_, Json>, event: Event<'_, Json>) {
        let reply = match self.reply(state, context, event) {
            Ok(reply) => reply,
            Err(failure) => return context.fail(failure),
        };
        match &*reply {
            Reply::Transition(transition) => take(transition, state, context),
            Reply::Violation(text) => context.violate(text.clone()),
            Reply::Cut => context.cut(match self.rounds() {
                Some(1) => "the bound of 1 round".to_owned(),
                Some(rounds) => format!("the bound of {rounds} rounds"),
                None => "a bound of the program's own".to_owned(),
            }),
            Reply::Hello(_) | Reply::Error(_) => unreachable!("neither is the answer to a step"),
        }
    }
}

fn check_count(processes: &[String]) -> Result<(), Failure> {
    if (1..=MAX_PROCESSES).contains(&processes.len()) {
        return Ok(());
    }
    Err(Failure::new(format!(
        "an algorithm has from 1 to {MAX_PROCESSES} processes"
    )))
}

fn take(transition: &Transition, state: &mut Json, context: &mut Context<'_, Json>) {
    if let Some(sight) = &transition.sight {
        context.saw(sight.clone());
    }
    state.clone_from(&transition.state);
    for send in &transition.sends {
        match send.to {
            Some(to) => context.send(to, send.message.clone()),
            None => context.send_all(send.message.clone()),
        }
    }
    for response in &transition.responses {
        context.respond(response.instance, response.value.clone());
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

    fn problem(&self) -> Option<&'static Problem> {
        self.0.profile.problem
    }

    fn takes_more_values(&self) -> bool {
        true
    }

    fn fault(&self) -> Option<Failure> {
        self.check().err()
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
        let mut requests = Vec::new();
        for step in steps {
            if let Some(request) = self.request(step.me, step.state, step.event, step.detector)
                && self.0.memory.get(&request).is_none()
            {
                requests.push(request);
            }
        }
        let wire = self.0.source.wire();
        let mut seen = HashSet::with_capacity(requests.len());
        let mut distinct = Vec::new();
        for request in &requests {
            if seen.insert(request) {
                distinct.push(request);
            }
        }
        let lines: Vec<String> = distinct.iter().map(|it| wire.write(it)).collect();
        let lines: Vec<&str> = lines.iter().map(String::as_str).collect();
        self.0.source.batch(&lines, deadline, &|place, answer| {
            // The step finds it in the memory when it is taken.
            let _ = self.remember(distinct[place], lines[place], answer);
        });
    }
}
