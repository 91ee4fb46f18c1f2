//! What goes wrong around a node. Each fault is named, and the cluster goes on.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::cluster::Cluster;
use crate::has;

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
            b"bivalent-live/3\0\xff\xff\xff\xff",
            "a frame over the limit of 2097152 bytes",
        ),
        (
            b"bivalent-live/3\0\0\0\0\x02\x7f\x7f",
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
    let own = cluster.command(0, "");
    let peers = format!("--peers p1={}", cluster.peers[0]);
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

#[test]
fn a_node_of_an_earlier_release_is_told_so_and_kept_apart() {
    let mut cluster = Cluster::started(2, "");
    let mut stream = TcpStream::connect(&cluster.peers[0]).unwrap();
    stream.write_all(b"bivalent-live/1\0").unwrap();
    cluster.says(0, "a node of another release, which speaks bivalent-live/1");
    // From these bytes, that node tells its operator that this one is of another release.
    let mut answer = Vec::new();
    stream.read_to_end(&mut answer).unwrap();
    assert_eq!(answer, b"bivalent-live/3\0");
    cluster.post(1, 1);
    cluster.agree(&[0, 1], "committed", 1);
}
