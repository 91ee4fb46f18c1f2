//! The definitions that every fast path is held to. They are short and slow, and share no code with
//! the engine, which this crate cannot import.
//!
//! | module | holds |
//! |---|---|
//! | `tag`, `rules`, `question` | the words that all others share |
//! | [`literal`] | the simulation tree as the paper defines it |
//! | [`fairness`] | what a fair run is |
//! | `judge` | whether one run breaks a property. Whatever finds a run, it is believed only once judged |
//! | `shrink` | making a run short |
//! | [`plain`] | searches of literal vertices: the second opinion that `verify` gives |

pub mod fairness;
mod judge;
pub mod literal;
pub mod plain;
mod question;
mod rules;
mod shrink;
mod tag;

pub use fairness::{Fairness, Lasso};
pub use judge::{Judgement, judge};
pub use question::Question;
pub use rules::{MAX_COPIES, MAX_INSTANCES, MAX_VALUES, Rules, Violation};
pub use shrink::{leave_out, shrink};
pub use tag::Tag;
