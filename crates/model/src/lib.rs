//! The algorithm trait, its events and the steps of a schedule.
//!
//! An algorithm is written once, as pure handlers. That one text runs in the simulation tree and in the
//! simulator.

mod algorithm;
mod context;
mod datum;
mod outlook;
mod step;

pub use algorithm::{Abstraction, Algorithm, Event, Needs};
pub use context::{Context, Effects, Failure};
pub use datum::Datum;
pub use outlook::Outlook;
pub use step::{Action, Step};
