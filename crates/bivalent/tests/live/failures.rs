//! What goes wrong around a node. Each fault is named, and no acknowledged entry is lost.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use serde_json::{Value, json};

use crate::cluster::Cluster;
use crate::http;

#[track_caller]
fn has(text: &str, parts: &[&str]) {
    assert!(
        parts.iter().all(|part| text.contains(part)),
        "{parts:?} are not all in: {text}"
    );
}

#[test]
fn a_disk_that_takes_no_more_stops_the_node_and_keeps_what_was_acknowledged() {
    let mut cluster = Cluster::of(1);
    cluster.start_as(
        0,
        &format!("ulimit -f 8000; {}", cluster.command(0, "--data d")),
    );
    let entry = |number: usize| json!([number, "x".repeat(200_000)]);
    let post = |number| {
        http::ask(
            &cluster.apis[0],
            "POST /log",
            &[],
            entry(number).to_string().as_bytes(),
        )
    };
    let mut answers = (0..100).map(|number| (number, post(number).unwrap()));
    let (acknowledged, (status, reason)) = answers.find(|(_, (status, _))| *status != 200).unwrap();
    assert!(
        acknowledged > 0 && status == 507,
        "{acknowledged} {status} {reason}"
    );
    has(
        &reason,
        &["cannot write to the data folder d", "File too large"],
    );
    cluster.says(0, "error: cannot write to the data folder d");
    assert_eq!(cluster.child(0).wait().unwrap().code(), Some(2));
    cluster.start(0, "--data d");
    assert!(
        cluster
            .values(0)
            .starts_with(&(0..acknowledged).map(entry).collect::<Vec<_>>())
    );
    cluster.post(0, 1);
}

#[test]
fn a_torn_last_write_is_undone_and_a_damaged_file_is_left_alone() {
    let mut cluster = Cluster::started(1, "--data d");
    (0..5).for_each(|number| drop(cluster.post(0, number)));
    cluster.kill(0);
    let path = cluster.scratch.path("d/log.redb");
    fs::File::options()
        .append(true)
        .open(&path)
        .unwrap()
        .write_all(&[0xa5; 700])
        .unwrap();
    cluster.start(0, "--data d");
    cluster.says(0, "a torn last write");
    assert_eq!(cluster.values(0), [0, 1, 2, 3, 4]);
    cluster.kill(0);
    let whole = fs::read(&path).unwrap();
    for damaged in [
        &whole[..8192],
        &whole[..5000],
        &whole[4096..],
        b"rubbish",
        b"",
    ] {
        fs::write(&path, damaged).unwrap();
        has(
            &cluster.fails(&cluster.command(0, "--data d")),
            &["data folder d", "log.redb cannot be read"],
        );
        assert_eq!(fs::read(&path).unwrap().len(), damaged.len());
    }
    fs::remove_file(&path).unwrap();
    has(
        &cluster.fails(&cluster.command(0, "--data d")),
        &["data folder d", "log.redb is missing"],
    );
}

#[test]
fn a_folder_has_one_format_one_owner_and_one_user() {
    let (mut cluster, other) = (Cluster::started(1, "--data d"), Cluster::of(1));
    has(
        &cluster.fails(&other.command(0, "--data d")),
        &["data folder d", "in use by another node"],
    );
    cluster.kill(0);
    has(
        &cluster.fails(&Cluster::of(2).command(1, "--data d")),
        &["belongs to p1 of p1", "p2 of p1,p2"],
    );
    fs::write(cluster.scratch.path("d/FORMAT"), "bivalent-live/9\n").unwrap();
    has(
        &cluster.fails(&cluster.command(0, "--data d")),
        &["bivalent-live/9", "reads bivalent-live/2"],
    );
}

#[test]
fn a_folder_of_the_first_format_opens_whole() {
    let mut cluster = Cluster::of(2);
    assert_eq!(
        cluster
            .scratch
            .run("tar -xzf fixtures/stored/1/live.tar.gz")
            .0,
        0
    );
    cluster.start(1, "--data p2");
    let stored: Value =
        serde_json::from_slice(&fs::read(cluster.scratch.path("log.json")).unwrap()).unwrap();
    let log = cluster.get(1, "/log");
    assert_eq!(
        [&log["entries"], &log["committed"]],
        [&stored["entries"], &json!(2)]
    );
    assert!(
        cluster.get(1, "/dag")["samples"]
            .as_array()
            .unwrap()
            .iter()
            .any(|it| it["process"] == "p1")
    );
    assert_eq!(cluster.post(1, 0), "p2:3");
    assert_eq!(
        fs::read_to_string(cluster.scratch.path("p2/FORMAT")).unwrap(),
        "bivalent-live/2\n"
    );
}

#[test]
fn a_folder_with_an_archive_opens_whole_and_goes_on() {
    let (mut cluster, entry) = (Cluster::of(1), |number: usize| {
        json!([number, "x".repeat(5000)])
    });
    assert_eq!(
        cluster
            .scratch
            .run("tar -xzf fixtures/stored/2/live.tar.gz")
            .0,
        0
    );
    for held in [10, 20, 30] {
        cluster.start(0, "--data p1");
        assert_eq!(cluster.values(0), (0..held).map(entry).collect::<Vec<_>>());
        (held..held + 10).for_each(|number| drop(cluster.post(0, entry(number))));
        cluster.kill(0);
    }
}

#[test]
fn a_port_in_use_is_named() {
    let cluster = Cluster::of(1);
    for (address, whom) in [(&cluster.peers[0], "peers"), (&cluster.apis[0], "the API")] {
        let _taken = TcpListener::bind(address).unwrap();
        has(
            &cluster.fails(&cluster.command(0, "")),
            &[&format!("{whom} on {address}"), "in use"],
        );
    }
}

#[test]
fn a_node_without_its_data_is_refused_and_the_others_go_on() {
    let mut cluster = Cluster::started(2, "--data $NAME");
    cluster.post(1, 7);
    cluster.agree(&[0, 1], "committed", 1);
    cluster.kill(1);
    for flags in ["", "--data fresh"] {
        has(
            &cluster.fails(&cluster.command(1, flags)),
            &["refused by p1", "without that node's data"],
        );
    }
    cluster.says(0, "refused p2");
    cluster.start(1, "--data $NAME");
    assert_eq!(cluster.post(1, 8), "p2:2");
    cluster.agree(&[0, 1], "committed", 2);
}

#[test]
fn a_peer_with_another_list_is_kept_out_and_both_say_why() {
    let mut cluster = Cluster::of(3);
    cluster.start(0, "");
    cluster.start_as(1, &cluster.command(1, "").replace("p3=", "p4="));
    cluster.says(
        0,
        "p2 has another list of peers: p1,p2,p4, but this node has p1,p2,p3",
    );
    cluster.says(
        1,
        "p1 has another list of peers: p1,p2,p3, but this node has p1,p2,p4",
    );
    cluster.post(1, 1);
    cluster.start(2, "");
    cluster.post(0, 0);
    cluster.agree(&[0, 2], "committed", 1);
    assert_eq!(cluster.values(2), [0]);
}

#[test]
fn a_peer_that_sends_rubbish_is_dropped() {
    let mut cluster = Cluster::started(2, "");
    for (bytes, reason) in [
        (&b"GET / HTTP/1.1\r\n\r\n"[..], "is no node of this release"),
        (
            b"bivalent-live/1\0\xff\xff\xff\xff",
            "a frame over the limit of 2097152 bytes",
        ),
        (
            b"bivalent-live/1\0\0\0\0\x02\x7f\x7f",
            "a frame that cannot be read",
        ),
    ] {
        let mut stream = TcpStream::connect(&cluster.peers[0]).unwrap();
        stream.write_all(bytes).unwrap();
        cluster.says(0, reason);
        let _ = stream.read_to_end(&mut Vec::new());
    }
    cluster.post(1, 1);
    cluster.agree(&[0, 1], "committed", 1);
}

#[test]
fn bad_settings_are_named() {
    let cluster = Cluster::of(1);
    let (own, peers) = (
        cluster.command(0, ""),
        format!("--peers p1={}", cluster.peers[0]),
    );
    for (command, reason) in [
        (
            format!("{own} --listen 0.0.0.0:0"),
            "beyond loopback, which needs a key file (--key-file)",
        ),
        (
            format!("exec bivalent live --name p1 {peers} --api 0.0.0.0:0"),
            "beyond loopback",
        ),
        (
            format!("exec bivalent live --name p9 {peers}"),
            "\"p9\" is not in the list of peers",
        ),
        (
            format!("exec bivalent live --name p1 {peers},p2=nowhere"),
            "p2, nowhere, is not a host and a port",
        ),
        (
            format!(
                "exec bivalent live --name p1 {peers},p2={}",
                cluster.peers[0]
            ),
            "the same address",
        ),
        (
            format!("{own} --algorithm ec-omega"),
            "heartbeats give a list of suspects",
        ),
        (
            format!("{own} --suspect-after 10ms"),
            "more than one heartbeat",
        ),
        (
            format!("echo short > key; {own} --key-file key"),
            "a key has 16 to 4096 bytes",
        ),
        (
            format!("{own} --detector-cmd ''"),
            "the detector command is empty",
        ),
    ] {
        has(&cluster.fails(&command), &[reason]);
    }
}
