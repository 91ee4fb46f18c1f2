//! Mostéfaoui and Raynal's algorithm: consensus from Ω and a correct majority.

use std::collections::BTreeMap;

use bivalent_dag::{Detector, Process};
use bivalent_model::{Datum, Needs, Outlook, Sight};
use serde::Serialize;

use crate::majority::Majority;
use crate::repeated::{OneShot, Repeated, Step, blank};

/// `consensus-leader`: consensus with Ω and a correct majority, in every instance.
///
/// From Mostéfaoui and Raynal, *Leader-Based Consensus*, 2001. In each round all adopt their leader's estimate,
/// keep it if a majority has it, and decide it if a majority has kept it. Rounds have no end unless
/// [`Context::rounds`](bivalent_model::Context::rounds) gives one.
pub type ConsensusLeader = Repeated<LeaderBased>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Message {
    Phase1 { round: u32, value: Datum },
    Phase2 { round: u32, value: Datum },
    // `None` is the paper's ⊥.
    Phase3 { round: u32, value: Option<Datum> },
    Decide { value: Datum },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct LeaderBased {
    /// `None` until the process proposes.
    estimate: Option<Datum>,
    round: u32,
    phase: Phase,
    /// The estimates of phase 1, by round and sender, until that phase is over.
    offers: BTreeMap<(u32, Process), Datum>,
    /// The values of phases 2 and 3, likewise.
    tallies: BTreeMap<(u32, Phase), Tally>,
    /// A decision that came before the proposal.
    decision: Option<Datum>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Phase {
    One,
    Two,
    Three,
    /// A timeout begins the next round. If the last step of a round did, a bound on rounds would cut that step too.
    #[default]
    Over,
}

/// What the first majority, the process included, sent in one phase.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Tally {
    senders: Majority,
    /// The largest value other than ⊥.
    value: Option<Datum>,
    /// Whether there was a ⊥, or a second value.
    is_mixed: bool,
}

impl Tally {
    fn add(&mut self, value: Option<Datum>) {
        self.is_mixed |= value.is_none() || (self.value.is_some() && self.value != value);
        self.value = self.value.take().max(value);
    }

    fn unanimous(self) -> Option<Datum> {
        self.value.filter(|_| !self.is_mixed)
    }
}

impl LeaderBased {
    fn begin_round(&mut self, step: &mut Step<'_, '_, Self>) {
        let Some(value) = self.estimate.clone().filter(|_| step.enter(self.round + 1)) else {
            return;
        };
        (self.round, self.phase) = (self.round + 1, Phase::One);
        step.send_all(Message::Phase1 {
            round: self.round,
            value,
        });
    }

    /// Phase 1: adopt the estimate of the leader.
    fn follow(&mut self, leader: Process, step: &mut Step<'_, '_, Self>) {
        let round = self.round;
        let offer = if leader == step.me() {
            self.estimate.as_ref()
        } else {
            self.offers.get(&(round, leader))
        };
        let Some(value) = offer.cloned() else { return };
        self.offers.retain(|&(of, _), _| of > round);
        step.send_all(Message::Phase2 {
            round,
            value: value.clone(),
        });
        self.estimate = Some(value.clone());
        self.begin(Phase::Two, Some(value));
    }

    fn begin(&mut self, phase: Phase, own: Option<Datum>) {
        self.phase = phase;
        self.tallies
            .entry((self.round, phase))
            .or_default()
            .add(own);
    }

    /// The tally of `phase`, if the process waits in it and has heard a majority.
    fn finish(&mut self, phase: Phase, processes: usize) -> Option<Tally> {
        let key = (self.round, phase);
        let is_over = self.phase == phase && self.tallies.get(&key)?.senders.is_reached(processes);
        is_over.then(|| self.tallies.remove(&key))?
    }

    fn advance(&mut self, step: &mut Step<'_, '_, Self>) {
        // Phase 2: keep a value only if a majority has it, so that at most one value is kept.
        if let Some(tally) = self.finish(Phase::Two, step.processes()) {
            let kept = tally.unanimous();
            step.send_all(Message::Phase3 {
                round: self.round,
                value: kept.clone(),
            });
            self.begin(Phase::Three, kept);
        }

        // Phase 3: adopt the value if anyone kept it, and decide if a majority did.
        let tally = self
            .tallies
            .get(&(self.round, Phase::Three))
            .filter(|_| self.phase == Phase::Three);
        if let Some(kept) = tally.and_then(|tally| tally.value.clone()) {
            self.estimate = Some(kept);
        }
        if let Some(tally) = self.finish(Phase::Three, step.processes()) {
            self.phase = Phase::Over;
            if let Some(value) = tally.unanimous() {
                decide(value, step);
            }
        }

        if self.phase > Phase::One && self.estimate.is_some() && step.is_last(self.round) {
            self.estimate = Some(blank());
        }
    }

    fn count(&mut self, key: (u32, Phase), from: Process, value: Option<Datum>, processes: usize) {
        let tally = self.tallies.entry(key).or_default();
        tally.senders.add(from, processes);
        tally.add(value);
    }
}

/// Reliable broadcast: relay the decision, then take it.
fn decide(value: Datum, step: &mut Step<'_, '_, LeaderBased>) {
    step.send_all(Message::Decide {
        value: value.clone(),
    });
    step.decide(value);
}

impl OneShot for LeaderBased {
    type Message = Message;

    const NAME: &'static str = "consensus-leader";
    const CLASS: Detector = Detector::Omega;
    const NEEDS: Needs = Needs::LEADER;

    fn on_propose(&mut self, value: &Datum, step: &mut Step<'_, '_, Self>) {
        if let Some(decision) = self.decision.take() {
            return decide(decision, step);
        }
        self.estimate = Some(value.clone());
        self.begin_round(step);
    }

    fn on_receive(&mut self, from: Process, message: &Message, step: &mut Step<'_, '_, Self>) {
        let processes = step.processes();
        match message.clone() {
            Message::Phase1 { round, value } => _ = self.offers.insert((round, from), value),
            Message::Phase2 { round, value } => {
                self.count((round, Phase::Two), from, Some(value), processes)
            }
            Message::Phase3 { round, value } => {
                self.count((round, Phase::Three), from, value, processes)
            }
            Message::Decide { value } if self.estimate.is_some() => return decide(value, step),
            Message::Decide { value } => {
                *self = Self {
                    decision: Some(value),
                    ..Self::default()
                }
            }
        }
        self.advance(step);
    }

    fn on_timeout(&mut self, step: &mut Step<'_, '_, Self>) {
        if self.phase == Phase::Over {
            self.begin_round(step);
        }
        if let Some(leader) = step
            .detector()
            .leader()
            .filter(|_| self.phase == Phase::One)
        {
            self.follow(leader, step);
            self.advance(step);
        }
    }

    fn is_past(&self, from: Process, message: &Message) -> bool {
        let is_over = |round: &u32, phase| {
            (*round, phase) < (self.round, self.phase)
                || self
                    .tallies
                    .get(&(*round, phase))
                    .is_some_and(|tally| !tally.senders.awaits(from))
        };
        self.decision.is_some()
            || match message {
                Message::Phase1 { round, .. } => {
                    is_over(round, Phase::One) || self.offers.contains_key(&(*round, from))
                }
                Message::Phase2 { round, .. } => is_over(round, Phase::Two),
                Message::Phase3 { round, .. } => is_over(round, Phase::Three),
                Message::Decide { .. } => false,
            }
    }

    fn is_early(&self, message: &Message) -> bool {
        let due = match *message {
            Message::Phase1 { round, .. } => (round, Phase::One),
            Message::Phase2 { round, .. } => (round, Phase::Two),
            Message::Phase3 { round, .. } => (round, Phase::Three),
            Message::Decide { .. } => return false,
        };
        due > (self.round, self.phase)
    }

    fn looks_at(&self, me: Process, _: usize) -> Sight {
        match self.phase {
            Phase::One | Phase::Over => {
                let round = self.round + u32::from(self.phase == Phase::Over);
                let offers = self.offers.keys().filter(|(of, _)| *of == round);
                Sight::NOTHING.with_leaders(offers.map(|&(_, from)| from).chain([me]))
            }
            Phase::Two | Phase::Three => Sight::NOTHING,
        }
    }

    fn forget(&mut self, outlook: &Outlook<'_>) {
        self.offers.retain(|&(_, from), _| outlook.may_trust(from));
        if self.phase == Phase::One && !outlook.may_trust(outlook.me()) {
            self.estimate = Some(blank());
        }
    }

    fn reads(from: Process, message: &Message, outlook: &Outlook<'_>) -> bool {
        !matches!(message, Message::Phase1 { .. }) || outlook.may_trust(from)
    }
}
