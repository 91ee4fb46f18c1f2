//! Anti-Ω, the weakest failure detector for set agreement (Zieliński, 2008).

use super::sampler::FromPromises;
use super::{Class, Outcome, Parts, Promise};
use crate::{Dag, Process, Value};

pub(super) fn class() -> Class {
    Class {
        name: "anti-omega",
        symbol: "anti-Ω",
        summary: "anti-Ω: any name, but one correct process is named only finitely often",
        parts: Parts {
            leader: true,
            ..Parts::NONE
        },
        promises: vec![&EventuallyUnnamed],
        sampler: &FromPromises,
    }
}

/// Some correct process is named only finitely often.
struct EventuallyUnnamed;

impl Promise for EventuallyUnnamed {
    fn has_anchor(&self) -> bool {
        true
    }

    fn settles(&self, outcome: &Outcome, value: &Value) -> bool {
        value.leader() != Some(outcome.anchor)
    }

    fn breach(&self, _: &Dag, _: &Outcome, _: Process, _: &Value) -> String {
        "every correct process is named again and again".to_owned()
    }
}
