//! The algorithms and transformations of the paper.
