//! `consensus-quorum`, which is Paxos, under every history of Ω, or of (Ω, Σ).
//!
//! Any process may trust itself at any step. A phase may end with whoever has answered, if that set is a majority.
//! Under Σ it must instead meet every quorum used so far.

use stateright::{Model, Property};

use super::{
    Bug, Consensus, Ledger, PROCESSES, Problem, Protocol, Set, Stage, has, members, properties,
};

pub(super) struct Paxos(pub(super) Problem);

/// Numbered from 1, by round and then by leader.
type Ballot = u8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u8)]
enum Phase {
    #[default]
    Following,
    Prepare,
    Accept,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Node {
    stage: Stage,
    proposal: u8,
    /// A value that was decided before the proposal.
    decision: Set,
    phase: Phase,
    promised: Ballot,
    /// Twice its ballot, plus its value.
    vote: u8,
    answered: Set,
    // What is in flight to it: a bit for each value, or for each ballot.
    decides: Set,
    prepares: u16,
    accepts: [u16; 2],
    /// From each process, 1 + the vote of a promise, or 1 for `accepted`.
    answers: [u8; PROCESSES],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    nodes: [Node; PROCESSES],
    /// Under Σ, a bit for each set that misses a quorum already used.
    banned: u32,
    ledger: Ledger,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Event {
    Propose(u8),
    OpenBallot,
    EndPhase,
    Prepare(Ballot),
    Accept(Ballot, u8),
    AnswerOf(usize),
    Decide(u8),
}

impl Node {
    fn listens(&self) -> bool {
        self.stage != Stage::Done && self.decision == 0
    }

    fn begin(&mut self, phase: Phase, answered: Set) {
        (self.phase, self.answered, self.answers) = (phase, answered, [0; PROCESSES]);
    }

    /// Also drops the messages of lower ballots.
    fn promise(&mut self, ballot: Ballot) {
        let from_here = u16::MAX << ballot;
        self.promised = ballot;
        self.prepares &= from_here << 1;
        self.accepts = self.accepts.map(|ballots| ballots & from_here);
        self.begin(Phase::Following, 0);
    }

    fn adopt(&mut self, vote: u8) {
        (self.vote, self.proposal) = (vote, 0);
    }

    fn has_mail(&self) -> bool {
        self.decides != 0
            || self.prepares != 0
            || self.accepts != [0; 2]
            || self.answers != [0; PROCESSES]
    }
}

impl State {
    fn learn(&mut self, me: usize, value: u8) {
        self.nodes[me] = if self.nodes[me].stage == Stage::Idle {
            Node {
                decision: 1 << value,
                ..Node::default()
            }
        } else {
            self.ledger.decided |= 1 << value;
            Node {
                stage: Stage::Done,
                ..Node::default()
            }
        };
    }
}

impl Paxos {
    fn is_quorum(&self, state: &State, set: Set) -> bool {
        match self.0.protocol {
            Protocol::PaxosSigma => !has(state.banned, set),
            _ => set.count_ones() as usize > self.0.processes / 2,
        }
    }

    fn rounds_seen(&self, node: &Node) -> usize {
        usize::from(node.promised).div_ceil(self.0.processes)
    }

    fn listeners<'s>(&self, state: &'s mut State, me: usize) -> impl Iterator<Item = &'s mut Node> {
        let nodes = state.nodes[..self.0.processes].iter_mut().enumerate();
        nodes.filter_map(move |(process, node)| (process != me && node.listens()).then_some(node))
    }

    fn reply(&self, state: &mut State, me: usize, ballot: Ballot, phase: Phase, answer: u8) {
        let leader = &mut state.nodes[usize::from(ballot - 1) % self.0.processes];
        if (leader.promised, leader.phase) == (ballot, phase) {
            leader.answers[me] = answer;
        }
    }

    fn end_phase(&self, state: &mut State, me: usize) {
        let Node {
            phase,
            answered,
            promised,
            vote,
            proposal,
            ..
        } = state.nodes[me];
        if self.0.protocol == Protocol::PaxosSigma {
            let missing = (0..=self.0.everybody()).filter(|set| set & answered == 0);
            state.banned = missing.fold(state.banned, |banned, set| banned | 1 << set);
        }
        let value = if vote == 0 { proposal } else { vote & 1 };
        if phase == Phase::Prepare {
            state.nodes[me].adopt(2 * promised + value);
            state.nodes[me].begin(Phase::Accept, 1 << me);
            for node in self
                .listeners(state, me)
                .filter(|node| node.promised <= promised)
            {
                node.accepts[usize::from(value)] |= 1 << promised;
            }
        }
        // A quorum of the leader alone ends both phases in one step.
        if phase == Phase::Accept || answered == 1 << me {
            if self.0.bug != Some(Bug::Silent) {
                self.listeners(state, me)
                    .for_each(|node| node.decides |= 1 << value);
            }
            state.learn(me, value);
        }
    }
}

impl Model for Paxos {
    type State = State;
    type Action = (usize, Event);

    fn init_states(&self) -> Vec<State> {
        vec![State::default()]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for (me, node) in state.nodes[..self.0.processes].iter().enumerate() {
            let mut offer = |event| actions.push((me, event));
            match (node.stage, node.phase) {
                (Stage::Done, _) => continue,
                (Stage::Idle, _) => (0..2).map(Event::Propose).for_each(&mut offer),
                (_, Phase::Following) if self.rounds_seen(node) < self.0.rounds => {
                    offer(Event::OpenBallot)
                }
                (_, Phase::Prepare | Phase::Accept) if self.is_quorum(state, node.answered) => {
                    offer(Event::EndPhase)
                }
                _ => {}
            }
            members(node.decides)
                .map(Event::Decide)
                .for_each(&mut offer);
            members(node.prepares)
                .map(Event::Prepare)
                .for_each(&mut offer);
            for (value, ballots) in (0..).zip(node.accepts) {
                members(ballots).for_each(|ballot| offer(Event::Accept(ballot, value)));
            }
            (0..PROCESSES)
                .filter(|&from| node.answers[from] != 0)
                .map(Event::AnswerOf)
                .for_each(offer);
        }
    }

    fn next_state(&self, state: &State, (me, event): Self::Action) -> Option<State> {
        let mut state = *state;
        let node = &mut state.nodes[me];
        match event {
            Event::Propose(value) => {
                state.ledger.proposed |= 1 << value;
                (node.stage, node.proposal) =
                    (Stage::Running, if node.vote == 0 { value } else { 0 });
                members(node.decision).for_each(|decision| state.learn(me, decision));
            }
            Event::OpenBallot => {
                let ballot = (self.rounds_seen(node) * self.0.processes + me + 1) as Ballot;
                node.promise(ballot);
                node.begin(Phase::Prepare, 1 << me);
                let behind = self
                    .listeners(&mut state, me)
                    .filter(|node| node.promised < ballot);
                behind.for_each(|node| node.prepares |= 1 << ballot);
            }
            Event::EndPhase => self.end_phase(&mut state, me),
            Event::Prepare(ballot) => {
                node.promise(ballot);
                let answer = 1 + node.vote;
                self.reply(&mut state, me, ballot, Phase::Prepare, answer);
            }
            Event::Accept(ballot, value) => {
                node.accepts[usize::from(value)] &= !(1 << ballot);
                node.promise(ballot);
                node.adopt(2 * ballot + value);
                self.reply(&mut state, me, ballot, Phase::Accept, 1);
            }
            Event::AnswerOf(from) => {
                let vote = std::mem::take(&mut node.answers[from]) - 1;
                if vote > node.vote && self.0.bug != Some(Bug::Deaf) {
                    node.adopt(vote);
                }
                node.answered |= 1 << from;
            }
            Event::Decide(value) => state.learn(me, value),
        }
        Some(state)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        properties(self.0)
    }
}

impl Consensus for Paxos {
    fn ledger(state: &State) -> Ledger {
        state.ledger
    }

    /// Once settled, all trust one correct process, and the quorum that is hardest to fill is all the correct.
    fn can_block(&self, state @ State { nodes, .. }: &State) -> bool {
        let quiet = self
            .0
            .set_of(|process| nodes[process].stage != Stage::Idle && !nodes[process].has_mail());
        let waiting = self
            .0
            .set_of(|process| nodes[process].stage == Stage::Running);
        self.0
            .correct_sets(quiet, waiting)
            .filter(|&correct| self.is_quorum(state, correct))
            .any(|correct| {
                members(correct)
                    .map(|leader| &nodes[usize::from(leader)])
                    .any(|leader| {
                        leader.stage == Stage::Done
                            || (leader.phase != Phase::Following && correct & !leader.answered != 0)
                    })
            })
    }
}
