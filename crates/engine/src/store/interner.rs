//! Interning: each distinct key is stored once, and is then known by a small id.

use std::hash::Hash;
use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

use hashbrown::HashTable;

use super::{Hashing, Padded};

/// An index into one [`Interner`]. Each interner has its own type of id, which [`id!`] declares.
pub(crate) trait Id: Copy {
    fn new(number: u32) -> Self;
    fn number(self) -> u32;
}

macro_rules! id {
    ($(#[$doc:meta])* $visibility:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        $visibility struct $name(u32);

        impl $crate::store::Id for $name {
            #[inline]
            fn new(number: u32) -> Self {
                Self(number)
            }

            #[inline]
            fn number(self) -> u32 {
                self.0
            }
        }

        impl From<$name> for u64 {
            #[inline]
            fn from(id: $name) -> Self {
                id.0.into()
            }
        }
    };
}
pub(crate) use id;

const SHARDS: usize = 16;

/// An entry of the index from keys to ids. It keeps the hash, so growing the index reads no key.
struct Slot {
    hash: u64,
    id: u32,
}

type Shard = Padded<Mutex<HashTable<Slot>>>;

/// Gives each distinct key a small id, and keeps a value beside it. Reading by id takes no lock.
pub(crate) struct Interner<I, K, V> {
    /// The index from keys to ids, sharded so that threads seldom wait for the same lock.
    shards: [Shard; SHARDS],
    /// Each key with its value, by id.
    entries: boxcar::Vec<(K, V)>,
    hashing: Hashing,
    id: PhantomData<I>,
}

impl<I: Id, K: Eq + Hash, V> Default for Interner<I, K, V> {
    fn default() -> Self {
        Self::new(Hashing::ALL_BITS)
    }
}

impl<I: Id, K: Eq + Hash, V> Interner<I, K, V> {
    pub(crate) fn new(hashing: Hashing) -> Self {
        Self {
            shards: Default::default(),
            entries: boxcar::Vec::new(),
            hashing,
            id: PhantomData,
        }
    }

    /// The id of `key`. If the key is new, `make_value` gives the value that is kept beside it.
    ///
    /// `make_value` runs under a lock, so it must not intern into this table.
    pub(crate) fn intern(&self, key: K, make_value: impl FnOnce(&K) -> V) -> I {
        let hash = self.hashing.of(&key);
        // A shard's own table uses the lowest and the highest bits, so middle ones choose the shard.
        let shard = &self.shards[(hash >> 40) as usize % SHARDS];
        let mut slots = shard.0.lock().unwrap_or_else(PoisonError::into_inner);
        let has_key = |slot: &Slot| slot.hash == hash && *self.key(I::new(slot.id)) == key;
        if let Some(slot) = slots.find(hash, has_key) {
            return I::new(slot.id);
        }
        let value = make_value(&key);
        let id = self.entries.push((key, value)) as u32;
        slots.insert_unique(hash, Slot { hash, id }, |slot| slot.hash);
        I::new(id)
    }

    #[inline]
    pub(crate) fn key(&self, id: I) -> &K {
        &self.entries[id.number() as usize].0
    }

    #[inline]
    pub(crate) fn value(&self, id: I) -> &V {
        &self.entries[id.number() as usize].1
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &K> {
        self.entries.iter().map(|(_, (key, _))| key)
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.count()
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    id! { TestId }

    #[test]
    fn a_known_key_keeps_its_id_and_its_first_value() {
        let interner = Interner::<TestId, &str, u32>::default();
        let first = interner.intern("a", |_| 1);
        let second = interner.intern("b", |_| 2);
        assert_eq!(interner.intern("a", |_| 3), first);
        assert_eq!([first.number(), second.number()], [0, 1]);
        assert_eq!(*interner.value(first), 1);
        assert_eq!(*interner.key(second), "b");
    }

    #[test]
    fn threads_agree_on_ids_even_if_all_hashes_collide() {
        let interner = Interner::<TestId, u32, ()>::new(Hashing(0));
        let ids: Vec<TestId> = (0..400_u32)
            .into_par_iter()
            .map(|number| interner.intern(number % 50, |_| ()))
            .collect();
        assert_eq!(interner.len(), 50);
        for (number, id) in (0..).zip(ids) {
            assert_eq!(*interner.key(id), number % 50);
        }
    }
}
