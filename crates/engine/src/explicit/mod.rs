//! Explicit-state search: every configuration is built and stored, as in Spin or TLC.
//!
//! It is exact, and the slowest engine. So it answers what the others leave, all under `--no-reduce`,
//! and small cases compare each of the others with it.
//!
//! A node is a configuration together with a *position*, which says what the detector may still give.
//! Take two processes under Ω. From the start, p1 may propose 0, propose 1 or time out, each while it
//! trusts p1 or p2, and so may p2: twelve steps. Steps that lead to the same local states and messages
//! in flight give one node. The search ends at a step that hits the goal, or when no node is new.
//!
//! In `dag` the position is the last sample, and `window` says what the DAG offers from there. In
//! `class` it is the stage of a history of the class.

mod class;
mod dag;
mod window;

pub(crate) use self::class::{ClassSpace, Searched};
pub(crate) use self::dag::ExactSpace;
pub(crate) use self::window::Window;
