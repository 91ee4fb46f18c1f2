//! Plain searches of literal vertices: the second opinion that `verify` gives on the engine.
//!
//! They call no `forget`, `reads` or `is_stale`, and lean on one fact alone: precedence is transitive,
//! so whatever can follow a sample can also follow an earlier one. Each takes a function `spend`,
//! which it calls for every step, and gives up once that returns `false`.

mod answers;
mod histories;
mod tag;

pub use self::answers::answers;
pub use self::histories::{Histories, OfClass, OfDag};
pub use self::tag::{Subtree, tag};
