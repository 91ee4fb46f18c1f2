//! What the log promises, under signals and under load.

use std::fs;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::Duration;

use serde_json::{Value, json};

use crate::checker::{History, Read, Seen};
use crate::cluster::{Cluster, Started, name};
use crate::support::Scratch;
use crate::{http, wait_for, wait_until};

const DATA: &str = "--data $NAME";

#[derive(Default)]
struct Clients {
    seen: Mutex<Vec<(String, Seen)>>,
    values: AtomicU64,
    acknowledged: [AtomicU64; 3],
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

    fn post(&self, node: usize, api: &str) {
        let value = self.values.fetch_add(1, Relaxed);
        self.note(node, Seen::Posted(value));
        if let Some(id) = http::post(api, value) {
            self.note(node, Seen::Acknowledged(value, id));
            self.acknowledged[node].fetch_add(1, Relaxed);
        }
    }

    fn read(&self, node: usize, api: &str) {
        http::get(api, "/log")
            .iter()
            .for_each(|log| self.note(node, Seen::Read(Read::of(log))));
    }

    fn repeat(&self, pause: u64, act: impl Fn()) {
        while !self.is_over.load(Relaxed) {
            act();
            sleep(Duration::from_millis(pause));
        }
    }

    /// Waits until each of `nodes` has acknowledged some more entries.
    fn are_served_by(&self, nodes: &[usize]) {
        for count in nodes.iter().map(|&node| &self.acknowledged[node]) {
            let before = count.load(Relaxed);
            wait_until("more acknowledgements", || {
                count.load(Relaxed) > before + 10
            });
        }
    }
}

/// Runs `faults` under the load of nine clients, and checks all that they saw. The first of `live` leads in the end.
fn under_load(live: &[usize], faults: impl FnOnce(&mut Cluster, &Clients)) {
    let (mut cluster, clients) = (Cluster::started(3, DATA), &Clients::default());
    let (apis, has_majority) = (cluster.apis.clone(), live.len() > 1);
    cluster.agree(&[0, 1, 2], "leader", "p1");
    thread::scope(|scope| {
        let _load = Load(clients);
        for (node, api) in apis.iter().enumerate() {
            (0..2).for_each(|_| {
                drop(scope.spawn(move || clients.repeat(10, || clients.post(node, api))))
            });
            scope.spawn(move || clients.repeat(100, || clients.read(node, api)));
        }
        clients.are_served_by(&[0, 1, 2]);
        faults(&mut cluster, clients);
        clients.are_served_by(live);
    });
    cluster.agree(live, "leader", name(live[0]));
    // A breach of any kind but these three would stay, however long we waited.
    wait_until("one sequence with every entry", || {
        live.iter()
            .for_each(|&node| clients.read(node, &apis[node]));
        let (seen, live) = (
            clients.seen.lock().unwrap().clone(),
            live.iter().map(|&it| name(it)).collect(),
        );
        let Err(breach) = (History {
            seen,
            live,
            has_majority,
        })
        .check() else {
            return true;
        };
        eprintln!("{breach}");
        assert!(
            ["lost", "diverged", "stalled"]
                .iter()
                .any(|kind| breach.starts_with(kind)),
            "{breach}"
        );
        false
    });
}

#[test]
fn nodes_that_are_killed_come_back_with_all_that_they_acknowledged() {
    under_load(&[0, 1, 2], |cluster, clients| {
        cluster.kill(0);
        cluster.agree(&[1, 2], "leader", "p2");
        cluster.kill(1);
        clients.are_served_by(&[2]);
        [1, 0]
            .into_iter()
            .for_each(|node| cluster.start(node, DATA));
        clients.are_served_by(&[0, 1]);
        (0..3).for_each(|node| cluster.kill(node));
        [2, 0, 1]
            .into_iter()
            .for_each(|node| cluster.start(node, DATA));
    });
}

#[test]
fn a_leader_that_was_stopped_undoes_nothing_when_it_wakes() {
    under_load(&[0, 1, 2], |cluster, clients| {
        for (stopped, others, leader) in [(0, [1, 2], "p2"), (1, [0, 2], "p1"), (0, [1, 2], "p2")] {
            cluster.signal(stopped, "STOP");
            cluster.agree(&others, "leader", leader);
            let committed = || cluster.get(2, "/status")["committed"].as_u64().unwrap();
            let before = committed();
            wait_until("commits by the other two", || committed() > before + 10);
            cluster.signal(stopped, "CONT");
            clients.are_served_by(&[stopped]);
        }
    });
}

#[test]
fn a_lone_survivor_goes_on_but_commits_no_more() {
    under_load(&[2], |cluster, clients| {
        cluster.signal(0, "STOP");
        cluster.kill(1);
        cluster.agree(&[2], "leader", "p3");
        let before = cluster.get(2, "/status");
        clients.are_served_by(&[2]);
        let after = cluster.get(2, "/status");
        assert!(after["length"].as_u64() > before["length"].as_u64());
        assert_eq!(after["committed"], before["committed"]);
        cluster.kill(0);
    });
}

#[test]
fn a_local_cluster_fails_over_and_its_dag_names_the_same_leader() {
    let scratch = Scratch::new();
    let script = "exec bivalent live --local 3 --every 50ms --json > lines 2> notes";
    let parent = Started(scratch.bash(script).spawn().unwrap());
    let lines = || -> Vec<Value> {
        let text = fs::read_to_string(scratch.path("lines")).unwrap_or_default();
        text.lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .collect()
    };
    let nodes = wait_for("three addresses", || {
        lines().get(..3).map(<[Value]>::to_vec)
    });
    let api = nodes[2]["api"].as_str().unwrap();
    for (node, leader) in nodes.iter().zip(["p1", "p2", "p3"]) {
        wait_until(leader, || {
            let shown = lines()
                .into_iter()
                .rfind(|line| line["name"] == "p3" && line["leader"].is_string());
            fs::write(
                scratch.path("dag.json"),
                http::get(api, "/dag").unwrap().to_string(),
            )
            .unwrap();
            shown == Some(json!({"name": "p3", "leader": leader}))
                && scratch
                    .run("bivalent extract dag.json --algorithm ec-suspects")
                    .1
                    .contains(&format!("Leader: {leader}"))
        });
        if leader != "p3" {
            assert_eq!(scratch.run(&format!("kill {}", node["pid"])).0, 0);
        }
    }
    assert_eq!(http::post(api, "[1]").as_deref(), Some("p3:1"));
    let entries = json!([{"id": "p3:1", "from": "p3", "value": [1]}]);
    assert_eq!(http::get(api, "/log").unwrap()["entries"], entries);
    drop(parent);
    let is_running = format!("grep -qs bivalent /proc/{}/cmdline", nodes[2]["pid"]);
    wait_until("the end of the last node", || {
        scratch.run(&is_running).0 != 0
    });
}
