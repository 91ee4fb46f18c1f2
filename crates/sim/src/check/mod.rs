//! Checkers that see a history and nothing else.

mod bounds;
mod commits;
mod contents;
mod deliveries;
mod instance;
mod responses;

use std::cell::LazyCell;
use std::fmt;

use bivalent_model::{Repair, Repairs};
use bivalent_spec::{
    Meaning, Parameters, Problem, PropertyDefinition, consensus, eventual_consensus,
};
use serde::Serialize;

pub(crate) use self::bounds::Bounds;
use self::commits::Commits;
use self::contents::Contents;
use self::responses::Responses;
use crate::{History, Property};

/// What a history shows of a property. The order is from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The history is long enough to tell, and does not break it.
    Holds,
    /// The history is too short to tell.
    Inconclusive,
    /// The history breaks it.
    Violated,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holds => "holds",
            Self::Inconclusive => "inconclusive",
            Self::Violated => "violated",
        })
    }
}

/// A point of a run from which an eventual property holds, or must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Point {
    step: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    instance: Option<u32>,
}

impl Point {
    /// The step: the paper's `τ`.
    pub fn step(self) -> u64 {
        self.step
    }

    /// The instance, for a property that counts them: the paper's `k`.
    pub fn instance(self) -> Option<u32> {
        self.instance
    }

    fn at(step: u64) -> Self {
        Self {
            step,
            instance: None,
        }
    }

    /// The later step and the later instance.
    pub(crate) fn join(self, other: Self) -> Self {
        Self {
            step: self.step.max(other.step),
            instance: self.instance.max(other.instance),
        }
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.instance {
            Some(instance) => write!(f, "instance {instance}, step {}", self.step),
            None => write!(f, "step {}", self.step),
        }
    }
}

/// The verdict on one property in one history, and its grounds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    verdict: Verdict,
    breach: Option<Breach>,
    since: Option<Point>,
    bound: Option<Point>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Breach {
    pub(crate) step: u64,
    pub(crate) reason: String,
}

impl Finding {
    /// The verdict.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// What broke the property. It is safe for a terminal.
    pub fn reason(&self) -> Option<&str> {
        self.breach.as_ref().map(|breach| breach.reason.as_str())
    }

    /// The step that broke the property; the last one, if something failed to happen.
    pub fn step(&self) -> Option<u64> {
        self.breach.as_ref().map(|breach| breach.step)
    }

    /// Since when an eventual property that holds has really held.
    pub fn since(&self) -> Option<Point> {
        self.since
    }

    /// From when an eventual property had to hold.
    pub fn bound(&self) -> Option<Point> {
        self.bound
    }

    /// A property that only `breach` can break, and that holds without one if the history is `long_enough`.
    fn judged(breach: Option<Breach>, long_enough: bool) -> Self {
        let unbroken = if long_enough {
            Verdict::Holds
        } else {
            Verdict::Inconclusive
        };
        Self {
            verdict: if breach.is_some() {
                Verdict::Violated
            } else {
                unbroken
            },
            breach,
            since: None,
            bound: None,
        }
    }

    fn always(breach: Option<Breach>) -> Self {
        Self::judged(breach, true)
    }

    fn eventual(self, since: Point, bound: Option<Point>) -> Self {
        Self {
            since: (self.verdict == Verdict::Holds).then_some(since),
            bound,
            ..self
        }
    }
}

/// Judges histories.
#[derive(Clone, Copy, Debug, Default)]
pub struct Checker {
    pub(crate) patience: Option<u32>,
    pub(crate) repairs: Repairs,
    /// The problem, where it is not the algorithm's own, and the parameters that were chosen.
    pub(crate) problem: Option<&'static Problem>,
    pub(crate) values: Option<u32>,
    pub(crate) most: Option<u32>,
}

impl Checker {
    /// Sets how many rounds something that must happen may take. The default is `2n + 12`.
    #[must_use]
    pub fn with_patience(self, rounds: u32) -> Self {
        Self {
            patience: Some(rounds),
            ..self
        }
    }

    /// Sets the repairs to the paper's statements that are in force.
    #[must_use]
    pub fn with_repairs(self, repairs: Repairs) -> Self {
        Self { repairs, ..self }
    }

    /// Sets how many different values set agreement may return. The default is one less than the processes.
    #[must_use]
    pub fn with_most(self, most: u32) -> Self {
        Self {
            most: Some(most),
            ..self
        }
    }

    /// One finding for each of `properties`, in order.
    pub fn check(&self, history: &History, properties: &[Property]) -> Vec<Finding> {
        self.check_within(history, &self.bounds(history), properties)
    }

    pub(crate) fn bounds(&self, history: &History) -> Bounds {
        Bounds::new(
            history,
            self.patience
                .map_or(2 * history.processes + 12, |rounds| rounds.max(1) as usize),
        )
    }

    pub(crate) fn check_within(
        &self,
        history: &History,
        bounds: &Bounds,
        properties: &[Property],
    ) -> Vec<Finding> {
        use Property::*;
        let responses = LazyCell::new(|| Responses::new(history, bounds));
        let contents = LazyCell::new(|| Contents::new(history));
        let commits = LazyCell::new(|| Commits::new(history));
        let by_definition = |definition: &'static PropertyDefinition| {
            let parameters = match definition.problem() {
                Some(problem) => problem.parameters(history.processes, self.values, self.most),
                None => Parameters::BINARY,
            };
            match definition.meaning(parameters) {
                Meaning::Never(_) => responses.always(definition, parameters),
                Meaning::NeverOnceSettled(_) => responses.eventually(definition, parameters),
                Meaning::Terminates(_) => responses.termination(),
                Meaning::NoViolationReported => Finding::always(history.reported.clone()),
            }
        };
        let find = |property: &Property| match property {
            CTermination => by_definition(&consensus::TERMINATION),
            CIntegrity => by_definition(&consensus::INTEGRITY),
            CValidity => by_definition(&consensus::VALIDITY),
            CAgreement => by_definition(&consensus::AGREEMENT),
            EcTermination | EicTermination => by_definition(&eventual_consensus::TERMINATION),
            EcIntegrity => by_definition(&eventual_consensus::INTEGRITY),
            EcValidity | EicValidity => by_definition(&eventual_consensus::VALIDITY),
            Other(definition) => by_definition(definition),
            EcAgreement => responses.eventually(&consensus::AGREEMENT, Parameters::BINARY),
            EicIntegrity => responses.eventually(&consensus::INTEGRITY, Parameters::BINARY),
            EicAgreement => responses.final_agreement(self.repairs.has(Repair::AgreeAmongCorrect)),
            TobValidity => deliveries::validity(history, bounds),
            TobAgreement => deliveries::agreement(history, bounds),
            TobNoCreation => Finding::always(contents.creation.clone()),
            TobNoDuplication => Finding::always(contents.duplication.clone()),
            TobCausalOrder => Finding::always(contents.inversion.clone()),
            TobStability => Finding::always(deliveries::stability(history, Some(0)).0),
            TobTotalOrder => Finding::always(deliveries::total_order(history, Some(0)).0),
            EtobStability => deliveries::eventually(deliveries::stability, history, bounds),
            EtobTotalOrder => deliveries::eventually(deliveries::total_order, history, bounds),
            CommitStability => Finding::always(commits.undone.clone()),
            CommitAgreement => Finding::always(commits.forked.clone()),
            CommitProgress => commits.progress(history, bounds),
        };
        properties.iter().map(find).collect()
    }
}
