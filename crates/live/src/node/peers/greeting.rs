//! The hello, by which two nodes find out whether they belong to one cluster and share one past.

use bivalent_dag::Process;

use super::Link;
use crate::node::data::{encode, index};
use crate::node::link::{Digests, Held, Hello, Inbound, Item, Outbound, decode};
use crate::node::roster::{self, Fault};
use crate::node::{LinkId, Node};

impl Node {
    pub(super) fn say_hello(&mut self, id: LinkId) {
        let entries = self.log().entries();
        let digest = |origin| entries.digest(origin, entries.held(origin));
        let chosen = self.replica.chosen_digest(self.replica.chosen().len());
        let hello = Hello {
            names: self.settings.names.clone(),
            from: index(self.settings.me),
            incarnation: self.incarnation,
            identities: self.roster.identities().to_vec(),
            lineages: self.roster.lineages().to_vec(),
            held: self.held(),
            digests: Digests {
                entries: self.settings.all().filter_map(digest).collect(),
                chosen: chosen.unwrap_or_default(),
            },
        };
        self.output.frames.push((id, encode(&Item::Hello(hello))));
    }

    pub(super) fn held(&self) -> Held {
        let origins = self.settings.all();
        let entries = self.log().entries();
        Held {
            entries: origins.clone().map(|it| entries.held(it)).collect(),
            samples: origins.map(|it| self.samples.held(it)).collect(),
            chosen: self.replica.chosen().len(),
        }
    }

    /// Takes the first frame of a connection.
    pub(super) fn greet(
        &mut self,
        id: LinkId,
        dialled: Option<Process>,
        mut frame: &[u8],
    ) -> Result<Link, Fault> {
        let hello = match decode(&mut frame)? {
            Item::Hello(hello) if frame.is_empty() => hello,
            _ => return Err(Fault::Rubbish("a message out of place".into())),
        };
        let sender = roster::sender(&self.settings, &hello, dialled);
        if sender.as_ref().is_ok_and(|&peer| self.cut.contains(peer)) {
            return Err(Fault::Cut);
        }
        if dialled.is_none() {
            // Even one that will be refused is told enough to say why.
            self.say_hello(id);
        }
        let peer = sender?;
        hello.held.check(self.settings.names.len())?;
        self.roster.check(&self.settings, peer, &hello)?;
        self.check_contents(peer, &hello)?;

        self.tried.insert(peer);
        self.unconfirmed_by.remove(peer);
        let is_dialled = dialled.is_some();
        self.close_if(|old| {
            old.peer == peer
                && (old.is_dialled == is_dialled || old.incarnation != hello.incarnation)
        });
        Ok(Link {
            peer,
            incarnation: hello.incarnation,
            is_dialled,
            greeted: self.now,
            heard: None,
            answered: self.now,
            inbound: Inbound::new(hello.held.clone()),
            outbound: Outbound::new(hello.held),
        })
    }

    /// Compares what both hold. Lineages tell more, but know nothing of what an earlier release wrote.
    ///
    /// The end that holds more can check the other's digest, and then neither sends nor takes anything.
    fn check_contents(&self, peer: Process, hello: &Hello) -> Result<(), Fault> {
        let me = self.settings.me;
        let entries = self.log().entries();
        if hello.held.entries[me.index()] > entries.held(me)
            || hello.held.samples[me.index()] > self.samples.held(me)
        {
            return Err(Fault::old_data(&self.settings, peer, me));
        }
        for origin in roster::by_blame(&self.settings, peer) {
            let ours = entries.digest(origin, hello.held.entries[origin.index()]);
            let theirs = hello.digests.entries.get(origin.index());
            if ours.is_some_and(|ours| Some(&ours) != theirs) {
                return Err(Fault::old_data(&self.settings, peer, origin));
            }
        }
        match self.replica.chosen_digest(hello.held.chosen) {
            Some(ours) if ours != hello.digests.chosen => Err(Fault::Stranger(format!(
                "refused {}: it has committed another sequence, so some node was started from an old copy of its \
                 data; save each log from /log, and start all nodes afresh",
                self.settings.name(peer)
            ))),
            _ => Ok(()),
        }
    }
}
