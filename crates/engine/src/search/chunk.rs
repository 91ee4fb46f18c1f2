//! The two phases of a batch: tasks [`list`] its children in chunks, and then threads [`insert`] them
//! into the visited set.

use std::hint::black_box;

use rayon::prelude::*;

use super::commute::Arrival;
use super::frontier::Queued;
use super::packing::Key;
use super::shard::Shard;
use super::space::{Node, Position, Space};
use super::trail::Link;
use super::visited::{SHARDS, Visited, shard_of};
use crate::halt::Halt;

/// How many children have their cache misses overlapped.
const PREFETCH_GROUP: usize = 32;

/// The branching factor for which a chunk reserves memory.
const EXPECTED_CHILDREN: usize = 16;

/// A child that is listed, and not yet compared with the visited set.
struct Child {
    hash: u64,
    at: Position,
    link: Link,
    /// Where its packed configuration lies in [`Chunk::words`].
    start: u32,
    len: u16,
    progress: u8,
    arrival: Arrival,
}

/// The children that one task listed.
#[derive(Default)]
pub(super) struct Chunk {
    /// The packed configurations of `children`.
    words: Vec<u16>,
    children: Vec<Child>,
    /// How many edges were listed, including those to children that cannot reach the goal.
    pub(super) edges: usize,
    /// The first edge that reaches the goal.
    pub(super) goal_edge: Option<Link>,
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

    /// Adds `child`, unless it is among the `dead`.
    #[inline]
    fn push(&mut self, space: &impl Space, child: &Node, link: Link, dead: &Visited) {
        let start = self.words.len();
        let key = Key::pack(space, child, &mut self.words);
        if dead.covers(key, space) {
            self.words.truncate(start);
            return;
        }
        self.children.push(Child {
            hash: key.hash,
            at: child.at,
            link,
            start: start as u32,
            len: key.config.len() as u16,
            progress: space.progress(child) as u8,
            arrival: child.arrival,
        });
    }
}

/// A child that was new. It copies what the frontier needs, so that the one thread that queues it
/// need not read the chunks again.
#[derive(Clone, Copy)]
pub(super) struct Discovered {
    pub(super) link: Link,
    pub(super) progress: u8,
    pub(super) shard: u8,
    pub(super) offset: u32,
    pub(super) arrival: Arrival,
}

/// Lists the children of `parents` that are not `dead`, up to the first parent with an edge to the
/// goal. Memory is reserved for at most `most_reserved` children.
pub(super) fn list<S: Space>(
    space: &S,
    parents: &[Queued],
    visited: &Visited,
    dead: &Visited,
    most_reserved: usize,
) -> Result<Chunk, S::Error> {
    space.system().meter.poll().map_err(Halt::from)?;
    let mut chunk = Chunk::default();
    let expected = (EXPECTED_CHILDREN * parents.len()).min(most_reserved);
    let words_per_child = space.system().processes().len() + 1;
    chunk.children.reserve(expected);
    chunk.words.reserve(expected * words_per_child);

    let mut node = Node::default();
    prepare_steps(space, parents, visited, &mut node)?;
    for parent in parents {
        parent.load(visited, space, &mut node);
        node.arrival = parent.arrival;
        let mut edge = 0;
        space.expand(&node, |_, child| {
            let link = Link {
                parent: parent.index,
                edge,
            };
            edge += 1;
            match child {
                Some(child) => chunk.push(space, child, link, dead),
                None if chunk.goal_edge.is_none() => chunk.goal_edge = Some(link),
                None => {}
            }
        })?;
        chunk.edges += edge as usize;
        if chunk.goal_edge.is_some() {
            break;
        }
    }
    Ok(chunk)
}

/// Asks an external program for all the local steps of `parents` in one request.
///
/// The iterator is lazy, so no node is loaded into `buffer` for any other algorithm.
fn prepare_steps(
    space: &impl Space,
    parents: &[Queued],
    visited: &Visited,
    buffer: &mut Node,
) -> Result<(), Halt> {
    let sites_with_views = |parent: &Queued| {
        parent.load(visited, space, buffer);
        let views = space.views(buffer.at).iter().copied();
        buffer.config.sites.clone().into_iter().zip(views)
    };
    space
        .system()
        .prepare(parents.iter().flat_map(sites_with_views))
}

/// Adds the children to `visited`, and returns the new ones in the order in which they were listed.
pub(super) fn insert(
    space: &impl Space,
    chunks: &[Chunk],
    visited: &mut Visited,
) -> Vec<Discovered> {
    if chunks.len() == 1 {
        let all = ShardRange {
            first: 0,
            shards: visited.shards(),
        };
        return all.insert(space, chunks);
    }
    let shards_per_thread = SHARDS.div_ceil(rayon::current_num_threads());
    let by_thread: Vec<Vec<Discovered>> = visited
        .shards()
        .par_chunks_mut(shards_per_thread)
        .enumerate()
        .map(|(thread, shards)| {
            let first = thread * shards_per_thread;
            ShardRange { first, shards }.insert(space, chunks)
        })
        .collect();
    let mut discovered = by_thread.concat();
    // A batch comes from one queue, so its indices ascend, and this is the order of listing. Each
    // thread's part is sorted already, so the sort only merges.
    discovered.sort_by_key(|node| (node.link.parent, node.link.edge));
    discovered
}

/// The consecutive shards that one thread fills.
struct ShardRange<'v> {
    /// The number of `shards[0]` in the visited set.
    first: usize,
    shards: &'v mut [Shard],
}

impl ShardRange<'_> {
    /// The index in `shards` for `child`. It is out of bounds if the child is another thread's.
    #[inline]
    fn index_of(&self, child: &Child) -> usize {
        shard_of(child.hash).wrapping_sub(self.first)
    }

    /// Adds the children that belong to these shards, and returns the new ones.
    fn insert(self, space: &impl Space, chunks: &[Chunk]) -> Vec<Discovered> {
        let mut discovered = Vec::new();
        let mut buffer = Vec::new();
        for chunk in chunks {
            for group in self.own_children(chunk, &mut buffer).chunks(PREFETCH_GROUP) {
                self.prefetch(chunk, group);
                for &index in group {
                    let child = &chunk.children[index];
                    let shard = self.index_of(child);
                    if let Some(offset) = self.shards[shard].insert(chunk.key(child), space) {
                        discovered.push(Discovered {
                            link: child.link,
                            progress: child.progress,
                            shard: shard_of(child.hash) as u8,
                            offset,
                            arrival: child.arrival,
                        });
                    }
                }
            }
        }
        discovered
    }

    /// The indices of the children of `chunk` that belong to these shards.
    #[inline]
    fn own_children<'b>(&self, chunk: &Chunk, buffer: &'b mut Vec<usize>) -> &'b [usize] {
        buffer.resize(chunk.children.len(), 0);
        let mut count = 0;
        // A filter without a branch, since hashes make the branch unpredictable.
        for (index, child) in chunk.children.iter().enumerate() {
            buffer[count] = index;
            count += usize::from(self.index_of(child) < self.shards.len());
        }
        &buffer[..count]
    }

    /// Brings into the cache what inserting the children at these indices will read.
    ///
    /// The reads of each loop are independent, so the processor waits for all of them at once.
    #[inline]
    fn prefetch(&self, chunk: &Chunk, group: &[usize]) {
        let mut slots = [0; PREFETCH_GROUP];
        for (&index, slot) in group.iter().zip(&mut slots) {
            let child = &chunk.children[index];
            *slot = self.shards[self.index_of(child)].fetch_slot(child.hash);
        }
        let mut checksum = 0;
        for (&index, slot) in group.iter().zip(slots) {
            let child = &chunk.children[index];
            checksum ^= self.shards[self.index_of(child)].fetch_record(slot, child.hash);
        }
        // Otherwise the compiler would remove the reads.
        black_box(checksum);
    }
}
