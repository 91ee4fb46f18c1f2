//! The one search of the engine: best first, in parallel batches, and the same on any number of threads.
//!
//! A batch is expanded while the visited set is only read. Its children are then added shard by shard, in the
//! order in which they were listed. So the order of discovery depends on no id, hash or thread.

use std::collections::VecDeque;
use std::hint::black_box;

use bivalent_dag::{Process, ValueId};
use rayon::prelude::*;

use super::Halt;
use super::automaton::Input;
use super::commute::Arrival;
use super::ledger::Goal;
use super::visited::{Key, Node, Packing, SHARDS, Shard, Visited, shard_of};
use super::window::Position;
use crate::budget::Meter;

/// A batch ends at about this many children: enough that threads seldom wait for each other.
const BATCH_CHILDREN: usize = 1 << 17;
/// The children that one task lists. With fewer in all, waking other threads costs more than it saves.
const TASK_CHILDREN: usize = 512;
/// The nodes that one task screens.
const TASK_NODES: usize = 64;
/// The keys whose slots are fetched together.
const FETCH: usize = 32;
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
    arrival: Arrival,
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
    link: Link,
    start: u32,
    len: u16,
    progress: u8,
    arrival: Arrival,
}

/// The children that one task listed.
#[derive(Default)]
struct Brood {
    words: Vec<u16>,
    children: Vec<Child>,
    /// How many there were, the dead included.
    listed: usize,
    hit: Option<Link>,
}

impl Brood {
    #[inline]
    fn key(&self, child: &Child) -> Key<'_> {
        Key {
            hash: child.hash,
            config: &self.words[child.start as usize..][..child.len.into()],
            at: child.at,
        }
    }
}

/// A child that was new. It copies what the queue needs, which spares one thread reading all the broods again.
#[derive(Clone, Copy)]
struct Added {
    link: Link,
    progress: u8,
    /// Its index is not known yet.
    waiting: Waiting,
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
        let (mut visited, mut words) = (Visited::default(), Vec::new());
        let key = self.packing.pack(root, &mut words);
        if self.dead.covers(key, &self.packing) {
            return Ok(End::Other(Finding::Unreachable(visited)));
        }
        self.meter.spend(1)?;
        visited.shards()[shard_of(key.hash)].insert(key, self.packing.dag);
        // Queue `i` holds the nodes that have `i` of the wanted responses.
        let mut queues = vec![VecDeque::from([Waiting {
            index: 0,
            offset: 0,
            shard: shard_of(key.hash) as u8,
            arrival: root.arrival,
        }])];
        let mut trail = Some(vec![Link { parent: 0, ordinal: 0 }]);
        let (mut found, mut done, mut node) = (1_usize, 0_usize, Node::default());
        // The children of a node that is expanded, and of one that is taken from the queue, in the last batch.
        let (mut fertility, mut yielded) = (1, 1);

        while let Some(queue) = queues.iter_mut().rfind(|queue| !queue.is_empty()) {
            if *allowance == 0 {
                return Ok(End::Other(Finding::Open));
            }
            // Batches grow with the work done, so that a goal nearby is found at little cost.
            let size = (done / 4).clamp(1, BATCH_CHILDREN.div_ceil(yielded)).min(queue.len()).min(*allowance);
            let (mut taken, mut batch) = (queue.drain(..size).collect::<Vec<_>>(), Vec::with_capacity(size));
            if let Some(screen) = screen.as_deref().filter(|_| size > 2 * TASK_NODES) {
                let is_open = |waiting: &Waiting| {
                    let mut node = Node::default();
                    visited.load(waiting.shard.into(), waiting.offset, &self.packing, &mut node);
                    !screen.is_dead(&node)
                };
                taken = taken.into_par_iter().with_min_len(TASK_NODES).filter(is_open).collect();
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

            let broods = self.expand(&batch, TASK_CHILDREN.div_ceil(fertility), &visited)?;
            let listed: usize = broods.iter().map(|brood| brood.listed).sum();
            (fertility, yielded) =
                (listed.checked_div(batch.len()).unwrap_or(fertility).max(1), listed / size + 1);
            if let Some(hit) = broods.iter().find_map(|brood| brood.hit) {
                let way = trail.map(|trail| [ordinals(&trail, hit.parent), vec![hit.ordinal]].concat());
                return Ok(End::Hit(way, Vec::new()));
            }
            let added = self.insert(&broods, &mut visited);
            for &Added { link, progress, waiting } in &added {
                let progress = usize::from(progress);
                if queues.len() <= progress {
                    queues.resize_with(progress + 1, VecDeque::new);
                }
                queues[progress].push_back(Waiting { index: found as u32, ..waiting });
                trail.iter_mut().for_each(|trail| trail.push(link));
                found += 1;
            }
            trail.take_if(|trail| trail.len() > longest_trail);
            self.meter.spend(added.len() as u64)?;
        }
        Ok(End::Other(Finding::Unreachable(visited)))
    }

    /// Lists the children of `batch`, in tasks of `task` nodes.
    fn expand(&self, batch: &[Waiting], task: usize, visited: &Visited) -> Result<Vec<Brood>, Halt> {
        if batch.len() <= task {
            return Ok(vec![self.list_children(batch, visited)?]);
        }
        // Collected whole, so that of several errors the first is the one reported.
        let broods: Vec<_> = batch.par_chunks(task).map(|nodes| self.list_children(nodes, visited)).collect();
        broods.into_iter().collect()
    }

    fn list_children(&self, nodes: &[Waiting], visited: &Visited) -> Result<Brood, Halt> {
        self.meter.poll()?;
        let (mut brood, mut node) = (Brood::default(), Node::default());
        let expected = (16 * nodes.len()).min(2 * TASK_CHILDREN);
        brood.children.reserve(expected);
        brood.words.reserve(expected * (self.packing.processes + 1));
        for waiting in nodes {
            visited.load(waiting.shard.into(), waiting.offset, &self.packing, &mut node);
            node.arrival = waiting.arrival;
            let mut ordinal = 0;
            self.space.expand(&node, |_, child| {
                let link = Link { parent: waiting.index, ordinal };
                ordinal += 1;
                let Some(child) = child else {
                    brood.hit.get_or_insert(link);
                    return;
                };
                let start = brood.words.len();
                let key = self.packing.pack(child, &mut brood.words);
                if self.dead.covers(key, &self.packing) {
                    return brood.words.truncate(start);
                }
                let (hash, len, progress) =
                    (key.hash, key.config.len() as u16, self.goal.progress(child.config.ledger) as u8);
                brood.children.push(Child {
                    hash,
                    at: child.at,
                    link,
                    start: start as u32,
                    len,
                    progress,
                    arrival: child.arrival,
                });
            })?;
            brood.listed += ordinal as usize;
            if brood.hit.is_some() {
                break;
            }
        }
        Ok(brood)
    }

    /// Adds the children to `visited`, and returns those that were new, in the order in which they were listed.
    fn insert(&self, broods: &[Brood], visited: &mut Visited) -> Vec<Added> {
        if broods.len() == 1 {
            return self.fill(broods, 0, visited.shards());
        }
        let share = SHARDS.div_ceil(rayon::current_num_threads());
        let parts = visited.shards().par_chunks_mut(share).enumerate();
        let parts: Vec<Vec<Added>> =
            parts.map(|(part, shards)| self.fill(broods, part * share, shards)).collect();
        let mut added = parts.concat();
        // A batch comes from one queue, so parents are in order. The sort merges the runs of the parts.
        added.sort_by_key(|added| (added.link.parent, added.link.ordinal));
        added
    }

    /// Adds the children that belong to `shards`, of which the first has number `first`.
    fn fill(&self, broods: &[Brood], first: usize, shards: &mut [Shard]) -> Vec<Added> {
        let (mut added, mut own) = (Vec::new(), Vec::new());
        let shard = |child: &Child| shard_of(child.hash).wrapping_sub(first);
        for brood in broods {
            // Written without a branch, which would be mispredicted every other time.
            own.resize(brood.children.len(), 0);
            let mut count = 0;
            for (index, child) in brood.children.iter().enumerate() {
                own[count] = index;
                count += usize::from(shard(child) < shards.len());
            }
            for group in own[..count].chunks(FETCH) {
                let (children, mut slots) =
                    (|| group.iter().map(|&index| &brood.children[index]), [0; FETCH]);
                children()
                    .zip(&mut slots)
                    .for_each(|(child, slot)| *slot = shards[shard(child)].fetch_slot(child.hash));
                black_box(
                    children().zip(slots).fold(0, |all, (child, slot)| {
                        all ^ shards[shard(child)].fetch_record(slot, child.hash)
                    }),
                );
                for child @ &Child { link, progress, arrival, .. } in children() {
                    if let Some(offset) = shards[shard(child)].insert(brood.key(child), self.packing.dag) {
                        let waiting =
                            Waiting { index: 0, offset, shard: shard_of(child.hash) as u8, arrival };
                        added.push(Added { link, progress, waiting });
                    }
                }
            }
        }
        added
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
