//! What a call cost.

use bivalent_tree::Engine;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a call cost. It is the one part of a result that may differ from run to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Stats {
    pub(crate) configurations: u64,
    local_states: u64,
    local_steps: u64,
    microseconds: u64,
}

impl Stats {
    pub(crate) fn of(engine: &Engine<'_>) -> Self {
        Self::new(engine.stats())
    }

    pub(crate) fn new(stats: bivalent_tree::Stats) -> Self {
        let bivalent_tree::Stats {
            configurations,
            local_states,
            local_steps,
            elapsed,
            ..
        } = stats;
        Self {
            configurations,
            local_states,
            local_steps,
            microseconds: elapsed.as_micros() as u64,
        }
    }

    pub(crate) fn after(self, elapsed: std::time::Duration) -> Self {
        Self {
            microseconds: elapsed.as_micros() as u64,
            ..self
        }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            configurations: self.configurations + other.configurations,
            local_states: self.local_states + other.local_states,
            local_steps: self.local_steps + other.local_steps,
            microseconds: self.microseconds + other.microseconds,
        }
    }

    /// The configurations visited, counted once for each search and position that met them.
    pub fn configurations(&self) -> u64 {
        self.configurations
    }

    /// The distinct local states.
    pub fn local_states(&self) -> u64 {
        self.local_states
    }

    /// The distinct local steps that the algorithm was asked.
    pub fn local_steps(&self) -> u64 {
        self.local_steps
    }

    /// The time that the search took.
    pub fn elapsed(&self) -> std::time::Duration {
        std::time::Duration::from_micros(self.microseconds)
    }
}
