//! The names of the built-in classes.

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use super::{Class, anti_omega, omega, sigma, suspects, useless};
use crate::{Dag, ScenarioError, nearest};

/// A class of failure detector. A [`Scenario`](crate::Scenario) picks one history of it.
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
    /// Anti-Ω: any name, but one correct process is named only finitely often.
    AntiOmega,
}

/// Each name with its definition, in the order of the variants.
static CLASSES: LazyLock<Vec<(Detector, Class)>> = LazyLock::new(|| {
    vec![
        (Detector::Omega, omega::class()),
        (Detector::Perfect, suspects::perfect()),
        (Detector::EventuallyPerfect, suspects::eventually_perfect()),
        (Detector::Strong, suspects::strong()),
        (Detector::EventuallyStrong, suspects::eventually_strong()),
        (Detector::OmegaSigma, sigma::omega_sigma()),
        (Detector::Useless, useless::class()),
        (Detector::AntiOmega, anti_omega::class()),
    ]
});

impl Detector {
    /// Every built-in detector.
    pub fn all() -> impl ExactSizeIterator<Item = Self> + Clone {
        CLASSES.iter().map(|(detector, _)| *detector)
    }

    /// Its definition. Not a stable part of the API.
    #[doc(hidden)]
    pub fn class(self) -> &'static Class {
        &CLASSES[self as usize].1
    }

    /// The name that `--detector` takes.
    pub fn name(self) -> &'static str {
        self.class().name
    }

    /// What it outputs, in one line.
    pub fn summary(self) -> &'static str {
        self.class().summary
    }

    /// Whether its values name a leader.
    pub fn gives_leader(self) -> bool {
        self.class().parts.leader
    }

    /// Whether its values list suspects.
    pub fn gives_suspects(self) -> bool {
        self.class().parts.suspects
    }

    /// Whether its values hold a quorum.
    pub fn gives_quorum(self) -> bool {
        self.class().parts.quorum
    }

    /// How `dag` breaks what this class promises, as a phrase; `None` if it keeps every promise.
    ///
    /// What a class promises *eventually* is asked of `forever`, so a finite DAG cannot break that.
    pub fn misfit(self, dag: &Dag) -> Option<String> {
        self.class().misfit(dag)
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

#[test]
fn the_definitions_are_in_the_order_of_the_variants() {
    assert!(
        Detector::all()
            .map(|detector| detector as usize)
            .eq(0..CLASSES.len())
    );
}
