//! Clients that keep three nodes busy, and note all that they see for the checker.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::Duration;

use crate::checker::{Entry, History, Read, Seen};
use crate::cluster::{Cluster, DATA, name};
use crate::{http, wait_until};

#[derive(Default)]
pub struct Clients {
    apis: Vec<String>,
    seen: Mutex<Vec<(String, Seen)>>,
    values: AtomicU64,
    /// For each node, how many entries it has acknowledged, and of how many commits it has told their clients.
    acknowledged: [AtomicU64; 3],
    committed: [AtomicU64; 3],
    is_over: AtomicBool,
}

/// Stops the clients, also when the test fails.
struct Load<'a>(&'a Clients);

impl Drop for Load<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, Relaxed);
    }
}

impl Clients {
    fn note(&self, node: usize, seen: Seen) {
        self.seen.lock().unwrap().push((name(node), seen));
    }

    fn new_value(&self, node: usize) -> u64 {
        let value = self.values.fetch_add(1, Relaxed);
        self.note(node, Seen::Posted(value));
        value
    }

    fn post(&self, node: usize) {
        let value = self.new_value(node);
        if let Some(id) = http::post(&self.apis[node], value) {
            self.note(node, Seen::Acknowledged(value, id));
            self.acknowledged[node].fetch_add(1, Relaxed);
        }
    }

    /// Tries one entry under one key until it is committed.
    fn post_until_committed(&self, node: usize) {
        let value = self.new_value(node);
        while !self.is_over.load(Relaxed) {
            let Some(answer) = http::commit(&self.apis[node], value, &value.to_string(), "100ms")
            else {
                sleep(Duration::from_millis(20));
                continue;
            };
            let id = answer["id"].as_str().unwrap().to_owned();
            self.note(node, Seen::Acknowledged(value, id.clone()));
            if let Some(index) = answer["index"].as_u64() {
                let from = name(node);
                self.note(
                    node,
                    Seen::Committed(index as usize, Entry { id, from, value }),
                );
                self.committed[node].fetch_add(1, Relaxed);
                return;
            }
        }
    }

    /// Waits for the committed entries from `next` on, and moves it past them.
    fn follow(&self, node: usize, next: &mut usize) {
        let path = format!("/log?start={next}&wait=committed&timeout=100ms");
        if let Some(log) = http::get(&self.apis[node], &path) {
            for entry in Read::of(&log).entries {
                self.note(node, Seen::Committed(*next, entry));
                *next += 1;
            }
        }
    }

    fn read(&self, node: usize) {
        if let Some(log) = http::get(&self.apis[node], "/log") {
            self.note(node, Seen::Read(Read::of(&log)));
        }
    }

    fn repeat(&self, pause: u64, mut act: impl FnMut()) {
        while !self.is_over.load(Relaxed) {
            act();
            sleep(Duration::from_millis(pause));
        }
    }

    /// Waits until each of `nodes` has acknowledged some more entries.
    pub fn are_served_by(&self, nodes: &[usize]) {
        for &node in nodes {
            wait_for_more("acknowledgements", &self.acknowledged[node], 10);
        }
    }

    /// Waits until each of `nodes` has told a client of some more commits.
    pub fn are_told_of_commits_by(&self, nodes: &[usize]) {
        for &node in nodes {
            wait_for_more("commits", &self.committed[node], 2);
        }
    }
}

fn wait_for_more(what: &str, count: &AtomicU64, more: u64) {
    let before = count.load(Relaxed);
    wait_until(&format!("more {what}"), || {
        count.load(Relaxed) > before + more
    });
}

/// Runs `faults` while each node has five clients, and checks all that they saw. The first of `live` leads in the end.
pub fn under_load(live: &[usize], faults: impl FnOnce(&mut Cluster, &Clients)) {
    let mut cluster = Cluster::of(3);
    for node in 0..3 {
        cluster.start(node, &format!("{DATA} {}", cluster.switches()));
    }
    cluster.agree(&[0, 1, 2], "leader", "p1");
    let clients = &Clients {
        apis: cluster.apis.clone(),
        ..Clients::default()
    };
    thread::scope(|scope| {
        let _load = Load(clients);
        for node in 0..3 {
            for _ in 0..2 {
                scope.spawn(move || clients.repeat(10, || clients.post(node)));
            }
            scope.spawn(move || clients.repeat(20, || clients.post_until_committed(node)));
            scope.spawn(move || clients.repeat(100, || clients.read(node)));
            let mut next = 0;
            scope.spawn(move || clients.repeat(50, || clients.follow(node, &mut next)));
        }
        clients.are_served_by(&[0, 1, 2]);
        clients.are_told_of_commits_by(&[0, 1, 2]);
        faults(&mut cluster, clients);
        clients.are_served_by(live);
    });
    cluster.agree(live, "leader", name(live[0]));
    wait_until("one sequence with every entry", || {
        for &node in live {
            clients.read(node);
        }
        let history = History {
            seen: clients.seen.lock().unwrap().clone(),
            live: live.iter().map(|&node| name(node)).collect(),
            has_majority: live.len() > 1,
        };
        let Err(breach) = history.check() else {
            return true;
        };
        eprintln!("{breach}");
        // A breach of any kind but these three would stay, however long we waited.
        let passing = ["lost", "diverged", "stalled"];
        assert!(
            passing.iter().any(|kind| breach.starts_with(kind)),
            "{breach}"
        );
        false
    });
}
