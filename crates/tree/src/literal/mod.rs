//! The simulation tree as the paper defines it (proof of Lemma 1; Figure 2): nothing is merged, remembered or forgotten.
//!
//! The [`Rules`] add two bounds to the paper's, on the instances and on the equal messages in flight. `fairness` judges
//! infinite runs, and `plain` is the search that `verify` uses.
//!
//! Replaying a schedule here is cheap. Walking a whole subtree is possible only for about ten samples.

pub(crate) mod fairness;
pub(crate) mod plain;

use std::collections::BTreeSet;
use std::sync::Arc;

use bivalent_dag::{Dag, Process, Sample, plain};
use bivalent_model::{Action, Algorithm, Context, Datum, Event, Failure, Step};
use serde_json::Value as Json;

use crate::rules::{Rules, Violation};
use crate::tag::Tag;

/// A schedule must leave numbers for the samples of its descendants.
const LAST_SAMPLE: u32 = 4_200_000_000;

/// Why a step cannot be taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StepError {
    /// The tree has no such child. The text says why.
    #[error("{0}")]
    NotOpen(String),
    /// The step passes this bound of the algorithm, so its outcome is unknown.
    #[error("it passes a bound of the algorithm: {}", plain(.0))]
    Cut(String),
    /// The algorithm could not compute the step.
    #[error(transparent)]
    Failure(#[from] Failure),
}

/// A message in flight.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Letter<M> {
    to: Process,
    from: Process,
    /// Shared, since every step copies the messages in flight.
    content: Arc<Content<M>>,
}

#[derive(Debug, PartialEq, Eq)]
struct Content<M> {
    /// The text of `json`, by which messages are ordered.
    text: String,
    json: Json,
    message: M,
}

impl<M> std::hash::Hash for Content<M> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

impl<M> Letter<M> {
    /// The receiver.
    pub fn to(&self) -> Process {
        self.to
    }

    /// The sender.
    pub fn from(&self) -> Process {
        self.from
    }

    /// The message, as a [`Step`] writes it.
    pub fn json(&self) -> &Json {
        &self.content.json
    }

    fn key(&self) -> (Process, Process, &str) {
        (self.to, self.from, &self.content.text)
    }
}

/// The local states, the messages in flight, and what was proposed and returned.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Configuration<S, M> {
    states: Vec<S>,
    /// Sorted by receiver, sender and JSON text.
    flight: Vec<Letter<M>>,
    /// Each as (process, instance, value).
    proposals: BTreeSet<(Process, u32, Datum)>,
    responses: BTreeSet<(Process, u32, Datum)>,
}

impl<S, M> Configuration<S, M> {
    /// The local state of `process`.
    pub fn state(&self, process: Process) -> &S {
        &self.states[process.index()]
    }

    /// The messages in flight, one entry for each copy.
    pub fn in_flight(&self) -> &[Letter<M>] {
        &self.flight
    }

    /// Every proposal so far, as (process, instance, value).
    pub fn proposals(&self) -> impl Iterator<Item = (Process, u32, &Datum)> {
        self.proposals
            .iter()
            .map(|(process, instance, value)| (*process, *instance, value))
    }

    /// Every response so far, as (process, instance, value).
    pub fn responses(&self) -> impl Iterator<Item = (Process, u32, &Datum)> {
        self.responses
            .iter()
            .map(|(process, instance, value)| (*process, *instance, value))
    }

    /// Whether `process` has a proposal that it has not responded to.
    pub fn is_waiting(&self, process: Process) -> bool {
        self.proposals()
            .any(|(p, instance, _)| p == process && !self.has_responded(process, instance))
    }

    /// Whether the configuration is k-enabled.
    pub fn is_enabled(&self, k: u32) -> bool {
        k == 1
            || self
                .responses()
                .any(|(_, instance, _)| instance.checked_add(1) == Some(k))
    }

    /// What has been returned in instance `k`, as a tag.
    pub fn returned(&self, k: u32) -> Tag {
        let values = self.responses().filter(|&(_, instance, _)| instance == k);
        let tag = values
            .filter_map(|(_, _, value)| value.as_bit())
            .fold(Tag::EMPTY, |tag, bit| tag | Tag::of(bit));
        if tag.is_bivalent() {
            tag | Tag::CONFLICT
        } else {
            tag
        }
    }

    fn has_responded(&self, process: Process, instance: u32) -> bool {
        self.responses()
            .any(|(p, k, _)| (p, k) == (process, instance))
    }
}

/// A vertex of the simulation tree: where a schedule has led.
pub struct Vertex<'a, A: Algorithm> {
    dag: &'a Dag,
    algorithm: &'a A,
    rules: Rules,
    last: Option<Sample>,
    configuration: Configuration<A::State, A::Message>,
    sent: Vec<Letter<A::Message>>,
    /// Each message that the cap on copies has dropped on the way here, once.
    dropped: Vec<Letter<A::Message>>,
    /// Each kind of wrong response on the way here, once, in order.
    violations: [Option<Violation>; 2],
}

impl<A: Algorithm> Clone for Vertex<'_, A> {
    fn clone(&self) -> Self {
        let (sent, dropped) = (self.sent.clone(), self.dropped.clone());
        Self {
            configuration: self.configuration.clone(),
            sent,
            dropped,
            ..*self
        }
    }
}

impl<'a, A: Algorithm> Vertex<'a, A> {
    /// The empty schedule.
    pub fn root(dag: &'a Dag, algorithm: &'a A, rules: Rules) -> Self {
        let states = dag
            .processes()
            .map(|process| algorithm.init(process, dag.names().len()))
            .collect();
        let (proposals, responses, sent, dropped) = Default::default();
        let configuration = Configuration {
            states,
            flight: Vec::new(),
            proposals,
            responses,
        };
        Self {
            dag,
            algorithm,
            rules,
            last: None,
            configuration,
            sent,
            dropped,
            violations: [None; 2],
        }
    }

    /// The root of the tree with the same DAG and algorithm, and these rules.
    #[must_use]
    pub fn restart(&self, rules: Rules) -> Self {
        Self::root(self.dag, self.algorithm, rules)
    }

    /// The rules of its tree.
    pub fn rules(&self) -> Rules {
        self.rules
    }

    /// The sample of the last step; `None` at the root.
    pub fn last(&self) -> Option<Sample> {
        self.last
    }

    /// The configuration that the schedule reaches.
    pub fn configuration(&self) -> &Configuration<A::State, A::Message> {
        &self.configuration
    }

    /// The messages that the last step put in flight.
    pub fn sent(&self) -> &[Letter<A::Message>] {
        &self.sent
    }

    /// The first invented or repeated response of the schedule.
    pub fn violation(&self) -> Option<Violation> {
        self.violations[0]
    }

    /// Whether some response of the schedule is a violation of this kind.
    pub fn has_violation(&self, violation: Violation) -> bool {
        self.violations.contains(&Some(violation))
    }

    /// The instance that `process` may propose to now.
    pub fn next_instance(&self, process: Process) -> Option<u32> {
        let next = self
            .configuration
            .proposals()
            .filter(|&(p, ..)| p == process)
            .count() as u32
            + 1;
        (!self.configuration.is_waiting(process) && next <= self.rules.instances()).then_some(next)
    }

    /// The events open to `process`, in the fixed order of steps.
    pub fn actions(&self, process: Process) -> Vec<Action> {
        let mut actions = vec![Action::Timeout];
        if self.next_instance(process).is_some() {
            actions.extend(
                [false, true]
                    .into_iter()
                    .filter(|&v| self.rules.allows(process, v))
                    .map(Action::propose),
            );
        }
        let inbox = self
            .configuration
            .flight
            .iter()
            .filter(|letter| letter.to == process);
        actions.extend(
            inbox.map(|letter| Action::receive(self.dag.name(letter.from), letter.json().clone())),
        );
        actions.dedup();
        actions
    }

    /// The step to each child whose sample was recorded, in the fixed order of steps.
    pub fn steps(&self) -> Vec<Step> {
        let mut steps = Vec::new();
        for process in self.dag.processes() {
            let actions = self.actions(process);
            for number in (1..=self.dag.recorded(process))
                .filter(|&m| self.is_before(Sample::new(process, m)))
            {
                steps.extend(
                    actions
                        .iter()
                        .map(|action| Step::new(self.dag.name(process), number, action.clone())),
                );
            }
        }
        steps
    }

    /// The child that `step` leads to.
    ///
    /// # Errors
    /// If there is no such child, or the algorithm cannot compute it.
    pub fn step(&self, step: &Step) -> Result<Self, StepError> {
        let sample = self.sample_of(step)?;
        let (me, n) = (sample.process(), self.dag.names().len());
        let mut child = Self {
            last: Some(sample),
            sent: Vec::new(),
            ..self.clone()
        };
        let Configuration {
            states,
            flight,
            proposals,
            ..
        } = &mut child.configuration;
        let (state, mut context) = (
            &mut states[me.index()],
            Context::new(me, n, self.dag.value(sample)),
        );
        let closed = |why: &str| StepError::NotOpen(why.to_owned());
        match step.action() {
            Action::Timeout => Event::Timeout.handle(self.algorithm, state, &mut context),
            Action::Propose { value, .. } => {
                let instance = self.next_instance(me);
                let instance = instance.ok_or_else(|| {
                    closed("the process is waiting for a response, or has no instance left")
                })?;
                if *value > 1 || !self.rules.allows(me, *value == 1) {
                    return Err(closed("the process may not propose that value"));
                }
                let value = Datum::bit(*value == 1);
                Event::Propose(instance, &value).handle(self.algorithm, state, &mut context);
                proposals.insert((me, instance, value));
            }
            Action::Receive { from, message, .. } => {
                let from = self
                    .dag
                    .process(from)
                    .map_err(|error| closed(&error.to_string()))?;
                let place = flight
                    .iter()
                    .position(|l| (l.to, l.from, l.json()) == (me, from, message));
                let letter =
                    flight.remove(place.ok_or_else(|| closed("that message is not in flight"))?);
                Event::Receive(from, &letter.content.message).handle(
                    self.algorithm,
                    state,
                    &mut context,
                );
            }
            _ => return Err(closed("the tree has no such event")),
        }
        let effects = context.into_effects();
        if let Some(failure) = effects.failure {
            return Err(failure.into());
        }
        if let Some(bound) = effects.cut {
            return Err(StepError::Cut(bound));
        }
        for (to, message) in effects.sends {
            let json = to_json(&message)?;
            let content = Arc::new(Content {
                text: json.to_string(),
                json,
                message,
            });
            for to in receivers(to, n)? {
                child.send(Letter {
                    to,
                    from: me,
                    content: content.clone(),
                });
            }
        }
        effects
            .responses
            .into_iter()
            .for_each(|(instance, value)| child.respond(me, instance, value));
        Ok(child)
    }

    /// The vertex that `steps` lead to.
    ///
    /// # Errors
    /// The index of the first step that cannot be taken, and why.
    pub fn follow<'s>(
        &self,
        steps: impl IntoIterator<Item = &'s Step>,
    ) -> Result<Self, (usize, StepError)> {
        let mut steps = steps.into_iter().enumerate();
        steps.try_fold(self.clone(), |vertex, (index, step)| {
            vertex.step(step).map_err(|error| (index, error))
        })
    }

    /// The k-tag, by visiting every descendant whose samples were recorded.
    ///
    /// # Errors
    /// If the algorithm cannot compute a step.
    pub fn tag(&self, k: u32) -> Result<Tag, Failure> {
        let mut tag = Tag::EMPTY;
        if self.configuration.is_enabled(k) {
            self.visit(&mut |vertex| {
                tag |= vertex.map_or(Tag::UNKNOWN, |v| v.configuration.returned(k))
            })?;
        }
        // Nothing beyond a cut can add to a full tag.
        Ok(if tag.contains(Tag::CONFLICT) {
            Tag::BIVALENT | Tag::CONFLICT
        } else {
            tag
        })
    }

    /// The number of vertices in the subtree, by visiting each whose samples were recorded.
    ///
    /// # Errors
    /// If the algorithm cannot compute a step.
    pub fn count(&self) -> Result<u64, Failure> {
        let mut count = 0;
        self.visit(&mut |vertex| count += u64::from(vertex.is_some()))?;
        Ok(count)
    }

    /// Shows `visitor` this vertex and each descendant, and `None` for each step that is cut.
    fn visit(&self, visitor: &mut dyn FnMut(Option<&Self>)) -> Result<(), Failure> {
        visitor(Some(self));
        for step in self.steps() {
            match self.step(&step) {
                Ok(child) => child.visit(visitor)?,
                Err(StepError::Failure(failure)) => return Err(failure),
                Err(_) => visitor(None),
            }
        }
        Ok(())
    }

    fn is_before(&self, sample: Sample) -> bool {
        self.last.is_none_or(|last| self.dag.precedes(last, sample))
    }

    fn sample_of(&self, step: &Step) -> Result<Sample, StepError> {
        let process = self
            .dag
            .process(step.process())
            .map_err(|error| StepError::NotOpen(error.to_string()))?;
        let sample = Sample::new(process, step.sample());
        if !self.dag.contains(sample) {
            let recorded = self.dag.recorded(process);
            Err(StepError::NotOpen(format!(
                "there is no such sample: the process has {recorded}, counted from 1"
            )))
        } else if self
            .dag
            .processes()
            .any(|other| self.dag.clock(sample, other) > LAST_SAMPLE)
        {
            Err(StepError::NotOpen(format!(
                "it lies too far into `forever`: sample numbers end at {LAST_SAMPLE}"
            )))
        } else if !self.is_before(sample) {
            Err(StepError::NotOpen(
                "its sample does not follow that of the step before".to_owned(),
            ))
        } else {
            Ok(sample)
        }
    }

    fn send(&mut self, letter: Letter<A::Message>) {
        let flight = &mut self.configuration.flight;
        if flight.iter().filter(|&other| *other == letter).count() < self.rules.copies() as usize {
            flight.insert(
                flight.partition_point(|other| other.key() < letter.key()),
                letter.clone(),
            );
            self.sent.push(letter);
        } else if !self.dropped.contains(&letter) {
            self.dropped.push(letter);
        }
    }

    fn respond(&mut self, process: Process, instance: u32, value: Datum) {
        let is_proposed = self
            .configuration
            .proposals()
            .any(|(_, k, proposed)| (k, proposed) == (instance, &value));
        let is_repeated = self.configuration.has_responded(process, instance);
        for (violation, is_one) in [
            (Violation::Integrity, is_repeated),
            (Violation::Validity, !is_proposed),
        ] {
            if is_one && !self.has_violation(violation) {
                self.violations[usize::from(self.violation().is_some())] = Some(violation);
            }
        }
        self.configuration
            .responses
            .insert((process, instance, value));
    }
}

/// The JSON that names `message` in a step.
pub(crate) fn to_json(message: &impl serde::Serialize) -> Result<Json, Failure> {
    serde_json::to_value(message)
        .map_err(|error| Failure::new(format!("a message has no JSON form: {error}")))
}

/// The receivers of a send among `n` processes; `None` is all.
pub(crate) fn receivers(
    to: Option<Process>,
    n: usize,
) -> Result<impl Iterator<Item = Process>, Failure> {
    match to {
        Some(to) if to.index() >= n => Err(Failure::new(format!(
            "the algorithm sends to process index {}, of {n} processes",
            to.index()
        ))),
        _ => Ok(Process::all(n).filter(move |&process| to.is_none_or(|to| to == process))),
    }
}
