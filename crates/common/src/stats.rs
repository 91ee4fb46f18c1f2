//! What a call cost.

use std::time::Duration;

use bivalent_engine::{Cost, EngineKind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a call cost. It is the one part of a result that may differ from run to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Stats {
    configurations: u64,
    local_states: u64,
    local_steps: u64,
    microseconds: u64,
    #[serde(skip_serializing_if = "Answered::is_empty")]
    answered: Answered,
}

/// How many questions each engine answered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Answered {
    /// By a run or a proof from an earlier question.
    pub reused: u64,
    /// By a random run, or one in lockstep.
    pub random: u64,
    /// By the SAT solver.
    pub sat: u64,
    /// By the search without time.
    pub relaxed: u64,
    /// By the explicit search.
    pub explicit: u64,
}

impl Answered {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The count of one engine.
    #[doc(hidden)]
    pub fn of(&mut self, engine: EngineKind) -> &mut u64 {
        match engine {
            EngineKind::Reused => &mut self.reused,
            EngineKind::Random => &mut self.random,
            EngineKind::Sat => &mut self.sat,
            EngineKind::Relaxed => &mut self.relaxed,
            EngineKind::Explicit => &mut self.explicit,
        }
    }
}

impl Stats {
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
    pub fn elapsed(&self) -> Duration {
        Duration::from_micros(self.microseconds)
    }

    /// How many questions each engine answered.
    pub fn answered(&self) -> Answered {
        self.answered
    }
}

/// For `check` and `extract` alone.
#[doc(hidden)]
impl Stats {
    pub fn new(cost: Cost) -> Self {
        let mut answered = Answered::default();
        for (engine, count) in EngineKind::ALL.into_iter().zip(cost.answered) {
            *answered.of(engine) = count;
        }
        Self {
            configurations: cost.configurations,
            local_states: cost.local_states,
            local_steps: cost.local_steps,
            microseconds: cost.elapsed.as_micros() as u64,
            answered,
        }
    }

    #[must_use]
    pub fn with_elapsed(self, elapsed: Duration) -> Self {
        Self {
            microseconds: elapsed.as_micros() as u64,
            ..self
        }
    }

    #[must_use]
    pub fn with_answered(self, answered: Answered) -> Self {
        Self { answered, ..self }
    }

    #[must_use]
    pub fn plus(mut self, mut other: Self) -> Self {
        self.configurations += other.configurations;
        self.local_states += other.local_states;
        self.local_steps += other.local_steps;
        self.microseconds += other.microseconds;
        for engine in EngineKind::ALL {
            *self.answered.of(engine) += *other.answered.of(engine);
        }
        self
    }
}
