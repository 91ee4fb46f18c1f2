//! The two halves of a batch: tasks list its children in chunks, and then each thread adds those of its shards.

use std::hint::black_box;

use rayon::prelude::*;

use super::commute::Arrival;
use super::space::{Node, Position, Space};
use super::visited::{Key, SHARDS, Shard, Visited, shard_of};
use crate::halt::Halt;

/// The length of the array that holds the slots which are fetched together.
const FETCH: usize = 32;

/// A node in the queue.
#[derive(Clone, Copy)]
pub(super) struct Waiting {
    /// The node's place in the order of discovery.
    pub(super) index: u32,
    pub(super) offset: u32,
    pub(super) shard: u8,
    pub(super) arrival: Arrival,
}

/// Child number `ordinal` of the node with index `parent`.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) parent: u32,
    pub(super) ordinal: u32,
}

struct Child {
    hash: u64,
    at: Position,
    link: Link,
    start: u32,
    len: u16,
    progress: u8,
    arrival: Arrival,
}

/// The children that one task listed.
#[derive(Default)]
pub(super) struct Chunk {
    words: Vec<u16>,
    children: Vec<Child>,
    /// How many there were, the dead included.
    pub(super) listed: usize,
    pub(super) hit: Option<Link>,
}

impl Chunk {
    #[inline]
    fn key(&self, child: &Child) -> Key<'_> {
        Key {
            hash: child.hash,
            config: &self.words[child.start as usize..][..child.len.into()],
            at: child.at,
        }
    }
}

/// A child that was new. It copies what the queue needs, which spares one thread reading all the chunks again.
#[derive(Clone, Copy)]
pub(super) struct Added {
    pub(super) link: Link,
    pub(super) progress: u8,
    /// Its index is not known yet.
    pub(super) waiting: Waiting,
}

/// Lists the children of `nodes` that are not `dead`, with room for `room` of them.
pub(super) fn list<S: Space>(
    space: &S,
    nodes: &[Waiting],
    visited: &Visited,
    dead: &Visited,
    room: usize,
) -> Result<Chunk, S::Error> {
    space.system().meter.poll().map_err(Halt::from)?;
    let (mut chunk, mut node) = (Chunk::default(), Node::default());
    let expected = (16 * nodes.len()).min(room);
    chunk.children.reserve(expected);
    chunk
        .words
        .reserve(expected * (space.system().processes().len() + 1));
    space.system().prepare(nodes.iter().flat_map(|waiting| {
        visited.load(waiting.shard.into(), waiting.offset, space, &mut node);
        node.config
            .sites
            .clone()
            .into_iter()
            .zip(space.views(node.at).iter().copied())
    }))?;
    for waiting in nodes {
        visited.load(waiting.shard.into(), waiting.offset, space, &mut node);
        node.arrival = waiting.arrival;
        let mut ordinal = 0;
        space.expand(&node, |_, child| {
            let link = Link {
                parent: waiting.index,
                ordinal,
            };
            ordinal += 1;
            let Some(child) = child else {
                chunk.hit.get_or_insert(link);
                return;
            };
            let start = chunk.words.len();
            let key = Key::pack(space, child, &mut chunk.words);
            if dead.covers(key, space) {
                return chunk.words.truncate(start);
            }
            let (hash, len, progress) = (
                key.hash,
                key.config.len() as u16,
                space.progress(child) as u8,
            );
            chunk.children.push(Child {
                hash,
                at: child.at,
                link,
                start: start as u32,
                len,
                progress,
                arrival: child.arrival,
            });
        })?;
        chunk.listed += ordinal as usize;
        if chunk.hit.is_some() {
            break;
        }
    }
    Ok(chunk)
}

/// Adds the children to `visited`, and returns those that were new, in the order in which they were listed.
pub(super) fn insert(space: &impl Space, chunks: &[Chunk], visited: &mut Visited) -> Vec<Added> {
    if chunks.len() == 1 {
        return fill(space, chunks, 0, visited.shards());
    }
    let share = SHARDS.div_ceil(rayon::current_num_threads());
    let parts = visited.shards().par_chunks_mut(share).enumerate();
    let parts: Vec<Vec<Added>> = parts
        .map(|(part, shards)| fill(space, chunks, part * share, shards))
        .collect();
    let mut added = parts.concat();
    // A batch comes from one queue, so parents are in order. The sort merges the runs of the parts.
    added.sort_by_key(|added| (added.link.parent, added.link.ordinal));
    added
}

/// Adds the children that belong to `shards`, of which the first has number `first`.
fn fill(space: &impl Space, chunks: &[Chunk], first: usize, shards: &mut [Shard]) -> Vec<Added> {
    let (mut added, mut own) = (Vec::new(), Vec::new());
    let shard = |child: &Child| shard_of(child.hash).wrapping_sub(first);
    for chunk in chunks {
        // Written without a branch, which would be mispredicted every other time.
        own.resize(chunk.children.len(), 0);
        let mut count = 0;
        for (index, child) in chunk.children.iter().enumerate() {
            own[count] = index;
            count += usize::from(shard(child) < shards.len());
        }
        for group in own[..count].chunks(FETCH) {
            let (children, mut slots) = (
                || group.iter().map(|&index| &chunk.children[index]),
                [0; FETCH],
            );
            children()
                .zip(&mut slots)
                .for_each(|(child, slot)| *slot = shards[shard(child)].fetch_slot(child.hash));
            black_box(children().zip(slots).fold(0, |all, (child, slot)| {
                all ^ shards[shard(child)].fetch_record(slot, child.hash)
            }));
            for child @ &Child {
                link,
                progress,
                arrival,
                ..
            } in children()
            {
                if let Some(offset) = shards[shard(child)].insert(chunk.key(child), space) {
                    let waiting = Waiting {
                        index: 0,
                        offset,
                        shard: shard_of(child.hash) as u8,
                        arrival,
                    };
                    added.push(Added {
                        link,
                        progress,
                        waiting,
                    });
                }
            }
        }
    }
    added
}
