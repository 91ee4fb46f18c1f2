//! The way to Ω: `heartbeats` and `suspicion` are the built-in detector, `sampler` says which of a detector's answers
//! enter the DAG, `samples` is that DAG, and `suspects` makes it cheaper to search. The extraction itself runs outside
//! the node, since it may take long.

mod heartbeats;
mod sampler;
mod samples;
mod suspects;
mod suspicion;

pub(super) use heartbeats::Heartbeats;
pub(super) use sampler::Sampler;
pub(crate) use samples::{Samples, dropped, parse_value};
pub(super) use suspects::leading_suspects;
pub(super) use suspicion::Suspicion;
