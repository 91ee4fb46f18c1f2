//! What checking a saved result showed, claim by claim.

use bivalent_dag::plain;
use serde::Serialize;

use crate::error::Error;

/// Who did a check.
pub(super) const PLAIN: &str = "plain search";
pub(super) const ENGINE: &str = "engine";

/// What checking a result showed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Verification {
    verified: bool,
    /// The claims that were confirmed.
    checks: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    failure: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unknown: Option<String>,
    settings: Vec<String>,
    warnings: Vec<String>,
}

impl Verification {
    /// Whether every claim of the result was confirmed.
    pub fn is_verified(&self) -> bool {
        self.verified
    }

    /// The claims that were confirmed, in order. Each is a phrase that ends with who checked it: the plain search
    /// of the literal tree, or the engine.
    pub fn checks(&self) -> &[String] {
        &self.checks
    }

    /// The first claim that is false.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// Why the result could be neither confirmed nor rejected: a budget ran out, now or when it was made.
    pub fn unknown(&self) -> Option<&str> {
        self.unknown.as_deref()
    }

    /// Each setting that was taken from the result, as in `copies 2`. The result holds for these alone.
    pub fn settings(&self) -> &[String] {
        &self.settings
    }

    /// What else people should know. It is derived afresh, whatever the result's own warnings say.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

pub(super) enum Stop {
    False(String),
    Unknown(String),
    Error(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error {
            Error::Algorithm(_) => Self::Error(error),
            claim => Self::False(claim.to_string()),
        }
    }
}

pub(super) fn require(holds: bool, failure: impl Into<String>) -> Result<(), Stop> {
    if holds {
        Ok(())
    } else {
        Err(Stop::False(failure.into()))
    }
}

/// A verification under way.
pub(super) struct Audit(Verification);

impl Audit {
    pub(super) fn new(settings: Vec<String>) -> Self {
        Self(Verification {
            settings,
            ..Verification::default()
        })
    }

    pub(super) fn confirm(&mut self, by: &str, claim: impl std::fmt::Display) {
        self.0.checks.push(format!("{claim} ({by})"));
    }

    pub(super) fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        self.0.warnings.extend(warnings);
    }

    pub(super) fn conclude(self, outcome: Result<(), Stop>) -> Result<Verification, Error> {
        match outcome {
            Ok(()) => Ok(Verification {
                verified: true,
                ..self.0
            }),
            Err(Stop::False(failure)) => Ok(Verification {
                failure: Some(plain(&failure).into_owned()),
                ..self.0
            }),
            Err(Stop::Unknown(reason)) => Ok(Verification {
                unknown: Some(reason),
                ..self.0
            }),
            Err(Stop::Error(error)) => Err(error),
        }
    }
}
