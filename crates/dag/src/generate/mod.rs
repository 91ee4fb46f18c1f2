//! Seeded detectors, and the gossip that builds a DAG.

mod gossip;
mod history;
mod scenario;

pub use gossip::generate;
pub use history::DetectorHistory;
pub(crate) use history::Purpose;
pub use scenario::{Crash, Scenario, ScenarioError};

/// Maps 64 random bits to `0..bound`. Written out, so that a seed does not depend on a library's version.
pub(crate) fn below(bits: u64, bound: usize) -> usize {
    ((u128::from(bits) * bound as u128) >> 64) as usize
}
