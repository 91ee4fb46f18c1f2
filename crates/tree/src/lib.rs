//! The simulation tree: literal, and merged.
