//! A workbench for the CHT reduction: extract an eventual leader from a failure-detector recording.
//!
//! *The Weakest Failure Detector for Eventual Consistency* (Dubois, Guerraoui, Kuznetsov, Petit and Sens,
//! PODC 2015) proves that any detector that solves eventual consensus hides an eventual leader, Ω. This crate
//! runs the proof: it expands every run that a [`Dag`] of samples allows an [`Algorithm`], and finds the
//! process that the decision hangs on.
//!
//! ```
//! use bivalent::{EcOmega, Options, Status};
//!
//! # let views = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/recordings/etcd-3-kill/views.csv");
//! let dag = bivalent::read(views)?;
//! let found = bivalent::extract(&dag, &EcOmega, &Options::default())?;
//! assert_eq!((found.leader(), found.status()), (Some("n3"), Status::Stable));
//! assert!(bivalent::verify(&dag, &EcOmega, &found, &Options::default())?.is_verified());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | get a DAG | [`read`], [`input`], [`DagBuilder`], [`generate`] |
//! | see who led when, without a search | [`inspect`] |
//! | get an algorithm | [`algorithms`], your own [`Algorithm`], [`external`] |
//! | find and check a leader | [`extract`], [`verify`], [`emulate`], [`sweep`] |
//! | look at the tree | [`tree`], [`Tree`], [`runs`], [`literal`], [`walks`] |
//! | run an algorithm against its specification | [`sim`] |
//! | run a node of a real cluster | `live`, with the feature of that name |
//! | show a result | [`report`] |

// The command names the library as any user does.
#[cfg(feature = "cli")]
extern crate self as bivalent;

pub use bivalent_check::{Bound, Breach, Check, Spec, Verdict, check, verify_check};
pub use bivalent_common::{
    Cause, Counterexample, Error, Method, Options, PivotRule, Property, Stats, Verification,
};
pub use bivalent_dag::{
    Dag, DagBuilder, DagError, MAX_PROCESSES, Process, ProcessSet, Sample, Time, Value, ValueId,
    plain,
};
pub use bivalent_dag::{Leadership, Moment, Period};
pub use bivalent_engine::Progress;
pub use bivalent_extract::{
    Critical, CriticalKind, Emulation, Ending, Extraction, Gadget, GadgetKind, Output, Runs,
    Status, Subtree, Tree, runs, walks,
};
pub use bivalent_model::{
    Abstraction, Action, Algorithm, Context, Datum, Deadline, Effects, Event, Failure, Needs,
    Outlook, Problem, Sight, Step, Upcoming, View, WithDeadline, WithRounds,
};
pub use bivalent_reference::{Rules, Tag, Violation, literal};

/// The version of petgraph whose graph [`Dag::to_graph`] returns.
pub use petgraph;

pub use crate::algorithms::EcOmega;
pub use crate::input::{Inspection, inspect, read};
pub use crate::reduction::{emulate, extract, tree, verify};

pub mod algorithms;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod external;
pub mod generate;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod heap;
pub mod input;
#[cfg(feature = "live")]
pub mod live;
mod reduction;
pub mod report;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod request;
pub mod sim;
pub mod sweep;
