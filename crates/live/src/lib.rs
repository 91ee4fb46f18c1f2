//! The paper as a running system: one node of a cluster that extracts Ω from its detector and keeps a log with it.
//!
//! ```text
//! detector → samples gossiped into a DAG → extraction → Ω → Algorithm 5 → a replicated log
//! ```
//!
//! `node` is all of the logic, and touches no socket, disk or clock, so the tests run it on a simulated network too.
//! `net`, `api`, `store`, `command` and `extraction` are its ways to the world. `driver` feeds it what they bring,
//! `sockets` serves the first two, and `running` starts the threads.

mod api;
mod command;
mod config;
mod driver;
mod error;
mod event;
mod extraction;
mod key;
pub mod limits;
mod net;
mod node;
mod running;
#[cfg(test)]
mod simulation;
mod sockets;
mod store;

pub use config::Config;
pub use error::Error;
pub use event::Event;
pub use key::Key;
pub use running::{Running, Stopper, start};
