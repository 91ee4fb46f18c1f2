//! The model checker: whether an algorithm keeps its properties in every run.
//!
//! There is one pipeline, for a class of detectors and for one DAG:
//!
//! 1. `plan` turns a [`Spec`] into trees to search, and each property into a question.
//! 2. `pipeline` puts the questions to a checker of the engine, which finds a run or shows there is none.
//! 3. `tally` turns the answers into verdicts. A run is believed only once the literal tree has judged it.
//! 4. `vacuity` makes sure that a pass is not empty.
//!
//! `result` is the file that comes out, and `combine` joins those of shards. `verify` checks a stored
//! one by the same pipeline, with the `plain` search in place of the engine where that fits.

mod combine;
mod engines;
mod pipeline;
mod plain;
mod plan;
mod result;
mod spec;
mod tally;
mod vacuity;
mod verdict;
mod verify;

pub use pipeline::check;
pub use result::{Breach, Check};
pub use spec::Spec;
pub use verdict::{Bound, Verdict};
pub use verify::verify_check;
