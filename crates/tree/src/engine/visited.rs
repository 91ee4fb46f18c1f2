//! Sets of nodes, packed into bytes and compared exactly.

use bivalent_dag::Dag;
use hashbrown::HashTable;
use rayon::prelude::*;

use super::Halt;
use super::ledger::Ledger;
use super::sites::Config;
use super::tables::Hashing;
use super::window::Position;

pub(super) const SHARDS: usize = 32;

/// All that the tags of a vertex depend on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub(super) config: Config,
    pub(super) at: Position,
}

/// How the nodes of one search are packed: a varint for each site, the ledger and the position.
#[derive(Clone, Copy)]
pub(super) struct Packing<'d> {
    pub(super) dag: &'d Dag,
    pub(super) processes: usize,
    pub(super) hashing: Hashing,
}

/// A packed configuration with its hash, and the position that goes with it.
#[derive(Clone, Copy)]
pub(super) struct Key<'b> {
    pub(super) hash: u64,
    pub(super) config: &'b [u8],
    pub(super) at: Position,
}

impl Key<'_> {
    /// The table takes the lowest and the highest bits of a hash, so shards take the middle.
    #[inline]
    pub(super) fn shard(&self) -> usize {
        (self.hash >> 40) as usize % SHARDS
    }
}

#[inline]
fn write(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

#[inline]
fn read(bytes: &mut &[u8]) -> u64 {
    let (mut number, mut shift) = (0, 0);
    while let Some((&byte, rest)) = bytes.split_first() {
        *bytes = rest;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            break;
        }
        shift += 7;
    }
    number
}

impl Packing<'_> {
    /// Appends the configuration of `node` to `bytes`.
    #[inline]
    pub(super) fn pack<'b>(&self, node: &Node, bytes: &'b mut Vec<u8>) -> Key<'b> {
        let start = bytes.len();
        node.config.sites.iter().for_each(|&site| write(bytes, site.into()));
        write(bytes, node.config.ledger.0);
        let config = &bytes[start..];
        Key { hash: self.hashing.of(config), config, at: node.at }
    }

    /// Reads the record at the start of `bytes` into `node`.
    #[inline]
    fn unpack(&self, mut bytes: &[u8], node: &mut Node) {
        node.config.sites.clear();
        node.config.sites.extend((0..self.processes).map(|_| read(&mut bytes) as u32));
        node.config.ledger = Ledger(read(&mut bytes));
        node.at = Position(read(&mut bytes));
    }

    fn key<'b>(&self, record: &'b [u8]) -> Key<'b> {
        let mut rest = record;
        (0..=self.processes).for_each(|_| _ = read(&mut rest));
        let config = &record[..record.len() - rest.len()];
        Key { hash: self.hashing.of(config), config, at: Position(read(&mut rest)) }
    }
}

#[derive(Default)]
pub(super) struct Shard {
    /// Offsets into `records`, hashed by configuration alone so that all its positions are found together.
    table: HashTable<u32>,
    records: Vec<u8>,
}

impl Shard {
    #[inline]
    fn covers(&self, key: Key<'_>, packing: &Packing<'_>) -> bool {
        // Varints are prefix-free, so a record that starts with the key's bytes has the same configuration.
        let covers = |&offset: &u32| {
            let rest = self.records[offset as usize..].strip_prefix(key.config);
            rest.is_some_and(|mut rest| Position(read(&mut rest)).covers(key.at, packing.dag))
        };
        self.table.find(key.hash, covers).is_some()
    }

    /// Adds a node unless one covers it, and returns its offset.
    #[inline]
    pub(super) fn insert(&mut self, key: Key<'_>, packing: &Packing<'_>) -> Option<u32> {
        if self.covers(key, packing) {
            return None;
        }
        let Self { table, records } = self;
        let offset = u32::try_from(records.len()).expect("a search holds under 128 GiB of configurations");
        records.extend_from_slice(key.config);
        write(records, key.at.0);
        table.insert_unique(key.hash, offset, |&offset| packing.key(&records[offset as usize..]).hash);
        Some(offset)
    }

    fn absorb(&mut self, mut other: Self, packing: &Packing<'_>) {
        if self.table.len() < other.table.len() {
            std::mem::swap(self, &mut other);
        }
        for &offset in &other.table {
            self.insert(packing.key(&other.records[offset as usize..]), packing);
        }
    }
}

/// A set of nodes. A node *covers* those with the same configuration at a later position.
#[derive(Default)]
pub(super) struct Visited {
    /// Empty until the first node arrives: many sets stay empty.
    shards: Vec<Shard>,
}

impl Visited {
    #[inline]
    pub(super) fn covers(&self, key: Key<'_>, packing: &Packing<'_>) -> bool {
        self.shards.get(key.shard()).is_some_and(|shard| shard.covers(key, packing))
    }

    pub(super) fn shards(&mut self) -> &mut [Shard] {
        self.shards.resize_with(SHARDS, Shard::default);
        &mut self.shards
    }

    #[inline]
    pub(super) fn load(&self, shard: usize, offset: u32, packing: &Packing<'_>, node: &mut Node) {
        packing.unpack(&self.shards[shard].records[offset as usize..], node);
    }

    /// Shows `visitor` every node, in no fixed order.
    pub(super) fn for_each(
        &self,
        packing: &Packing<'_>,
        mut visitor: impl FnMut(&Node) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let mut node = Node::default();
        for shard in &self.shards {
            for &offset in &shard.table {
                packing.unpack(&shard.records[offset as usize..], &mut node);
                visitor(&node)?;
            }
        }
        Ok(())
    }

    pub(super) fn absorb(&mut self, other: Self, packing: &Packing<'_>) {
        let large = other.shards.first().is_some_and(|shard| shard.table.len() > 256);
        if self.shards.is_empty() {
            *self = other;
        } else if large {
            self.shards.par_iter_mut().zip(other.shards).for_each(|(own, other)| own.absorb(other, packing));
        } else {
            self.shards.iter_mut().zip(other.shards).for_each(|(own, other)| own.absorb(other, packing));
        }
    }
}
