//! Clients that wait, retry, do not read, or do nothing.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;

use bivalent::live::limits;
use serde_json::{Value, json};

use crate::cluster::{Cluster, DATA, Started};
use crate::{has, http, wait_until};

#[test]
fn a_client_waits_for_a_commit_and_is_told_why_none_comes() {
    let mut cluster = Cluster::of(2);
    cluster.start(1, DATA);
    let api = &cluster.apis[1].clone();
    assert_eq!(
        http::commit(api, 1, "a", "50ms"),
        Some(json!({"id": "p2:1"}))
    );
    let reason = "p2 reaches only 1 of 2 nodes (p2), and a commit needs 2";
    cluster.agree(&[1], "stalled", reason);
    cluster.says(1, &format!("warning: p2: stalled: {reason}"));
    assert_eq!(cluster.get(1, "/status")["pending"], 1);
    assert_eq!(
        cluster.get(1, "/log?wait=committed&timeout=50ms"),
        json!({"entries": [], "committed": 0, "start": 0, "length": 1})
    );
    thread::scope(|scope| {
        let reader = scope.spawn(|| http::get(api, "/log?start=1&wait=committed").unwrap());
        let writer = scope.spawn(|| http::commit(api, 2, "b", "1m"));
        cluster.agree(&[1], "pending", 2);
        cluster.start(0, DATA);
        assert_eq!(
            writer.join().unwrap(),
            Some(json!({"id": "p2:2", "index": 1}))
        );
        let entries = json!([{"id": "p2:2", "from": "p2", "value": 2}]);
        assert_eq!(reader.join().unwrap()["entries"], entries);
    });
    cluster.agree(&[0, 1], "stalled", Value::Null);
    cluster.agree(&[0, 1], "pending", 0);
    cluster.says(1, "p2 is no longer stalled");

    cluster.kill(0);
    cluster.post(1, 3);
    cluster.agree(&[1], "length", 3);
    let log = cluster.get(1, "/log?wait=committed");
    assert_eq!(log["entries"].as_array().unwrap().len(), 2);
}

#[test]
fn a_key_gives_one_entry_also_at_once_and_after_a_restart() {
    let mut cluster = Cluster::started(1, DATA);
    let api = &cluster.apis[0].clone();
    let first = Some(json!({"id": "p1:1", "index": 0}));
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| assert_eq!(http::commit(api, "[1]", "k", "30s"), first));
        }
    });
    cluster.kill(0);
    cluster.start(0, DATA);
    assert_eq!(http::commit(api, "[1]\n", "k", "30s"), first);
    let (status, reason) = http::ask(api, "POST /log", &["Idempotency-Key: k"], b"[2]").unwrap();
    assert_eq!(status, 422);
    has(&reason, &["p1:1", "another body"]);
    assert_eq!(http::commit(api, "[1]", "K", "30s").unwrap()["id"], "p1:2");
    assert_eq!(cluster.values(0), [json!([1]), json!([1])]);
}

#[test]
fn the_deepest_entry_that_is_taken_can_be_read_again() {
    let cluster = Cluster::started(1, "");
    cluster.post(
        0,
        "{\"a\":".repeat(limits::DEPTH) + "0" + &"}".repeat(limits::DEPTH),
    );
    assert_eq!(cluster.values(0).len(), 1);
    let url = format!("http://{}/log", cluster.apis[0]);
    cluster.shell(&format!(
        "no_proxy='*' python3 -c 'import json, urllib.request as r; json.load(r.urlopen(\"{url}\"))'"
    ));
}

#[cfg(target_os = "linux")]
#[test]
fn clients_that_do_not_read_hold_no_copy_of_the_log() {
    let mut cluster = Cluster::started(1, "");
    let entry = format!("\"{}\"", "x".repeat(1_000_000));
    for _ in 0..100 {
        cluster.post(0, &entry);
    }
    let pid = cluster.child(0).id();
    let kibibytes = || -> usize {
        let script = format!("awk '/VmRSS/ {{print $2}}' /proc/{pid}/status");
        cluster.shell(&script).trim().parse().unwrap()
    };
    let before = kibibytes();
    let mut clients = Vec::new();
    for _ in 0..8 {
        let mut stream = TcpStream::connect(&cluster.apis[0]).unwrap();
        stream
            .write_all(b"GET /log HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
            .unwrap();
        stream.read_exact(&mut [0; 12]).unwrap();
        clients.push(stream);
    }
    cluster.post(0, 1);
    let after = kibibytes();
    assert!(after < before + (8 << 10), "{before} KiB, then {after}");

    // A client that goes on gets the log as it was when it asked.
    let mut rest = String::new();
    clients[0].read_to_string(&mut rest).unwrap();
    assert!(rest.len() > 100 * entry.len() && rest.ends_with("\"length\":100}\n"));
}

#[test]
fn idle_connections_lock_out_neither_peers_nor_clients() {
    let mut cluster = Cluster::of(2);
    cluster.start_as(0, &format!("ulimit -n 1024; {}", cluster.command(0, "")));
    let api = &cluster.apis[0].clone();
    thread::scope(|scope| {
        let waiting = scope.spawn(|| http::commit(api, 1, "k", "1m"));
        cluster.agree(&[0], "pending", 1);
        // Other processes hold them, since this one may have as low a limit.
        let mut holders = Vec::new();
        for (number, address) in [api, api, &cluster.peers[0]].into_iter().enumerate() {
            let device = format!("/dev/tcp/{}", address.replace(':', "/"));
            let script = format!(
                "for _ in {{1..550}}; do exec {{fd}}<>{device}; done; : > held{number}; exec sleep 100"
            );
            holders.push(Started(cluster.scratch.bash(&script).spawn().unwrap()));
            let held = cluster.scratch.path(&format!("held{number}"));
            wait_until("the connections", || held.exists());
        }
        cluster.says(0, "the API is at its limit of");
        cluster.says(0, "the port for peers is at its limit of");
        assert_eq!(cluster.post(0, 2), "p1:2");
        cluster.start(1, "");
        assert_eq!(
            waiting.join().unwrap(),
            Some(json!({"id": "p1:1", "index": 0}))
        );
        assert!(!cluster.printed(0).contains("cannot accept"));
    });
}
