//! What checking a saved result showed, claim by claim.

use bivalent_dag::plain;
use serde::Serialize;

use crate::error::Error;

/// The name of the search of literal vertices.
pub const PLAIN: &str = "plain search";
/// The name of the fast one.
pub const ENGINE: &str = "engine";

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
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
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

    /// Why the verdict of a check is not `holds`. It is derived afresh, whatever the result's own reason says.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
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

/// Why a verification ends early.
pub enum Stop {
    /// This claim is false.
    False(String),
    /// It cannot be told, for this reason.
    Unknown(String),
    /// The algorithm cannot compute a step.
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

/// Stops with `failure`, unless the claim `holds`.
pub fn require(holds: bool, failure: impl Into<String>) -> Result<(), Stop> {
    if holds {
        Ok(())
    } else {
        Err(Stop::False(failure.into()))
    }
}

/// A verification under way.
pub struct Audit(Verification);

impl Audit {
    /// For a result with these settings.
    pub fn new(settings: Vec<String>) -> Self {
        Self(Verification {
            settings,
            ..Verification::default()
        })
    }

    /// Notes that the search `by` has confirmed `claim`.
    pub fn confirm(&mut self, by: &str, claim: impl std::fmt::Display) {
        self.0.checks.push(format!("{claim} ({by})"));
    }

    /// Sets the [reason](Verification::reason).
    pub fn give_reason(&mut self, reason: Option<String>) {
        self.0.reason = reason;
    }

    /// Adds what else people should know.
    pub fn warn(&mut self, warnings: impl IntoIterator<Item = String>) {
        self.0.warnings.extend(warnings);
    }

    /// The verification, once the last claim has been judged.
    pub fn conclude(self, outcome: Result<(), Stop>) -> Result<Verification, Error> {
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
