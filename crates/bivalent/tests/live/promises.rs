//! What the log promises, under signals, partitions and load.

use std::fs;

use serde_json::{Value, json};

use crate::cluster::{DATA, Started};
use crate::load::under_load;
use crate::support::Scratch;
use crate::{http, wait_for, wait_until};

#[test]
fn nodes_that_are_killed_come_back_with_all_that_they_acknowledged() {
    under_load(&[0, 1, 2], |cluster, clients| {
        cluster.kill(0);
        cluster.agree(&[1, 2], "leader", "p2");
        cluster.kill(1);
        clients.are_served_by(&[2]);
        for node in [1, 0] {
            cluster.start(node, DATA);
        }
        clients.are_served_by(&[0, 1]);
        for node in 0..3 {
            cluster.kill(node);
        }
        for node in [2, 0, 1] {
            cluster.start(node, DATA);
        }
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
fn under_kills_and_partitions_a_client_that_retries_gets_each_entry_once() {
    under_load(&[0, 1, 2], |cluster, clients| {
        let flags = format!("{DATA} {}", cluster.switches());
        for (cut, others, leader) in [(0, [1, 2], "p2"), (2, [0, 1], "p1")] {
            let api = cluster.apis[others[0]].clone();
            cluster.shell(&format!("bivalent live --cut p{} --api {api}", cut + 1));
            cluster.agree(&others, "leader", leader);
            clients.are_told_of_commits_by(&others);
            // Its client has an entry that is not committed, and goes on asking through the restart.
            cluster.kill(cut);
            cluster.start(cut, &flags);
            cluster.says(cut, "reaches only 1 of 3 nodes");
            cluster.kill(others[1]);
            cluster.shell(&format!("bivalent live --heal --api {api}"));
            clients.are_told_of_commits_by(&[cut]);
            cluster.start(others[1], &flags);
        }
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
