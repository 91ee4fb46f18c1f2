//! Pivots, decision gadgets and the leader that they name.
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

pub use api::emulate::{Emulation, Output, emulate};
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
