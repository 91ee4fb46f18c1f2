//! The names of properties. What each means is defined in `bivalent-spec`.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use bivalent_dag::{nearest, plain};
use bivalent_spec::{ASSERTION, Problem, PropertyDefinition, consensus, eventual_consensus};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::Error;

/// A property that a run can break. Those without a variant of their own are found by name, as in
/// `"sa-agreement".parse()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Property {
    /// Every value returned was proposed to that instance.
    EcValidity,
    /// No process responds twice to one instance.
    EcIntegrity,
    /// Every correct process responds.
    EcTermination,
    /// In one-shot consensus, no two processes return different values.
    CAgreement,
    /// In one-shot consensus, the value returned was proposed.
    CValidity,
    /// In one-shot consensus, no process responds twice.
    CIntegrity,
    /// In one-shot consensus, every correct process responds.
    CTermination,
    /// If the detector has settled and the last crash has happened before anyone proposes to the last
    /// instance, no two responses to it differ.
    SettledAgreement,
    /// Any other, by its definition.
    #[doc(hidden)]
    Other(&'static PropertyDefinition),
}

impl Property {
    /// The properties of one-shot consensus.
    pub const CONSENSUS: [Self; 4] = [
        Self::CValidity,
        Self::CIntegrity,
        Self::CAgreement,
        Self::CTermination,
    ];
    /// The properties of eventual consensus that finitely many instances can show.
    pub const EC: [Self; 4] = [
        Self::EcValidity,
        Self::EcIntegrity,
        Self::EcTermination,
        Self::SettledAgreement,
    ];
    /// No step [reports a violation](bivalent_model::Context::violate).
    pub const ASSERTION: Self = Self::Other(&ASSERTION);

    /// Every property, in the order in which results list them.
    pub fn all() -> impl Iterator<Item = Self> {
        PropertyDefinition::all().map(Self::of)
    }

    /// The property called `name`, or all those of the problem of that name.
    ///
    /// # Errors
    /// If there is none. The message lists them all.
    pub fn named(name: &str) -> Result<Vec<Self>, Error> {
        if let Some(problem) = Problem::named(name) {
            return Ok(Self::of_problem(problem));
        }
        name.parse().map(|property| vec![property]).map_err(|_| {
            let group = |problem: &&Problem| {
                let names: Vec<&str> = problem
                    .properties
                    .iter()
                    .chain(problem.optional)
                    .map(|it| it.name)
                    .collect();
                format!("{problem} ({})", names.join(", "))
            };
            let groups: Vec<String> = Problem::ALL.iter().map(group).collect();
            Error::Usage(format!(
                "there are {}, and {}",
                groups.join(", "),
                ASSERTION.name
            ))
        })
    }

    /// All properties of `problem`.
    pub fn of_problem(problem: &Problem) -> Vec<Self> {
        problem.properties.iter().copied().map(Self::of).collect()
    }

    fn of(definition: &'static PropertyDefinition) -> Self {
        let mut variants = Self::CONSENSUS.into_iter().chain(Self::EC);
        variants
            .find(|it| it.definition() == definition)
            .unwrap_or(Self::Other(definition))
    }

    /// Its words and its meaning. Not a stable part of the API.
    #[doc(hidden)]
    pub fn definition(self) -> &'static PropertyDefinition {
        match self {
            Self::EcValidity => &eventual_consensus::VALIDITY,
            Self::EcIntegrity => &eventual_consensus::INTEGRITY,
            Self::EcTermination => &eventual_consensus::TERMINATION,
            Self::SettledAgreement => &eventual_consensus::SETTLED_AGREEMENT,
            Self::CAgreement => &consensus::AGREEMENT,
            Self::CValidity => &consensus::VALIDITY,
            Self::CIntegrity => &consensus::INTEGRITY,
            Self::CTermination => &consensus::TERMINATION,
            Self::Other(definition) => definition,
        }
    }

    /// Whether its problem has a single instance, as [`CONSENSUS`](Self::CONSENSUS) has.
    pub fn is_one_shot(self) -> bool {
        self.definition()
            .problem()
            .is_some_and(|problem| problem.is_one_shot)
    }

    /// What a run that breaks it does, as a phrase.
    pub fn breach(self) -> &'static str {
        self.definition().breach
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.definition().name)
    }
}

impl FromStr for Property {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        PropertyDefinition::named(name)
            .map(Self::of)
            .ok_or_else(|| {
                let near =
                    nearest(name, PropertyDefinition::all().map(|it| it.name)).unwrap_or_default();
                Error::Usage(format!(
                    "unknown property \"{}\"; the nearest name is \"{near}\"",
                    plain(name)
                ))
            })
    }
}

impl Serialize for Property {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.definition().name)
    }
}

impl<'de> Deserialize<'de> for Property {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}

impl JsonSchema for Property {
    fn schema_name() -> Cow<'static, str> {
        "Property".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let names: Vec<&str> = PropertyDefinition::all().map(|it| it.name).collect();
        json_schema!({"description": "A property that a run can break.", "type": "string", "enum": names})
    }
}
