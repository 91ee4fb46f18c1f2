//! How delivered sequences change and relate: validity, agreement, stability and total order.

use bivalent_dag::Process;
use bivalent_model::{Datum, Sequence};
use hashbrown::{HashMap, HashSet};

use super::{Bounds, Breach, Finding, Point};
use crate::history::Call;
use crate::{History, brief, name};

static EMPTY: Sequence = Sequence::new();

/// The first breach from some step on, and the step since which there is none.
type Scan = (Option<Breach>, u64);

/// What each correct process has delivered before `step`.
fn delivered_before(history: &History, step: u64) -> Vec<&Sequence> {
    let mut delivered = vec![&EMPTY; history.processes];
    for (_, process, sequence) in history.deliveries().take_while(|&(at, ..)| at < step) {
        delivered[process.index()] = sequence;
    }
    delivered
}

/// What the correct processes have delivered in the end.
struct Outcome<'a> {
    /// The prefix that all have.
    common: HashSet<&'a Datum>,
    /// The rest, for each process.
    rests: Vec<HashSet<&'a Datum>>,
}

impl<'a> Outcome<'a> {
    fn new(history: &'a History) -> Self {
        let last = delivered_before(history, u64::MAX);
        let correct = history.correct.iter().map(|process| last[process.index()]);
        let common = correct
            .reduce(|a, b| a.prefix(a.common_len(b)))
            .unwrap_or(&EMPTY);
        let rests = last
            .iter()
            .map(|sequence| sequence.iter_from(common.len()).collect())
            .collect();
        Self {
            common: common.iter().collect(),
            rests,
        }
    }

    fn lacks(&self, process: Process, message: &Datum) -> bool {
        !self.common.contains(message) && !self.rests[process.index()].contains(message)
    }
}

/// A property that is broken when something that became due before a step is missing at the end.
pub(super) fn awaited(
    history: &History,
    bounds: &Bounds,
    missing: impl Fn(u64) -> Option<String>,
) -> Finding {
    let reason = bounds
        .overdue()
        .and_then(&missing)
        .map(|what| format!("{what} {}", bounds.wait()));
    let breach = reason.map(|reason| Breach {
        step: history.step.saturating_sub(1),
        reason,
    });
    Finding::judged(
        breach,
        bounds
            .checkpoint()
            .is_some_and(|checkpoint| missing(checkpoint).is_none()),
    )
}

pub(super) fn validity(history: &History, bounds: &Bounds) -> Finding {
    let outcome = Outcome::new(history);
    let lost = history.entries.iter().find_map(|entry| match &entry.call {
        Call::Broadcast(broadcast) if history.correct.contains(entry.process) => outcome
            .lacks(entry.process, &broadcast.0)
            .then_some((entry, &broadcast.0)),
        _ => None,
    });
    awaited(history, bounds, |due| {
        let (entry, message) = lost.filter(|(entry, _)| entry.step < due)?;
        Some(format!(
            "{} has not delivered its own {}",
            name(entry.process),
            brief(message)
        ))
    })
}

pub(super) fn agreement(history: &History, bounds: &Bounds) -> Finding {
    let outcome = Outcome::new(history);
    awaited(history, bounds, |due| {
        let early = delivered_before(history, due);
        history.correct.iter().find_map(|holder| {
            let later = || {
                history
                    .deliveries()
                    .filter(|&(step, process, _)| process == holder && step >= due)
            };
            let is_stable =
                |message| later().all(|(.., sequence)| sequence.iter().any(|held| held == message));
            let disputed = early[holder.index()]
                .iter()
                .filter(|message| outcome.rests[holder.index()].contains(message));
            disputed.into_iter().find_map(|message| {
                let other = history
                    .correct
                    .iter()
                    .find(|&other| outcome.lacks(other, message))?;
                let what = || {
                    format!(
                        "{} has stably delivered {}, but {} has not",
                        name(holder),
                        brief(message),
                        name(other)
                    )
                };
                is_stable(message).then(what)
            })
        })
    })
}

pub(super) fn eventually(
    scan: fn(&History, Option<u64>) -> Scan,
    history: &History,
    bounds: &Bounds,
) -> Finding {
    let (breach, since) = scan(history, bounds.stable);
    Finding::judged(breach, bounds.checkpoint().is_some())
        .eventual(Point::at(since), bounds.stable.map(Point::at))
}

pub(super) fn stability(history: &History, from: Option<u64>) -> Scan {
    let mut delivered = vec![&EMPTY; history.processes];
    let (mut breach, mut since) = (None, 0);
    for (step, process, sequence) in history.deliveries() {
        let before = std::mem::replace(&mut delivered[process.index()], sequence);
        if !sequence.starts_with(before) {
            since = step + 1;
            if breach.is_none() && from.is_some_and(|from| step >= from) {
                let (before, after) = (
                    brief(Datum::from(before.clone())),
                    brief(Datum::from(sequence.clone())),
                );
                let reason = format!(
                    "{} had delivered {before}, and now has {after}",
                    name(process)
                );
                breach = Some(Breach { step, reason });
            }
        }
    }
    (breach, since)
}

/// Two messages that `a` holds in this order, and `b` in the other.
fn opposed<'a>(a: &'a Sequence, b: &Sequence) -> Option<(&'a Datum, &'a Datum)> {
    if a.starts_with(b) || b.starts_with(a) {
        return None;
    }
    let same = a.common_len(b);
    let places: HashMap<&Datum, usize> = b.iter_from(same).zip(0..).collect();
    let shared: Vec<_> = a
        .iter_from(same)
        .filter_map(|message| Some((message, *places.get(message)?)))
        .collect();
    shared
        .windows(2)
        .find(|pair| pair[0].1 > pair[1].1)
        .map(|pair| (pair[0].0, pair[1].0))
}

pub(super) fn total_order(history: &History, from: Option<u64>) -> Scan {
    let conflict = |delivered: &[&Sequence], process: Process, step: u64| {
        history.correct.iter().find_map(|other| {
            let (first, second) = opposed(delivered[process.index()], delivered[other.index()])?;
            let (process, other, first, second) =
                (name(process), name(other), brief(first), brief(second));
            Some(Breach {
                step,
                reason: format!("{process} has {first} before {second}, but {other} has it after"),
            })
        })
    };
    let any_conflict = |delivered: &[&Sequence], step| {
        history
            .correct
            .iter()
            .find_map(|process| conflict(delivered, process, step))
    };

    // Sequences are costly to compare while they diverge, so the last conflict is sought from the end.
    let mut delivered = vec![&EMPTY; history.processes];
    let replaced = |(step, process, sequence): (u64, Process, _)| {
        (
            step,
            process,
            std::mem::replace(&mut delivered[process.index()], sequence),
        )
    };
    let changes: Vec<_> = history.deliveries().map(replaced).collect();
    let since = if any_conflict(&delivered, 0).is_some() {
        u64::MAX
    } else {
        let ended_conflict = changes.iter().rev().find(|&&(step, process, before)| {
            delivered[process.index()] = before;
            conflict(&delivered, process, step).is_some()
        });
        ended_conflict.map_or(0, |&(step, ..)| step + 1)
    };

    let breach = from.filter(|&from| from < since).and_then(|from| {
        let mut delivered = delivered_before(history, from);
        any_conflict(&delivered, from).or_else(|| {
            history
                .deliveries()
                .filter(|&(step, ..)| step >= from)
                .find_map(|(step, process, sequence)| {
                    delivered[process.index()] = sequence;
                    conflict(&delivered, process, step)
                })
        })
    });
    (breach, since)
}
