//! Links that stay cut, by the network or by the switches of `--local`.

use std::fs;
use std::net::TcpListener;

use serde_json::{Value, json};

use crate::cluster::{Cluster, Started, name};
use crate::support::Scratch;
use crate::{has, http, wait_for, wait_until};

/// Starts a cluster in which a dial from one node to another `is_lost`, and checks that all commit under `leader`.
fn commits_under(nodes: usize, leader: &str, is_lost: impl Fn(usize, usize) -> bool) {
    let mut cluster = Cluster::of(nodes);
    // They take connections, and never read or answer.
    let holes: Vec<TcpListener> = (0..nodes)
        .map(|_| TcpListener::bind("127.0.0.1:0").unwrap())
        .collect();
    for from in 0..nodes {
        let mut command = cluster.command(from, "");
        for to in (0..nodes).filter(|&to| to != from && is_lost(from, to)) {
            let peer = format!("{}={}", name(to), cluster.peers[to]);
            let hole = format!("{}={}", name(to), holes[to].local_addr().unwrap());
            command = command.replace(&peer, &hole);
        }
        cluster.start_as(from, &command);
    }
    let all = Vec::from_iter(0..nodes);
    cluster.agree(&all, "leader", leader);
    for node in 0..nodes {
        let answer = http::commit(&cluster.apis[node], node, "k", "50s").unwrap();
        assert_eq!(answer["index"], node);
    }
    cluster.agree(&all, "committed", nodes);
    cluster.agree(&all, "stalled", Value::Null);
    for node in 0..nodes {
        assert_eq!(cluster.values(node), all);
    }
}

#[test]
fn a_node_that_dials_but_cannot_be_dialled_takes_part() {
    commits_under(3, "p1", |_, to| to == 0);
}

#[test]
fn five_nodes_commit_although_the_first_reaches_only_the_second() {
    commits_under(5, "p2", |from, to| from.min(to) == 0 && from.max(to) > 1);
}

#[test]
fn without_the_link_between_two_of_three_nodes_the_third_leads() {
    commits_under(3, "p2", |from, to| from + to == 2);
}

#[test]
fn one_command_cuts_a_local_cluster_and_one_heals_it() {
    let scratch = Scratch::new();
    let start =
        "exec bivalent live --local 3 --every 50ms --data d --key-file key --json > lines 2> notes";
    fs::write(scratch.path("key"), "the key of this cluster").unwrap();
    let mut parent = Started(scratch.bash(start).spawn().unwrap());
    let printed = |file| fs::read_to_string(scratch.path(file)).unwrap_or_default();
    wait_until("the advice", || printed("notes").contains("--cut p3"));
    let apis: Vec<String> = printed("lines")
        .lines()
        .filter_map(|line| {
            Some(
                serde_json::from_str::<Value>(line).ok()?["api"]
                    .as_str()?
                    .to_owned(),
            )
        })
        .collect();
    let (_, token) = scratch.run("bivalent live --key-file key --print-token");
    let token = format!("Authorization: Bearer {}", token.trim());
    let ask = |node: usize, line: &str, body: &str| -> Value {
        let (_, answer) = http::ask(&apis[node], line, &[&token], body.as_bytes()).unwrap();
        serde_json::from_str(&answer).unwrap()
    };
    let switch = |node: usize, flags: &str| {
        scratch.run(&format!(
            "bivalent live {flags} --api http://{}/",
            apis[node]
        ))
    };

    assert_eq!(
        switch(0, "--key-file key --cut p3"),
        (0, "Cut: p1–p3, p2–p3.\n".into())
    );
    assert_eq!(ask(0, "POST /nodes/p3/log", "\"minority\"")["id"], "p3:1");
    assert_eq!(
        ask(1, "POST /log?wait=committed", "\"majority\"")["index"],
        0
    );
    wait_until("p3's own sequence", || {
        ask(2, "GET /log", "")["entries"][0]["value"] == "minority"
    });
    assert_eq!(ask(2, "GET /log", "")["committed"], 0);

    assert_eq!(
        switch(2, "--key-file key --heal p3 --from p2"),
        (0, "Cut: p1–p3.\n".into())
    );
    let merged = ask(0, "GET /log?start=1&wait=committed", "");
    assert_eq!(
        merged["entries"],
        json!([{"id": "p3:1", "from": "p3", "value": "minority"}])
    );
    assert_eq!(
        switch(1, "--key-file key --heal"),
        (0, "No link is cut.\n".into())
    );
    wait_until("the direct link", || {
        ask(2, "GET /status", "")["nodes"][0]["heard"] == true
    });

    for (flags, reason) in [
        ("--cut p3", "needs its cluster's key"),
        ("--key-file key --cut p9", "no node \"p9\""),
        ("--key-file key --cut p1,p2,p3", "names no link"),
    ] {
        let (code, printed) = switch(0, flags);
        assert_eq!(code, 2);
        has(&printed, &[reason]);
    }

    // The parent ends only after its nodes have closed their data.
    scratch.run(&format!("kill {}", parent.0.id()));
    let status = wait_for("the parent's end", || parent.0.try_wait().unwrap());
    assert_eq!(status.code(), Some(143));
    fs::remove_file(scratch.path("lines")).unwrap();
    let _again = Started(scratch.bash(start).spawn().unwrap());
    wait_until("a leader at p3", || {
        printed("lines").contains(r#""leader":"p1","name":"p3""#)
    });
    assert!(!printed("notes").contains("abrupt"), "{}", printed("notes"));
}
