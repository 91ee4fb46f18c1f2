//! Runs as one path through each process's own graph, found or ruled out by a SAT solver.
//!
//! Without time, a run is a path for each process such that every message received was sent before. A search of
//! configurations pays for the product of the processes' states. Here the solver only guesses which *facts* a run has:
//! which messages are sent, and what is proposed and returned. Each process then looks for a path that fits the guess,
//! and if it has none it says why, in a short clause. The graphs only ever allow more runs than there are. So "no" is a
//! proof, and a run that comes out is replayed before it is believed.
//!
//! `graphs` lists each process's states, by `asking` the algorithm, and `history` leaves out receipts that no run can take.
//! `condense` turns the graphs into a [`Network`]. `solver` wraps the solver, and `atoms` names its variables. `paths`
//! looks for one process's path, by way of `walk`, `formula` puts the paths together, and `lanes` goes on guessing until that
//! gives a run or no guess is left. `rests` spares it many guesses about fair runs. `classes` adds a detector's promises and the
//! questions of `check`, and `goals` the questions of a tree.

mod asking;
mod atoms;
mod cap;
mod classes;
mod condense;
mod formula;
mod goals;
mod graphs;
mod history;
mod lanes;
mod paths;
mod rests;
mod solver;
mod walk;

use bivalent_dag::{Process, ValueId};
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashMap;
use smallvec::SmallVec;

pub(crate) use self::cap::may_pass_cap;
pub(crate) use self::classes::ClassFormula;
pub(crate) use self::formula::FormulaLimits;
pub(crate) use self::goals::{Listed, Proposals, SplitLimits};
pub(crate) use self::graphs::{GraphLimits, Graphs};
use crate::budget::Bulk;
use crate::store::Listing;
use crate::system::{Client, Config, Input, LetterId, Local, Observed, StepFacts, Stop, System};

/// Something that a process does.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Deed {
    Sends(Process, LetterId),
    /// One proposal or response.
    Observes(Observed),
    /// A step of which this one fact is true.
    Shows(StepFacts),
    Stops(Stop),
    /// The algorithm cannot compute the step.
    Fails,
    Crashes,
}

/// A process with a deed of its own, by number.
type Fact = u32;

/// The facts that a step gives. Effect 0 has none.
type Effect = SmallVec<[Fact; 4]>;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Edge {
    /// `None` if the edge stays within its node.
    to: Option<u32>,
    /// `None` for a crash.
    input: Option<Input>,
    /// The message that it receives, if it does, and then the crashes that its values tell of.
    needs: SmallVec<[Fact; 2]>,
    /// The values that it may read, in [`Network::sets`].
    values: u32,
    effect: u32,
}

/// Local states that behave alike from here on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    process: Process,
    client: Client,
    /// Nodes that lead to each other are numbered in a row. This is its place in that row.
    rank: u32,
    edges: Vec<Edge>,
    /// The timeouts that can be taken here for ever, each as its values and its effect.
    rests: Vec<(u32, u32)>,
    /// The messages that an edge here or later receives.
    heeds: Bits,
    /// Those of them that wait in flight while the process is here.
    defers: Bits,
    /// Those that can be received on a cycle through here.
    absorbs: Bits,
    /// The facts that an edge here or later gives.
    gives: Bits,
}

/// What is known of a fact in every run.
struct FactInfo {
    from: Process,
    deed: Deed,
    /// The facts that always come before it or with it.
    needs: Bits,
    /// The facts of the same process that never come in one run with it.
    excludes: Bits,
    /// The messages on whose receipt it is given, if no other step gives it.
    prompts: Option<Bits>,
    /// Whether it can be used more than once.
    is_repeated: bool,
}

/// Where runs start.
struct Start {
    /// The node of each process.
    nodes: Vec<u32>,
    /// The messages in flight, which count as given.
    held: Bits,
    /// The facts that may have been given before.
    past: Bits,
}

/// Each process's graph. An edge that is on no cycle leads to a node with a lower number.
struct Network {
    nodes: Bulk<Vec<Node>>,
    /// For each local state, its node and the facts that its process may have given on the way.
    locals: Bulk<HashMap<Local, (u32, Bits)>>,
    facts: Vec<FactInfo>,
    numbers: Listing<(Process, Deed)>,
    effects: Listing<Effect>,
    /// Sets of values, by the indices of their ids.
    sets: Listing<Bits>,
    /// The values that each process can read.
    values: Vec<Vec<ValueId>>,
}

impl Network {
    /// Where the runs from `config` start, if its states and messages were listed. It must follow the listing's start.
    fn start(&self, system: &System<'_>, config: &Config) -> Option<Start> {
        let mut start = Start {
            nodes: Vec::new(),
            held: Bits::new(),
            past: Bits::new(),
        };
        for process in system.processes() {
            let site = system.site_in(config, process);
            let (node, past) = self.locals.get(&site.local)?;
            start.nodes.push(*node);
            start.past.union_with(past);
            for &(letter, _) in &site.inbox {
                let fact = (
                    system.automaton.letter(letter).from,
                    Deed::Sends(process, letter),
                );
                start
                    .held
                    .grow_and_insert(self.numbers.find(&fact)? as usize);
            }
        }
        Some(start)
    }

    /// Includes every fact of every run from `start` that gives none of `banned`.
    fn given_without(&self, start: &Start, banned: &Bits) -> Bits {
        let (mut given, mut seen) = (start.held.clone(), Bits::with_capacity(self.nodes.len()));
        let mut due: Vec<&Edge> = start
            .nodes
            .iter()
            .flat_map(|&node| &self.nodes[node as usize].edges)
            .collect();
        let mut waiting = vec![Vec::new(); self.facts.len()];
        while let Some(edge) = due.pop() {
            let gives = self.effects[edge.effect].iter().map(|&fact| fact as usize);
            if let Some(&lack) = edge
                .needs
                .iter()
                .find(|&&fact| !given.contains(fact as usize))
            {
                waiting[lack as usize].push(edge);
            } else if gives.clone().all(|fact| !banned.contains(fact)) {
                given.extend(gives.inspect(|&fact| due.append(&mut waiting[fact])));
                let to = edge.to.filter(|&to| !seen.put(to as usize));
                due.extend(to.into_iter().flat_map(|to| &self.nodes[to as usize].edges));
            }
        }
        given
    }

    fn members(&self, process: Process, set: u32) -> impl Iterator<Item = ValueId> + '_ {
        self.values[process.index()]
            .iter()
            .copied()
            .filter(move |value| self.sets[set].contains(value.index()))
    }
}

/// `bits` at the least length, so that equal sets compare equal.
fn trimmed(bits: &Bits) -> Bits {
    let mut trimmed = Bits::with_capacity(bits.maximum().map_or(0, |last| last + 1));
    bits.ones().for_each(|one| trimmed.insert(one));
    trimmed
}
