//! The log as a client reads it.

use std::ops::Range;
use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_model::Sequence;

use super::entries::Entries;
use crate::node::data::Id;

/// The sequence that a node had delivered at one moment. A clone is cheap, and does not change.
#[derive(Clone)]
pub(crate) struct Log {
    me: Process,
    sequence: Sequence,
    committed: usize,
    /// Has every entry of the sequence.
    entries: Entries,
    /// The index of each committed entry of this node. Clones share it, and read only the first `own_committed`.
    own_indexes: Arc<boxcar::Vec<usize>>,
    own_committed: u64,
}

impl Log {
    pub(super) fn new(me: Process, entries: Entries) -> Self {
        Self {
            me,
            sequence: Sequence::new(),
            committed: 0,
            entries,
            own_indexes: Arc::default(),
            own_committed: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.sequence.len()
    }

    pub(crate) fn committed(&self) -> usize {
        self.committed
    }

    /// How many entries were accepted at this node and are not committed.
    pub(crate) fn pending(&self) -> u64 {
        self.entries.held(self.me) - self.own_committed
    }

    /// The index of an entry of this node, once it is committed.
    pub(crate) fn committed_index(&self, id: Id) -> Option<usize> {
        (id.number() <= self.own_committed).then(|| self.own_indexes[id.number() as usize - 1])
    }

    /// The ids at those of `indexes` that the sequence has.
    pub(crate) fn ids(&self, indexes: Range<usize>) -> impl Iterator<Item = Id> {
        let prefix = self.sequence.prefix(indexes.end);
        prefix.iter_from(indexes.start).map(Id::of)
    }

    /// The JSON of an entry of the sequence, as its client wrote it.
    pub(crate) fn value(&self, id: Id) -> &Arc<str> {
        self.entries.value(id)
    }

    pub(in crate::node) fn entries(&self) -> &Entries {
        &self.entries
    }

    /// Replaces the sequence, and returns the index from which it differs.
    pub(super) fn deliver(&mut self, sequence: &Sequence) -> usize {
        let common = sequence.common_len(&self.sequence);
        self.sequence = sequence.clone();
        common
    }

    pub(super) fn commit(&mut self, committed: usize) {
        // The entries of one origin come in the order of their numbers.
        for (id, index) in self.ids(self.committed..committed).zip(self.committed..) {
            if id.origin() == self.me {
                self.own_indexes.push(index);
            }
        }
        self.own_committed = self
            .entries
            .held(self.me)
            .min(self.own_indexes.count() as u64);
        self.committed = committed;
    }
}
