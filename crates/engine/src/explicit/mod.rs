//! Explicit-state search with dominance: every configuration is built and stored, as in Spin or TLC.
//!
//! It is exact, and the slowest engine. So it answers what the others leave, and everything when
//! reductions are turned off. Tests on small cases compare each of the others with it.
//!
//! A node is a configuration together with a *position*, which says what the detector may still give.
//! Schedules that lead to the same node are merged. A node is also dropped if its configuration was
//! met at a position that *dominates* its own: one from which the detector can give all the same, and
//! perhaps more. The search ends at a step that reaches the goal, or when no node is new.
//!
//! # Example
//!
//! Take a DAG that is one path of four samples of Ω:
//!
//! ```text
//! p trusts p  →  q trusts p  →  p trusts p  →  p trusts q
//!     (1)            (2)            (3)            (4)
//! ```
//!
//! From the root, a process may time out, propose 0 or propose 1 at any sample, so the simulation tree
//! has twelve children. The search skips the three at (3): the same steps at (1) give the same
//! configurations, and whatever follows (3) also follows (1). If a step of `p` ignores the leader, its
//! child at (4) is dominated by the one at (1) too. That leaves at most six nodes.
//!
//! | module | a position is |
//! |---|---|
//! | `dag` | the last sample of a vertex; `window` says what the DAG offers after it |
//! | `class` | the stage of a history of a class of detectors |
//!
//! `replay` fits a run that another engine found to the samples of a DAG.

mod class;
mod dag;
mod replay;
mod window;

pub(crate) use self::class::{ClassSpace, Searched};
pub(crate) use self::dag::DagSpace;
pub(crate) use self::window::Window;
