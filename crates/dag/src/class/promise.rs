//! What a class can promise about its histories.

use crate::{Dag, Process, ProcessSet, Value};

/// How a history ends: who is correct, and which of them the detector singles out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The number of processes.
    pub processes: usize,
    /// Those that never crash. A finite DAG does not say, so it is tried with all and with none.
    pub correct: ProcessSet,
    /// The correct process that a promise of the form "there is a correct process such that …" is
    /// about. It means nothing to a promise that [has no anchor](Promise::has_anchor).
    pub anchor: Process,
}

impl Outcome {
    /// The processes that crash at some time.
    pub fn faulty(&self) -> impl Iterator<Item = Process> + '_ {
        Process::all(self.processes).filter(|&process| !self.correct.contains(process))
    }
}

/// One property of a detector's histories, such as strong completeness.
///
/// A history keeps it if, for some [`Outcome`] with the history's correct processes, every value is
/// [admitted](Self::admits), no two [clash](Self::clash), no process steps once it has
/// [crashed](Self::crashed_by), and from some point on every value is [settled](Self::settles).
/// Each default promises nothing.
pub trait Promise: Sync {
    /// Whether it is about one correct process, the outcome's [anchor](Outcome::anchor).
    fn has_anchor(&self) -> bool {
        false
    }

    /// Whether `value` can be given at all among so many processes, whatever the outcome.
    fn is_in_range(&self, _processes: usize, _value: &Value) -> bool {
        true
    }

    /// Whether `value` may be given at any time: the perpetual part of the promise.
    fn admits(&self, _outcome: &Outcome, _value: &Value) -> bool {
        true
    }

    /// Whether `value` may be given for ever: the eventual part of the promise.
    fn settles(&self, _outcome: &Outcome, _value: &Value) -> bool {
        true
    }

    /// Whether [`clash`](Self::clash) is ever true. It spares comparing every pair of values.
    fn has_clashes(&self) -> bool {
        false
    }

    /// Whether no history gives both values, to whichever processes and at whichever times.
    fn clash(&self, _first: &Value, _second: &Value) -> bool {
        false
    }

    /// The processes that must have crashed by the time at which `value` is read.
    fn crashed_by<'v>(&self, _value: &'v Value) -> Option<&'v ProcessSet> {
        None
    }

    /// How `dag` breaks the promise, as a phrase. `reader` reads `value` there, which is out of range,
    /// not admitted or not settled under `outcome`, and no other outcome fits the DAG for longer.
    fn breach(&self, dag: &Dag, outcome: &Outcome, reader: Process, value: &Value) -> String;
}
