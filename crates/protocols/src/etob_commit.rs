//! Algorithm 5 with the committed prefix that the paper's conclusion proposes.
//!
//! The types of its state and messages are public for the live nodes, which put them on a wire and on a disk.

use bivalent_dag::{Detector, Process, ProcessSet};
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Needs, Sequence};
use serde::Serialize;

pub use crate::causal_graph::CausalGraph;
use crate::causal_graph::Promotion;

/// A search follows each process through this many ballots of its own.
const SEARCHED_BALLOTS: u64 = 2;

/// `etob-commit`: Algorithm 5, which also says how much of the delivered sequence will never change.
///
/// A leader promotes at once, as in Algorithm 5, so no majority is needed to deliver. Beside that it runs Paxos on
/// its promotion. Each promotion carries a ballot. Once a majority has promised that ballot, the leader moves the
/// latest sequence that any of them accepted to the front of its promotion, which is then *firm*. A prefix of a firm
/// promotion that a majority accepts is *chosen*, and every later firm promotion starts with it.
///
/// All but the updates are sent again at each timeout and may be lost or repeated.
#[derive(Clone, Copy, Debug, Default)]
pub struct EtobCommit;

/// Ballot `b` belongs to process `b mod n`. Nobody uses 0.
pub type Ballot = u64;

/// What the processes send.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Message {
    /// The paper's `update(CG_i)`.
    Update(CausalGraph),
    /// The paper's `promote(promote_i)`. One that is not firm asks for a promise.
    Promote(Stamp, Sequence),
    /// A promise; also the answer to a leader whose ballot or chosen prefix is out of date.
    Report(Votes),
    /// The sender has accepted so many messages of the firm promotion of this ballot.
    Accepted(Ballot, usize),
}

/// What a leader says of its promotion. With the promotion's length, it orders the promotions of one process by age.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Stamp {
    /// The leader's ballot.
    pub ballot: Ballot,
    /// Whether a majority has promised it. From then on the promotion only grows.
    pub firm: bool,
    /// How many messages at its front are chosen.
    pub chosen: usize,
}

/// All that a process must remember through a restart, besides its graph.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub struct Votes {
    /// It accepts nothing from a lower ballot.
    pub promised: Ballot,
    /// The last firm promotion that it accepted, with its ballot.
    pub accepted: (Ballot, Sequence),
    /// The longest prefix that it knows to be chosen.
    pub chosen: Sequence,
}

/// What one process remembers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    graph: CausalGraph,
    /// Always starts with `votes.chosen`.
    promotion: Promotion,
    votes: Votes,
    /// How far it has come with `votes.promised`, if that ballot is its own.
    campaign: Option<Campaign>,
    /// The age of the last promotion adopted from each process.
    adopted: Vec<(Stamp, usize)>,
    /// Which of them the paper's `d_i` is.
    delivered: (Stamp, usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Campaign {
    /// Who has promised, and the latest sequence that one of them accepted.
    Asking(ProcessSet, (Ballot, Sequence)),
    /// How much of the promotion each process has accepted.
    Firm(Vec<usize>),
}

fn is_later((ballot, sequence): (Ballot, &Sequence), than: &(Ballot, Sequence)) -> bool {
    (ballot, sequence.len()) > (than.0, than.1.len())
}

impl State {
    /// The state of a process, one of `processes`, that starts again with what it stored.
    pub fn recover(processes: usize, graph: CausalGraph, votes: Votes) -> Self {
        let mut promotion = Promotion::new(processes);
        promotion.rebase(0, &votes.chosen);
        promotion.update(&graph);
        let delivered = (
            Stamp {
                chosen: votes.chosen.len(),
                ..Stamp::default()
            },
            0,
        );
        Self {
            graph,
            promotion,
            votes,
            campaign: None,
            adopted: vec![Default::default(); processes],
            delivered,
        }
    }

    /// What must be on disk before the messages and the delivery of a step are let out.
    pub fn votes(&self) -> &Votes {
        &self.votes
    }

    /// What it would say of its promotion as a leader.
    pub fn stamp(&self) -> Stamp {
        let firm = matches!(self.campaign, Some(Campaign::Firm(_)));
        Stamp {
            ballot: self.votes.promised,
            firm,
            chosen: self.votes.chosen.len(),
        }
    }

    fn promise(&mut self, ballot: Ballot) {
        if ballot > self.votes.promised {
            (self.votes.promised, self.campaign) = (ballot, None);
        }
    }

    /// Takes in a prefix that another leader got chosen.
    fn learn(&mut self, chosen: &Sequence) {
        if chosen.len() > self.votes.chosen.len() {
            // The promotions of one ballot must extend each other.
            if !self.promotion.sequence.starts_with(chosen) {
                self.campaign = None;
            }
            self.promotion.rebase(self.votes.chosen.len(), chosen);
            self.votes.chosen = chosen.clone();
        }
    }

    /// `d_i := promote_j`, unless the promotion is old or could undo what is committed.
    fn adopt(
        &mut self,
        from: Process,
        stamp: Stamp,
        sequence: &Sequence,
        context: &mut Context<'_, Message>,
    ) {
        let age = (stamp, sequence.len());
        if age >= self.adopted[from.index()]
            && age != self.delivered
            && stamp.chosen >= self.delivered.0.chosen
        {
            (self.adopted[from.index()], self.delivered) = (age, age);
            context.deliver(sequence.clone().into());
            context.commit(stamp.chosen);
        }
    }

    fn vote(
        &mut self,
        from: Process,
        stamp: Stamp,
        sequence: &Sequence,
        context: &mut Context<'_, Message>,
    ) {
        self.promise(stamp.ballot);
        let accepts = stamp.firm && stamp.ballot == self.votes.promised;
        if accepts {
            if is_later((stamp.ballot, sequence), &self.votes.accepted) {
                self.votes.accepted = (stamp.ballot, sequence.clone());
            }
            context.send(from, Message::Accepted(stamp.ballot, sequence.len()));
        }
        if !accepts || stamp.chosen < self.votes.chosen.len() {
            context.send(from, Message::Report(self.votes.clone()));
        }
    }

    fn count_promise(&mut self, from: Process, votes: &Votes, processes: usize) {
        let Some(Campaign::Asking(promisers, latest)) = &mut self.campaign else {
            return;
        };
        promisers.insert(from);
        if is_later((votes.accepted.0, &votes.accepted.1), latest) {
            *latest = votes.accepted.clone();
        }
        if 2 * promisers.len() > processes {
            // Otherwise the chosen prefix is from a higher ballot, and holds all that a lower one can choose.
            if latest.1.starts_with(&self.votes.chosen) {
                self.promotion.rebase(self.votes.chosen.len(), &latest.1);
            }
            self.campaign = Some(Campaign::Firm(vec![0; processes]));
        }
    }

    fn count_acceptance(&mut self, from: Process, len: usize) {
        let Some(Campaign::Firm(accepted)) = &mut self.campaign else {
            return;
        };
        accepted[from.index()] = accepted[from.index()].max(len);
        let has_majority = |len: &usize| {
            2 * accepted.iter().filter(|&other| other >= len).count() > accepted.len()
        };
        let chosen = accepted.iter().copied().filter(has_majority).max();
        if let Some(len) = chosen.filter(|&len| len > self.votes.chosen.len()) {
            self.votes.chosen = self.promotion.sequence.prefix(len).clone();
        }
    }
}

impl Algorithm for EtobCommit {
    type State = State;
    type Message = Message;

    fn name(&self) -> String {
        "etob-commit".into()
    }

    fn init(&self, _: Process, processes: usize) -> State {
        State::recover(processes, CausalGraph::new(processes), Votes::default())
    }

    fn on_propose(&self, _: &mut State, _: u32, _: &Datum, _: &mut Context<'_, Message>) {}

    fn on_broadcast(
        &self,
        state: &mut State,
        message: &Datum,
        after: &[Datum],
        context: &mut Context<'_, Message>,
    ) {
        state.graph.add(context.me(), message, after);
        context.send_all(Message::Update(state.graph.clone()));
    }

    fn on_receive(
        &self,
        state: &mut State,
        from: Process,
        message: &Message,
        context: &mut Context<'_, Message>,
    ) {
        match message {
            Message::Update(graph) => {
                state.graph.union(graph, context.me());
                state.promotion.update(&state.graph);
            }
            // A process votes only for its leader, so a rival that no majority trusts cannot hold that leader up.
            Message::Promote(stamp, sequence) if context.detector().leader() == Some(from) => {
                state.learn(sequence.prefix(stamp.chosen));
                state.adopt(from, *stamp, sequence, context);
                state.vote(from, *stamp, sequence, context);
            }
            Message::Report(votes) => {
                state.promise(votes.promised);
                state.learn(&votes.chosen);
                if votes.promised == state.votes.promised {
                    state.count_promise(from, votes, context.processes());
                }
            }
            Message::Accepted(ballot, len) if *ballot == state.votes.promised => {
                state.count_acceptance(from, *len);
            }
            Message::Promote(..) | Message::Accepted(..) => {}
        }
    }

    fn on_timeout(&self, state: &mut State, context: &mut Context<'_, Message>) {
        if context.detector().leader() != Some(context.me()) {
            return;
        }
        if state.campaign.is_none() {
            let processes = context.processes() as u64;
            let round = state.votes.promised / processes + 1;
            if context.is_bounded() && round > SEARCHED_BALLOTS {
                return context.cut(format!("the bound of {SEARCHED_BALLOTS} rounds of ballots"));
            }
            state.votes.promised = round * processes + context.me().index() as u64;
            state.campaign = Some(Campaign::Asking(ProcessSet::new(), Default::default()));
        }
        context.send_all(Message::Promote(
            state.stamp(),
            state.promotion.sequence.clone(),
        ));
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Etob
    }

    fn needs(&self) -> Needs {
        Needs::LEADER
    }

    fn class(&self) -> Option<Detector> {
        Some(Detector::Omega)
    }

    fn is_causal(&self) -> bool {
        true
    }

    fn commits(&self) -> bool {
        true
    }

    fn copies(&self) -> u32 {
        1
    }
}
