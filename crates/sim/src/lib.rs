//! A seeded simulator and checkers for the properties of the paper.
