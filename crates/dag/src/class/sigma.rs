//! Σ, the quorum detector, together with Ω.

use super::omega::EventualLeader;
use super::{Class, Draw, Outcome, Parts, Promise, Sampler};
use crate::generate::{Purpose, below};
use crate::{Dag, Process, ProcessSet, Value};

pub(super) fn omega_sigma() -> Class {
    Class {
        name: "omega-sigma",
        symbol: "(Ω, Σ)",
        summary: "(Ω, Σ): a leader, and quorums that intersect and end up correct",
        parts: Parts {
            leader: true,
            quorum: true,
            ..Parts::NONE
        },
        promises: vec![&EventualLeader, &Quorums],
        sampler: &LeadersAndQuorums,
    }
}

/// Any two quorums intersect, and in the end they hold correct processes only.
struct Quorums;

impl Promise for Quorums {
    /// It has to meet the quorums that come in the end.
    fn admits(&self, outcome: &Outcome, value: &Value) -> bool {
        value
            .quorum()
            .is_none_or(|quorum| !quorum.is_disjoint(&outcome.correct))
    }

    fn settles(&self, outcome: &Outcome, value: &Value) -> bool {
        value
            .quorum()
            .is_some_and(|quorum| quorum.is_subset(&outcome.correct))
    }

    fn has_clashes(&self) -> bool {
        true
    }

    fn clash(&self, first: &Value, second: &Value) -> bool {
        first
            .quorum()
            .zip(second.quorum())
            .is_some_and(|(first, second)| first.is_disjoint(second))
    }

    fn breach(&self, dag: &Dag, _: &Outcome, reader: Process, _: &Value) -> String {
        format!(
            "{} again and again has no quorum of correct processes",
            dag.display_name(reader)
        )
    }
}

struct LeadersAndQuorums;

impl Sampler for LeadersAndQuorums {
    fn misleading(&self, draw: &Draw<'_>) -> Value {
        Value::of(Some(draw.random_process()), None, Some(early_quorum(draw)))
    }

    fn settled(&self, draw: &Draw<'_>) -> Value {
        let quorum = draw.those(|other| !draw.has_noticed(other));
        Value::of(Some(draw.outcome().anchor), None, Some(quorum))
    }
}

/// Later quorums hold all the correct processes. So either all are majorities, or all share one.
fn early_quorum(draw: &Draw<'_>) -> ProcessSet {
    let processes = draw.outcome().processes;
    if draw.outcome().correct.len() * 2 <= processes {
        let shared = draw.history.second_anchor();
        return draw.those(|other| other == shared || draw.coin(Purpose::Quorum, other));
    }
    let mut quorum = ProcessSet::new();
    for other in Process::all(processes) {
        let missing = processes / 2 + 1 - quorum.len();
        let bits = draw
            .history
            .bits(Purpose::Quorum, draw.reader, draw.step, other.index());
        if below(bits, processes - other.index()) < missing {
            quorum.insert(other);
        }
    }
    quorum
}
