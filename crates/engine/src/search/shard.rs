//! One shard of the visited set: a hash table with linear probing, over packed records.
//!
//! A large search spends its time waiting for memory. Unlike a general table, this one can prefetch
//! the slots of many keys at once, and grows without reading its records.

use std::convert::Infallible;
use std::hint::select_unpredictable;

use super::packing::{Key, read_number, unpack, write_number};
use super::space::{Node, Position, Space};

/// A slot that is not empty has the lower half of its key's hash in its upper half. Its lower half is
/// one more than the offset of its record, so that it is never 0.
type Slot = u64;

const EMPTY: Slot = 0;

#[inline]
fn stored_hash(slot: Slot) -> u32 {
    (slot >> 32) as u32
}

#[inline]
fn record_offset(slot: Slot) -> usize {
    slot as u32 as usize - 1
}

#[derive(Default)]
pub(super) struct Shard {
    slots: Vec<Slot>,
    len: usize,
    /// The nodes, packed end to end in order of insertion.
    records: Vec<u16>,
}

impl Shard {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The slot at which probing for `hash` starts. It maps a hash to any size without a division.
    #[inline]
    fn first_probe(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// Reads the first slot for `hash`, so that it is in the cache.
    #[inline]
    pub(super) fn fetch_slot(&self, hash: u64) -> Slot {
        let index = self.first_probe(hash as u32);
        self.slots.get(index).copied().unwrap_or(EMPTY)
    }

    /// Reads a word of the record of `slot` if that has this hash, so that it is in the cache.
    #[inline]
    pub(super) fn fetch_record(&self, slot: Slot, hash: u64) -> u16 {
        let offset = select_unpredictable(stored_hash(slot) == hash as u32, slot as u32, 0);
        self.records.get(offset as usize).copied().unwrap_or(0)
    }

    /// Whether some node of the shard dominates `key`.
    #[inline]
    pub(super) fn covers(&self, key: Key<'_>, space: &impl Space) -> bool {
        self.len > 0 && self.free_slot(key, space).is_none()
    }

    /// The free slot where `key` belongs, unless a node dominates it. The table must have slots.
    #[inline]
    fn free_slot(&self, key: Key<'_>, space: &impl Space) -> Option<usize> {
        let mut index = self.first_probe(key.hash as u32);
        loop {
            let slot = self.slots[index];
            if slot == EMPTY {
                return Some(index);
            }
            if stored_hash(slot) == key.hash as u32 && self.record_covers(slot, key, space) {
                return None;
            }
            index += 1;
            if index == self.slots.len() {
                index = 0;
            }
        }
    }

    #[inline]
    fn record_covers(&self, slot: Slot, key: Key<'_>, space: &impl Space) -> bool {
        let record = &self.records[record_offset(slot)..];
        // The encoding is prefix-free, so a record that starts with these words has this configuration.
        let has_config = record.iter().zip(key.config).all(|(a, b)| a == b);
        if !has_config {
            return false;
        }
        let mut rest = &record[key.config.len()..];
        let at = Position(read_number(&mut rest));
        space.covers(at, key.at)
    }

    /// Adds a node unless one dominates it, and returns the offset of its record.
    #[inline]
    pub(super) fn insert(&mut self, key: Key<'_>, space: &impl Space) -> Option<u32> {
        // The load factor stays at about 0.7 or below, which keeps probe sequences short.
        if 10 * self.len >= 7 * self.slots.len() {
            self.grow(key.hash);
        }
        let index = self.free_slot(key, space)?;
        let offset_plus_one = u32::try_from(self.records.len() + 1)
            .expect("a search holds under 256 GiB of configurations");
        self.records.extend_from_slice(key.config);
        write_number(&mut self.records, key.at.0);
        self.slots[index] = key.hash << 32 | u64::from(offset_plus_one);
        self.len += 1;
        Some(offset_plus_one - 1)
    }

    #[cold]
    fn grow(&mut self, hash: u64) {
        // Shards of equal size would all double in one batch, far past the memory budget. So their
        // first sizes differ.
        let size = if self.slots.is_empty() {
            8 + hash as usize % 8
        } else {
            2 * self.slots.len()
        };
        let old_slots = std::mem::replace(&mut self.slots, vec![EMPTY; size]);
        for slot in old_slots {
            if slot == EMPTY {
                continue;
            }
            let mut index = self.first_probe(stored_hash(slot));
            while self.slots[index] != EMPTY {
                index = (index + 1) % size;
            }
            self.slots[index] = slot;
        }
    }

    /// Reads the record at `offset` into `node`.
    #[inline]
    pub(super) fn load(&self, offset: u32, space: &impl Space, node: &mut Node) {
        let mut record = &self.records[offset as usize..];
        unpack(space, &mut record, node);
    }

    /// Shows `visitor` every node, in order of insertion.
    pub(super) fn try_for_each<E>(
        &self,
        space: &impl Space,
        mut visitor: impl FnMut(&Node) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut rest = &self.records[..];
        let mut node = Node::default();
        while !rest.is_empty() {
            unpack(space, &mut rest, &mut node);
            visitor(&node)?;
        }
        Ok(())
    }

    /// Makes this the union of both shards, by inserting the smaller into the larger.
    pub(super) fn absorb(&mut self, mut other: Self, space: &impl Space) {
        if self.len < other.len {
            std::mem::swap(self, &mut other);
        }
        let mut words = Vec::new();
        let Ok(()) = other.try_for_each(space, |node| {
            words.clear();
            self.insert(Key::pack(space, node, &mut words), space);
            Ok::<(), Infallible>(())
        });
    }
}
