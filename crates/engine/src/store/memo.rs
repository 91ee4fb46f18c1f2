//! Memoisation that threads share.

use std::sync::OnceLock;

/// A map from numbers to values that are computed once.
///
/// A hit takes no lock and writes nothing, so threads do not slow each other. It is a hash trie of
/// write-once cells. An empty one takes two words, so every local state can have its own.
pub(crate) struct Memo<V>(OnceLock<Box<TrieNode<V>>>);

/// It belongs to the first key that reached it. Later keys go on to a child.
struct TrieNode<V> {
    key: u64,
    value: OnceLock<V>,
    children: [Memo<V>; 4],
}

/// The multiplier of Fibonacci hashing. It is odd, so different keys have different hashes.
const HASH_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

impl<V> Default for Memo<V> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<V> Memo<V> {
    /// The cell for the value of `key`, which is empty until the value is computed.
    #[inline]
    pub(crate) fn cell(&self, key: u64) -> &OnceLock<V> {
        let mut subtrie = self;
        // Each level uses the top two bits, so the paths of two keys separate within 32 levels.
        let mut path = key.wrapping_mul(HASH_MULTIPLIER);
        loop {
            let node = subtrie.0.get_or_init(|| {
                Box::new(TrieNode {
                    key,
                    value: OnceLock::new(),
                    children: Default::default(),
                })
            });
            if node.key == key {
                return &node.value;
            }
            subtrie = &node.children[(path >> 62) as usize];
            path <<= 2;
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
        if let Some(value) = cell.get() {
            return Ok(value);
        }
        let value = compute()?;
        Ok(cell.get_or_init(|| value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_keeps_its_first_value() {
        let memo = Memo::default();
        let keys = (0..500).chain([1 << 63, u64::MAX]);
        for key in keys.clone() {
            assert_eq!(*memo.get(key, || !key), !key);
        }
        for key in keys {
            assert_eq!(*memo.get(key, || unreachable!()), !key);
        }
    }

    #[test]
    fn an_error_is_not_remembered() {
        let memo = Memo::default();
        assert_eq!(memo.try_get(7, || Err("first")), Err("first"));
        assert_eq!(memo.try_get(7, || Ok::<_, &str>(49)), Ok(&49));
        assert_eq!(memo.try_get(7, || Err("second")), Ok(&49));
    }
}
