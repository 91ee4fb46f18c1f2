//! Seeded detectors, and the gossip that builds a DAG.

pub use bivalent_dag::{Crash, Detector, DetectorHistory, Scenario, ScenarioError, generate};
