//! Turns a complete [`Exploration`] into [`LocalGraphs`], merging states that behave alike.
//!
//! The strongly connected components are taken in reverse topological order, and each node is
//! hash-consed. So two states become one node if their edges lead to the same nodes.

use bivalent_dag::{Process, ValueId};
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rayon::prelude::*;
use smallvec::{SmallVec, smallvec};

use super::dataflow::Dataflow;
use super::explore::{Exploration, State, Step};
use super::graph::{
    Action, Edge, Fact, FactInfo, FactKey, IdleLoop, LocalGraphs, Location, NO_EFFECT, Node,
    trimmed, value_set,
};
use crate::budget::{Bulk, Meter};
use crate::class::{Mask, bit};
use crate::halt::Abort;
use crate::search::components;
use crate::store::Listing;
use crate::system::{Input, Local};

/// The number of [`Node::sink`] among the nodes of one process.
const SINK: u32 = 0;

/// What the graphs need to know of a class of detectors. The default is for a question without one.
#[derive(Default)]
pub(super) struct ClassInfo {
    /// For each value, by the index of its id, the processes that have crashed when it is read.
    /// Empty if no value implies a crash.
    pub(super) crashed_by: Vec<Mask>,
    /// Each set of values that a history can settle on.
    pub(super) settled: Vec<Bits>,
}

impl ClassInfo {
    fn implies_crashes(&self) -> bool {
        !self.crashed_by.is_empty()
    }
}

/// The graph of one process, with its own numbers for nodes and for sets of values.
struct ProcessGraph {
    nodes: Vec<Node>,
    value_sets: Listing<Bits>,
    locations: Vec<(Local, Location)>,
}

impl LocalGraphs {
    pub(super) fn new(exploration: Exploration<'_, '_>, class: &ClassInfo) -> Result<Self, Abort> {
        let system = exploration.system;
        let views = exploration.views;
        let mut states = exploration.states;
        let mut graphs = Self {
            nodes: Bulk::new(Vec::new(), &system.meter),
            locations: Bulk::new(HashMap::default(), &system.meter),
            facts: fact_infos(&exploration.facts, exploration.dataflow),
            fact_numbers: exploration.facts,
            effects: exploration.effects,
            value_sets: exploration.value_sets,
            values: views.iter().map(|&it| system.values(it).to_vec()).collect(),
        };
        if class.implies_crashes() {
            for process in system.processes() {
                graphs.add_crash_fact(process);
            }
        }
        let parts: Vec<Result<ProcessGraph, Abort>> = (0..views.len())
            .into_par_iter()
            .with_max_len(1)
            .map(|it| Minimizer::new(Process::new(it), &states, class, &graphs).run(&system.meter))
            .collect();
        if parts.iter().all(Result::is_ok) {
            // Freeing millions of states takes long enough to share among the threads.
            let states = std::mem::take(&mut *states);
            states
                .into_par_iter()
                .with_min_len(exploration.limits.batch)
                .for_each(drop);
        }
        for part in parts {
            graphs.append(part?);
        }
        Ok(graphs)
    }

    fn add_crash_fact(&mut self, process: Process) {
        self.effects.number(smallvec![self.facts.len() as Fact]);
        self.facts.push(FactInfo {
            from: process,
            action: Action::Crashes,
            requires: Bits::new(),
            excludes: Bits::new(),
            triggers: None,
            is_repeated: true,
        });
    }

    /// Adds the graph of one process, and renumbers its nodes and sets of values.
    fn append(&mut self, mut part: ProcessGraph) {
        let offset = self.nodes.len() as u32;
        let mut set_numbers = Vec::with_capacity(part.value_sets.len());
        for set in part.value_sets.iter() {
            let number = self.value_sets.number_of(set);
            set_numbers.push(number);
        }
        for node in &mut part.nodes {
            for idle_loop in &mut node.idle_loops {
                idle_loop.values = set_numbers[idle_loop.values as usize];
            }
            for edge in &mut node.edges {
                edge.to = edge.to.map(|to| offset + to);
                edge.values = set_numbers[edge.values as usize];
            }
        }
        for (_, location) in &mut part.locations {
            location.node += offset;
        }
        self.nodes.append(&mut part.nodes);
        self.locations.extend(part.locations);
    }
}

fn fact_infos(keys: &Listing<FactKey>, dataflow: Dataflow) -> Vec<FactInfo> {
    let exclusions = dataflow.exclusions();
    let mut infos = Vec::new();
    for (fact, (summary, excludes)) in dataflow.facts.into_iter().zip(exclusions).enumerate() {
        let FactKey { from, action } = keys[fact as Fact];
        infos.push(FactInfo {
            from,
            action,
            requires: summary.requires.unwrap_or_default(),
            excludes,
            triggers: summary.triggers,
            is_repeated: summary.may_follow.contains(fact),
        });
    }
    infos
}

/// The graph of the states `members`, which are sorted, with the steps that are `kept`.
fn subgraph(states: &[State], members: &[u32], kept: impl Fn(&Step) -> bool) -> DiGraph<(), ()> {
    let mut graph = DiGraph::new();
    for _ in members {
        graph.add_node(());
    }
    for (from, &state) in members.iter().enumerate() {
        for step in &states[state as usize].steps {
            if step.next != state
                && kept(step)
                && let Ok(to) = members.binary_search(&step.next)
            {
                graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
            }
        }
    }
    graph
}

/// An [`IdleLoop`] whose set of values has no number yet.
#[derive(Clone, PartialEq)]
struct CyclicTimeout {
    values: Bits,
    effect: u32,
}

/// Builds the [`ProcessGraph`] of one process.
struct Minimizer<'m> {
    process: Process,
    states: &'m [State],
    class: &'m ClassInfo,
    graphs: &'m LocalGraphs,
    nodes: Listing<Node>,
    /// Those of `graphs`, and then its own.
    value_sets: Listing<Bits>,
    /// The node of each state whose component has been reached.
    node_of: Vec<Option<u32>>,
}

impl<'m> Minimizer<'m> {
    fn new(
        process: Process,
        states: &'m [State],
        class: &'m ClassInfo,
        graphs: &'m LocalGraphs,
    ) -> Self {
        let mut nodes = Listing::default();
        nodes.number(Node::sink(process));
        Self {
            process,
            states,
            class,
            graphs,
            nodes,
            value_sets: graphs.value_sets.clone(),
            node_of: vec![None; states.len()],
        }
    }

    fn run(mut self, meter: &Meter) -> Result<ProcessGraph, Abort> {
        let own: Vec<u32> = (0..self.states.len() as u32)
            .filter(|&state| self.states[state as usize].process == self.process)
            .collect();
        // A component comes after all those that it leads to.
        for component in kosaraju_scc(&subgraph(self.states, &own, |_| true)) {
            let mut members: Vec<u32> = component.into_iter().map(|it| own[it.index()]).collect();
            members.sort_unstable();
            meter.poll()?;
            self.add_component(&members);
        }
        let mut locations = Vec::new();
        for number in own {
            let state = &self.states[number as usize];
            if let Some(node) = self.node_of[number as usize]
                && let Some(summary) = &state.summary
            {
                let past = summary.may.clone();
                locations.push((state.local, Location { node, past }));
            }
        }
        Ok(ProcessGraph {
            nodes: self.nodes.into_vec(),
            value_sets: self.value_sets,
            locations,
        })
    }

    /// Makes the nodes of one strongly connected component.
    fn add_component(&mut self, members: &[u32]) {
        // Edges within the component need the numbers that its nodes will get.
        let first = self.nodes.len() as u32;
        for (&state, node) in members.iter().zip(first..) {
            self.node_of[state as usize] = Some(node);
        }
        let mut nodes = Vec::with_capacity(members.len());
        for &state in members {
            let node = self.node_with_edges(state);
            nodes.push(node);
        }

        let mut receivable = Bits::new();
        for &state in members {
            for step in &self.states[state as usize].steps {
                if let Some(message) = step.received {
                    receivable.grow_and_insert(message as usize);
                }
            }
        }
        let mut producible = Bits::new();
        for edge in nodes.iter().flat_map(|node| &node.edges) {
            producible.extend(self.graphs.produced_by(edge));
            if let Some(to) = edge.to
                && to < first
            {
                receivable.union_with(&self.nodes[to].receivable);
                producible.union_with(&self.nodes[to].producible);
            }
        }
        for (&state, node) in members.iter().zip(&mut nodes) {
            self.add_wasted_receipts(node, state, &receivable);
        }
        let mut received_on_cycle = Bits::new();
        for edge in nodes.iter().flat_map(|node| &node.edges) {
            if edge.to.is_none_or(|to| to >= first) {
                received_on_cycle.extend(edge.requires.iter().map(|&fact| fact as usize));
            }
        }

        let receivable = trimmed(&receivable);
        let producible = trimmed(&producible);
        let received_on_cycle = trimmed(&received_on_cycle);
        let cyclic_timeouts = self.cyclic_timeouts(members);
        for (rank, (mut node, timeouts)) in nodes.into_iter().zip(cyclic_timeouts).enumerate() {
            let state = members[rank] as usize;
            node.rank = rank as u32;
            node.idle_loops = self.idle_loops(timeouts);
            node.deferred = trimmed(&(&self.states[state].deferred & &receivable));
            node.receivable = receivable.clone();
            node.producible = producible.clone();
            node.received_on_cycle = received_on_cycle.clone();
            // Only a component of one state can equal an earlier node. In a larger one each node
            // has an edge to a new number, so it does get the number that was reserved for it.
            let number = self.nodes.number(node);
            self.node_of[state] = Some(number);
        }
    }

    /// Whether a run can go on after `step`.
    fn continues(&self, step: &Step) -> bool {
        let first = self.graphs.effects[step.effect].first();
        let action = first.map(|&fact| self.graphs.facts[fact as usize].action);
        !matches!(action, Some(Action::Stops(_) | Action::Fails))
    }

    /// The [`Edge::to`] of `step` from `state`.
    fn target(&self, state: u32, step: &Step) -> Option<u32> {
        if !self.continues(step) {
            Some(SINK)
        } else if step.next == state {
            None
        } else {
            self.node_of[step.next as usize]
        }
    }

    /// A node with the edges of `state`, whose other fields are still empty.
    fn node_with_edges(&mut self, state: u32) -> Node {
        let State { local, steps, .. } = &self.states[state as usize];
        let mut node = Node::sink(self.process);
        node.client = local.client;
        for step in steps {
            let to = self.target(state, step);
            if to.is_some() || step.effect != NO_EFFECT {
                self.add_edges(&mut node, step, to);
            }
        }
        if self.class.implies_crashes() {
            let crash = self.crash_edge();
            node.edges.push(crash);
        }
        self.normalize(&mut node.edges);
        node
    }

    fn crash_edge(&mut self) -> Edge {
        let crash = self.graphs.crash(self.process);
        let effect = self.graphs.effects.find(&smallvec![crash]);
        let values = self.value_sets.number(Bits::new());
        Edge {
            to: Some(SINK),
            input: None,
            requires: SmallVec::new(),
            values,
            effect: effect.expect("every crash has its effect"),
        }
    }

    /// Sorts `edges` and merges those that differ only in their values, so that nodes that behave
    /// alike compare equal.
    fn normalize(&mut self, edges: &mut Vec<Edge>) {
        // The input is not in the key, since the effect tells the proposals apart.
        edges.sort_by(|a, b| (&a.requires, a.to, a.effect).cmp(&(&b.requires, b.to, b.effect)));
        let mut kept = 0;
        for index in 0..edges.len() {
            if kept > 0 && differ_only_in_values(&edges[kept - 1], &edges[index]) {
                let sets = &self.value_sets;
                let union = &sets[edges[kept - 1].values] | &sets[edges[index].values];
                edges[kept - 1].values = self.value_sets.number(trimmed(&union));
            } else {
                edges.swap(kept, index);
                kept += 1;
            }
        }
        edges.truncate(kept);
    }

    /// Adds the receipts that do nothing, or what a timeout does. All that they add is to use up
    /// their message, so they matter only for one that is still `receivable`.
    fn add_wasted_receipts(&mut self, node: &mut Node, state: u32, receivable: &Bits) {
        let source = &self.states[state as usize];
        let readable = &self.graphs.values[self.process.index()];
        let all_values = self.value_sets.number(value_set(readable.iter().copied()));
        let stutter = Step {
            input: Input::Timeout,
            received: None,
            values: all_values,
            next: state,
            effect: NO_EFFECT,
        };
        let like_timeouts = source.like_timeout.iter().zip(&source.steps);
        for (messages, step) in like_timeouts.chain([(&source.ignored, &stutter)]) {
            for message in messages.intersection(receivable) {
                if let Action::Sends(_, letter) = self.graphs.facts[message].action
                    && self.continues(step)
                {
                    let receipt = Step {
                        input: Input::Receive(letter),
                        received: Some(message as Fact),
                        ..*step
                    };
                    self.add_edges(node, &receipt, self.target(state, step));
                }
            }
        }
    }

    /// Adds an edge for `step`. If values imply crashes, it adds one for each minimal set of
    /// crashes among the values of the step, which requires those crashes.
    fn add_edges(&mut self, node: &mut Node, step: &Step, to: Option<u32>) {
        let edge = Edge {
            to,
            input: Some(step.input),
            requires: step.received.into_iter().collect(),
            values: step.values,
            effect: step.effect,
        };
        if !self.class.implies_crashes() {
            node.edges.push(edge);
            return;
        }
        let crashed_by = |value: &ValueId| self.class.crashed_by[value.index()];
        let is_subset = |small: Mask, large: Mask| small & !large == 0;
        let values: Vec<ValueId> = self.graphs.values_in(self.process, step.values).collect();
        for crashed in values.iter().map(crashed_by) {
            let mut others = values.iter().map(crashed_by);
            if others.any(|other| other != crashed && is_subset(other, crashed)) {
                continue;
            }
            let supersets = values
                .iter()
                .filter(|it| is_subset(crashed, crashed_by(it)));
            let mut variant = edge.clone();
            variant.values = self.value_sets.number(value_set(supersets.copied()));
            for process in Process::all(self.graphs.values.len()) {
                if crashed & bit(process) != 0 {
                    variant.requires.push(self.graphs.crash(process));
                }
            }
            node.edges.push(variant);
        }
    }

    /// For each state of a component, its timeouts that lie on a cycle of settled values.
    fn cyclic_timeouts(&self, members: &[u32]) -> Vec<Vec<CyclicTimeout>> {
        let mut found = vec![Vec::new(); members.len()];
        // A self-loop needs no other step, so one pass serves for every set of settled values.
        if members.len() == 1 && !self.class.settled.is_empty() {
            self.find_cyclic_timeouts(members, None, &mut found);
        } else {
            for settled in &self.class.settled {
                self.find_cyclic_timeouts(members, Some(settled), &mut found);
            }
        }
        found
    }

    /// Adds to `found` those for one set of `settled` values, or for any values.
    fn find_cyclic_timeouts(
        &self,
        members: &[u32],
        settled: Option<&Bits>,
        found: &mut [Vec<CyclicTimeout>],
    ) {
        let is_enabled = |step: &Step| {
            self.continues(step)
                && settled.is_none_or(|it| !it.is_disjoint(&self.value_sets[step.values]))
        };
        let component_of = if members.len() == 1 {
            vec![0]
        } else {
            components(&subgraph(self.states, members, is_enabled))
        };
        for (from, &state) in members.iter().enumerate() {
            for step in self.states[state as usize].timeouts() {
                if is_enabled(step)
                    && let Ok(to) = members.binary_search(&step.next)
                    && component_of[to] == component_of[from]
                {
                    let values = &self.value_sets[step.values];
                    let timeout = CyclicTimeout {
                        values: trimmed(&(values & settled.unwrap_or(values))),
                        effect: step.effect,
                    };
                    if !found[from].contains(&timeout) {
                        found[from].push(timeout);
                    }
                }
            }
        }
    }

    fn idle_loops(&mut self, timeouts: Vec<CyclicTimeout>) -> Vec<IdleLoop> {
        let mut idle_loops = Vec::with_capacity(timeouts.len());
        for CyclicTimeout { values, effect } in timeouts {
            let values = self.value_sets.number(values);
            idle_loops.push(IdleLoop { values, effect });
        }
        idle_loops
    }
}

fn differ_only_in_values(a: &Edge, b: &Edge) -> bool {
    a.to == b.to && a.input == b.input && a.requires == b.requires && a.effect == b.effect
}
