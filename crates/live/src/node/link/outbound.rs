//! The sending half of a link.

use std::collections::BTreeMap;

use bivalent_dag::Process;
use bivalent_model::Sequence;
use bivalent_protocols::etob_commit::Message;

use super::wire::{Envelope, Header, Held, Item, Receipt, Route, Slot, Wanted};
use crate::node::data::{encode, index};
use crate::node::delta;
use crate::node::lineage::{self, Lineage};
use crate::node::log::Replica;
use crate::node::omega::Samples;
use crate::node::roster::Roster;
use crate::node::topology::{LinkState, Topology};

/// With this many bytes on their way, a link waits for a receipt. So a peer that has stopped costs no memory.
const WINDOW: u64 = 4 << 20;

/// Items are about this large at most, but for one long entry, and a frame is closed once it is.
pub(super) const PORTION: usize = 256 << 10;

/// Even with the longest values, this many samples are about a portion.
const MOST_SAMPLES: usize = 64;

/// The parts of a node that its links send from.
pub(in crate::node) struct Source<'a> {
    pub(in crate::node) me: Process,
    pub(in crate::node) roster: &'a Roster,
    pub(in crate::node) topology: &'a Topology,
    pub(in crate::node) samples: &'a Samples,
    pub(in crate::node) replica: &'a Replica,
}

pub(in crate::node) struct Outbound {
    /// These five are what the peer has, or will have once the link has drained.
    held: Held,
    identities: Vec<u64>,
    lineages: Vec<Lineage>,
    states: Vec<LinkState>,
    slots: BTreeMap<(Route, Slot), Sequence>,
    /// Besides its own, a node sends the entries and the samples of only these origins.
    wanted: Wanted,
    /// The latest of each kind and route.
    envelopes: Vec<Envelope>,
    beat: Option<Held>,
    /// Progress is not worth a frame of its own, so it waits here to go before the next item.
    progress: Option<Vec<u64>>,
    frames: Vec<Vec<u8>>,
    sent: u64,
    received: u64,
}

impl Outbound {
    pub(in crate::node) fn new(held: Held) -> Self {
        Self {
            lineages: vec![Lineage::default(); held.entries.len()],
            held,
            identities: Vec::new(),
            states: Vec::new(),
            slots: BTreeMap::new(),
            wanted: Wanted::default(),
            envelopes: Vec::new(),
            beat: None,
            progress: None,
            frames: Vec::new(),
            sent: 0,
            received: 0,
        }
    }

    /// Takes in what the peer says that it holds.
    pub(in crate::node) fn take_held(&mut self, held: &Held) {
        let entries = self.held.entries.iter_mut().zip(&held.entries);
        let samples = self.held.samples.iter_mut().zip(&held.samples);
        for (known, &told) in entries.chain(samples) {
            *known = told.max(*known);
        }
        self.held.chosen = held.chosen;
    }

    pub(in crate::node) fn take_receipt(&mut self, receipt: Receipt) {
        self.take_held(&receipt.held);
        self.received = receipt.bytes;
        self.wanted = receipt.wanted;
    }

    pub(in crate::node) fn send(&mut self, envelope: Envelope) {
        self.envelopes.retain(|old| !old.is_like(&envelope));
        self.envelopes.push(envelope);
    }

    pub(in crate::node) fn beat(&mut self, held: Held) {
        self.beat = Some(held);
    }

    /// The frames to send now. Of the links to one peer, only one `carries_data`.
    pub(in crate::node) fn flush(
        &mut self,
        source: &Source<'_>,
        carries_data: bool,
    ) -> Vec<Vec<u8>> {
        if !self.has_room() || (!carries_data && self.beat.is_none()) {
            return Vec::new();
        }
        self.put_roster(source.roster);
        if self.states != source.topology.states() {
            self.states = source.topology.states().to_vec();
            self.put(&Item::Topology(self.states.clone()));
        }
        if carries_data {
            self.put_samples(source);
            self.put_entries(source);
        }
        // Chosen prefixes extend each other, so the peer has this much of ours.
        let shared = source.replica.chosen().prefix(self.held.chosen);
        for envelope in std::mem::take(&mut self.envelopes) {
            self.put_envelope(envelope, shared);
        }
        if let Some(held) = self.beat.take() {
            self.put(&Item::Beat(held));
        }
        std::mem::take(&mut self.frames)
    }

    fn has_room(&self) -> bool {
        self.sent.saturating_sub(self.received) < WINDOW
    }

    fn put_roster(&mut self, roster: &Roster) {
        if self.identities != roster.identities() {
            self.identities = roster.identities().to_vec();
            self.append(&Item::Identities(self.identities.clone()));
        }
        for change in lineage::new_incarnations(roster.lineages(), &mut self.lineages) {
            self.append(&Item::Incarnations(change));
        }
        let mut pairs = roster.lineages().iter().zip(&self.lineages);
        if pairs.any(|(own, told)| own.progress != told.progress) {
            let progress = lineage::progress(roster.lineages());
            lineage::take_progress(&mut self.lineages, &progress);
            self.progress = Some(progress);
        }
    }

    fn put_samples(&mut self, source: &Source<'_>) {
        for origin in Process::all(self.held.samples.len()) {
            if origin != source.me && !self.wanted.samples.contains(&index(origin)) {
                continue;
            }
            let place = origin.index();
            while let Some(run) =
                source
                    .samples
                    .after(origin, self.held.samples[place], MOST_SAMPLES)
            {
                self.held.samples[place] = run.before + run.items.len() as u64;
                self.put(&Item::Samples(run));
            }
        }
    }

    /// Each origin gets a portion in turn, since the entries of one wait for those of another.
    fn put_entries(&mut self, source: &Source<'_>) {
        let entries = source.replica.log().entries();
        let mut has_more = true;
        while has_more && self.has_room() {
            has_more = false;
            for origin in Process::all(self.held.entries.len()) {
                if origin != source.me && !self.wanted.entries.contains(&index(origin)) {
                    continue;
                }
                let place = origin.index();
                if let Some(run) = entries.after(origin, self.held.entries[place], PORTION) {
                    self.held.entries[place] += run.items.len() as u64;
                    self.put(&Item::Entries(run));
                    has_more = true;
                }
            }
        }
    }

    fn put_envelope(&mut self, envelope: Envelope, shared: &Sequence) {
        let route = envelope.route();
        let header = match envelope.message {
            Message::Promote(stamp, sequence) => {
                self.put_sequence(route, Slot::Promotion, sequence, shared);
                Header::Promote {
                    ballot: stamp.ballot,
                    firm: stamp.firm,
                    chosen: stamp.chosen,
                }
            }
            Message::Report(votes) => {
                let (accepted_in, accepted) = votes.accepted;
                self.put_sequence(route, Slot::Accepted, accepted, shared);
                self.put_sequence(route, Slot::Chosen, votes.chosen, shared);
                Header::Report {
                    promised: votes.promised,
                    accepted_in,
                }
            }
            Message::Accepted(ballot, len) => Header::Accepted { ballot, len },
            Message::Update(_) => unreachable!("entries stand for updates"),
        };
        self.put(&Item::Message {
            route,
            hops: envelope.hops,
            header,
        });
    }

    fn put_sequence(&mut self, route: Route, slot: Slot, sequence: Sequence, shared: &Sequence) {
        let previous = self.slots.insert((route, slot), sequence.clone());
        for delta in delta::between(&sequence, &previous.unwrap_or_default(), shared) {
            self.put(&Item::Sequence(route, slot, delta));
        }
    }

    fn put(&mut self, item: &Item) {
        if let Some(progress) = self.progress.take() {
            self.append(&Item::Progress(progress));
        }
        self.append(item);
    }

    fn append(&mut self, item: &Item) {
        let bytes = encode(item);
        self.sent += bytes.len() as u64;
        match self.frames.last_mut() {
            Some(last) if last.len() < PORTION => last.extend(bytes),
            _ => self.frames.push(bytes),
        }
    }
}
