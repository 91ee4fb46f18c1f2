//! The clients of the simulated nodes.

use super::checker::{Entry, History, Read, Seen};
use super::world::World;
use crate::api::Listing;
use crate::node::{Id, Node};

/// A `POST`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Request {
    pub(super) host: usize,
    value: u64,
    /// If it has one, it also waits for the commit.
    has_key: bool,
}

impl Request {
    pub(super) fn post(self, node: &mut Node) -> Id {
        let key = self.has_key.then(|| format!("key {}", self.value).into());
        node.post(self.value.to_string().into(), key)
            .expect("a key has one value")
    }
}

impl World {
    fn is_open(&self, host: usize) -> bool {
        self.hosts[host].node.as_ref().is_some_and(Node::is_open)
    }

    fn note(&mut self, host: usize, seen: Seen) {
        self.seen.push((self.names[host].clone(), seen));
    }

    /// Posts once, if the node is up.
    pub(super) fn post(&mut self, host: usize) {
        self.request(host, false);
    }

    /// Posts with a key, again and again until the entry is committed.
    pub(super) fn post_until_committed(&mut self, host: usize) {
        self.request(host, true);
    }

    fn request(&mut self, host: usize, has_key: bool) {
        if !self.is_open(host) {
            return;
        }
        self.last_value += 1;
        let request = Request {
            host,
            value: self.last_value,
            has_key,
        };
        self.note(host, Seen::Posted(request.value));
        self.hosts[host].requests.push(request);
        if has_key {
            self.retried.push(request);
        }
    }

    pub(super) fn retry(&mut self) {
        for request in self.retried.clone() {
            if self.is_open(request.host) {
                self.hosts[request.host].requests.push(request);
            }
        }
    }

    /// The node has written the entry.
    pub(super) fn answer(&mut self, request: Request, id: Id) {
        let entry = Entry {
            id: id.spell(&self.names),
            from: self.names[request.host].clone(),
            value: request.value,
        };
        self.note(
            request.host,
            Seen::Acknowledged(entry.value, entry.id.clone()),
        );
        if let Some(index) = self.node(request.host).log().committed_index(id) {
            self.note(request.host, Seen::Committed(index, entry));
            self.retried.retain(|&other| other != request);
        }
    }

    pub(super) fn log_of(&self, host: usize) -> Read {
        let listing = Listing::new(self.node(host).log().clone(), &self.names, 0..usize::MAX);
        let json = listing.collect::<Vec<_>>().concat();
        Read::of(&serde_json::from_slice(&json).unwrap())
    }

    pub(super) fn read(&mut self, host: usize) {
        if self.is_open(host) {
            self.note(host, Seen::Read(self.log_of(host)));
        }
    }

    /// Clients post to and read from any node for so long.
    pub(super) fn serve(&mut self, time: u64) {
        for _ in 0..time / 50 {
            let host = self.dice.below(self.hosts.len());
            match self.dice.below(8) {
                0 => self.read(host),
                1 | 2 => {}
                3 => self.post_until_committed(host),
                4 | 5 => self.post(host),
                _ => {
                    self.post(host);
                    self.post(host);
                }
            }
            self.run(50);
        }
    }

    /// Reads every live node once more, and returns all that the clients saw.
    pub(super) fn finish(&mut self) -> History {
        self.finish_among(&self.live())
    }

    /// The same, where only `hosts` are connected.
    pub(super) fn finish_among(&mut self, hosts: &[usize]) -> History {
        for &host in hosts {
            self.read(host);
        }
        History {
            seen: self.seen.clone(),
            live: hosts.iter().map(|&host| self.names[host].clone()).collect(),
            has_majority: 2 * hosts.len() > self.names.len(),
        }
    }

    /// Whether `hosts` have ended as they should: with one of them as leader, and stalled just if they are too few.
    pub(super) fn check_status(&self, hosts: &[usize]) -> Result<usize, String> {
        let has_majority = 2 * hosts.len() > self.names.len();
        let leader = self.node(hosts[0]).status()["leader"].take();
        for &host in hosts {
            let status = self.node(host).status();
            let is_done = status["pending"] == 0 && self.retried.iter().all(|it| it.host != host);
            if status["leader"] != leader
                || status["stalled"].is_null() != has_majority
                || (has_majority && !is_done)
            {
                return Err(format!("one of {hosts:?} ends with {status}"));
            }
        }
        let found = hosts.iter().find(|&&host| leader == self.names[host]);
        found
            .copied()
            .ok_or_else(|| format!("{hosts:?} end on the leader {leader}"))
    }
}
