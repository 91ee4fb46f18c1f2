//! Consensus, EC and EIC.

use std::collections::BTreeMap;

use bivalent_dag::{Process, ProcessSet};
use bivalent_model::Datum;

use super::{Bounds, Breach, Finding, Point};
use crate::history::Call;
use crate::{History, brief, name};

#[derive(Clone, Copy)]
struct Event<'a> {
    step: u64,
    process: Process,
    value: &'a Datum,
}

/// What happened to one instance.
#[derive(Default)]
struct Instance<'a> {
    proposals: Vec<Event<'a>>,
    responses: Vec<Event<'a>>,
}

impl<'a> Instance<'a> {
    /// The first response that differs from the very first.
    fn disagreement(&self, number: u32) -> Option<Breach> {
        let (first, other) = self.differing().next()?;
        let reason = format!(
            "{} responds {} to instance {number}, but {} responded {}",
            name(other.process),
            brief(other.value),
            name(first.process),
            brief(first.value)
        );
        Some(Breach { step: other.step, reason })
    }

    /// The responses that differ from an earlier one of another process, each after that one.
    fn differing(&self) -> impl Iterator<Item = (Event<'a>, Event<'a>)> {
        let is_mixed = self.responses.windows(2).any(|pair| pair[0].value != pair[1].value);
        let responses = if is_mixed { self.responses.as_slice() } else { &[] };
        responses.iter().enumerate().filter_map(|(index, &later)| {
            let differs =
                |earlier: &&Event<'_>| earlier.process != later.process && earlier.value != later.value;
            Some((*responses[..index].iter().find(differs)?, later))
        })
    }

    /// The responses of a process that had responded already.
    fn repeated(&self) -> impl Iterator<Item = Event<'a>> {
        let mut seen = ProcessSet::new();
        self.responses.iter().copied().filter(move |response| {
            let again = seen.contains(response.process);
            seen.insert(response.process);
            again
        })
    }

    fn repetition(&self, number: u32) -> Option<Breach> {
        let again = self.repeated().next()?;
        let reason = format!("{} responds to instance {number} a second time", name(again.process));
        Some(Breach { step: again.step, reason })
    }
}

fn takers(events: &[Event<'_>]) -> ProcessSet {
    events.iter().map(|event| event.process).collect()
}

pub(super) struct Responses<'a> {
    history: &'a History,
    bounds: &'a Bounds,
    instances: BTreeMap<u32, Instance<'a>>,
    /// The first response that nobody had proposed.
    invention: Option<Breach>,
    /// The first instance from which all begin after the bound: the paper's `k`.
    fresh: Option<u32>,
}

impl<'a> Responses<'a> {
    pub(super) fn new(history: &'a History, bounds: &'a Bounds) -> Self {
        let mut instances = BTreeMap::<u32, Instance<'a>>::new();
        let (mut invention, mut last_early) = (None, 0);
        for entry in &history.entries {
            let event = |value| Event { step: entry.step, process: entry.process, value };
            match &entry.call {
                Call::Propose(number, value) => {
                    instances.entry(*number).or_default().proposals.push(event(value));
                    if bounds.stable.is_none_or(|stable| entry.step < stable) {
                        last_early = last_early.max(*number);
                    }
                }
                Call::Respond(number, value) => {
                    let instance = instances.entry(*number).or_default();
                    instance.responses.push(event(value));
                    if invention.is_none()
                        && !instance.proposals.iter().any(|proposal| proposal.value == value)
                    {
                        let (process, value) = (name(entry.process), brief(value));
                        let reason = format!(
                            "{process} responds {value} to instance {number}, which nobody has proposed to it"
                        );
                        invention = Some(Breach { step: entry.step, reason });
                    }
                }
                Call::Broadcast(_) | Call::Deliver(_) => {}
            }
        }
        let fresh = bounds.stable.map(|_| last_early.saturating_add(1));
        Self { history, bounds, instances, invention, fresh }
    }

    /// Whether every correct process has responded to an instance that began after the bound.
    fn is_long_enough(&self) -> bool {
        let instance = self.fresh.and_then(|fresh| self.instances.get(&fresh));
        instance.is_some_and(|instance| self.is_answered(instance))
    }

    fn is_answered(&self, instance: &Instance<'_>) -> bool {
        self.history.correct.is_subset(&takers(&instance.responses))
    }

    /// The earliest breach that `find` sees in the instances from `first` on.
    fn earliest(&self, first: u32, find: impl Fn(&Instance<'a>, u32) -> Option<Breach>) -> Option<Breach> {
        let breaches = self.instances.range(first..).filter_map(|(&number, instance)| find(instance, number));
        breaches.min_by_key(|breach| breach.step)
    }

    /// A response is due once every correct process has proposed, as the paper assumes that they do.
    pub(super) fn termination(&self) -> Finding {
        let correct = &self.history.correct;
        let unanswered = self.instances.iter().find(|(_, instance)| {
            !self.is_answered(instance) && correct.is_subset(&takers(&instance.proposals))
        });
        let breach = unanswered.and_then(|(number, instance)| {
            let due = instance.proposals.iter().rfind(|proposal| correct.contains(proposal.process))?.step;
            let responded = takers(&instance.responses);
            let late = name(correct.iter().find(|&process| !responded.contains(process))?);
            let reason = format!("{late} has not responded to instance {number} {}", self.bounds.wait());
            (due < self.bounds.overdue()?)
                .then(|| Breach { step: self.history.step.saturating_sub(1), reason })
        });
        let none_early = unanswered.is_none_or(|(&number, _)| Some(number) > self.fresh);
        Finding::judged(breach, self.is_long_enough() && none_early)
    }

    pub(super) fn validity(&self) -> Finding {
        Finding::always(self.invention.clone())
    }

    pub(super) fn integrity(&self) -> Finding {
        Finding::always(self.earliest(0, Instance::repetition))
    }

    pub(super) fn agreement(&self) -> Finding {
        Finding::always(self.earliest(0, Instance::disagreement))
    }

    pub(super) fn eventual_agreement(&self) -> Finding {
        self.eventual(Instance::disagreement, |instance| {
            instance.differing().last().map(|(_, later)| later.step)
        })
    }

    pub(super) fn eventual_integrity(&self) -> Finding {
        self.eventual(Instance::repetition, |instance| instance.repeated().last().map(|again| again.step))
    }

    /// A property of single instances that must hold from `k` on. `last` gives the last step that breaks it.
    fn eventual(
        &self,
        find: impl Fn(&Instance<'a>, u32) -> Option<Breach>,
        last: impl Fn(&Instance<'a>) -> Option<u64>,
    ) -> Finding {
        let after = |(&number, instance): (&u32, _)| {
            Some(Point { step: last(instance)? + 1, instance: Some(number.saturating_add(1)) })
        };
        let since =
            self.instances.iter().filter_map(after).fold(Point { step: 0, instance: Some(1) }, Point::join);
        let bound = self.bounds.stable.map(|step| Point { step, instance: self.fresh });
        let breach = self.fresh.and_then(|fresh| self.earliest(fresh, find));
        Finding::judged(breach, self.is_long_enough()).eventual(since, bound)
    }

    /// EIC-Agreement: last responses that differ may not stay so.
    pub(super) fn final_agreement(&self, among_correct: bool) -> Finding {
        let (mut breach, mut pending) = (None, false);
        for (number, instance) in &self.instances {
            let mut seen = ProcessSet::new();
            let mut finals = instance.responses.iter().rev().filter(|response| {
                let is_last = !seen.contains(response.process);
                seen.insert(response.process);
                is_last && (!among_correct || self.history.correct.contains(response.process))
            });
            let Some(latest) = finals.next() else { continue };
            let Some(other) = finals.find(|other| other.value != latest.value) else { continue };
            pending = true;
            if self.bounds.overdue().is_some_and(|overdue| latest.step < overdue) {
                let reason = format!(
                    "the last responses to instance {number} still differ {}: {} at {}, {} at {}",
                    self.bounds.wait(),
                    brief(latest.value),
                    name(latest.process),
                    brief(other.value),
                    name(other.process)
                );
                breach = Some(Breach { step: self.history.step.saturating_sub(1), reason });
                break;
            }
        }
        Finding::judged(breach, self.is_long_enough() && !pending)
    }
}
