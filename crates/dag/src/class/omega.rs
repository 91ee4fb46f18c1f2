//! Ω, the eventual leader.

use super::{Class, Draw, Outcome, Parts, Promise, Sampler};
use crate::{Dag, Process, Value};

pub(super) fn class() -> Class {
    Class {
        name: "omega",
        symbol: "Ω",
        summary: "Ω: random leaders until it settles, then one correct process",
        parts: Parts {
            leader: true,
            ..Parts::NONE
        },
        promises: vec![&EventualLeader],
        sampler: &Leaders,
    }
}

/// In the end all correct processes name the same correct process.
pub(super) struct EventualLeader;

impl Promise for EventualLeader {
    fn has_anchor(&self) -> bool {
        true
    }

    fn settles(&self, outcome: &Outcome, value: &Value) -> bool {
        value.leader() == Some(outcome.anchor)
    }

    fn breach(&self, dag: &Dag, outcome: &Outcome, reader: Process, value: &Value) -> String {
        let name = |process| dag.display_name(process);
        let first = dag.forever().next().map_or(reader, |(first, _)| first);
        match value.leader() {
            None => format!("{} names nobody for ever", name(reader)),
            Some(leader) if !dag.is_correct(leader) => {
                format!(
                    "{} names {} for ever, which has crashed",
                    name(reader),
                    name(leader)
                )
            }
            Some(leader) => format!(
                "two leaders are named for ever, {} by {} and {} by {}",
                name(outcome.anchor),
                name(first),
                name(leader),
                name(reader)
            ),
        }
    }
}

struct Leaders;

impl Sampler for Leaders {
    fn misleading(&self, draw: &Draw<'_>) -> Value {
        Value::trusting(draw.random_process())
    }

    fn settled(&self, draw: &Draw<'_>) -> Value {
        Value::trusting(draw.outcome().anchor)
    }

    /// The leader is correct, so Ω may settle before the last crash.
    fn settled_from(&self, settle: u64, _noticed: u64) -> Option<u64> {
        Some(settle)
    }
}
