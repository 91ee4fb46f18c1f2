//! Runs, checks and sums up.

use bivalent_model::{Algorithm, FailuresAsViolations, Needs};
use hashbrown::HashMap;
use rayon::prelude::*;

use crate::check::Bounds;
use crate::history::Call;
use crate::report::Latency;
use crate::scheduler::Scheduler;
use crate::shrink::Shrinker;
use crate::trace::Trace;
use crate::{
    Checker, History, Property, Report, Script, SimError, Simulation, Verdict, Violation, brief,
};

/// Runs `algorithm` once for each seed, on all threads, and checks each history.
///
/// The first violation of the lowest failing seed is shrunk. The report does not depend on the threads.
///
/// # Errors
/// If the options describe no run, if the detector or a property does not fit the algorithm, or if the algorithm
/// fails to compute a step.
pub fn simulate<A: Algorithm>(algorithm: &A, simulation: &Simulation) -> Result<Report, SimError> {
    let report = run_all(algorithm, simulation);
    trusted(algorithm, report)
}

/// `report`, unless the algorithm's answers have turned out not to count.
fn trusted(
    algorithm: &impl Algorithm,
    report: Result<Report, SimError>,
) -> Result<Report, SimError> {
    match algorithm.fault() {
        Some(fault) => Err(SimError::new(fault.to_string())),
        None => report,
    }
}

/// `asked`, and `assertion`, which is always checked.
fn with_assertion(asked: &[Property]) -> Vec<Property> {
    let mut properties = [asked, &[Property::ASSERTION]].concat();
    properties.sort();
    properties.dedup();
    properties
}

fn run_all<A: Algorithm>(algorithm: &A, simulation: &Simulation) -> Result<Report, SimError> {
    /// An error ends the work after one batch, and is always that of the lowest seed.
    const BATCH: u64 = 1024;
    simulation.check(algorithm)?;
    let usual = match simulation.checker.problem {
        Some(problem) => Property::of_problem(problem),
        None => Property::promised_by(algorithm),
    };
    let asked = simulation.properties(algorithm, usual)?;
    let properties = with_assertion(&asked);
    let mut report = Report::new(algorithm.name(), &properties);
    report.notes.extend(notes(algorithm, simulation));
    let mut failed = None;
    for first in (0..simulation.runs).step_by(BATCH as usize) {
        let offsets: Vec<_> = (first..simulation.runs.min(first.saturating_add(BATCH))).collect();
        let outcomes: Vec<_> = offsets
            .par_iter()
            .map(|&offset| run_once(algorithm, &simulation.nth(offset), &properties))
            .collect();
        for (offset, outcome) in offsets.into_iter().zip(outcomes) {
            let outcome = outcome.map_err(|error| {
                with_failing_run(algorithm, &simulation.nth(offset), &properties, error)
            })?;
            failed = failed.or(outcome.breach.map(|breach| (offset, breach)));
            report.merge(outcome.report);
        }
    }
    if let Some((offset, breach)) = failed {
        report.violation = Some(shrunk(algorithm, &simulation.nth(offset), breach)?);
    }
    if !asked.contains(&Property::ASSERTION) {
        report.drop_unless_violated(Property::ASSERTION);
    }
    Ok(report)
}

/// A short run that breaks what `run` breaks.
fn shrunk<A: Algorithm>(
    algorithm: &A,
    run: &Simulation,
    breach: FirstBreach,
) -> Result<Violation, SimError> {
    let FirstBreach { step, property } = breach;
    let shrinker = Shrinker {
        algorithm,
        property,
    };
    let mut run = run.clone();
    // The flags name the one property, which may not say how many values there are.
    if run.values(algorithm) != run.clone().with_properties([property]).values(algorithm) {
        run.checker.values = Some(run.values(algorithm));
    }
    let run = shrinker.simplest(&run, step + 1);
    let violation = witness(algorithm, &shrinker.shortest(&run)?, property, &run.checker)?;
    Ok(Violation {
        flags: Some(run.flags()),
        ..violation
    })
}

/// `error`, and if it is that of a step of `run`, a short run that ends in a step that fails.
fn with_failing_run<A: Algorithm>(
    algorithm: &A,
    run: &Simulation,
    properties: &[Property],
    error: SimError,
) -> SimError {
    if !error.is_of_step || algorithm.fault().is_some() {
        return error;
    }
    let algorithm = FailuresAsViolations::new(algorithm);
    let Ok(outcome) = run_once(&algorithm, run, properties) else {
        return error;
    };
    // The scenario stays, since a program fails anyway with another number of processes.
    let run = Simulation {
        scenario: run
            .scenario
            .clone()
            .with_settle(run.scenario.settle())
            .with_samples(outcome.report.steps()),
        ..run.clone()
    };
    let shrinker = Shrinker {
        algorithm: &algorithm,
        property: Property::ASSERTION,
    };
    let trace = shrinker.shortest(&run);
    match trace.and_then(|trace| witness(&algorithm, &trace, Property::ASSERTION, &run.checker)) {
        Ok(violation) => error.with_run(violation.script().to_string()),
        Err(_) => error,
    }
}

/// The history of the first run of `simulation`, of exactly its scenario's number of samples. Nothing is checked.
///
/// # Errors
/// As [`simulate`].
pub fn record<A: Algorithm>(algorithm: &A, simulation: &Simulation) -> Result<History, SimError> {
    simulation.check(algorithm)?;
    let run = simulation.nth(0);
    let mut scheduler = Scheduler::new(algorithm, &run, false)?;
    scheduler.run_to(run.scenario.samples())?;
    Ok(scheduler.machine.history)
}

/// Takes the steps of `script`, and checks the property that it was kept for or those that `simulation` sets.
///
/// Of `simulation` only the properties, patience and repairs count. The algorithm may differ from the one that made
/// the script: a step that it cannot take is left out, and the report says so.
///
/// # Errors
/// If the script is damaged, if a property does not fit the algorithm, or if the algorithm fails to compute a step.
pub fn replay<A: Algorithm>(
    algorithm: &A,
    script: &Script,
    simulation: &Simulation,
) -> Result<Report, SimError> {
    let report = play(algorithm, script, simulation);
    trusted(algorithm, report)
}

fn play<A: Algorithm>(
    algorithm: &A,
    script: &Script,
    simulation: &Simulation,
) -> Result<Report, SimError> {
    let (trace, property) = script.read()?;
    let asked = simulation.properties(algorithm, vec![property])?;
    let properties = with_assertion(&asked);
    let checker = &script.complete(simulation.checker)?;
    let history = trace.play(algorithm, checker, &trace.moves, |_| {})?;
    let findings = checker.check(&history, &properties);
    let mut report = Report::new(algorithm.name(), &properties);
    report.add(&history, None, &findings);
    if history.step < trace.moves.len() as u64 {
        report.notes.insert(format!(
            "{} of the script's steps could not be taken",
            trace.moves.len() as u64 - history.step
        ));
    }
    if let Some(breach) = first_breach(&properties, &findings) {
        report.violation = Some(witness(algorithm, &trace, breach.property, checker)?);
    }
    if !asked.contains(&Property::ASSERTION) {
        report.drop_unless_violated(Property::ASSERTION);
    }
    Ok(report)
}

fn notes(algorithm: &impl Algorithm, simulation: &Simulation) -> Vec<String> {
    let detector = simulation.scenario.detector();
    let settle = simulation.scenario.settle();
    let mut notes = Vec::new();
    if algorithm.needs().lacks_quorums_in(detector) {
        notes.push(format!(
            "{detector} gives no quorum, so a majority of the processes stands in for Σ"
        ));
    }
    let majority_crashes =
        2 * simulation.scenario.crashes().len() >= simulation.scenario.processes();
    if algorithm.needs().includes(Needs::QUORUM)
        && detector.class().parts.quorum
        && !detector.class().promises.is_empty()
        && majority_crashes
    {
        notes.push(format!(
            "no majority is correct, but {detector} still gives live quorums; omega does not"
        ));
    }
    if detector.class().promises.is_empty() {
        notes.push(format!(
            "{detector} never settles; eventual properties are checked as if it did at step {settle}"
        ));
    }
    notes
}

/// The earliest step that breaks a property.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FirstBreach {
    step: u64,
    property: Property,
}

/// What one run showed.
struct Outcome {
    report: Report,
    breach: Option<FirstBreach>,
}

fn first_breach(properties: &[Property], findings: &[crate::Finding]) -> Option<FirstBreach> {
    findings
        .iter()
        .zip(properties)
        .filter_map(|(finding, &property)| {
            Some(FirstBreach {
                step: finding.step()?,
                property,
            })
        })
        .min()
}

fn witness<A: Algorithm>(
    algorithm: &A,
    trace: &Trace,
    property: Property,
    checker: &Checker,
) -> Result<Violation, SimError> {
    let (run, history) = Script::write(algorithm, trace, property, checker)?;
    match checker.check(&history, &[property])[0].reason() {
        Some(reason) => Ok(Violation {
            property,
            reason: reason.to_owned(),
            flags: None,
            run,
        }),
        None => Err(SimError::new(format!(
            "{} broke {property}, but not when the same steps were taken again: its handlers are not pure functions",
            algorithm.name()
        ))),
    }
}

/// One run, as long as it needs to be.
fn run_once<A: Algorithm>(
    algorithm: &A,
    run: &Simulation,
    properties: &[Property],
) -> Result<Outcome, SimError> {
    let mut scheduler = Scheduler::new(algorithm, run, false)?;
    let mut steps = run.scenario.samples();
    let square = run.scenario.processes().pow(2) as u64;
    // A round takes some n² steps. The limit is for algorithms that flood the links, so that no round ever ends.
    let limit = scheduler
        .calm
        .saturating_mul(8)
        .saturating_add(1_000_000 + 4000 * square)
        .min(Simulation::MAX_STEPS / 4);
    loop {
        scheduler.run_to(steps)?;
        let history = &scheduler.machine.history;
        let bounds = run.checker.bounds(history);
        let must_end =
            run.fixed_length || scheduler.has_ended() || steps >= limit || scheduler.calm >= limit;
        if must_end || bounds.is_ample() || steps >= 100_000 {
            let findings = run.checker.check_within(history, &bounds, properties);
            let worst = findings.iter().map(crate::Finding::verdict).max();
            if must_end || worst != Some(Verdict::Inconclusive) {
                let mut report = Report::new(algorithm.name(), properties);
                report.add(history, Some(run.scenario.seed()), &findings);
                report.delivery_delays =
                    latency(history, &bounds, &scheduler.ticks, run.delay.most);
                report.notes.extend(
                    scheduler
                        .cut
                        .iter()
                        .map(|bound| format!("a run ended at {}", brief(bound))),
                );
                return Ok(Outcome {
                    report,
                    breach: first_breach(properties, &findings),
                });
            }
        }
        steps = (steps + steps.div_ceil(2)).min(limit);
    }
}

/// How long correct processes took to deliver what was broadcast after the bound, in delays of `unit` ticks.
fn latency(history: &History, bounds: &Bounds, ticks: &[(u64, u64)], unit: u32) -> Option<Latency> {
    let stable = bounds.stable?;
    let mut ticks = ticks.iter().peekable();
    let mut sent = HashMap::new();
    let mut lengths = vec![0; history.processes];
    let mut least = u64::MAX;
    let mut most = 0;
    for entry in &history.entries {
        while ticks.next_if(|(step, _)| *step < entry.step).is_some() {}
        let Some(&&(_, now)) = ticks.peek() else {
            break;
        };
        match &entry.call {
            Call::Broadcast(broadcast) if entry.step >= stable => {
                sent.insert(&broadcast.0, now);
            }
            Call::Deliver(sequence) => {
                let before = std::mem::replace(&mut lengths[entry.process.index()], sequence.len());
                let new = sequence.iter_from(if sent.is_empty() {
                    sequence.len()
                } else {
                    before
                });
                for then in new.filter_map(|message| sent.get(message)) {
                    least = least.min(now - then);
                    most = most.max(now - then);
                }
            }
            _ => {}
        }
    }
    let in_delays = |ticks: u64| (ticks * 100 / u64::from(unit)) as f64 / 100.0;
    (least <= most).then(|| Latency {
        least: in_delays(least),
        most: in_delays(most),
    })
}
