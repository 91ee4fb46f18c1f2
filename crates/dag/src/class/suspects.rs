//! The classes of Chandra and Toueg: strong completeness with each kind of accuracy.

use super::{Class, Draw, Outcome, Parts, Promise, Sampler};
use crate::generate::Purpose;
use crate::{Dag, Process, ProcessSet, Value};

const SUSPECTS: Parts = Parts {
    suspects: true,
    ..Parts::NONE
};

pub(super) fn perfect() -> Class {
    Class {
        name: "perfect",
        symbol: "P",
        summary: "P: suspects a process soon after its crash, and never before",
        parts: SUSPECTS,
        promises: vec![&StrongAccuracy, &StrongCompleteness],
        sampler: &OnlyCrashed { is_eventual: false },
    }
}

pub(super) fn eventually_perfect() -> Class {
    Class {
        name: "eventually-perfect",
        symbol: "◇P",
        summary: "◇P: random suspects until it settles, then as P",
        parts: SUSPECTS,
        promises: vec![&StrongCompleteness, &EventualStrongAccuracy],
        sampler: &OnlyCrashed { is_eventual: true },
    }
}

pub(super) fn strong() -> Class {
    Class {
        name: "strong",
        symbol: "S",
        summary: "S: never suspects one correct process; wavers about the other live ones for ever",
        parts: SUSPECTS,
        promises: vec![&StrongCompleteness, &WeakAccuracy],
        sampler: &Wavering { is_eventual: false },
    }
}

pub(super) fn eventually_strong() -> Class {
    Class {
        name: "eventually-strong",
        symbol: "◇S",
        summary: "◇S: random suspects until it settles, then as S",
        parts: SUSPECTS,
        promises: vec![&StrongCompleteness, &EventualWeakAccuracy],
        sampler: &Wavering { is_eventual: true },
    }
}

/// In the end every correct process suspects every crashed one.
struct StrongCompleteness;

impl Promise for StrongCompleteness {
    fn settles(&self, outcome: &Outcome, value: &Value) -> bool {
        outcome.faulty().all(|faulty| value.is_suspected(faulty))
    }

    fn breach(&self, dag: &Dag, outcome: &Outcome, reader: Process, value: &Value) -> String {
        let missed = outcome.faulty().find(|&faulty| !value.is_suspected(faulty));
        format!(
            "{} again and again fails to suspect {}, which has crashed",
            dag.display_name(reader),
            dag.display_name(missed.unwrap_or(reader))
        )
    }
}

/// No process is suspected before it crashes.
struct StrongAccuracy;

impl Promise for StrongAccuracy {
    fn admits(&self, outcome: &Outcome, value: &Value) -> bool {
        EventualStrongAccuracy.settles(outcome, value)
    }

    fn crashed_by<'v>(&self, value: &'v Value) -> Option<&'v ProcessSet> {
        value.suspects()
    }

    fn breach(&self, dag: &Dag, _: &Outcome, reader: Process, _: &Value) -> String {
        format!("{} suspects a correct process", dag.display_name(reader))
    }
}

/// In the end no correct process is suspected.
struct EventualStrongAccuracy;

impl Promise for EventualStrongAccuracy {
    fn settles(&self, outcome: &Outcome, value: &Value) -> bool {
        value
            .suspects()
            .is_none_or(|suspects| suspects.is_disjoint(&outcome.correct))
    }

    fn breach(&self, dag: &Dag, outcome: &Outcome, reader: Process, value: &Value) -> String {
        let wronged = outcome
            .correct
            .iter()
            .find(|&correct| value.is_suspected(correct));
        format!(
            "{} again and again suspects {}, which is correct",
            dag.display_name(reader),
            dag.display_name(wronged.unwrap_or(reader))
        )
    }
}

/// Some correct process is never suspected.
struct WeakAccuracy;

impl Promise for WeakAccuracy {
    fn has_anchor(&self) -> bool {
        true
    }

    fn admits(&self, outcome: &Outcome, value: &Value) -> bool {
        !value.is_suspected(outcome.anchor)
    }

    fn breach(&self, _: &Dag, _: &Outcome, _: Process, _: &Value) -> String {
        "every correct process is suspected at some time".to_owned()
    }
}

/// In the end some correct process is not suspected.
struct EventualWeakAccuracy;

impl Promise for EventualWeakAccuracy {
    fn has_anchor(&self) -> bool {
        true
    }

    fn settles(&self, outcome: &Outcome, value: &Value) -> bool {
        !value.is_suspected(outcome.anchor)
    }

    fn breach(&self, _: &Dag, _: &Outcome, _: Process, _: &Value) -> String {
        "every correct process is suspected again and again".to_owned()
    }
}

/// Once settled, it suspects just the crashes that it has noticed.
struct OnlyCrashed {
    is_eventual: bool,
}

impl Sampler for OnlyCrashed {
    fn misleading(&self, draw: &Draw<'_>) -> Value {
        if !self.is_eventual {
            return self.settled(draw);
        }
        Value::suspecting(draw.those(|other| draw.suspects_at_random(other)))
    }

    fn settled(&self, draw: &Draw<'_>) -> Value {
        Value::suspecting(draw.noticed())
    }

    fn settled_from(&self, settle: u64, noticed: u64) -> Option<u64> {
        Some(if self.is_eventual {
            settle.max(noticed)
        } else {
            noticed
        })
    }
}

/// Once settled, it has two values, and suspects each live process but the anchor in one of them.
struct Wavering {
    is_eventual: bool,
}

impl Sampler for Wavering {
    fn misleading(&self, draw: &Draw<'_>) -> Value {
        let is_open = |other| self.is_eventual || other != draw.outcome().anchor;
        Value::suspecting(draw.those(|other| is_open(other) && draw.suspects_at_random(other)))
    }

    fn settled(&self, draw: &Draw<'_>) -> Value {
        let doubts = |other| {
            other != draw.reader
                && other != draw.outcome().anchor
                && draw.history.coin(Purpose::Doubt, draw.reader, 0, other) == draw.second
        };
        Value::suspecting(draw.those(|other| draw.has_noticed(other) || doubts(other)))
    }

    /// Otherwise "the first process that is not suspected" would be an Ω by luck.
    fn avoids_first_anchor(&self) -> bool {
        true
    }
}
