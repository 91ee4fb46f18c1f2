//! What goes both on the wire and on the disk. Postcard writes it, so the order of fields is part of both formats.

use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_model::Datum;
use serde::{Deserialize, Serialize};

/// Why bytes from a peer or from the disk make no sense.
pub(crate) type Rubbish = String;

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("every length is known, and a vector has room")
}

/// The process at `index` in a cluster of `nodes`.
pub(super) fn process(index: u8, nodes: usize) -> Result<Process, Rubbish> {
    let known = (usize::from(index) < nodes).then(|| Process::new(index.into()));
    known.ok_or_else(|| format!("node number {index} of {nodes}"))
}

/// The index of `process`, as it is written. A cluster has far fewer than 256 nodes.
pub(super) fn index(process: Process) -> u8 {
    process.index() as u8
}

/// An entry, by its origin and its number there. This, and not the value, is the message that Algorithm 5 orders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Id(u64);

impl Id {
    pub(super) fn new(origin: Process, number: u64) -> Self {
        Self(number << 8 | origin.index() as u64)
    }

    pub(super) fn of(datum: &Datum) -> Self {
        Self(datum.as_int().expect("only ids are broadcast") as u64)
    }

    pub(super) fn datum(self) -> Datum {
        Datum::int(self.0 as i64)
    }

    pub(crate) fn origin(self) -> Process {
        Process::new((self.0 & 255) as usize)
    }

    /// From 1.
    pub(crate) fn number(self) -> u64 {
        self.0 >> 8
    }

    /// For a digest.
    pub(super) fn to_bytes(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }

    /// The entry that its origin took `count` later.
    pub(super) fn plus(self, count: u8) -> Self {
        Self::new(self.origin(), self.number() + u64::from(count))
    }

    pub(super) fn check(self, nodes: usize) -> Result<(), Rubbish> {
        let is_sound = self.origin().index() < nodes && (1..1 << 48).contains(&self.number());
        if is_sound {
            Ok(())
        } else {
            Err(format!("the id {}", self.0))
        }
    }

    /// As clients see it: `p1:7`.
    pub(crate) fn spell(self, names: &[String]) -> String {
        format!("{}:{}", names[self.origin().index()], self.number())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// The paper's `C(m)`, less what the previous entry of the same origin has.
    pub(super) after: Vec<Id>,
    /// JSON, as the client wrote it.
    pub(super) value: Arc<str>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sample {
    /// JSON, as in a DAG file.
    pub(super) value: Arc<str>,
    /// For each node, the number of its last sample that is this one or precedes it.
    pub(super) clock: Vec<u64>,
    /// Nanoseconds since 1970 by its node's clock. It is only shown.
    pub(super) time: i64,
}

/// Consecutive entries or samples of one node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Run<T> {
    pub(crate) origin: u8,
    /// How many come before them.
    pub(crate) before: u64,
    pub(crate) items: Vec<T>,
}

/// One start of a node on its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Incarnation {
    /// Drawn at random.
    pub(super) id: u64,
    /// The node's progress at its first write.
    pub(super) first: u64,
}

/// The latest incarnations of one node, oldest first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Incarnations {
    pub(super) origin: u8,
    pub(super) list: Arc<[Incarnation]>,
}

/// The idempotency key under which a client posted an entry at this node.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Keyed {
    pub(super) key: Arc<str>,
    pub(super) id: Id,
}

/// What one batch of steps adds to the disk. Replaying all of them gives the node back.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Record {
    /// Empty if they have not changed.
    pub(super) identities: Vec<u64>,
    pub(super) entries: Vec<Run<Entry>>,
    pub(super) votes: Option<VotesChange>,
    pub(crate) samples: Vec<Run<Sample>>,
    /// Of the nodes whose incarnations have changed.
    pub(super) incarnations: Vec<Incarnations>,
    /// The progress of each node, as far as it is known here.
    pub(crate) progress: Vec<u64>,
    pub(super) keys: Vec<Keyed>,
    /// Whether peers may know of this node's latest incarnation. `None` if that has not changed.
    pub(super) is_announced: Option<bool>,
}

impl Record {
    /// Whether it has anything that is kept for ever. Samples are dropped, and progress is replaced.
    pub(crate) fn is_lasting(&self) -> bool {
        !self.identities.is_empty()
            || !self.entries.is_empty()
            || self.votes.is_some()
            || !self.incarnations.is_empty()
            || self.is_announced.is_some()
    }
}

/// A record of the formats `bivalent-live/1` and `bivalent-live/2`.
#[derive(Deserialize)]
pub(crate) struct EarlierRecord {
    identities: Vec<u64>,
    entries: Vec<Run<Entry>>,
    votes: Option<VotesChange>,
    samples: Vec<Run<Sample>>,
}

impl From<EarlierRecord> for Record {
    fn from(earlier: EarlierRecord) -> Self {
        Self {
            identities: earlier.identities,
            entries: earlier.entries,
            votes: earlier.votes,
            samples: earlier.samples,
            ..Self::default()
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct VotesChange {
    pub(super) promised: u64,
    pub(super) accepted_in: u64,
    /// Its other base is the chosen prefix as it was.
    pub(super) accepted: Vec<Delta>,
    /// Its other base is the accepted sequence as it is now.
    pub(super) chosen: Vec<Delta>,
}

/// A sequence of ids, as the difference from one of two that the reader has. See `delta`.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Delta {
    /// Whether it builds on the other base, and not on the sequence that it replaces.
    pub(super) on_other: bool,
    /// How much of that base it starts with.
    pub(super) keep: usize,
    /// The rest: each id, and how many of the next ids of its origin follow it directly.
    pub(super) rest: Vec<(Id, u8)>,
}
