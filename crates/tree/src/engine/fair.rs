//! Fair runs in which a correct process never responds: the FLP argument, executed.
//!
//! Such a run is a stem and a cycle in `forever`. In the cycle every correct process steps, none may propose,
//! one is waiting, and every message to a correct process is received.

use std::collections::VecDeque;

use bivalent_dag::{Process, Sample, ValueId};
use bivalent_model::Step;
use hashbrown::{HashMap, HashSet};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::automaton::{Input, LetterId};
use super::ledger::Goal;
use super::search::{Act, Finding, Known, Screen, Search, acts};
use super::sites::{Config, Site, SiteId};
use super::timed::Timed;
use super::vertex::unsound;
use super::visited::{Node, Visited};
use super::window::{Position, Window};
use super::{Engine, Halt, Move, Vertex};

/// A run that has not come back to a configuration after this many laps is given up.
const MOST_LAPS: usize = 100;

/// The most round-robin runs that are tried.
const MOST_POLICIES: usize = 8;

/// An infinite run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lasso {
    /// The steps from the root.
    pub stem: Vec<Step>,
    /// Steps that come back to the configuration at the stem's end.
    pub cycle: Vec<Step>,
}

/// For each node of `graph`, the number of its strongly connected component.
fn components<N, E>(graph: &DiGraph<N, E>) -> Vec<usize> {
    let mut numbers = vec![0; graph.node_count()];
    for (number, component) in kosaraju_scc(graph).into_iter().enumerate() {
        component.into_iter().for_each(|node| numbers[node.index()] = number);
    }
    numbers
}

/// What a fair cycle through a configuration must contain.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Debt(Process, Option<LetterId>);

impl Debt {
    fn paid_by(act: &Act) -> [Self; 2] {
        [
            Self(act.process, None),
            Self(act.process, if let Input::Receive(letter) = act.input { Some(letter) } else { None }),
        ]
    }
}

impl Engine<'_> {
    /// Tries a few round-robin runs. They find the usual faults at once, for any number of processes.
    pub fn round_robin(&self) -> Result<Option<Lasso>, Halt> {
        let policies = self.correct().map(|process| self.endless_values(process).len()).max().unwrap_or(0);
        for policy in 0..policies.min(MOST_POLICIES) {
            let lap = |mut vertex: Vertex| -> Result<Option<Vertex>, Halt> {
                for process in self.correct() {
                    let values = self.endless_values(process);
                    let site = self.site(vertex.config(), process);
                    let proposal = self.core.sites.own_inputs(process, site.local.duty).nth(1);
                    let receipts = site.inbox.iter().map(|&(letter, _)| Input::Receive(letter));
                    for input in proposal.into_iter().chain(receipts).chain([Input::Timeout]) {
                        let act = Act { process, value: values[policy % values.len()], input };
                        let Some(child) = self.act_forever(&vertex, act)? else { return Ok(None) };
                        vertex = child;
                    }
                }
                Ok(Some(vertex))
            };
            if let Some(lasso) = self.close(self.root(), lap)? {
                return Ok(Some(lasso));
            }
        }
        Ok(None)
    }

    /// Searches the whole tree. The inner error names a bound beyond which such a run may lie.
    pub fn fair_run(&mut self) -> Result<Result<Option<Lasso>, String>, Halt> {
        let root = self.root();
        let visited = self.all_configurations()?;
        let fair = self.on_fair_cycles(&visited)?;
        drop(visited);
        let mut arrive = |node: &Node| {
            if fair.contains_key(&self.in_tail(&node.config)) {
                Known::Alive(Vec::new())
            } else {
                Known::Nothing
            }
        };
        let finding = if fair.is_empty() { Finding::Open } else { self.explore(Some(&mut arrive))? };
        let Finding::Reached(way) = finding else {
            return Ok(self.bound(&root, None)?.map_or(Ok(None), Err));
        };
        let stem = self.core.follow(&root, None, &acts(&way))?;
        let cycle = self.tour(&self.in_tail(&way[way.len() - 1].0.config), &fair)?;
        let lap = |mut vertex: Vertex| -> Result<Option<Vertex>, Halt> {
            for &act in &cycle {
                vertex = self.act_forever(&vertex, act)?.ok_or_else(unsound)?;
            }
            self.drain(vertex, &cycle).map(Some)
        };
        let lasso = self.close(self.drain(stem, &cycle)?, lap)?;
        Ok(lasso
            .map(Some)
            .ok_or_else(|| format!("{MOST_LAPS} laps of a cycle in which the local states keep changing")))
    }

    /// Every configuration of the tree, and perhaps more: with all labels there for ever, each is met only once.
    fn all_configurations(&mut self) -> Result<Visited, Halt> {
        let dag = self.dag().clone();
        let labels = dag
            .processes()
            .filter_map(|process| dag.next(None, process))
            .flat_map(|first| dag.earliest(first));
        let timeless =
            dag.past(&[]).with_forever(labels.map(|sample| (sample.process(), dag.value(sample).clone())));
        let window = std::mem::replace(&mut self.core.window, Window::new(timeless.map_err(|_| unsound())?));
        let relaxed = self.explore(None);
        self.core.window = window;
        // A violation or a failure may lie on a run that the DAG does not have.
        let finding = match relaxed {
            Ok(Finding::Reached(_)) | Err(Halt::Failure(_)) => self.explore(None)?,
            other => other?,
        };
        match finding {
            Finding::Unreachable(visited) => Ok(visited),
            Finding::Reached(way) => {
                Err(self.core.follow(&self.root(), None, &acts(&way)).err().unwrap_or_else(unsound))
            }
            Finding::Open => unreachable!("the allowance has no end"),
        }
    }

    fn correct(&self) -> impl Iterator<Item = Process> + Clone + '_ {
        self.dag().processes().filter(|&process| self.dag().period(process) > 0)
    }

    fn endless_values(&self, process: Process) -> &[ValueId] {
        self.core.sites.values(self.core.place(Position::TAIL).views[process.index()])
    }

    fn site(&self, config: &Config, process: Process) -> &Site {
        self.core.sites.site(process, config.sites[process.index()])
    }

    fn timed(&self) -> Timed<'_, '_> {
        Timed { core: &self.core, goal: Goal::VIOLATION }
    }

    fn in_tail(&self, config: &Config) -> Config {
        self.timed().node(config, Position::TAIL).config
    }

    /// Whether a process is waiting, and none can end that by proposing.
    fn is_stuck(&self, config: &Config) -> bool {
        let mut duties = self.correct().map(|process| self.site(config, process).local.duty);
        duties.clone().any(|duty| duty.is_waiting())
            && duties.all(|d| d.next_instance(self.rules().instances()).is_none())
    }

    fn debts(&self, config: &Config) -> Vec<Debt> {
        let of = |p: Process| {
            self.site(config, p).inbox.iter().map(move |&(l, _)| Debt(p, Some(l))).chain([Debt(p, None)])
        };
        self.correct().flat_map(of).collect()
    }

    /// Takes `act` at its earliest sample in `forever`.
    fn act_forever(&self, vertex: &Vertex, act: Act) -> Result<Option<Vertex>, Halt> {
        self.spend(1)?;
        let dag = self.dag();
        let first = dag
            .next(vertex.last(), act.process)
            .max(Some(Sample::new(act.process, dag.recorded(act.process) + 1)));
        let sample = first.and_then(|first| dag.next_with(first, act.value)).ok_or_else(unsound)?;
        self.step(vertex, Move { sample, input: act.input })
    }

    /// Repeats a fair `lap` until a configuration comes back. That is a lasso if a process is stuck in it.
    fn close(
        &self,
        mut vertex: Vertex,
        lap: impl Fn(Vertex) -> Result<Option<Vertex>, Halt>,
    ) -> Result<Option<Lasso>, Halt> {
        let mut seen: HashMap<Config, usize> = HashMap::new();
        for _ in 0..MOST_LAPS {
            let moves = vertex.moves();
            if let Some(start) = seen.insert(vertex.config().clone(), moves.len()) {
                let lasso =
                    || Lasso { stem: self.spell(&moves[..start]), cycle: self.spell(&moves[start..]) };
                return Ok(self.is_stuck(vertex.config()).then(lasso));
            }
            let Some(next) = lap(vertex)? else { break };
            vertex = next;
        }
        Ok(None)
    }

    /// Receives the messages that the search forgot, since a fair run must.
    ///
    /// Such a receipt may act as a timeout, so it reads a value that the process reads in `cycle`.
    fn drain(&self, mut vertex: Vertex, cycle: &[Act]) -> Result<Vertex, Halt> {
        for &Act { process, value, .. } in
            self.correct().filter_map(|p| cycle.iter().find(|act| act.process == p))
        {
            let kept = &self.site(&self.in_tail(vertex.config()), process).inbox;
            let forgotten =
                self.site(vertex.config(), process).inbox.iter().filter(|&letter| !kept.contains(letter));
            for &(letter, copies) in forgotten {
                let act = Act { process, value, input: Input::Receive(letter) };
                for _ in 0..copies {
                    vertex = self.act_forever(&vertex, act)?.ok_or_else(unsound)?;
                }
            }
        }
        Ok(vertex)
    }

    fn explore(&self, screen: Option<&mut dyn Screen>) -> Result<Finding, Halt> {
        let (timed, dead) = (self.timed(), Visited::default());
        let search = Search {
            space: &timed,
            goal: timed.goal,
            packing: self.core.packing(),
            meter: &self.core.meter,
            dead: &dead,
        };
        search.run(&timed.node(self.root().config(), Position::ROOT), &mut { usize::MAX }, screen)
    }

    /// Every step in `forever` from a configuration, those that change nothing included.
    fn successors(&self, config: &Config) -> Result<Vec<(Act, Config)>, Halt> {
        let (sites, mut successors) = (&self.core.sites, Vec::new());
        for process in self.correct() {
            for &value in self.endless_values(process) {
                for edge in sites
                    .edges(process, config.sites[process.index()], value)?
                    .iter()
                    .filter(|e| e.fault.is_none())
                {
                    successors.push((
                        Act { process, value, input: edge.input },
                        self.in_tail(&sites.apply(config, process, edge)),
                    ));
                }
            }
        }
        Ok(successors)
    }

    /// The messages that some process can send again and again. Only they can be in flight on a fair cycle.
    fn recurring(&self, sites: &HashSet<(Process, SiteId)>) -> Result<HashSet<(Process, LetterId)>, Halt> {
        let (mut graph, mut nodes) = (DiGraph::new(), HashMap::new());
        let views = &self.core.place(Position::TAIL).views;
        for &(process, site) in sites {
            for &value in self.endless_values(process) {
                for edge in self.core.sites.edges(process, site, value)? {
                    let [from, to] = [site, self.core.forget(process, edge.next, views[process.index()])]
                        .map(|site| {
                            *nodes
                                .entry(self.core.sites.site(process, site).local)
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
        Ok(cyclic.flat_map(|edge| edge.weight().iter().copied()).collect())
    }

    /// The configurations that lie on a fair cycle, each with the number of its component.
    fn on_fair_cycles(&self, visited: &Visited) -> Result<HashMap<Config, usize>, Halt> {
        let each_stuck = |visitor: &mut dyn FnMut(Config)| {
            visited.for_each(&self.core.packing(), |node| {
                if self.is_stuck(&node.config) {
                    self.spend(0)?;
                    visitor(self.in_tail(&node.config));
                }
                Ok(())
            })
        };
        let mut sites = HashSet::new();
        each_stuck(&mut |config| {
            sites.extend(self.correct().map(|process| (process, config.sites[process.index()])))
        })?;
        let recurring = self.recurring(&sites)?;

        let (mut graph, mut nodes) = (DiGraph::<(), Act>::new(), HashMap::<Config, NodeIndex>::new());
        each_stuck(&mut |config| {
            if self.correct().all(|p| {
                self.site(&config, p).inbox.iter().all(|&(letter, _)| recurring.contains(&(p, letter)))
            }) {
                nodes.entry(config).or_insert_with(|| graph.add_node(()));
            }
        })?;
        for (config, &from) in &nodes {
            self.spend(1)?;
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
            .flat_map(|e| Debt::paid_by(e.weight()).map(|debt| (component[e.source().index()], debt)))
            .collect();
        let numbered = nodes.into_iter().map(|(config, node)| (config, component[node.index()]));
        Ok(numbered
            .filter(|(config, own)| self.debts(config).into_iter().all(|debt| paid.contains(&(*own, debt))))
            .collect())
    }

    /// A fair cycle through `start`.
    fn tour(&self, start: &Config, fair: &HashMap<Config, usize>) -> Result<Vec<Act>, Halt> {
        let (mut debts, mut cycle, mut here) = (self.debts(start), Vec::new(), start.clone());
        'legs: while !debts.is_empty() || here != *start {
            let (mut queue, mut seen) = (VecDeque::from([(here.clone(), Vec::new())]), HashSet::new());
            while let Some((config, way)) = queue.pop_front() {
                self.spend(1)?;
                for (act, next) in self
                    .successors(&config)?
                    .into_iter()
                    .filter(|(_, next)| fair.get(next) == fair.get(start))
                {
                    let (paid, way) = (Debt::paid_by(&act), [&way[..], &[act]].concat());
                    if paid.iter().any(|debt| debts.contains(debt)) || (debts.is_empty() && next == *start) {
                        debts.retain(|debt| !paid.contains(debt));
                        cycle.extend(way);
                        here = next;
                        continue 'legs;
                    }
                    if seen.insert(next.clone()) {
                        queue.push_back((next, way));
                    }
                }
            }
            return Err(unsound());
        }
        Ok(cycle)
    }
}
