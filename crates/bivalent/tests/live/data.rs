//! What goes wrong with a data folder. A node serves all that it acknowledged, or says why it does not start.

use std::fs;
use std::io::Write;

use serde_json::json;

use crate::cluster::{Cluster, DATA};
use crate::{has, http};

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
    for number in 0..5 {
        cluster.post(0, number);
    }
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
    let mut cluster = Cluster::started(1, "--data d");
    let other = Cluster::of(1);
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
        &["bivalent-live/9", "reads bivalent-live/3"],
    );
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
fn sigterm_and_ctrl_c_are_clean_stops() {
    let mut cluster = Cluster::started(1, DATA);
    for (signal, code, is_clean) in [
        ("TERM", Some(143), true),
        ("INT", Some(130), true),
        ("KILL", None, false),
    ] {
        cluster.post(0, 1);
        cluster.signal(0, signal);
        assert_eq!(cluster.child(0).wait().unwrap().code(), code);
        assert!(!cluster.printed(0).contains("error"));
        cluster.start(0, DATA);
        cluster.says(0, "p1 trusts p1");
        assert_eq!(cluster.printed(0).contains("abrupt stop"), !is_clean);
    }
    assert_eq!(cluster.values(0), [1, 1, 1]);
}

#[test]
fn a_changed_byte_in_the_last_entry_stops_the_start_after_any_stop() {
    for signal in ["KILL", "TERM", "INT"] {
        let mut cluster = Cluster::started(1, DATA);
        for entry in ["1", "2", "\"the last entry\""] {
            cluster.post(0, entry);
        }
        cluster.signal(0, signal);
        cluster.child(0).wait().unwrap();
        let misnamed = cluster.command(0, "--data p1").replace("p1=", "q=");
        has(
            &cluster.fails(&misnamed.replace("--name p1", "--name q")),
            &["belongs to p1"],
        );

        let whole = cluster.damage("p1/log.redb", "the last entry");
        let damaged = fs::read(cluster.scratch.path("p1/log.redb")).unwrap();
        has(
            &cluster.fails(&cluster.command(0, DATA)),
            &[
                "data folder p1: log.redb",
                "does not start",
                "Put back a copy",
            ],
        );
        assert!(fs::read(cluster.scratch.path("p1/log.redb")).unwrap() == damaged);

        fs::write(cluster.scratch.path("p1/log.redb"), whole).unwrap();
        cluster.start(0, DATA);
        assert_eq!(cluster.post(0, 4), "p1:4");
    }
}

#[test]
fn a_node_that_is_started_from_an_old_copy_is_refused() {
    let mut cluster = Cluster::started(3, DATA);
    cluster.agree(&[0, 1, 2], "leader", "p1");
    cluster.kill(2);
    cluster.shell("cp -a p3 copy");
    cluster.start(2, DATA);
    cluster.post(2, "\"a\"");
    cluster.agree(&[0, 1, 2], "committed", 1);
    cluster.shell("cp -a copy trusted");
    // A trusted copy stands for a snapshot of the whole disk, which the node cannot tell from its own folder.
    for flags in ["--data copy", "--data trusted --trust-data"] {
        for node in 0..3 {
            cluster.kill(node);
        }
        cluster.start(2, flags);
        assert_eq!(cluster.post(2, "\"b\""), "p3:1");
        cluster.agree(&[2], "leader", "p3");
        cluster.start(0, DATA);
        cluster.start(1, DATA);
        cluster.says(2, "the data of p3 is old");
        assert_eq!(cluster.child(2).wait().unwrap().code(), Some(2));
    }
    cluster.start(2, DATA);
    assert_eq!(cluster.post(2, "\"c\""), "p3:2");
    cluster.agree(&[0, 1, 2], "committed", 2);
    for node in 0..3 {
        assert_eq!(cluster.values(node), ["a", "c"]);
    }
}

#[test]
fn a_copy_keeps_apart_until_it_has_met_every_peer_and_a_renamed_folder_is_no_copy() {
    let mut cluster = Cluster::started(3, DATA);
    cluster.post(2, 0);
    cluster.agree(&[0, 1, 2], "committed", 1);
    let restores = [
        "mv p3 old; cp -a old p3; rm -r old",
        "cp -a p3 copy; cp -a copy/. p3; rm -r copy",
        "rm p3/SEAL",
    ];
    for (number, restore) in (1..).zip(restores) {
        cluster.kill(0);
        cluster.kill(2);
        cluster.shell(restore);
        cluster.start(2, DATA);
        cluster.post(2, number);
        cluster.says(
            2,
            "is a copy and may be old, so it keeps apart until it has met p1;",
        );
        assert_eq!(cluster.get(2, "/status")["pending"], 1);
        cluster.start(0, DATA);
        cluster.agree(&[0, 1, 2], "committed", number + 1);
    }
    cluster.kill(0);
    for (committed, change, flags) in [
        (5, "mv p3 moved", "--data moved"),
        (6, "cp -a moved p3", "--data p3 --trust-data"),
        (7, "", "--data p3"),
    ] {
        cluster.kill(2);
        cluster.shell(change);
        cluster.start(2, flags);
        cluster.post(2, committed);
        cluster.agree(&[1, 2], "committed", committed);
    }
}
