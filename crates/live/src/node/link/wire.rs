//! What peers say. A frame is one or more items, each written by postcard.

use std::mem::discriminant;

use bivalent_dag::Process;
use bivalent_protocols::etob_commit::Message;
use serde::{Deserialize, Serialize};

use crate::node::data::{Delta, Entry, Incarnations, Rubbish, Run, Sample, index, process};
use crate::node::lineage::Lineage;
use crate::node::topology::LinkState;

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::node) enum Item {
    Hello(Hello),
    /// These three come before anything that depends on them. The last completes the lineages.
    Identities(Vec<u64>),
    Incarnations(Incarnations),
    Progress(Vec<u64>),
    Topology(Vec<LinkState>),
    Entries(Run<Entry>),
    Samples(Run<Sample>),
    /// Changes a sequence that the next message of this route carries. The other base is the receiver's chosen prefix.
    Sequence(Route, Slot, Delta),
    Message {
        route: Route,
        hops: u8,
        header: Header,
    },
    /// What the sender holds.
    Beat(Held),
    Receipt(Receipt),
}

/// A message of the log, on its way. Neither `from` nor `to` need be an end of the link.
#[derive(Clone)]
pub(in crate::node) struct Envelope {
    pub(in crate::node) from: Process,
    pub(in crate::node) to: Process,
    /// How often it has been passed on.
    pub(in crate::node) hops: u8,
    pub(in crate::node) message: Message,
}

impl Envelope {
    pub(super) fn route(&self) -> Route {
        Route {
            from: index(self.from),
            to: index(self.to),
        }
    }

    /// Whether both are of one kind and one route, so that the later says all that the earlier did.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.route() == other.route() && discriminant(&self.message) == discriminant(&other.message)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::node) struct Route {
    from: u8,
    to: u8,
}

impl Route {
    pub(super) fn source(self, nodes: usize) -> Result<Process, Rubbish> {
        process(self.from, nodes)
    }

    pub(super) fn destination(self, nodes: usize) -> Result<Process, Rubbish> {
        process(self.to, nodes)
    }
}

/// A message of the log without its sequences.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::node) enum Header {
    Promote {
        ballot: u64,
        firm: bool,
        chosen: usize,
    },
    Report {
        promised: u64,
        accepted_in: u64,
    },
    Accepted {
        ballot: u64,
        len: usize,
    },
}

/// Each end of a link remembers the last sequence that went by in each role, for each route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::node) enum Slot {
    Promotion,
    Accepted,
    Chosen,
}

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::node) struct Hello {
    pub(in crate::node) names: Vec<String>,
    pub(in crate::node) from: u8,
    pub(in crate::node) incarnation: u64,
    pub(in crate::node) identities: Vec<u64>,
    pub(in crate::node) lineages: Vec<Lineage>,
    pub(in crate::node) held: Held,
    pub(in crate::node) digests: Digests,
}

/// How many entries and samples of each origin a node has, and the length of its chosen prefix.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::node) struct Held {
    pub(in crate::node) entries: Vec<u64>,
    pub(in crate::node) samples: Vec<u64>,
    pub(in crate::node) chosen: usize,
}

impl Held {
    pub(in crate::node) fn check(&self, nodes: usize) -> Result<(), Rubbish> {
        if self.entries.len() == nodes && self.samples.len() == nodes {
            Ok(())
        } else {
            Err("counts for another number of nodes".into())
        }
    }
}

/// Of the entries of each origin that a node holds, and of its chosen prefix.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::node) struct Digests {
    pub(in crate::node) entries: Vec<u32>,
    pub(in crate::node) chosen: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::node) struct Receipt {
    /// The bytes of all items received on this link, but for the hello and receipts.
    pub(in crate::node) bytes: u64,
    pub(in crate::node) held: Held,
    pub(in crate::node) wanted: Wanted,
}

/// The origins whose entries, and those whose samples, the other end is asked to pass on.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(in crate::node) struct Wanted {
    pub(in crate::node) entries: Vec<u8>,
    pub(in crate::node) samples: Vec<u8>,
}

/// Takes the first item off `frame`.
pub(in crate::node) fn decode(frame: &mut &[u8]) -> Result<Item, Rubbish> {
    let (item, rest) =
        postcard::take_from_bytes(frame).map_err(|_| "a frame that cannot be read")?;
    *frame = rest;
    Ok(item)
}
