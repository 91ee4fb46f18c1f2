//! The algorithms, stepped by hand.

mod hooks;
mod names;
mod steps;
