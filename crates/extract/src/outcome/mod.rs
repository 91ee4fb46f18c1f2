//! What is said around a leader, or in place of one.
//!
//! `status`, `verdict` and `stats` are the words of every result. `recording` tells earlier from later samples, on which
//! `ending` rests. `termination` collects fair runs, `counterexample` holds a run that breaks a property, and `blame`
//! says whether the history is at fault for it. A warning is worded in `api`, by the call that gives it.

pub(crate) mod blame;
pub(crate) mod counterexample;
mod ending;
pub(crate) mod recording;
mod stats;
mod status;
pub(crate) mod termination;
mod verdict;

pub use self::counterexample::{Counterexample, Property};
pub use self::ending::Ending;
pub use self::stats::Stats;
pub(crate) use self::status::explain;
pub use self::status::{Cause, Status};
pub use self::verdict::{Bound, Verdict};
