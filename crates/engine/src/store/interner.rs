//! Ids for keys.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

use foldhash::fast::FixedState;
use hashbrown::HashTable;

/// The engine's hash function, cut down to the bits of a mask. Keys are always compared too, so no answer
/// depends on the mask.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hashing(pub(crate) u64);

impl Hashing {
    #[inline]
    pub(crate) fn of(self, key: impl Hash) -> u64 {
        FixedState::default().hash_one(key) & self.0
    }
}

/// A place in one [`Interner`]. Each has its own type, which [`id!`] declares.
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

/// In a cache line of its own, so that threads that write to neighbours do not slow each other.
#[derive(Default)]
#[repr(align(64))]
pub(crate) struct Padded<T>(pub(crate) T);

/// Hashes with their ids.
type Shard = Padded<Mutex<HashTable<(u64, u32)>>>;

/// Gives each distinct key a small id, and keeps a value beside it. Reading by id takes no lock.
pub(crate) struct Interner<I, K, V> {
    /// By four bits of the hash that the table does not use, so that threads seldom wait for each other.
    ids: [Shard; 16],
    entries: boxcar::Vec<(K, V)>,
    hashing: Hashing,
    id: PhantomData<I>,
}

impl<I: Id, K: Eq + Hash, V> Default for Interner<I, K, V> {
    fn default() -> Self {
        Self::new(Hashing(u64::MAX))
    }
}

impl<I: Id, K: Eq + Hash, V> Interner<I, K, V> {
    pub(crate) fn new(hashing: Hashing) -> Self {
        Self {
            ids: Default::default(),
            entries: boxcar::Vec::new(),
            hashing,
            id: PhantomData,
        }
    }

    pub(crate) fn intern(&self, key: K, value: impl FnOnce(&K) -> V) -> I {
        let hash = self.hashing.of(&key);
        let mut ids = self.ids[(hash >> 40) as usize % self.ids.len()]
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(&(_, id)) = ids.find(hash, |&(other, id)| {
            other == hash && *self.key(I::new(id)) == key
        }) {
            return I::new(id);
        }
        let value = value(&key);
        let id = self.entries.push((key, value)) as u32;
        ids.insert_unique(hash, (hash, id), |&(hash, _)| hash);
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
