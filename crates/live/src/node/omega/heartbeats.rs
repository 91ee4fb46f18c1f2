//! Whom a node hears. A peer counts as silent after a time-out, which grows each time that this proves wrong.

use std::time::Duration;

use bivalent_dag::{Process, ProcessSet};

struct Peer {
    heard: Duration,
    patience: Duration,
    /// The incarnation that was last heard.
    incarnation: Option<u64>,
}

pub(crate) struct Heartbeats {
    me: Process,
    every: Duration,
    peers: Vec<Peer>,
    silent: ProcessSet,
}

impl Heartbeats {
    pub(crate) fn new(me: Process, nodes: usize, every: Duration, patience: Duration) -> Self {
        let peers = (0..nodes)
            .map(|_| Peer {
                heard: Duration::ZERO,
                patience,
                incarnation: None,
            })
            .collect();
        Self {
            me,
            every,
            peers,
            silent: ProcessSet::new(),
        }
    }

    /// Any frame after the greeting is a heartbeat. Returns whether that ends a silence.
    pub(crate) fn hear(&mut self, from: Process, incarnation: u64, now: Duration) -> bool {
        let peer = &mut self.peers[from.index()];
        let was_silent = self.silent.contains(from);
        // A peer that was started again had crashed, and the time-out was right.
        if was_silent && peer.incarnation == Some(incarnation) {
            peer.patience = peer.patience.saturating_add(self.every);
        }
        peer.incarnation = Some(incarnation);
        peer.heard = now;
        self.silent.remove(from);
        was_silent
    }

    /// The time that this node itself stood still is nobody else's silence.
    pub(crate) fn forgive(&mut self, pause: Duration) {
        for peer in &mut self.peers {
            peer.heard += pause;
        }
    }

    /// When `peer` times out, unless it has.
    fn deadline_of(&self, peer: Process) -> Option<Duration> {
        if peer == self.me || self.silent.contains(peer) {
            return None;
        }
        let peer = &self.peers[peer.index()];
        Some(peer.heard.saturating_add(peer.patience))
    }

    /// When the next peer times out, if nothing is heard.
    pub(crate) fn deadline(&self) -> Duration {
        Process::all(self.peers.len())
            .filter_map(|peer| self.deadline_of(peer))
            .min()
            .unwrap_or(Duration::MAX)
    }

    /// Lets the peers time out that are overdue.
    pub(crate) fn expire(&mut self, now: Duration) {
        for peer in Process::all(self.peers.len()) {
            if self.deadline_of(peer).is_some_and(|due| due <= now) {
                self.silent.insert(peer);
            }
        }
    }

    pub(crate) fn is_silent(&self, peer: Process) -> bool {
        self.silent.contains(peer)
    }

    /// The peers that have been heard, and have not timed out since.
    pub(crate) fn heard(&self) -> ProcessSet {
        Process::all(self.peers.len())
            .filter(|&peer| self.peers[peer.index()].incarnation.is_some() && !self.is_silent(peer))
            .collect()
    }
}

#[test]
fn only_a_wrong_time_out_makes_the_next_one_longer() {
    let second = Duration::from_secs(1);
    let peer = Process::new(1);
    let mut heartbeats = Heartbeats::new(Process::new(0), 2, second, 5 * second);
    assert!(heartbeats.heard().is_empty());
    for (now, incarnation, deadline) in [(10, 1, 15), (20, 1, 26), (30, 2, 36), (40, 2, 47)] {
        heartbeats.expire(now * second);
        assert!(heartbeats.hear(peer, incarnation, now * second));
        assert!(heartbeats.heard().contains(peer));
        assert_eq!(heartbeats.deadline(), deadline * second);
    }
}
