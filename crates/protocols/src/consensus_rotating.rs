//! Chandra and Toueg's rotating coordinator: consensus from ◇S and a correct majority.

use std::collections::BTreeMap;

use bivalent_dag::{Detector, Process};
use bivalent_model::{Datum, Needs, Outlook, Sight};
use serde::Serialize;

use crate::majority::Majority;
use crate::repeated::{OneShot, Repeated, Step, blank};

/// `consensus-rotating`: consensus with ◇S and a correct majority, in every instance.
///
/// From Chandra and Toueg, *Unreliable Failure Detectors for Reliable Distributed Systems*, 1996. The coordinator
/// of a round proposes the latest of a majority's estimates, and decides if a majority adopts it. Rounds have no end
/// unless [`Context::rounds`](bivalent_model::Context::rounds) gives one.
pub type ConsensusRotating = Repeated<Rotating>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Message {
    Estimate {
        round: u32,
        value: Datum,
        timestamp: u32,
    },
    Propose {
        round: u32,
        value: Datum,
    },
    Ack {
        round: u32,
    },
    Nack {
        round: u32,
    },
    Decide {
        value: Datum,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rotating {
    /// `None` until the process proposes.
    estimate: Option<Datum>,
    /// The last round in which it adopted a coordinator's proposal.
    timestamp: u32,
    round: u32,
    awaits: Awaits,
    /// What has arrived for this round and later ones.
    heard: BTreeMap<u32, Heard>,
    /// A decision that came before the proposal.
    decision: Option<Datum>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Awaits {
    /// A timeout. If the last step of a round began the next, a bound on rounds would cut that step too.
    #[default]
    NextRound,
    Estimates,
    Proposal,
    Replies,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Heard {
    estimates: Majority,
    /// The largest timestamp among them, with its value. Timestamp 0 never beats the coordinator's own.
    latest: Option<(u32, Datum)>,
    proposal: Option<Datum>,
    replies: Majority,
    has_nack: bool,
}

impl Rotating {
    fn coordinator(&self, processes: usize) -> Process {
        Process::new((self.round as usize - 1) % processes)
    }

    /// Phase 1: all send their estimates to the coordinator.
    fn begin_round(&mut self, step: &mut Step<'_, '_, Self>) {
        let Some(value) = self.estimate.clone().filter(|_| step.enter(self.round + 1)) else {
            return;
        };
        self.round += 1;
        let coordinator = self.coordinator(step.processes());
        if coordinator == step.me() {
            self.awaits = Awaits::Estimates;
        } else {
            step.send(
                coordinator,
                Message::Estimate {
                    round: self.round,
                    value,
                    timestamp: self.timestamp,
                },
            );
            self.awaits = Awaits::Proposal;
        }
    }

    /// Goes through the phases whose wait is over.
    fn advance(&mut self, suspects_coordinator: bool, step: &mut Step<'_, '_, Self>) {
        let Some(estimate) = self
            .estimate
            .as_mut()
            .filter(|_| self.awaits != Awaits::NextRound)
        else {
            return;
        };
        let (round, processes) = (self.round, step.processes());
        let mut heard = self.heard.remove(&round).unwrap_or_default();

        // Phase 2: the coordinator proposes the latest of a majority's estimates, and adopts it.
        if let Some(latest) = heard
            .latest
            .take()
            .filter(|(timestamp, _)| *timestamp > self.timestamp)
        {
            (self.timestamp, *estimate) = latest;
        }
        if self.awaits == Awaits::Estimates && heard.estimates.is_reached(processes) {
            step.send_all(Message::Propose {
                round,
                value: estimate.clone(),
            });
            (self.timestamp, self.awaits) = (round, Awaits::Replies);
        }

        // Phase 4: it decides if the first majority of replies are all acks.
        if self.awaits == Awaits::Replies && heard.replies.is_reached(processes) {
            if !heard.has_nack {
                return decide(estimate.clone(), step);
            }
            self.awaits = Awaits::NextRound;
        }

        // Phase 3: meanwhile the others adopt the proposal, or give up on the coordinator.
        if self.awaits == Awaits::Proposal && (heard.proposal.is_some() || suspects_coordinator) {
            let mut reply = Message::Nack { round };
            if let Some(value) = heard.proposal.take() {
                (*estimate, self.timestamp, reply) = (value, round, Message::Ack { round });
            }
            step.send(self.coordinator(processes), reply);
            self.awaits = Awaits::NextRound;
        }

        if self.awaits != Awaits::NextRound && heard != Heard::default() {
            self.heard.insert(round, heard);
        }
        if step.is_last(round) && matches!(self.awaits, Awaits::Proposal | Awaits::NextRound) {
            (self.estimate, self.timestamp) = (Some(blank()), 0);
        }
    }
}

/// Reliable broadcast: relay the decision, then take it.
fn decide(value: Datum, step: &mut Step<'_, '_, Rotating>) {
    step.send_all(Message::Decide {
        value: value.clone(),
    });
    step.decide(value);
}

impl OneShot for Rotating {
    type Message = Message;

    const NAME: &'static str = "consensus-rotating";
    const CLASS: Detector = Detector::EventuallyStrong;
    const NEEDS: Needs = Needs::SUSPECTS;

    fn on_propose(&mut self, value: &Datum, step: &mut Step<'_, '_, Self>) {
        if let Some(decision) = self.decision.take() {
            return decide(decision, step);
        }
        self.estimate = Some(value.clone());
        self.begin_round(step);
        self.advance(false, step);
    }

    fn on_receive(&mut self, from: Process, message: &Message, step: &mut Step<'_, '_, Self>) {
        match message.clone() {
            Message::Estimate {
                round,
                value,
                timestamp,
            } => {
                let heard = self.heard.entry(round).or_default();
                heard.estimates.add(from, step.processes());
                heard.latest = heard
                    .latest
                    .take()
                    .max((timestamp > 0).then_some((timestamp, value)));
            }
            Message::Propose { round, value } => {
                self.heard.entry(round).or_default().proposal = Some(value)
            }
            Message::Ack { round } | Message::Nack { round } => {
                let heard = self.heard.entry(round).or_default();
                heard.replies.add(from, step.processes());
                heard.has_nack |= matches!(message, Message::Nack { .. });
            }
            Message::Decide { value } if self.estimate.is_some() => return decide(value, step),
            Message::Decide { value } => {
                *self = Self {
                    decision: Some(value),
                    ..Self::default()
                }
            }
        }
        self.advance(false, step);
    }

    fn on_timeout(&mut self, step: &mut Step<'_, '_, Self>) {
        let waits = self.awaits == Awaits::Proposal;
        if self.awaits == Awaits::NextRound {
            self.begin_round(step);
        }
        self.advance(
            waits
                && step
                    .detector()
                    .is_suspected(self.coordinator(step.processes())),
            step,
        );
    }

    fn is_past(&self, from: Process, message: &Message) -> bool {
        let is_over = |round: &u32, is_needed: &dyn Fn(&Heard) -> bool| {
            *round < self.round + u32::from(self.awaits == Awaits::NextRound)
                || !self.heard.get(round).is_none_or(is_needed)
        };
        self.decision.is_some()
            || match message {
                Message::Estimate { round, .. } => {
                    is_over(round, &|heard| heard.estimates.awaits(from))
                }
                Message::Propose { round, .. } => is_over(round, &|heard| heard.proposal.is_none()),
                Message::Ack { round } | Message::Nack { round } => {
                    is_over(round, &|heard| heard.replies.awaits(from))
                }
                Message::Decide { .. } => false,
            }
    }

    fn is_early(&self, message: &Message) -> bool {
        match *message {
            Message::Estimate { round, .. } | Message::Propose { round, .. } => round > self.round,
            Message::Ack { round } | Message::Nack { round } => {
                round > self.round || (round == self.round && self.awaits == Awaits::Estimates)
            }
            Message::Decide { .. } => false,
        }
    }

    fn looks_at(&self, _: Process, processes: usize) -> Sight {
        Sight::NOTHING
            .with_suspects((self.awaits == Awaits::Proposal).then(|| self.coordinator(processes)))
    }

    fn forget(&mut self, outlook: &Outlook<'_>) {
        // Only its proposal ends the round of a coordinator that is never suspected, and that replaces the estimate.
        if self.awaits == Awaits::Proposal {
            let coordinator = self.coordinator(outlook.processes());
            if !outlook
                .values()
                .iter()
                .any(|value| value.is_suspected(coordinator))
            {
                (self.estimate, self.timestamp) = (Some(blank()), 0);
            }
        }
    }
}
