//! The formula over one set of graphs, and the encoding of a goal as assumptions.
//!
//! A question only assumes literals, so the clauses that it learns serve the next question too.

use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_reference::Rules;
use fixedbitset::FixedBitSet as Bits;

use super::graph::{Action, Edge, LocalGraphs, Start};
use super::paths::PathEdge;
use super::solver::{Lit, Solver};
use super::variables::Variables;
use crate::budget::Meter;
use crate::system::{Conjunction, Goal, Observed, Stop, System};

/// When a question is given up, and when threads pay.
#[derive(Clone, Copy)]
pub(crate) struct FormulaLimits {
    /// The most work for one question. Looking at an edge counts as 1.
    pub(crate) work: u64,
    /// The work that one unit propagation of the solver counts as.
    pub(crate) propagation: u64,
    /// The most cyclic waits of one model that are repaired by taking another path.
    pub(crate) repairs: usize,
    /// One repair in this many takes on all the unfounded facts, in place of the smallest cycle.
    pub(crate) unfounded_period: usize,
    /// The most models of one question that are skipped, since the repairs did not end.
    pub(crate) skipped_models: usize,
    /// The work after which a second worker joins in.
    pub(crate) second_worker_after: u64,
    /// Each slice of work after that is one part in `slices` of the work so far.
    pub(crate) slices: u64,
    /// Conflict limit for one call of the solver.
    pub(crate) conflicts: u64,
    /// With more nodes than this, the processes look for their paths in parallel.
    pub(crate) parallel_nodes: usize,
}

pub(super) struct Formula {
    pub(super) graphs: Arc<LocalGraphs>,
    pub(super) start: Start,
    pub(super) solver: Solver,
    pub(super) variables: Variables,
    pub(super) meter: Arc<Meter>,
    pub(super) rules: Rules,
    pub(super) limits: FormulaLimits,
}

impl Formula {
    pub(super) fn new(
        system: &System<'_>,
        graphs: Arc<LocalGraphs>,
        start: Start,
        limits: FormulaLimits,
    ) -> Self {
        let mut solver = Solver::new(system.meter.clone());
        let variables = Variables::new(&graphs, &start, &mut solver);
        Self {
            graphs,
            start,
            solver,
            variables,
            meter: system.meter.clone(),
            rules: system.rules,
            limits,
        }
    }

    pub(super) fn process_of(&self, taken: &PathEdge) -> Process {
        self.graphs.nodes[taken.node as usize].process
    }

    pub(super) fn edge(&self, taken: &PathEdge) -> &Edge {
        &self.graphs.nodes[taken.node as usize].edges[taken.position as usize]
    }

    /// The facts whose action `is_wanted`.
    fn facts(&self, is_wanted: impl Fn(Action) -> bool) -> impl Iterator<Item = usize> {
        let facts = &self.graphs.facts;
        (0..facts.len()).filter(move |&fact| is_wanted(facts[fact].action))
    }

    /// The variables of the facts whose action `is_wanted`.
    fn occurrences(&self, is_wanted: impl Fn(Action) -> bool) -> Vec<Lit> {
        let facts = self.facts(is_wanted);
        facts.map(|fact| self.variables.occurs[fact]).collect()
    }

    /// The same, for one process.
    pub(super) fn occurrences_at(
        &self,
        process: Process,
        is_wanted: impl Fn(Action) -> bool,
    ) -> Vec<Lit> {
        self.facts(is_wanted)
            .filter(|&fact| self.graphs.facts[fact].from == process)
            .map(|fact| self.variables.occurs[fact])
            .collect()
    }

    /// A literal that says that some process performs `action`.
    pub(super) fn someone(&mut self, action: Action) -> Lit {
        let options = self.occurrences(|other| other == action);
        self.solver.any(options)
    }

    /// The assumptions under which a run that has observed `before` reaches `goal`, and stops in no
    /// other way.
    ///
    /// A run may end with the step that reaches the goal, so what is absent then is absent from all
    /// of it.
    pub(super) fn assume_goal(&mut self, goal: &Goal, before: Observed) -> Vec<Lit> {
        let mut alternatives: Vec<Vec<Lit>> = Vec::new();
        for conjunction in goal.conjunctions.iter() {
            if !before.has_any(conjunction.absent) {
                let literals = self.encode_conjunction(conjunction, before);
                alternatives.push(literals);
            }
        }
        if let Some(stop) = goal.stop {
            let stops = self.someone(Action::Stops(stop));
            alternatives.push(vec![stops]);
        }
        let mut assumptions = self.encode_disjunction(&alternatives);
        assumptions.extend(self.assume_no_stop(goal.stop));
        assumptions
    }

    /// The assumptions under which no step ends the run, unless it does so by `allowed`.
    pub(super) fn assume_no_stop(&self, allowed: Option<Stop>) -> Vec<Lit> {
        let stops = self.occurrences(|action| match action {
            Action::Stops(stop) => Some(stop) != allowed,
            action => action == Action::Fails,
        });
        stops.into_iter().map(|stop| !stop).collect()
    }

    /// Literals that imply all the literals of one of `alternatives`.
    fn encode_disjunction(&mut self, alternatives: &[Vec<Lit>]) -> Vec<Lit> {
        if let [only] = alternatives {
            return only.clone();
        }
        let mut options = Vec::new();
        for alternative in alternatives {
            let option = self.solver.all(alternative);
            options.push(option);
        }
        let any = self.solver.any(options);
        vec![any]
    }

    /// Literals that hold in every run that ends where `conjunction` holds.
    fn encode_conjunction(&mut self, conjunction: &Conjunction, before: Observed) -> Vec<Lit> {
        let is_absent =
            |action| matches!(action, Action::Observes(it) if conjunction.absent.has_all(it));
        let banned: Bits = self.facts(is_absent).collect();
        // A value that nobody proposed could justify itself along any cycle of messages. The fixed
        // point rules out all those cycles at once, where the solver would learn them one by one.
        let reachable = if conjunction.absent == Observed::NOTHING {
            None
        } else {
            Some(self.graphs.reachable_facts(&self.start, &banned))
        };
        let observations = still_to_observe(conjunction, before).map(Action::Observes);
        let attributes = conjunction.step_has.each().map(Action::Shows);
        let mut literals = Vec::new();
        for action in observations.chain(attributes) {
            let options: Vec<Lit> = self
                .facts(|other| other == action)
                .filter(|&fact| reachable.as_ref().is_none_or(|it| it.contains(fact)))
                .map(|fact| self.variables.occurs[fact])
                .collect();
            let someone = self.solver.any(options);
            literals.push(someone);
        }
        literals.extend(banned.ones().map(|fact| !self.variables.occurs[fact]));
        literals
    }

    /// Literals that divide the runs to `goal` into cases: who gives the first of several responses.
    pub(super) fn cases(&self, goal: &Goal, before: Observed) -> Vec<Lit> {
        let [conjunction] = &goal.conjunctions[..] else {
            return Vec::new();
        };
        let missing: Vec<Observed> = still_to_observe(conjunction, before).collect();
        if missing.len() < 2 {
            return Vec::new();
        }
        self.occurrences(|action| action == Action::Observes(missing[0]))
    }
}

fn still_to_observe(conjunction: &Conjunction, before: Observed) -> impl Iterator<Item = Observed> {
    let present = conjunction.present.each();
    present.filter(move |&observed| !before.has_all(observed))
}
