//! The finished state graph of each process, with edges that require and produce facts.

use bivalent_dag::{Process, ValueId};
use bivalent_reference::Rules;
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::budget::Bulk;
use crate::store::Listing;
use crate::system::{
    Client, Config, Input, Instance, LetterId, Local, Observed, StepFacts, Stop, System,
};

/// Something that a process does, and that another process or a property can notice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Action {
    /// Sends this message to that process.
    Sends(Process, LetterId),
    /// Makes one proposal or gives one response.
    Observes(Observed),
    /// Takes a step that has this one attribute.
    Shows(StepFacts),
    Stops(Stop),
    /// The algorithm cannot compute the step.
    Fails,
    Crashes,
}

impl Action {
    /// Whether it is a proposal to the last instance.
    pub(super) fn is_last_proposal(self, rules: Rules) -> bool {
        match self {
            Self::Observes(observed) => observed.has_any(Instance::last(rules).proposals()),
            _ => false,
        }
    }

    /// Whether it is, or may be, a response to the last instance.
    pub(super) fn is_last_response(self, rules: Rules) -> bool {
        match self {
            Self::Observes(observed) => observed.has_any(Instance::last(rules).responses()),
            action => action == Self::Shows(StepFacts::RETURNS_OTHER),
        }
    }
}

/// The statement that a process performs an action at some point of a run.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct FactKey {
    pub(super) from: Process,
    pub(super) action: Action,
}

impl FactKey {
    /// The fact that `letter` is sent to `to`.
    pub(super) fn message(system: &System<'_>, to: Process, letter: LetterId) -> Self {
        Self {
            from: system.automaton.letter(letter).from,
            action: Action::Sends(to, letter),
        }
    }
}

/// The number of a [`FactKey`]. A set of facts is a bit set of these numbers.
pub(super) type Fact = u32;

/// The facts that one step produces.
pub(super) type Effect = SmallVec<[Fact; 4]>;

/// The number of the empty [`Effect`].
pub(super) const NO_EFFECT: u32 = 0;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Edge {
    /// `None` for a self-loop, so that two nodes with the same self-loops compare equal.
    pub(super) to: Option<u32>,
    /// `None` for a crash.
    pub(super) input: Option<Input>,
    /// The message that it receives, if any, and then the crashes that its detector values imply.
    pub(super) requires: SmallVec<[Fact; 2]>,
    /// The detector values that it may read, in [`LocalGraphs::value_sets`].
    pub(super) values: u32,
    /// What it produces, in [`LocalGraphs::effects`].
    pub(super) effect: u32,
}

/// A timeout that lies on a cycle, so that a process can take it again and again.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct IdleLoop {
    pub(super) values: u32,
    pub(super) effect: u32,
}

/// Local states that behave alike from here on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub(super) process: Process,
    pub(super) client: Client,
    /// Its position in its strongly connected component, whose nodes have consecutive numbers.
    pub(super) rank: u32,
    pub(super) edges: Vec<Edge>,
    pub(super) idle_loops: Vec<IdleLoop>,
    /// The messages that an edge here or later receives.
    pub(super) receivable: Bits,
    /// Those of them that wait in flight while the process is here.
    pub(super) deferred: Bits,
    /// The facts that an edge on a cycle through here requires.
    pub(super) received_on_cycle: Bits,
    /// The facts that an edge here or later produces.
    pub(super) producible: Bits,
}

impl Node {
    /// A node without edges, for a process that has crashed or was stopped.
    pub(super) fn sink(process: Process) -> Self {
        Self {
            process,
            client: Client::default(),
            rank: 0,
            edges: Vec::new(),
            idle_loops: Vec::new(),
            receivable: Bits::new(),
            deferred: Bits::new(),
            received_on_cycle: Bits::new(),
            producible: Bits::new(),
        }
    }
}

/// What is true of a fact in every run.
pub(super) struct FactInfo {
    pub(super) from: Process,
    pub(super) action: Action,
    /// The facts that always come before it or with it.
    pub(super) requires: Bits,
    /// The facts of the same process that never come in one run with it.
    pub(super) excludes: Bits,
    /// The messages on whose receipt it is produced. `None` if some other step produces it.
    pub(super) triggers: Option<Bits>,
    /// Whether it can be used more than once.
    pub(super) is_repeated: bool,
}

/// Where a local state is in the graphs.
pub(super) struct Location {
    pub(super) node: u32,
    /// The facts that its process may have produced on the way there.
    pub(super) past: Bits,
}

/// Where runs start.
pub(super) struct Start {
    /// The node of each process.
    pub(super) nodes: Vec<u32>,
    /// The messages in flight, which count as produced.
    pub(super) in_flight: Bits,
    /// The facts that may have been produced before.
    pub(super) past: Bits,
}

/// The graphs of all processes. An edge that is on no cycle leads to a node with a lower number.
pub(super) struct LocalGraphs {
    pub(super) nodes: Bulk<Vec<Node>>,
    pub(super) locations: Bulk<HashMap<Local, Location>>,
    pub(super) facts: Vec<FactInfo>,
    /// The numbers of all facts but the crashes, which come after them.
    pub(super) fact_numbers: Listing<FactKey>,
    pub(super) effects: Listing<Effect>,
    /// Sets of detector values, by the indices of their ids.
    pub(super) value_sets: Listing<Bits>,
    /// The detector values that each process can read.
    pub(super) values: Vec<Vec<ValueId>>,
}

impl LocalGraphs {
    /// Where the runs from `config` start, if the graphs have its states and messages.
    ///
    /// `config` must be reachable from the configuration at which the exploration began.
    pub(super) fn start(&self, system: &System<'_>, config: &Config) -> Option<Start> {
        let mut start = Start {
            nodes: Vec::new(),
            in_flight: Bits::new(),
            past: Bits::new(),
        };
        for process in system.processes() {
            let site = system.site_in(config, process);
            let location = self.locations.get(&site.local)?;
            start.nodes.push(location.node);
            start.past.union_with(&location.past);
            for &(letter, _) in &site.inbox {
                let key = FactKey::message(system, process, letter);
                let message = self.fact_numbers.find(&key)?;
                start.in_flight.grow_and_insert(message as usize);
            }
        }
        Some(start)
    }

    /// The facts that `edge` produces, as indices of a bit set.
    pub(super) fn produced_by(&self, edge: &Edge) -> impl Iterator<Item = usize> {
        self.effects[edge.effect].iter().map(|&fact| fact as usize)
    }

    /// The first node of the strongly connected component of `node`, which stands for all of it.
    pub(super) fn component(&self, node: u32) -> usize {
        (node - self.nodes[node as usize].rank) as usize
    }

    /// The fact that `process` has crashed. It exists only if detector values imply crashes.
    pub(super) fn crash(&self, process: Process) -> Fact {
        (self.fact_numbers.len() + process.index()) as Fact
    }

    /// The values of a set that `process` can read.
    pub(super) fn values_in(&self, process: Process, set: u32) -> impl Iterator<Item = ValueId> {
        self.values[process.index()]
            .iter()
            .copied()
            .filter(move |value| self.value_sets[set].contains(value.index()))
    }

    /// A superset of the facts of all runs from `start` that produce none of `banned`.
    ///
    /// It is a least fixed point, in which a process may take all of its branches at once.
    pub(super) fn reachable_facts(&self, start: &Start, banned: &Bits) -> Bits {
        let mut produced = start.in_flight.clone();
        let mut visited = Bits::with_capacity(self.nodes.len());
        let mut waiting_for: Vec<Vec<&Edge>> = vec![Vec::new(); self.facts.len()];
        let mut worklist: Vec<&Edge> = Vec::new();
        for &node in &start.nodes {
            worklist.extend(&self.nodes[node as usize].edges);
        }
        while let Some(edge) = worklist.pop() {
            if let Some(missing) = edge.first_missing(&produced) {
                waiting_for[missing as usize].push(edge);
                continue;
            }
            if self.produced_by(edge).any(|fact| banned.contains(fact)) {
                continue;
            }
            for fact in self.produced_by(edge) {
                produced.grow_and_insert(fact);
                worklist.append(&mut waiting_for[fact]);
            }
            if let Some(to) = edge.to
                && !visited.contains(to as usize)
            {
                visited.insert(to as usize);
                worklist.extend(&self.nodes[to as usize].edges);
            }
        }
        produced
    }
}

impl Edge {
    /// The first fact that it requires and that is not among `produced`.
    pub(super) fn first_missing(&self, produced: &Bits) -> Option<Fact> {
        let mut required = self.requires.iter().copied();
        required.find(|&fact| !produced.contains(fact as usize))
    }
}

/// `bits` at the least length, so that equal sets compare equal.
pub(super) fn trimmed(bits: &Bits) -> Bits {
    let mut trimmed = Bits::with_capacity(bits.maximum().map_or(0, |last| last + 1));
    for one in bits.ones() {
        trimmed.insert(one);
    }
    trimmed
}

/// `values` as a [trimmed] set.
pub(super) fn value_set(values: impl IntoIterator<Item = ValueId>) -> Bits {
    trimmed(&values.into_iter().map(|value| value.index()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sat::example::{self, A, B, R0, R1, bits};

    #[test]
    fn a_banned_fact_takes_with_it_what_depends_on_it() {
        let formula = example::formula();
        let reachable = |banned: &[Fact]| {
            let facts = formula
                .graphs
                .reachable_facts(&formula.start, &bits(banned));
            trimmed(&facts)
        };
        assert_eq!(reachable(&[]), bits(&[A, B, R0, R1]));
        assert_eq!(reachable(&[B]), bits(&[A, R0]));
        assert_eq!(reachable(&[A]), bits(&[R0]));
    }
}
