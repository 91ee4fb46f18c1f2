//! The receiving half of a link.

use std::collections::BTreeMap;

use bivalent_model::Sequence;
use bivalent_protocols::etob_commit::{Message, Stamp, Votes};

use super::outbound::PORTION;
use super::wire::{Envelope, Header, Held, Route, Slot};
use crate::node::data::{Delta, Rubbish};
use crate::node::delta;
use crate::node::lineage::Lineage;
use crate::node::log::Entries;

/// No run comes near this ballot, and the next one cannot overflow.
const BALLOTS: u64 = 1 << 60;

/// A leader sends ids alone, and their entries come from their origins. Until then a message is as if delayed.
struct Waiting {
    needed: Vec<u64>,
    envelope: Envelope,
}

pub(in crate::node) struct Inbound {
    /// What the peer last said that it holds, and what it knows of each node's writes.
    pub(in crate::node) held: Held,
    pub(in crate::node) lineages: Vec<Lineage>,
    slots: BTreeMap<(Route, Slot), Sequence>,
    /// How many entries of each origin the sequences on this link have mentioned.
    needed: Vec<u64>,
    waiting: Vec<Waiting>,
    received: u64,
    /// What the last receipt said; `None` if a beat has come since.
    confirmed: Option<u64>,
}

impl Inbound {
    pub(in crate::node) fn new(held: Held) -> Self {
        let nodes = held.entries.len();
        Self {
            held,
            lineages: vec![Lineage::default(); nodes],
            slots: BTreeMap::new(),
            needed: vec![0; nodes],
            waiting: Vec::new(),
            received: 0,
            confirmed: None,
        }
    }

    pub(in crate::node) fn count(&mut self, bytes: usize) {
        self.received += bytes as u64;
    }

    /// The bytes to confirm, if a receipt is due.
    pub(in crate::node) fn confirm(&mut self) -> Option<u64> {
        match self.confirmed {
            Some(confirmed) if self.received - confirmed < PORTION as u64 => None,
            _ => {
                self.confirmed = Some(self.received);
                self.confirmed
            }
        }
    }

    pub(in crate::node) fn take_beat(&mut self, held: Held) -> Result<(), Rubbish> {
        held.check(self.needed.len())?;
        self.held = held;
        self.confirmed = None;
        Ok(())
    }

    pub(in crate::node) fn take_delta(
        &mut self,
        route: Route,
        slot: Slot,
        delta: &Delta,
        chosen: &Sequence,
    ) -> Result<(), Rubbish> {
        let sequence = self.slots.entry((route, slot)).or_default();
        delta::apply(delta, sequence, chosen, &mut self.needed)
    }

    pub(in crate::node) fn take_message(
        &mut self,
        route: Route,
        hops: u8,
        header: Header,
    ) -> Result<(), Rubbish> {
        let envelope = Envelope {
            from: route.source(self.needed.len())?,
            to: route.destination(self.needed.len())?,
            hops,
            message: self.complete(route, header)?,
        };
        // The oldest of a kind stays, or a stream of new ones could keep all from being read.
        let second = (0..self.waiting.len())
            .filter(|&place| self.waiting[place].envelope.is_like(&envelope))
            .nth(1);
        if let Some(place) = second {
            self.waiting.remove(place);
        }
        self.waiting.push(Waiting {
            needed: self.needed.clone(),
            envelope,
        });
        Ok(())
    }

    /// Gives a header its sequences.
    fn complete(&self, route: Route, header: Header) -> Result<Message, Rubbish> {
        let sequence = |slot| self.slots.get(&(route, slot)).cloned().unwrap_or_default();
        match header {
            Header::Promote {
                ballot,
                firm,
                chosen,
            } if ballot < BALLOTS && chosen <= sequence(Slot::Promotion).len() => {
                let stamp = Stamp {
                    ballot,
                    firm,
                    chosen,
                };
                Ok(Message::Promote(stamp, sequence(Slot::Promotion)))
            }
            Header::Report {
                promised,
                accepted_in,
            } if promised < BALLOTS => Ok(Message::Report(Votes {
                promised,
                accepted: (accepted_in, sequence(Slot::Accepted)),
                chosen: sequence(Slot::Chosen),
            })),
            Header::Accepted { ballot, len } => Ok(Message::Accepted(ballot, len)),
            _ => Err("a message out of place".into()),
        }
    }

    /// Hands over the messages whose entries have come.
    pub(in crate::node) fn release(&mut self, entries: &Entries) -> impl Iterator<Item = Envelope> {
        let ready = self
            .waiting
            .partition_point(|waiting| entries.covers(&waiting.needed));
        self.waiting.drain(..ready).map(|waiting| waiting.envelope)
    }
}
