//! Consensus, EC and EIC.

use bivalent_dag::ProcessSet;
use bivalent_spec::{Parameters, PropertyDefinition};

use super::instance::{Event, Instance, Monitor};
use super::{Bounds, Breach, Finding, Point};
use crate::history::{Call, Entry};
use crate::{History, brief, name};

fn takers<'a>(events: impl Iterator<Item = &'a Event<'a>>) -> ProcessSet {
    events.map(|event| event.process).collect()
}

pub(super) struct Responses<'a> {
    history: &'a History,
    bounds: &'a Bounds,
    /// By instance, and in each in the order in which they happened.
    events: Vec<Event<'a>>,
    /// The first instance from which all begin after the bound: the paper's `k`.
    fresh: Option<u32>,
}

impl<'a> Responses<'a> {
    pub(super) fn new(history: &'a History, bounds: &'a Bounds) -> Self {
        let mut events = Vec::with_capacity(history.entries.len());
        for (
            place,
            &Entry {
                step,
                process,
                ref call,
            },
        ) in history.entries.iter().enumerate()
        {
            if let &(Call::Propose(instance, ref value) | Call::Respond(instance, ref value)) = call
            {
                let is_response = matches!(call, Call::Respond(..));
                events.push(Event {
                    instance,
                    step,
                    place,
                    process,
                    is_response,
                    value,
                });
            }
        }
        let fresh = bounds.stable.map(|stable| {
            let early = events
                .iter()
                .take_while(|event| event.step < stable)
                .filter(|event| !event.is_response);
            early
                .map(|proposal| proposal.instance)
                .max()
                .unwrap_or(0)
                .saturating_add(1)
        });
        events.sort_unstable_by_key(|event| (event.instance, event.place));
        Self {
            history,
            bounds,
            events,
            fresh,
        }
    }

    /// The instances from `first` on, in order.
    fn instances(&self, first: u32) -> impl Iterator<Item = Instance<'_>> {
        let events = &self.events[self.events.partition_point(|event| event.instance < first)..];
        events
            .chunk_by(|a, b| a.instance == b.instance)
            .map(|events| Instance {
                number: events[0].instance,
                events,
            })
    }

    /// Whether every correct process has responded to an instance that began after the bound.
    fn is_long_enough(&self) -> bool {
        self.fresh
            .and_then(|fresh| self.instances(fresh).next())
            .is_some_and(|first| self.is_answered(first))
    }

    fn is_answered(&self, instance: Instance<'_>) -> bool {
        self.history
            .correct
            .is_subset(&takers(instance.responses()))
    }

    /// The earliest breach in the instances from `first` on.
    fn earliest<'s>(&'s self, first: u32, monitor: &mut Monitor<'s>) -> Option<Breach> {
        self.instances(first)
            .filter_map(|instance| monitor.first_breach(instance))
            .min_by_key(|breach| breach.step)
    }

    /// A response is due once every correct process has proposed, as the paper assumes that they do.
    pub(super) fn termination(&self) -> Finding {
        let correct = &self.history.correct;
        let unanswered = self.instances(0).find(|&instance| {
            !self.is_answered(instance) && correct.is_subset(&takers(instance.proposals()))
        });
        let breach = unanswered.and_then(|instance| {
            let number = instance.number;
            let due = instance
                .proposals()
                .rfind(|proposal| correct.contains(proposal.process))?
                .step;
            let responded = takers(instance.responses());
            let late = name(
                correct
                    .iter()
                    .find(|&process| !responded.contains(process))?,
            );
            let reason = format!(
                "{late} has not responded to instance {number} {}",
                self.bounds.wait()
            );
            (due < self.bounds.overdue()?).then(|| Breach {
                step: self.history.step.saturating_sub(1),
                reason,
            })
        });
        let none_early = unanswered.is_none_or(|instance| Some(instance.number) > self.fresh);
        let is_over =
            self.history.is_one_shot && self.instances(0).any(|only| self.is_answered(only));
        Finding::judged(breach, is_over || (self.is_long_enough() && none_early))
    }

    /// The formula of `definition` must hold of no instance.
    pub(super) fn always(
        &self,
        definition: &'static PropertyDefinition,
        parameters: Parameters,
    ) -> Finding {
        Finding::always(self.earliest(0, &mut Monitor::new(definition, parameters)))
    }

    /// It must hold of no instance from `k` on.
    pub(super) fn eventually(
        &self,
        definition: &'static PropertyDefinition,
        parameters: Parameters,
    ) -> Finding {
        let mut monitor = Monitor::new(definition, parameters);
        let mut since = Point {
            step: 0,
            instance: Some(1),
        };
        for instance in self.instances(0) {
            if let Some(last) = monitor.last_breach(instance) {
                since = since.join(Point {
                    step: last + 1,
                    instance: Some(instance.number.saturating_add(1)),
                });
            }
        }
        let bound = self.bounds.stable.map(|step| Point {
            step,
            instance: self.fresh,
        });
        let first_due = self.fresh.filter(|&fresh| since.instance > Some(fresh));
        let breach = first_due.and_then(|fresh| self.earliest(fresh, &mut monitor));
        Finding::judged(breach, self.is_long_enough()).eventual(since, bound)
    }

    /// EIC-Agreement: last responses that differ may not stay so.
    pub(super) fn final_agreement(&self, among_correct: bool) -> Finding {
        let mut breach = None;
        let mut pending = false;
        for instance in self.instances(0) {
            let number = instance.number;
            let mut seen = ProcessSet::new();
            let mut finals = instance.responses().rev().filter(|response| {
                let is_last = !seen.contains(response.process);
                seen.insert(response.process);
                is_last && (!among_correct || self.history.correct.contains(response.process))
            });
            let Some(latest) = finals.next() else {
                continue;
            };
            let Some(other) = finals.find(|other| other.value != latest.value) else {
                continue;
            };
            pending = true;
            if self
                .bounds
                .overdue()
                .is_some_and(|overdue| latest.step < overdue)
            {
                let reason = format!(
                    "the last responses to instance {number} still differ {}: {} at {}, {} at {}",
                    self.bounds.wait(),
                    brief(latest.value),
                    name(latest.process),
                    brief(other.value),
                    name(other.process)
                );
                breach = Some(Breach {
                    step: self.history.step.saturating_sub(1),
                    reason,
                });
                break;
            }
        }
        Finding::judged(breach, self.is_long_enough() && !pending)
    }
}
