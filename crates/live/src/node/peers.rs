//! A node's connections: what comes in on them, and what goes out at the end of a batch.

use std::time::Duration;

use bivalent_dag::Process;
use bivalent_model::Needs;

use super::link::{Held, Hello, Inbound, Item, Outbound, Receipt, decode};
use super::roster::Fault;
use super::{LinkId, Node, encode};
use crate::Error;

/// A peer that has missed this many beats is not relied on for its own entries and samples.
const FRESH: u32 = 3;

pub(super) struct Link {
    heard: Duration,
    end: End,
}

enum End {
    /// Awaits the hello: of the peer that was dialled, or of whoever is at this address.
    Greeting(Option<Process>, String),
    Out(Process, Outbound),
    In(Process, Inbound),
}

impl Link {
    fn inbound(&self) -> Option<(Process, &Inbound)> {
        if let End::In(from, inbound) = &self.end {
            Some((*from, inbound))
        } else {
            None
        }
    }
}

impl Node {
    /// A connection was made, to `dialled` or from `address`.
    pub(crate) fn opened(&mut self, id: LinkId, dialled: Option<Process>, address: String) {
        self.links.insert(
            id,
            Link {
                heard: self.now,
                end: End::Greeting(dialled, address),
            },
        );
        if dialled.is_some() {
            self.say_hello(id);
        }
    }

    /// An attempt to reach `peer` is over, and has failed.
    pub(crate) fn unreachable(&mut self, peer: Process) {
        self.tried.insert(peer);
    }

    pub(crate) fn closed(&mut self, id: LinkId) {
        self.links.remove(&id);
    }

    pub(crate) fn received(&mut self, id: LinkId, frame: &[u8]) {
        let Some(mut link) = self.links.remove(&id) else {
            return;
        };
        link.heard = self.now;
        match self.read(id, &mut link.end, frame) {
            Ok(()) => return drop(self.links.insert(id, link)),
            Err(Fault::Refused(error)) => self.refusal = Some(error),
            Err(Fault::Stranger(reason)) => self.warn(reason),
            Err(Fault::Rubbish(what)) => {
                let who = match &link.end {
                    End::Greeting(_, address) => address.clone(),
                    End::Out(peer, _) | End::In(peer, _) => self.settings.name(*peer),
                };
                self.warn(format!(
                    "dropped the connection with {who}, which sent rubbish: {what}"
                ));
            }
        }
        self.output.closed.push(id);
    }

    fn read(&mut self, id: LinkId, end: &mut End, mut frame: &[u8]) -> Result<(), Fault> {
        if let End::In(from, inbound) = end {
            inbound.count(frame.len());
            if self
                .heartbeats
                .as_mut()
                .is_some_and(|it| it.hear(*from, inbound.run, self.now))
            {
                self.sampler.note_news();
            }
        }
        while !frame.is_empty() {
            match (&mut *end, decode(&mut frame)?) {
                (End::Greeting(dialled, _), Item::Hello(hello)) => {
                    *end = self.greet(id, *dialled, hello)?
                }
                (End::Out(_, outbound), Item::Receipt(receipt)) => {
                    receipt.held.check(self.settings.names.len())?;
                    outbound.take_receipt(&receipt);
                }
                (End::In(from, inbound), item) => self.take(*from, inbound, item)?,
                _ => return Err(Fault::Rubbish("a message out of place".into())),
            }
        }
        Ok(())
    }

    fn take(&mut self, from: Process, inbound: &mut Inbound, item: Item) -> Result<(), Fault> {
        let is_own = |origin: u8| usize::from(origin) == self.settings.me.index();
        match item {
            Item::Identities(identities) => self.roster.learn(&self.settings, from, &identities)?,
            Item::Entries(run) if !is_own(run.origin) => self.replica.take_entries(run)?,
            Item::Samples(run) if !is_own(run.origin) => {
                self.has_new_samples = true;
                if self.samples.extend(run)? {
                    self.sampler.note_news();
                    self.check_kind(from);
                }
            }
            item => inbound.take(item, self.replica.chosen())?,
        }
        Ok(())
    }

    fn check_kind(&mut self, peer: Process) {
        let has = self
            .samples
            .latest(peer)
            .filter(|value| !value.is_none())
            .map(Needs::met_by);
        if let Some(has) = has.filter(|has| !has.includes(self.needs())) {
            let (peer, needs) = (self.settings.name(peer), self.needs());
            self.warn(format!(
                "the detector of {peer} gives {has}, but {needs} is needed, so its samples are left out"
            ));
        }
    }

    fn greet(&mut self, id: LinkId, dialled: Option<Process>, hello: Hello) -> Result<End, Fault> {
        if dialled.is_none() {
            // Even one that will be refused is told enough to say why.
            self.say_hello(id);
        }
        let peer = self.roster.greet(&self.settings, &hello, dialled)?;
        let (me, own) = (self.settings.me, self.held());
        let knows_more = |theirs: &[u64], ours: &[u64]| theirs[me.index()] > ours[me.index()];
        if knows_more(&hello.held.entries, &own.entries)
            || knows_more(&hello.held.samples, &own.samples)
        {
            let (peer, name) = (self.settings.name(peer), self.settings.name(me));
            return Err(Fault::Refused(Error::OldData { name, peer }));
        }
        if dialled.is_some() {
            self.tried.insert(peer);
            return Ok(End::Out(peer, Outbound::new(hello.held)));
        }
        self.close_if(|link| link.inbound().is_some_and(|(from, _)| from == peer));
        self.sampler.note_news();
        Ok(End::In(peer, Inbound::new(hello.run, hello.held)))
    }

    fn say_hello(&mut self, id: LinkId) {
        let (names, identities) = (self.settings.names.clone(), self.roster.identities.clone());
        let hello = Hello {
            names,
            from: self.settings.me.index() as u8,
            run: self.run,
            identities,
            held: self.held(),
        };
        self.output.frames.push((id, encode(&Item::Hello(hello))));
    }

    fn held(&self) -> Held {
        let origins = Process::all(self.settings.names.len());
        Held {
            entries: origins
                .clone()
                .map(|origin| self.replica.log().entries.held(origin))
                .collect(),
            samples: origins.map(|origin| self.samples.held(origin)).collect(),
            chosen: self.replica.chosen().len(),
        }
    }

    fn close_if(&mut self, test: impl Fn(&Link) -> bool) {
        let ids: Vec<LinkId> = self
            .links
            .iter()
            .filter(|(_, link)| test(link))
            .map(|(&id, _)| id)
            .collect();
        ids.iter().for_each(|id| drop(self.links.remove(id)));
        self.output.closed.extend(ids);
    }

    /// The peers that were heard of late, with their links.
    pub(super) fn heard(&self) -> impl Iterator<Item = (Process, &Inbound)> + Clone {
        let fresh = self
            .links
            .values()
            .filter(|link| self.now <= link.heard + FRESH * self.settings.every);
        fresh.filter_map(Link::inbound)
    }

    /// Of each origin that is not heard itself, the one peer that has the most is asked for what is missing here.
    fn wanted_from(&self, peer: Process, own: &Held) -> [Vec<u8>; 2] {
        let is_unheard = |&origin: &Process| {
            origin != self.settings.me && self.heard().all(|(from, _)| from != origin)
        };
        let kinds: [fn(&Held) -> &[u64]; 2] = [|held| &held.entries, |held| &held.samples];
        kinds.map(|counts| {
            let is_best = |origin: &Process| {
                let offers = self
                    .heard()
                    .map(|(from, inbound)| (counts(&inbound.held)[origin.index()], from));
                offers.max().is_some_and(|(count, from)| {
                    from == peer && count > counts(own)[origin.index()]
                })
            };
            let origins = Process::all(self.settings.names.len())
                .filter(is_unheard)
                .filter(is_best);
            origins.map(|origin| origin.index() as u8).collect()
        })
    }

    /// Lets the log take the messages that have come, and sends all that is due.
    pub(super) fn exchange(&mut self, is_due: bool) {
        // A connection that a partition has cut says nothing, and TCP would take minutes to try it again.
        let (now, patience) = (self.now, self.settings.link_patience());
        self.close_if(|link| now > link.heard + patience);
        let mut receipts = Vec::new();
        for (&id, link) in &mut self.links {
            if let End::In(from, inbound) = &mut link.end {
                inbound.release(*from, &mut self.replica);
                receipts.extend(inbound.confirm().map(|bytes| (id, *from, bytes)));
            }
        }
        let (sends, held) = (self.replica.settle(is_due), self.held());
        for (id, peer, bytes) in receipts {
            let receipt = Receipt {
                bytes,
                held: held.clone(),
                wanted: self.wanted_from(peer, &held),
            };
            self.output
                .frames
                .push((id, encode(&Item::Receipt(receipt))));
        }
        for (&id, link) in &mut self.links {
            let End::Out(peer, outbound) = &mut link.end else {
                continue;
            };
            sends
                .iter()
                .filter(|(to, _)| to == peer)
                .for_each(|(_, message)| outbound.send(message.clone()));
            if is_due {
                outbound.beat(Item::Beat(
                    held.clone(),
                    self.leader.map(|leader| leader.index() as u8),
                ));
            }
            let frames = outbound.flush(
                self.settings.me,
                &self.roster.identities,
                &self.samples,
                &self.replica,
            );
            self.output
                .frames
                .extend(frames.into_iter().map(|frame| (id, frame)));
        }
    }
}
