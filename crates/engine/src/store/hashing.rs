//! The hash function of the engine's own tables.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::FixedState;

/// A hash function with a fixed seed, of which only the bits in a mask are kept.
///
/// Tables always compare the keys too, so no answer depends on the mask. Tests check that with a mask
/// of 0, under which all keys collide.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hashing(pub(crate) u64);

impl Hashing {
    pub(crate) const ALL_BITS: Self = Self(u64::MAX);

    #[inline]
    pub(crate) fn of(self, key: impl Hash) -> u64 {
        FixedState::default().hash_one(key) & self.0
    }
}
