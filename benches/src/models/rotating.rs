//! `consensus-rotating`, Chandra and Toueg's rotating coordinator, under every history of ◇S: any process may
//! suspect its coordinator at any step, unless that is trusted.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use stateright::{Model, Property};

use super::{Bug, Consensus, Ledger, PROCESSES, Problem, Set, Stage, has, members, properties};

/// The most rounds that fit a state. They are counted from 0.
const ROUNDS: usize = 6;

pub(super) struct Rotating {
    pub(super) problem: Problem,
    /// Whom nobody suspects.
    pub(super) trusted: Set,
    /// The values that some state has decided. A property would copy a path at each such state.
    pub(super) decided: Arc<AtomicU8>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u8)]
enum Awaits {
    #[default]
    NextRound,
    Estimates,
    Proposal,
    Replies,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Node {
    stage: Stage,
    awaits: Awaits,
    /// How many rounds it has begun.
    begun: u8,
    /// Twice its timestamp, plus its value.
    estimate: u8,
    /// A value that was decided before the proposal.
    decision: Set,
    /// The decisions in flight to it.
    decides: Set,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Round {
    coordinator: Inbox,
    proposal: u8,
    /// To whom the proposal is in flight.
    offered: Set,
    /// Who holds it for later.
    held: Set,
}

/// What a round's coordinator has heard, and what is in flight to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Inbox {
    // Each of the two sets becomes everybody once it is a majority.
    estimates: Set,
    replies: Set,
    latest: u8,
    has_nack: bool,
    acks: Set,
    nacks: Set,
    /// From each process, 1 + its estimate.
    sent: [u8; PROCESSES],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    nodes: [Node; PROCESSES],
    rounds: [Round; ROUNDS],
    ledger: Ledger,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Event {
    Propose(u8),
    BeginRound,
    Suspect,
    Estimate { round: usize, from: usize },
    Proposal { round: usize },
    Reply { round: usize, from: usize },
    Decide(u8),
}

impl Node {
    fn listens(&self) -> bool {
        self.stage != Stage::Done && self.decision == 0
    }

    fn round(&self) -> usize {
        usize::from(self.begun) - 1
    }

    fn has_yet_to_finish(&self, round: usize) -> bool {
        self.listens()
            && round + usize::from(self.awaits != Awaits::NextRound) >= usize::from(self.begun)
    }
}

impl Rotating {
    fn coordinator(&self, round: usize) -> usize {
        round % self.problem.processes
    }

    /// The coordinator counts itself.
    fn add(&self, heard: Set, from: usize) -> Set {
        let heard = heard | 1 << from;
        if heard.count_ones() as usize >= self.problem.processes / 2 {
            self.problem.everybody()
        } else {
            heard
        }
    }

    /// Drops all that `me` holds or awaits of a round.
    fn leave(&self, state: &mut State, me: usize, number: usize) {
        let round = &mut state.rounds[number];
        round.offered &= !(1 << me);
        round.held &= !(1 << me);
        round.proposal &= u8::from(round.offered | round.held != 0);
        if self.coordinator(number) == me {
            round.coordinator = Inbox::default();
        }
    }

    /// Reliable broadcast: relay the decision, then take it. Before the proposal, only keep it.
    fn learn(&self, state: &mut State, me: usize, value: u8) {
        (0..self.problem.rounds).for_each(|round| self.leave(state, me, round));
        if state.nodes[me].stage == Stage::Idle {
            state.nodes[me] = Node {
                decision: 1 << value,
                ..Node::default()
            };
            return;
        }
        state.nodes[me] = Node {
            stage: Stage::Done,
            ..Node::default()
        };
        state.ledger.decided |= 1 << value;
        if !has(self.decided.load(Relaxed), value) {
            self.decided.fetch_or(1 << value, Relaxed);
        }
        if self.problem.bug != Some(Bug::Silent) {
            let listeners = state.nodes[..self.problem.processes]
                .iter_mut()
                .filter(|node| node.listens());
            listeners.for_each(|node| node.decides |= 1 << value);
        }
    }

    fn begin_round(&self, state: &mut State, me: usize) {
        let round = usize::from(state.nodes[me].begun);
        let is_wanted = state.nodes[self.coordinator(round)].has_yet_to_finish(round);
        let (node, inbox) = (&mut state.nodes[me], &mut state.rounds[round].coordinator);
        node.begun += 1;
        if self.coordinator(round) == me {
            node.awaits = Awaits::Estimates;
        } else {
            if is_wanted && inbox.estimates != self.problem.everybody() {
                inbox.sent[me] = 1 + node.estimate;
            }
            self.wait(node, Awaits::Proposal);
        }
    }

    /// In the last round, the estimate of a process that waits for these is never read again.
    fn wait(&self, node: &mut Node, awaits: Awaits) {
        node.awaits = awaits;
        if usize::from(node.begun) == self.problem.rounds {
            node.estimate = 0;
        }
    }

    fn end_round(&self, state: &mut State, me: usize) {
        self.leave(state, me, state.nodes[me].round());
        self.wait(&mut state.nodes[me], Awaits::NextRound);
    }

    fn reply(&self, state: &mut State, me: usize, is_ack: bool) {
        let round = state.nodes[me].round();
        let inbox = &mut state.rounds[round].coordinator;
        if state.nodes[self.coordinator(round)].has_yet_to_finish(round)
            && inbox.replies != self.problem.everybody()
        {
            *(if is_ack {
                &mut inbox.acks
            } else {
                &mut inbox.nacks
            }) |= 1 << me;
        }
        self.end_round(state, me);
    }

    /// Goes through the phases whose wait is over.
    fn advance(&self, state: &mut State, me: usize) {
        if state.nodes[me].awaits == Awaits::NextRound {
            return;
        }
        let number = state.nodes[me].round();
        if state.nodes[me].awaits == Awaits::Estimates {
            let others = self
                .problem
                .set_of(|it| it != me && state.nodes[it].has_yet_to_finish(number));
            let (node, round) = (&mut state.nodes[me], &mut state.rounds[number]);
            let latest = std::mem::take(&mut round.coordinator.latest);
            if latest / 2 > node.estimate / 2 && self.problem.bug != Some(Bug::Deaf) {
                node.estimate = latest;
            }
            if round.coordinator.estimates == self.problem.everybody() {
                (node.estimate, node.awaits) =
                    (2 * node.begun + (node.estimate & 1), Awaits::Replies);
                (round.offered, round.proposal) = (others, node.estimate & u8::from(others != 0));
            }
        }
        let (node, round) = (state.nodes[me], state.rounds[number]);
        match node.awaits {
            Awaits::Replies if round.coordinator.replies != self.problem.everybody() => {}
            Awaits::Replies if round.coordinator.has_nack => self.end_round(state, me),
            Awaits::Replies => self.learn(state, me, node.estimate & 1),
            Awaits::Proposal if has(round.held, me) => {
                state.nodes[me].estimate = 2 * node.begun + round.proposal;
                self.reply(state, me, true);
            }
            _ => {}
        }
    }
}

impl Model for Rotating {
    type State = State;
    type Action = (usize, Event);

    fn init_states(&self) -> Vec<State> {
        vec![State::default()]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for (me, node) in state.nodes[..self.problem.processes].iter().enumerate() {
            let mut offer = |event| actions.push((me, event));
            match (node.stage, node.awaits) {
                (Stage::Idle, _) => (0..2).map(Event::Propose).for_each(&mut offer),
                (Stage::Running, Awaits::NextRound)
                    if usize::from(node.begun) < self.problem.rounds =>
                {
                    offer(Event::BeginRound);
                }
                (_, Awaits::Proposal) if !has(self.trusted, self.coordinator(node.round())) => {
                    offer(Event::Suspect)
                }
                _ => {}
            }
            members(node.decides).map(Event::Decide).for_each(offer);
        }
        for (
            round,
            Round {
                coordinator: inbox,
                offered,
                ..
            },
        ) in state.rounds[..self.problem.rounds].iter().enumerate()
        {
            let (me, senders) = (
                self.coordinator(round),
                self.problem.set_of(|from| inbox.sent[from] != 0),
            );
            let each = |set: Set| members(set).map(usize::from);
            actions.extend(each(senders).map(|from| (me, Event::Estimate { round, from })));
            actions.extend(each(*offered).map(|to| (to, Event::Proposal { round })));
            actions.extend(
                each(inbox.acks | inbox.nacks).map(|from| (me, Event::Reply { round, from })),
            );
        }
    }

    fn next_state(&self, state: &State, (me, event): Self::Action) -> Option<State> {
        let mut state = *state;
        match event {
            Event::Propose(value) => {
                state.ledger.proposed |= 1 << value;
                (state.nodes[me].stage, state.nodes[me].estimate) = (Stage::Running, value);
                match members(state.nodes[me].decision).next() {
                    Some(decision) => self.learn(&mut state, me, decision),
                    None => self.begin_round(&mut state, me),
                }
            }
            Event::BeginRound => self.begin_round(&mut state, me),
            Event::Suspect => self.reply(&mut state, me, false),
            Event::Estimate { round, from } => {
                let inbox = &mut state.rounds[round].coordinator;
                let estimate = std::mem::take(&mut inbox.sent[from]) - 1;
                // Timestamp 0 never beats the coordinator's own.
                if estimate > 1 {
                    inbox.latest = inbox.latest.max(estimate);
                }
                inbox.estimates = self.add(inbox.estimates, from);
                if inbox.estimates == self.problem.everybody() {
                    inbox.sent = [0; PROCESSES];
                }
            }
            Event::Proposal { round } => {
                state.rounds[round].offered &= !(1 << me);
                state.rounds[round].held |= 1 << me;
            }
            Event::Reply { round, from } => {
                let inbox = &mut state.rounds[round].coordinator;
                inbox.has_nack |= has(inbox.nacks, from);
                inbox.replies = self.add(inbox.replies, from);
                inbox.acks &= !inbox.replies;
                inbox.nacks &= !inbox.replies;
            }
            Event::Decide(value) => self.learn(&mut state, me, value),
        }
        self.advance(&mut state, me);
        Some(state)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        properties(self.problem)
    }
}

impl Consensus for Rotating {
    fn ledger(state: &State) -> Ledger {
        state.ledger
    }

    /// Once settled, the value under which a process waits longest suspects exactly the crashed.
    fn can_block(&self, State { nodes, rounds, .. }: &State) -> bool {
        let rests = |node: &Node| {
            node.stage == Stage::Done || (node.awaits != Awaits::NextRound && node.decides == 0)
        };
        let mut quiet = self.problem.set_of(|process| rests(&nodes[process]));
        for (
            number,
            Round {
                coordinator: inbox,
                offered,
                ..
            },
        ) in rounds[..self.problem.rounds].iter().enumerate()
        {
            let has_mail = inbox.acks | inbox.nacks != 0 || inbox.sent != [0; PROCESSES];
            quiet &= !(offered | Set::from(has_mail) << self.coordinator(number));
        }
        let waiting = self
            .problem
            .set_of(|process| nodes[process].stage == Stage::Running);
        self.problem.correct_sets(quiet, waiting).any(|correct| {
            let mut correct_nodes = members(correct).map(|process| &nodes[usize::from(process)]);
            correct_nodes.all(|node| {
                node.awaits != Awaits::Proposal || has(correct, self.coordinator(node.round()))
            })
        })
    }
}
