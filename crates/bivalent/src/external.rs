//! Algorithms in other languages.
