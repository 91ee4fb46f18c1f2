//! The entries that a node holds.

use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_model::Datum;
use bivalent_protocols::etob_commit::CausalGraph;
use serde::de::IgnoredAny;

use crate::limits;
use crate::node::data::{Entry, Id, Rubbish, Run, index, process};

/// The digest of what had the digest `before`, and then `bytes`. It only has to show accidents.
pub(super) fn extend_digest(before: u32, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(before);
    hasher.update(bytes);
    hasher.finalize()
}

struct Digested {
    entry: Entry,
    /// Of this entry and all earlier ones of its origin.
    digest: u32,
}

/// For each origin, its first so many entries. Clones share them, so a reader never holds the node up.
#[derive(Clone)]
pub(in crate::node) struct Entries(Arc<[boxcar::Vec<Digested>]>);

impl Entries {
    pub(super) fn nodes(&self) -> usize {
        self.0.len()
    }

    pub(in crate::node) fn held(&self, origin: Process) -> u64 {
        self.0[origin.index()].count() as u64
    }

    /// Whether it has so many entries of each origin.
    pub(in crate::node) fn covers(&self, needed: &[u64]) -> bool {
        Process::all(self.nodes())
            .zip(needed)
            .all(|(origin, &count)| self.held(origin) >= count)
    }

    /// `id` must be held.
    pub(super) fn value(&self, id: Id) -> &Arc<str> {
        let chain = &self.0[id.origin().index()];
        &chain[id.number() as usize - 1].entry.value
    }

    /// Of the first `count` entries of `origin`. `None` if there are fewer.
    pub(in crate::node) fn digest(&self, origin: Process, count: u64) -> Option<u32> {
        if count == 0 {
            Some(0)
        } else if count <= self.held(origin) {
            Some(self.0[origin.index()][count as usize - 1].digest)
        } else {
            None
        }
    }

    fn push(&self, origin: Process, entry: Entry) -> Id {
        let id = Id::new(origin, self.held(origin) + 1);
        let mut digest = self.digest(origin, self.held(origin)).unwrap_or_default();
        for part in entry.after.iter().chain([&id]) {
            digest = extend_digest(digest, &part.to_bytes());
        }
        digest = extend_digest(digest, entry.value.as_bytes());
        self.0[origin.index()].push(Digested { entry, digest });
        id
    }

    /// The entries that follow the first `before`, up to the one that passes `bytes`. `None` if there is none.
    pub(in crate::node) fn after(
        &self,
        origin: Process,
        before: u64,
        bytes: usize,
    ) -> Option<Run<Entry>> {
        let mut items = Vec::new();
        let mut size = 0;
        for place in before..self.held(origin) {
            let entry = &self.0[origin.index()][place as usize].entry;
            items.push(entry.clone());
            size += entry.value.len() + 8 * entry.after.len() + 8;
            if size >= bytes {
                break;
            }
        }
        (!items.is_empty()).then_some(Run {
            origin: index(origin),
            before,
            items,
        })
    }
}

/// The entries of all origins, as values and as the paper's graph.
pub(super) struct Received {
    pub(super) entries: Entries,
    pub(super) graph: CausalGraph,
}

pub(super) fn causes(entry: &Entry) -> Vec<Datum> {
    entry.after.iter().map(|id| id.datum()).collect()
}

impl Received {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            entries: Entries((0..nodes).map(|_| boxcar::Vec::new()).collect()),
            graph: CausalGraph::new(nodes),
        }
    }

    pub(super) fn push(&mut self, origin: Process, entry: Entry) -> Id {
        let causes = causes(&entry);
        let id = self.entries.push(origin, entry);
        self.graph.add(origin, &id.datum(), &causes);
        id
    }

    /// Takes in those of `run` that are new. They may be nested to any depth, as an earlier release allowed.
    pub(super) fn extend(&mut self, run: Run<Entry>) -> Result<(), Rubbish> {
        let nodes = self.entries.nodes();
        let origin = process(run.origin, nodes)?;
        let known = self
            .entries
            .held(origin)
            .checked_sub(run.before)
            .ok_or("entries that follow a gap")?;
        for entry in run.items.into_iter().skip(known as usize) {
            for cause in &entry.after {
                cause.check(nodes)?;
            }
            if entry.value.len() > limits::ENTRY
                || serde_json::from_str::<IgnoredAny>(&entry.value).is_err()
            {
                return Err("an entry that is too long, or not JSON".into());
            }
            self.push(origin, entry);
        }
        Ok(())
    }
}
