//! The one search of the engine: best first, in parallel batches, and the same on any number of threads.
//!
//! A batch is expanded while the visited set is only read. Its children are then added shard by shard, in the
//! order in which they were listed. So the order of discovery depends on no id, hash or thread.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bivalent_dag::{Process, ValueId};
use rayon::prelude::*;

use super::Halt;
use super::automaton::Input;
use super::ledger::Goal;
use super::visited::{Key, Node, Packing, SHARDS, Shard, Visited};
use super::window::Position;
use crate::budget::Meter;

/// The nodes that one task expands.
const CHUNK: usize = 64;
const LARGEST_BATCH: usize = 128 * CHUNK;
/// Below this many children, waking other threads costs more than it saves.
const PARALLEL_CHILDREN: usize = 1024;
/// Most large searches find nothing, so they stop recording how they got where. One that does find its
/// goal runs again.
const LONGEST_TRAIL: usize = 1 << 18;

/// A step without its sample: any sample with that label will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Act {
    pub(super) process: Process,
    pub(super) value: ValueId,
    pub(super) input: Input,
}

pub(super) trait Space: Sync {
    /// Gives `emit` the acts to each child, in a fixed order, with the child or `None` if they hit the goal.
    fn expand(&self, node: &Node, emit: impl FnMut(&[Act], Option<&Node>)) -> Result<(), Halt>;
}

/// What is already known of a node that is about to be expanded.
pub(super) enum Known {
    Nothing,
    Dead,
    /// These acts lead from it to the goal.
    Alive(Vec<Act>),
}

/// Knowledge from outside a search.
pub(super) trait Screen: Sync {
    /// Whether `node` is already known to be dead. Threads ask this of a whole batch first.
    fn is_dead(&self, _node: &Node) -> bool {
        false
    }

    /// Finds out what it can of `node`. It is asked of the rest, one by one and in order.
    fn inspect(&mut self, node: &Node) -> Result<Known, Halt>;
}

impl<F: FnMut(&Node) -> Known + Sync> Screen for F {
    fn inspect(&mut self, node: &Node) -> Result<Known, Halt> {
        Ok(self(node))
    }
}

/// A way to the goal: each node on it, with the acts that leave it.
pub(super) type Way = Vec<(Node, Vec<Act>)>;

pub(super) enum Finding {
    Reached(Way),
    /// None of these nodes reaches the goal.
    Unreachable(Visited),
    /// The allowance ran out.
    Open,
}

pub(super) struct Search<'s, S> {
    pub(super) space: &'s S,
    pub(super) goal: Goal,
    pub(super) packing: Packing<'s>,
    pub(super) meter: &'s Meter,
    /// Nodes that earlier searches found unable to reach the goal.
    pub(super) dead: &'s Visited,
}

#[derive(Clone, Copy)]
struct Waiting {
    /// The node's place in the order of discovery.
    index: u32,
    offset: u32,
    shard: u8,
}

/// Child number `ordinal` of the node with index `parent`.
#[derive(Clone, Copy)]
struct Link {
    parent: u32,
    ordinal: u32,
}

struct Child {
    hash: u64,
    at: Position,
    bytes: std::ops::Range<u32>,
    link: Link,
    progress: u8,
    /// Its offset in the visited set, or `u32::MAX` if it was not new.
    offset: AtomicU32,
}

#[derive(Default)]
struct Brood {
    bytes: Vec<u8>,
    children: Vec<Child>,
    hit: Option<Link>,
}

impl Brood {
    #[inline]
    fn key(&self, child: &Child) -> Key<'_> {
        Key {
            hash: child.hash,
            config: &self.bytes[child.bytes.start as usize..child.bytes.end as usize],
            at: child.at,
        }
    }
}

/// How a pass over the space ended, before the way is rebuilt.
enum End {
    /// The ordinals from the root, unless the trail was dropped; and the acts after them.
    Hit(Option<Vec<u32>>, Vec<Act>),
    Other(Finding),
}

impl<S: Space> Search<'_, S> {
    /// Searches from `root`. Each node that is expanded takes one from `allowance`.
    pub(super) fn run(
        &self,
        root: &Node,
        allowance: &mut usize,
        mut screen: Option<&mut dyn Screen>,
    ) -> Result<Finding, Halt> {
        let mut end = self.pass(root, allowance, &mut screen, LONGEST_TRAIL)?;
        if let End::Hit(None, _) = end {
            end = self.pass(root, &mut { usize::MAX }, &mut screen, usize::MAX)?;
        }
        match end {
            End::Hit(ordinals, rest) => self
                .retrace(root, &ordinals.expect("the second pass keeps its trail"), rest)
                .map(Finding::Reached),
            End::Other(finding) => Ok(finding),
        }
    }

    fn pass(
        &self,
        root: &Node,
        allowance: &mut usize,
        screen: &mut Option<&mut dyn Screen>,
        longest_trail: usize,
    ) -> Result<End, Halt> {
        let (mut visited, mut bytes) = (Visited::default(), Vec::new());
        let key = self.packing.pack(root, &mut bytes);
        if self.dead.covers(key, &self.packing) {
            return Ok(End::Other(Finding::Unreachable(visited)));
        }
        self.meter.spend(1)?;
        visited.shards()[key.shard()].insert(key, &self.packing);
        // Queue `i` holds the nodes that have `i` of the wanted responses.
        let mut queues = vec![VecDeque::from([Waiting { index: 0, offset: 0, shard: key.shard() as u8 }])];
        let mut trail = Some(vec![Link { parent: 0, ordinal: 0 }]);
        let (mut found, mut done, mut node) = (1_usize, 0_usize, Node::default());

        while let Some(queue) = queues.iter_mut().rfind(|queue| !queue.is_empty()) {
            if *allowance == 0 {
                return Ok(End::Other(Finding::Open));
            }
            // Batches grow with the work done, so that a goal nearby is found at little cost.
            let size = (done / 4).clamp(1, LARGEST_BATCH).min(queue.len()).min(*allowance);
            let (mut taken, mut batch) = (queue.drain(..size).collect::<Vec<_>>(), Vec::with_capacity(size));
            if let Some(screen) = screen.as_deref().filter(|_| size > 4 * CHUNK) {
                let is_open = |waiting: &Waiting| {
                    let mut node = Node::default();
                    visited.load(waiting.shard.into(), waiting.offset, &self.packing, &mut node);
                    !screen.is_dead(&node)
                };
                taken = taken.into_par_iter().with_min_len(CHUNK).filter(is_open).collect();
            }
            for waiting in taken {
                if let Some(screen) = screen {
                    visited.load(waiting.shard.into(), waiting.offset, &self.packing, &mut node);
                    match screen.inspect(&node)? {
                        Known::Nothing => {}
                        Known::Dead => continue,
                        Known::Alive(rest) => {
                            return Ok(End::Hit(trail.map(|t| ordinals(&t, waiting.index)), rest));
                        }
                    }
                }
                batch.push(waiting);
            }
            (done, *allowance) = (done + size, *allowance - batch.len());

            let broods = self.expand(&batch, &visited)?;
            if let Some(hit) = broods.iter().find_map(|brood| brood.hit) {
                let way = trail.map(|trail| [ordinals(&trail, hit.parent), vec![hit.ordinal]].concat());
                return Ok(End::Hit(way, Vec::new()));
            }
            self.insert(&broods, &mut visited);
            let before = found;
            for (brood, child) in
                broods.iter().flat_map(|brood| brood.children.iter().map(move |c| (brood, c)))
            {
                let (offset, progress) = (child.offset.load(Relaxed), usize::from(child.progress));
                if offset != u32::MAX {
                    if queues.len() <= progress {
                        queues.resize_with(progress + 1, VecDeque::new);
                    }
                    queues[progress].push_back(Waiting {
                        index: found as u32,
                        offset,
                        shard: brood.key(child).shard() as u8,
                    });
                    trail.iter_mut().for_each(|trail| trail.push(child.link));
                    found += 1;
                }
            }
            trail.take_if(|trail| trail.len() > longest_trail);
            self.meter.spend((found - before) as u64)?;
        }
        Ok(End::Other(Finding::Unreachable(visited)))
    }

    fn expand(&self, batch: &[Waiting], visited: &Visited) -> Result<Vec<Brood>, Halt> {
        if batch.len() <= CHUNK {
            return Ok(vec![self.expand_chunk(batch, visited)?]);
        }
        // Collected whole, so that of several errors the first is the one reported.
        let broods: Vec<_> = batch.par_chunks(CHUNK).map(|chunk| self.expand_chunk(chunk, visited)).collect();
        broods.into_iter().collect()
    }

    fn expand_chunk(&self, chunk: &[Waiting], visited: &Visited) -> Result<Brood, Halt> {
        self.meter.poll()?;
        let (mut brood, mut node) = (Brood::default(), Node::default());
        for waiting in chunk {
            visited.load(waiting.shard.into(), waiting.offset, &self.packing, &mut node);
            let mut ordinal = 0;
            self.space.expand(&node, |_, child| {
                let link = Link { parent: waiting.index, ordinal };
                ordinal += 1;
                let Some(child) = child else {
                    brood.hit.get_or_insert(link);
                    return;
                };
                let start = brood.bytes.len();
                let key = self.packing.pack(child, &mut brood.bytes);
                if self.dead.covers(key, &self.packing) {
                    return brood.bytes.truncate(start);
                }
                let (hash, bytes) = (key.hash, start as u32..brood.bytes.len() as u32);
                let progress = self.goal.progress(child.config.ledger) as u8;
                brood.children.push(Child {
                    hash,
                    at: child.at,
                    bytes,
                    link,
                    progress,
                    offset: u32::MAX.into(),
                });
            })?;
            if brood.hit.is_some() {
                break;
            }
        }
        Ok(brood)
    }

    fn insert(&self, broods: &[Brood], visited: &mut Visited) {
        let fill = |first: usize, shards: &mut [Shard]| {
            for brood in broods {
                for child in &brood.children {
                    let key = brood.key(child);
                    let shard = shards.get_mut(key.shard().wrapping_sub(first));
                    if let Some(offset) = shard.and_then(|shard| shard.insert(key, &self.packing)) {
                        child.offset.store(offset, Relaxed);
                    }
                }
            }
        };
        if broods.iter().map(|brood| brood.children.len()).sum::<usize>() < PARALLEL_CHILDREN {
            return fill(0, visited.shards());
        }
        let share = SHARDS.div_ceil(rayon::current_num_threads());
        visited
            .shards()
            .par_chunks_mut(share)
            .enumerate()
            .for_each(|(part, shards)| fill(part * share, shards));
    }

    fn retrace(&self, root: &Node, ordinals: &[u32], rest: Vec<Act>) -> Result<Way, Halt> {
        let (mut way, mut next) = (Way::new(), Some(root.clone()));
        for &wanted in ordinals {
            let node = next.take().expect("only the last step of a way hits the goal");
            let (mut ordinal, mut taken) = (0, Vec::new());
            self.space.expand(&node, |acts, child| {
                if ordinal == wanted {
                    (taken, next) = (acts.to_vec(), child.cloned());
                }
                ordinal += 1;
            })?;
            way.push((node, taken));
        }
        way.extend(next.map(|node| (node, rest)));
        Ok(way)
    }
}

/// The ordinals that lead from the root to the node with this index.
fn ordinals(trail: &[Link], mut index: u32) -> Vec<u32> {
    let mut ordinals = Vec::new();
    while index != 0 {
        let link = trail[index as usize];
        ordinals.push(link.ordinal);
        index = link.parent;
    }
    ordinals.reverse();
    ordinals
}

/// The acts of a way, in order.
pub(super) fn acts(way: &[(Node, Vec<Act>)]) -> Vec<Act> {
    way.iter().flat_map(|(_, acts)| acts).copied().collect()
}
