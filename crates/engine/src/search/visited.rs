//! Sets of nodes, packed into a few words and compared exactly.

use std::hash::{Hash, Hasher};

use rayon::prelude::*;

use super::space::{Node, Position, Space};
use crate::store::Id;
use crate::system::{Config, Observed, SiteId};

/// More than any machine has threads to fill them.
pub(super) const SHARDS: usize = 32;

/// A packed configuration with its hash, and the position that goes with it.
#[derive(Clone, Copy)]
pub(super) struct Key<'w> {
    pub(super) hash: u64,
    pub(super) config: &'w [u16],
    pub(super) at: Position,
}

/// The lower half of a hash picks the slot, so the upper half picks the shard.
#[inline]
pub(super) fn shard_of(hash: u64) -> usize {
    (hash >> 32) as usize % SHARDS
}

/// Hashes site by site. One was just written, and a wider read would wait for it to leave the store buffer.
struct Piecemeal<'c>(&'c Config);

impl Hash for Piecemeal<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.observed.0);
        self.0
            .sites
            .iter()
            .for_each(|&site| state.write_u32(site.number()));
    }
}

const MORE: u16 = 1 << 15;

#[inline]
fn write(words: &mut Vec<u16>, mut number: u64) {
    while number >= u64::from(MORE) {
        words.push(number as u16 | MORE);
        number >>= 15;
    }
    words.push(number as u16);
}

#[inline]
fn read(words: &mut &[u16]) -> u64 {
    let (mut number, mut shift) = (0, 0);
    while let Some((&word, rest)) = words.split_first() {
        *words = rest;
        number |= u64::from(word & !MORE) << shift;
        if word < MORE {
            break;
        }
        shift += 15;
    }
    number
}

impl<'w> Key<'w> {
    /// Appends the configuration of `node` to `words`: each site and then what was observed, in digits of 15 bits.
    ///
    /// The top bit of a word says that another digit follows. Nearly every number takes one word.
    #[inline]
    pub(super) fn pack(space: &impl Space, node: &Node, words: &'w mut Vec<u16>) -> Self {
        let start = words.len();
        let numbers = || node.config.sites.iter().map(|site| site.number());
        if numbers().fold(0, |all, number| all | number) < MORE.into() {
            words.extend(numbers().map(|number| number as u16));
        } else {
            numbers().for_each(|number| write(words, number.into()));
        }
        write(words, node.config.observed.0);
        Self {
            hash: space.system().hashing.of(Piecemeal(&node.config)),
            config: &words[start..],
            at: node.at,
        }
    }
}

/// Reads the record at the start of `words` into `node`, and moves past it.
#[inline]
fn unpack(space: &impl Space, words: &mut &[u16], node: &mut Node) {
    node.config
        .sites
        .resize(space.system().processes().len(), SiteId::default());
    node.config
        .sites
        .iter_mut()
        .for_each(|site| *site = SiteId::new(read(words) as u32));
    node.config.observed = Observed(read(words));
    node.at = Position(read(words));
}

/// A hash table with linear probing.
///
/// A large search spends its time waiting for memory. Unlike a general table, this one can fetch the slots of
/// many keys at once, and grows without reading its records.
#[derive(Default)]
pub(super) struct Shard {
    /// 0, or the lower half of a hash above one more than an offset into `records`. The hash is of the
    /// configuration alone, so all its positions are found together.
    slots: Vec<u64>,
    len: usize,
    records: Vec<u16>,
}

impl Shard {
    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// Reads the first slot for `hash`, so that it is in the cache.
    #[inline]
    pub(super) fn fetch_slot(&self, hash: u64) -> u64 {
        self.slots.get(self.home(hash as u32)).copied().unwrap_or(0)
    }

    /// Reads the record of a slot that has this hash, so that it is in the cache.
    #[inline]
    pub(super) fn fetch_record(&self, slot: u64, hash: u64) -> u16 {
        let offset =
            std::hint::select_unpredictable(slot >> 32 == u64::from(hash as u32), slot as u32, 0);
        self.records.get(offset as usize).copied().unwrap_or(0)
    }

    /// The free slot where `key` belongs, unless a node covers it. There must be slots.
    #[inline]
    fn vacancy(&self, key: Key<'_>, space: &impl Space) -> Option<usize> {
        let mut index = self.home(key.hash as u32);
        while let slot @ 1.. = self.slots[index] {
            if slot >> 32 == u64::from(key.hash as u32) {
                // Numbers are prefix-free, so a record that starts with the key's words has its configuration.
                let record = &self.records[slot as u32 as usize - 1..];
                if record.iter().zip(key.config).all(|(a, b)| a == b)
                    && space.covers(Position(read(&mut &record[key.config.len()..])), key.at)
                {
                    return None;
                }
            }
            index = if index + 1 == self.slots.len() {
                0
            } else {
                index + 1
            };
        }
        Some(index)
    }

    /// Adds a node unless one covers it, and returns its offset.
    #[inline]
    pub(super) fn insert(&mut self, key: Key<'_>, space: &impl Space) -> Option<u32> {
        if 10 * self.len >= 7 * self.slots.len() {
            self.grow(key.hash);
        }
        let index = self.vacancy(key, space)?;
        let end = u32::try_from(self.records.len() + 1)
            .expect("a search holds under 256 GiB of configurations");
        self.records.extend_from_slice(key.config);
        write(&mut self.records, key.at.0);
        (self.slots[index], self.len) = (key.hash << 32 | u64::from(end), self.len + 1);
        Some(end - 1)
    }

    #[cold]
    fn grow(&mut self, hash: u64) {
        // Shards of one size would all double in one batch, far past the memory budget. So their sizes differ.
        let size = if self.slots.is_empty() {
            8 + hash as usize % 8
        } else {
            2 * self.slots.len()
        };
        for slot in std::mem::replace(&mut self.slots, vec![0; size])
            .into_iter()
            .filter(|&slot| slot != 0)
        {
            let mut index = self.home((slot >> 32) as u32);
            while self.slots[index] != 0 {
                index = (index + 1) % size;
            }
            self.slots[index] = slot;
        }
    }

    /// Shows `visitor` every node, in the order in which they were added.
    fn try_for_each<E>(
        &self,
        space: &impl Space,
        mut visitor: impl FnMut(&Node) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut rest, mut node) = (&self.records[..], Node::default());
        while !rest.is_empty() {
            unpack(space, &mut rest, &mut node);
            visitor(&node)?;
        }
        Ok(())
    }

    fn absorb(&mut self, mut other: Self, space: &impl Space) {
        if self.len < other.len {
            std::mem::swap(self, &mut other);
        }
        let mut words = Vec::new();
        let Ok(()) = other.try_for_each(space, |node| {
            words.clear();
            self.insert(Key::pack(space, node, &mut words), space);
            Ok::<(), std::convert::Infallible>(())
        });
    }
}

/// A set of nodes. A node *covers* those with the same configuration at a later position.
#[derive(Default)]
pub(crate) struct Visited {
    /// Empty until the first node arrives: many sets stay empty.
    shards: Vec<Shard>,
}

impl Visited {
    /// Whether some node of the set covers `node`.
    pub(crate) fn has(&self, node: &Node, space: &impl Space) -> bool {
        self.covers(Key::pack(space, node, &mut Vec::with_capacity(64)), space)
    }

    #[inline]
    pub(super) fn covers(&self, key: Key<'_>, space: &impl Space) -> bool {
        self.shards
            .get(shard_of(key.hash))
            .is_some_and(|shard| shard.len > 0 && shard.vacancy(key, space).is_none())
    }

    pub(super) fn shards(&mut self) -> &mut [Shard] {
        self.shards.resize_with(SHARDS, Shard::default);
        &mut self.shards
    }

    #[inline]
    pub(super) fn load(&self, shard: usize, offset: u32, space: &impl Space, node: &mut Node) {
        unpack(
            space,
            &mut &self.shards[shard].records[offset as usize..],
            node,
        );
    }

    /// Shows `visitor` every node, in no fixed order.
    pub(crate) fn for_each<E>(
        &self,
        space: &impl Space,
        mut visitor: impl FnMut(&Node) -> Result<(), E>,
    ) -> Result<(), E> {
        self.shards
            .iter()
            .try_for_each(|shard| shard.try_for_each(space, &mut visitor))
    }

    pub(crate) fn absorb(&mut self, other: Self, space: &impl Space) {
        let large = other.shards.first().is_some_and(|shard| shard.len > 256);
        if self.shards.is_empty() {
            *self = other;
        } else if large {
            self.shards
                .par_iter_mut()
                .zip(other.shards)
                .for_each(|(own, other)| own.absorb(other, space));
        } else {
            self.shards
                .iter_mut()
                .zip(other.shards)
                .for_each(|(own, other)| own.absorb(other, space));
        }
    }
}
