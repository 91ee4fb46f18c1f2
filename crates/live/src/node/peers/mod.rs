//! A node's connections. `greeting` admits a peer, `receiving` takes what it sends, and `sending` ends a batch.
//!
//! Each node dials every other, so a pair has up to two links. Either serves both directions, which lets a node that
//! can dial but cannot be dialled take part in full.

mod greeting;
mod receiving;
mod sending;

use std::time::Duration;

use bivalent_dag::{Process, ProcessSet};

use super::link::{Inbound, Outbound};
use super::roster::Fault;
use super::{LinkId, Node};

/// A link that has missed this many beats is not relied on.
const FRESH: u32 = 3;

/// A connection that awaits the hello of the other end.
pub(super) struct Greeting {
    opened: Duration,
    dialled: Option<Process>,
    address: String,
}

/// A connection with a peer that was admitted.
pub(super) struct Link {
    peer: Process,
    incarnation: u64,
    is_dialled: bool,
    greeted: Duration,
    /// When the last frame came after the hello.
    heard: Option<Duration>,
    /// When the last receipt came, which shows that both directions work.
    answered: Duration,
    inbound: Inbound,
    outbound: Outbound,
}

impl Node {
    /// A connection was made, to `dialled` or from `address`.
    pub(crate) fn opened(&mut self, id: LinkId, dialled: Option<Process>, address: String) {
        let greeting = Greeting {
            opened: self.now,
            dialled,
            address,
        };
        match dialled {
            Some(peer) if self.cut.contains(peer) => return self.output.closed.push(id),
            Some(_) => self.say_hello(id),
            None => {}
        }
        self.greetings.insert(id, greeting);
    }

    /// An attempt to reach `peer` is over, and has failed.
    pub(crate) fn unreachable(&mut self, peer: Process) {
        self.tried.insert(peer);
    }

    pub(crate) fn closed(&mut self, id: LinkId) {
        self.greetings.remove(&id);
        self.links.remove(&id);
    }

    /// From now on the node has no link with `peers`, and may have one with any other.
    pub(crate) fn cut_off(&mut self, peers: ProcessSet) {
        self.cut = peers;
        self.close_if(|link| peers.contains(link.peer));
    }

    pub(crate) fn received(&mut self, id: LinkId, frame: &[u8]) {
        if let Some(greeting) = self.greetings.remove(&id) {
            match self.greet(id, greeting.dialled, frame) {
                Ok(link) => {
                    self.links.insert(id, link);
                }
                Err(fault) => self.give_up(id, &greeting.address, fault),
            }
        } else if let Some(mut link) = self.links.remove(&id) {
            match self.read(&mut link, frame) {
                Ok(()) => {
                    self.links.insert(id, link);
                }
                Err(fault) => self.give_up(id, &self.settings.name(link.peer), fault),
            }
        }
    }

    fn give_up(&mut self, id: LinkId, who: &str, fault: Fault) {
        match fault {
            Fault::Refused(error) => self.refusal = Some(error),
            Fault::Stranger(reason) => self.warn(reason),
            Fault::Rubbish(what) => self.warn(format!(
                "dropped the connection with {who}, which sent rubbish: {what}"
            )),
            Fault::Cut => {}
        }
        self.output.closed.push(id);
    }

    /// A connection that a partition has cut says nothing, and TCP would take minutes to try it again.
    pub(super) fn close_silent(&mut self) {
        let Some(limit) = self.now.checked_sub(self.settings.link_patience()) else {
            return;
        };
        self.close_if(|link| link.heard.unwrap_or(link.greeted) < limit);
        for (&id, greeting) in &self.greetings {
            if greeting.opened < limit {
                self.output.closed.push(id);
            }
        }
        self.greetings
            .retain(|_, greeting| greeting.opened >= limit);
    }

    fn close_if(&mut self, test: impl Fn(&Link) -> bool) {
        for (&id, link) in &self.links {
            if test(link) {
                self.output.closed.push(id);
            }
        }
        self.links.retain(|_, link| !test(link));
    }

    fn is_fresh(&self, time: Duration) -> bool {
        self.now <= time + FRESH * self.settings.every
    }

    /// The links that were heard of late.
    fn fresh_links(&self) -> impl Iterator<Item = &Link> {
        self.links
            .values()
            .filter(|link| link.heard.is_some_and(|time| self.is_fresh(time)))
    }

    /// Whether `peer` itself was heard of late.
    pub(super) fn hears(&self, peer: Process) -> bool {
        self.fresh_links().any(|link| link.peer == peer)
    }
}
