//! From graphs to a [`Network`]: states that behave alike from here on become one node.

use bivalent_dag::{Process, ValueId};
use fixedbitset::FixedBitSet as Bits;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::graphs::{Graphs, State, Step};
use super::history::exclusions;
use super::{Deed, Edge, Fact, Lore, Network, Node, trimmed};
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

struct Condenser<'c> {
    states: &'c [State],
    promises: &'c Promises,
    /// The first of them are the processes' [ends](end), in order.
    nodes: Listing<Node>,
    /// For each state whose component is reached, its node.
    node_of: Vec<Option<u32>>,
    network: Network,
    /// The fact that the first process has crashed.
    crashes: Fact,
}

impl Network {
    pub(super) fn new(graphs: Graphs<'_, '_>, promises: &Promises) -> Result<Self, Abort> {
        let Graphs { system, views, states, facts, origins, sent_by, effects, sets, .. } = graphs;
        let (mut lores, exclusions) = (Vec::new(), exclusions(&origins, &sent_by));
        for ((&(from, deed), origin), excludes) in facts.items.iter().zip(origins).zip(exclusions) {
            let is_repeated = origin.beside.contains(lores.len());
            let (needs, prompts) = (origin.needs.unwrap_or_default(), origin.prompts);
            lores.push(Lore { from, deed, needs, excludes, prompts, is_repeated });
        }
        for from in system.processes().filter(|_| !promises.crashed_by.is_empty()) {
            let (needs, excludes) = Default::default();
            lores.push(Lore { from, deed: Deed::Crashes, needs, excludes, prompts: None, is_repeated: true });
        }
        let (nodes, locals) = Default::default();
        let values = views.iter().map(|&view| system.values(view).to_vec()).collect();
        let mut condenser = Condenser {
            states: &states,
            promises,
            nodes: Listing::default(),
            node_of: vec![None; states.len()],
            network: Self { nodes, locals, facts: lores, numbers: facts.numbers, effects, sets, values },
            crashes: facts.items.len() as Fact,
        };
        system.processes().for_each(|process| _ = condenser.nodes.number(end(process)));
        let all: Vec<u32> = (0..states.len() as u32).collect();
        // The components come with those that they lead to before them.
        for component in kosaraju_scc(&graph(&states, &all, |_| true)) {
            let mut members: Vec<u32> = component.into_iter().map(|state| state.index() as u32).collect();
            members.sort_unstable();
            system.meter.poll()?;
            condenser.component(&members);
        }
        let Condenser { nodes, node_of, network, .. } = condenser;
        let locals = states
            .into_iter()
            .zip(node_of)
            .filter_map(|(state, node)| Some((state.local, (node?, state.history?.may))));
        Ok(Self { nodes: nodes.items, locals: locals.collect(), ..network })
    }
}

/// The graph of `members`, which are sorted, with those of their steps that `keeps`.
fn graph(states: &[State], members: &[u32], keeps: impl Fn(&Step) -> bool) -> DiGraph<(), ()> {
    let mut graph = DiGraph::new();
    members.iter().for_each(|_| _ = graph.add_node(()));
    for (from, &state) in members.iter().enumerate() {
        let steps = states[state as usize].steps.iter().filter(|step| step.next != state && keeps(step));
        for to in steps.filter_map(|step| members.binary_search(&step.next).ok()) {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        }
    }
    graph
}

impl Condenser<'_> {
    /// Makes the nodes of states that lead to each other.
    fn component(&mut self, members: &[u32]) {
        let first = self.nodes.items.len() as u32;
        members.iter().zip(first..).for_each(|(&state, node)| self.node_of[state as usize] = Some(node));
        let mut nodes: Vec<Node> = members.iter().map(|&state| self.node(state)).collect();
        let (mut heeds, mut gives, mut absorbs) = (Bits::new(), Bits::new(), Bits::new());
        for &state in members {
            heeds.extend(
                self.states[state as usize].steps.iter().filter_map(|step| Some(step.received? as usize)),
            );
        }
        for edge in nodes.iter().flat_map(|node| &node.edges) {
            gives.extend(self.network.effects[edge.effect].iter().map(|&fact| fact as usize));
            if let Some(to) = edge.to.filter(|&to| to < first) {
                heeds.union_with(&self.nodes[to].heeds);
                gives.union_with(&self.nodes[to].gives);
            }
        }
        members.iter().zip(&mut nodes).for_each(|(&state, node)| self.add_doubles(node, state, &heeds));
        for edge in
            nodes.iter().flat_map(|node| &node.edges).filter(|edge| edge.to.is_none_or(|to| to >= first))
        {
            absorbs.extend(edge.needs.iter().map(|&fact| fact as usize));
        }
        let [heeds, gives, absorbs] = [heeds, gives, absorbs].map(|bits| trimmed(&bits));
        for (((node, &state), rests), rank) in
            nodes.into_iter().zip(members).zip(self.rests(members)).zip(0..)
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
            match members {
                [_] => self.node_of[state as usize] = Some(self.nodes.number(node)),
                _ => self.nodes.items.push(node),
            }
        }
    }

    /// Where `step` of `state` leads, as an edge has it.
    fn to(&self, state: u32, step: &Step) -> Option<u32> {
        match self.is_taken(step) {
            true => self.node_of[step.next as usize].filter(|_| step.next != state),
            false => Some(self.states[state as usize].process.index() as u32),
        }
    }

    /// A node with the edges of `state`, and no more.
    fn node(&mut self, state: u32) -> Node {
        let State { process, local, steps, .. } = &self.states[state as usize];
        let mut node = Node { client: local.client, ..end(*process) };
        for step in steps {
            let to = self.to(state, step);
            if to.is_some() || step.effect != 0 {
                self.add(&mut node, step, to);
            }
        }
        if !self.promises.crashed_by.is_empty() {
            let effect =
                self.network.effects.number([self.crashes + process.index() as Fact].into_iter().collect());
            let (to, values) = (Some(process.index() as u32), self.network.sets.number(Bits::new()));
            node.edges.push(Edge { to, input: None, needs: Default::default(), values, effect });
        }
        // The effect tells the two proposals apart.
        node.edges.sort_by_cached_key(|edge| (edge.needs.clone(), edge.to, edge.effect));
        node.edges.dedup_by(|later, kept| {
            let is_same = Edge { values: kept.values, ..later.clone() } == *kept;
            if is_same {
                let both = &self.network.sets[kept.values] | &self.network.sets[later.values];
                kept.values = self.network.sets.number(trimmed(&both));
            }
            is_same
        });
        node
    }

    /// Adds the receipts that do nothing, or what a timeout does. They matter only for a message that `heeds` has.
    fn add_doubles(&mut self, node: &mut Node, state: u32, heeds: &Bits) {
        let State { process, steps, ignores, echoes, .. } = &self.states[state as usize];
        let all = trimmed(&self.network.values[process.index()].iter().map(|value| value.index()).collect());
        let idle = Step {
            input: Input::Timeout,
            received: None,
            values: self.network.sets.number(all),
            next: state,
            effect: 0,
        };
        for (messages, &step) in echoes.iter().zip(steps).chain([(ignores, &idle)]) {
            for message in messages.intersection(heeds) {
                if let (Deed::Sends(_, letter), true) =
                    (self.network.facts[message].deed, self.is_taken(&step))
                {
                    let receipt =
                        Step { input: Input::Receive(letter), received: Some(message as Fact), ..step };
                    self.add(node, &receipt, self.to(state, &step));
                }
            }
        }
    }

    /// Whether a run can go on after `step`.
    fn is_taken(&self, step: &Step) -> bool {
        let first =
            self.network.effects[step.effect].first().map(|&fact| self.network.facts[fact as usize].deed);
        !matches!(first, Some(Deed::IsCut | Deed::Fails))
    }

    /// Adds an edge for `step`; if values tell of crashes, one for each least set of crashes that it can do with.
    fn add(&mut self, node: &mut Node, step: &Step, to: Option<u32>) {
        let needs = step.received.into_iter().collect();
        let edge = Edge { to, input: Some(step.input), needs, values: step.values, effect: step.effect };
        let crashed_by = |value: &ValueId| self.promises.crashed_by[value.index()];
        if self.promises.crashed_by.is_empty() {
            return node.edges.push(edge);
        }
        let values: Vec<ValueId> = self.network.members(node.process, step.values).collect();
        for crashed in values.iter().map(crashed_by) {
            if values.iter().map(crashed_by).all(|other| other == crashed || other & !crashed != 0) {
                let wider = values.iter().filter(|value| crashed_by(value) & crashed == crashed);
                let values = self.network.sets.number(trimmed(&wider.map(|value| value.index()).collect()));
                let crashes =
                    Process::all(self.network.values.len()).filter(|&process| crashed & bit(process) != 0);
                let needs = edge
                    .needs
                    .iter()
                    .copied()
                    .chain(crashes.map(|it| self.crashes + it.index() as Fact))
                    .collect();
                node.edges.push(Edge { needs, values, ..edge });
            }
        }
    }

    /// For each state of a component, its timeouts that lie on a cycle of settled values.
    fn rests(&mut self, members: &[u32]) -> Vec<Vec<(u32, u32)>> {
        let (sets, mut rests) = (&self.network.sets, vec![Vec::new(); members.len()]);
        let mut add = |settled: Option<&Bits>| {
            let keeps = |step: &Step| {
                self.is_taken(step) && settled.is_none_or(|it| !it.is_disjoint(&sets[step.values]))
            };
            let component =
                if members.len() == 1 { vec![0] } else { components(&graph(self.states, members, keeps)) };
            for (from, &state) in members.iter().enumerate() {
                let timeouts =
                    self.states[state as usize].steps.iter().take_while(|step| step.input == Input::Timeout);
                let is_cyclic = |step: &&Step| {
                    members.binary_search(&step.next).is_ok_and(|to| component[to] == component[from])
                };
                for step in timeouts.filter(|step| keeps(step)).filter(is_cyclic) {
                    let rest =
                        (trimmed(&(&sets[step.values] & settled.unwrap_or(&sets[step.values]))), step.effect);
                    if !rests[from].contains(&rest) {
                        rests[from].push(rest);
                    }
                }
            }
        };
        match members {
            _ if self.promises.settled.is_empty() => {}
            [_] => add(None),
            _ => self.promises.settled.iter().for_each(|settled| add(Some(settled))),
        }
        let mut number = |(values, effect)| (self.network.sets.number(values), effect);
        rests.into_iter().map(|own| own.into_iter().map(&mut number).collect()).collect()
    }
}

/// The node of a process that has crashed, or was cut.
fn end(process: Process) -> Node {
    let (edges, rests, heeds, defers, absorbs, gives) = Default::default();
    Node { process, client: Client::default(), rank: 0, edges, rests, heeds, defers, absorbs, gives }
}
