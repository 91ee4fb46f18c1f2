//! A set that numbers its items in order of insertion.

use std::hash::Hash;
use std::ops::{Deref, Index};

use foldhash::fast::FixedState;
use indexmap::IndexSet;

/// Distinct items, numbered from 0 in order of insertion.
#[derive(Clone)]
pub(crate) struct Listing<T>(IndexSet<T, FixedState>);

impl<T> Default for Listing<T> {
    fn default() -> Self {
        Self(IndexSet::default())
    }
}

impl<T: Clone + Eq + Hash> Listing<T> {
    /// The number of `item`, which is inserted if it is new.
    pub(crate) fn number(&mut self, item: T) -> u32 {
        let (number, _is_new) = self.0.insert_full(item);
        number as u32
    }

    /// Like [`number`](Self::number), but clones the item only if it is new.
    pub(crate) fn number_of(&mut self, item: &T) -> u32 {
        match self.find(item) {
            Some(number) => number,
            None => self.number(item.clone()),
        }
    }

    /// The number of `item`, if it has one.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_are_numbered_in_order_of_first_insertion() {
        let mut listing = Listing::default();
        assert_eq!(listing.number('z'), 0);
        assert_eq!(listing.number_of(&'a'), 1);
        assert_eq!(listing.number_of(&'z'), 0);
        assert_eq!(listing.find(&'m'), None);
        assert_eq!(listing[1], 'a');
        assert_eq!(listing.into_vec(), ['z', 'a']);
    }
}
