//! ◇P from heartbeats: a peer is suspected after a silence, which grows each time that this proves wrong.

use std::time::Duration;

use bivalent_dag::{Process, ProcessSet};

struct Peer {
    heard: Duration,
    patience: Duration,
    /// The start of its program that was last heard.
    run: Option<u64>,
}

pub(crate) struct Heartbeats {
    me: Process,
    every: Duration,
    peers: Vec<Peer>,
    suspects: ProcessSet,
}

impl Heartbeats {
    pub(crate) fn new(me: Process, nodes: usize, every: Duration, patience: Duration) -> Self {
        let peers = (0..nodes)
            .map(|_| Peer {
                heard: Duration::ZERO,
                patience,
                run: None,
            })
            .collect();
        Self {
            me,
            every,
            peers,
            suspects: ProcessSet::new(),
        }
    }

    /// Any frame is a heartbeat. Returns whether that ends a suspicion.
    pub(crate) fn hear(&mut self, from: Process, run: u64, now: Duration) -> bool {
        let (peer, was_suspected) = (&mut self.peers[from.index()], self.suspects.contains(from));
        // A peer that was started again had crashed, and was rightly suspected.
        if peer.run.replace(run) == Some(run) && was_suspected {
            peer.patience = peer.patience.saturating_add(self.every);
        }
        peer.heard = now;
        self.suspects.remove(from);
        was_suspected
    }

    /// The time that this node itself stood still is nobody else's silence.
    pub(crate) fn forgive(&mut self, pause: Duration) {
        self.peers.iter_mut().for_each(|peer| peer.heard += pause);
    }

    fn deadlines(&self) -> impl Iterator<Item = (Process, Duration)> {
        let peers = Process::all(self.peers.len()).zip(&self.peers);
        let trusted =
            peers.filter(|&(process, _)| process != self.me && !self.suspects.contains(process));
        trusted.map(|(process, peer)| (process, peer.heard.saturating_add(peer.patience)))
    }

    /// When the next suspicion begins, if nothing is heard.
    pub(crate) fn deadline(&self) -> Duration {
        self.deadlines()
            .map(|(_, deadline)| deadline)
            .min()
            .unwrap_or(Duration::MAX)
    }

    pub(crate) fn suspects(&mut self, now: Duration) -> ProcessSet {
        let overdue: ProcessSet = self
            .deadlines()
            .filter(|&(_, due)| due <= now)
            .map(|(peer, _)| peer)
            .collect();
        overdue.iter().for_each(|peer| self.suspects.insert(peer));
        self.suspects
    }
}

#[test]
fn only_a_wrong_suspicion_makes_the_time_out_grow() {
    let (second, peer) = (Duration::from_secs(1), Process::new(1));
    let mut heartbeats = Heartbeats::new(Process::new(0), 2, second, 5 * second);
    for (now, run, deadline) in [(10, 1, 15), (20, 1, 26), (30, 2, 36), (40, 2, 47)] {
        assert!(heartbeats.suspects(now * second).contains(peer));
        assert!(heartbeats.hear(peer, run, now * second));
        assert_eq!(heartbeats.deadline(), deadline * second);
    }
}
