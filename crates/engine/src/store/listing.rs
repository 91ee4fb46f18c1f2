//! Numbers that one thread gives out, and that may therefore order things.

use std::hash::Hash;
use std::ops::{Deref, Index};

use foldhash::fast::FixedState;
use indexmap::IndexSet;

/// Distinct items, numbered in the order in which they came.
#[derive(Clone)]
pub(crate) struct Listing<T>(IndexSet<T, FixedState>);

impl<T> Default for Listing<T> {
    fn default() -> Self {
        Self(IndexSet::default())
    }
}

impl<T: Clone + Eq + Hash> Listing<T> {
    pub(crate) fn number(&mut self, item: T) -> u32 {
        self.0.insert_full(item).0 as u32
    }

    /// The same, with a clone only if it is new.
    pub(crate) fn number_of(&mut self, item: &T) -> u32 {
        self.find(item).unwrap_or_else(|| self.number(item.clone()))
    }

    pub(crate) fn find(&self, item: &T) -> Option<u32> {
        self.0.get_index_of(item).map(|number| number as u32)
    }

    pub(crate) fn into_vec(self) -> Vec<T> {
        self.0.into_iter().collect()
    }
}

impl<T> Deref for Listing<T> {
    type Target = IndexSet<T, FixedState>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> Index<u32> for Listing<T> {
    type Output = T;

    fn index(&self, number: u32) -> &T {
        &self.0[number as usize]
    }
}
