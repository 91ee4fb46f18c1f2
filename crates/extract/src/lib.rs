//! The reduction of Chandra, Hadzilacos and Toueg (CHT): a leader, from any algorithm that solves consensus.
//!
//! 1. Processes sample their failure detector, and gather the samples in a DAG.
//! 2. Each path of the DAG drives simulated runs of the algorithm. Together they are the *simulation tree*.
//! 3. The *tag* of a vertex is the set of values that runs through it return. A vertex with both is *bivalent*.
//! 4. Below the first bivalent vertex, here called the *pivot*, lies a *decision gadget*: a fork or a hook, where
//!    one step of one process makes the difference between 0 and 1.
//! 5. That *deciding process* is correct. If it crashed, nobody could tell the gadget's two arms apart, and yet they
//!    return different values. All correct processes end on the same gadget, so its deciding process is their leader.
//!
//! Start with [`paper`], which has these definitions as they are printed.
//!
//! Everything here asks [`bivalent_engine::Engine`] for tags, and knows no algorithm by name. Each module imports only
//! from those above it:
//!
//! | module | holds |
//! |---|---|
//! | [`paper`] | fork, hook, pivot, critical index and Algorithm 3, as the paper defines them |
//! | `locate` | the fast way to the same pivot and gadget, tested against `paper` |
//! | `outcome` | what is said around a leader: status, ending, refutation, warnings |
//! | `format` | the result file |
//! | `api` | `extract`, `emulate`, `verify`, `tree` and the other calls |

mod api;
mod format;
mod locate;
mod outcome;
pub mod paper;

pub use api::emulate::emulate;
pub use api::emulation::{Emulation, Output};
pub use api::extract::extract;
pub use api::follow::{Followed, follow};
pub use api::runs::{Runs, runs};
pub use api::tree::{Subtree, Tree, tree};
pub use api::verify::verify;
pub use api::walks;
pub use bivalent_common::{Error, Options};
pub use format::Extraction;
pub use outcome::{Ending, Status};
pub use paper::{Critical, CriticalKind, Gadget, GadgetKind};
