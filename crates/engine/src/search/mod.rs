//! Best-first reachability search over any [`Space`], in parallel and deterministic.
//!
//! This is the loop of an explicit-state model checker: take nodes from a frontier, list their
//! children, and queue those that are not yet visited. Nodes with the most
//! [progress](Space::progress) go first, and among equals the search is breadth-first.
//!
//! The frontier is taken in *batches*, each in two parallel phases. First tasks list the children of
//! the batch, while the visited set is only read. Then threads insert the children, each into its own
//! shards of that set, in the order in which they were listed. So the order of discovery depends on
//! no id, hash or thread.
//!
//! # Example
//!
//! Say that a batch is `[a, b]`, that `a` has the children `[c, d]`, and `b` has `[d, e]`. One task
//! lists `c, d` while another lists `d, e`. Both copies of `d` hash to the same shard, whose thread
//! meets the one from `a` first and rejects the other. The new nodes are sorted by parent and edge, so
//! the queue gets `c, d, e` with `a` as the parent of `d`, exactly as on one thread.
//!
//! | module | holds |
//! |---|---|
//! | `space` | the trait that a graph implements |
//! | `pass` | the loop |
//! | `frontier`, `trail` | the nodes to expand; the parent of each node |
//! | `chunk` | the two phases of a batch |
//! | `visited`, `shard`, `packing` | the visited set, its hash tables, and their records |
//! | `commute` | sleep sets, by which a space can skip edges |
//! | `tail`, `components` | the fair cycles among the visited nodes |

mod chunk;
mod commute;
mod components;
mod frontier;
mod packing;
mod pass;
mod shard;
mod space;
mod tail;
#[cfg(test)]
mod tests;
mod trail;
mod visited;

pub(crate) use self::commute::Arrival;
pub(crate) use self::components::components;
use self::pass::{Pass, PassEnd};
pub(crate) use self::space::{Attributed, GoalPath, Known, Node, Oracle, Position, Space, acts};
pub(crate) use self::tail::Tail;
pub(crate) use self::visited::Visited;
use crate::system::Act;

/// How a search cuts its work into pieces. No answer depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// The size of a batch is at most the number of nodes before it, divided by this.
    pub growth: usize,
    /// About the most children of one batch.
    pub batch_children: usize,
    /// About how many children one task lists.
    pub task_children: usize,
    /// A batch of no more tasks than this stays on one thread.
    pub fewest_tasks: usize,
    /// The fewest nodes that one task shows to the oracle.
    pub task_nodes: usize,
    /// Beyond this many nodes a search drops its parent pointers, to save memory. If it then finds its
    /// goal, it runs again and keeps them.
    pub longest_trail: usize,
}

/// The result of a search.
pub(crate) enum SearchResult {
    Reached(GoalPath),
    /// None of these nodes reaches the goal.
    Unreachable(Visited),
    /// The allowance ran out.
    OutOfAllowance,
}

pub(crate) struct Search<'s, S> {
    pub(crate) space: &'s S,
    pub(crate) pace: Pace,
    /// Nodes that earlier searches found unable to reach the goal.
    pub(crate) dead: &'s Visited,
}

impl<S: Space> Search<'_, S> {
    /// Searches from `root`. Each node that is expanded takes one from `allowance`.
    pub(crate) fn run(
        &self,
        root: &Node,
        allowance: &mut usize,
        mut oracle: Option<&mut dyn Oracle>,
    ) -> Result<SearchResult, S::Error> {
        let first_pass = Pass::new(self, self.pace.longest_trail);
        let mut end = first_pass.run(root, allowance, &mut oracle)?;
        if let PassEnd::ReachedWithoutTrail = end {
            // The first pass has paid for these nodes already.
            let mut unlimited = usize::MAX;
            end = Pass::new(self, usize::MAX).run(root, &mut unlimited, &mut oracle)?;
        }
        match end {
            PassEnd::Reached { edges, suffix } => {
                Ok(SearchResult::Reached(self.retrace(root, &edges, suffix)?))
            }
            PassEnd::ReachedWithoutTrail => unreachable!("the second pass keeps its trail"),
            PassEnd::Exhausted(visited) => Ok(SearchResult::Unreachable(visited)),
            PassEnd::OutOfAllowance => Ok(SearchResult::OutOfAllowance),
        }
    }

    /// Rebuilds the path that takes the edges with these numbers from `root`, and then `suffix`.
    ///
    /// The trail stores no acts, so each node on the path is expanded once more.
    fn retrace(&self, root: &Node, edges: &[u32], suffix: Vec<Act>) -> Result<GoalPath, S::Error> {
        let mut way = GoalPath::new();
        let mut next = Some(root.clone());
        for &wanted in edges {
            let node = next.take().expect("only the last edge reaches the goal");
            let mut edge = 0;
            let mut taken = Vec::new();
            self.space.expand(&node, |acts, child| {
                if edge == wanted {
                    taken = acts.to_vec();
                    next = child.cloned();
                }
                edge += 1;
            })?;
            way.push((node, taken));
        }
        if let Some(last) = next {
            way.push((last, suffix));
        }
        Ok(way)
    }
}
