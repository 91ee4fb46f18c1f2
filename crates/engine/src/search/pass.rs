//! One pass over a space: the loop that takes batches from the frontier.

use rayon::prelude::*;

use super::chunk::{self, Chunk, Discovered};
use super::frontier::{Frontier, Queued};
use super::packing::Key;
use super::space::{Known, Node, Oracle, Space};
use super::trail::{Link, Trail};
use super::visited::{Visited, shard_of};
use super::{Pace, Search};
use crate::halt::Halt;
use crate::system::Act;

pub(super) enum PassEnd {
    Reached {
        /// The numbers of the edges to take from the root.
        edges: Vec<u32>,
        /// The acts after those edges, if it was the oracle that knew how to go on.
        suffix: Vec<Act>,
    },
    /// The goal can be reached, but the parent pointers were dropped.
    ReachedWithoutTrail,
    Exhausted(Visited),
    OutOfAllowance,
}

/// Chooses the sizes of batches and tasks, from the branching factor of the last batch.
struct BatchSizer {
    pace: Pace,
    /// The nodes taken from the frontier so far.
    dequeued: usize,
    /// At least 1.
    children_per_expanded: usize,
    /// At least 1. It also counts the nodes that the oracle pruned.
    children_per_dequeued: usize,
}

impl BatchSizer {
    fn new(pace: Pace) -> Self {
        Self {
            pace,
            dequeued: 0,
            children_per_expanded: 1,
            children_per_dequeued: 1,
        }
    }

    /// Batches grow with the work done, so that a goal nearby is found at little cost.
    fn batch_nodes(&self) -> usize {
        let most = self
            .pace
            .batch_children
            .div_ceil(self.children_per_dequeued);
        (self.dequeued / self.pace.growth).clamp(1, most)
    }

    fn task_nodes(&self) -> usize {
        self.pace.task_children.div_ceil(self.children_per_expanded)
    }

    fn record_batch(&mut self, dequeued: usize, expanded: usize, children: usize) {
        self.dequeued += dequeued;
        if let Some(average) = children.checked_div(expanded) {
            self.children_per_expanded = average.max(1);
        }
        self.children_per_dequeued = children / dequeued + 1;
    }
}

/// What the oracle makes of a batch.
enum Inspection {
    /// These nodes are left to expand.
    Open(Vec<Queued>),
    /// `suffix` leads to the goal from the node with this index.
    Reached { index: u32, suffix: Vec<Act> },
}

pub(super) struct Pass<'p, S> {
    space: &'p S,
    pace: Pace,
    dead: &'p Visited,
    visited: Visited,
    frontier: Frontier,
    /// `None` once it has grown longer than `longest_trail`.
    trail: Option<Trail>,
    longest_trail: usize,
    /// How many nodes have an index.
    discovered: usize,
    /// A buffer for the node that the oracle inspects.
    inspected: Node,
}

impl<'p, S: Space> Pass<'p, S> {
    pub(super) fn new(search: &Search<'p, S>, longest_trail: usize) -> Self {
        Self {
            space: search.space,
            pace: search.pace,
            dead: search.dead,
            visited: Visited::default(),
            frontier: Frontier::default(),
            trail: None,
            longest_trail,
            discovered: 0,
            inspected: Node::default(),
        }
    }

    pub(super) fn run(
        mut self,
        root: &Node,
        allowance: &mut usize,
        oracle: &mut Option<&mut dyn Oracle>,
    ) -> Result<PassEnd, S::Error> {
        self.enqueue_root(root)?;
        let mut sizer = BatchSizer::new(self.pace);
        while let Some(queue) = self.frontier.best_queue() {
            if *allowance == 0 {
                return Ok(PassEnd::OutOfAllowance);
            }
            let dequeued = sizer.batch_nodes().min(queue.len()).min(*allowance);
            let mut batch: Vec<Queued> = queue.drain(..dequeued).collect();
            if let Some(oracle) = oracle {
                match self.inspect(batch, &mut **oracle)? {
                    Inspection::Open(open) => batch = open,
                    Inspection::Reached { index, suffix } => {
                        return Ok(self.reached_from(index, suffix));
                    }
                }
            }
            *allowance -= batch.len();

            let chunks = self.expand(&batch, sizer.task_nodes())?;
            let children = chunks.iter().map(|chunk| chunk.edges).sum();
            sizer.record_batch(dequeued, batch.len(), children);
            if let Some(link) = chunks.iter().find_map(|chunk| chunk.goal_edge) {
                return Ok(self.reached_by(link));
            }

            let new_nodes = chunk::insert(self.space, &chunks, &mut self.visited);
            self.enqueue(&new_nodes);
            self.spend(new_nodes.len())?;
        }
        Ok(PassEnd::Exhausted(self.visited))
    }

    /// Starts the frontier, unless `root` is known not to reach the goal.
    fn enqueue_root(&mut self, root: &Node) -> Result<(), Halt> {
        let mut words = Vec::new();
        let key = Key::pack(self.space, root, &mut words);
        if self.dead.covers(key, self.space) {
            return Ok(());
        }
        self.spend(1)?;
        let shard = shard_of(key.hash);
        self.visited.shards()[shard].insert(key, self.space);
        let queued = Queued {
            index: 0,
            shard: shard as u8,
            offset: 0,
            arrival: root.arrival,
        };
        self.frontier.push(0, queued);
        self.trail = Some(Trail::new());
        self.discovered = 1;
        Ok(())
    }

    /// Shows `batch` to the oracle, and leaves out the nodes that it knows not to reach the goal.
    fn inspect(
        &mut self,
        mut batch: Vec<Queued>,
        oracle: &mut dyn Oracle,
    ) -> Result<Inspection, Halt> {
        if batch.len() > 2 * self.pace.task_nodes {
            batch = self.without_known_dead(batch, oracle);
        }
        let mut open = Vec::with_capacity(batch.len());
        for queued in batch {
            queued.load(&self.visited, self.space, &mut self.inspected);
            match oracle.inspect(&self.inspected)? {
                Known::Nothing => open.push(queued),
                Known::Unreachable => {}
                Known::Reachable(suffix) => {
                    let index = queued.index;
                    return Ok(Inspection::Reached { index, suffix });
                }
            }
        }
        Ok(Inspection::Open(open))
    }

    fn without_known_dead(&self, batch: Vec<Queued>, oracle: &dyn Oracle) -> Vec<Queued> {
        let is_open = |queued: &Queued| {
            let mut node = Node::default();
            queued.load(&self.visited, self.space, &mut node);
            !oracle.is_dead(&node)
        };
        batch
            .into_par_iter()
            .with_min_len(self.pace.task_nodes)
            .filter(is_open)
            .collect()
    }

    /// Lists the children of `batch`, in tasks of `task_nodes` nodes.
    fn expand(&self, batch: &[Queued], task_nodes: usize) -> Result<Vec<Chunk>, S::Error> {
        let most_reserved = 2 * self.pace.task_children;
        let list = |nodes| chunk::list(self.space, nodes, &self.visited, self.dead, most_reserved);
        if batch.len() <= task_nodes * self.pace.fewest_tasks {
            return Ok(vec![list(batch)?]);
        }
        // All results are collected first, so that of several errors the earliest is reported.
        let results: Vec<_> = batch.par_chunks(task_nodes).map(list).collect();
        results.into_iter().collect()
    }

    /// Gives the new nodes their indices, and adds them to the frontier and the trail.
    fn enqueue(&mut self, new_nodes: &[Discovered]) {
        for node in new_nodes {
            let queued = Queued {
                index: self.discovered as u32,
                shard: node.shard,
                offset: node.offset,
                arrival: node.arrival,
            };
            self.frontier.push(node.progress.into(), queued);
            if let Some(trail) = &mut self.trail {
                trail.push(node.link);
            }
            self.discovered += 1;
        }
        let is_too_long = |trail: &Trail| trail.len() > self.longest_trail;
        if self.trail.as_ref().is_some_and(is_too_long) {
            self.trail = None;
        }
    }

    fn spend(&self, nodes: usize) -> Result<(), Halt> {
        Ok(self.space.system().meter.spend(nodes as u64)?)
    }

    /// The end at which `suffix` leads to the goal from the node with this index.
    fn reached_from(&self, index: u32, suffix: Vec<Act>) -> PassEnd {
        let Some(trail) = &self.trail else {
            return PassEnd::ReachedWithoutTrail;
        };
        let edges = trail.edges_to(index);
        PassEnd::Reached { edges, suffix }
    }

    /// The end at which the edge `link` reaches the goal.
    fn reached_by(&self, link: Link) -> PassEnd {
        let mut end = self.reached_from(link.parent, Vec::new());
        if let PassEnd::Reached { edges, .. } = &mut end {
            edges.push(link.edge);
        }
        end
    }
}
