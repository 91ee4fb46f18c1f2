//! What a search learnt from its DAG, in the order in which it learnt it.
//!
//! Each note can only move one way as the DAG grows: a sample appears, a tag gains a member, a conflict lasts
//! longer. The search is a function of its notes. So if a DAG and a longer one give the same evidence, every
//! DAG between them gives it too, and the same answer.

use bivalent_dag::Sample;
use bivalent_reference::Tag;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Note {
    /// This sample was the next to be tried.
    Sample(Sample),
    /// A label can conflict up to this sample, which is the last of it that counts.
    ConflictUpTo(u32),
    /// A label's first sample without conflict.
    FreeFrom(u32),
    Tag(Tag),
}

/// Off by default, since only incremental searches are compared.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Evidence(Option<Vec<Note>>);

impl Evidence {
    pub(crate) fn kept() -> Self {
        Self(Some(Vec::new()))
    }

    pub(crate) fn is_kept(&self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn note(&mut self, note: Note) {
        self.0.iter_mut().for_each(|notes| notes.push(note));
    }
}
