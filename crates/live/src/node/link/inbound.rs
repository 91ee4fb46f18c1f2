//! The receiving end of a link.

use std::mem::discriminant;

use bivalent_dag::Process;
use bivalent_model::Sequence;
use bivalent_protocols::etob_commit::{Message, Stamp, Votes};

use super::outbound::PORTION;
use super::wire::{Held, Item, Slot};
use crate::node::data::{Rubbish, process};
use crate::node::delta;
use crate::node::log::Replica;

pub(crate) struct Inbound {
    pub(in crate::node) run: u64,
    /// What the peer last said that it holds, and whom it has extracted.
    pub(in crate::node) held: Held,
    pub(in crate::node) leader: Option<Process>,
    slots: [Sequence; 3],
    /// How many entries of each origin the sequences on this link have mentioned.
    needed: Vec<u64>,
    /// A leader sends ids alone, and their entries come from their origins. Until then a message is as if delayed.
    waiting: Vec<(Vec<u64>, Message)>,
    received: u64,
    /// What the last receipt said; `None` if a beat has come since.
    confirmed: Option<u64>,
}

impl Inbound {
    pub(in crate::node) fn new(run: u64, held: Held) -> Self {
        let (needed, (slots, waiting, leader)) = (vec![0; held.entries.len()], Default::default());
        Self {
            run,
            held,
            leader,
            slots,
            needed,
            waiting,
            received: 0,
            confirmed: None,
        }
    }

    pub(crate) fn count(&mut self, bytes: usize) {
        self.received += bytes as u64;
    }

    /// The bytes to confirm, if a receipt is due.
    pub(crate) fn confirm(&mut self) -> Option<u64> {
        let is_due = self
            .confirmed
            .is_none_or(|confirmed| self.received - confirmed >= PORTION as u64);
        is_due.then(|| *self.confirmed.insert(self.received))
    }

    /// Takes a beat, or a part of a message.
    pub(in crate::node) fn take(&mut self, item: Item, chosen: &Sequence) -> Result<(), Rubbish> {
        let slot = |slot: Slot| self.slots[slot as usize].clone();
        let is_ballot = |ballot: u64| ballot < 1 << 60;
        let message = match item {
            Item::Beat(held, leader) => {
                held.check(self.needed.len())?;
                self.leader = leader
                    .map(|index| process(index, self.needed.len()))
                    .transpose()?;
                (self.held, self.confirmed) = (held, None);
                return Ok(());
            }
            Item::Sequence(slot, delta) => {
                return delta::apply(
                    &delta,
                    &mut self.slots[slot as usize],
                    chosen,
                    &mut self.needed,
                );
            }
            Item::Promote {
                ballot,
                firm,
                chosen,
            } if is_ballot(ballot) && chosen <= slot(Slot::Promotion).len() => Message::Promote(
                Stamp {
                    ballot,
                    firm,
                    chosen,
                },
                slot(Slot::Promotion),
            ),
            Item::Report {
                promised,
                accepted_in,
            } if is_ballot(promised) => {
                let (accepted, chosen) = ((accepted_in, slot(Slot::Accepted)), slot(Slot::Chosen));
                Message::Report(Votes {
                    promised,
                    accepted,
                    chosen,
                })
            }
            Item::Accepted { ballot, len } => Message::Accepted(ballot, len),
            _ => return Err("a message out of place".into()),
        };
        // The oldest of a kind stays, or a stream of new ones could keep all from being read.
        let alike =
            |(_, (_, old)): &(usize, &(_, Message))| discriminant(old) == discriminant(&message);
        if let Some((place, _)) = self.waiting.iter().enumerate().filter(alike).nth(1) {
            self.waiting.remove(place);
        }
        self.waiting.push((self.needed.clone(), message));
        Ok(())
    }

    /// Hands over the messages whose entries have come.
    pub(crate) fn release(&mut self, from: Process, replica: &mut Replica) {
        let ready = self
            .waiting
            .partition_point(|(needed, _)| replica.log().entries.covers(needed));
        self.waiting
            .drain(..ready)
            .for_each(|(_, message)| replica.receive(from, &message));
    }
}
