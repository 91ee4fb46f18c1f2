//! The result of a check, as programs read it and files store it.

use std::collections::BTreeMap;

use bivalent_common::{Cause, Counterexample, Error, Explanation, Options, Property, Stats};
use bivalent_dag::{Dag, Detector};
use bivalent_model::{Algorithm, Failure, Step};
use bivalent_reference::Rules;
use bivalent_spec::{Parameters, Problem};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::combine::Combined;
use crate::engines::CheckStats;
use crate::verdict::{Bound, Verdict};

pub(crate) const EMPTY_SHARD: &str =
    "this shard has no cases, so no run was searched; use fewer shards";

/// What becomes of the messages of a process that crashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Links {
    /// What a process has sent arrives, although it crashes.
    Reliable,
}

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
        Self {
            dag: Self::file_of(dag),
            run,
        }
    }

    pub(crate) fn file_of(dag: &Dag) -> Json {
        let mut file = Vec::new();
        bivalent_import::write_dag(dag, &mut file).expect("writing to memory cannot fail");
        serde_json::from_slice(&file).expect("a DAG file is JSON")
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
        self.run.property()
    }

    /// The steps from the root.
    pub fn stem(&self) -> &[Step] {
        self.run.stem()
    }

    /// For termination, the steps that repeat for ever. Otherwise empty.
    pub fn cycle(&self) -> &[Step] {
        self.run.cycle()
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
    /// What becomes of the messages of a process that crashes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) links: Option<Links>,
    /// The proposals are from 0 to one less than this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) values: Option<u32>,
    /// The links and the proposals, for people.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) model: Option<String>,
    /// How many different values set agreement may return.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) most: Option<u32>,
    /// Whether a run was found in which nobody crashes, the detector is settled from the start, no
    /// bound cuts anything, and every process gets its responses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) good_run: Option<bool>,
    /// Whether the shard has no cases, so that no run was searched.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) empty_shard: bool,
    /// The shards that have been combined, unless they are all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) combined: Option<Combined>,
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
    /// What else people should know.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) warnings: Vec<String>,
    #[serde(default)]
    pub(crate) stats: CheckStats,
}

impl Check {
    /// The first of `violated`, `unknown`, `bounded` and `holds` that some property has.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Each property that was asked for, with its verdict, and `assertion` if that is violated.
    pub fn properties(&self) -> impl Iterator<Item = (Property, Verdict)> + '_ {
        Property::all().filter_map(|property| Some((property, self.property(property)?)))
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
        self.stats.totals
    }

    /// The proposals are from 0 to one less than this.
    pub fn values(&self) -> u32 {
        self.values.unwrap_or(2)
    }

    /// How many different values set agreement may return, if that was the problem.
    pub fn most(&self) -> Option<u32> {
        self.most
    }

    /// Whether a *good run* was found: one in which nobody crashes, the detector is settled from the
    /// start, no bound cuts anything, and every process gets its responses. An older result does not say.
    pub fn good_run(&self) -> Option<bool> {
        self.good_run
    }

    /// Whether this is a shard without cases, in which no run was searched.
    pub fn is_empty_shard(&self) -> bool {
        self.empty_shard
    }

    /// What else people should know, as that no run finishes.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The check that [`check`](crate::check()) would have given, had the step that failed reported a
    /// violation instead. Its counterexample is a run that ends in that step.
    pub fn of_failure(failure: &Failure) -> Option<Self> {
        serde_json::from_str(failure.run()?).ok()
    }

    /// The rules of the tree in which `property` was checked.
    ///
    /// # Errors
    /// If a stored result has a number out of its range.
    #[doc(hidden)]
    pub fn rules_of(&self, algorithm: &impl Algorithm, property: Property) -> Result<Rules, Error> {
        let mut options = self.applied_to(Options::default());
        if property.is_one_shot() {
            options = options.instances(1);
        }
        let processes = self.processes.unwrap_or(3);
        let parameters = match self.problem() {
            Some(problem) => problem.parameters(processes, self.values, self.most),
            None => Parameters {
                values: self.values(),
                ..Parameters::BINARY
            },
        };
        let rules = options.rules(algorithm)?.with_parameters(parameters);
        rules.ok_or_else(|| Error::Usage("the result has too many values, or none".to_owned()))
    }

    /// The JSON Schema of the result file.
    pub fn schema() -> Json {
        schemars::schema_for!(Self).to_value()
    }
}

impl Check {
    /// A result with no property yet.
    pub(crate) fn blank(algorithm: &impl Algorithm, processes: usize, copies: u32) -> Self {
        Self {
            format: CheckFormat::V1,
            verdict: Verdict::Holds,
            properties: BTreeMap::new(),
            algorithm: Some(algorithm.name()),
            detector: None,
            history: false,
            processes: Some(processes),
            max_crashes: None,
            instances: None,
            copies: Some(copies),
            rounds: algorithm.rounds(),
            links: None,
            values: None,
            model: None,
            most: None,
            good_run: None,
            empty_shard: false,
            combined: None,
            shard: None,
            bound: None,
            counterexample: None,
            cause: None,
            reason: None,
            warnings: Vec::new(),
            stats: CheckStats::default(),
        }
    }

    pub(crate) fn state_model(&mut self, links: Links, values: u32) {
        self.links = Some(links);
        self.values = Some(values);
        self.model = Some(self.model());
    }

    /// The links and the proposals that were searched, as a phrase.
    pub fn model(&self) -> String {
        let proposals = match self.values() {
            0 | 1 => "the only proposal is 0".to_owned(),
            2 => "proposals are 0 and 1".to_owned(),
            values => format!("proposals are 0 to {}", values - 1),
        };
        format!("what a process has sent arrives although it crashes; {proposals}")
    }

    /// The problem that has the result's `most`, if it has one or needs one.
    pub(crate) fn problem(&self) -> Option<&'static Problem> {
        let own = self
            .properties
            .keys()
            .filter_map(|property| property.definition().problem());
        let others = Problem::ALL.iter().copied().filter(|_| self.most.is_some());
        own.chain(others).find(|problem| problem.takes_most())
    }

    /// `options`, with the instances and the copies of this result.
    pub(crate) fn applied_to(&self, mut options: Options) -> Options {
        if let Some(instances) = self.instances {
            options = options.instances(instances);
        }
        if let Some(copies) = self.copies {
            options = options.copies(copies);
        }
        options
    }

    pub(crate) fn has_settings_of(&self, other: &Self) -> bool {
        // A result does not say which history it is for.
        !self.history
            && !other.history
            && self.algorithm == other.algorithm
            && self.detector == other.detector
            && self.processes == other.processes
            && self.max_crashes == other.max_crashes
            && self.instances == other.instances
            && self.copies == other.copies
            && self.rounds == other.rounds
            && self.values() == other.values()
            && self.most == other.most
    }

    pub(crate) fn with_verdict(&self, wanted: Verdict) -> Vec<Property> {
        self.properties()
            .filter(|&(_, verdict)| verdict == wanted)
            .map(|(property, _)| property)
            .collect()
    }

    /// Gives `property` this verdict, unless it has a greater one.
    pub(crate) fn set(&mut self, property: Property, verdict: Verdict) {
        let own = self.properties.entry(property).or_insert(verdict);
        *own = verdict.max(*own);
        self.verdict = verdict.max(self.verdict);
    }

    pub(crate) fn set_all(&mut self, properties: &[Property], verdict: Verdict) {
        for &property in properties {
            self.set(property, verdict);
        }
        if self.with_verdict(Verdict::Bounded).is_empty() {
            self.bound = None;
        }
    }

    pub(crate) fn explain(&mut self, explanation: Explanation) {
        self.cause = Some(explanation.cause);
        self.reason = Some(explanation.reason);
    }

    /// Makes `passes` unknown. If the whole was a pass until now, `why` is its cause.
    pub(crate) fn withdraw(&mut self, passes: &[Property], why: Option<Explanation>) {
        if let Some(why) = why.filter(|_| self.verdict < Verdict::Unknown && !passes.is_empty()) {
            self.explain(why);
        }
        self.set_all(passes, Verdict::Unknown);
    }

    /// `failure`, of the last step of the counterexample, for [`of_failure`](Self::of_failure).
    pub(crate) fn attach_to(&self, failure: Failure) -> Failure {
        failure.with_run(serde_json::to_string(self).expect("a result has only string keys"))
    }
}
