//! Small graphs for the unit tests, among them the example of the [module's page](super).

use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_reference::Rules;
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashMap;
use smallvec::smallvec;

use super::formula::{Formula, FormulaLimits};
use super::graph::{Action, Edge, Effect, Fact, FactInfo, LocalGraphs, Node, Start, trimmed};
use super::solver::{Assignment, Solved, Solver};
use super::variables::Variables;
use crate::budget::{Budget, Bulk, Meter};
use crate::store::Listing;
use crate::system::{Input, StepFacts};

pub(super) const P: usize = 0;
pub(super) const Q: usize = 1;

/// p sends A; q sends B; p returns 0; q returns 1.
pub(super) const A: Fact = 0;
pub(super) const B: Fact = 1;
pub(super) const R0: Fact = 2;
pub(super) const R1: Fact = 3;

const LIMITS: FormulaLimits = FormulaLimits {
    work: 10_000_000,
    propagation: 1,
    repairs: 10,
    unfounded_period: 4,
    skipped_models: 10,
    second_worker_after: 1_000_000,
    slices: 16,
    conflicts: 100,
    parallel_nodes: 1000,
};

pub(super) fn meter() -> Arc<Meter> {
    Arc::new(Meter::new(Budget::default()))
}

pub(super) fn bits(facts: &[Fact]) -> Bits {
    trimmed(&facts.iter().map(|&fact| fact as usize).collect())
}

/// Graphs over the four facts, of which the dataflow analysis is taken to know nothing.
pub(super) struct Builder {
    pub(super) graphs: LocalGraphs,
}

impl Builder {
    pub(super) fn new() -> Self {
        // The search reads only which edges require and produce a fact, so any action will do.
        let fact = |process| FactInfo {
            from: Process::new(process),
            action: Action::Shows(StepFacts::default()),
            requires: Bits::new(),
            excludes: Bits::new(),
            triggers: None,
            is_repeated: false,
        };
        let mut graphs = LocalGraphs {
            nodes: Bulk::new(Vec::new(), &meter()),
            locations: Bulk::new(HashMap::default(), &meter()),
            facts: vec![fact(P), fact(Q), fact(P), fact(Q)],
            fact_numbers: Listing::default(),
            effects: Listing::default(),
            value_sets: Listing::default(),
            values: vec![Vec::new(); 2],
        };
        graphs.effects.number(Effect::new());
        graphs.value_sets.number(Bits::new());
        Self { graphs }
    }

    pub(super) fn node(&mut self, process: usize) -> u32 {
        self.graphs.nodes.push(Node::sink(Process::new(process)));
        self.graphs.nodes.len() as u32 - 1
    }

    /// `to` must be `from`, or an earlier node that has all its edges.
    pub(super) fn edge(&mut self, from: u32, receives: Option<Fact>, produces: Fact, to: u32) {
        let effect = self.graphs.effects.number(smallvec![produces]);
        let target = self.graphs.nodes[to as usize].clone();
        let node = &mut self.graphs.nodes[from as usize];
        node.producible.union_with(&target.producible);
        node.producible.grow_and_insert(produces as usize);
        node.receivable.union_with(&target.receivable);
        node.receivable.union_with(&bits(receives.as_slice()));
        node.edges.push(Edge {
            to: (to != from).then_some(to),
            input: Some(Input::Timeout),
            requires: receives.into_iter().collect(),
            values: 0,
            effect,
        });
    }
}

/// The formula of the example, in which every detector value can be read.
pub(super) fn formula() -> Formula {
    let mut builder = Builder::new();
    let p4 = builder.node(P);
    let p3 = builder.node(P);
    let p2 = builder.node(P);
    let p1 = builder.node(P);
    let p0 = builder.node(P);
    builder.edge(p3, None, A, p4);
    builder.edge(p0, None, R0, p1);
    builder.edge(p0, None, A, p2);
    builder.edge(p0, Some(B), R0, p3);
    let q2 = builder.node(Q);
    let q1 = builder.node(Q);
    let q0 = builder.node(Q);
    builder.edge(q1, None, R1, q2);
    builder.edge(q0, Some(A), B, q1);

    let start = Start {
        nodes: vec![p0, q0],
        in_flight: Bits::new(),
        past: Bits::new(),
    };
    let mut solver = Solver::new(meter());
    let variables = Variables::new(&builder.graphs, &start, &mut solver);
    solver.imply([], [variables.readable[0]]);
    Formula {
        graphs: Arc::new(builder.graphs),
        start,
        solver,
        variables,
        meter: meter(),
        rules: Rules::new(1, 1).unwrap(),
        limits: LIMITS,
    }
}

/// A model in which exactly `facts` occur.
pub(super) fn model(formula: &mut Formula, facts: &[Fact]) -> Assignment {
    let mut assumptions = Vec::new();
    for (&occurs, fact) in formula.variables.occurs.iter().zip(0..) {
        assumptions.push(if facts.contains(&fact) {
            occurs
        } else {
            !occurs
        });
    }
    let solved = formula.solver.solve(&assumptions, 100).unwrap();
    assert_eq!(solved, Solved::Satisfiable);
    formula.solver.model()
}
