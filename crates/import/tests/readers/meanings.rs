//! What a stop, a silence, a member without a vote and a clock that goes back mean, in each system.

use serde_json::Value;

use crate::{answer, options, story};

/// How each system begins a line. `{TIME}` stands for the time of day.
const ETCD: &str = "2024-05-17T{TIME}Z INFO: ";
const HASHICORP: &str = "2024-05-17T{TIME}Z [INFO]  ";
const KRAFT: &str = "[2024-05-17 {TIME},000] INFO [RaftManager id={NODE}] ";
const ZOOKEEPER: &str = "2024-05-17 {TIME},000 [myid:{NODE}] - INFO  [main:";
const SENTINEL: &str = "7:X 17 May 2024 {TIME}.000 # ";
const PATRONI: &str = "2024-05-17 {TIME},000 INFO: ";
const KLOG: &str = "I0517 {TIME}.000000       1 leaderelection.go:1] ";

/// The inspection of logs in which each line of `script` is a node, a time of day and a message.
#[track_caller]
fn inspected(stamp: &str, script: &str) -> Value {
    let mut files: Vec<(String, String)> = Vec::new();
    for line in script
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
    {
        let (node, rest) = line.split_once(' ').unwrap();
        let (time, message) = rest.split_once(' ').unwrap();
        let line = stamp.replace("{TIME}", time).replace("{NODE}", node) + message + "\n";
        let name = format!("{node}.log");
        match files.iter_mut().find(|file| file.0 == name) {
            Some(file) => file.1 += &line,
            None => files.push((name, line)),
        }
    }
    answer(&files, &options())
}

#[track_caller]
fn check(cases: &[(&str, &str, &str)]) {
    let told = |(stamp, script, _): &(&str, &str, &str)| story(&inspected(stamp, script));
    let expected: Vec<&str> = cases.iter().map(|case| case.2).collect();
    assert_eq!(cases.iter().map(told).collect::<Vec<_>>(), expected);
}

#[test]
fn a_leader_that_stops_ends_its_term_before_the_others_notice() {
    check(&[
        (
            ETCD,
            "a 09:00:00 raft.node: a elected leader a at term 2
             b 09:00:00 raft.node: b elected leader a at term 2
             a 09:10:00 received signal; shutting down
             b 09:10:03 raft.node: b lost leader a at term 3",
            "09:00:00 a, 09:10:00 none",
        ),
        (
            HASHICORP,
            "a 09:00:00 agent.server: New leader elected: payload=a
             b 09:00:00 agent.server: New leader elected: payload=a
             a 09:10:00 agent: Caught: signal=terminated
             b 09:10:02 agent: Synced node info",
            "09:00:00 a, 09:10:00 none",
        ),
        (
            HASHICORP,
            "a 09:00:00 core: acquired lock, enabling active operation
             a 09:10:00 core: marked as sealed
             a 09:10:01 core: vault is sealed
             a 09:40:00 core: vault is unsealed
             a 09:40:00 core: entering standby mode
             a 09:40:02 core: acquired lock, enabling active operation",
            "09:00:00 a, 09:10:00 none, 09:40:02 a",
        ),
        (
            ZOOKEEPER,
            "1 09:00:00 QuorumPeer@1] - LEADING
             2 09:00:00 QuorumPeer@1] - FOLLOWING
             1 09:10:00 ZooKeeperServer@839] - shutting down
             2 09:10:02 QuorumPeer@1] - Snapshotting",
            "09:00:00 1, 09:10:00 none",
        ),
        (
            KLOG,
            "a 09:00:00 successfully acquired lease ops/demo
             a 09:10:00 Requested to terminate, exiting",
            "09:00:00 a, 09:10:00 none",
        ),
        (
            "2024-05-17T{TIME}+0000 {NODE} ",
            "a 09:00:00 patroni[7]: INFO: no action. I am (a), the leader with the lock
             a 09:00:09 systemd[1]: patroni.service: Main process exited, code=killed, status=9/KILL
             b 09:00:01 patroni[7]: INFO: no action. I am (b), a secondary, and following a leader (a)
             b 09:00:11 patroni[7]: INFO: no action. I am (b), a secondary, and following a leader (a)",
            "09:00:00 a, 09:00:09 none",
        ),
    ]);
}

#[test]
fn a_stop_ends_no_term_if_it_is_a_followers_or_the_leader_hands_over() {
    check(&[
        (
            ETCD,
            "b 09:00:00 raft.node: b elected leader a at term 2
             b 09:10:00 received signal; shutting down
             b 09:10:01 closed etcd server",
            "09:00:00 a",
        ),
        (
            ETCD,
            "a 09:00:00 raft.node: a elected leader a at term 2
             a 09:10:00 received signal; shutting down
             a 09:10:05 leadership transfer starting
             a 09:10:05 raft.node: a changed leader from a to b at term 3
             a 09:10:06 closed etcd server",
            "09:00:00 a, 09:10:05 b",
        ),
        (
            SENTINEL,
            "s 09:00:00 +monitor master m 192.0.2.1 6379 quorum 2
             s 09:10:00 Sentinel is now ready to exit, bye bye...
             s 09:40:00 Redis is starting
             s 09:40:00 +monitor master m 192.0.2.1 6379 quorum 2",
            "09:00:00 192.0.2.1:6379, 09:10:00 unknown, 09:40:00 192.0.2.1:6379",
        ),
    ]);
}

#[test]
fn the_line_that_ends_a_term_shows_who_led_before_it() {
    check(&[
        (
            ETCD,
            "b 07:00:00 compacted
             b 09:00:00 b is starting a new election at term 2
             b 09:00:00 raft.node: b lost leader a at term 3",
            "07:00:00 a, 09:00:00 none",
        ),
        (
            HASHICORP,
            "b 07:00:00 nomad: snapshot taken
             b 09:00:00 nomad.raft: heartbeat timeout reached, starting election: last-leader-addr=192.0.2.1:4647
             b 09:00:00 nomad.raft: entering candidate state: term=3",
            "07:00:00 192.0.2.1:4647, 09:00:00 none",
        ),
        (
            HASHICORP,
            "a 07:00:00 agent: Synced node info
             a 09:00:00 agent.server.raft: entering follower state: leader=
             a 09:00:00 agent.server: cluster leadership lost
             a 09:00:02 agent.server: New leader elected: payload=b",
            "07:00:00 a, 09:00:00 none, 09:00:02 b",
        ),
        (
            KRAFT,
            "2 07:00:00 High watermark set
             2 09:00:00 Completed transition to Unattached(epoch=5) from FollowerState(epoch=4, leaderId=1)",
            "07:00:00 1, 09:00:00 none",
        ),
        (
            SENTINEL,
            "s 07:00:00 Sentinel new configuration saved on disk
             s 09:00:00 +sdown master m 192.0.2.1 6379",
            "07:00:00 192.0.2.1:6379, 09:00:00 none",
        ),
        (
            KLOG,
            "a 07:00:00 synced
             a 09:00:00 failed to renew lease ops/demo: timed out",
            "07:00:00 a, 09:00:00 none",
        ),
    ]);
}

#[test]
fn silence_is_unknown_and_no_outage() {
    check(&[
        (
            ETCD,
            "a 07:00:00 compacted
             a 09:00:00 raft.node: a elected leader a at term 7",
            "07:00:00 unknown, 09:00:00 a",
        ),
        (
            ETCD,
            "a 07:00:00 raft.node: a elected leader a at term 2
             a 07:30:00 compacted
             a 09:00:00 newRaft a [peers: [], term: 2]
             a 09:00:01 raft.node: a elected leader b at term 3",
            "07:00:00 a, 07:30:00 unknown, 09:00:00 none, 09:00:01 b",
        ),
        (
            KLOG,
            "a 07:00:00 successfully acquired lease ops/demo
             a 07:10:00 synced
             b 07:00:05 attempting to acquire leader lease ops/demo...
             b 09:00:00 successfully acquired lease ops/demo",
            "07:00:00 a, 09:00:00 b",
        ),
        (
            HASHICORP,
            "b 07:00:00 nomad.raft: entering candidate state: term=3
             b 07:00:02 nomad.raft: entering follower state: leader=
             b 09:00:00 nomad: snapshot taken",
            "07:00:00 none, 07:00:02 unknown",
        ),
        (
            ZOOKEEPER,
            "1 07:00:00 QuorumPeer@1] - Snapshotting
             2 07:00:00 QuorumPeer@1] - Snapshotting
             3 08:00:00 QuorumPeer@1] - LOOKING
             1 09:00:00 QuorumPeer@1] - Snapshotting
             2 09:00:00 QuorumPeer@1] - Snapshotting
             3 09:00:00 QuorumPeer@1] - LOOKING",
            "07:00:00 unknown",
        ),
        (
            PATRONI,
            "b 07:00:00 no action. I am (b), a secondary, and following a leader (a)
             b 07:00:10 DCS is not accessible
             b 07:00:20 DCS is not accessible",
            "07:00:00 a, 07:00:10 unknown",
        ),
    ]);
}

#[test]
fn a_member_without_a_vote_has_a_leader_only_while_a_voter_has() {
    check(&[
        (
            KRAFT,
            "2 09:00:00 Completed transition to FollowerState(epoch=4, leaderId=1, voters=[1, 2]) from null
             7 09:00:00 Completed transition to FollowerState(epoch=4, leaderId=1, voters=[1, 2]) from null
             2 09:10:00 Completed transition to CandidateState(epoch=5) from FollowerState(leaderId=1)
             2 09:20:00 Election has timed out
             7 09:20:00 Node 1 disconnected",
            "09:00:00 1, 09:10:00 none",
        ),
        (
            HASHICORP,
            "b 09:00:00 agent.server: New leader elected: payload=a
             c 09:00:00 agent.client: New leader elected: payload=a
             b 09:10:00 agent.server.raft: entering candidate state: term=3
             b 09:20:00 agent.server: New leader elected: payload=a
             c 09:30:00 agent: Synced node info",
            "09:00:00 a, 09:10:00 none, 09:20:00 a",
        ),
        (
            HASHICORP,
            "a 09:00:00 nomad: cluster leadership acquired
             c 09:00:00 nomad.raft: entering follower state: leader=
             c 09:10:00 nomad.raft: heartbeat timeout reached, not part of a stable configuration or a non-voter, not triggering a leader election",
            "09:00:00 a, 09:10:00 none",
        ),
    ]);
}

#[test]
fn a_server_that_did_not_stand_follows_the_next_leader_without_a_word() {
    check(&[(
        HASHICORP,
        "b 09:00:00 nomad.raft: no known peers, aborting election
         a 09:00:05 nomad: cluster leadership acquired
         b 11:00:00 nomad: snapshot taken",
        "09:00:00 none, 09:00:05 a",
    )]);
}

#[test]
fn a_lock_that_is_given_back_is_no_longer_held_whatever_the_replicas_read() {
    check(&[(
        PATRONI,
        "a 09:00:00 no action. I am (a), the leader with the lock
         b 09:00:01 no action. I am (b), a secondary, and following a leader (a)
         a 09:00:10 demoted self because DCS is not accessible and I was a leader
         b 09:00:11 DCS is not accessible
         a 09:00:20 DCS is not accessible
         b 09:00:21 DCS is not accessible",
        "09:00:00 a, 09:00:10 none",
    )]);
}

#[test]
fn a_vault_without_a_lock_serves_alone() {
    let script = "a 09:00:00 core: post-unseal setup complete\na 09:00:00 core: vault is unsealed";
    let found = inspected(HASHICORP, script);
    assert_eq!(story(&found), "09:00:00 a");
    assert!(found["notes"].to_string().contains("serves alone"));
}

#[test]
fn complaints_show_an_outage_but_only_cast_doubt_on_a_known_leader() {
    let complaints = "a 09:01:00 agent: Coordinate update error: error=\"No cluster leader\"
                      a 09:02:10 agent: Coordinate update error: error=\"No cluster leader\"";
    let found = inspected(
        HASHICORP,
        &format!("{complaints}\na 11:00:00 agent: Synced node info"),
    );
    assert_eq!(story(&found), "09:01:00 none, 09:03:10 unknown");
    let found = inspected(
        HASHICORP,
        &format!("a 09:00:00 agent.server: New leader elected: payload=a\n{complaints}"),
    );
    assert_eq!(found["leader"], "a");
    assert!(found["warnings"].to_string().contains("may be out of date"));
}

#[test]
fn the_order_of_a_file_wins_over_stamps_without_a_zone() {
    let elected = |leader| format!("Completed transition to FollowerState(leaderId={leader})");
    let [one, two] = [1, 2].map(elected);
    // The second node is quiet across the end of summer time.
    let fold = format!(
        "3 02:40:00 {one}\n3 02:59:00 tick\n3 02:01:00 tick\n3 02:50:00 {two}\n3 03:30:00 tick
         4 02:40:00 {one}\n4 02:50:01 {two}\n4 03:30:00 tick"
    );
    let reset = format!("3 14:00:00 tick\n3 14:05:00 {one}\n3 14:02:00 {two}\n3 14:03:00 tick");
    check(&[
        (KRAFT, &fold, "01:40:00 1, 02:50:00 split, 02:50:01 2"),
        (
            KRAFT,
            &reset,
            "14:00:00 unknown, 14:01:59.999999 1, 14:02:00 2",
        ),
    ]);
}

#[test]
fn a_year_of_two_digits_is_from_1970_on() {
    for (year, since) in [
        ("99", "1999-05-17T09:30:00Z"),
        ("24", "2024-05-17T09:30:00Z"),
    ] {
        let table = format!("time,node,leader\n17.05.{year} 09:30,a,a\n");
        assert_eq!(
            answer(&[("a.csv".into(), table)], &options())["since"],
            since
        );
    }
}
