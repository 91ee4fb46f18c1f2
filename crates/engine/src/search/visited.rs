//! The visited set. Nodes are compared word for word, never by a fingerprint, so no run is missed.

use rayon::prelude::*;

use super::packing::Key;
use super::shard::Shard;
use super::space::{Node, Space};

/// The most threads that can insert at once.
pub(super) const SHARDS: usize = 32;

/// A union is taken in parallel if a shard has more nodes than this.
const PARALLEL_UNION_NODES: usize = 256;

/// The lower half of a hash picks the slot, so the upper half picks the shard.
#[inline]
pub(super) fn shard_of(hash: u64) -> usize {
    (hash >> 32) as usize % SHARDS
}

/// A set of nodes, with dominance.
///
/// A node *covers*, or dominates, those with the same configuration at a position that its own
/// [covers](Space::covers). It has all their runs, so they are not added after it.
#[derive(Default)]
pub(crate) struct Visited {
    /// Empty until the first node arrives, since many sets stay empty.
    shards: Vec<Shard>,
}

impl Visited {
    /// Whether some node of the set covers `node`.
    pub(crate) fn has(&self, node: &Node, space: &impl Space) -> bool {
        let mut words = Vec::with_capacity(64);
        self.covers(Key::pack(space, node, &mut words), space)
    }

    /// Like [`has`](Self::has), for a node that is already packed.
    #[inline]
    pub(super) fn covers(&self, key: Key<'_>, space: &impl Space) -> bool {
        self.shards
            .get(shard_of(key.hash))
            .is_some_and(|shard| shard.covers(key, space))
    }

    /// All [`SHARDS`] shards, to insert into.
    pub(super) fn shards(&mut self) -> &mut [Shard] {
        self.shards.resize_with(SHARDS, Shard::default);
        &mut self.shards
    }

    /// Reads the record at `offset` of a shard into `node`.
    #[inline]
    pub(super) fn load(&self, shard: usize, offset: u32, space: &impl Space, node: &mut Node) {
        self.shards[shard].load(offset, space, node);
    }

    /// Shows `visitor` every node, in no fixed order.
    pub(crate) fn for_each<E>(
        &self,
        space: &impl Space,
        mut visitor: impl FnMut(&Node) -> Result<(), E>,
    ) -> Result<(), E> {
        for shard in &self.shards {
            shard.try_for_each(space, &mut visitor)?;
        }
        Ok(())
    }

    /// Makes this the union of both sets.
    pub(crate) fn absorb(&mut self, other: Self, space: &impl Space) {
        if self.shards.is_empty() {
            *self = other;
            return;
        }
        // Hashing spreads nodes evenly, so one shard stands for all.
        let nodes_per_shard = other.shards.first().map_or(0, Shard::len);
        if nodes_per_shard > PARALLEL_UNION_NODES {
            self.shards
                .par_iter_mut()
                .zip(other.shards)
                .for_each(|(own, other)| own.absorb(other, space));
        } else {
            for (own, other) in self.shards.iter_mut().zip(other.shards) {
                own.absorb(other, space);
            }
        }
    }
}
