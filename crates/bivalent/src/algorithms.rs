//! The built-in algorithms, and stacks of them by name.

pub use bivalent_model::{AnyAlgorithm, AnyMessage, AnyState, Sequence};
pub use bivalent_protocols::*;
