//! The macro-steps of one process: any silent steps, and then a visible one.

use bivalent_dag::Process;
use hashbrown::{HashMap, HashSet};

use super::space::RelaxedSpace;
use crate::halt::{Abort, GiveUp, Halt};
use crate::system::{Act, Edge, Lead, LetterId, Observed, SiteId};

/// When the listing of one process's silent steps is given up.
#[derive(Clone, Copy)]
pub(crate) struct SilenceLimits {
    /// The most sites that silent steps may reach.
    pub(crate) sites: usize,
    /// A process with a longer chain of silent steps to new sites is taken to have no end of them.
    pub(crate) steps: usize,
}

/// The part of a node on which the steps of one process depend.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct LocalNode {
    pub(super) site: SiteId,
    /// It decides which responses are new, and so which steps are silent.
    pub(super) observed: Observed,
}

/// Where a step leads.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Goal,
    Node(LocalNode),
}

/// The messages to other processes that can matter, each after its receiver.
pub(super) type Sends = Box<[(Process, LetterId)]>;

/// One step from a [`LocalNode`].
pub(super) struct LocalEdge {
    pub(super) act: Act,
    pub(super) target: Target,
    pub(super) sends: Sends,
    is_silent: bool,
    /// See [`Edge::only_sends`].
    pub(super) only_sends: bool,
}

impl LocalEdge {
    fn to_goal(act: Act) -> Self {
        Self {
            act,
            target: Target::Goal,
            sends: Sends::default(),
            is_silent: false,
            only_sends: false,
        }
    }

    /// The node to which it leads, unless it reaches the goal.
    pub(super) fn next(&self) -> Option<LocalNode> {
        match self.target {
            Target::Goal => None,
            Target::Node(node) => Some(node),
        }
    }
}

pub(super) struct MacroStep {
    pub(super) acts: Box<[Act]>,
    pub(super) target: Target,
    /// Those of the last act, since the others are silent.
    pub(super) sends: Sends,
}

/// A node in a breadth-first tree of silent steps.
struct Reached {
    node: LocalNode,
    /// `None` at the root.
    parent: Option<Parent>,
}

#[derive(Clone, Copy)]
struct Parent {
    /// Its index in the tree.
    index: usize,
    /// The step from there.
    act: Act,
}

/// The acts from the root of `tree` to `end`, followed by `last`.
fn acts_through(tree: &[Reached], end: &Reached, last: Act) -> Box<[Act]> {
    let mut acts = vec![last];
    let mut reached = end;
    while let Some(parent) = reached.parent {
        acts.push(parent.act);
        reached = &tree[parent.index];
    }
    acts.reverse();
    acts.into()
}

impl RelaxedSpace<'_, '_> {
    /// The steps of `me` from a node. If one reaches the goal, it is the only one.
    pub(super) fn local_edges(&self, me: Process, from: LocalNode) -> Result<&[LocalEdge], Abort> {
        let memo = &self.merging.memos(me, from.site).edges;
        let edges = memo.try_get(from.observed.0, || self.compute_local_edges(me, from))?;
        Ok(edges)
    }

    fn compute_local_edges(&self, me: Process, from: LocalNode) -> Result<Box<[LocalEdge]>, Abort> {
        let mut local_edges = Vec::new();
        let mut effects = HashSet::new();
        for &value in self.system.values(self.merging.views[me.index()]) {
            for edge in self.system.edges(me, from.site, value)? {
                // Leaving the message in flight loses no run.
                if edge.only_consumes {
                    continue;
                }
                let act = Act {
                    process: me,
                    value,
                    input: edge.input,
                };
                let observed = match self.system.judge(self.goal, from.observed, edge) {
                    Lead::Nowhere => continue,
                    Lead::Hit => return Ok([LocalEdge::to_goal(act)].into()),
                    Lead::On(observed) => self.goal.narrow(observed),
                };
                let has_new_effect = effects.insert((edge.next, observed, &edge.sends));
                if has_new_effect {
                    local_edges.push(self.local_edge(from, act, edge, observed));
                }
            }
        }
        Ok(local_edges.into())
    }

    /// `edge` between representatives, with the process's messages to itself already delivered.
    fn local_edge(&self, from: LocalNode, act: Act, edge: &Edge, observed: Observed) -> LocalEdge {
        let me = act.process;
        let mut site = self.merging.representative(self.system, me, edge.next);
        let mut sends = Vec::new();
        for &(to, letter) in &edge.sends {
            let Some(letter) = self.merging.relevant_alias(self.system, to, letter) else {
                continue;
            };
            if to == me {
                site = self.merging.deliver(self.system, me, site, letter);
            } else {
                sends.push((to, letter));
            }
        }
        let is_silent =
            sends.is_empty() && self.goal.progress(observed) == self.goal.progress(from.observed);
        LocalEdge {
            act,
            target: Target::Node(LocalNode { site, observed }),
            sends: sends.into(),
            is_silent,
            only_sends: edge.only_sends,
        }
    }

    /// Asks an external program for the steps from all of `nodes` in one batch.
    fn prepare(&self, me: Process, nodes: impl Iterator<Item = LocalNode>) -> Result<(), Halt> {
        let view = self.merging.views[me.index()];
        self.system.prepare(nodes.map(|node| (node.site, view)))
    }

    /// The τ-closure of `start`: the nodes outside `seen` that silent steps reach, as a breadth-first
    /// tree. They join `seen`.
    fn silent_closure(
        &self,
        me: Process,
        start: LocalNode,
        seen: &mut HashSet<LocalNode>,
    ) -> Result<Vec<Reached>, Abort> {
        let mut tree = vec![Reached {
            node: start,
            parent: None,
        }];
        seen.insert(start);
        let mut level = 0..1;
        for _ in 0..self.limits.steps {
            self.prepare(me, tree[level.clone()].iter().map(|reached| reached.node))?;
            for index in level.clone() {
                let edges = self.local_edges(me, tree[index].node)?;
                for edge in edges.iter().filter(|edge| edge.is_silent) {
                    let Some(node) = edge.next() else { continue };
                    let is_new = seen.insert(node);
                    if is_new {
                        let parent = Some(Parent {
                            index,
                            act: edge.act,
                        });
                        tree.push(Reached { node, parent });
                    }
                }
                if seen.len() > self.limits.sites {
                    return Err(GiveUp::TooMuchWork.into());
                }
            }
            level = level.end..tree.len();
            if level.is_empty() {
                return Ok(tree);
            }
        }
        self.system.note_endless_states();
        Err(GiveUp::Endless.into())
    }

    /// The macro-steps of `me` from a node. If one reaches the goal, it is the only one.
    #[inline]
    pub(super) fn macro_steps(&self, me: Process, from: LocalNode) -> Result<&[MacroStep], Abort> {
        let memo = &self.merging.memos(me, from.site).macro_steps;
        let steps = memo.try_get(from.observed.0, || self.compute_macro_steps(me, from))?;
        Ok(steps)
    }

    /// Whether the [macro-steps](Self::macro_steps) from a node are already computed.
    pub(super) fn knows_macro_steps(&self, me: Process, from: LocalNode) -> bool {
        let memo = &self.merging.memos(me, from.site).macro_steps;
        memo.cell(from.observed.0).get().is_some()
    }

    #[cold]
    fn compute_macro_steps(&self, me: Process, from: LocalNode) -> Result<Box<[MacroStep]>, Abort> {
        self.system.meter.poll()?;
        let tree = self.silent_closure(me, from, &mut HashSet::new())?;
        let after_visible_steps = tree
            .iter()
            .flat_map(|reached| self.local_edges(me, reached.node).unwrap_or_default())
            .filter(|edge| !edge.is_silent)
            .filter_map(LocalEdge::next);
        self.prepare(me, after_visible_steps)?;

        let mut steps = Vec::new();
        // A macro-step is dominated by one with the same sends, from whose end silent steps lead to
        // its own. So for each list of sends, these are the ends that need no further macro-step.
        let mut dominated_ends: HashMap<&Sends, HashSet<LocalNode>> = HashMap::new();
        for reached in &tree {
            let edges = self.local_edges(me, reached.node)?;
            for edge in edges.iter().filter(|edge| !edge.is_silent) {
                let macro_step = || MacroStep {
                    acts: acts_through(&tree, reached, edge.act),
                    target: edge.target,
                    sends: edge.sends.clone(),
                };
                let Target::Node(end) = edge.target else {
                    return Ok([macro_step()].into());
                };
                let dominated = dominated_ends.entry(&edge.sends).or_default();
                if !dominated.contains(&end) {
                    self.silent_closure(me, end, dominated)?;
                    steps.push(macro_step());
                }
            }
        }
        Ok(steps.into())
    }
}
