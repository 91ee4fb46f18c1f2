//! Values that are computed once.

use std::sync::OnceLock;

/// A memo that takes no lock and writes nothing on a hit, so that threads do not slow each other.
///
/// It is a trie of write-once cells. An empty one is two words, so every local state can have its own.
pub(crate) struct Memo<V>(OnceLock<Box<Cell<V>>>);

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
    pub(crate) fn cell(&self, key: u64) -> &OnceLock<V> {
        // Multiplying by an odd number is one-to-one, so two keys part within 32 levels.
        let (mut memo, mut path) = (self, key.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        loop {
            let cell = memo.0.get_or_init(|| {
                Box::new(Cell {
                    key,
                    value: OnceLock::new(),
                    below: Default::default(),
                })
            });
            if cell.key == key {
                return &cell.value;
            }
            (memo, path) = (&cell.below[(path >> 62) as usize], path << 2);
        }
    }

    /// The value of `key`, computed once.
    #[inline]
    pub(crate) fn get(&self, key: u64, compute: impl FnOnce() -> V) -> &V {
        self.cell(key).get_or_init(compute)
    }

    /// The value of `key`. An error is not remembered, and two threads may both compute the value.
    #[inline]
    pub(crate) fn try_get<E>(
        &self,
        key: u64,
        compute: impl FnOnce() -> Result<V, E>,
    ) -> Result<&V, E> {
        let cell = self.cell(key);
        match cell.get() {
            Some(value) => Ok(value),
            None => compute().map(|value| cell.get_or_init(|| value)),
        }
    }
}
