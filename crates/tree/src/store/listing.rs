//! Numbers that one thread gives out, and that may therefore order things.

use std::hash::Hash;

use hashbrown::HashMap;

/// Distinct items, numbered in the order in which they came.
pub(crate) struct Listing<T> {
    pub(crate) items: Vec<T>,
    pub(crate) numbers: HashMap<T, u32>,
}

impl<T> Default for Listing<T> {
    fn default() -> Self {
        Self { items: Vec::new(), numbers: HashMap::new() }
    }
}

impl<T: Clone + Eq + Hash> Listing<T> {
    pub(crate) fn number(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }

    /// The same, with a clone only if it is new.
    pub(crate) fn number_of(&mut self, item: &T) -> u32 {
        self.numbers.get(item).copied().unwrap_or_else(|| self.number(item.clone()))
    }
}

impl<T> std::ops::Index<u32> for Listing<T> {
    type Output = T;

    fn index(&self, number: u32) -> &T {
        &self.items[number as usize]
    }
}
