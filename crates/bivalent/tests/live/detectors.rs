//! Detectors that are commands, and other algorithms.

use std::fs;

use serde_json::{Value, json};

use crate::cluster::Cluster;
use crate::wait_until;

/// Replaces the script that is the nodes' detector, without a moment in which it is half written.
fn detect(cluster: &Cluster, script: &str) {
    fs::write(cluster.scratch.path("next.sh"), script).unwrap();
    fs::rename(
        cluster.scratch.path("next.sh"),
        cluster.scratch.path("detector.sh"),
    )
    .unwrap();
}

#[test]
fn the_leader_follows_a_command_and_the_dag_records_it() {
    let mut cluster = Cluster::of(2);
    detect(&cluster, "echo p2");
    for node in 0..2 {
        cluster.start(node, "--detector-cmd 'sh detector.sh'");
    }
    for (script, leader) in [("echo p2", "p2"), ("echo '\"p1\"'", "p1")] {
        detect(&cluster, script);
        cluster.agree(&[0, 1], "leader", leader);
        wait_until("the same leader from the saved DAG", || {
            fs::write(
                cluster.scratch.path("dag.json"),
                cluster.get(1, "/dag").to_string(),
            )
            .unwrap();
            let (_, printed) = cluster.scratch.run("bivalent -q emulate dag.json --json");
            serde_json::from_str::<Value>(&printed).unwrap()["last"]
                == json!({"p1": leader, "p2": leader})
        });
    }
    let (_, printed) = cluster.scratch.run("bivalent emulate dag.json");
    assert!(
        printed.contains("trusts p1") && printed.contains("trusts p2"),
        "{printed}"
    );
}

#[test]
fn a_command_that_hangs_or_prints_rubbish_gives_a_warning_and_no_sample() {
    let mut cluster = Cluster::of(1);
    detect(&cluster, "exit 3");
    cluster.start(0, "--detector-cmd 'sh detector.sh' --detector-timeout 1s");
    for (script, reason) in [
        (
            "echo no luck >&2; exit 3",
            "failed with exit status: 3: \"no luck\"",
        ),
        ("sleep 100", "it hung for 1s, and was killed"),
        (
            "printf 'what\\033[2J'",
            "which is neither a node's name nor JSON",
        ),
        ("echo '[\"p7\"]'", "p7"),
        ("yes | head -c 100000", "printed more than 4096 bytes"),
    ] {
        detect(&cluster, script);
        cluster.says(0, reason);
        cluster.post(0, 1);
    }
    assert!(
        !fs::read_to_string(cluster.scratch.path("0.txt"))
            .unwrap()
            .contains('\x1b')
    );
    assert_eq!(
        (
            cluster.get(0, "/status")["samples"].as_u64(),
            cluster.values(0).len()
        ),
        (Some(0), 5)
    );
    detect(&cluster, "echo $BIVALENT_NAME");
    cluster.agree(&[0], "leader", "p1");
}

#[test]
fn another_algorithm_gives_the_leader() {
    let program = "--detector-cmd 'echo p2' --algorithm-cmd 'python3 examples/ec_omega.py'";
    Cluster::started(2, program).agree(&[0, 1], "leader", "p2");
    let mut cluster = Cluster::started(2, "--algorithm ec-rotating");
    cluster.agree(&[0, 1], "algorithm", "ec-rotating");
    cluster.kill(0);
    cluster.agree(&[1], "leader", "p2");
}
