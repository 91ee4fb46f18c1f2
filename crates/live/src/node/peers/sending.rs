//! What goes out at the end of a batch.

use bivalent_dag::Process;

use crate::node::data::{encode, index};
use crate::node::link::{Envelope, Held, Item, Receipt, Source, Wanted};
use crate::node::{LinkId, Node};

/// A link as a way to its peer. The greater is the better: the dialled one, unless only the other is answered.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Carrier {
    is_answered: bool,
    is_dialled: bool,
    id: LinkId,
}

impl Carrier {
    fn is_usual(self) -> bool {
        self.is_answered && self.is_dialled
    }
}

impl Node {
    /// Sends all that is due. An envelope that finds no link is lost, which the log allows.
    pub(in crate::node) fn send(&mut self, envelopes: Vec<Envelope>, is_beat: bool) {
        let held = self.held();
        self.send_receipts(&held);
        let carriers = self.carriers();
        for envelope in envelopes {
            let hop = self.topology.next_hop(envelope.to).unwrap_or(envelope.to);
            if let Some(link) = carriers[hop.index()].and_then(|it| self.links.get_mut(&it.id)) {
                link.outbound.send(envelope);
            }
        }
        let source = Source {
            me: self.settings.me,
            roster: &self.roster,
            topology: &self.topology,
            samples: &self.samples,
            replica: &self.replica,
        };
        for (&id, link) in &mut self.links {
            let carrier = carriers[link.peer.index()];
            // A spare link is tried only while the dialled one is in doubt. The peer's own beats keep it open.
            if is_beat && (link.is_dialled || !carrier.is_some_and(Carrier::is_usual)) {
                link.outbound.beat(held.clone());
            }
            let carries_data = carrier.is_some_and(|carrier| carrier.id == id);
            for frame in link.outbound.flush(&source, carries_data) {
                self.output.frames.push((id, frame));
            }
        }
    }

    /// For each peer, the link that carries this node's data there.
    fn carriers(&self) -> Vec<Option<Carrier>> {
        let mut carriers = vec![None; self.settings.names.len()];
        for (&id, link) in &self.links {
            let candidate = Carrier {
                is_answered: self.is_fresh(link.answered),
                is_dialled: link.is_dialled,
                id,
            };
            let best = &mut carriers[link.peer.index()];
            *best = Some(candidate).max(*best);
        }
        carriers
    }

    fn send_receipts(&mut self, held: &Held) {
        let mut due = Vec::new();
        for (&id, link) in &mut self.links {
            if let Some(bytes) = link.inbound.confirm() {
                due.push((id, link.peer, bytes));
            }
        }
        for (id, peer, bytes) in due {
            let receipt = Receipt {
                bytes,
                held: held.clone(),
                wanted: Wanted {
                    entries: self.wanted_from(peer, held, |held| &held.entries),
                    samples: self.wanted_from(peer, held, |held| &held.samples),
                },
            };
            self.output
                .frames
                .push((id, encode(&Item::Receipt(receipt))));
        }
    }

    /// The origins of which `peer` is to pass on what `counts` counts.
    fn wanted_from(&self, peer: Process, own: &Held, counts: fn(&Held) -> &[u64]) -> Vec<u8> {
        self.settings
            .all()
            .filter(|&origin| self.relay_of(origin, own, counts) == Some(peer))
            .map(index)
            .collect()
    }

    /// Who is asked for the entries or samples of `origin`, unless that sends them itself.
    fn relay_of(
        &self,
        origin: Process,
        own: &Held,
        counts: fn(&Held) -> &[u64],
    ) -> Option<Process> {
        match self.topology.next_hop(origin) {
            Some(hop) if hop != origin => return Some(hop),
            _ if origin == self.settings.me || self.hears(origin) => return None,
            _ => {}
        }
        // The origin is out of reach, and the neighbours may have got more from it than this node.
        let count = |held: &Held| counts(held)[origin.index()];
        self.fresh_links()
            .filter(|link| count(&link.inbound.held) > count(own))
            .max_by_key(|link| (count(&link.inbound.held), link.peer))
            .map(|link| link.peer)
    }
}
