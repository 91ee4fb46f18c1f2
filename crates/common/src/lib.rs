//! What `check` and `extract` share: the options that a call takes, and the parts of what it gives.
//!
//! Users reach some of this through the crate `bivalent`. The rest is for those two crates alone.

mod cause;
mod counterexample;
mod error;
mod options;
mod property;
pub mod spelling;
mod stats;
pub mod verification;

pub use cause::{Cause, Explanation};
pub use counterexample::Counterexample;
pub use error::Error;
pub use options::{Method, Options, PivotRule, Pool, Preview};
pub use property::Property;
pub use stats::{Answered, Stats};
pub use verification::Verification;
