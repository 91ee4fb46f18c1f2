//! The one search of the engine: best first, in parallel batches, and the same on any number of threads.
//!
//! A batch is expanded while the visited set is only read. Its children are then added shard by shard, in the
//! order in which they were listed. So the order of discovery depends on no id, hash or thread.
//!
//! `space` is the trait that a graph implements, `visited` is the set of nodes, `chunk` lists and adds the
//! children of a batch, `commute` lets a space skip edges, and `tail` finds the fair cycles in what was visited.

mod chunk;
mod commute;
mod space;
mod tail;
mod visited;

use std::collections::VecDeque;

use rayon::prelude::*;

use self::chunk::{Added, Chunk, Link, Waiting};
pub(crate) use self::commute::Arrival;
pub(crate) use self::space::{Attributed, Known, Node, Oracle, Position, Space, Way, acts};
pub(crate) use self::tail::{Tail, components};
pub(crate) use self::visited::Visited;
use self::visited::{Key, shard_of};
use crate::halt::Halt;
use crate::system::Act;

/// How a search cuts its work into pieces. No answer depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// A batch has at most one part in this many of the nodes before it.
    pub growth: usize,
    /// A batch ends at about this many children.
    pub batch_children: usize,
    /// The children that one task lists.
    pub task_children: usize,
    /// A batch of no more tasks than this stays on one thread.
    pub fewest_tasks: usize,
    /// The nodes that one task shows to the oracle.
    pub task_nodes: usize,
    /// Beyond this many nodes a search stops recording how it got where. If it then finds its goal, it runs again.
    pub longest_trail: usize,
}

pub(crate) enum Finding {
    Reached(Way),
    /// None of these nodes reaches the goal.
    Unreachable(Visited),
    /// The allowance ran out.
    Open,
}

pub(crate) struct Search<'s, S> {
    pub(crate) space: &'s S,
    pub(crate) pace: Pace,
    /// Nodes that earlier searches found unable to reach the goal.
    pub(crate) dead: &'s Visited,
}

/// How a pass over the space ended, before the way is rebuilt.
enum End {
    /// The ordinals from the root, unless the trail was dropped; and the acts after them.
    Hit(Option<Vec<u32>>, Vec<Act>),
    Other(Finding),
}

impl<S: Space> Search<'_, S> {
    /// Searches from `root`. Each node that is expanded takes one from `allowance`.
    pub(crate) fn run(
        &self,
        root: &Node,
        allowance: &mut usize,
        mut oracle: Option<&mut dyn Oracle>,
    ) -> Result<Finding, S::Error> {
        let mut end = self.pass(root, allowance, &mut oracle, self.pace.longest_trail)?;
        if let End::Hit(None, _) = end {
            end = self.pass(root, &mut { usize::MAX }, &mut oracle, usize::MAX)?;
        }
        match end {
            End::Hit(ordinals, rest) => self
                .retrace(
                    root,
                    &ordinals.expect("the second pass keeps its trail"),
                    rest,
                )
                .map(Finding::Reached),
            End::Other(finding) => Ok(finding),
        }
    }

    fn pass(
        &self,
        root: &Node,
        allowance: &mut usize,
        oracle: &mut Option<&mut dyn Oracle>,
        longest_trail: usize,
    ) -> Result<End, S::Error> {
        let (space, pace) = (self.space, self.pace);
        let spend = |nodes: usize| space.system().meter.spend(nodes as u64).map_err(Halt::from);
        let (mut visited, mut words) = (Visited::default(), Vec::new());
        let key = Key::pack(space, root, &mut words);
        if self.dead.covers(key, space) {
            return Ok(End::Other(Finding::Unreachable(visited)));
        }
        spend(1)?;
        visited.shards()[shard_of(key.hash)].insert(key, space);
        // Queue `i` holds the nodes whose progress is `i`.
        let mut queues = vec![VecDeque::from([Waiting {
            index: 0,
            offset: 0,
            shard: shard_of(key.hash) as u8,
            arrival: root.arrival,
        }])];
        let mut trail = Some(vec![Link {
            parent: 0,
            ordinal: 0,
        }]);
        let (mut found, mut done, mut node) = (1_usize, 0_usize, Node::default());
        // The children of a node that is expanded, and of one that is taken from the queue, in the last batch.
        let (mut fertility, mut yielded) = (1, 1);

        while let Some(queue) = queues.iter_mut().rfind(|queue| !queue.is_empty()) {
            if *allowance == 0 {
                return Ok(End::Other(Finding::Open));
            }
            // Batches grow with the work done, so that a goal nearby is found at little cost.
            let size = (done / pace.growth)
                .clamp(1, pace.batch_children.div_ceil(yielded))
                .min(queue.len())
                .min(*allowance);
            let (mut taken, mut batch) = (
                queue.drain(..size).collect::<Vec<_>>(),
                Vec::with_capacity(size),
            );
            if let Some(oracle) = oracle.as_deref().filter(|_| size > 2 * pace.task_nodes) {
                let is_open = |waiting: &Waiting| {
                    let mut node = Node::default();
                    visited.load(waiting.shard.into(), waiting.offset, space, &mut node);
                    !oracle.is_dead(&node)
                };
                taken = taken
                    .into_par_iter()
                    .with_min_len(pace.task_nodes)
                    .filter(is_open)
                    .collect();
            }
            for waiting in taken {
                if let Some(oracle) = oracle {
                    visited.load(waiting.shard.into(), waiting.offset, space, &mut node);
                    match oracle.inspect(&node)? {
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

            let chunks = self.expand(&batch, pace.task_children.div_ceil(fertility), &visited)?;
            let listed: usize = chunks.iter().map(|chunk| chunk.listed).sum();
            (fertility, yielded) = (
                listed.checked_div(batch.len()).unwrap_or(fertility).max(1),
                listed / size + 1,
            );
            if let Some(hit) = chunks.iter().find_map(|chunk| chunk.hit) {
                let way =
                    trail.map(|trail| [ordinals(&trail, hit.parent), vec![hit.ordinal]].concat());
                return Ok(End::Hit(way, Vec::new()));
            }
            let added = chunk::insert(space, &chunks, &mut visited);
            for &Added {
                link,
                progress,
                waiting,
            } in &added
            {
                let progress = usize::from(progress);
                if queues.len() <= progress {
                    queues.resize_with(progress + 1, VecDeque::new);
                }
                queues[progress].push_back(Waiting {
                    index: found as u32,
                    ..waiting
                });
                trail.iter_mut().for_each(|trail| trail.push(link));
                found += 1;
            }
            trail.take_if(|trail| trail.len() > longest_trail);
            spend(added.len())?;
        }
        Ok(End::Other(Finding::Unreachable(visited)))
    }

    /// Lists the children of `batch`, in tasks of `task` nodes.
    fn expand(
        &self,
        batch: &[Waiting],
        task: usize,
        visited: &Visited,
    ) -> Result<Vec<Chunk>, S::Error> {
        let list = |nodes| {
            chunk::list(
                self.space,
                nodes,
                visited,
                self.dead,
                2 * self.pace.task_children,
            )
        };
        if batch.len() <= task * self.pace.fewest_tasks {
            return Ok(vec![list(batch)?]);
        }
        // Collected whole, so that of several errors the first is the one reported.
        let chunks: Vec<_> = batch.par_chunks(task).map(list).collect();
        chunks.into_iter().collect()
    }

    fn retrace(&self, root: &Node, ordinals: &[u32], rest: Vec<Act>) -> Result<Way, S::Error> {
        let (mut way, mut next) = (Way::new(), Some(root.clone()));
        for &wanted in ordinals {
            let node = next
                .take()
                .expect("only the last step of a way hits the goal");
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
