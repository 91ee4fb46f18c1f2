//! Link-state routing. The paper's links are reliable, so where two nodes have no link, others pass their messages on.
//!
//! Each node floods whom it hears. Two nodes are neighbours if each hears the other. Once the links stay as they are,
//! all nodes that are connected hold the same graph, and so agree on the routes and on who is best connected.

use std::collections::VecDeque;

use bivalent_dag::{Process, ProcessSet};
use serde::{Deserialize, Serialize};

use super::data::{Rubbish, index, process};

/// What one node says of itself. Of two, the greater is the later.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct LinkState {
    version: u64,
    /// One bit for each node.
    hears: u32,
    /// Whom it has extracted.
    leader: Option<u8>,
}

const _: () = assert!(crate::limits::NODES <= u32::BITS as usize);

pub(super) struct Topology {
    me: Process,
    states: Vec<LinkState>,
    /// For each node that can be reached, the neighbour that is first on a shortest way there.
    next_hops: Vec<Option<Process>>,
    /// Of the nodes that can be reached, the first with the most neighbours.
    hub: Process,
}

impl Topology {
    pub(super) fn new(me: Process, nodes: usize) -> Self {
        let mut topology = Self {
            me,
            states: vec![LinkState::default(); nodes],
            next_hops: Vec::new(),
            hub: me,
        };
        topology.find_routes();
        topology
    }

    pub(super) fn states(&self) -> &[LinkState] {
        &self.states
    }

    /// `None` if there is no route. The next hop to this node is itself.
    pub(super) fn next_hop(&self, to: Process) -> Option<Process> {
        self.next_hops[to.index()]
    }

    pub(super) fn hub(&self) -> Process {
        self.hub
    }

    /// Whom `node` last said that it has extracted.
    pub(super) fn leader_of(&self, node: Process) -> Option<Process> {
        let leader = self.states[node.index()].leader?;
        Some(Process::new(leader.into()))
    }

    /// Sets what this node says of itself.
    pub(super) fn announce(&mut self, hears: ProcessSet, leader: Option<Process>) {
        let hears = hears.iter().map(|peer| 1 << peer.index()).sum();
        let leader = leader.map(index);
        let own = &mut self.states[self.me.index()];
        if own.hears != hears || own.leader != leader {
            *own = LinkState {
                version: own.version + 1,
                hears,
                leader,
            };
            self.find_routes();
        }
    }

    /// Takes in the states that a neighbour holds.
    pub(super) fn merge(&mut self, theirs: &[LinkState]) -> Result<(), Rubbish> {
        let nodes = self.states.len();
        for state in theirs {
            if let Some(leader) = state.leader {
                process(leader, nodes)?;
            }
        }
        if theirs.len() != nodes || theirs.iter().any(|state| state.version > 1 << 60) {
            return Err("link states that do not fit".into());
        }
        for (node, &state) in Process::all(nodes).zip(theirs) {
            let known = &mut self.states[node.index()];
            if state <= *known {
                continue;
            }
            if node == self.me {
                // It is from before a restart. The present state must count as later.
                known.version = state.version + 1;
            } else {
                *known = state;
            }
        }
        self.find_routes();
        Ok(())
    }

    fn neighbours(&self, node: Process) -> impl Iterator<Item = Process> {
        let hears = |a: Process, b: Process| self.states[a.index()].hears >> b.index() & 1 == 1;
        Process::all(self.states.len())
            .filter(move |&other| hears(node, other) && hears(other, node))
    }

    /// A breadth-first search from this node.
    fn find_routes(&mut self) {
        let mut next_hops = vec![None; self.states.len()];
        next_hops[self.me.index()] = Some(self.me);
        let mut queue = VecDeque::from([self.me]);
        while let Some(node) = queue.pop_front() {
            for neighbour in self.neighbours(node) {
                if next_hops[neighbour.index()].is_none() {
                    next_hops[neighbour.index()] = if node == self.me {
                        Some(neighbour)
                    } else {
                        next_hops[node.index()]
                    };
                    queue.push_back(neighbour);
                }
            }
        }
        // Among equals, `max_by_key` takes the last.
        self.hub = Process::all(self.states.len())
            .rev()
            .filter(|node| next_hops[node.index()].is_some())
            .max_by_key(|&node| self.neighbours(node).count())
            .unwrap_or(self.me);
        self.next_hops = next_hops;
    }
}

#[test]
fn routes_take_only_links_that_both_ends_hear_and_outlast_a_restart() {
    let [p1, p2, p3, p4] = [0, 1, 2, 3].map(Process::new);
    let says = |node, hears: &[Process]| {
        let mut topology = Topology::new(node, 4);
        topology.announce(hears.iter().copied().collect(), None);
        topology
    };
    let mut first = says(p1, &[p2, p4]);
    for other in [says(p2, &[p1, p3]), says(p3, &[p2, p4]), says(p4, &[])] {
        first.merge(other.states()).unwrap();
    }
    assert_eq!(first.next_hops, [Some(p1), Some(p2), Some(p2), None]);
    assert_eq!(first.hub(), p2);

    let mut restarted = says(p2, &[p1]);
    restarted.merge(first.states()).unwrap();
    first.merge(restarted.states()).unwrap();
    assert_eq!(first.next_hops, [Some(p1), Some(p2), None, None]);
    assert_eq!(first.hub(), p1);
}
