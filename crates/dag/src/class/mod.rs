//! Classes of failure detectors, each defined once.
//!
//! A [`Class`] says which parts its values have, and lists its [`Promise`]s. The searches, the random
//! runs and the SAT encoding of `check` read those promises, and so does [`Class::misfit`], which
//! judges a recording. `generate` and `simulate` draw one history through its `Sampler`.
//!
//! To add a class, write one file like `anti_omega.rs`, and give it a name in `detector.rs`.

mod anti_omega;
mod detector;
mod majorities;
mod misfit;
mod omega;
mod promise;
mod sampler;
mod sigma;
mod suspects;
mod useless;

pub use self::detector::Detector;
pub use self::promise::{Outcome, Promise};
pub(crate) use self::sampler::{Draw, Sampler};
use crate::{Process, ProcessSet, Value};

/// The parts that every value of a class has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Parts {
    /// One process's name.
    pub leader: bool,
    /// A set of suspects.
    pub suspects: bool,
    /// A set of processes that is not empty.
    pub quorum: bool,
}

impl Parts {
    const NONE: Self = Self {
        leader: false,
        suspects: false,
        quorum: false,
    };
}

/// A class of failure detectors: the histories that keep all of some promises.
#[derive(Clone)]
pub struct Class {
    /// What `--detector` calls it.
    pub name: &'static str,
    /// What the literature calls it, such as `◇S`.
    pub symbol: &'static str,
    /// What it outputs, in one line.
    pub summary: &'static str,
    /// What its values consist of.
    pub parts: Parts,
    /// At most one of them has an [anchor](Promise::has_anchor).
    pub promises: Vec<&'static dyn Promise>,
    pub(crate) sampler: &'static dyn Sampler,
}

impl Class {
    /// The same class, whose values also hold a majority, for an algorithm that needs a quorum.
    #[must_use]
    pub fn with_majorities(mut self) -> Self {
        self.parts.quorum = true;
        self.promises.push(&majorities::Majorities);
        self
    }

    /// Whether its histories single out a correct process.
    pub fn has_anchor(&self) -> bool {
        self.promises.iter().any(|promise| promise.has_anchor())
    }

    /// Whether its values name a process that is no leader: once settled, they may name another than the anchor.
    pub fn names_no_leader(&self) -> bool {
        let outcome = Outcome {
            processes: 2,
            correct: Process::all(2).collect(),
            anchor: Process::new(0),
        };
        let other = Value::trusting(Process::new(1));
        let mut anchored = self.promises.iter().filter(|promise| promise.has_anchor());
        self.parts.leader && anchored.any(|promise| promise.settles(&outcome, &other))
    }

    /// Whether some two of its values are never in one history.
    pub fn has_clashes(&self) -> bool {
        self.promises.iter().any(|promise| promise.has_clashes())
    }

    /// See [`Promise::is_in_range`].
    pub fn is_in_range(&self, processes: usize, value: &Value) -> bool {
        self.promises
            .iter()
            .all(|promise| promise.is_in_range(processes, value))
    }

    /// Whether a history with this outcome may give `value` at some time.
    pub fn admits(&self, outcome: &Outcome, value: &Value) -> bool {
        self.promises
            .iter()
            .all(|promise| promise.admits(outcome, value))
    }

    /// Whether it may give `value` once it has settled.
    pub fn settles(&self, outcome: &Outcome, value: &Value) -> bool {
        let keeps = |promise: &&dyn Promise| {
            promise.settles(outcome, value) && promise.admits(outcome, value)
        };
        self.promises.iter().all(keeps)
    }

    /// Whether no history gives both values.
    pub fn clash(&self, first: &Value, second: &Value) -> bool {
        self.promises
            .iter()
            .any(|promise| promise.clash(first, second))
    }

    /// The processes that have crashed by the time at which `value` is read.
    pub fn crashed_by(&self, value: &Value) -> ProcessSet {
        let sets = self
            .promises
            .iter()
            .filter_map(|promise| promise.crashed_by(value));
        sets.flat_map(ProcessSet::iter).collect()
    }
}

#[test]
fn no_class_has_two_anchors() {
    for class in Detector::all().map(Detector::class) {
        let anchors = class.promises.iter().filter(|promise| promise.has_anchor());
        assert!(anchors.count() <= 1, "{}", class.name);
    }
}
