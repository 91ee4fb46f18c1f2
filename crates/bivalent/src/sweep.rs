//! An algorithm against a detector, over many seeds.
