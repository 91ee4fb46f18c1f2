//! The variables of the formula, and the clauses that the dataflow analysis gives at the outset.
//!
//! With the meanings given here, every clause of the engine is true of every real run.

use fixedbitset::FixedBitSet as Bits;

use super::graph::{LocalGraphs, Start};
use super::solver::{Lit, Solver};

pub(super) struct Variables {
    /// False in every model.
    pub(super) never: Lit,
    /// For each fact, that the run produces it.
    pub(super) occurs: Vec<Lit>,
    /// For each set of values, that the detector's history gives one of them.
    pub(super) readable: Vec<Lit>,
    /// For each set of values, that the history gives one of them once it has settled.
    pub(super) settled: Vec<Lit>,
    /// For each process, that it is correct.
    pub(super) correct: Vec<Lit>,

    /// That the run is infinite and fair.
    pub(super) is_fair: Lit,
    /// For each process, that it is correct and waits for a response for ever.
    pub(super) waits: Vec<Lit>,
    /// For each fact, that it is produced infinitely often. Like `late`, it is `never` until a
    /// question needs it, since the solver has to assign every variable in every model.
    pub(super) recurs: Vec<Lit>,

    /// That the history settles before anyone proposes to the last instance.
    pub(super) settles_first: Lit,
    /// For each fact that is produced at most once, that this is after the history has settled.
    pub(super) late: Vec<Lit>,
}

impl Variables {
    pub(super) fn new(graphs: &LocalGraphs, start: &Start, solver: &mut Solver) -> Self {
        let never = solver.any([]);
        let facts = FactVariables::new(graphs, start, never, solver);
        facts.add_clauses(graphs, start, solver);
        let readable = solver.variables(graphs.value_sets.len());
        let settled = solver.variables(graphs.value_sets.len());
        let correct = solver.variables(start.nodes.len());
        let waits = solver.variables(start.nodes.len());
        for (&waits, &correct) in waits.iter().zip(&correct) {
            solver.imply([waits], [correct]);
        }
        let is_fair = solver.variable();
        let settles_first = solver.variable();
        Self {
            never,
            occurs: facts.occurs,
            readable,
            settled,
            correct,
            is_fair,
            waits,
            recurs: vec![never; graphs.facts.len()],
            settles_first,
            late: vec![never; graphs.facts.len()],
        }
    }
}

/// The variables of the facts. Facts that require each other, as the messages of one broadcast do,
/// share one.
struct FactVariables {
    occurs: Vec<Lit>,
    /// The facts that are in flight at the start, or can be produced from there.
    possible: Bits,
    /// The first fact of each variable.
    representatives: Bits,
}

impl FactVariables {
    fn new(graphs: &LocalGraphs, start: &Start, never: Lit, solver: &mut Solver) -> Self {
        let mut possible = start.in_flight.clone();
        for &node in &start.nodes {
            possible.union_with(&graphs.nodes[node as usize].producible);
        }
        let mut occurs = Vec::new();
        let mut representatives = Bits::new();
        for (fact, info) in graphs.facts.iter().enumerate() {
            let is_equivalent = |&other: &usize| {
                graphs.facts[other].requires.contains(fact)
                    && !start.past.contains(fact)
                    && !start.past.contains(other)
            };
            let mut required = info.requires.intersection(&representatives);
            if !possible.contains(fact) {
                occurs.push(never);
            } else if let Some(equivalent) = required.find(is_equivalent) {
                occurs.push(occurs[equivalent]);
            } else {
                let variable = solver.variable();
                occurs.push(variable);
                representatives.grow_and_insert(fact);
            }
        }
        Self {
            occurs,
            possible,
            representatives,
        }
    }

    /// Adds what is in flight, and what each fact requires, excludes and is triggered by.
    fn add_clauses(&self, graphs: &LocalGraphs, start: &Start, solver: &mut Solver) {
        let occurs = &self.occurs;
        for message in start.in_flight.ones() {
            solver.imply([], [occurs[message]]);
        }
        for fact in self.representatives.ones() {
            let info = &graphs.facts[fact];
            // What may have come before the start need not come again.
            for other in info.requires.difference(&start.past) {
                if self.representatives.contains(other) || !self.possible.contains(other) {
                    solver.imply([occurs[fact]], [occurs[other]]);
                }
            }
            // Exclusion is symmetric, so each pair is added once.
            let excluded = info.excludes.intersection(&self.representatives);
            for other in excluded.take_while(|&other| other < fact) {
                solver.forbid(&[occurs[fact], occurs[other]]);
            }
            if let Some(triggers) = &info.triggers
                && !start.in_flight.contains(fact)
            {
                solver.imply([occurs[fact]], triggers.ones().map(|it| occurs[it]));
            }
        }
    }
}
