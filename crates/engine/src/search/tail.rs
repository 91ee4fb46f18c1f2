//! Fair cycle detection, by strongly connected components, among the nodes that a search has visited.
//!
//! A cycle is *fair* if it meets every [`Obligation`] of its configurations, such as the one to receive
//! a message in flight. A fair cycle on which a correct process waits is a run that never terminates.

use std::collections::VecDeque;

use bivalent_dag::{Process, ValueId};
use bivalent_reference::fairness::{self, Stall};
use bivalent_spec::Termination;
use hashbrown::{HashMap, HashSet};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::components::{components, edges_on_cycles};
use super::space::{Position, Space};
use super::visited::Visited;
use crate::halt::Halt;
use crate::system::{Act, Config, LetterId, Observed, SiteId, System, ViewId};

/// Something that a fair run must do eventually.
type Obligation = fairness::Obligation<LetterId>;

/// The end of a history, in which each process reads the values of its view again and again.
pub(crate) struct Tail<'s, 'a> {
    pub(crate) system: &'s System<'a>,
    /// A process that has crashed has no values.
    pub(crate) views: &'s [ViewId],
}

/// Some acts, and the configuration to which they lead.
struct Path {
    acts: Vec<Act>,
    end: Config,
}

impl Tail<'_, '_> {
    fn values(&self, process: Process) -> &[ValueId] {
        self.system.values(self.views[process.index()])
    }

    fn correct(&self) -> impl Iterator<Item = Process> + Clone + '_ {
        self.system
            .processes()
            .filter(|&process| !self.values(process).is_empty())
    }

    fn forget(&self, process: Process, site: SiteId) -> SiteId {
        self.system
            .forget(process, site, self.views[process.index()])
    }

    /// `config` without what cannot matter here.
    pub(crate) fn reduce(&self, config: &Config) -> Config {
        let sites = self
            .system
            .processes()
            .map(|process| self.forget(process, config.sites[process.index()]))
            .collect();
        let observed = if self.system.forgets {
            config.observed.within(Observed::PROPOSALS)
        } else {
            config.observed
        };
        Config { sites, observed }
    }

    /// How a run that stays like `config` for ever would fail to terminate, if it would.
    pub(crate) fn stall(&self, config: &Config, termination: Termination) -> Option<Stall> {
        let standing = |process| {
            let client = self.system.site_in(config, process).local.client;
            client.standing(self.system.rules.instances())
        };
        Stall::of(self.correct().map(standing), termination)
    }

    /// What fairness demands of a cycle through `config`.
    fn obligations(&self, config: &Config) -> Vec<Obligation> {
        let of_process = |process: Process| {
            let site = self.system.site_in(config, process);
            let dropped = site.dropped.iter().copied();
            fairness::obligations(process, site.in_flight().chain(dropped))
        };
        self.correct().flat_map(of_process).collect()
    }

    /// Every step from `config` that lets the run go on, including those that change nothing.
    fn successors(&self, config: &Config) -> Result<Vec<(Act, Config)>, Halt> {
        let mut successors = Vec::new();
        for process in self.correct() {
            let site = config.sites[process.index()];
            for &value in self.values(process) {
                for edge in self.system.edges(process, site, value)? {
                    if edge.observation.stop.is_some() {
                        continue;
                    }
                    let act = Act {
                        process,
                        value,
                        input: edge.input,
                    };
                    let next = self.system.apply(config, process, edge);
                    successors.push((act, self.reduce(&next)));
                }
            }
        }
        Ok(successors)
    }

    /// The configurations of `visited` that lie on a fair cycle in which a correct process waits, each
    /// [reduced](Self::reduce) and with the number of its strongly connected component.
    ///
    /// Only nodes whose position satisfies `is_in_tail` are considered.
    pub(crate) fn on_fair_cycles(
        &self,
        visited: &Visited,
        space: &impl Space,
        is_in_tail: impl Fn(Position) -> bool,
    ) -> Result<HashMap<Config, usize>, Halt> {
        let mut sites = HashSet::new();
        self.for_each_stalled(visited, space, &is_in_tail, |config| {
            for process in self.correct() {
                sites.insert((process, config.sites[process.index()]));
            }
        })?;
        let recurring = self.recurring_messages(&sites)?;

        let mut graph = DiGraph::new();
        let mut nodes = HashMap::new();
        self.for_each_stalled(visited, space, &is_in_tail, |config| {
            if self.has_only_in_flight(&config, &recurring) {
                nodes.entry(config).or_insert_with(|| graph.add_node(()));
            }
        })?;
        for (config, &from) in &nodes {
            self.system.meter.spend(1)?;
            for (act, next) in self.successors(config)? {
                if let Some(&to) = nodes.get(&next) {
                    graph.add_edge(from, to, act);
                }
            }
        }
        Ok(self.in_fair_components(&graph, nodes))
    }

    /// Shows `visitor` each configuration in the tail in which a correct process waits, reduced.
    fn for_each_stalled(
        &self,
        visited: &Visited,
        space: &impl Space,
        is_in_tail: impl Fn(Position) -> bool,
        mut visitor: impl FnMut(Config),
    ) -> Result<(), Halt> {
        visited.for_each(space, |node| {
            if is_in_tail(node.at) && self.stall(&node.config, Termination::Repeated).is_some() {
                self.system.meter.poll()?;
                visitor(self.reduce(&node.config));
            }
            Ok(())
        })
    }

    /// The messages, each with its receiver, that are sent on a cycle of local states among `sites`.
    ///
    /// A fair cycle receives each message in flight, so it must also send it again. So only these
    /// messages can be in flight on one, which rules out most configurations cheaply.
    fn recurring_messages(
        &self,
        sites: &HashSet<(Process, SiteId)>,
    ) -> Result<HashSet<(Process, LetterId)>, Halt> {
        let mut graph = DiGraph::new();
        let mut nodes = HashMap::new();
        for &(process, site) in sites {
            let before = self.system.site(process, site).local;
            for &value in self.values(process) {
                for edge in self.system.edges(process, site, value)? {
                    let next = self.forget(process, edge.next);
                    let after = self.system.site(process, next).local;
                    let from = *nodes.entry(before).or_insert_with(|| graph.add_node(()));
                    let to = *nodes.entry(after).or_insert_with(|| graph.add_node(()));
                    graph.add_edge(from, to, &edge.sends);
                }
            }
        }
        let component_of = components(&graph);
        let sends = edges_on_cycles(&graph, &component_of).flat_map(|edge| edge.weight().iter());
        Ok(sends.copied().collect())
    }

    /// Whether all that is in flight to correct processes is among `messages`.
    fn has_only_in_flight(&self, config: &Config, messages: &HashSet<(Process, LetterId)>) -> bool {
        self.correct().all(|process| {
            let site = self.system.site_in(config, process);
            site.in_flight()
                .all(|letter| messages.contains(&(process, letter)))
        })
    }

    /// Those of `nodes` whose component meets all their obligations, each with the number of that.
    ///
    /// A message that no edge of a component receives is in flight all over it, so a component is fair
    /// as a whole or not at all.
    fn in_fair_components(
        &self,
        graph: &DiGraph<(), Act>,
        nodes: HashMap<Config, NodeIndex>,
    ) -> HashMap<Config, usize> {
        let component_of = components(graph);
        let mut met = HashSet::new();
        for edge in edges_on_cycles(graph, &component_of) {
            if let Some(obligation) = edge.weight().meets() {
                met.insert((component_of[edge.source().index()], obligation));
            }
        }
        let mut fair = HashMap::new();
        for (config, node) in nodes {
            let component = component_of[node.index()];
            let is_met = |obligation| met.contains(&(component, obligation));
            if self.obligations(&config).into_iter().all(is_met) {
                fair.insert(config, component);
            }
        }
        fair
    }

    /// A fair cycle through `start`, given the result of [`on_fair_cycles`](Self::on_fair_cycles).
    ///
    /// It goes to the nearest step that meets an obligation until none is left, and then returns.
    pub(crate) fn fair_cycle(
        &self,
        start: &Config,
        fair: &HashMap<Config, usize>,
    ) -> Result<Vec<Act>, Halt> {
        let mut unmet = self.obligations(start);
        let mut cycle = Vec::new();
        let mut here = start.clone();
        while !unmet.is_empty() || here != *start {
            let is_in_component = |config: &Config| fair.get(config) == fair.get(start);
            let is_target = |act: Act, next: &Config| {
                if unmet.is_empty() {
                    next == start
                } else {
                    act.meets().is_some_and(|met| unmet.contains(&met))
                }
            };
            let path = self.shortest_path(here, is_in_component, is_target)?;
            let met = path.acts.last().and_then(|act| act.meets());
            unmet.retain(|&obligation| Some(obligation) != met);
            cycle.extend(path.acts);
            here = path.end;
        }
        Ok(cycle)
    }

    /// A shortest path from `from` within a component, whose last step satisfies `is_target`.
    fn shortest_path(
        &self,
        from: Config,
        is_in_component: impl Fn(&Config) -> bool,
        is_target: impl Fn(Act, &Config) -> bool,
    ) -> Result<Path, Halt> {
        let mut queue = VecDeque::from([Path {
            acts: Vec::new(),
            end: from,
        }]);
        let mut seen = HashSet::new();
        while let Some(path) = queue.pop_front() {
            self.system.meter.spend(1)?;
            for (act, end) in self.successors(&path.end)? {
                if !is_in_component(&end) {
                    continue;
                }
                let acts = [&path.acts[..], &[act]].concat();
                if is_target(act, &end) {
                    return Ok(Path { acts, end });
                }
                if seen.insert(end.clone()) {
                    queue.push_back(Path { acts, end });
                }
            }
        }
        // A fair component has such a path, unless the algorithm's hints are wrong.
        Err(Halt::unsound())
    }
}
