//! The built-in failure detectors.

use std::fmt;
use std::str::FromStr;

use super::ScenarioError;
use crate::nearest;

/// A class of failure detector. A [`Scenario`](super::Scenario) picks one history of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Detector {
    /// Ω: random leaders until it settles, then one correct process.
    #[default]
    Omega,
    /// P: suspects a process soon after its crash, and never before.
    Perfect,
    /// ◇P: random suspects until it settles, then as P.
    EventuallyPerfect,
    /// S: never suspects one correct process, and keeps changing its mind about the other live ones.
    Strong,
    /// ◇S: random suspects until it settles, then as S.
    EventuallyStrong,
    /// (Ω, Σ): a leader, and quorums that all intersect and in the end hold only correct processes.
    OmegaSigma,
    /// A random leader for ever, with all the others as suspects and that leader alone as the quorum.
    Useless,
}

impl Detector {
    /// Every built-in detector.
    pub fn all() -> impl ExactSizeIterator<Item = Self> + Clone {
        use Detector::*;
        [
            Omega,
            Perfect,
            EventuallyPerfect,
            Strong,
            EventuallyStrong,
            OmegaSigma,
            Useless,
        ]
        .into_iter()
    }

    /// The name that `--detector` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Omega => "omega",
            Self::Perfect => "perfect",
            Self::EventuallyPerfect => "eventually-perfect",
            Self::Strong => "strong",
            Self::EventuallyStrong => "eventually-strong",
            Self::OmegaSigma => "omega-sigma",
            Self::Useless => "useless",
        }
    }

    /// What it outputs, in one line.
    pub fn summary(self) -> &'static str {
        match self {
            Self::Omega => "Ω: random leaders until it settles, then one correct process",
            Self::Perfect => "P: suspects a process soon after its crash, and never before",
            Self::EventuallyPerfect => "◇P: random suspects until it settles, then as P",
            Self::Strong => {
                "S: never suspects one correct process; wavers about the other live ones for ever"
            }
            Self::EventuallyStrong => "◇S: random suspects until it settles, then as S",
            Self::OmegaSigma => "(Ω, Σ): a leader, and quorums that intersect and end up correct",
            Self::Useless => "a leader, suspects and a quorum that settle on nothing",
        }
    }

    /// Whether its values name a leader.
    pub fn gives_leader(self) -> bool {
        matches!(self, Self::Omega | Self::OmegaSigma | Self::Useless)
    }

    /// Whether its values list suspects.
    pub fn gives_suspects(self) -> bool {
        !matches!(self, Self::Omega | Self::OmegaSigma)
    }

    /// Whether its values hold a quorum.
    pub fn gives_quorum(self) -> bool {
        matches!(self, Self::OmegaSigma | Self::Useless)
    }
}

impl fmt::Display for Detector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Detector {
    type Err = ScenarioError;

    fn from_str(name: &str) -> Result<Self, ScenarioError> {
        Self::all()
            .find(|detector| detector.name() == name)
            .ok_or_else(|| {
                let near = nearest(name, Self::all().map(Self::name)).unwrap_or_default();
                ScenarioError::new(format!(
                    "unknown detector \"{name}\"; the nearest name is \"{near}\""
                ))
            })
    }
}
