//! The calls that users make. Each checks its options, starts its threads, and turns what the parts find into a result.
//!
//! `extract` is the main job: it chooses a pivot rule for the `extractor`. `emulate` repeats that at every sample of a
//! recording, and `follow` as a DAG grows. `tree` answers for any vertex, and `runs` and `walks` are questions asked of it. `verify`
//! checks a stored result with all of them.

pub(crate) mod emulate;
pub(crate) mod emulation;
pub(crate) mod extract;
mod extractor;
pub(crate) mod follow;
pub(crate) mod runs;
pub(crate) mod tree;
pub(crate) mod verify;
pub mod walks;
