//! How far a result can be trusted, and why no further.

use bivalent_dag::Dag;
use bivalent_tree::Limit;
use bivalent_tree::analysis::Growth;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::ran_out;
use crate::spelling::display_as_json;

/// How far a result can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The reduction ends on this leader in the infinite DAG that `forever` describes. That does not say that the
    /// algorithm is right.
    Proved,
    /// The same pivot and gadget come out without the later half of the samples that follow the gadget, and
    /// the recording ends settled.
    Stable,
    /// There is a gadget, but that shorter recording gives another or none, or the ending is not settled.
    Provisional,
    /// There is no pivot, or no gadget below it.
    None,
    /// The algorithm breaks its specification on this DAG.
    Refuted,
    /// A budget or a bound ran out first.
    Unknown,
}

impl Status {
    /// Whether a result with this status names a leader.
    pub fn has_leader(self) -> bool {
        matches!(self, Self::Proved | Self::Stable | Self::Provisional)
    }
}

display_as_json!(Status);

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
}

impl Cause {
    pub(crate) fn of_limit(limit: Limit) -> (Self, String) {
        let cause = match limit {
            Limit::States(_) => Self::MaxStates,
            Limit::Memory(_) => Self::MaxMemory,
            Limit::Time(_) => Self::Timeout,
            Limit::Cancelled => Self::Cancelled,
        };
        (cause, ran_out(limit))
    }

    pub(crate) fn of_bound(bound: &str) -> (Self, String) {
        (
            Self::Bound,
            format!("a bound cut the search: {}", bivalent_dag::plain(bound)),
        )
    }
}

/// Why a budget ran out, with the local states that filled it if there were many.
pub(crate) fn explain(limit: Limit, dag: &Dag, growth: Option<Growth>) -> (Cause, String) {
    let (cause, mut reason) = Cause::of_limit(limit);
    if let Some(growth) = growth.filter(|_| cause != Cause::Cancelled) {
        reason += &format!(
            "; {} reached {} local states, which have no end if they keep a counter or a history, such as: {}",
            dag.display_name(growth.process),
            growth.states,
            growth.examples.join(" | ")
        );
    }
    (cause, reason)
}
