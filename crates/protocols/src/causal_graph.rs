//! The causality graph of Algorithm 5, and the promotion sequence that is built from it.

use std::collections::BTreeMap;

use bivalent_dag::Process;
use bivalent_model::{Datum, Sequence};
use serde::Serialize;

/// The paper's `CG_i`: for each process, the nodes `[m, C(m)]` that it broadcast, in order.
///
/// Any two graphs hold prefixes of the same chains, so a copy or a union costs one pointer for each process.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct CausalGraph(Vec<Sequence>);

impl CausalGraph {
    /// The empty graph.
    pub fn new(processes: usize) -> Self {
        Self(vec![Sequence::new(); processes])
    }

    /// `UpdateCG(m, C(m))`.
    pub fn add(&mut self, origin: Process, message: &Datum, after: &[Datum]) {
        self.0[origin.index()].push(Datum::list([
            message.clone(),
            Datum::list(after.iter().cloned()),
        ]));
    }

    /// `UnionCG(CG_j)` at the process `me`.
    ///
    /// In no run does another know more of its chain than it does. A search that lists local states also tries the
    /// messages of other runs, and would see that chain grow without end if it were taken in.
    pub(crate) fn union(&mut self, other: &Self, me: Process) {
        for (origin, (own, theirs)) in self.0.iter_mut().zip(&other.0).enumerate() {
            if origin != me.index() && theirs.len() > own.len() {
                *own = theirs.clone();
            }
        }
    }

    /// Whether that union would add nothing.
    pub(crate) fn includes(&self, other: &Self, me: Process) -> bool {
        let mut chains = self.0.iter().zip(&other.0).enumerate();
        chains.all(|(origin, (own, theirs))| origin == me.index() || theirs.len() <= own.len())
    }

    /// The message that `origin` broadcast after `count` others, and what it depends on.
    fn node(&self, origin: usize, count: usize) -> Option<(&Datum, &Sequence)> {
        let node = self.0[origin].get(count)?.as_sequence()?;
        Some((node.get(0)?, node.get(1)?.as_sequence()?))
    }
}

/// The paper's `promote_i`, with the indexes that let it grow in time for the new messages alone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Promotion {
    pub(crate) sequence: Sequence,
    places: BTreeMap<Datum, usize>,
    /// How many nodes of each chain of the graph it has taken in.
    taken: Vec<usize>,
}

impl Promotion {
    pub(crate) fn new(processes: usize) -> Self {
        Self {
            sequence: Sequence::new(),
            places: BTreeMap::new(),
            taken: vec![0; processes],
        }
    }

    pub(crate) fn covers(&self, graph: &CausalGraph) -> bool {
        self.taken
            .iter()
            .zip(&graph.0)
            .all(|(&taken, chain)| taken == chain.len())
    }

    /// `UpdatePromote()`, but a message waits until all that it depends on have come with their own edges.
    pub(crate) fn update(&mut self, graph: &CausalGraph) {
        if self.is_stuck(graph) {
            return;
        }
        while let Some(origin) = (0..self.taken.len()).find(|&origin| self.is_ready(graph, origin))
        {
            if let Some((message, _)) = graph.node(origin, self.taken[origin]) {
                self.append(message);
            }
            self.taken[origin] += 1;
        }
    }

    /// Moves `front` to the front, and keeps the order of the rest. Both start with the same `shared` messages.
    ///
    /// `front` is a prefix of some promotion, so it holds all that its messages depend on, and causal order is kept.
    pub(crate) fn rebase(&mut self, shared: usize, front: &Sequence) {
        let old = std::mem::replace(&mut self.sequence, front.clone());
        old.iter_from(shared)
            .for_each(|message| _ = self.places.remove(message));
        self.places
            .extend(front.iter_from(shared).cloned().zip(shared..));
        old.iter_from(shared)
            .for_each(|message| self.append(message));
    }

    /// `UpdatePromote()` as published: the far end of an edge is a node like any other, though its own edges
    /// may be on their way.
    pub(crate) fn update_without_waiting(&mut self, graph: &CausalGraph) {
        self.update(graph);
        while let Some(bare) = self.bare_node(graph).filter(|_| !self.is_stuck(graph)) {
            self.append(bare);
            self.update(graph);
        }
    }

    /// Whether a message already has a place that is not after all its dependencies. `UpdatePromote()` then has
    /// no sequence to choose, for ever. With distinct messages that wait, this cannot happen.
    fn is_stuck(&self, graph: &CausalGraph) -> bool {
        self.taken.iter().enumerate().any(|(origin, &taken)| {
            let is_placed = graph
                .node(origin, taken)
                .is_some_and(|(message, _)| self.places.contains_key(message));
            is_placed && !self.is_ready(graph, origin)
        })
    }

    /// Whether the next node of a chain can follow all that it depends on.
    fn is_ready(&self, graph: &CausalGraph, origin: usize) -> bool {
        graph
            .node(origin, self.taken[origin])
            .is_some_and(|(message, after)| {
                let place = self.places.get(message).unwrap_or(&usize::MAX);
                after.iter().all(|cause| {
                    self.places
                        .get(cause)
                        .is_some_and(|earlier| earlier < place)
                })
            })
    }

    /// A dependency of a waiting node that is not itself a node of the graph.
    fn bare_node<'a>(&self, graph: &'a CausalGraph) -> Option<&'a Datum> {
        let waiting = |origin: usize| {
            (self.taken[origin]..).map_while(move |count| graph.node(origin, count))
        };
        let origins = 0..self.taken.len();
        let causes = origins
            .clone()
            .filter_map(|origin| waiting(origin).next())
            .flat_map(|(_, after)| after.iter());
        causes
            .filter(|cause| !self.places.contains_key(cause))
            .find(|&cause| {
                !origins
                    .clone()
                    .flat_map(waiting)
                    .any(|(message, _)| message == cause)
            })
    }

    fn append(&mut self, message: &Datum) {
        if !self.places.contains_key(message) {
            self.places.insert(message.clone(), self.sequence.len());
            self.sequence.push(message.clone());
        }
    }
}
