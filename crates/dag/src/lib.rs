//! Failure-detector samples and the DAG that orders them.
//!
//! One process's samples form a chain and the order is transitively closed, so a [`Dag`] is one chain for
//! each process and a way to tell which samples precede which. Its edges are never stored.

mod builder;
pub mod class;
mod dag;
mod error;
mod forever;
mod generate;
mod graph;
mod other;
mod periods;
mod process;
mod text;
mod time;
mod value;
mod walk;

pub use builder::DagBuilder;
pub use class::Detector;
pub use dag::{Dag, Sample};
pub use error::DagError;
pub use generate::{Crash, DetectorHistory, Scenario, ScenarioError, generate};
pub use periods::{Leadership, Moment, Period};
pub use process::{MAX_PROCESSES, Process, ProcessSet};
pub use text::{find_name, nearest, plain};
pub use time::Time;
pub use value::{Value, ValueId};
pub use walk::Walk;
