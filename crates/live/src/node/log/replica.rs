//! One process of [`EtobCommit`], the text that the simulator runs, with its application and its storage.
//!
//! An `update` is never put on the wire. The entries that it would add are, and the receiver makes it up again.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use bivalent_dag::{Process, Value};
use bivalent_model::{Context, Datum, Event, Sequence};
use bivalent_protocols::EtobCommit;
use bivalent_protocols::etob_commit::{Message, State, Votes};

use super::entries::{Received, causes, extend_digest};
use super::recovery::Recovery;
use super::view::Log;
use crate::node::data::{Entry, Id, Keyed, Record, Rubbish, Run, VotesChange};
use crate::node::delta;

/// An idempotency key came with another value than that of the entry which has it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct KeyReused(pub(crate) Id);

pub(in crate::node) struct Replica {
    me: Process,
    /// Ω.
    trusted: Value,
    state: State,
    received: Received,
    log: Log,
    /// Of each prefix of the chosen sequence, by its length.
    chosen_digests: Vec<u32>,
    keys: HashMap<Arc<str>, Id>,
    /// For each origin, its last entry that was ever delivered here, and the last that an own entry depends on.
    delivered: Vec<u64>,
    declared: Vec<u64>,
    /// The disk has so many entries of each origin, these votes, and all keys but these.
    saved_entries: Vec<u64>,
    saved_votes: Votes,
    unsaved_keys: Vec<Keyed>,
    /// Whether the algorithm has yet to get some entries.
    has_update: bool,
    /// Whether a leader would now promote something else than last time.
    has_news: bool,
    sends: Vec<(Process, Message)>,
}

impl Replica {
    pub(in crate::node) fn new(me: Process, recovery: Recovery) -> Self {
        let entries = recovery.received.entries.clone();
        let nodes = entries.nodes();
        let graph = recovery.received.graph.clone();
        let mut replica = Self {
            me,
            trusted: Value::trusting(me),
            state: State::recover(nodes, graph, recovery.votes.clone()),
            received: recovery.received,
            chosen_digests: vec![0],
            keys: recovery.keys,
            delivered: vec![0; nodes],
            declared: vec![0; nodes],
            saved_entries: Process::all(nodes).map(|it| entries.held(it)).collect(),
            saved_votes: recovery.votes,
            unsaved_keys: Vec::new(),
            log: Log::new(me, entries),
            has_update: false,
            has_news: true,
            sends: Vec::new(),
        };
        // It delivers all that it had before anyone can read its log, add to it, or give it another leader.
        replica.settle(true);
        replica
    }

    pub(in crate::node) fn log(&self) -> &Log {
        &self.log
    }

    pub(in crate::node) fn chosen(&self) -> &Sequence {
        &self.state.votes().chosen
    }

    /// Of the first `len` chosen ids. `None` if there are fewer.
    pub(in crate::node) fn chosen_digest(&self, len: usize) -> Option<u32> {
        self.chosen_digests.get(len).copied()
    }

    pub(in crate::node) fn trust(&mut self, leader: Process) {
        self.trusted = Value::trusting(leader);
        self.has_news = true;
    }

    /// Broadcasts `value`, unless that was done under the same `key` before.
    pub(in crate::node) fn post(
        &mut self,
        value: Arc<str>,
        key: Option<Arc<str>>,
    ) -> Result<Id, KeyReused> {
        let Some(key) = key else {
            return Ok(self.broadcast(value));
        };
        match self.keys.get(&key) {
            Some(&id) if *self.log.value(id) == value => Ok(id),
            Some(&id) => Err(KeyReused(id)),
            None => {
                let id = self.broadcast(value);
                self.keys.insert(key.clone(), id);
                self.unsaved_keys.push(Keyed { key, id });
                Ok(id)
            }
        }
    }

    /// Broadcasts `value` after all that this node has broadcast or delivered.
    fn broadcast(&mut self, value: Arc<str>) -> Id {
        self.delivered[self.me.index()] = self.received.entries.held(self.me);
        let after = Process::all(self.delivered.len())
            .filter(|origin| self.delivered[origin.index()] > self.declared[origin.index()])
            .map(|origin| Id::new(origin, self.delivered[origin.index()]))
            .collect();
        self.declared.clone_from(&self.delivered);
        let entry = Entry { after, value };
        let causes = causes(&entry);
        let id = self.received.push(self.me, entry);
        self.step(Event::Broadcast(&id.datum(), &causes));
        id
    }

    pub(in crate::node) fn take_entries(&mut self, run: Run<Entry>) -> Result<(), Rubbish> {
        self.has_update = true;
        self.received.extend(run)
    }

    /// `message` must mention only entries that are held.
    pub(in crate::node) fn receive(&mut self, from: Process, message: &Message) {
        self.step(Event::Receive(from, message));
    }

    /// Ends a batch, and returns what it sent to others. A leader with news does not wait for a beat.
    pub(in crate::node) fn settle(&mut self, is_beat: bool) -> Vec<(Process, Message)> {
        if std::mem::take(&mut self.has_update) {
            let update = Message::Update(self.received.graph.clone());
            self.step(Event::Receive(self.me, &update));
            self.has_news = true;
        }
        self.has_news |= is_beat;
        while std::mem::take(&mut self.has_news) {
            self.step(Event::Timeout);
        }
        self.digest_chosen();
        std::mem::take(&mut self.sends)
    }

    fn digest_chosen(&mut self) {
        let known = self.chosen_digests.len() - 1;
        let mut digest = self.chosen_digests[known];
        for id in self.state.votes().chosen.iter_from(known).map(Id::of) {
            digest = extend_digest(digest, &id.to_bytes());
            self.chosen_digests.push(digest);
        }
    }

    /// Takes one step, and those of the messages that the node sends itself.
    fn step(&mut self, event: Event<'_, Message>) {
        let stamp = self.state.stamp();
        let mut own = VecDeque::new();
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
                    own.push_back(message.clone());
                } else {
                    self.sends.push((to, message.clone()));
                }
            }
        }
        if let Some(sequence) = effects.delivered.as_ref().and_then(Datum::as_sequence) {
            let changed = self.log.deliver(sequence);
            for id in self.log.ids(changed..sequence.len()) {
                let last = &mut self.delivered[id.origin().index()];
                *last = id.number().max(*last);
            }
        }
        if let Some(committed) = effects.committed {
            self.log.commit(committed);
        }
    }

    /// Adds to `record` what the disk lacks.
    pub(in crate::node) fn save(&mut self, record: &mut Record) {
        let entries = &self.received.entries;
        for (origin, saved) in Process::all(entries.nodes()).zip(&mut self.saved_entries) {
            record
                .entries
                .extend(entries.after(origin, *saved, usize::MAX));
            *saved = entries.held(origin);
        }
        record.keys = std::mem::take(&mut self.unsaved_keys);

        let old = &self.saved_votes;
        let new = self.state.votes();
        // Within a ballot the sequences only grow, so their lengths tell a change.
        if old.promised != new.promised
            || old.accepted.0 != new.accepted.0
            || old.accepted.1.len() != new.accepted.1.len()
            || old.chosen.len() != new.chosen.len()
        {
            record.votes = Some(VotesChange {
                promised: new.promised,
                accepted_in: new.accepted.0,
                accepted: delta::between(&new.accepted.1, &old.accepted.1, &old.chosen),
                chosen: delta::between(&new.chosen, &old.chosen, &new.accepted.1),
            });
            self.saved_votes = new.clone();
        }
    }
}
