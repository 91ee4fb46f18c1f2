//! The algorithm as an automaton over ids, so that the rest of the engine is not generic.

use std::cmp::Ordering;

use bivalent_dag::{Process, Value, ValueId};
use bivalent_model::{Outlook, Sight};
use serde_json::Value as Json;

use super::observed::{Client, Response, Stop};
use crate::halt::Halt;
use crate::store::id;

id! {
    /// A local state of one process.
    pub(crate) StateId
}

id! {
    /// A message together with its sender.
    pub LetterId
}

/// The event of a step, as the engine that made it knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// The λ step.
    Timeout,
    /// A proposal to the process's next instance.
    Propose(u8),
    /// The receipt of a message.
    Receive(LetterId),
}

/// A message together with its sender.
pub(crate) struct Letter {
    pub(crate) from: Process,
    pub(crate) json: Json,
    /// `json` as text, by which messages are ordered.
    pub(super) text: String,
}

impl Letter {
    /// The fixed order of messages, which depends on no id.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        (self.from, &self.text).cmp(&(other.from, &other.text))
    }
}

/// All of a process but its inbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Local {
    pub(crate) state: StateId,
    pub(crate) client: Client,
}

/// What a handler did besides changing the state. Few differ, so each is kept once.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct Transition {
    /// Each message, after its receiver.
    pub(crate) sends: Box<[(Process, LetterId)]>,
    pub(super) responses: Box<[Response]>,
    pub(super) stop: Option<Stop>,
    /// The algorithm's explanation of `stop`.
    pub(crate) text: Box<str>,
}

/// What a step does besides changing the state, and what that depended on.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct Output {
    pub(super) transition: Transition,
    /// The part of the detector's value that the step looked at, if it said.
    pub(super) sight: Option<Sight>,
}

/// A step from a local state, with the value that it reads.
pub(crate) type LocalStep = (Local, Input, ValueId);

/// An [`Algorithm`](bivalent_model::Algorithm) with ids in place of its states and messages.
pub(crate) trait Automaton: Send + Sync {
    fn init(&self, process: Process) -> StateId;

    /// The next state and the output of `step`. The algorithm is asked only the first time.
    fn transition(&self, step: LocalStep) -> Result<(StateId, &Output), Halt>;

    /// The part of the detector's value that a step on `input` can look at.
    fn sight(&self, local: Local, input: Input) -> Sight;

    /// Computes `steps` ahead, for an algorithm that is faster in batches, such as an external program.
    fn prepare(&self, steps: &[LocalStep]) -> Result<(), Halt>;

    /// Whether the algorithm gains from [`prepare`](Self::prepare).
    fn prepares(&self) -> bool;

    /// The detector's values, by their ids.
    fn values(&self) -> &[Value];

    /// See [`Algorithm::forget`](bivalent_model::Algorithm::forget).
    fn forget(&self, state: StateId, outlook: &Outlook<'_>) -> StateId;

    /// See [`Algorithm::reads`](bivalent_model::Algorithm::reads).
    fn reads(&self, letter: LetterId, outlook: &Outlook<'_>) -> bool;

    /// See [`Algorithm::is_stale`](bivalent_model::Algorithm::is_stale).
    fn is_stale(&self, state: StateId, letter: LetterId, outlook: &Outlook<'_>) -> bool;

    /// See [`Algorithm::is_early`](bivalent_model::Algorithm::is_early).
    fn is_early(&self, state: StateId, letter: LetterId) -> bool;

    fn letter(&self, letter: LetterId) -> &Letter;

    /// About one in `stride` of the local states of `process` met so far, as `Debug` prints them.
    fn describe(&self, process: Process, stride: usize) -> Vec<String>;

    /// How many local states each process has reached.
    fn states_by_process(&self) -> Vec<usize>;

    /// How many local states all processes together have reached.
    fn states_met(&self) -> u64;

    /// How many steps the algorithm has computed.
    fn steps_asked(&self) -> u64;

    /// Whether any step computed so far was cut.
    fn has_cut(&self) -> bool;
}
