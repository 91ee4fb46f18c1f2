//! The built-in dialects, on invented logs, on real clusters, and on the lines that mislead.

use bivalent_import::{ErrorKind, inspect, read_with};
use serde_json::{Value, json};

use crate::{account, answer, files_of, options, path, seen};

const C: &str = "9c0d1e2f3a4b5c6d";

#[test]
fn each_invented_recording_gives_its_leader_and_since_when() {
    let elected = "2024-05-17T09:30:22.1Z";
    let polled = "2024-05-17T09:30:25Z";
    for (name, leader, since) in [
        ("client-go", Some("cp-c"), "2000-05-17T09:30:22.12Z"),
        ("consul-ipv6", Some("alpha"), "2024-09-17T09:30:01Z"),
        ("consul-no-election", None, "2024-05-17T09:30:00Z"),
        ("consul-one-host", Some("bob"), "2024-09-17T09:30:01Z"),
        ("consul-pod-files", Some("cp-c"), elected),
        ("consul-prevote", Some("a"), "2024-09-17T09:30:01Z"),
        ("etcd-ends-leaderless", None, "2024-05-17T09:30:33.14Z"),
        ("etcd-journal-json", Some(C), elected),
        ("etcd-journal-mixed-zones", Some(C), elected),
        ("etcd-journal-new-year", Some(C), "2025-01-01T00:00:01.1Z"),
        ("etcd-k3s", Some(C), elected),
        ("etcd-no-election", None, "2024-05-17T09:30:00Z"),
        ("etcd-one-deposed", Some(C), "2024-05-17T09:30:22.11Z"),
        ("etcd-one-follower", Some(C), "2024-05-17T09:30:22.12Z"),
        ("etcd-outage-same-leader", Some(C), "2024-05-17T09:30:40.1Z"),
        ("etcd-pd", Some(C), elected),
        ("etcd-rotated", Some(C), elected),
        ("etcd-rotated-plain", Some(C), elected),
        ("flag-column", Some("cp-c"), polled),
        ("flag-column-numbered", Some("3"), polled),
        ("grafana-wide", Some("cp-c"), polled),
        ("kraft", Some("3"), elected),
        ("nomad", Some("cp-c"), elected),
        ("patroni", Some("cp-c"), elected),
        ("role-column", Some("cp-c"), polled),
        (
            "sentinel",
            Some("192.0.2.13:6379"),
            "2024-05-17T09:30:22.12Z",
        ),
        ("vault", Some("cp-c"), elected),
        ("zookeeper", Some("3"), elected),
    ] {
        let found = seen(&format!("logs/{name}"));
        assert_eq!(
            (&found["leader"], &found["since"]),
            (&json!(leader), &json!(since)),
            "{name}"
        );
    }
}

#[test]
fn each_real_cluster_gives_the_leaders_that_it_reported() {
    for folder in std::fs::read_dir(path("fixtures/recordings"))
        .unwrap()
        .map(|it| it.unwrap().path())
    {
        let Ok(truth) = std::fs::read(folder.join("truth.json")) else {
            continue;
        };
        let truth: Value = serde_json::from_slice(&truth).unwrap();
        let sparse = inspect(&[&folder], &options()).unwrap();
        let found = json!(sparse);
        let names = |leader: &Value, member: &Value| {
            let node = found["nodes"]
                .as_array()
                .unwrap()
                .iter()
                .find(|node| node["name"] == *leader);
            leader == member
                || *leader == truth["servers"][member.as_str().unwrap()]
                || node.is_some_and(|node| node["aliases"].as_array().unwrap().contains(member))
        };
        let mut leaders: Vec<_> = found["terms"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| &it["leader"])
            .collect();
        leaders.dedup();
        let mut faults = truth["faults"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| it["fault"] != "restart");
        let expected: Vec<_> = faults
            .clone()
            .map(|it| &it["member"])
            .chain([&truth["leader"]])
            .collect();
        assert_eq!(leaders.len(), expected.len(), "{folder:?}");
        assert!(
            leaders
                .iter()
                .zip(expected)
                .all(|(leader, member)| names(leader, member)),
            "{folder:?}"
        );
        assert!(names(&found["leader"], &truth["leader"]), "{folder:?}");

        // klog writes no year, so only the time of day is compared.
        let of_day = |millis: i64| millis % 86_400_000;
        let since = of_day(sparse.since().unwrap().time().unwrap().nanos() / 1_000_000);
        let struck = of_day(faults.next_back().unwrap()["time_ms"].as_i64().unwrap());
        let latest = truth["leader_seen_ms"]
            .as_i64()
            .map_or(struck + 5000, |seen| of_day(seen) + 500);
        assert!((struck..latest).contains(&since), "{folder:?}");

        let dense = json!(bivalent_import::Inspection::from(
            read_with(&[&folder], &options()).unwrap()
        ));
        assert_eq!(account(&dense), account(&found), "{folder:?}");
    }
}

#[test]
fn a_leader_that_is_killed_or_quiet_has_one_term() {
    for system in ["nomad", "client-go", "consul"] {
        let found = seen(&format!("recordings/{system}-3-kill"));
        assert_eq!(
            (found["terms"].as_array().unwrap().len(), &found["split"]),
            (2, &json!([])),
            "{system}"
        );
    }
    assert_eq!(seen("recordings/vault-3-kill")["nodes"][1]["view"], "n3");
}

#[test]
fn a_leader_has_its_other_names() {
    assert_eq!(seen("logs/etcd-pd")["aliases"], json!(["cp-c"]));
    assert_eq!(seen("logs/nomad")["aliases"], json!(["192.0.2.13:4647"]));
    assert_eq!(
        seen("logs/consul-pod-files")["aliases"],
        json!(["192.0.2.13:8300", "logs-from-pod2"])
    );
}

#[test]
fn failed_elections_are_counted() {
    for name in ["logs/etcd-no-election", "logs/consul-no-election"] {
        let found = seen(name);
        let failed: Vec<_> = found["elections"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| &it["failed"])
            .collect();
        assert_eq!(failed, [true; 4], "{name}");
    }
}

#[test]
fn one_followers_log_names_the_leader_or_says_that_it_cannot() {
    for (name, leader) in [
        ("logs/zookeeper", json!("3")),
        ("logs/kraft", json!("3")),
        ("logs/patroni", json!("cp-c")),
        ("logs/client-go", json!("cp-c")),
        ("logs/sentinel", json!("192.0.2.13:6379")),
        ("logs/nomad", json!(null)),
        ("logs/vault", json!(null)),
    ] {
        let found = answer(&files_of(name)[1..2], &options());
        assert_eq!(found["leader"], leader, "{name}");
        assert_eq!(
            found["warnings"]
                .to_string()
                .contains("does not name its leader"),
            leader.is_null()
        );
    }
}

/// The inspection of one log, whose lines are a second apart.
fn inspected(stamp: &str, lines: &[&str]) -> Value {
    let line = |(second, text)| format!("{}{text}\n", stamp.replace("SS", &format!("{second:02}")));
    answer(
        &[("n.log".into(), lines.iter().enumerate().map(line).collect())],
        &options(),
    )
}

/// The leaders of its terms, and `None` if it ends without one.
fn leaders(stamp: &str, lines: &[&str]) -> Vec<Option<String>> {
    let found = inspected(stamp, lines);
    let terms = found["terms"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["leader"].as_str().map(str::to_owned));
    terms
        .chain(found["leader"].is_null().then_some(None))
        .collect()
}

#[test]
fn a_vote_of_zookeepers_is_no_view() {
    let stamp = "2024-05-17 09:30:SS,000 [myid:1] - INFO  [QuorumPeer[myid=1]:QuorumPeer@1] - ";
    let vote = |sid, leader| {
        format!(
            "Notification: my state:LOOKING; n.sid:{sid}, n.state:LOOKING, n.leader:{leader}, n.round:0x1"
        )
    };
    assert_eq!(
        leaders(stamp, &["LOOKING", &vote(1, 1), &vote(3, 3), &vote(1, 3)]),
        [None]
    );
    let lines = [
        "LOOKING",
        &vote(1, 2),
        &vote(1, 3),
        &vote(2, 2),
        "FOLLOWING",
        &vote(5, 5),
    ];
    assert_eq!(leaders(stamp, &lines), [Some("3".into())]);
    // Without a vote of its own for another, only most of the others' show whom it follows.
    let lines = [
        "LOOKING",
        &vote(3, 3),
        &vote(4, 3),
        &vote(2, 2),
        "FOLLOWING",
    ];
    assert_eq!(leaders(stamp, &lines), [Some("3".into())]);
    assert_eq!(
        leaders(stamp, &["LOOKING", &vote(3, 3), &vote(2, 2), "FOLLOWING"]),
        [None]
    );
}

#[test]
fn a_consul_agent_that_only_complains_has_no_leader() {
    let line =
        "[ERROR] agent.anti_entropy: failed to sync remote state: error=\"No cluster leader\"";
    assert_eq!(leaders("2024-05-17T09:30:SS.000Z ", &[line, line]), [None]);
}

#[test]
fn a_stamp_is_found_behind_a_level_or_a_header_that_has_no_date() {
    let lines = [
        "raft.node: a elected leader b at term 2",
        "raft.node: a changed leader from b to c at term 3",
    ];
    for stamp in [
        "INFO  [2024-05-17 09:30:SS,100] ",
        "[INFO ] 2024-05-17 09:30:SS.100 ",
        "12:2024-05-17 09:30:SS.100 I | ",
        "Mai 17 11:30:SS n1 etcd[7]: 2024-05-17 09:30:SS.100 I | ",
        " 5月 17 17:30:SS n1 etcd[7]: 2024-05-17 09:30:SS.100 I | ",
        "[  1SS.123456] n1 etcd[7]: 2024-05-17 09:30:SS.100 I | ",
        "2024-05-17 11:30:SS.105\t2024-05-17T09:30:SS.100Z ",
        "pid=7 role=sentinel timestamp=\"17 May 2024 09:30:SS.100\" ",
    ] {
        assert_eq!(
            inspected(stamp, &lines)["since"],
            "2024-05-17T09:30:01.1Z",
            "{stamp}"
        );
    }
}

#[test]
fn kraft_counts_only_the_state_that_is_entered() {
    let follower = "FollowerState(fetchTimeoutMs=2000, epoch=4, leader=2, votedKey=Optional.empty)";
    let lines = [
        &*format!("Completed transition to {follower} from null"),
        &format!(
            "Completed transition to ProspectiveState(epoch=4, leaderId=OptionalInt[2]) from {follower}"
        ),
        "Attempting durable transition to Leader(localId=1, epoch=5) from CandidateState(localId=1)",
    ];
    assert_eq!(
        leaders("[2024-05-17 09:30:SS,000] INFO [RaftManager id=1] ", &lines),
        [Some("2".into()), None]
    );
}

#[test]
fn the_sentinel_that_is_elected_is_not_the_leader() {
    let lines = [
        "+monitor master main 192.0.2.1 6379 quorum 2",
        "+sdown slave 192.0.2.2:6379 192.0.2.2 6379 @ main 192.0.2.1 6379",
        "+sdown master main 192.0.2.1 6379",
        "+elected-leader master main 192.0.2.1 6379",
        "+selected-slave slave 192.0.2.3:6379 192.0.2.3 6379 @ main 192.0.2.1 6379",
    ];
    for stamp in [
        "7:X 17 May 2024 09:30:SS.000 # ",
        "7:X 17 May 09:30:SS.000 # ",
        "[7] 17 May 09:30:SS.000 # ",
    ] {
        assert_eq!(
            leaders(stamp, &lines),
            [Some("192.0.2.1:6379".into()), None],
            "{stamp}"
        );
    }
}

#[test]
fn a_lease_is_not_won_by_trying_and_one_of_several_must_be_picked() {
    let stamp = "I0517 09:30:SS.000000       1 leaderelection.go:1] ";
    assert_eq!(
        leaders(
            stamp,
            &[
                "attempting to acquire leader lease a/b...",
                "failed to acquire lease a/b"
            ]
        ),
        [None]
    );
    let lines = [
        r#""Successfully acquired lease" lock="a/b""#,
        r#""Failed to renew lease" lock="a/b" err="x""#,
    ];
    assert_eq!(leaders(stamp, &lines), [Some("n".into()), None]);

    let mut files = files_of("logs/client-go");
    files[1].1 += "I0517 09:31:01.000000       1 leaderelection.go:250] successfully acquired lease ops/other\n";
    let error = bivalent_import::read_bytes(&files, &options()).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Ambiguous("election")
            && error.cause().contains("ops/demo, ops/other")
    );
    assert_eq!(
        answer(&files, &options().election("ops/demo"))["leader"],
        "cp-c"
    );
}

#[test]
fn a_node_that_starts_does_not_follow_a_claimant_that_others_gave_up_on() {
    let mut files = files_of("logs/nomad");
    files[1].1 = files[1]
        .1
        .lines()
        .take(5)
        .map(|line| format!("{line}\n"))
        .collect();
    files[2].1 = files[2]
        .1
        .lines()
        .next()
        .unwrap()
        .replace("09:30:00", "09:30:40");
    assert_eq!(answer(&files, &options())["leader"], json!(null));
}

#[test]
fn an_alias_makes_one_node_of_two_names() {
    let mut files = files_of("logs/consul-pod-files");
    files[2].1 = files[2]
        .1
        .lines()
        .filter(|it| !it.contains("Leader]") && !it.contains("acquired"))
        .collect::<Vec<_>>()
        .join("\n");
    let found = answer(
        &files,
        &options()
            .alias("cp-b", "logs-from-pod1")
            .alias("logs-from-pod2", "cp-c"),
    );
    assert_eq!(
        (&found["leader"], found["nodes"].as_array().unwrap().len()),
        (&json!("cp-c"), 3)
    );
    assert!(
        found["aliases"]
            .as_array()
            .unwrap()
            .contains(&json!("logs-from-pod2"))
    );
    assert!(
        !found["warnings"].to_string().contains("no banner"),
        "{}",
        found["warnings"]
    );
}
