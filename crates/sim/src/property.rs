//! The properties of the paper, by name.

use std::fmt;
use std::str::FromStr;

use bivalent_dag::nearest;
use bivalent_model::{Abstraction, Algorithm};
use bivalent_spec::{ASSERTION, Problem, PropertyDefinition};
use serde::{Serialize, Serializer};

use crate::SimError;

/// A property that the paper defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Property {
    /// Every correct process responds.
    CTermination,
    /// No process responds twice to an instance of consensus.
    CIntegrity,
    /// Every response of consensus was proposed before.
    CValidity,
    /// No two responses to an instance differ.
    CAgreement,
    /// Every correct process responds to every instance.
    EcTermination,
    /// No process responds twice to an instance.
    EcIntegrity,
    /// Every response was proposed to that instance before.
    EcValidity,
    /// From some instance on, no two responses to an instance differ.
    EcAgreement,
    /// Every correct process responds to every instance of EIC.
    EicTermination,
    /// From some instance on, no process responds twice.
    EicIntegrity,
    /// Every response of EIC was proposed to that instance before.
    EicValidity,
    /// The correct processes' last responses to an instance are equal.
    EicAgreement,
    /// A correct process stably delivers what it broadcasts.
    TobValidity,
    /// What is delivered was broadcast before.
    TobNoCreation,
    /// No message appears twice in a delivered sequence.
    TobNoDuplication,
    /// What one correct process stably delivers, all do.
    TobAgreement,
    /// A correct process's sequence only grows.
    TobStability,
    /// Correct processes never hold two messages in opposite orders.
    TobTotalOrder,
    /// TOB-Stability, from some time on.
    EtobStability,
    /// TOB-Total-order, from some time on.
    EtobTotalOrder,
    /// A message never comes before one that it depends on.
    TobCausalOrder,
    /// What a process has committed stays at the front of its sequence.
    CommitStability,
    /// Of any two committed prefixes, one extends the other.
    CommitAgreement,
    /// If a majority is correct, each of them commits all that any of them broadcasts.
    CommitProgress,
    /// Any other that `check` knows, such as `sa-agreement`, by its definition.
    #[doc(hidden)]
    Other(&'static PropertyDefinition),
}

use Property::*;

const NAMES: [(Property, &str); 24] = [
    (CTermination, "c-termination"),
    (CIntegrity, "c-integrity"),
    (CValidity, "c-validity"),
    (CAgreement, "c-agreement"),
    (EcTermination, "ec-termination"),
    (EcIntegrity, "ec-integrity"),
    (EcValidity, "ec-validity"),
    (EcAgreement, "ec-agreement"),
    (EicTermination, "eic-termination"),
    (EicIntegrity, "eic-integrity"),
    (EicValidity, "eic-validity"),
    (EicAgreement, "eic-agreement"),
    (TobValidity, "tob-validity"),
    (TobNoCreation, "tob-no-creation"),
    (TobNoDuplication, "tob-no-duplication"),
    (TobAgreement, "tob-agreement"),
    (TobStability, "tob-stability"),
    (TobTotalOrder, "tob-total-order"),
    (EtobStability, "etob-stability"),
    (EtobTotalOrder, "etob-total-order"),
    (TobCausalOrder, "tob-causal-order"),
    (CommitStability, "commit-stability"),
    (CommitAgreement, "commit-agreement"),
    (CommitProgress, "commit-progress"),
];

const CONSENSUS: &[Property] = &[CTermination, CIntegrity, CValidity, CAgreement];
const EC: &[Property] = &[EcTermination, EcIntegrity, EcValidity, EcAgreement];
const EIC: &[Property] = &[EicTermination, EicIntegrity, EicValidity, EicAgreement];
const TOB: &[Property] = &[
    TobValidity,
    TobNoCreation,
    TobNoDuplication,
    TobAgreement,
    TobStability,
    TobTotalOrder,
];
const ETOB: &[Property] = &[
    TobValidity,
    TobNoCreation,
    TobNoDuplication,
    TobAgreement,
    EtobStability,
    EtobTotalOrder,
];
const COMMIT: &[Property] = &[CommitStability, CommitAgreement, CommitProgress];
const GROUPS: [(&str, &[Property]); 6] = [
    ("consensus", CONSENSUS),
    ("ec", EC),
    ("eic", EIC),
    ("tob", TOB),
    ("etob", ETOB),
    ("commit", COMMIT),
];

impl Property {
    /// No step [reports a violation](bivalent_model::Context::violate).
    pub const ASSERTION: Self = Other(&ASSERTION);

    /// Every property of the paper. The others are found by [name](Self::named).
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        NAMES.into_iter().map(|(property, _)| property)
    }

    fn of(definition: &'static PropertyDefinition) -> Self {
        Self::all()
            .find(|it| it.name() == definition.name)
            .unwrap_or(Other(definition))
    }

    pub(crate) fn of_problem(problem: &Problem) -> Vec<Self> {
        match GROUPS.iter().find(|(group, _)| *group == problem.name) {
            // A long run can judge EC-Agreement itself, for which `check` needs a stand-in.
            Some((_, properties)) if !problem.is_one_shot => properties.to_vec(),
            _ => problem.properties.iter().copied().map(Self::of).collect(),
        }
    }

    /// The problem that lists it, unless it is one of the paper's.
    pub(crate) fn problem(self) -> Option<&'static Problem> {
        match self {
            Other(definition) => definition.problem(),
            _ => None,
        }
    }

    /// Its name in the paper, in lower case.
    pub fn name(self) -> &'static str {
        if let Other(definition) = self {
            return definition.name;
        }
        let own = NAMES.iter().find(|(property, _)| *property == self);
        own.expect("every other variant has a name").1
    }

    /// The properties that `algorithm` promises.
    pub fn promised_by(algorithm: &impl Algorithm) -> Vec<Self> {
        if let Some(problem) = algorithm.problem() {
            return Self::of_problem(problem);
        }
        match algorithm.offers() {
            Abstraction::Consensus if algorithm.is_one_shot() => CONSENSUS.to_vec(),
            Abstraction::Consensus => [CONSENSUS, EC].concat(),
            Abstraction::Eic => EIC.to_vec(),
            Abstraction::Etob => {
                let causal: &[Self] = if algorithm.is_causal() {
                    &[TobCausalOrder]
                } else {
                    &[]
                };
                [ETOB, causal, if algorithm.commits() { COMMIT } else { &[] }].concat()
            }
            _ => EC.to_vec(),
        }
    }

    /// The property called `name`, or all those of `consensus`, `ec`, `eic`, `tob`, `etob`, `commit` or
    /// another problem.
    ///
    /// # Errors
    /// If there is none. The message gives the nearest name.
    pub fn named(name: &str) -> Result<Vec<Self>, SimError> {
        if let Some(problem) = Problem::named(&name.to_ascii_lowercase()) {
            let mut properties = Self::of_problem(problem);
            properties.sort();
            return Ok(properties);
        }
        match GROUPS
            .iter()
            .find(|(group, _)| group.eq_ignore_ascii_case(name))
        {
            Some((_, properties)) => Ok(properties.to_vec()),
            None => Ok(vec![name.parse()?]),
        }
    }

    /// Whether it is about broadcasts and deliveries, rather than proposals and responses.
    pub(crate) fn is_about_broadcast(self) -> bool {
        (TobValidity..=CommitProgress).contains(&self)
    }
}

impl FromStr for Property {
    type Err = SimError;

    fn from_str(name: &str) -> Result<Self, SimError> {
        let known = Self::all().chain(PropertyDefinition::all().map(Self::of));
        known
            .clone()
            .find(|property| property.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                let near = nearest(name, known.map(Self::name)).unwrap_or_default();
                SimError::new(format!(
                    "unknown property \"{name}\"; the nearest name is \"{near}\""
                ))
            })
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for Property {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
