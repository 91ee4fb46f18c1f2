//! What comes in on a link.

use bivalent_dag::Process;
use bivalent_model::Needs;

use super::Link;
use crate::node::Node;
use crate::node::data::index;
use crate::node::lineage;
use crate::node::link::{Envelope, Item, decode};
use crate::node::roster::Fault;

impl Node {
    pub(super) fn read(&mut self, link: &mut Link, mut frame: &[u8]) -> Result<(), Fault> {
        let is_first = link.heard.replace(self.now).is_none();
        let was_silent = self.heartbeats.hear(link.peer, link.incarnation, self.now);
        if is_first || was_silent {
            self.sampler.note_news();
        }
        while !frame.is_empty() {
            let before = frame.len();
            let item = decode(&mut frame)?;
            if !matches!(item, Item::Receipt(_)) {
                link.inbound.count(before - frame.len());
            }
            self.take(link, item)?;
        }
        Ok(())
    }

    fn take(&mut self, link: &mut Link, item: Item) -> Result<(), Fault> {
        let me = index(self.settings.me);
        let inbound = &mut link.inbound;
        match item {
            Item::Identities(identities) => {
                self.roster
                    .learn_identities(&self.settings, link.peer, &identities)?;
            }
            Item::Incarnations(change) => {
                lineage::take_incarnations(&mut inbound.lineages, change)?
            }
            Item::Progress(progress) => {
                lineage::take_progress(&mut inbound.lineages, &progress);
                self.roster
                    .learn_lineages(&self.settings, link.peer, &inbound.lineages)?;
            }
            Item::Topology(states) => self.topology.merge(&states)?,
            Item::Entries(run) if run.origin != me => self.replica.take_entries(run)?,
            Item::Samples(run) if run.origin != me => {
                self.has_new_samples = true;
                if self.samples.extend(run)? {
                    self.sampler.note_news();
                    self.check_kind(link.peer);
                }
            }
            Item::Sequence(route, slot, delta) => {
                inbound.take_delta(route, slot, &delta, self.replica.chosen())?;
            }
            Item::Message {
                route,
                hops,
                header,
            } => inbound.take_message(route, hops, header)?,
            Item::Beat(held) => {
                inbound.take_beat(held)?;
                link.outbound.take_held(&inbound.held);
            }
            Item::Receipt(receipt) => {
                receipt.held.check(self.settings.names.len())?;
                link.answered = self.now;
                link.outbound.take_receipt(receipt);
            }
            Item::Hello(_) | Item::Entries(_) | Item::Samples(_) => {
                return Err(Fault::Rubbish("a message out of place".into()));
            }
        }
        Ok(())
    }

    fn check_kind(&mut self, peer: Process) {
        let has = match self.samples.latest(peer) {
            Some(value) if !value.is_none() => Needs::met_by(value),
            _ => return,
        };
        let needs = self.needs();
        if !has.includes(needs) {
            let peer = self.settings.name(peer);
            self.warn(format!(
                "the detector of {peer} gives {has}, but {needs} is needed, so its samples are left out"
            ));
        }
    }

    /// Gives the log the messages for this node whose entries have come, and returns those to pass on.
    pub(in crate::node) fn deliver(&mut self) -> Vec<Envelope> {
        let mut released = Vec::new();
        for link in self.links.values_mut() {
            released.extend(link.inbound.release(self.replica.log().entries()));
        }
        let mut relayed = Vec::new();
        for mut envelope in released {
            if envelope.to == self.settings.me {
                self.replica.receive(envelope.from, &envelope.message);
            } else if usize::from(envelope.hops) < self.settings.names.len() {
                // While nodes disagree on the topology, a route may run in a circle.
                envelope.hops += 1;
                relayed.push(envelope);
            }
        }
        relayed
    }
}
