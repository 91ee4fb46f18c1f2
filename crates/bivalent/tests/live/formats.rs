//! The data folders of each release open whole.
//!
//! `folders/format-2.tar.gz` was written by the release of `bivalent-live/2`, whose nodes were killed:
//!
//! - `p1`, `p2` and `p3` have committed arrays nested 1,000 deep, and then `"a"` as `p3:1`.
//! - `outrun-p3` is a copy from before `"a"`, which took `"b"` alone and ran until it had more samples than `p3`.
//! - `forked-p1` and `forked-p2` are from before `"a"` too. Each committed an entry with a copy of p3.

use std::fs;

use serde_json::{Value, json};

use crate::cluster::{Cluster, DATA};
use crate::{has, http};

fn second_format() -> Cluster {
    let cluster = Cluster::of(3);
    let folder = env!("CARGO_MANIFEST_DIR");
    cluster.shell(&format!(
        "tar -xzf '{folder}/tests/live/folders/format-2.tar.gz'"
    ));
    cluster
}

#[test]
fn a_folder_of_the_first_format_opens_whole() {
    let mut cluster = Cluster::of(2);
    cluster.shell("tar -xzf fixtures/stored/1/live.tar.gz");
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
        "bivalent-live/3\n"
    );
}

#[test]
fn a_folder_with_an_archive_opens_whole_and_goes_on() {
    let mut cluster = Cluster::of(1);
    let entry = |number: usize| json!([number, "x".repeat(5000)]);
    cluster.shell("tar -xzf fixtures/stored/2/live.tar.gz");
    for held in [10, 20, 30] {
        cluster.start(0, "--data p1");
        assert_eq!(cluster.values(0), (0..held).map(entry).collect::<Vec<_>>());
        for number in held..held + 10 {
            cluster.post(0, entry(number));
        }
        cluster.kill(0);
    }
}

#[test]
fn entries_that_are_nested_past_the_limit_open_whole() {
    let mut cluster = second_format();
    cluster.start(0, DATA);
    cluster.start(1, DATA);
    cluster.post(1, 3);
    cluster.agree(&[0, 1], "committed", 3);
    let nested = format!("\"value\":{}{}}}", "[".repeat(1000), "]".repeat(1000));
    for node in 0..2 {
        let (_, log) = http::ask(&cluster.apis[node], "GET /log", &[], b"").unwrap();
        has(&log, &[&nested, r#""id":"p3:1","from":"p3","value":"a""#]);
    }
}

#[test]
fn damage_to_the_last_write_of_an_earlier_format_is_not_taken_for_a_torn_write() {
    let cluster = Cluster::of(2);
    cluster.shell("tar -xzf fixtures/stored/1/live.tar.gz");
    cluster.damage("p2/log.redb", "3.50");
    has(
        &cluster.fails(&cluster.command(1, DATA)),
        &["log.redb", "does not start"],
    );
    cluster.shell("grep -qx bivalent-live/1 p2/FORMAT");
}

#[test]
fn an_old_copy_of_an_earlier_format_is_refused() {
    let mut cluster = second_format();
    cluster.start(0, DATA);
    has(
        &cluster.fails(&cluster.command(2, "--data outrun-p3")),
        &["refused by p1", "the data of p3 is old"],
    );
    cluster.start(2, DATA);
    cluster.post(2, 3);
    cluster.agree(&[0, 2], "committed", 3);
}

#[test]
fn logs_that_an_earlier_release_has_forked_are_kept_apart() {
    let mut cluster = second_format();
    for node in 0..2 {
        cluster.start(node, "--data forked-$NAME");
    }
    for node in 0..2 {
        cluster.says(node, "it has committed another sequence");
        assert_eq!(
            cluster.get(node, "/log?start=1")["entries"][0]["value"],
            node + 1
        );
    }
}

#[test]
fn a_cluster_of_the_third_format_opens_with_its_keys() {
    let mut cluster = Cluster::of(3);
    cluster.shell("tar -xzf fixtures/stored/3/live.tar.gz");
    let entry = |number: usize| json!([number, "x".repeat(5000)]);
    for node in 0..3 {
        cluster.start(node, DATA);
        assert_eq!(cluster.values(node), (0..10).map(entry).collect::<Vec<_>>());
    }
    let commit = |number| {
        http::commit(
            &cluster.apis[2],
            entry(number),
            &format!("key {number}"),
            "30s",
        )
    };
    assert_eq!(commit(5), Some(json!({"id": "p3:2", "index": 5})));
    assert_eq!(commit(10), Some(json!({"id": "p3:4", "index": 10})));
}
