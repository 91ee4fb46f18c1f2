//! How far a result can be trusted.

use bivalent_common::display_as_json;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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
