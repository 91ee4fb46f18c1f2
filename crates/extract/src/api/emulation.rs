//! The result of [`emulate`](crate::emulate()): each process's output over time, and the leader that they end on.

use std::collections::BTreeMap;

use bivalent_common::{Cause, Counterexample, Stats};
use bivalent_dag::{Dag, Process};
use serde::Serialize;

use crate::format::Extraction;
use crate::locate::changes::{Change, Changes};
use crate::outcome::recording::is_live;
use crate::outcome::{Ending, Status};

/// A change of one process's output.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Output {
    process: String,
    sample: u32,
    leader: String,
}

impl Output {
    /// The name of the process whose output changes.
    pub fn process(&self) -> &str {
        &self.process
    }

    /// The number of the sample at which it does. With `forever`, that may be beyond the recording.
    pub fn sample(&self) -> u32 {
        self.sample
    }

    /// The name of the process that it trusts from then on.
    pub fn leader(&self) -> &str {
        &self.leader
    }
}

/// Each process's output of the reduction over time. A process starts by trusting itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Emulation {
    format: &'static str,
    leader: Option<String>,
    status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    ending: Option<Ending>,
    outputs: Vec<Output>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    listed_from: BTreeMap<String, u32>,
    /// The last output of each process.
    last: BTreeMap<String, String>,
    live: Vec<String>,
    settled: Option<Output>,
    #[serde(skip_serializing_if = "Option::is_none")]
    counterexample: Option<Counterexample>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    warnings: Vec<String>,
    stats: Stats,
    #[serde(skip)]
    whole: Extraction,
}

impl Emulation {
    /// The leader that all live processes end on.
    pub fn leader(&self) -> Option<&str> {
        self.leader.as_deref()
    }

    /// With a leader, the status that the whole DAG gives it, or `provisional` if that names another.
    pub fn status(&self) -> Status {
        self.status
    }

    /// How the recording ends, if it is finite and its values name leaders.
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    /// Each change of output, in causal order. Empty if the status is `refuted` or `unknown`.
    pub fn outputs(&self) -> &[Output] {
        &self.outputs
    }

    /// If only the [last outputs](crate::Options::last_outputs) of this process are listed, the sample of the first of them.
    ///
    /// Its earlier outputs were not computed.
    pub fn listed_from(&self, process: &str) -> Option<u32> {
        self.listed_from.get(process).copied()
    }

    /// The last output of the process with this name.
    pub fn last(&self, process: &str) -> Option<&str> {
        self.last.get(process).map(String::as_str)
    }

    /// The processes that have a say: the correct ones, or those that sample in the last tenth.
    pub fn live(&self) -> &[String] {
        &self.live
    }

    /// With a leader, the last change at a live process.
    pub fn settled(&self) -> Option<&Output> {
        self.settled.as_ref()
    }

    /// The run that refutes the algorithm.
    pub fn counterexample(&self) -> Option<&Counterexample> {
        self.counterexample.as_ref()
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

    /// The extraction from the whole DAG.
    pub fn extraction(&self) -> &Extraction {
        &self.whole
    }

    /// What the emulation cost.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// An emulation without outputs, with the status of `verdict`.
    pub(super) fn without_outputs(
        dag: &Dag,
        verdict: Extraction,
        whole: Extraction,
        stats: Stats,
    ) -> Self {
        Self {
            format: "bivalent-emulation/1",
            leader: verdict.leader,
            status: verdict.status,
            ending: whole.ending,
            outputs: Vec::new(),
            listed_from: BTreeMap::new(),
            last: BTreeMap::new(),
            live: live_processes(dag)
                .map(|process| dag.name(process).to_owned())
                .collect(),
            settled: None,
            counterexample: verdict.counterexample,
            cause: verdict.cause,
            reason: verdict.reason,
            warnings: verdict.warnings,
            stats,
            whole,
        }
    }

    /// The emulation in which the outputs have these `changes`.
    pub(super) fn with_outputs(
        dag: &Dag,
        changes: &Changes,
        whole: Extraction,
        stats: Stats,
    ) -> Self {
        let mut emulation = Self::without_outputs(dag, whole.clone(), whole, stats);
        emulation.list_outputs(dag, changes);
        emulation.judge(dag, common_leader(dag, changes));
        if emulation.leader.is_some() {
            let is_at_live_process = |output: &&Output| emulation.live.contains(&output.process);
            emulation.settled = emulation.outputs.iter().rfind(is_at_live_process).cloned();
        }
        emulation
    }

    fn list_outputs(&mut self, dag: &Dag, changes: &Changes) {
        let name = |process| dag.name(process).to_owned();
        for &Change { sample, leader } in &changes.listed {
            let process = sample.process();
            if changes.is_partial[process.index()] {
                self.listed_from
                    .entry(name(process))
                    .or_insert(sample.number());
            }
            self.outputs.push(Output {
                process: name(process),
                sample: sample.number(),
                leader: name(leader),
            });
        }
        for process in dag.processes() {
            self.last
                .insert(name(process), name(changes.last_output(process)));
        }
        if let Some(limit) = changes.limit
            && !self.listed_from.is_empty()
        {
            let listed = if limit == 1 {
                "change is".into()
            } else {
                format!("{limit} changes are")
            };
            self.warnings.push(format!(
                "of each process's output only the last {listed} listed; earlier ones were not computed"
            ));
        }
    }

    /// Compares the leader of the whole DAG with the `common` one of the live processes, and sets the status.
    fn judge(&mut self, dag: &Dag, common: Option<Process>) {
        let common = common.map(|leader| dag.name(leader).to_owned());
        if dag.is_infinite() {
            // Outputs that agree for some laps show nothing when the limit has no leader.
            if self.leader.is_some() && common != self.leader {
                self.set_unsettled(Status::Unknown);
            }
        } else if common.is_none() {
            self.set_unsettled(Status::None);
        } else if common != self.leader {
            self.leader = common;
            self.status = Status::Provisional;
            self.cause = None;
            self.reason = Some("the whole recording gives another leader, or none".to_owned());
        }
    }

    fn set_unsettled(&mut self, status: Status) {
        self.leader = None;
        self.status = status;
        self.cause = Some(Cause::Unsettled);
        self.reason = Some("the live processes do not end on one extracted leader".to_owned());
    }
}

fn live_processes(dag: &Dag) -> impl Iterator<Item = Process> {
    dag.processes().filter(|&process| is_live(dag, process))
}

/// The last output of all live processes, if they have the same and at least one of them has extracted it.
fn common_leader(dag: &Dag, changes: &Changes) -> Option<Process> {
    let leader = live_processes(dag).find_map(|process| changes.last_extracted[process.index()])?;
    let is_common = live_processes(dag).all(|process| changes.last_output(process) == leader);
    is_common.then_some(leader)
}
