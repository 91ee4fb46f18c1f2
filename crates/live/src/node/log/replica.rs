//! One process of [`EtobCommit`], the text that the simulator runs, with its application and its storage.
//!
//! An `update` is never put on the wire. The entries that it would add are, and the receiver makes it up again.

use std::collections::VecDeque;
use std::sync::Arc;

use bivalent_dag::{Process, Value};
use bivalent_model::{Context, Datum, Event, Sequence};
use bivalent_protocols::EtobCommit;
use bivalent_protocols::etob_commit::{CausalGraph, Message, State, Votes};
use serde::de::IgnoredAny;

use super::entries::{Entries, Log};
use crate::limits;
use crate::node::data::{Entry, Id, Record, Rubbish, Run, VotesChange, process};
use crate::node::delta;

/// The entries of all origins, as values and as the paper's graph.
struct Received {
    entries: Entries,
    graph: CausalGraph,
}

fn causes(entry: &Entry) -> Vec<Datum> {
    entry.after.iter().map(|id| id.datum()).collect()
}

impl Received {
    fn push(&mut self, origin: Process, entry: Entry) -> Id {
        let causes = causes(&entry);
        let id = self.entries.push(origin, entry);
        self.graph.add(origin, &id.datum(), &causes);
        id
    }

    fn extend(&mut self, run: Run<Entry>) -> Result<(), Rubbish> {
        let origin = process(run.origin, self.entries.nodes())?;
        let known = self
            .entries
            .held(origin)
            .checked_sub(run.before)
            .ok_or("entries that follow a gap")?;
        for entry in run.items.into_iter().skip(known as usize) {
            entry
                .after
                .iter()
                .try_for_each(|id| id.check(self.entries.nodes()))?;
            if entry.value.len() > limits::ENTRY
                || serde_json::from_str::<IgnoredAny>(&entry.value).is_err()
            {
                return Err("an entry that is too long, or not JSON".into());
            }
            self.push(origin, entry);
        }
        Ok(())
    }
}

/// A replica that is being read from the disk.
pub(crate) struct Recovery {
    received: Received,
    votes: Votes,
}

impl Recovery {
    pub(crate) fn new(nodes: usize) -> Self {
        let received = Received {
            entries: Entries::new(nodes),
            graph: CausalGraph::new(nodes),
        };
        Self {
            received,
            votes: Votes::default(),
        }
    }

    pub(in crate::node) fn replay(
        &mut self,
        entries: Vec<Run<Entry>>,
        votes: Option<VotesChange>,
    ) -> Result<(), Rubbish> {
        entries
            .into_iter()
            .try_for_each(|run| self.received.extend(run))?;
        let Some(change) = votes else { return Ok(()) };
        let Votes {
            promised,
            accepted,
            chosen,
        } = &mut self.votes;
        let mut needed = vec![0; self.received.entries.nodes()];
        (*promised, accepted.0) = (change.promised, change.accepted_in);
        change
            .accepted
            .iter()
            .try_for_each(|it| delta::apply(it, &mut accepted.1, chosen, &mut needed))?;
        change
            .chosen
            .iter()
            .try_for_each(|it| delta::apply(it, chosen, &accepted.1, &mut needed))?;
        if self.received.entries.covers(&needed) {
            Ok(())
        } else {
            Err("an order of missing entries".into())
        }
    }

    pub(crate) fn finish(self, me: Process) -> Replica {
        let Self { received, votes } = self;
        let (entries, nodes) = (received.entries.clone(), received.entries.nodes());
        let mut replica = Replica {
            me,
            trusted: Value::trusting(me),
            state: State::recover(nodes, received.graph.clone(), votes.clone()),
            saved: (
                Process::all(nodes)
                    .map(|origin| entries.held(origin))
                    .collect(),
                votes.clone(),
            ),
            log: Log {
                sequence: Sequence::new(),
                committed: 0,
                entries,
            },
            received,
            delivered: vec![0; nodes],
            declared: vec![0; nodes],
            has_update: false,
            has_news: true,
            sends: Vec::new(),
        };
        // It delivers all that it had before anyone can read its log, add to it, or give it another leader.
        replica.settle(true);
        replica
    }
}

pub(crate) struct Replica {
    me: Process,
    /// Ω.
    trusted: Value,
    state: State,
    received: Received,
    log: Log,
    /// For each origin, its last entry that was ever delivered here, and the last that an own entry depends on.
    delivered: Vec<u64>,
    declared: Vec<u64>,
    /// What the disk has: so many entries of each origin, and these votes.
    saved: (Vec<u64>, Votes),
    /// Whether the algorithm has yet to get some entries.
    has_update: bool,
    /// Whether a leader would now promote something else than last time.
    has_news: bool,
    sends: Vec<(Process, Message)>,
}

impl Replica {
    pub(crate) fn log(&self) -> &Log {
        &self.log
    }

    pub(crate) fn chosen(&self) -> &Sequence {
        &self.state.votes().chosen
    }

    pub(crate) fn trust(&mut self, leader: Process) {
        (self.trusted, self.has_news) = (Value::trusting(leader), true);
    }

    /// Broadcasts `value` after all that this node has broadcast or delivered.
    pub(crate) fn post(&mut self, value: Arc<str>) -> Id {
        self.delivered[self.me.index()] = self.log.entries.held(self.me);
        let new = Process::all(self.delivered.len())
            .filter(|p| self.delivered[p.index()] > self.declared[p.index()]);
        let entry = Entry {
            after: new.map(|p| Id::new(p, self.delivered[p.index()])).collect(),
            value,
        };
        self.declared.clone_from(&self.delivered);
        let causes = causes(&entry);
        let id = self.received.push(self.me, entry);
        self.step(Event::Broadcast(&id.datum(), &causes));
        id
    }

    pub(crate) fn take_entries(&mut self, run: Run<Entry>) -> Result<(), Rubbish> {
        self.has_update = true;
        self.received.extend(run)
    }

    /// `message` must mention only entries that are held.
    pub(crate) fn receive(&mut self, from: Process, message: &Message) {
        self.step(Event::Receive(from, message));
    }

    /// Ends a batch, and returns what it sent to others. A leader with news does not wait until it `is_due`.
    pub(crate) fn settle(&mut self, is_due: bool) -> Vec<(Process, Message)> {
        if std::mem::take(&mut self.has_update) {
            self.step(Event::Receive(
                self.me,
                &Message::Update(self.received.graph.clone()),
            ));
            self.has_news = true;
        }
        self.has_news |= is_due;
        while std::mem::take(&mut self.has_news) {
            self.step(Event::Timeout);
        }
        std::mem::take(&mut self.sends)
    }

    /// Takes one step, and those of the messages that the node sends itself.
    fn step(&mut self, event: Event<'_, Message>) {
        let (mut own, stamp) = (VecDeque::new(), self.state.stamp());
        self.handle(event, &mut own);
        while let Some(message) = own.pop_front() {
            self.handle(Event::Receive(self.me, &message), &mut own);
        }
        self.has_news |= stamp != self.state.stamp();
    }

    fn handle(&mut self, event: Event<'_, Message>, own: &mut VecDeque<Message>) {
        let nodes = self.delivered.len();
        let mut context = Context::new(self.me, nodes, &self.trusted).unbounded();
        event.handle(&EtobCommit, &mut self.state, &mut context);
        let effects = context.into_effects();
        for (to, message) in effects.sends {
            if matches!(message, Message::Update(_)) {
                self.has_update = true;
                continue;
            }
            for to in Process::all(nodes).filter(|&process| to.is_none_or(|to| to == process)) {
                if to == self.me {
                    own.push_back(message.clone())
                } else {
                    self.sends.push((to, message.clone()))
                }
            }
        }
        if let Some(sequence) = effects.delivered.as_ref().and_then(Datum::as_sequence) {
            for id in sequence
                .iter_from(sequence.common_len(&self.log.sequence))
                .map(Id::of)
            {
                let last = &mut self.delivered[id.origin().index()];
                *last = id.number().max(*last);
            }
            self.log.sequence = sequence.clone();
        }
        self.log.committed = effects.committed.unwrap_or(self.log.committed);
    }

    /// Adds to `record` what the disk lacks.
    pub(crate) fn save(&mut self, record: &mut Record) {
        let ((counts, old), new) = (&mut self.saved, self.state.votes());
        for (origin, count) in Process::all(counts.len()).zip(counts) {
            record
                .entries
                .extend(self.log.entries.after(origin, *count, usize::MAX));
            *count = self.log.entries.held(origin);
        }
        let sizes = |votes: &Votes| {
            (
                votes.promised,
                votes.accepted.0,
                votes.accepted.1.len(),
                votes.chosen.len(),
            )
        };
        if sizes(old) != sizes(new) {
            record.votes = Some(VotesChange {
                promised: new.promised,
                accepted_in: new.accepted.0,
                accepted: delta::between(&new.accepted.1, &old.accepted.1, &old.chosen),
                chosen: delta::between(&new.chosen, &old.chosen, &new.accepted.1),
            });
            *old = new.clone();
        }
    }
}
