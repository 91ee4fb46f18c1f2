//! What is said around a leader, or in place of one.
//!
//! `status` says how far a result can be trusted. `recording` tells earlier from later samples, on which
//! `ending` rests. `refutation` makes a short run against the algorithm, and `blame` says whether the
//! history is at fault for it. `termination` words the fair runs that refute nothing. Any other warning
//! is worded in `api`, by the call that gives it.

pub(crate) mod blame;
mod ending;
pub(crate) mod recording;
pub(crate) mod refutation;
mod status;
pub(crate) mod termination;

pub use self::ending::Ending;
pub use self::status::Status;
