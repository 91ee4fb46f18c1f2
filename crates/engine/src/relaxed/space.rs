//! The relaxed space: its nodes are configurations without a position, and its edges are macro-steps.

use bivalent_dag::Process;
use rayon::prelude::*;

use super::macro_steps::{LocalNode, Sends, SilenceLimits, Target};
use super::merging::Merging;
use crate::halt::Abort;
use crate::search::{Node, Position, Space};
use crate::system::{Act, Goal, System, ViewId};

pub(crate) struct RelaxedSpace<'c, 'a> {
    pub(crate) system: &'c System<'a>,
    pub(crate) goal: &'c Goal,
    pub(crate) merging: &'c Merging,
    pub(crate) limits: SilenceLimits,
}

impl RelaxedSpace<'_, '_> {
    /// Each process, with its part of `node`.
    #[inline]
    fn local_nodes<'n>(
        &self,
        node: &'n Node,
    ) -> impl Iterator<Item = (Process, LocalNode)> + use<'n> {
        let observed = node.config.observed;
        let sites = node.config.sites.iter();
        let local_nodes = sites.map(move |&site| LocalNode { site, observed });
        self.system.processes().zip(local_nodes)
    }

    /// Sets `child` to `node` after `me` has moved to `end` and sent `sends`.
    #[inline]
    fn write_child(
        &self,
        node: &Node,
        me: Process,
        end: LocalNode,
        sends: &Sends,
        child: &mut Node,
    ) {
        let sites = child.config.sites.as_mut_slice();
        sites.copy_from_slice(&node.config.sites);
        sites[me.index()] = end.site;
        for &(to, letter) in sends {
            sites[to.index()] = self
                .merging
                .deliver(self.system, to, sites[to.index()], letter);
        }
        child.config.observed = end.observed;
    }

    /// Looks for a timeout that only adds messages to `node`, and sets `child` to its result.
    ///
    /// More messages in flight only allow more runs, so that child can stand for all the others.
    #[inline]
    fn find_resend(&self, node: &Node, child: &mut Node) -> Result<Option<Act>, Abort> {
        for (me, from) in self.local_nodes(node) {
            self.system.meter.poll_at(me)?;
            let edges = self.local_edges(me, from)?;
            for edge in edges.iter().filter(|edge| edge.only_sends) {
                self.write_child(node, me, edge.next().unwrap_or(from), &edge.sends, child);
                if self.differs_only_in_messages(node, child) {
                    return Ok(Some(edge.act));
                }
            }
        }
        Ok(None)
    }

    /// Whether the nodes differ, but in no local state.
    ///
    /// Forgetting a second time may rename a state. That is no progress, and could go on for ever.
    fn differs_only_in_messages(&self, node: &Node, child: &Node) -> bool {
        let local = |node: &Node, process| self.system.site_in(&node.config, process).local;
        let is_unchanged = |process| local(node, process) == local(child, process);
        child != node && self.system.processes().all(is_unchanged)
    }

    /// Computes the missing macro-steps of all processes in parallel.
    ///
    /// Those of one process take many small requests to an external program, one after another. So
    /// the copies of the program are kept busy by giving each a process of its own.
    fn prepare_macro_steps(&self, node: &Node) {
        let missing: Vec<_> = self
            .local_nodes(node)
            .filter(|&(me, from)| !self.knows_macro_steps(me, from))
            .collect();
        missing.into_par_iter().for_each(|(me, from)| {
            // An error is not memoised, so `expand` meets it again, in a fixed order.
            let _error = self.macro_steps(me, from);
        });
    }
}

impl Space for RelaxedSpace<'_, '_> {
    type Error = Abort;

    fn system(&self) -> &System<'_> {
        self.system
    }

    fn views(&self, _: Position) -> &[ViewId] {
        &self.merging.views
    }

    #[inline]
    fn progress(&self, node: &Node) -> usize {
        self.goal.progress(node.config.observed)
    }

    #[inline]
    fn expand(
        &self,
        node: &Node,
        mut emit: impl FnMut(&[Act], Option<&Node>),
    ) -> Result<(), Abort> {
        let mut child = node.clone();
        if let Some(resend) = self.find_resend(node, &mut child)? {
            emit(&[resend], Some(&child));
            return Ok(());
        }
        if self.system.automaton.prepares() {
            self.prepare_macro_steps(node);
        }
        for (me, from) in self.local_nodes(node) {
            self.system.meter.poll_at(me)?;
            for step in self.macro_steps(me, from)? {
                let Target::Node(end) = step.target else {
                    emit(&step.acts, None);
                    return Ok(());
                };
                self.write_child(node, me, end, &step.sends, &mut child);
                emit(&step.acts, Some(&child));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::halt::GiveUp;
    use crate::search::{Search, SearchResult, Visited, acts};
    use crate::system::Input;
    use crate::system::fixture::{self, PACE, receiver, sender};

    const LIMITS: SilenceLimits = SilenceLimits {
        sites: 100,
        steps: 100,
    };

    /// A search of the example in `relaxed`, without hints or a quotient.
    struct Searched {
        finding: Result<SearchResult, Abort>,
        nodes: u64,
    }

    fn search(goal: &Goal, limits: SilenceLimits) -> Searched {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let merging = Merging::new(&fixture::views(&system, &dag), None);
        let space = RelaxedSpace {
            system: &system,
            goal,
            merging: &merging,
            limits,
        };
        let search = Search {
            space: &space,
            pace: PACE,
            dead: &Visited::default(),
        };
        let root = merging.node(&system, goal, &system.start());
        let finding = search.run(&root, &mut 1000, None);
        Searched {
            finding,
            nodes: system.meter.states(),
        }
    }

    #[test]
    fn silent_steps_add_no_nodes_to_a_proof() {
        let searched = search(&Goal::conflict(1), LIMITS);
        assert!(matches!(searched.finding, Ok(SearchResult::Unreachable(_))));
        assert_eq!(searched.nodes, 5);
    }

    #[test]
    fn a_run_has_only_the_steps_that_it_needs() {
        let Ok(SearchResult::Reached(way)) = search(&Goal::returns(1, true), LIMITS).finding else {
            panic!("the receiver should return 1");
        };
        let acts = acts(&way);
        let processes: Vec<_> = acts.iter().map(|act| act.process).collect();
        assert_eq!(processes, [sender(), receiver()]);
        assert_eq!(acts[0].input, Input::Propose(1));
    }

    #[test]
    fn each_limit_on_silent_steps_has_its_own_reason() {
        let reason = |limits| match search(&Goal::conflict(1), limits).finding {
            Err(Abort::GiveUp(reason)) => Some(reason),
            _ => None,
        };
        assert_eq!(
            reason(SilenceLimits { sites: 1, ..LIMITS }),
            Some(GiveUp::TooMuchWork)
        );
        assert_eq!(
            reason(SilenceLimits { steps: 1, ..LIMITS }),
            Some(GiveUp::Endless)
        );
    }
}
