//! The result of an extraction, as programs read it and files store it.

use bivalent_common::{Cause, Counterexample, Method, Options, PivotRule, Stats};
use bivalent_model::Step;
use bivalent_reference::Tag;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::outcome::{Ending, Status};
use crate::paper::{Critical, Gadget};

/// The version of the result format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) enum Format {
    #[serde(rename = "bivalent-result/1")]
    V1,
}

/// The leader that a DAG and an algorithm give, with its witness; or why they give none.
///
/// It serialises as the result file, `bivalent-result/1`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Extraction {
    pub(crate) format: Format,
    /// The name of the leader, if the status has one.
    pub(crate) leader: Option<String>,
    pub(crate) status: Status,
    /// How the recording ends, if it is finite and its values name leaders.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ending: Option<Ending>,
    /// With `proved`, what was and was not searched, for people.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scope: Option<String>,
    /// The name of the algorithm.
    pub(crate) algorithm: String,
    /// The number of instances.
    pub(crate) instances: u32,
    /// The cap on equal messages in flight.
    pub(crate) copies: Option<u32>,
    /// Whether a search sent a message beyond that cap.
    #[serde(default)]
    pub(crate) copies_reached: bool,
    /// The last round that was followed, if the user set one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) rounds: Option<u32>,
    #[serde(default)]
    pub(crate) method: Method,
    #[serde(default)]
    pub(crate) pivot_rule: PivotRule,
    /// The k for which the pivot is k-bivalent.
    pub(crate) instance: Option<u32>,
    /// The steps from the root to the pivot.
    pub(crate) pivot: Option<Vec<Step>>,
    pub(crate) gadget: Option<Gadget>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) critical: Option<Critical>,
    /// The tag of each root of the forest, from tree 0 on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) roots: Vec<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) counterexample: Option<Counterexample>,
    /// A schedule in which processes return different values.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) disagreement: Option<Vec<Step>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cause: Option<Cause>,
    /// Why the status is not better, for people.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reason: Option<String>,
    /// What else people should know.
    #[serde(default)]
    pub(crate) warnings: Vec<String>,
    #[serde(default)]
    pub(crate) stats: Stats,
}

impl Extraction {
    /// The name of the leader, if the status has one.
    pub fn leader(&self) -> Option<&str> {
        self.leader.as_deref()
    }

    /// How far the result can be trusted.
    pub fn status(&self) -> Status {
        self.status
    }

    /// How the recording ends, if it is finite and its values name leaders.
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    /// With the status `proved`, what was and was not searched, as a phrase.
    pub fn scope(&self) -> Option<&str> {
        self.scope.as_deref()
    }

    /// The name of the algorithm.
    pub fn algorithm(&self) -> &str {
        &self.algorithm
    }

    /// The number of instances.
    pub fn instances(&self) -> u32 {
        self.instances
    }

    /// The cap on equal messages in flight. A result from elsewhere may leave it to the algorithm.
    pub fn copies(&self) -> Option<u32> {
        self.copies
    }

    /// Whether a search sent a message beyond that cap, so that the result holds for the capped tree.
    pub fn copies_reached(&self) -> bool {
        self.copies_reached
    }

    /// The tree or the forest.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Which vertices could be the pivot.
    pub fn pivot_rule(&self) -> PivotRule {
        self.pivot_rule
    }

    /// The `k` for which the pivot is k-bivalent.
    pub fn instance(&self) -> Option<u32> {
        self.instance
    }

    /// The steps from the root to the pivot. In the forest, the pivot is the root of the critical tree.
    pub fn pivot(&self) -> Option<&[Step]> {
        self.pivot.as_deref()
    }

    /// The smallest decision gadget below the pivot. A univalent critical index has none.
    pub fn gadget(&self) -> Option<&Gadget> {
        self.gadget.as_ref()
    }

    /// The smallest critical index of the forest.
    pub fn critical(&self) -> Option<Critical> {
        self.critical
    }

    /// The tag of each root of the forest, from tree 0 on, as far as the search came.
    pub fn roots(&self) -> &[Tag] {
        &self.roots
    }

    /// The run that refutes the algorithm.
    pub fn counterexample(&self) -> Option<&Counterexample> {
        self.counterexample.as_ref()
    }

    /// With [`Cause::Disagreement`], a schedule in which processes return different values: in every
    /// instance if one run can do that, and within `forever` if the DAG has one.
    pub fn disagreement(&self) -> Option<&[Step]> {
        self.disagreement.as_deref()
    }

    /// Why the status is `none` or `unknown`.
    pub fn cause(&self) -> Option<Cause> {
        self.cause
    }

    /// Why the status is not `proved` or `stable`, as a phrase.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// What else people should know, each as a phrase.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The last round that was followed, if the user set one.
    pub fn rounds(&self) -> Option<u32> {
        self.rounds
    }

    /// What the extraction cost.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// `options`, with the instances, copies, method and pivot rule that made this result.
    pub fn options(&self, options: &Options) -> Options {
        let options = options
            .clone()
            .instances(self.instances)
            .method(self.method)
            .pivot(self.pivot_rule);
        match self.copies {
            Some(copies) => options.copies(copies),
            None => options,
        }
    }

    /// The JSON Schema of the result file.
    pub fn schema() -> serde_json::Value {
        schemars::schema_for!(Self).to_value()
    }
}
