//! Append-only tables that threads share.
//!
//! Ids depend on which thread came first, so nothing may ever be *ordered* by one.

use std::hash::{BuildHasher, Hash};
use std::sync::{Mutex, OnceLock, PoisonError};

use foldhash::fast::FixedState;
use hashbrown::HashTable;

/// The engine's hash function. Keys are always compared too, which tests show by making it constant.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hashing {
    pub(super) constant: bool,
}

impl Hashing {
    #[inline]
    pub(super) fn of(self, key: impl Hash) -> u64 {
        if self.constant { 0 } else { FixedState::default().hash_one(key) }
    }
}

/// Gives each distinct key a small id, and keeps a value beside it. Reading by id takes no lock.
pub(super) struct Interner<K, V> {
    ids: Mutex<HashTable<(u64, u32)>>,
    entries: boxcar::Vec<(K, V)>,
    hashing: Hashing,
}

impl<K: Eq + Hash, V> Interner<K, V> {
    pub(super) fn new(hashing: Hashing) -> Self {
        Self { ids: Mutex::default(), entries: boxcar::Vec::new(), hashing }
    }

    pub(super) fn intern(&self, key: K, value: impl FnOnce(&K) -> V) -> u32 {
        let hash = self.hashing.of(&key);
        let mut ids = self.ids.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&(_, id)) = ids.find(hash, |&(other, id)| other == hash && *self.key(id) == key) {
            return id;
        }
        let value = value(&key);
        let id = self.entries.push((key, value)) as u32;
        ids.insert_unique(hash, (hash, id), |&(hash, _)| hash);
        id
    }

    #[inline]
    pub(super) fn key(&self, id: u32) -> &K {
        &self.entries[id as usize].0
    }

    #[inline]
    pub(super) fn value(&self, id: u32) -> &V {
        &self.entries[id as usize].1
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &K> {
        self.entries.iter().map(|(_, (key, _))| key)
    }

    pub(super) fn len(&self) -> usize {
        self.entries.count()
    }
}

/// A memo that takes no lock and writes nothing on a hit, so that threads do not slow each other.
///
/// It is a trie of write-once cells. An empty one is two words, so every local state can have its own.
pub(super) struct Memo<V>(OnceLock<Box<Cell<V>>>);

struct Cell<V> {
    key: u64,
    value: OnceLock<V>,
    below: [Memo<V>; 4],
}

impl<V> Default for Memo<V> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<V> Memo<V> {
    /// The cell of `key`.
    #[inline]
    pub(super) fn cell(&self, key: u64) -> &OnceLock<V> {
        // Multiplying by an odd number is one-to-one, so two keys part within 32 levels.
        let (mut memo, mut path) = (self, key.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        loop {
            let cell = memo
                .0
                .get_or_init(|| Box::new(Cell { key, value: OnceLock::new(), below: Default::default() }));
            if cell.key == key {
                return &cell.value;
            }
            (memo, path) = (&cell.below[(path >> 62) as usize], path << 2);
        }
    }

    /// The value of `key`, computed once.
    #[inline]
    pub(super) fn get(&self, key: u64, compute: impl FnOnce() -> V) -> &V {
        self.cell(key).get_or_init(compute)
    }

    /// The value of `key`. An error is not remembered, and two threads may both compute the value.
    #[inline]
    pub(super) fn try_get<E>(&self, key: u64, compute: impl FnOnce() -> Result<V, E>) -> Result<&V, E> {
        let cell = self.cell(key);
        match cell.get() {
            Some(value) => Ok(value),
            None => compute().map(|value| cell.get_or_init(|| value)),
        }
    }
}
