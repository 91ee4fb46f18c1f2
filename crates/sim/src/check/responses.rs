//! Consensus, EC and EIC.

use bivalent_dag::{Process, ProcessSet};
use bivalent_model::Datum;

use super::{Bounds, Breach, Finding, Point};
use crate::history::{Call, Entry};
use crate::{History, brief, name};

/// A proposal or a response.
#[derive(Clone, Copy)]
struct Event<'a> {
    instance: u32,
    step: u64,
    /// Its place in the history, which also orders the events of one step.
    place: usize,
    process: Process,
    is_response: bool,
    value: &'a Datum,
}

/// What happened to one instance.
#[derive(Clone, Copy)]
struct Instance<'a> {
    number: u32,
    proposals: &'a [Event<'a>],
    responses: &'a [Event<'a>],
}

impl<'a> Instance<'a> {
    /// The first response that nobody had proposed.
    fn invention(self) -> Option<Breach> {
        let is_proposed = |response: &Event<'_>| {
            self.proposals
                .iter()
                .any(|proposal| proposal.place < response.place && proposal.value == response.value)
        };
        let response = self
            .responses
            .iter()
            .find(|response| !is_proposed(response))?;
        let (process, value, number) = (name(response.process), brief(response.value), self.number);
        let reason = format!(
            "{process} responds {value} to instance {number}, which nobody has proposed to it"
        );
        Some(Breach {
            step: response.step,
            reason,
        })
    }

    /// The first response that differs from that of another process.
    fn disagreement(self) -> Option<Breach> {
        let number = self.number;
        let (first, other) = self.differing().next()?;
        let reason = format!(
            "{} responds {} to instance {number}, but {} responded {}",
            name(other.process),
            brief(other.value),
            name(first.process),
            brief(first.value)
        );
        Some(Breach {
            step: other.step,
            reason,
        })
    }

    /// The responses that differ from an earlier one of another process, each after that one.
    fn differing(self) -> impl Iterator<Item = (Event<'a>, Event<'a>)> {
        let is_mixed = self
            .responses
            .windows(2)
            .any(|pair| pair[0].value != pair[1].value);
        let responses = if is_mixed { self.responses } else { &[] };
        responses.iter().enumerate().filter_map(|(index, &later)| {
            let differs = |earlier: &&Event<'_>| {
                earlier.process != later.process && earlier.value != later.value
            };
            Some((*responses[..index].iter().find(differs)?, later))
        })
    }

    /// The responses of a process that had responded already.
    fn repeated(self) -> impl Iterator<Item = Event<'a>> {
        let mut seen = ProcessSet::new();
        self.responses.iter().copied().filter(move |response| {
            let again = seen.contains(response.process);
            seen.insert(response.process);
            again
        })
    }

    fn repetition(self) -> Option<Breach> {
        let number = self.number;
        let again = self.repeated().next()?;
        let reason = format!(
            "{} responds to instance {number} a second time",
            name(again.process)
        );
        Some(Breach {
            step: again.step,
            reason,
        })
    }
}

fn takers(events: &[Event<'_>]) -> ProcessSet {
    events.iter().map(|event| event.process).collect()
}

pub(super) struct Responses<'a> {
    history: &'a History,
    bounds: &'a Bounds,
    /// By instance; in each, the proposals and then the responses, in the order in which they happened.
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
        events.sort_unstable_by_key(|event| (event.instance, event.is_response, event.place));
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
            .map(|events| {
                let (proposals, responses) =
                    events.split_at(events.partition_point(|event| !event.is_response));
                Instance {
                    number: events[0].instance,
                    proposals,
                    responses,
                }
            })
    }

    /// Whether every correct process has responded to an instance that began after the bound.
    fn is_long_enough(&self) -> bool {
        self.fresh
            .and_then(|fresh| self.instances(fresh).next())
            .is_some_and(|first| self.is_answered(first))
    }

    fn is_answered(&self, instance: Instance<'_>) -> bool {
        self.history.correct.is_subset(&takers(instance.responses))
    }

    /// The earliest breach that `find` sees in the instances from `first` on.
    fn earliest<'s>(
        &'s self,
        first: u32,
        find: impl Fn(Instance<'s>) -> Option<Breach>,
    ) -> Option<Breach> {
        self.instances(first)
            .filter_map(find)
            .min_by_key(|breach| breach.step)
    }

    /// A response is due once every correct process has proposed, as the paper assumes that they do.
    pub(super) fn termination(&self) -> Finding {
        let correct = &self.history.correct;
        let unanswered = self.instances(0).find(|&instance| {
            !self.is_answered(instance) && correct.is_subset(&takers(instance.proposals))
        });
        let breach = unanswered.and_then(|instance| {
            let number = instance.number;
            let due = instance
                .proposals
                .iter()
                .rfind(|proposal| correct.contains(proposal.process))?
                .step;
            let responded = takers(instance.responses);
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

    pub(super) fn validity(&self) -> Finding {
        Finding::always(self.earliest(0, Instance::invention))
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
        self.eventual(Instance::repetition, |instance| {
            instance.repeated().last().map(|again| again.step)
        })
    }

    /// A property of single instances that must hold from `k` on. `last` gives the last step that breaks it.
    fn eventual<'s>(
        &'s self,
        find: impl Fn(Instance<'s>) -> Option<Breach>,
        last: impl Fn(Instance<'s>) -> Option<u64>,
    ) -> Finding {
        let after = |instance| {
            Some(Point {
                step: last(instance)? + 1,
                instance: Some(instance.number.saturating_add(1)),
            })
        };
        let since = self.instances(0).filter_map(after).fold(
            Point {
                step: 0,
                instance: Some(1),
            },
            Point::join,
        );
        let bound = self.bounds.stable.map(|step| Point {
            step,
            instance: self.fresh,
        });
        let breach = self.fresh.and_then(|fresh| self.earliest(fresh, find));
        Finding::judged(breach, self.is_long_enough()).eventual(since, bound)
    }

    /// EIC-Agreement: last responses that differ may not stay so.
    pub(super) fn final_agreement(&self, among_correct: bool) -> Finding {
        let (mut breach, mut pending) = (None, false);
        for Instance {
            number, responses, ..
        } in self.instances(0)
        {
            let mut seen = ProcessSet::new();
            let mut finals = responses.iter().rev().filter(|response| {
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
