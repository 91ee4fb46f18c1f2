//! The reduction as each process runs it: at every sample, on that sample's causal past.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use bivalent_dag::{Dag, DagBuilder, DagError, Process, Sample};
use bivalent_engine::Halt;
use bivalent_model::Algorithm;
use serde::Serialize;

use super::extractor::Extractor;
use crate::format::Extraction;
use crate::locate::incremental::Incremental;
use crate::outcome::recording::is_live;
use crate::outcome::{Ending, Status};
use bivalent_common::Error;
use bivalent_common::Options;
use bivalent_common::{Cause, Counterexample, Explanation, Stats};

/// How many laps of `forever` are tried, in turn, until every correct process has the answer of the limit.
const LAPS: [u32; 5] = [8, 32, 128, 512, 2048];

/// With more changes of value than this, the cost of listing every output is estimated from `PROBE` of them.
const FLAPPING: usize = 5_000;
const PROBE: usize = 12;

/// How many changes of each process's output are listed if the budget would not last for all.
const LAST_OUTPUTS: usize = 10;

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

    /// If only the [last outputs](Options::last_outputs) of this process are listed, the sample of the first of them.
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
    fn new(dag: &Dag, verdict: Extraction, whole: Extraction, stats: Stats) -> Self {
        let Extraction {
            leader,
            status,
            counterexample,
            cause,
            reason,
            warnings,
            ..
        } = verdict;
        let live = dag
            .processes()
            .filter(|&p| is_live(dag, p))
            .map(|p| dag.name(p).to_owned())
            .collect();
        let (format, (outputs, listed_from, last, settled)) =
            ("bivalent-emulation/1", Default::default());
        Self {
            format,
            leader,
            status,
            ending: whole.ending,
            outputs,
            listed_from,
            last,
            live,
            settled,
            counterexample,
            cause,
            reason,
            warnings,
            stats,
            whole,
        }
    }

    /// Enters the changes of output, and judges how the live processes end.
    fn enter(&mut self, dag: &Dag, changes: &Changes) {
        let name = |process| dag.name(process).to_owned();
        for &(sample, leader) in &changes.listed {
            let (process, sample, leader) = (sample.process(), sample.number(), name(leader));
            if changes.is_partial[process.index()] {
                self.listed_from.entry(name(process)).or_insert(sample);
            }
            self.outputs.push(Output {
                process: name(process),
                sample,
                leader,
            });
        }
        let trusted = &changes.last;
        let last = |process: Process| name(trusted[process.index()].unwrap_or(process));
        self.last = dag
            .processes()
            .map(|process| (name(process), last(process)))
            .collect();

        let live = || dag.processes().filter(|&process| is_live(dag, process));
        let extracted = live()
            .find_map(|process| trusted[process.index()])
            .map(|leader| dag.name(leader).to_owned());
        let common = extracted.filter(|leader| live().all(|process| last(process) == *leader));
        if dag.is_infinite() && self.leader.is_none() {
            // Outputs that agree for some laps show nothing when the limit has no leader.
        } else if common.is_none() || (dag.is_infinite() && common != self.leader) {
            self.status = if dag.is_infinite() {
                Status::Unknown
            } else {
                Status::None
            };
            (self.leader, self.cause) = (None, Some(Cause::Unsettled));
            self.reason = Some("the live processes do not end on one extracted leader".to_owned());
        } else if common != self.leader {
            (self.leader, self.status, self.cause) = (common, Status::Provisional, None);
            self.reason = Some("the whole recording gives another leader, or none".to_owned());
        }
        let settled = self
            .outputs
            .iter()
            .rfind(|output| self.live.contains(&output.process));
        self.settled = settled.filter(|_| self.leader.is_some()).cloned();
    }
}

/// Runs the reduction as each process would, at each of its samples.
///
/// With `forever`, the processes go on for as many laps as they need to reach the leader of the limit.
///
/// # Errors
/// As [`extract`](crate::extract()).
pub fn emulate<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    options: &Options,
) -> Result<Emulation, Error> {
    options.call(algorithm, |algorithm, options| {
        options.check_incremental()?;
        let mut extractor = Extractor::new(dag, algorithm, options)?;
        let whole = extractor.extract()?;
        if matches!(whole.status, Status::Refuted | Status::Unknown) {
            return Ok(Emulation::new(
                dag,
                whole.clone(),
                whole.clone(),
                whole.stats,
            ));
        }
        let mut rest = options.clone();
        rest.budget.states = rest
            .budget
            .states
            .saturating_sub(whole.stats.configurations());
        if !dag.is_infinite() {
            return finish(
                dag,
                &mut extractor,
                std::slice::from_ref(dag),
                &rest,
                whole,
                Stats::default(),
            );
        }
        let laps = if whole.leader.is_some() {
            &LAPS[..]
        } else {
            &LAPS[..1]
        };
        let unrolled =
            unroll(dag, laps[laps.len() - 1]).map_err(|error| Error::Usage(error.to_string()))?;
        let prefixes: Vec<Dag> = laps
            .iter()
            .map(|&laps| unrolled.past(&ends(dag, laps)))
            .collect();
        rest.budget.time = rest.budget.time.saturating_sub(whole.stats.elapsed());
        drop(extractor);
        finish(
            dag,
            &mut Extractor::new(&unrolled, algorithm, &rest)?,
            &prefixes,
            &rest,
            whole.clone(),
            whole.stats,
        )
    })
}

/// Emulates on the first of `prefixes` that is long enough. `spent` is what other engines have cost.
fn finish<A: Algorithm>(
    dag: &Dag,
    extractor: &mut Extractor<'_, A>,
    prefixes: &[Dag],
    options: &Options,
    whole: Extraction,
    spent: Stats,
) -> Result<Emulation, Error> {
    let mut searches = Incremental::new(&mut extractor.locator);
    let outcome = long_enough(&mut searches, dag, prefixes, &whole).and_then(|prefix| {
        let most = match options.last_outputs {
            None => (cost(&mut searches, prefix)? > options.budget.states).then_some(LAST_OUTPUTS),
            most => most.filter(|&most| most < usize::MAX),
        };
        Ok((Changes::find(&mut searches, prefix, most)?, most))
    });
    let stats = spent.plus(Stats::new(extractor.locator.engine.cost()));
    Ok(match outcome {
        Err(halt) => Emulation::new(dag, extractor.halted(halt)?, whole, stats),
        Ok((
            Changes {
                bound: Some(bound), ..
            },
            _,
        )) => {
            let verdict = extractor.without_leader(Status::Unknown, Explanation::of_bound(&bound));
            Emulation::new(dag, verdict, whole, stats)
        }
        Ok((changes, most)) => {
            let mut emulation = Emulation::new(dag, whole.clone(), whole, stats);
            emulation.enter(dag, &changes);
            if let Some(most) = most.filter(|_| !emulation.listed_from.is_empty()) {
                let listed = if most == 1 {
                    "change is".into()
                } else {
                    format!("{most} changes are")
                };
                emulation.warnings.push(format!(
                    "of each process's output only the last {listed} listed; earlier ones were not computed"
                ));
            }
            emulation
        }
    })
}

/// About how many configurations it takes to list every output, if the detector flaps for long. Otherwise 0.
fn cost(searches: &mut Incremental<'_, '_>, dag: &Dag) -> Result<u64, Halt> {
    let changes = |process| {
        let value = |number| dag.value_id(Sample::new(process, number));
        (1..dag.recorded(process))
            .filter(|&number| value(number) != value(number + 1))
            .collect()
    };
    let changes: Vec<Vec<u32>> = dag.processes().map(changes).collect();
    let total: usize = changes.iter().map(Vec::len).sum();
    let busiest = dag
        .processes()
        .zip(&changes)
        .max_by_key(|(_, own)| own.len());
    let Some((process, own)) = busiest.filter(|_| total > FLAPPING) else {
        return Ok(0);
    };
    let first = (own.len() - PROBE) / 2;
    let probe: Vec<Sample> = (own[first]..own[first + PROBE])
        .map(|it| Sample::new(process, it))
        .collect();
    let before = searches.configurations();
    let _ = searches.cover(dag, &probe, &mut |_, _| ControlFlow::Continue(()))?;
    Ok((searches.configurations() - before) * (total / PROBE) as u64)
}

/// The first of `prefixes` in which every correct process ends on the pivot and the gadget of `whole`, or the last.
fn long_enough<'p>(
    searches: &mut Incremental<'_, '_>,
    dag: &Dag,
    prefixes: &'p [Dag],
    whole: &Extraction,
) -> Result<&'p Dag, Halt> {
    let (longest, shorter) = prefixes.split_last().expect("there is a prefix");
    for prefix in shorter {
        let mut is_enough = true;
        for process in dag.correct() {
            let located =
                searches.at(&prefix.past(&[Sample::new(process, prefix.recorded(process))]))?;
            is_enough &= located.pivot.as_ref().map(|(steps, _)| &steps[..]) == whole.pivot()
                && located.gadget == whole.gadget;
        }
        if is_enough {
            return Ok(prefix);
        }
    }
    Ok(longest)
}

/// The last sample of each process after so many laps of `forever`.
fn ends(dag: &Dag, laps: u32) -> Vec<Sample> {
    let ends = dag
        .processes()
        .map(|process| Sample::new(process, dag.recorded(process) + laps * dag.period(process)));
    ends.filter(|end| end.number() > 0).collect()
}

/// The finite DAG in which so many laps of `forever` were recorded.
fn unroll(dag: &Dag, laps: u32) -> Result<Dag, DagError> {
    let mut builder = DagBuilder::new(dag.names())?;
    for end in ends(dag, laps) {
        for sample in (1..=end.number()).map(|number| Sample::new(end.process(), number)) {
            let clock: Vec<u32> = dag
                .processes()
                .map(|process| dag.clock(sample, process))
                .collect();
            builder.push_clocked(sample.process(), dag.value(sample), &clock)?;
        }
    }
    builder.build()
}

/// How the outputs change. They are found from the end, so that the search can stop once it has the last ones.
struct Changes {
    /// In causal order.
    listed: Vec<(Sample, Process)>,
    /// For each process: the last leader that it extracts, and whether changes may come before those listed.
    last: Vec<Option<Process>>,
    is_partial: Vec<bool>,
    /// The bound that kept some search from going on.
    bound: Option<String>,
}

impl Changes {
    /// All of them, or the last `most` of each process.
    fn find(
        searches: &mut Incremental<'_, '_>,
        dag: &Dag,
        most: Option<usize>,
    ) -> Result<Self, Halt> {
        let chain = |process| {
            (1..=dag.recorded(process))
                .map(|number| Sample::new(process, number))
                .collect()
        };
        // Processes share most searches, but each gets to its last changes at a time of its own.
        let lists: Vec<Vec<Sample>> = match most {
            None => vec![dag.samples()],
            Some(_) => dag.processes().map(chain).collect(),
        };
        // For each process, from the latest: a leader, and the first sample of the stretch that extracts it.
        let mut stretches: Vec<Vec<(Sample, Process)>> = vec![Vec::new(); dag.names().len()];
        let (most, mut bound) = (most.unwrap_or(usize::MAX), None);
        for samples in lists.iter().filter(|samples| !samples.is_empty()) {
            let _ = searches.cover(dag, samples, &mut |samples, located| {
                bound = located.bound.or(bound.take());
                let Some(leader) = located.leader else {
                    return ControlFlow::Continue(());
                };
                for &sample in samples.iter().rev() {
                    let own = &mut stretches[sample.process().index()];
                    own.pop_if(|later| later.1 == leader);
                    own.push((sample, leader));
                    if own.len() > most {
                        return ControlFlow::Break(());
                    }
                }
                ControlFlow::Continue(())
            })?;
        }
        let last = stretches
            .iter()
            .map(|own| own.first().map(|&(_, leader)| leader))
            .collect();
        let is_partial = stretches.iter().map(|own| own.len() > most).collect();
        for (process, own) in dag.processes().zip(&mut stretches) {
            // The earliest stretch is no change if its start was not found, or if it keeps the first output.
            let is_cut = own.len() > most;
            own.pop_if(|earliest| is_cut || earliest.1 == process);
        }
        let mut listed = stretches.concat();
        listed.sort_by_key(|&(sample, _)| (dag.depth(sample), sample.process()));
        Ok(Self {
            listed,
            last,
            is_partial,
            bound,
        })
    }
}
