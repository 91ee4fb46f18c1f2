//! The SAT engine: lazy clause generation over one local state graph for each process.
//!
//! Without time, a run is one path through each process's graph, such that every message is sent
//! before it is received. An explicit search pays for the product of the graphs. Here a SAT solver
//! chooses only which *facts* a run has: which messages are sent, and what is proposed and
//! returned. Each process then looks for a path that fits this model, and one that has none adds a
//! conflict clause. This is also known as counterexample-guided abstraction refinement, or as lazy
//! SMT with paths in graphs as the theory.
//!
//! # Example
//!
//! ```text
//! p0 --timeout / return 0--> p1
//! p0 --timeout / send A----> p2
//! p0 --receive B / return 0--> p3 --timeout / send A--> p4
//!
//! q0 --receive A / send B--> q1 --timeout / return 1--> q2
//! ```
//!
//! Can p return 0 and q return 1 in one run? The variables are `A`, `B`, `R0` and `R1`, and the
//! question assumes `R0` and `R1`.
//!
//! | model | what is wrong with it | clauses added |
//! |---|---|---|
//! | `R0 R1` | q cannot return 1 without sending B | `R1 → B` |
//! | `R0 R1 B` | q cannot send B without receiving A | `B → A` |
//! | `R0 R1 B A` | both have a path, but each waits for the other; only p could go first, and then it does not return 0 | `R0 → ¬A`, `R0 → ¬B` |
//!
//! No model is left, so the answer is no.
//!
//! # Why "no" is a proof
//!
//! Take any real run, and make each variable true if the run has its fact. The graphs contain every
//! step of every run, so each process's part of the run is a path in its graph. A clause is added
//! only after an exhaustive search has shown that no path violates it, or no path that goes first
//! in a cycle. So the run satisfies every clause, and if the clauses have no model there is no run.
//!
//! The graphs may also allow runs that do not exist. So a "yes" is only a candidate, which is
//! replayed in real steps before it is believed.
//!
//! # Modules
//!
//! | stage | module | job |
//! |---|---|---|
//! | graphs | `evaluate` | calls the algorithm, once for all detector values that it cannot tell apart |
//! | | `explore` | enumerates each process's local states and steps |
//! | | `dataflow` | rules out receipts that no run can take |
//! | | `minimize`, `graph` | merge equivalent states; the result, [`graph::LocalGraphs`] |
//! | clauses | `solver`, `variables` | the SAT solver; the meaning of each variable |
//! | | `formula`, `idle` | goals as assumptions; where a process can stay in a fair run |
//! | refinement | `refine` | the loop of solving, checking and learning |
//! | | `check` | checks one model, and interleaves its paths |
//! | | `paths`, `path_search` | one process's path, or its conflict |
//! | questions | `class`, `tree`, `cap` | about a class of detectors, a vertex, the cap on copies |

mod cap;
mod check;
mod class;
mod dataflow;
mod evaluate;
#[cfg(test)]
mod example;
mod explore;
mod formula;
mod graph;
mod idle;
mod minimize;
mod path_search;
mod paths;
mod refine;
mod solver;
mod tree;
mod variables;

pub(crate) use self::cap::may_pass_cap;
pub(crate) use self::class::ClassFormula;
pub(crate) use self::explore::{Exploration, GraphLimits};
pub(crate) use self::formula::FormulaLimits;
pub(crate) use self::tree::{Proposals, Root, SplitLimits, SubtreeGraphs};
