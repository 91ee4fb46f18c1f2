//! A move-to-front cache of runs to one goal. Neighbouring vertices tend to share one, and a replay is cheaper than a
//! search.

use super::tuning;
use crate::explicit::DagSpace;
use crate::halt::Halt;
use crate::search::Node;
use crate::system::Act;

/// A cached run that leads from some node to the goal.
pub(super) struct Hit {
    /// Its place in the cache.
    index: usize,
    /// Its acts, without those that the node has behind it.
    pub(super) acts: Vec<Act>,
}

#[derive(Default)]
pub(super) struct Witnesses {
    /// The last one to fit comes first.
    runs: Vec<Vec<Act>>,
    /// The most nodes that one of them took to find.
    highest_cost: usize,
}

impl Witnesses {
    /// Caches a run that took so many `nodes` to find. The more runs cost, the more are kept.
    pub(super) fn add(&mut self, acts: Vec<Act>, nodes: usize) {
        self.highest_cost = self.highest_cost.max(nodes);
        self.runs.insert(0, acts);
        self.runs.truncate(tuning::witnesses(self.highest_cost));
    }

    /// The first run that leads from `node` to the goal.
    pub(super) fn find(&self, exact: &DagSpace<'_, '_>, node: &Node) -> Result<Option<Hit>, Halt> {
        for (index, run) in self.runs.iter().enumerate() {
            if let Some(acts) = exact.replay(node, run, true, |_, letter| Some(letter))? {
                return Ok(Some(Hit { index, acts }));
            }
        }
        Ok(None)
    }

    /// The acts that [`find`](Self::find) gives. Their run moves to the front.
    pub(super) fn replay(
        &mut self,
        exact: &DagSpace<'_, '_>,
        node: &Node,
    ) -> Result<Option<Vec<Act>>, Halt> {
        let Some(hit) = self.find(exact, node)? else {
            return Ok(None);
        };
        self.runs[..=hit.index].rotate_right(1);
        Ok(Some(hit.acts))
    }
}
