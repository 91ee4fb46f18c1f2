//! The algorithm trait, its events and the steps of a schedule.
//!
//! An algorithm is written once, as pure handlers. That one text runs in the simulation tree and in the
//! simulator.

mod algorithm;
mod any;
mod context;
mod datum;
mod deadline;
mod failure;
mod failures_as_violations;
mod forward;
mod outlook;
mod repair;
mod rounds;
mod sequence;
mod sight;
mod step;
mod unreadable;

pub use algorithm::{Abstraction, Algorithm, Event, Needs, Upcoming};
pub use any::{AnyAlgorithm, AnyMessage, AnyState};
pub use bivalent_spec::Problem;
pub use context::{Context, Effects};
pub use datum::Datum;
pub use deadline::{Deadline, WithDeadline};
pub use failure::Failure;
pub use failures_as_violations::FailuresAsViolations;
pub use outlook::Outlook;
pub use repair::{Repair, Repairs};
pub use rounds::WithRounds;
pub use sequence::Sequence;
pub use sight::{Sight, View};
pub use step::{Action, Step};
pub use unreadable::{suited_detector, unreadable};
