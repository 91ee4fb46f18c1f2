//! The engine: the answers of the literal tree, without building it.
//!
//! `docs/engine.md` argues why they are the same. The engine knows no algorithm, property or class of
//! detectors by name: it reads their definitions. Each module imports only from those above it:
//!
//! | module | holds |
//! |---|---|
//! | `budget`, `halt` | the limits of a call; why a question got no answer |
//! | `store` | tables that give things ids and remember what was computed |
//! | `system` | local steps, configurations, goals, and what can be forgotten |
//! | `search` | one parallel search over any space |
//! | `class` | the histories of a class, and runs under them |
//! | `explicit` | engine: explicit-state search, on a DAG or under a class |
//! | `relaxed` | engine: the search without time, with partial-order reduction |
//! | `random` | engine: swarm testing, and runs in lockstep |
//! | `sat` | engine: one path for each process, by lazy clause generation |
//! | `portfolio` | which engine to ask, when and for how long, with every tuning constant |
//! | `tree` | the front for the reduction: the tags of a vertex, and a run to a goal |
//! | [`analysis`] | counting, and fair runs on a DAG |
//! | `checker` | the front for `check`: questions about every run |

pub mod analysis;
mod budget;
mod checker;
mod class;
mod explicit;
mod halt;
mod portfolio;
mod random;
mod relaxed;
mod sat;
mod search;
mod store;
mod system;
mod tree;

pub use budget::{Budget, Bulk, Limit, Meter, Progress};
pub use checker::{Answer, Answers, Checker, ClassChecker, DagChecker, Effort, GoodRun, Shown};
pub use class::{Histories, NoHistories, Witness};
pub use halt::{EngineKind, GiveUp, Halt};
pub use portfolio::{FRESH_CONFIGURATIONS, Reply, Strategy};
pub use search::Pace;
pub use system::{Attribute, Config, Goal, Input, LargestGraph, Move, Spread, Vertex};
pub use tree::{Cost, Engine};
