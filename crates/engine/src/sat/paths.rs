//! One process's path that fits a model; or, if it has none, a small conflict that explains why.
//!
//! A literal only ever rules paths out. Some *block* single edges, as that a message is not sent.
//! Others put a *constraint* on the whole path, as that it produces a fact. Each constraint can
//! double the search space, so constraints are added lazily, when a path violates one.

use std::sync::atomic::AtomicU64;

use bivalent_dag::Process;
use bivalent_reference::Rules;
use fixedbitset::FixedBitSet as Bits;

use super::graph::{Fact, LocalGraphs};
use super::path_search::PathSearch;
use super::solver::{Assignment, Lit};
use super::variables::Variables;

/// Literals that do not all hold in any run. Its negation is the conflict clause.
pub(super) type Conflict = Vec<Lit>;

/// An edge that a path takes.
#[derive(Clone, Copy)]
pub(super) struct PathEdge {
    pub(super) node: u32,
    /// Its index among the edges of the node.
    pub(super) position: u32,
    /// Whether the detector's history has settled by then.
    pub(super) is_late: bool,
}

pub(super) struct Path {
    pub(super) edges: Vec<PathEdge>,
    /// The node at which it ends.
    pub(super) end: u32,
    /// In a fair run, the set of values that a correct process reads for ever after.
    pub(super) idle_values: Option<u32>,
}

/// Something that a path as a whole must do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Constraint {
    Produces(Fact),
    /// It receives the message, or ends where that would change nothing.
    Receives(Fact),
    ReceivesAtMostOnce(Fact),
    /// It ends where it can stay for ever in a fair run.
    EndsIdle,
    /// It proposes to the last instance only once the history has settled.
    SettlesFirst,
}

/// The question whether one process has a path.
#[derive(Clone, Copy)]
pub(super) struct PathQuery<'p> {
    pub(super) graphs: &'p LocalGraphs,
    pub(super) variables: &'p Variables,
    pub(super) start: u32,
    /// The messages in flight at the start.
    pub(super) in_flight: &'p Bits,
    pub(super) rules: Rules,
    /// If set, the path must produce one of these facts before it requires any.
    pub(super) cycle: Option<&'p Bits>,
    /// Counts the edges that its searches look at.
    pub(super) work: &'p AtomicU64,
}

impl<'p> PathQuery<'p> {
    pub(super) fn process(&self) -> Process {
        self.graphs.nodes[self.start as usize].process
    }

    /// A path that fits `model`; or else some literals of `model` that no path fits.
    pub(super) fn find(self, model: &Assignment) -> Result<Path, Conflict> {
        let mut constraints = Vec::new();
        for constraint in [Constraint::SettlesFirst, Constraint::EndsIdle] {
            if self.premises(constraint).iter().all(|&it| model.has(it)) {
                constraints.push(constraint);
            }
        }
        loop {
            let mut search = PathSearch::new(self, model, &constraints);
            let Some(path) = search.shortest_path() else {
                return Err(self.explain(model, constraints, search));
            };
            // Leaving a constraint out only allows more paths, so it cannot cause a wrong "no".
            match self.violated_constraint(&path, model) {
                Some(violated) if constraints.len() < PathSearch::MAX_CONSTRAINTS => {
                    constraints.push(violated);
                }
                _ => return Ok(path),
            }
        }
    }

    /// The conflict of the search `failed`, which found no path under `constraints`. Each
    /// constraint without which there is still no path is left out.
    fn explain(
        self,
        model: &Assignment,
        mut constraints: Vec<Constraint>,
        mut failed: PathSearch<'p>,
    ) -> Conflict {
        // The last constraint is kept, since there was a path before it was added.
        let mut index = 0;
        while index + 1 < constraints.len() {
            let mut fewer = constraints.clone();
            fewer.remove(index);
            let mut search = PathSearch::new(self, model, &fewer);
            if search.shortest_path().is_some() {
                index += 1;
            } else {
                failed = search;
                constraints = fewer;
            }
        }
        let mut conflict = Vec::new();
        for constraint in constraints {
            conflict.extend(self.premises(constraint));
        }
        conflict.extend(failed.necessary_blockers());
        conflict
    }

    /// The literals under which the process is subject to `constraint`.
    fn premises(&self, constraint: Constraint) -> Vec<Lit> {
        let variables = self.variables;
        let occurs = |fact: Fact| variables.occurs[fact as usize];
        let correct = variables.correct[self.process().index()];
        match constraint {
            Constraint::Produces(fact) => vec![occurs(fact)],
            Constraint::Receives(message) => vec![occurs(message), variables.is_fair, correct],
            Constraint::ReceivesAtMostOnce(_) => Vec::new(),
            Constraint::EndsIdle => vec![variables.is_fair, correct],
            Constraint::SettlesFirst => vec![variables.settles_first],
        }
    }

    /// A constraint that `model` puts on the process, and that `path` violates.
    fn violated_constraint(&self, path: &Path, model: &Assignment) -> Option<Constraint> {
        let graphs = self.graphs;
        let mut produced = self.in_flight.clone();
        let mut received = Bits::with_capacity(graphs.facts.len());
        for taken in &path.edges {
            let edge = &graphs.nodes[taken.node as usize].edges[taken.position as usize];
            produced.extend(graphs.produced_by(edge));
            for &fact in &edge.requires {
                if received.contains(fact as usize) && !graphs.facts[fact as usize].is_repeated {
                    return Some(Constraint::ReceivesAtMostOnce(fact));
                }
                received.insert(fact as usize);
            }
        }

        let occurs = |fact: usize| model.has(self.variables.occurs[fact]);
        let start = &graphs.nodes[self.start as usize];
        for fact in start.producible.difference(&produced) {
            if occurs(fact) {
                return Some(Constraint::Produces(fact as Fact));
            }
        }
        // Only a correct process in a fair run has to receive what is sent to it.
        if path.idle_values.is_some() {
            let end = &graphs.nodes[path.end as usize];
            for message in end.receivable.difference(&received) {
                if !end.deferred.contains(message) && occurs(message) {
                    return Some(Constraint::Receives(message as Fact));
                }
            }
        }
        None
    }
}
