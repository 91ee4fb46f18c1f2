//! From graphs to a [`Network`]: states that behave alike from here on become one node.

use bivalent_dag::{Process, ValueId};
use fixedbitset::FixedBitSet as Bits;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rayon::prelude::*;
use smallvec::smallvec;

use super::graphs::{Graphs, State, Step};
use super::history::exclusions;
use super::{Deed, Edge, Fact, FactInfo, Network, Node, trimmed};
use crate::budget::Bulk;
use crate::class::{Mask, bit};
use crate::halt::Abort;
use crate::search::components;
use crate::store::Listing;
use crate::system::{Client, Input};

/// What a class of detectors adds to the graphs.
#[derive(Default)]
pub(super) struct Promises {
    /// For each value, by the index of its id, the processes that have crashed when it is read. Empty if none has.
    pub(super) crashed_by: Vec<Mask>,
    /// Each set of values that a history can settle on.
    pub(super) settled: Vec<Bits>,
}

/// The nodes of one process, numbered from 0, which is its [`end`].
struct Condenser<'c> {
    states: &'c [State],
    promises: &'c Promises,
    network: &'c Network,
    nodes: Listing<Node>,
    /// Those of the network, and then its own.
    sets: Listing<Bits>,
    /// For each state whose component is reached, its node.
    node_of: Vec<Option<u32>>,
}

impl Network {
    pub(super) fn new(graphs: Graphs<'_, '_>, promises: &Promises) -> Result<Self, Abort> {
        let Graphs {
            system,
            views,
            limits,
            mut states,
            facts: numbers,
            origins,
            sent_by,
            mut effects,
            sets,
            ..
        } = graphs;
        let (mut facts, exclusions) = (Vec::new(), exclusions(&origins, &sent_by));
        for ((&(from, deed), origin), excludes) in numbers.iter().zip(origins).zip(exclusions) {
            let is_repeated = origin.beside.contains(facts.len());
            let (needs, prompts) = (origin.needs.unwrap_or_default(), origin.prompts);
            facts.push(FactInfo {
                from,
                deed,
                needs,
                excludes,
                prompts,
                is_repeated,
            });
        }
        for from in system
            .processes()
            .filter(|_| !promises.crashed_by.is_empty())
        {
            let (needs, excludes) = Default::default();
            effects.number(smallvec![facts.len() as Fact]);
            facts.push(FactInfo {
                from,
                deed: Deed::Crashes,
                needs,
                excludes,
                prompts: None,
                is_repeated: true,
            });
        }
        let nodes = Bulk::new(Vec::new(), &system.meter);
        let locals = Bulk::new(Default::default(), &system.meter);
        let values = views
            .iter()
            .map(|&view| system.values(view).to_vec())
            .collect();
        let mut network = Self {
            nodes,
            locals,
            facts,
            numbers,
            effects,
            sets,
            values,
        };

        let condense = |index: usize| {
            let (process, node_of) = (Process::new(index), vec![None; states.len()]);
            let (nodes, sets) = (Listing::default(), network.sets.clone());
            let mut condenser = Condenser {
                states: &states,
                promises,
                network: &network,
                nodes,
                sets,
                node_of,
            };
            condenser.nodes.number(end(process));
            let own: Vec<u32> = (0..states.len() as u32)
                .filter(|&it| states[it as usize].process == process)
                .collect();
            // The components come with those that they lead to before them.
            for component in kosaraju_scc(&graph(&states, &own, |_| true)) {
                let mut members: Vec<u32> = component
                    .into_iter()
                    .map(|state| own[state.index()])
                    .collect();
                members.sort_unstable();
                system.meter.poll()?;
                condenser.component(&members);
            }
            let local = |&number: &u32| {
                let State { local, history, .. } = &states[number as usize];
                Some((
                    *local,
                    condenser.node_of[number as usize]?,
                    history.as_ref()?.may.clone(),
                ))
            };
            let locals: Vec<_> = own.iter().filter_map(local).collect();
            Ok((condenser.nodes.into_vec(), condenser.sets, locals))
        };
        let parts: Vec<Result<_, Abort>> = (0..views.len())
            .into_par_iter()
            .with_max_len(1)
            .map(condense)
            .collect();
        if parts.iter().all(Result::is_ok) {
            std::mem::take(&mut *states)
                .into_par_iter()
                .with_min_len(limits.batch)
                .for_each(drop);
        }
        for part in parts {
            let (nodes, sets, locals) = part?;
            let first = network.add(nodes, &sets);
            network.locals.extend(
                locals
                    .into_iter()
                    .map(|(local, node, may)| (local, (first + node, may))),
            );
        }
        Ok(network)
    }

    /// Adds the nodes of one process, whose edges name `sets`, and returns the number of the first.
    fn add(&mut self, mut nodes: Vec<Node>, sets: &Listing<Bits>) -> u32 {
        let (first, sets): (_, Vec<u32>) = (
            self.nodes.len() as u32,
            sets.iter().map(|set| self.sets.number_of(set)).collect(),
        );
        for Node { edges, rests, .. } in &mut nodes {
            rests
                .iter_mut()
                .for_each(|(values, _)| *values = sets[*values as usize]);
            for Edge { to, values, .. } in edges {
                (*to, *values) = (to.map(|to| first + to), sets[*values as usize]);
            }
        }
        self.nodes.append(&mut nodes);
        first
    }

    /// The fact that `process` has crashed, if the values tell of crashes.
    fn crash(&self, process: Process) -> Fact {
        (self.numbers.len() + process.index()) as Fact
    }
}

/// The graph of `members`, which are sorted, with those of their steps that `keeps`.
fn graph(states: &[State], members: &[u32], keeps: impl Fn(&Step) -> bool) -> DiGraph<(), ()> {
    let mut graph = DiGraph::new();
    members.iter().for_each(|_| _ = graph.add_node(()));
    for (from, &state) in members.iter().enumerate() {
        let steps = states[state as usize]
            .steps
            .iter()
            .filter(|step| step.next != state && keeps(step));
        for to in steps.filter_map(|step| members.binary_search(&step.next).ok()) {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        }
    }
    graph
}

impl Condenser<'_> {
    /// Makes the nodes of states that lead to each other.
    fn component(&mut self, members: &[u32]) {
        let first = self.nodes.len() as u32;
        members
            .iter()
            .zip(first..)
            .for_each(|(&state, node)| self.node_of[state as usize] = Some(node));
        let mut nodes: Vec<Node> = members.iter().map(|&state| self.node(state)).collect();
        let (mut heeds, mut gives, mut absorbs) = (Bits::new(), Bits::new(), Bits::new());
        for &state in members {
            heeds.extend(
                self.states[state as usize]
                    .steps
                    .iter()
                    .filter_map(|step| Some(step.received? as usize)),
            );
        }
        for edge in nodes.iter().flat_map(|node| &node.edges) {
            gives.extend(
                self.network.effects[edge.effect]
                    .iter()
                    .map(|&fact| fact as usize),
            );
            if let Some(to) = edge.to.filter(|&to| to < first) {
                heeds.union_with(&self.nodes[to].heeds);
                gives.union_with(&self.nodes[to].gives);
            }
        }
        members
            .iter()
            .zip(&mut nodes)
            .for_each(|(&state, node)| self.add_doubles(node, state, &heeds));
        for edge in nodes
            .iter()
            .flat_map(|node| &node.edges)
            .filter(|edge| edge.to.is_none_or(|to| to >= first))
        {
            absorbs.extend(edge.needs.iter().map(|&fact| fact as usize));
        }
        let [heeds, gives, absorbs] = [heeds, gives, absorbs].map(|bits| trimmed(&bits));
        for (((node, &state), rests), rank) in nodes
            .into_iter()
            .zip(members)
            .zip(self.rests(members))
            .zip(0..)
        {
            let defers = trimmed(&(&self.states[state as usize].defers & &heeds));
            let node = Node {
                rank,
                rests,
                defers,
                heeds: heeds.clone(),
                gives: gives.clone(),
                absorbs: absorbs.clone(),
                ..node
            };
            // Each of several members is new, since it has an edge to another.
            self.node_of[state as usize] = Some(self.nodes.number(node));
        }
    }

    /// Where `step` of `state` leads, as an edge has it.
    fn to(&self, state: u32, step: &Step) -> Option<u32> {
        match self.is_taken(step) {
            true => self.node_of[step.next as usize].filter(|_| step.next != state),
            false => Some(0),
        }
    }

    /// A node with the edges of `state`, and no more.
    fn node(&mut self, state: u32) -> Node {
        let State {
            process,
            local,
            steps,
            ..
        } = &self.states[state as usize];
        let mut node = Node {
            client: local.client,
            ..end(*process)
        };
        for step in steps {
            let to = self.to(state, step);
            if to.is_some() || step.effect != 0 {
                self.add(&mut node, step, to);
            }
        }
        if !self.promises.crashed_by.is_empty() {
            let effect = self
                .network
                .effects
                .find(&smallvec![self.network.crash(*process)]);
            let (effect, values) = (
                effect.expect("every crash has its effect"),
                self.sets.number(Bits::new()),
            );
            node.edges.push(Edge {
                to: Some(0),
                input: None,
                needs: Default::default(),
                values,
                effect,
            });
        }
        // The effect tells the two proposals apart.
        node.edges
            .sort_by(|a, b| (&a.needs, a.to, a.effect).cmp(&(&b.needs, b.to, b.effect)));
        node.edges.dedup_by(|later, kept| {
            let is_same = Edge {
                values: kept.values,
                ..later.clone()
            } == *kept;
            if is_same {
                let both = &self.sets[kept.values] | &self.sets[later.values];
                kept.values = self.sets.number(trimmed(&both));
            }
            is_same
        });
        node
    }

    /// Adds the receipts that do nothing, or what a timeout does. They matter only for a message that `heeds` has.
    fn add_doubles(&mut self, node: &mut Node, state: u32, heeds: &Bits) {
        let State {
            process,
            steps,
            ignores,
            echoes,
            ..
        } = &self.states[state as usize];
        let all = trimmed(
            &self.network.values[process.index()]
                .iter()
                .map(|value| value.index())
                .collect(),
        );
        let idle = Step {
            input: Input::Timeout,
            received: None,
            values: self.sets.number(all),
            next: state,
            effect: 0,
        };
        for (messages, &step) in echoes.iter().zip(steps).chain([(ignores, &idle)]) {
            for message in messages.intersection(heeds) {
                if let (Deed::Sends(_, letter), true) =
                    (self.network.facts[message].deed, self.is_taken(&step))
                {
                    let receipt = Step {
                        input: Input::Receive(letter),
                        received: Some(message as Fact),
                        ..step
                    };
                    self.add(node, &receipt, self.to(state, &step));
                }
            }
        }
    }

    /// Whether a run can go on after `step`.
    fn is_taken(&self, step: &Step) -> bool {
        let first = self.network.effects[step.effect]
            .first()
            .map(|&fact| self.network.facts[fact as usize].deed);
        !matches!(first, Some(Deed::Stops(_) | Deed::Fails))
    }

    /// Adds an edge for `step`; if values tell of crashes, one for each least set of crashes that it can do with.
    fn add(&mut self, node: &mut Node, step: &Step, to: Option<u32>) {
        let needs = step.received.into_iter().collect();
        let edge = Edge {
            to,
            input: Some(step.input),
            needs,
            values: step.values,
            effect: step.effect,
        };
        let crashed_by = |value: &ValueId| self.promises.crashed_by[value.index()];
        if self.promises.crashed_by.is_empty() {
            return node.edges.push(edge);
        }
        let values: Vec<ValueId> = self.network.members(node.process, step.values).collect();
        for crashed in values.iter().map(crashed_by) {
            if values
                .iter()
                .map(crashed_by)
                .all(|other| other == crashed || other & !crashed != 0)
            {
                let wider = values
                    .iter()
                    .filter(|value| crashed_by(value) & crashed == crashed);
                let values = self
                    .sets
                    .number(trimmed(&wider.map(|value| value.index()).collect()));
                let crashes = Process::all(self.network.values.len())
                    .filter(|&process| crashed & bit(process) != 0);
                let needs = edge
                    .needs
                    .iter()
                    .copied()
                    .chain(crashes.map(|it| self.network.crash(it)))
                    .collect();
                node.edges.push(Edge {
                    needs,
                    values,
                    ..edge
                });
            }
        }
    }

    /// For each state of a component, its timeouts that lie on a cycle of settled values.
    fn rests(&mut self, members: &[u32]) -> Vec<Vec<(u32, u32)>> {
        let (sets, mut rests) = (&self.sets, vec![Vec::new(); members.len()]);
        let mut add = |settled: Option<&Bits>| {
            let keeps = |step: &Step| {
                self.is_taken(step) && settled.is_none_or(|it| !it.is_disjoint(&sets[step.values]))
            };
            let component = if members.len() == 1 {
                vec![0]
            } else {
                components(&graph(self.states, members, keeps))
            };
            for (from, &state) in members.iter().enumerate() {
                let timeouts = self.states[state as usize]
                    .steps
                    .iter()
                    .take_while(|step| step.input == Input::Timeout);
                let is_cyclic = |step: &&Step| {
                    members
                        .binary_search(&step.next)
                        .is_ok_and(|to| component[to] == component[from])
                };
                for step in timeouts.filter(|step| keeps(step)).filter(is_cyclic) {
                    let rest = (
                        trimmed(&(&sets[step.values] & settled.unwrap_or(&sets[step.values]))),
                        step.effect,
                    );
                    if !rests[from].contains(&rest) {
                        rests[from].push(rest);
                    }
                }
            }
        };
        match members {
            _ if self.promises.settled.is_empty() => {}
            [_] => add(None),
            _ => self
                .promises
                .settled
                .iter()
                .for_each(|settled| add(Some(settled))),
        }
        let mut number = |(values, effect)| (self.sets.number(values), effect);
        rests
            .into_iter()
            .map(|own| own.into_iter().map(&mut number).collect())
            .collect()
    }
}

/// The node of a process that has crashed, or was cut.
fn end(process: Process) -> Node {
    let (edges, rests, heeds, defers, absorbs, gives) = Default::default();
    Node {
        process,
        client: Client::default(),
        rank: 0,
        edges,
        rests,
        heeds,
        defers,
        absorbs,
        gives,
    }
}
