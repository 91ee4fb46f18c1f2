//! Why there is no answer.

use bivalent_dag::Dag;
use bivalent_engine::{LargestGraph, Limit, Spread};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::ran_out;

/// Why a result is `none` or `unknown`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// The recording ends before both values can be returned.
    TooFewSamples,
    /// Processes can disagree for as long as both values can be returned.
    Disagreement,
    /// In the infinite tree, no candidate can return both values.
    NoPivot,
    /// There is a pivot, but no gadget below it.
    NoGadget,
    /// The deciding process is not one of those that `forever` calls correct.
    CrashedLeader,
    /// The live processes of an emulation end on different leaders, or on none that was extracted.
    Unsettled,
    /// The budget of configurations ran out.
    MaxStates,
    /// The budget of memory ran out.
    MaxMemory,
    /// The budget of time ran out.
    Timeout,
    /// The caller cancelled the search.
    Cancelled,
    /// A bound of the algorithm, such as its last round, cut the search.
    Bound,
    /// A run never responds, but only by losing a message to the cap on copies.
    Copies,
    /// A check found local states without end, and the rounds are not bounded.
    Endless,
    /// A check found no fault, but only since the runs never get as far as a response.
    Vacuous,
    /// The results that were combined are not all the shards of one check.
    Incomplete,
}

/// A cause, with its words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Explanation {
    /// For programs.
    pub cause: Cause,
    /// For people, as a phrase.
    pub reason: String,
}

impl Explanation {
    /// This cause, in these words.
    pub fn new(cause: Cause, reason: impl Into<String>) -> Self {
        Self {
            cause,
            reason: reason.into(),
        }
    }

    /// A budget ran out.
    pub fn of_limit(limit: Limit) -> Self {
        let cause = match limit {
            Limit::States(_) => Cause::MaxStates,
            Limit::Memory(_) => Cause::MaxMemory,
            Limit::Time(_) => Cause::Timeout,
            Limit::Cancelled => Cause::Cancelled,
        };
        Self::new(cause, ran_out(limit))
    }

    /// A step passed this bound of the algorithm.
    pub fn of_bound(bound: &str) -> Self {
        Self::new(
            Cause::Bound,
            format!("a bound cut the search: {}", bivalent_dag::plain(bound)),
        )
    }

    /// A budget ran out, with the local states that filled it if there were many.
    pub fn of_search(limit: Limit, dag: &Dag, largest: Option<&LargestGraph>) -> Self {
        let mut explanation = Self::of_limit(limit);
        if let Some(largest) = largest.filter(|_| limit != Limit::Cancelled) {
            let name = dag.display_name(largest.process);
            explanation.reason += &format!("; {name} reached {} local states", largest.states);
            explanation.reason += &spread(&largest.spread);
        }
        explanation
    }
}

fn spread(spread: &Spread) -> String {
    match spread {
        Spread::Endless(examples) => format!(
            ", which have no end if they keep a counter or a history, such as: {}",
            examples.join(" | ")
        ),
        Spread::Attributes(attributes) if attributes.is_empty() => String::new(),
        Spread::Attributes(attributes) => {
            let words = attributes
                .iter()
                .map(|it| format!("{} ({} values or more)", it.name, it.values));
            format!(
                ", which differ most in {}",
                words.collect::<Vec<_>>().join(", ")
            )
        }
    }
}
