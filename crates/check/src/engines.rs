//! Which engine answered each question of a check.

use std::collections::BTreeMap;

use bivalent_common::{Answered, Stats};
use bivalent_engine::{Answer, EngineKind, GiveUp, Reply};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a check cost, and who did the work.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct CheckStats {
    #[serde(flatten)]
    pub(crate) totals: Stats,
    /// For each property, each bound and `good-run`, the engine that answered: `random`, `sat`,
    /// `relaxed`, `explicit` or `reused`. Of several cases, it is the last that was searched.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    engines: BTreeMap<String, String>,
    /// For each question that the SAT engine left to the explicit search, why it did.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    sat_gave_up: BTreeMap<String, String>,
}

impl CheckStats {
    pub(crate) fn note(&mut self, question: &str, answer: &Answer) {
        if let Reply::Run(engine, _) | Reply::NoRun(engine) = answer.reply {
            self.note_engine(question, engine);
        }
        if let Some(reason) = answer.gave_up {
            self.sat_gave_up
                .insert(question.to_owned(), reason_name(reason).to_owned());
        }
    }

    pub(crate) fn note_engine(&mut self, question: &str, engine: EngineKind) {
        self.engines
            .insert(question.to_owned(), engine_name(engine).to_owned());
        let mut answered: Answered = self.totals.answered();
        *answered.of(engine) += 1;
        self.totals = self.totals.with_answered(answered);
    }

    pub(crate) fn plus(mut self, other: Self) -> Self {
        self.totals = self.totals.plus(other.totals);
        self.engines.extend(other.engines);
        self.sat_gave_up.extend(other.sat_gave_up);
        self
    }
}

fn engine_name(engine: EngineKind) -> &'static str {
    match engine {
        EngineKind::Reused => "reused",
        EngineKind::Random => "random",
        EngineKind::Sat => "sat",
        EngineKind::Relaxed => "relaxed",
        EngineKind::Explicit => "explicit",
    }
}

fn reason_name(reason: GiveUp) -> &'static str {
    match reason {
        GiveUp::TooMuchWork => "too-much-work",
        GiveUp::Endless => "endless",
        GiveUp::StepFails => "step-fails",
        GiveUp::Spurious => "spurious-run",
        GiveUp::Unsupported => "unsupported",
    }
}
