//! What peers say. A frame is one or more items, each written by postcard.

use bivalent_dag::{Process, ProcessSet};
use serde::{Deserialize, Serialize};

use crate::node::data::{Delta, Entry, Rubbish, Run, Sample};

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::node) enum Item {
    Hello(Hello),
    /// Comes before anything of a node that the hello did not know.
    Identities(Vec<u64>),
    Entries(Run<Entry>),
    Samples(Run<Sample>),
    /// Changes a sequence that the next message carries. The other base is the receiver's chosen prefix.
    Sequence(Slot, Delta),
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
    /// What the sender holds, and whom it has extracted.
    Beat(Held, Option<u8>),
    Receipt(Receipt),
}

/// Each end of a link remembers the last sequence that went by in each role.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(in crate::node) enum Slot {
    Promotion,
    Accepted,
    Chosen,
}

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::node) struct Hello {
    pub(in crate::node) names: Vec<String>,
    pub(in crate::node) from: u8,
    /// Differs each time that the program starts.
    pub(in crate::node) run: u64,
    pub(in crate::node) identities: Vec<u64>,
    pub(in crate::node) held: Held,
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
        let fits = self.entries.len() == nodes && self.samples.len() == nodes;
        if fits {
            Ok(())
        } else {
            Err("counts for another number of nodes".into())
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(in crate::node) struct Receipt {
    /// All bytes received on this link since the hello.
    pub(in crate::node) bytes: u64,
    pub(in crate::node) held: Held,
    /// The origins whose entries, and those whose samples, the other end is asked to pass on.
    pub(in crate::node) wanted: [Vec<u8>; 2],
}

impl Receipt {
    pub(super) fn wanted(&self) -> [ProcessSet; 2] {
        self.wanted.each_ref().map(|origins| {
            origins
                .iter()
                .map(|&index| Process::new(index.into()))
                .collect()
        })
    }
}

/// Takes the first item off `frame`.
pub(in crate::node) fn decode(frame: &mut &[u8]) -> Result<Item, Rubbish> {
    let (item, rest) =
        postcard::take_from_bytes(frame).map_err(|_| "a frame that cannot be read")?;
    *frame = rest;
    Ok(item)
}
