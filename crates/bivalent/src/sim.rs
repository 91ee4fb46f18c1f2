//! The simulator and the property checkers.
