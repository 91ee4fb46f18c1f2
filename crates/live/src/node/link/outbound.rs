//! The sending end of a link.

use std::mem::discriminant;

use bivalent_dag::{Process, ProcessSet};
use bivalent_model::Sequence;
use bivalent_protocols::etob_commit::Message;

use super::wire::{Held, Item, Receipt, Slot};
use crate::node::data::encode;
use crate::node::delta;
use crate::node::log::Replica;
use crate::node::omega::Samples;

/// With this many bytes on their way, a link waits for a receipt. So a peer that has stopped costs no memory.
const WINDOW: u64 = 4 << 20;

/// Items are about this large at most, but for one long entry, and a frame is closed once it is.
pub(super) const PORTION: usize = 256 << 10;

/// Even with the longest values, this many samples are about a portion.
const MOST_SAMPLES: usize = 64;

pub(crate) struct Outbound {
    /// What the peer has, or will have once the link has drained.
    held: Held,
    /// Besides its own, a node sends the entries and the samples of only these origins.
    wanted: [ProcessSet; 2],
    identities: Vec<u64>,
    slots: [Sequence; 3],
    /// The latest of each kind. It says all that the earlier ones did.
    messages: Vec<Message>,
    beat: Option<Item>,
    frames: Vec<Vec<u8>>,
    sent: u64,
    received: u64,
}

impl Outbound {
    pub(in crate::node) fn new(held: Held) -> Self {
        let (wanted, identities, slots, messages, beat, frames) = Default::default();
        Self {
            held,
            wanted,
            identities,
            slots,
            messages,
            beat,
            frames,
            sent: 0,
            received: 0,
        }
    }

    pub(in crate::node) fn take_receipt(&mut self, receipt: &Receipt) {
        let Held {
            entries,
            samples,
            chosen,
        } = &receipt.held;
        let pairs = self
            .held
            .entries
            .iter_mut()
            .zip(entries)
            .chain(self.held.samples.iter_mut().zip(samples));
        pairs.for_each(|(known, &told)| *known = told.max(*known));
        (self.held.chosen, self.received, self.wanted) = (*chosen, receipt.bytes, receipt.wanted());
    }

    pub(crate) fn send(&mut self, message: Message) {
        self.messages
            .retain(|old| discriminant(old) != discriminant(&message));
        self.messages.push(message);
    }

    pub(in crate::node) fn beat(&mut self, beat: Item) {
        self.beat = Some(beat);
    }

    /// The frames to send now.
    pub(crate) fn flush(
        &mut self,
        me: Process,
        identities: &[u64],
        samples: &Samples,
        replica: &Replica,
    ) -> Vec<Vec<u8>> {
        if !self.has_room() {
            return Vec::new();
        }
        if self.identities != identities {
            self.identities = identities.to_vec();
            self.put(&Item::Identities(identities.to_vec()));
        }
        let origins = |wanted: ProcessSet| {
            Process::all(identities.len()).filter(move |&it| it == me || wanted.contains(it))
        };
        for origin in origins(self.wanted[1]) {
            while let Some(run) =
                samples.after(origin, self.held.samples[origin.index()], MOST_SAMPLES)
            {
                self.held.samples[origin.index()] = run.before + run.items.len() as u64;
                self.put(&Item::Samples(run));
            }
        }
        // Each origin gets a portion in turn, since the entries of one wait for those of another.
        let mut goes_on = true;
        while std::mem::take(&mut goes_on) && self.has_room() {
            for origin in origins(self.wanted[0]) {
                if let Some(run) =
                    replica
                        .log()
                        .entries
                        .after(origin, self.held.entries[origin.index()], PORTION)
                {
                    self.held.entries[origin.index()] += run.items.len() as u64;
                    self.put(&Item::Entries(run));
                    goes_on = true;
                }
            }
        }
        // Chosen prefixes extend each other, so the peer has this much of ours.
        let shared = replica.chosen().prefix(self.held.chosen);
        std::mem::take(&mut self.messages)
            .into_iter()
            .for_each(|message| self.put_message(message, shared));
        self.beat.take().iter().for_each(|beat| self.put(beat));
        std::mem::take(&mut self.frames)
    }

    fn has_room(&self) -> bool {
        self.sent.saturating_sub(self.received) < WINDOW
    }

    fn put_message(&mut self, message: Message, shared: &Sequence) {
        match message {
            Message::Promote(stamp, sequence) => {
                self.put_sequence(Slot::Promotion, sequence, shared);
                self.put(&Item::Promote {
                    ballot: stamp.ballot,
                    firm: stamp.firm,
                    chosen: stamp.chosen,
                });
            }
            Message::Report(votes) => {
                self.put_sequence(Slot::Accepted, votes.accepted.1, shared);
                self.put_sequence(Slot::Chosen, votes.chosen, shared);
                self.put(&Item::Report {
                    promised: votes.promised,
                    accepted_in: votes.accepted.0,
                });
            }
            Message::Accepted(ballot, len) => self.put(&Item::Accepted { ballot, len }),
            Message::Update(_) => unreachable!("entries stand for updates"),
        }
    }

    fn put_sequence(&mut self, slot: Slot, sequence: Sequence, shared: &Sequence) {
        for delta in delta::between(&sequence, &self.slots[slot as usize], shared) {
            self.put(&Item::Sequence(slot, delta));
        }
        self.slots[slot as usize] = sequence;
    }

    fn put(&mut self, item: &Item) {
        let bytes = encode(item);
        self.sent += bytes.len() as u64;
        match self.frames.last_mut().filter(|last| last.len() < PORTION) {
            Some(last) => last.extend(bytes),
            None => self.frames.push(bytes),
        }
    }
}
