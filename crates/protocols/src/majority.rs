//! Waiting for a majority.

use bivalent_dag::{Process, ProcessSet};

/// The first other processes to be heard, until they make a majority with the one that waits.
///
/// Who they were is then dropped, so that all the ways to a majority end in one state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Majority {
    heard: ProcessSet,
    is_full: bool,
}

impl Majority {
    pub(crate) fn awaits(&self, from: Process) -> bool {
        !self.is_full && !self.heard.contains(from)
    }

    pub(crate) fn add(&mut self, from: Process, processes: usize) {
        self.heard.insert(from);
        if self.heard.len() >= processes / 2 {
            *self = Self {
                heard: ProcessSet::new(),
                is_full: true,
            };
        }
    }

    pub(crate) fn is_reached(&self, processes: usize) -> bool {
        self.is_full || processes == 1
    }
}
