//! The quorums that an algorithm gets from a class that has none.

use super::{Outcome, Promise};
use crate::{Dag, Process, Value};

/// Every quorum is a majority, and in the end has as few crashed processes as a majority can.
pub(super) struct Majorities;

impl Promise for Majorities {
    fn is_in_range(&self, processes: usize, value: &Value) -> bool {
        value
            .quorum()
            .is_none_or(|quorum| 2 * quorum.len() > processes)
    }

    fn settles(&self, outcome: &Outcome, value: &Value) -> bool {
        value.quorum().is_none_or(|quorum| {
            let is_least = quorum.len() == outcome.processes / 2 + 1;
            quorum.is_subset(&outcome.correct) || (is_least && outcome.correct.is_subset(quorum))
        })
    }

    fn breach(&self, _: &Dag, _: &Outcome, _: Process, _: &Value) -> String {
        "the quorums are not majorities that end up with as few crashed processes as they can"
            .to_owned()
    }
}
