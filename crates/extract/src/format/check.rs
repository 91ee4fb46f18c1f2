//! The result of a check, as programs read it and files store it.

use std::collections::BTreeMap;

use bivalent_dag::{Dag, Detector};
use bivalent_model::Step;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::error::Error;
use crate::outcome::{Bound, Cause, Counterexample, Property, Stats, Verdict};

/// The version of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) enum CheckFormat {
    #[serde(rename = "bivalent-check/1")]
    V1,
}

/// A run that breaks a property, with the history that it is a run of.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Breach {
    /// A whole DAG file. Its `forever` lists the correct processes, and what they read once the detector has settled.
    dag: Json,
    #[serde(flatten)]
    pub(crate) run: Counterexample,
}

impl Breach {
    pub(crate) fn new(dag: &Dag, run: Counterexample) -> Self {
        let mut file = Vec::new();
        bivalent_import::write_dag(dag, &mut file).expect("writing to memory cannot fail");
        Self {
            dag: serde_json::from_slice(&file).expect("a DAG file is JSON"),
            run,
        }
    }

    /// The history.
    ///
    /// # Errors
    /// If a stored result does not hold a DAG file there.
    pub fn dag(&self) -> Result<Dag, Error> {
        bivalent_import::parse_dag(&self.dag.to_string()).map_err(|error| {
            Error::Usage(format!(
                "the counterexample's `dag` is no DAG file: {error}"
            ))
        })
    }

    /// The property that is broken.
    pub fn property(&self) -> Property {
        self.run.property
    }

    /// The steps from the root.
    pub fn stem(&self) -> &[Step] {
        &self.run.stem
    }

    /// For termination, the steps that repeat for ever. Otherwise empty.
    pub fn cycle(&self) -> &[Step] {
        &self.run.cycle
    }

    /// The property and the steps together.
    pub fn run(&self) -> &Counterexample {
        &self.run
    }
}

/// Whether an algorithm keeps its properties under every history of a class of detectors.
///
/// It serialises as the result file, `bivalent-check/1`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Check {
    pub(crate) format: CheckFormat,
    /// The greatest verdict of a property.
    pub(crate) verdict: Verdict,
    pub(crate) properties: BTreeMap<Property, Verdict>,
    /// The name of the algorithm.
    pub(crate) algorithm: Option<String>,
    /// The name of the class.
    pub(crate) detector: Option<String>,
    /// Whether one history was checked in place of a class.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) history: bool,
    pub(crate) processes: Option<usize>,
    pub(crate) max_crashes: Option<usize>,
    /// The number of instances, for the properties of EC.
    pub(crate) instances: Option<u32>,
    /// The cap on equal messages in flight.
    pub(crate) copies: Option<u32>,
    /// The last round that was followed, if the user set one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) rounds: Option<u32>,
    /// Which part of the cases was checked, counted from 1, and of how many.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) shard: Option<(u32, u32)>,
    /// What kept a run from going on, where a property is `bounded`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) bound: Option<Bound>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) counterexample: Option<Breach>,
    /// Why the search ended early.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cause: Option<Cause>,
    /// Why the verdict is not `holds`, for people.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reason: Option<String>,
    #[serde(default)]
    pub(crate) stats: Stats,
}

impl Check {
    /// The first of `violated`, `unknown`, `bounded` and `holds` that some property has.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Each property that was asked for, with its verdict.
    pub fn properties(&self) -> impl Iterator<Item = (Property, Verdict)> + '_ {
        let all = Property::CONSENSUS.into_iter().chain(Property::EC);
        all.filter_map(|property| Some((property, self.property(property)?)))
    }

    /// The verdict on one property, if it was asked for.
    pub fn property(&self, property: Property) -> Option<Verdict> {
        self.properties.get(&property).copied()
    }

    /// The name of the algorithm. A result from elsewhere may leave out this and the other settings.
    pub fn algorithm(&self) -> Option<&str> {
        self.algorithm.as_deref()
    }

    /// The class, unless one history was checked.
    pub fn detector(&self) -> Option<Detector> {
        self.detector.as_ref()?.parse().ok()
    }

    /// Whether one history was checked in place of a class.
    pub fn is_of_history(&self) -> bool {
        self.history
    }

    /// The number of processes.
    pub fn processes(&self) -> Option<usize> {
        self.processes
    }

    /// How many of them could crash, unless one history was checked.
    pub fn max_crashes(&self) -> Option<usize> {
        self.max_crashes
    }

    /// The number of instances, for the properties of EC. Consensus has one instance.
    pub fn instances(&self) -> Option<u32> {
        self.instances
    }

    /// The cap on equal messages in flight.
    pub fn copies(&self) -> Option<u32> {
        self.copies
    }

    /// The last round that was followed, if the user set one.
    pub fn rounds(&self) -> Option<u32> {
        self.rounds
    }

    /// Which part of the cases was checked, counted from 1, and of how many.
    pub fn shard(&self) -> Option<(u32, u32)> {
        self.shard
    }

    /// What kept a run from going on, where a property is `bounded`.
    pub fn bound(&self) -> Option<Bound> {
        self.bound
    }

    /// The run that breaks a property.
    pub fn counterexample(&self) -> Option<&Breach> {
        self.counterexample.as_ref()
    }

    /// Why the search ended early.
    pub fn cause(&self) -> Option<Cause> {
        self.cause
    }

    /// Why the verdict is not `holds`, as a phrase.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// What the check cost.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// The result of this shard and another of the same check together. It names no shard, so it is the result of
    /// the whole check only once every shard has been combined.
    #[must_use]
    pub fn combine(self, other: Self) -> Self {
        let (mut greater, lesser) = if other.verdict > self.verdict {
            (other, self)
        } else {
            (self, other)
        };
        for (property, verdict) in lesser.properties {
            // The result carries one run, so it shows one violation.
            let verdict = if verdict == Verdict::Violated {
                Verdict::Unknown
            } else {
                verdict
            };
            greater
                .properties
                .entry(property)
                .and_modify(|own| *own = verdict.max(*own))
                .or_insert(verdict);
        }
        let is_bounded = greater
            .properties
            .values()
            .any(|&verdict| verdict == Verdict::Bounded);
        let bound = greater
            .bound
            .into_iter()
            .chain(lesser.bound)
            .min()
            .filter(|_| is_bounded);
        let reason = if greater.verdict == Verdict::Bounded && bound != greater.bound {
            lesser.reason
        } else {
            greater.reason
        };
        Self {
            bound,
            reason,
            shard: None,
            stats: greater.stats.plus(lesser.stats),
            ..greater
        }
    }

    /// The JSON Schema of the result file.
    pub fn schema() -> Json {
        schemars::schema_for!(Self).to_value()
    }
}
