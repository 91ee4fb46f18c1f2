//! Benchmarks of bivalent, beside its peers.
