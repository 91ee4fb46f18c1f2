//! A node of a real cluster: the reduction and the paper's replicated log, over sockets.

pub use bivalent_live::{Config, Error, Event, Key, Running, Stopper, limits, start};
