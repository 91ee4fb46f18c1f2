//! What a property is.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use crate::{Formula, Parameters, Problem};

/// Which runs break a property.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// Safety: a run breaks it if the formula holds of some instance after some step.
    ///
    /// The formula must not hold before any step.
    Never(Formula),
    /// The same, but only for an instance to which nobody has proposed before the detector has
    /// settled and the last crash has happened. With finitely many instances, that is the last.
    NeverOnceSettled(Formula),
    /// Liveness: a fair run breaks it if correct processes wait for a response for ever.
    Terminates(Termination),
    /// A run breaks it if a step reports a violation of the algorithm's own.
    NoViolationReported,
}

/// Who has to wait for ever, for a fair run to break termination.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Termination {
    /// One correct process, since no proposal is still to come.
    OneShot,
    /// Every correct process. The instances have no end, so a process that has responded to the
    /// last one that is searched would go on to propose, and the others may wait for that.
    Repeated,
}

/// A property. Two are equal if their names are.
#[derive(Debug)]
pub struct PropertyDefinition {
    /// What `--check` and results call it.
    pub name: &'static str,
    /// What it asks for, as a phrase.
    pub demand: &'static str,
    /// What a run that breaks it does, as a phrase.
    pub breach: &'static str,
    /// What a reader must not conclude from such a run, as sentences.
    pub caveat: Option<&'static str>,
    /// Which runs break it.
    pub meaning: fn(Parameters) -> Meaning,
}

/// The algorithm's own claims, which belong to no problem and are checked with every one.
pub static ASSERTION: PropertyDefinition = PropertyDefinition {
    name: "assertion",
    demand: "no step reports a violation",
    breach: "a step reports a violation",
    caveat: None,
    meaning: |_| Meaning::NoViolationReported,
};

impl PropertyDefinition {
    /// The properties of every problem, and then [`ASSERTION`].
    pub fn all() -> impl Iterator<Item = &'static Self> + Clone {
        let of_problems = Problem::ALL
            .iter()
            .flat_map(|problem| problem.all_properties());
        of_problems.chain([&ASSERTION])
    }

    /// The property with this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        Self::all().find(|property| property.name == name)
    }

    /// The problem that lists it.
    pub fn problem(&self) -> Option<&'static Problem> {
        let mut problems = Problem::ALL.iter().copied();
        problems.find(|problem| problem.all_properties().any(|property| property == self))
    }

    /// Which runs break it, under these parameters.
    pub fn meaning(&self, parameters: Parameters) -> Meaning {
        (self.meaning)(parameters)
    }
}

impl PartialEq for PropertyDefinition {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for PropertyDefinition {}

impl PartialOrd for PropertyDefinition {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for PropertyDefinition {
    fn cmp(&self, other: &Self) -> Ordering {
        self.name.cmp(other.name)
    }
}

impl Hash for PropertyDefinition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

#[test]
fn no_two_properties_share_a_name() {
    let names: std::collections::HashSet<_> = PropertyDefinition::all().map(|it| it.name).collect();
    assert_eq!(names.len(), PropertyDefinition::all().count());
}
