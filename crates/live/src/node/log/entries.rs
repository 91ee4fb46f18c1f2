//! The entries that a node holds, and the log as a client reads it.

use std::fmt::Write;
use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_model::Sequence;

use crate::node::data::{Entry, Id, Run};

/// For each origin, its first so many entries. Clones share them, so a reader never holds the node up.
#[derive(Clone)]
pub(crate) struct Entries(Arc<[boxcar::Vec<Entry>]>);

impl Entries {
    pub(super) fn new(nodes: usize) -> Self {
        Self((0..nodes).map(|_| boxcar::Vec::new()).collect())
    }

    pub(crate) fn nodes(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn held(&self, origin: Process) -> u64 {
        self.0[origin.index()].count() as u64
    }

    /// Whether it has so many entries of each origin.
    pub(crate) fn covers(&self, needed: &[u64]) -> bool {
        Process::all(self.nodes())
            .zip(needed)
            .all(|(origin, &count)| self.held(origin) >= count)
    }

    pub(super) fn push(&self, origin: Process, entry: Entry) -> Id {
        Id::new(origin, self.0[origin.index()].push(entry) as u64 + 1)
    }

    /// The entries that follow the first `before`, up to the one that passes `bytes`. `None` if there is none.
    pub(crate) fn after(&self, origin: Process, before: u64, bytes: usize) -> Option<Run<Entry>> {
        let (mut items, mut size) = (Vec::new(), 0);
        while let Some(entry) = self.0[origin.index()]
            .get(before as usize + items.len())
            .filter(|_| size < bytes)
        {
            size += entry.value.len() + 8 * entry.after.len() + 8;
            items.push(entry.clone());
        }
        (!items.is_empty()).then_some(Run {
            origin: origin.index() as u8,
            before,
            items,
        })
    }
}

/// The sequence that a node had delivered at one moment.
#[derive(Clone)]
pub(crate) struct Log {
    pub(crate) sequence: Sequence,
    pub(crate) committed: usize,
    /// Has every entry of the sequence.
    pub(crate) entries: Entries,
}

impl Log {
    /// The answer to `GET /log`.
    pub(crate) fn to_json(&self, names: &[String], start: usize, limit: usize) -> String {
        let quoted: Vec<String> = names
            .iter()
            .map(|name| serde_json::Value::from(&**name).to_string())
            .collect();
        let mut json = String::from(r#"{"entries":["#);
        for (index, id) in self
            .sequence
            .prefix(start.saturating_add(limit))
            .iter_from(start)
            .map(Id::of)
            .enumerate()
        {
            let (from, number) = (&quoted[id.origin().index()], id.number());
            let value = &self.entries.0[id.origin().index()][number as usize - 1].value;
            let (comma, unclosed) = (if index > 0 { "," } else { "" }, &from[..from.len() - 1]);
            let _ = write!(
                json,
                r#"{comma}{{"id":{unclosed}:{number}","from":{from},"value":{value}}}"#
            );
        }
        let (committed, length) = (self.committed, self.sequence.len());
        json + &format!(r#"],"committed":{committed},"start":{start},"length":{length}}}"#)
    }
}
