//! The fair cycles among the configurations that a search has visited.

use std::collections::VecDeque;

use bivalent_dag::Process;
use hashbrown::{HashMap, HashSet};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::space::{Position, Space};
use super::visited::Visited;
use crate::halt::Halt;
use crate::system::{Act, Config, LetterId, Observed, Site, SiteId, System, ViewId};
use bivalent_reference::fairness::{self, Stall};
use bivalent_spec::Termination;

type Debt = fairness::Obligation<LetterId>;

/// For each node of `graph`, the number of its strongly connected component.
pub(crate) fn components<N, E>(graph: &DiGraph<N, E>) -> Vec<usize> {
    let mut numbers = vec![0; graph.node_count()];
    for (number, component) in kosaraju_scc(graph).into_iter().enumerate() {
        component
            .into_iter()
            .for_each(|node| numbers[node.index()] = number);
    }
    numbers
}

/// The end of a history, in which each process reads the values of its view again and again.
pub(crate) struct Tail<'s, 'a> {
    pub(crate) system: &'s System<'a>,
    /// A process that has crashed has no values.
    pub(crate) views: &'s [ViewId],
}

impl Tail<'_, '_> {
    fn correct(&self) -> impl Iterator<Item = Process> + Clone + '_ {
        self.system
            .processes()
            .filter(|process| !self.system.values(self.views[process.index()]).is_empty())
    }

    /// `config` without what cannot matter here.
    pub(crate) fn reduce(&self, config: &Config) -> Config {
        let forget = |process: Process| {
            self.system.forget(
                process,
                config.sites[process.index()],
                self.views[process.index()],
            )
        };
        let observed = if self.system.forgets {
            config.observed.within(Observed::PROPOSALS)
        } else {
            config.observed
        };
        Config {
            sites: self.system.processes().map(forget).collect(),
            observed,
        }
    }

    pub(crate) fn stall(&self, config: &Config, termination: Termination) -> Option<Stall> {
        let standing = |process| {
            self.system
                .site_in(config, process)
                .local
                .client
                .standing(self.system.rules.instances())
        };
        Stall::of(self.correct().map(standing), termination)
    }

    fn debts(&self, config: &Config) -> Vec<Debt> {
        let of = |process: Process| {
            let Site { inbox, dropped, .. } = self.system.site_in(config, process);
            fairness::obligations(
                process,
                inbox
                    .iter()
                    .map(|&(letter, _)| letter)
                    .chain(dropped.iter().copied()),
            )
        };
        self.correct().flat_map(of).collect()
    }

    /// Every step from a configuration, those that change nothing included.
    fn successors(&self, config: &Config) -> Result<Vec<(Act, Config)>, Halt> {
        let (system, mut successors) = (&self.system, Vec::new());
        for process in self.correct() {
            for &value in self.system.values(self.views[process.index()]) {
                for edge in system
                    .edges(process, config.sites[process.index()], value)?
                    .iter()
                    .filter(|e| e.observation.stop.is_none())
                {
                    successors.push((
                        Act {
                            process,
                            value,
                            input: edge.input,
                        },
                        self.reduce(&system.apply(config, process, edge)),
                    ));
                }
            }
        }
        Ok(successors)
    }

    /// The messages that some process can send again and again. Only they can be in flight on a fair cycle.
    fn recurring(
        &self,
        sites: &HashSet<(Process, SiteId)>,
    ) -> Result<HashSet<(Process, LetterId)>, Halt> {
        let (mut graph, mut nodes) = (DiGraph::new(), HashMap::new());
        for &(process, site) in sites {
            for &value in self.system.values(self.views[process.index()]) {
                for edge in self.system.edges(process, site, value)? {
                    let [from, to] = [
                        site,
                        self.system
                            .forget(process, edge.next, self.views[process.index()]),
                    ]
                    .map(|site| {
                        *nodes
                            .entry(self.system.site(process, site).local)
                            .or_insert_with(|| graph.add_node(()))
                    });
                    graph.add_edge(from, to, &edge.sends);
                }
            }
        }
        let component = components(&graph);
        let cyclic = graph
            .edge_references()
            .filter(|e| component[e.source().index()] == component[e.target().index()]);
        Ok(cyclic
            .flat_map(|edge| edge.weight().iter().copied())
            .collect())
    }

    /// The configurations of `visited` at positions that `counts`, that lie on a fair cycle in which a correct process
    /// waits. Each is [reduced](Self::reduce), and has the number of its component.
    pub(crate) fn on_fair_cycles(
        &self,
        visited: &Visited,
        space: &impl Space,
        counts: impl Fn(Position) -> bool,
    ) -> Result<HashMap<Config, usize>, Halt> {
        let each_stuck = |visitor: &mut dyn FnMut(Config)| {
            visited.for_each(space, |node| -> Result<(), Halt> {
                if counts(node.at) && self.stall(&node.config, Termination::Repeated).is_some() {
                    self.system.meter.poll()?;
                    visitor(self.reduce(&node.config));
                }
                Ok(())
            })
        };
        let mut sites = HashSet::new();
        each_stuck(&mut |config| {
            sites.extend(
                self.correct()
                    .map(|process| (process, config.sites[process.index()])),
            )
        })?;
        let recurring = self.recurring(&sites)?;

        let (mut graph, mut nodes) = (
            DiGraph::<(), Act>::new(),
            HashMap::<Config, NodeIndex>::new(),
        );
        each_stuck(&mut |config| {
            if self.correct().all(|p| {
                self.system
                    .site_in(&config, p)
                    .inbox
                    .iter()
                    .all(|&(letter, _)| recurring.contains(&(p, letter)))
            }) {
                nodes.entry(config).or_insert_with(|| graph.add_node(()));
            }
        })?;
        for (config, &from) in &nodes {
            self.system.meter.spend(1)?;
            for (act, next) in self.successors(config)? {
                nodes.get(&next).map(|&to| graph.add_edge(from, to, act));
            }
        }
        // A message that no edge of a component receives is in flight all over it, so a component is fair
        // as a whole or not at all.
        let component = components(&graph);
        let inner = graph
            .edge_references()
            .filter(|e| component[e.source().index()] == component[e.target().index()]);
        let paid: HashSet<(usize, Debt)> = inner
            .flat_map(|e| {
                e.weight()
                    .meets()
                    .map(|debt| (component[e.source().index()], debt))
            })
            .collect();
        let numbered = nodes
            .into_iter()
            .map(|(config, node)| (config, component[node.index()]));
        Ok(numbered
            .filter(|(config, own)| {
                self.debts(config)
                    .into_iter()
                    .all(|debt| paid.contains(&(*own, debt)))
            })
            .collect())
    }

    /// A fair cycle through `start`.
    pub(crate) fn tour(
        &self,
        start: &Config,
        fair: &HashMap<Config, usize>,
    ) -> Result<Vec<Act>, Halt> {
        let (mut debts, mut cycle, mut here) = (self.debts(start), Vec::new(), start.clone());
        'legs: while !debts.is_empty() || here != *start {
            let (mut queue, mut seen) =
                (VecDeque::from([(here.clone(), Vec::new())]), HashSet::new());
            while let Some((config, way)) = queue.pop_front() {
                self.system.meter.spend(1)?;
                for (act, next) in self
                    .successors(&config)?
                    .into_iter()
                    .filter(|(_, next)| fair.get(next) == fair.get(start))
                {
                    let (paid, way) = (act.meets(), [&way[..], &[act]].concat());
                    if paid.iter().any(|debt| debts.contains(debt))
                        || (debts.is_empty() && next == *start)
                    {
                        debts.retain(|&debt| Some(debt) != paid);
                        cycle.extend(way);
                        here = next;
                        continue 'legs;
                    }
                    if seen.insert(next.clone()) {
                        queue.push_back((next, way));
                    }
                }
            }
            return Err(Halt::unsound());
        }
        Ok(cycle)
    }
}
