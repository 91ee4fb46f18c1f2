//! A schedule replayed on the literal tree: who sent, received and returned what.

use std::fmt;
use std::str::FromStr;

use bivalent_common::Error;
use bivalent_dag::{Dag, Process, Sample, plain};
use bivalent_model::{Action, Algorithm, Datum, Step};
use bivalent_reference::literal::{StepError, Vertex};
use bivalent_reference::{Rules, Violation};
use serde_json::Value as Json;

use crate::words;

/// One of the runs that a [`Report`](crate::Report) may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RunKind {
    /// The run that refutes the algorithm.
    Counterexample,
    /// Through the 0-valent arm, to a response of 0.
    Zero,
    /// Through the 1-valent arm, to a response of 1.
    One,
    /// A run in which two processes return different values.
    Disagreement,
}

impl fmt::Display for RunKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Counterexample => "counterexample",
            Self::Zero => "zero",
            Self::One => "one",
            Self::Disagreement => "disagreement",
        })
    }
}

impl FromStr for RunKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let all = [
            Self::Counterexample,
            Self::Zero,
            Self::One,
            Self::Disagreement,
        ];
        all.into_iter()
            .find(|kind| kind.to_string() == text)
            .ok_or_else(|| {
                let known = all.map(|kind| kind.to_string()).join(", ");
                Error::Usage(format!(
                    "\"{}\" is not a run; there are {known}",
                    plain(text)
                ))
            })
    }
}

/// One step and its effects.
#[derive(Clone, Debug)]
pub(crate) struct Move {
    pub(crate) step: Step,
    pub(crate) sample: Sample,
    /// The instance that it proposes to.
    pub(crate) instance: Option<u32>,
    /// The letter that it receives, by its place in [`Run::letters`].
    pub(crate) received: Option<usize>,
    pub(crate) responses: Vec<(u32, Datum)>,
    /// The breach of EC that begins with it.
    pub(crate) violation: Option<Violation>,
    /// The violation that the step itself reports.
    pub(crate) reported: Option<String>,
    /// The local state of its process afterwards.
    pub(crate) state: String,
}

/// A message, and the moves between which it is in flight.
#[derive(Clone, Debug)]
pub(crate) struct Letter {
    pub(crate) from: Process,
    pub(crate) to: Process,
    pub(crate) json: Json,
    pub(crate) sent: usize,
    pub(crate) received: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Run {
    /// The first local state of each process.
    pub(crate) initial: Vec<String>,
    pub(crate) moves: Vec<Move>,
    pub(crate) letters: Vec<Letter>,
    /// The name and the length of each part of the schedule.
    pub(crate) phases: Vec<(&'static str, usize)>,
    /// The first of the moves that repeat for ever.
    pub(crate) cycle: Option<usize>,
    /// Each process that crashes, with the number of moves before that.
    pub(crate) crashes: Vec<(Process, usize)>,
    /// The moves whose detector misleads them.
    pub(crate) misled: Vec<usize>,
    /// Whether instance 1 is the only one, and goes without saying.
    pub(crate) is_one_shot: bool,
    /// Whether what the last move reports is its own failure, which is told elsewhere.
    pub(crate) ends_in_failure: bool,
}

/// The error for a schedule whose step at `index` cannot be taken.
pub(crate) fn refusal(index: usize, step: &Step, error: StepError) -> Error {
    match error {
        StepError::Failure(failure) => failure.into(),
        error => Error::Usage(format!(
            "step {} ({step}) cannot be taken: {error}",
            index + 1
        )),
    }
}

/// The sample of `step`, which must be in the DAG.
pub(crate) fn sample_of(dag: &Dag, step: &Step) -> Result<Sample, Error> {
    let sample = dag
        .process(step.process())
        .map(|process| Sample::new(process, step.sample()));
    let sample = sample.ok().filter(|&sample| dag.contains(sample));
    sample.ok_or_else(|| Error::Usage(format!("the DAG has no sample for the step: {step}")))
}

impl Run {
    /// Replays the named parts of a schedule, one after another, from the root.
    pub(crate) fn replay<A: Algorithm>(
        dag: &Dag,
        algorithm: &A,
        rules: Rules,
        parts: &[(&'static str, &[Step])],
    ) -> Result<Self, Error> {
        let mut vertex = Vertex::root(dag, algorithm, rules);
        let state = |vertex: &Vertex<'_, A>, process| {
            format!("{:?}", vertex.configuration().state(process))
        };
        let initial = dag
            .processes()
            .map(|process| state(&vertex, process))
            .collect();
        let mut moves = Vec::new();
        let mut letters: Vec<Letter> = Vec::new();
        for (index, step) in parts.iter().flat_map(|(_, steps)| *steps).enumerate() {
            let child = vertex
                .step(step)
                .map_err(|error| refusal(index, step, error))?;
            let sample = sample_of(dag, step)?;
            let me = sample.process();
            let mut instance = None;
            let mut received = None;
            match step.action() {
                Action::Propose { .. } => instance = vertex.next_instance(me),
                // Equal copies cannot be told apart, so the oldest is as good as any.
                Action::Receive { from, message, .. } => {
                    let from = dag.process(from).ok();
                    let is_it = |l: &Letter| {
                        (l.to, Some(l.from), &l.json, l.received) == (me, from, message, None)
                    };
                    received = letters.iter().position(is_it);
                    if let Some(place) = received {
                        letters[place].received = Some(index);
                    }
                }
                _ => {}
            }
            letters.extend(child.sent().iter().map(|letter| Letter {
                from: me,
                to: letter.to(),
                json: letter.json().clone(),
                sent: index,
                received: None,
            }));
            let is_new = |response: &_| {
                vertex
                    .configuration()
                    .responses()
                    .all(|old| old != *response)
            };
            let responses = child.configuration().responses().filter(is_new);
            moves.push(Move {
                step: step.clone(),
                sample,
                instance,
                received,
                responses: responses
                    .map(|(_, instance, value)| (instance, value.clone()))
                    .collect(),
                violation: child.violation().filter(|_| vertex.violation().is_none()),
                reported: child.reported().map(str::to_owned),
                state: state(&child, me),
            });
            vertex = child;
        }
        let phases = parts
            .iter()
            .map(|(name, steps)| (*name, steps.len()))
            .filter(|(_, len)| *len > 0);
        Ok(Self {
            initial,
            moves,
            letters,
            phases: phases.collect(),
            ..Self::default()
        })
    }

    /// The letters in flight once `taken` moves are made.
    pub(crate) fn in_flight(&self, taken: usize) -> impl Iterator<Item = &Letter> {
        self.letters
            .iter()
            .filter(move |l| l.sent < taken && l.received.is_none_or(|index| index >= taken))
    }

    /// ` in instance 2`, or nothing where that goes without saying.
    pub(crate) fn within(&self, k: u32) -> String {
        if self.is_one_shot && k == 1 {
            String::new()
        } else {
            format!(" in instance {k}")
        }
    }

    /// The move at `index` in words, without its sample: `n3 times out and returns 0 in instance 1`.
    pub(crate) fn tell(&self, dag: &Dag, index: usize) -> String {
        let taken = &self.moves[index];
        let mut phrases = vec![words::action(dag, taken.step.action())];
        if let Some(instance) = taken.instance.filter(|_| !self.is_one_shot) {
            phrases[0] += &format!(" to instance {instance}");
        }
        let sent: Vec<&Letter> = self
            .letters
            .iter()
            .filter(|letter| letter.sent == index)
            .collect();
        let mut sends = sent.chunk_by(|a, b| a.json == b.json);
        phrases.extend(sends.by_ref().take(3).map(|same| {
            let whom = match same {
                [only] => words::name(dag, only.to),
                _ if dag.processes().eq(same.iter().map(|letter| letter.to)) => "all".to_owned(),
                _ if same.len() > 4 => words::count(same.len(), "process"),
                _ => same
                    .iter()
                    .map(|letter| words::name(dag, letter.to))
                    .collect::<Vec<_>>()
                    .join(", "),
            };
            format!("sends {} to {whom}", words::message(&same[0].json))
        }));
        let more: usize = sends.map(<[_]>::len).sum();
        phrases.extend((more > 0).then(|| format!("sends {}", words::count(more, "more message"))));
        let returns =
            |(k, value): &(u32, Datum)| format!("returns {}{}", datum(value), self.within(*k));
        phrases.extend(taken.responses.iter().take(4).map(returns));
        let last = phrases.pop().unwrap_or_default();
        let phrases = if phrases.is_empty() {
            last
        } else {
            format!("{} and {last}", phrases.join(", "))
        };
        let breach = match (&taken.reported, taken.violation) {
            (Some(_), _) if self.ends_in_failure => ", and fails".to_owned(),
            (Some(text), _) => format!(", and reports: {}", words::clip(text, 400)),
            (None, Some(Violation::Integrity)) => ": it responds a second time".to_owned(),
            (None, Some(_)) => ": nobody proposed that".to_owned(),
            (None, None) => String::new(),
        };
        format!(
            "{} {phrases}{breach}",
            words::name(dag, taken.sample.process())
        )
    }
}

/// A value that was returned, for people.
pub(crate) fn datum(value: &Datum) -> String {
    words::clip(&value.to_string(), 24)
}
