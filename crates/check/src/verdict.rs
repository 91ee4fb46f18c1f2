//! What a check says of a property.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use bivalent_common::display_as_json;

/// Whether a property is kept. Of several verdicts, the greatest stands for all.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// In every run.
    Holds,
    /// In every run as far as a [`Bound`] let it go.
    Bounded,
    /// A budget ran out, a pass would be empty, or the search stopped at another property's violation.
    Unknown,
    /// The result carries a run that breaks it.
    Violated,
}

/// What kept some run from going on.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Bound {
    /// The algorithm cut a step, as it does beyond its last round.
    Rounds,
    /// A message was sent beyond the cap on copies.
    Copies,
    /// A process waits for one that has no instance left.
    Instances,
    /// The history has no `forever`, so it never settles and has no infinite run.
    Recording,
}

display_as_json!(Verdict, Bound);
