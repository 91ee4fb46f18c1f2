//! Whether a DAG is a history of a class.

use super::{Class, Outcome, Promise};
use crate::{Dag, Process, ProcessSet, Sample, Value};

impl Class {
    /// How `dag` breaks one of the promises, as a phrase; `None` if it keeps them all.
    pub fn misfit(&self, dag: &Dag) -> Option<String> {
        let firsts = dag
            .processes()
            .filter_map(|process| dag.next(None, process));
        // What holds of the earliest sample with a value holds of the later ones.
        let samples: Vec<Sample> = firsts.flat_map(|first| dag.earliest(first)).collect();
        self.promises.iter().find_map(|&promise| {
            step_after_crash(promise, dag, &samples)
                .or_else(|| clash(promise, dag, &samples))
                .or_else(|| wrong_value(promise, dag, &samples))
        })
    }
}

fn step_after_crash(promise: &dyn Promise, dag: &Dag, samples: &[Sample]) -> Option<String> {
    samples.iter().find_map(|&sample| {
        let is_alive =
            |&other: &Process| other == sample.process() || dag.next(Some(sample), other).is_some();
        let wronged = promise
            .crashed_by(dag.value(sample))?
            .iter()
            .find(is_alive)?;
        Some(format!(
            "{} suspects {} at its sample {}, before any crash of it",
            dag.display_name(sample.process()),
            dag.display_name(wronged),
            sample.number()
        ))
    })
}

fn clash(promise: &dyn Promise, dag: &Dag, samples: &[Sample]) -> Option<String> {
    if !promise.has_clashes() {
        return None;
    }
    samples.iter().find_map(|&first| {
        let clashes = |second: &&Sample| promise.clash(dag.value(first), dag.value(**second));
        let second = samples.iter().find(clashes)?;
        Some(format!(
            "a quorum of {} and a quorum of {} do not intersect",
            dag.display_name(first.process()),
            dag.display_name(second.process())
        ))
    })
}

/// A value that breaks a promise under one outcome.
struct WrongValue<'d> {
    /// How many values fit before it.
    place: usize,
    outcome: Outcome,
    reader: Process,
    value: &'d Value,
}

/// The breach, unless the values fit some outcome. The one that fits longest gives the best words.
fn wrong_value(promise: &dyn Promise, dag: &Dag, samples: &[Sample]) -> Option<String> {
    let mut latest: Option<WrongValue<'_>> = None;
    for outcome in outcomes(promise, dag) {
        let wrong = first_wrong_value(promise, dag, samples, outcome)?;
        if latest
            .as_ref()
            .is_none_or(|latest| wrong.place > latest.place)
        {
            latest = Some(wrong);
        }
    }
    latest.map(|wrong| promise.breach(dag, &wrong.outcome, wrong.reader, wrong.value))
}

fn first_wrong_value<'d>(
    promise: &dyn Promise,
    dag: &'d Dag,
    samples: &[Sample],
    outcome: Outcome,
) -> Option<WrongValue<'d>> {
    for (place, &sample) in samples.iter().enumerate() {
        let value = dag.value(sample);
        if !(promise.is_in_range(outcome.processes, value) && promise.admits(&outcome, value)) {
            return Some(WrongValue {
                place,
                outcome,
                reader: sample.process(),
                value,
            });
        }
    }
    for (place, (reader, value)) in (samples.len()..).zip(dag.forever()) {
        if !promise.settles(&outcome, value) {
            return Some(WrongValue {
                place,
                outcome,
                reader,
                value,
            });
        }
    }
    None
}

/// The outcomes that `dag` may have. A finite one does not say who crashes, so it is given the benefit
/// of both extremes.
fn outcomes(promise: &dyn Promise, dag: &Dag) -> Vec<Outcome> {
    let all: ProcessSet = dag.processes().collect();
    let correct: ProcessSet = if dag.is_infinite() {
        dag.correct().collect()
    } else {
        all
    };
    let anchors = if promise.has_anchor() {
        correct.len()
    } else {
        1
    };
    let mut outcomes = Vec::new();
    for anchor in correct.iter().take(anchors) {
        let outcome = Outcome {
            processes: all.len(),
            correct,
            anchor,
        };
        outcomes.push(outcome);
        if !dag.is_infinite() {
            outcomes.push(Outcome {
                correct: ProcessSet::new(),
                ..outcome
            });
        }
    }
    outcomes
}
