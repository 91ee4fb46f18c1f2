//! The built-in detector. While all links work, it is ◇P.
//!
//! It suspects the nodes to which there is no route. It also suspects those that are listed before the best connected
//! node, this one not excepted, so that the first trusted node is the one that needs the fewest relays. Both follow from
//! the [topology](crate::node::topology) alone, so all nodes that are connected end with the same list.

use std::time::Duration;

use bivalent_dag::{Process, ProcessSet};

use super::Heartbeats;
use crate::node::topology::Topology;

pub(crate) struct Suspicion {
    patience: Duration,
    /// For each node that the topology speaks against, since when it does.
    doubted_since: Vec<Option<Duration>>,
    suspects: ProcessSet,
    unreachable: ProcessSet,
}

impl Suspicion {
    pub(crate) fn new(nodes: usize, patience: Duration) -> Self {
        Self {
            patience,
            doubted_since: vec![None; nodes],
            suspects: ProcessSet::new(),
            unreachable: ProcessSet::new(),
        }
    }

    pub(crate) fn suspects(&self) -> ProcessSet {
        self.suspects
    }

    /// The suspects to which there is no route.
    pub(crate) fn unreachable(&self) -> ProcessSet {
        self.unreachable
    }

    /// Returns whether the suspects have changed.
    pub(in crate::node) fn update(
        &mut self,
        now: Duration,
        heartbeats: &Heartbeats,
        topology: &Topology,
    ) -> bool {
        let before = std::mem::take(&mut self.suspects);
        self.unreachable = ProcessSet::new();
        for node in Process::all(self.doubted_since.len()) {
            let has_route = topology.next_hop(node).is_some();
            let since = &mut self.doubted_since[node.index()];
            if has_route && node >= topology.hub() {
                *since = None;
                continue;
            }
            // The graph is lopsided for a moment whenever a node comes or goes, which must not move the leader.
            let has_lasted = now >= since.get_or_insert(now).saturating_add(self.patience);
            let is_gone = !has_route && heartbeats.is_silent(node);
            if has_lasted || is_gone || before.contains(node) {
                self.suspects.insert(node);
                if !has_route {
                    self.unreachable.insert(node);
                }
            }
        }
        self.suspects != before
    }
}
