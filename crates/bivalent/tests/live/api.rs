//! The HTTP API, and who may use it.

use std::fs;

use bivalent::live::limits;
use serde_json::{Value, json};

use crate::cluster::Cluster;
use crate::{http, wait_until};

#[test]
fn the_log_is_read_in_parts_and_keeps_values_as_they_were_written() {
    let cluster = Cluster::started(1, "");
    let values = [
        "null",
        "123456789012345678901234567890.10",
        r#"{"b":"\u001b<é>","a":[]}"#,
        "4",
    ];
    for value in values {
        cluster.post(0, value);
    }
    let (_, whole) = http::ask(&cluster.apis[0], "GET /log", &[], b"").unwrap();
    assert!(
        values
            .iter()
            .all(|value| whole.contains(&format!("\"value\":{value}}}"))),
        "{whole}"
    );
    for (query, ids) in [
        ("start=1&limit=2", json!(["p1:2", "p1:3"])),
        ("start=3", json!(["p1:4"])),
        ("limit=1", json!(["p1:1"])),
        ("limit=0", json!([])),
        ("start=18446744073709551615&limit=9", json!([])),
    ] {
        let log = cluster.get(0, &format!("/log?{query}"));
        let found: Value = log["entries"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["id"].clone())
            .collect();
        assert_eq!(
            [&found, &log["committed"], &log["length"]],
            [&ids, &json!(4), &json!(4)]
        );
    }
}

#[test]
fn a_bad_request_is_told_why_and_adds_nothing() {
    let cluster = Cluster::started(2, "");
    let longest = format!("\"{}\"", "x".repeat(limits::ENTRY - 2));
    let too_long = format!("{longest} ");
    let nested = "[".repeat(1000) + &"]".repeat(1000);
    for (line, headers, body, status, reason) in [
        (
            "POST /log",
            &[][..],
            too_long.as_bytes(),
            413,
            "over the limit of 1048576 bytes",
        ),
        ("POST /log", &[], b"{", 400, "not JSON"),
        ("POST /log", &[], b"", 400, "not JSON"),
        ("POST /log", &[], b"\"\xff\"", 400, "not JSON"),
        (
            "POST /log",
            &["Origin: http://elsewhere.example"],
            b"1",
            403,
            "another origin",
        ),
        ("POST /log", &["Origin: null"], b"1", 403, "another origin"),
        (
            "GET /log",
            &["Sec-Fetch-Site: cross-site"],
            b"",
            403,
            "another origin",
        ),
        (
            "GET /log",
            &["Host: elsewhere.example"],
            b"",
            403,
            "only to localhost",
        ),
        (
            "POST /log",
            &[],
            nested.as_bytes(),
            400,
            "nested deeper than the limit of 100",
        ),
        ("POST /log?wait=yes", &[], b"1", 400, "only wait=committed"),
        ("GET /log?wait=", &[], b"", 400, "only wait=committed"),
        (
            "POST /log?wait=committed&timeout=soon",
            &[],
            b"1",
            400,
            "timeout=soon",
        ),
        (
            "POST /log",
            &["Idempotency-Key:"],
            b"1",
            400,
            "1 to 255 bytes",
        ),
        (
            "POST /log",
            &["Idempotency-Key: a", "Idempotency-Key: b"],
            b"1",
            400,
            "send one Idempotency-Key",
        ),
        ("POST /cut", &[], br#"{"nodes":["p1"]}"#, 404, "--local"),
        ("PUT /links", &[], b"{}", 404, "--local"),
        ("GET /nodes/p2/log", &[], b"", 404, "--local"),
        ("GET /log?start=-1", &[], b"", 400, "start=-1"),
        ("DELETE /log", &[], b"", 405, "GET and POST"),
        ("GET /logs", &[], b"", 404, "/status"),
    ] {
        let answer = http::ask(&cluster.apis[0], line, headers, body).unwrap();
        assert!(
            answer.0 == status && answer.1.contains(reason),
            "{line} {headers:?}: {answer:?}"
        );
    }
    assert_eq!(cluster.post(0, &longest), "p1:1");
    cluster.agree(&[0, 1], "committed", 1);
    assert!(cluster.values(1) == [longest.trim_matches('"')]);
}

#[test]
fn with_a_key_peers_prove_it_and_clients_need_the_token() {
    let mut cluster = Cluster::of(3);
    fs::write(cluster.scratch.path("key"), "the key of this cluster\n").unwrap();
    fs::write(
        cluster.scratch.path("other"),
        "the key of another cluster\n",
    )
    .unwrap();
    for node in 0..2 {
        cluster.start(node, "--key-file key");
    }
    for (flags, reason) in [
        ("--key-file other", "it has another key"),
        ("", "it has no key file"),
    ] {
        cluster.start(2, flags);
        cluster.says(0, reason);
        cluster.kill(2);
    }
    let [token, wrong] = ["key", "other"].map(|file| {
        let (_, token) = cluster
            .scratch
            .run(&format!("bivalent live --key-file {file} --print-token"));
        format!("Authorization: Bearer {}", token.trim())
    });
    let ask = |node: usize, line, header, body| {
        http::ask(&cluster.apis[node], line, &[header], body).unwrap()
    };
    for line in ["GET /status", "GET /log", "GET /dag", "POST /log"] {
        assert_eq!(
            [
                ask(0, line, &*wrong, &b"1"[..]).0,
                ask(0, line, "Accept: */*", b"1").0
            ],
            [401; 2]
        );
    }
    // Longer than one message of the cipher.
    let entry = format!("\"{}\"", "y".repeat(200_000));
    assert_eq!(
        ask(0, "POST /log", &token, entry.as_bytes()),
        (200, "{\"id\":\"p1:1\"}\n".into())
    );
    wait_until("the entry at p2", || {
        ask(1, "GET /log", &token, b"").1.contains(&entry)
    });
}
