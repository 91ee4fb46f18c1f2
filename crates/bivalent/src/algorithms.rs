//! The built-in algorithms, and stacks of them by name.

pub use bivalent_model::{AnyAlgorithm, AnyMessage, AnyState, Repair, Repairs, Sequence};
pub use bivalent_protocols::*;
