//! Seeded detectors, and the gossip that builds a DAG.
