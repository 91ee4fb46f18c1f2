//! The space of a DAG: a node steps to the earliest sample of each label that follows it.
//!
//! It has exactly the tags of the simulation tree.

use bivalent_dag::Process;

use super::window::{Label, Place, Window};
use crate::halt::Halt;
use crate::search::{Arrival, Node, Position, Space};
use crate::system::{Act, Config, Edge, Goal, Lead, Observed, Overflow, SiteId, System, ViewId};

/// The tables of hundreds of receivers may all double within one broadcast. So from this receiver on,
/// the budget is polled within a step.
const FIRST_POLLED_RECEIVER: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct DagSpace<'s, 'a> {
    pub(crate) system: &'s System<'a>,
    pub(crate) window: &'s Window,
    pub(crate) goal: &'s Goal,
}

/// What the children of one node at one label have in common.
struct Destination<'s> {
    /// The views under which they forget.
    views: &'s [ViewId],
    /// The parent's configuration, without what cannot matter under those views.
    config: Config,
}

impl<'s> DagSpace<'s, '_> {
    /// What follows `at`.
    #[inline]
    pub(crate) fn place(&self, at: Position) -> &'s Place {
        self.window.place(self.system, at)
    }

    /// The node that stands for `config` at `at`.
    pub(crate) fn node(&self, config: &Config, at: Position) -> Node {
        let mut node = Node::new(config.clone(), at);
        if self.system.forgets {
            self.system.forget_all(&mut node.config, self.views(at));
            node.config.observed = self.goal.narrow(config.observed);
        }
        node
    }

    /// The destination of the steps at `label` from `node`, whose place is `here`.
    #[inline]
    fn destination(&self, node: &Node, here: &'s Place, label: &Label) -> Destination<'s> {
        let mut views = &here.views;
        let mut config = node.config.clone();
        if self.system.forgets && label.at != node.at {
            views = &self.place(label.at).views;
            if *views != here.views {
                self.system.forget_all(&mut config, views);
            }
        }
        Destination { views, config }
    }

    /// Sets `child` to the configuration after `me` takes `edge`, which makes the run's facts `observed`.
    #[inline]
    fn write_child(
        &self,
        destination: &Destination<'_>,
        me: Process,
        edge: &Edge,
        observed: Observed,
        child: &mut Config,
    ) -> Result<(), Halt> {
        let system = self.system;
        let forget = |process: Process, site: SiteId| {
            system.forget(process, site, destination.views[process.index()])
        };
        let sites = child.sites.as_mut_slice();
        sites.copy_from_slice(&destination.config.sites);
        sites[me.index()] = forget(me, edge.next);
        for &(to, letter) in &edge.sends {
            if to.index() >= FIRST_POLLED_RECEIVER {
                system.meter.poll_at(to)?;
            }
            let delivered = system.deliver(to, sites[to.index()], letter, Overflow::Drop);
            sites[to.index()] = forget(to, delivered);
        }
        child.observed = if system.forgets {
            self.goal.narrow(observed)
        } else {
            observed
        };
        Ok(())
    }

    /// Emits the children of `node` at `labels`, which are all those of one process, the earliest first.
    ///
    /// `here` is the place of `node`, and `child` is a buffer with as many sites.
    #[inline]
    fn expand_process(
        &self,
        node: &Node,
        here: &'s Place,
        labels: &[Label],
        child: &mut Node,
        emit: &mut impl FnMut(&[Act], Option<&Node>),
    ) -> Result<(), Halt> {
        let system = self.system;
        let me = labels[0].process;
        system.meter.poll_at(me)?;
        // Before `forever`, two orders of steps end at different samples. And forgetting may tell two
        // orders apart anywhere.
        let steps_commute = node.at == Position::TAIL && !system.forgets;
        let mut earliest_edges: Option<&[Edge]> = None;
        for label in labels {
            let edges = system.edges(me, node.config.sites[me.index()], label.value)?;
            // Computed on demand, since a label often has no child.
            let mut destination = None;
            for (index, edge) in edges.iter().enumerate() {
                // The child would be dominated: by this node, or by the same step at an earlier sample.
                let is_dominated =
                    edge.idle || earliest_edges.is_some_and(|earliest| earliest[index] == *edge);
                if is_dominated || node.arrival.allows_skipping(me, edge) {
                    continue;
                }
                let act = Act {
                    process: me,
                    value: label.value,
                    input: edge.input,
                };
                match system.judge(self.goal, node.config.observed, edge) {
                    Lead::Nowhere => {}
                    Lead::Hit => emit(&[act], None),
                    Lead::On(observed) => {
                        let destination =
                            destination.get_or_insert_with(|| self.destination(node, here, label));
                        self.write_child(destination, me, edge, observed, &mut child.config)?;
                        child.at = label.at;
                        child.arrival = if steps_commute {
                            Arrival::by(me, edge)
                        } else {
                            Arrival::default()
                        };
                        emit(&[act], Some(child));
                    }
                }
            }
            if earliest_edges.is_none() {
                earliest_edges = Some(edges);
            }
        }
        Ok(())
    }
}

impl Space for DagSpace<'_, '_> {
    type Error = Halt;

    fn system(&self) -> &System<'_> {
        self.system
    }

    fn views(&self, at: Position) -> &[ViewId] {
        &self.place(at).views
    }

    #[inline]
    fn progress(&self, node: &Node) -> usize {
        self.goal.progress(node.config.observed)
    }

    #[inline]
    fn covers(&self, own: Position, other: Position) -> bool {
        own.covers(other, &self.window.dag)
    }

    #[inline]
    fn expand(&self, node: &Node, mut emit: impl FnMut(&[Act], Option<&Node>)) -> Result<(), Halt> {
        let here = self.place(node.at);
        let mut child = node.clone();
        let labels = self.window.labels(here, node.at);
        for own_labels in labels.chunk_by(|a, b| a.process == b.process) {
            self.expand_process(node, here, own_labels, &mut child, &mut emit)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use bivalent_dag::Dag;
    use bivalent_spec::Termination;
    use hashbrown::HashSet;

    use super::*;
    use crate::search::{Search, SearchResult, Tail, Visited};
    use crate::system::Input;
    use crate::system::fixture::{self, PACE, receiver as q, sender as p};

    /// Every node that `space` has in `forever`. Its goal must be out of reach.
    fn exhaust(space: &DagSpace<'_, '_>) -> Visited {
        let root = space.node(&space.system.start(), Position::TAIL);
        let search = Search {
            space,
            pace: PACE,
            dead: &Visited::default(),
        };
        match search.run(&root, &mut 10_000, None).unwrap() {
            SearchResult::Unreachable(visited) => visited,
            _ => panic!("the search should be exhausted"),
        }
    }

    /// Every configuration, by a search without any reduction.
    fn all_configs(system: &System<'_>, dag: &Dag) -> HashSet<Config> {
        let mut seen = HashSet::new();
        let mut stack = vec![system.start()];
        while let Some(config) = stack.pop() {
            if seen.contains(&config) {
                continue;
            }
            for process in system.processes() {
                let site = config.sites[process.index()];
                for edge in system
                    .edges(process, site, fixture::first_value(dag))
                    .unwrap()
                {
                    stack.push(system.apply(&config, process, edge));
                }
            }
            seen.insert(config);
        }
        seen
    }

    #[test]
    fn dominated_children_are_not_listed() {
        let dag = fixture::path(&[(p(), p()), (q(), p()), (p(), p()), (p(), q())]);
        let system = fixture::system(&dag);
        let window = Window::new(dag.clone(), 1);
        let space = DagSpace {
            system: &system,
            window: &window,
            goal: &Goal::conflict(1),
        };
        let mut movers = Vec::new();
        let root = space.node(&system.start(), Position::ROOT);
        space
            .expand(&root, |acts, _| movers.push(acts[0].process))
            .unwrap();
        assert_eq!(movers, [p(), p(), p(), q(), q(), q()]);
    }

    #[test]
    fn skipping_commuting_steps_loses_no_configuration() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let window = Window::new(dag.clone(), 1);
        let space = DagSpace {
            system: &system,
            window: &window,
            goal: &Goal::conflict(1),
        };
        let mut found = HashSet::new();
        let collect = |node: &Node| {
            found.insert(node.config.clone());
            Ok::<(), Halt>(())
        };
        exhaust(&space).for_each(&space, collect).unwrap();
        assert_eq!(found, all_configs(&system, &dag));
    }

    #[test]
    fn the_sender_waits_on_a_fair_cycle_of_timeouts() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let window = Window::new(dag.clone(), 1);
        let space = DagSpace {
            system: &system,
            window: &window,
            goal: &Goal::conflict(1),
        };
        let tail = Tail {
            system: &system,
            views: space.views(Position::TAIL),
        };
        let fair = tail
            .on_fair_cycles(&exhaust(&space), &space, |_| true)
            .unwrap();
        // Each process has made one of two proposals, and has one of two parities.
        assert_eq!(fair.len(), 16);
        for config in fair.keys() {
            assert!(system.site_in(config, q()).inbox.is_empty());
            assert!(tail.stall(config, Termination::Repeated).is_some());
            let cycle = tail.fair_cycle(config, &fair).unwrap();
            let steps: Vec<_> = cycle.iter().map(|act| (act.process, act.input)).collect();
            assert_eq!(
                steps,
                [p(), q(), p(), q()].map(|process| (process, Input::Timeout))
            );
        }
    }
}
