//! The state of the whole system, with nothing merged or forgotten.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_model::{Datum, Failure};
use serde_json::Value as Json;

use crate::tag::Tag;

/// A message in flight.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Letter<M> {
    pub(super) to: Process,
    pub(super) from: Process,
    /// Shared, since every step copies the messages in flight.
    pub(super) content: Arc<Content<M>>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Content<M> {
    /// The text of `json`, by which messages are ordered.
    text: String,
    json: Json,
    pub(super) message: M,
}

impl<M: serde::Serialize> Content<M> {
    pub(super) fn new(message: M) -> Result<Self, Failure> {
        let json = to_json(&message)?;
        Ok(Self {
            text: json.to_string(),
            json,
            message,
        })
    }
}

impl<M> Hash for Content<M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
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

    /// The message, as a [`Step`](bivalent_model::Step) writes it.
    pub fn json(&self) -> &Json {
        &self.content.json
    }

    /// Adds it to `letters`, which are sorted by receiver, sender and JSON text.
    pub(super) fn insert_into(self, letters: &mut Vec<Self>) {
        let place = letters.partition_point(|other| other.key() < self.key());
        letters.insert(place, self);
    }

    fn key(&self) -> impl Ord + '_ {
        (self.to, self.from, &self.content.text)
    }
}

/// A proposal or a response.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Call {
    pub(super) process: Process,
    pub(super) instance: u32,
    pub(super) value: Datum,
}

/// The local states, the messages in flight, and what was proposed and returned.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Configuration<S, M> {
    pub(super) states: Vec<S>,
    pub(super) flight: Vec<Letter<M>>,
    pub(super) proposals: BTreeSet<Call>,
    pub(super) responses: BTreeSet<Call>,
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
            .map(|call| (call.process, call.instance, &call.value))
    }

    /// Every response so far, as (process, instance, value).
    pub fn responses(&self) -> impl Iterator<Item = (Process, u32, &Datum)> {
        self.responses
            .iter()
            .map(|call| (call.process, call.instance, &call.value))
    }

    /// Whether `process` has a proposal that it has not responded to.
    pub fn is_waiting(&self, process: Process) -> bool {
        let mut own = self.proposals.iter().filter(|call| call.process == process);
        own.any(|call| !self.has_responded(process, call.instance))
    }

    /// Whether the configuration is k-enabled.
    pub fn is_enabled(&self, k: u32) -> bool {
        k == 1
            || self
                .responses
                .iter()
                .any(|call| call.instance.checked_add(1) == Some(k))
    }

    /// What has been returned in instance `k`, as a tag.
    pub fn returned(&self, k: u32) -> Tag {
        let responses = self.responses.iter().filter(|call| call.instance == k);
        let bits = responses.filter_map(|call| call.value.as_bit());
        let tag = bits.fold(Tag::EMPTY, |tag, bit| tag | Tag::of(bit));
        if tag.is_bivalent() {
            tag | Tag::CONFLICT
        } else {
            tag
        }
    }

    pub(crate) fn has_proposal(&self, instance: u32) -> bool {
        self.proposals.iter().any(|call| call.instance == instance)
    }

    pub(super) fn has_responded(&self, process: Process, instance: u32) -> bool {
        self.responses
            .iter()
            .any(|call| call.process == process && call.instance == instance)
    }
}

/// The JSON that names `message` in a step.
#[doc(hidden)]
pub fn to_json(message: &impl serde::Serialize) -> Result<Json, Failure> {
    serde_json::to_value(message)
        .map_err(|error| Failure::new(format!("a message has no JSON form: {error}")))
}

/// The receivers of a send among so many processes; `None` is all.
#[doc(hidden)]
pub fn receivers(
    to: Option<Process>,
    processes: usize,
) -> Result<impl Iterator<Item = Process>, Failure> {
    match to {
        Some(to) if to.index() >= processes => Err(Failure::new(format!(
            "the algorithm sends to process index {}, of {processes} processes",
            to.index()
        ))),
        _ => Ok(Process::all(processes).filter(move |&process| to.is_none_or(|to| to == process))),
    }
}
