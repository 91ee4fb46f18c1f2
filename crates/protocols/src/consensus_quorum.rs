//! Consensus from Ω and Σ.

use std::collections::BTreeMap;

use bivalent_dag::{Detector, Process, ProcessSet};
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Event, Needs, Outlook, Sight};
use serde::Serialize;

use crate::error::round_bound;

/// `consensus-quorum`: consensus from Ω and Σ in every instance. It is Paxos, with the quorums of Σ.
///
/// A process that trusts itself opens a ballot in a new round, collects promises from a quorum, has a quorum accept
/// the latest vote among them or else its own proposal, and tells all. A search is cut where a process would open
/// a round beyond the bound; a leader that is stable from the start needs one round. A simulation has no bound.
#[derive(Clone, Copy, Debug)]
pub struct ConsensusQuorum {
    rounds: u32,
}

impl Default for ConsensusQuorum {
    fn default() -> Self {
        Self { rounds: 2 }
    }
}

impl ConsensusQuorum {
    /// The algorithm, with searches bounded to 2 rounds.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the last round that a search follows, where [`Context::rounds`] gives none.
    #[must_use]
    pub fn with_rounds(self, rounds: u32) -> Self {
        Self { rounds }
    }
}

/// A round, and the index of the process that leads it.
type Ballot = (u32, Process);
type Vote = (Ballot, Datum);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Message {
    instance: u32,
    #[serde(flatten)]
    body: Body,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Body {
    Prepare { ballot: Ballot },
    Promise { ballot: Ballot, vote: Option<Vote> },
    Accept { ballot: Ballot, value: Datum },
    Accepted { ballot: Ballot },
    Decide { value: Datum },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// The last instance responded to.
    responded: u32,
    /// The proposal to the next one, once it is made.
    proposal: Option<Datum>,
    /// The instances after `responded` that the process has heard of.
    slots: BTreeMap<u32, Slot>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Slot {
    /// The highest ballot seen. Every ballot is sent to all, so an overtaken leader learns of it unasked.
    promised: Option<Ballot>,
    /// The latest vote that the process cast or was told of.
    vote: Option<Vote>,
    /// If `promised` is its own ballot: the phase, and who has answered.
    leading: Option<(Phase, ProcessSet)>,
    decision: Option<Datum>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Phase {
    Prepare,
    Accept,
}

impl State {
    fn is_past(&self, message: &Message) -> bool {
        let is_over = |slot: &Slot| {
            let answered = |ballot: &Ballot, phase| {
                Some(*ballot) < slot.promised
                    || slot.leading.is_none_or(|(current, _)| current != phase)
            };
            slot.decision.is_some()
                || match &message.body {
                    Body::Prepare { ballot } => Some(*ballot) <= slot.promised,
                    Body::Promise { ballot, .. } => answered(ballot, Phase::Prepare),
                    Body::Accept { ballot, .. } => Some(*ballot) < slot.promised,
                    Body::Accepted { ballot } => answered(ballot, Phase::Accept),
                    Body::Decide { .. } => false,
                }
        };
        message.instance <= self.responded || self.slots.get(&message.instance).is_some_and(is_over)
    }
}

impl ConsensusQuorum {
    /// Takes the open instance as far as this step's detector value allows.
    fn advance(&self, state: &mut State, context: &mut Context<'_, Message>) {
        let Some(proposal) = &state.proposal else {
            return;
        };
        let instance = state.responded + 1;
        let slot = state.slots.entry(instance).or_default();
        if slot.decision.is_none() && context.detector().leader() == Some(context.me()) {
            self.lead(slot, instance, proposal, context);
        }
        if let Some(decision) = slot.decision.take() {
            context.respond(instance, decision);
            state.slots.remove(&instance);
            (state.responded, state.proposal) = (instance, None);
        }
    }

    fn lead(
        &self,
        slot: &mut Slot,
        instance: u32,
        proposal: &Datum,
        context: &mut Context<'_, Message>,
    ) {
        let (me, quorum) = (context.me(), context.detector().quorum());
        let begin = |phase| Some((phase, ProcessSet::from_iter([me])));
        let is_done = |slot: &Slot, phase| {
            let answered = slot.leading.filter(|(current, _)| *current == phase);
            answered
                .zip(quorum)
                .is_some_and(|((_, answered), quorum)| quorum.is_subset(&answered))
        };
        let round = slot.promised.map_or(0, |(round, _)| round) + u32::from(slot.leading.is_none());
        let ballot = (round, me);
        if slot.leading.is_none() {
            let rounds = context
                .rounds()
                .or(context.is_bounded().then_some(self.rounds));
            if let Some(rounds) = rounds.filter(|&rounds| round > rounds) {
                return context.cut(round_bound(rounds, "consensus-quorum"));
            }
            (slot.promised, slot.leading) = (Some(ballot), begin(Phase::Prepare));
            context.send_all(Message {
                instance,
                body: Body::Prepare { ballot },
            });
        }
        let value = slot
            .vote
            .as_ref()
            .map_or(proposal, |(_, value)| value)
            .clone();
        if is_done(slot, Phase::Prepare) {
            (slot.vote, slot.leading) = (Some((ballot, value.clone())), begin(Phase::Accept));
            context.send_all(Message {
                instance,
                body: Body::Accept {
                    ballot,
                    value: value.clone(),
                },
            });
        }
        if is_done(slot, Phase::Accept) {
            slot.decision = Some(value.clone());
            context.send_all(Message {
                instance,
                body: Body::Decide { value },
            });
        }
    }
}

impl Algorithm for ConsensusQuorum {
    type State = State;
    type Message = Message;

    fn name(&self) -> String {
        "consensus-quorum".into()
    }

    fn init(&self, _: Process, _: usize) -> State {
        State::default()
    }

    fn on_propose(
        &self,
        state: &mut State,
        _: u32,
        value: &Datum,
        context: &mut Context<'_, Message>,
    ) {
        state.proposal = Some(value.clone());
        self.advance(state, context);
    }

    fn on_receive(
        &self,
        state: &mut State,
        from: Process,
        message: &Message,
        context: &mut Context<'_, Message>,
    ) {
        if from == context.me() || state.is_past(message) {
            return;
        }
        let instance = message.instance;
        let slot = state.slots.entry(instance).or_default();
        match message.body.clone() {
            Body::Prepare { ballot } => {
                (slot.promised, slot.leading) = (Some(ballot), None);
                context.send(
                    from,
                    Message {
                        instance,
                        body: Body::Promise {
                            ballot,
                            vote: slot.vote.clone(),
                        },
                    },
                );
            }
            Body::Accept { ballot, value } => {
                (slot.promised, slot.leading, slot.vote) =
                    (Some(ballot), None, Some((ballot, value)));
                context.send(
                    from,
                    Message {
                        instance,
                        body: Body::Accepted { ballot },
                    },
                );
            }
            Body::Promise { vote, .. } => {
                slot.vote = vote.max(slot.vote.take());
                slot.leading
                    .iter_mut()
                    .for_each(|(_, answered)| answered.insert(from));
            }
            Body::Accepted { .. } => slot
                .leading
                .iter_mut()
                .for_each(|(_, answered)| answered.insert(from)),
            Body::Decide { value } => {
                *slot = Slot {
                    decision: Some(value),
                    ..Slot::default()
                }
            }
        }
        self.advance(state, context);
    }

    fn on_timeout(&self, state: &mut State, context: &mut Context<'_, Message>) {
        self.advance(state, context);
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Consensus
    }

    fn needs(&self) -> Needs {
        Needs::LEADER.and(Needs::QUORUM)
    }

    fn class(&self) -> Option<Detector> {
        Some(Detector::OmegaSigma)
    }

    fn is_multivalued(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut State, outlook: &Outlook<'_>) {
        let may_lead = outlook.may_trust(outlook.me());
        let has_vote = state
            .slots
            .get(&(state.responded + 1))
            .is_some_and(|slot| slot.vote.is_some());
        if let Some(proposal) = state.proposal.as_mut().filter(|_| has_vote || !may_lead) {
            *proposal = Datum::bit(false);
        }
    }

    fn reads(&self, from: Process, _: &Message, outlook: &Outlook<'_>) -> bool {
        from != outlook.me()
    }

    fn is_stale(
        &self,
        state: &State,
        from: Process,
        message: &Message,
        outlook: &Outlook<'_>,
    ) -> bool {
        from == outlook.me() || state.is_past(message)
    }

    fn looks_at(&self, me: Process, _: usize, state: &State, event: Event<'_, Message>) -> Sight {
        if state.proposal.is_none() && !matches!(event, Event::Propose(..)) {
            return Sight::NOTHING;
        }
        // A phase that begins in this step has only the leader's own answer.
        let sight = Sight::NOTHING
            .with_leaders([me])
            .with_quorum_within(ProcessSet::from_iter([me]));
        let Some((_, mut answered)) = state
            .slots
            .get(&(state.responded + 1))
            .and_then(|slot| slot.leading)
        else {
            return sight;
        };
        if let Event::Receive(
            from,
            Message {
                instance,
                body: Body::Promise { .. } | Body::Accepted { .. },
            },
        ) = event
            && *instance == state.responded + 1
        {
            answered.insert(from);
        }
        sight.with_quorum_within(answered)
    }
}
