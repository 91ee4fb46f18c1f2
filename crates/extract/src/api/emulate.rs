//! The reduction as each process runs it: at every sample, on that sample's causal past.

use std::ops::ControlFlow;

use bivalent_common::{Error, Explanation, Options, Stats};
use bivalent_dag::{Dag, DagBuilder, DagError, Sample};
use bivalent_engine::Halt;
use bivalent_model::Algorithm;

use super::emulation::Emulation;
use super::extractor::Extractor;
use crate::format::Extraction;
use crate::locate::changes::Changes;
use crate::locate::incremental::Incremental;
use crate::outcome::Status;

/// How many laps of `forever` are tried, in turn, until every correct process has the answer of the limit.
const LAPS: [u32; 5] = [8, 32, 128, 512, 2048];

/// If the detector changes its value more often than this, listing every output may be too costly.
const MANY_VALUE_CHANGES: usize = 5_000;

/// That cost is then estimated from so many of the changes.
const PROBED_VALUE_CHANGES: usize = 12;

/// How many changes of each process's output are listed if the budget would not last for all.
const LAST_OUTPUTS: usize = 10;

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
        let spent = whole.stats;
        if matches!(whole.status, Status::Refuted | Status::Unknown) {
            return Ok(Emulation::without_outputs(dag, whole.clone(), whole, spent));
        }
        let mut remaining = options.clone();
        remaining.budget.states = remaining
            .budget
            .states
            .saturating_sub(spent.configurations());
        if !dag.is_infinite() {
            // The same engine goes on, and its count includes what was spent.
            let prefixes = std::slice::from_ref(dag);
            return emulate_on(
                dag,
                &mut extractor,
                prefixes,
                &remaining,
                whole,
                Stats::default(),
            );
        }

        // A process only ever holds a finite DAG, so `forever` is unrolled, for an engine of its own.
        let laps = if whole.leader.is_some() {
            &LAPS[..]
        } else {
            &LAPS[..1]
        };
        let unrolled =
            unroll(dag, laps[laps.len() - 1]).map_err(|error| Error::Usage(error.to_string()))?;
        let prefixes: Vec<Dag> = laps
            .iter()
            .map(|&laps| unrolled.past(&last_samples(dag, laps)))
            .collect();
        remaining.budget.time = remaining.budget.time.saturating_sub(spent.elapsed());
        drop(extractor);
        let mut extractor = Extractor::new(&unrolled, algorithm, &remaining)?;
        emulate_on(dag, &mut extractor, &prefixes, &remaining, whole, spent)
    })
}

/// Emulates on the first of `prefixes` that is long enough. `whole` is the extraction from all of `dag`, and `spent`
/// is what other engines have cost.
fn emulate_on<A: Algorithm>(
    dag: &Dag,
    extractor: &mut Extractor<'_, A>,
    prefixes: &[Dag],
    options: &Options,
    whole: Extraction,
    spent: Stats,
) -> Result<Emulation, Error> {
    let mut searches = Incremental::new(&mut extractor.locator);
    let outcome = find_changes(&mut searches, dag, prefixes, options, &whole);
    let stats = spent.plus(Stats::new(extractor.locator.engine.cost()));
    let changes = match outcome {
        Ok(changes) => changes,
        Err(halt) => {
            let verdict = extractor.halted(halt)?;
            return Ok(Emulation::without_outputs(dag, verdict, whole, stats));
        }
    };
    if let Some(bound) = &changes.bound {
        let verdict = extractor.without_leader(Status::Unknown, Explanation::of_bound(bound));
        return Ok(Emulation::without_outputs(dag, verdict, whole, stats));
    }
    Ok(Emulation::with_outputs(dag, &changes, whole, stats))
}

/// The changes of output: as many as `options` ask for, or else all if the budget seems to last for that.
fn find_changes(
    searches: &mut Incremental<'_, '_>,
    dag: &Dag,
    prefixes: &[Dag],
    options: &Options,
    whole: &Extraction,
) -> Result<Changes, Halt> {
    let prefix = first_converged(searches, dag, prefixes, whole)?;
    let limit = match options.last_outputs {
        Some(usize::MAX) => None,
        Some(limit) => Some(limit),
        None => {
            let cost = estimated_cost(searches, prefix)?;
            (cost > options.budget.states).then_some(LAST_OUTPUTS)
        }
    };
    Changes::find(searches, prefix, limit)
}

/// About how many configurations it takes to list every output, if the detector's value changes often. Otherwise 0.
fn estimated_cost(searches: &mut Incremental<'_, '_>, dag: &Dag) -> Result<u64, Halt> {
    // The numbers of the samples after which the value of a process changes.
    let value_changes = |process| {
        let value = |number| dag.value_id(Sample::new(process, number));
        (1..dag.recorded(process))
            .filter(|&number| value(number) != value(number + 1))
            .collect()
    };
    let by_process: Vec<Vec<u32>> = dag.processes().map(value_changes).collect();
    let total: usize = by_process.iter().map(Vec::len).sum();
    if total <= MANY_VALUE_CHANGES {
        return Ok(0);
    }
    let busiest = dag
        .processes()
        .zip(&by_process)
        .max_by_key(|(_, changes)| changes.len());
    let Some((process, changes)) = busiest else {
        return Ok(0);
    };
    let first = (changes.len() - PROBED_VALUE_CHANGES) / 2;
    let probe: Vec<Sample> = (changes[first]..changes[first + PROBED_VALUE_CHANGES])
        .map(|number| Sample::new(process, number))
        .collect();
    let before = searches.configurations();
    let _ = searches.answer_each(dag, &probe, &mut |_, _| ControlFlow::Continue(()))?;
    let probe_cost = searches.configurations() - before;
    Ok(probe_cost * (total / PROBED_VALUE_CHANGES) as u64)
}

/// The first of `prefixes` in which every correct process ends on the pivot and the gadget of `whole`, or the last.
fn first_converged<'p>(
    searches: &mut Incremental<'_, '_>,
    dag: &Dag,
    prefixes: &'p [Dag],
    whole: &Extraction,
) -> Result<&'p Dag, Halt> {
    let (longest, shorter) = prefixes.split_last().expect("there is a prefix");
    for prefix in shorter {
        let mut has_converged = true;
        for process in dag.correct() {
            let last = Sample::new(process, prefix.recorded(process));
            let located = searches.at(&prefix.past(&[last]))?;
            if located.pivot_steps() != whole.pivot() || located.gadget != whole.gadget {
                has_converged = false;
            }
        }
        if has_converged {
            return Ok(prefix);
        }
    }
    Ok(longest)
}

/// The last sample of each process after so many laps of `forever`.
fn last_samples(dag: &Dag, laps: u32) -> Vec<Sample> {
    dag.processes()
        .map(|process| Sample::new(process, dag.recorded(process) + laps * dag.period(process)))
        .filter(|last| last.number() > 0)
        .collect()
}

/// The finite DAG in which so many laps of `forever` were recorded.
fn unroll(dag: &Dag, laps: u32) -> Result<Dag, DagError> {
    let mut builder = DagBuilder::new(dag.names())?;
    for last in last_samples(dag, laps) {
        for number in 1..=last.number() {
            let sample = Sample::new(last.process(), number);
            let clock: Vec<u32> = dag
                .processes()
                .map(|process| dag.clock(sample, process))
                .collect();
            builder.push_clocked(sample.process(), dag.value(sample), &clock)?;
        }
    }
    builder.build()
}
