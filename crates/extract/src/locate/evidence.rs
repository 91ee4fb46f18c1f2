//! What a search learnt from its DAG, in the order in which it learnt it.
//!
//! Each note is monotone as the DAG grows: a sample appears, a tag gains a member, a conflict lasts
//! longer. The search is a function of its notes. So if a DAG and a longer one give the same evidence, every
//! DAG between them gives it too, and the same answer.

use bivalent_dag::Sample;
use bivalent_reference::Tag;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Note {
    /// This sample was the next to be tried.
    Sample(Sample),
    /// A candidate has a conflict at every sample up to this number, the last that was worth trying.
    ConflictUpTo(u32),
    /// The number of the first sample at which a candidate has no conflict.
    FreeFrom(u32),
    /// The tag of the vertex that was tried.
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
        if let Some(notes) = &mut self.0 {
            notes.push(note);
        }
    }
}
