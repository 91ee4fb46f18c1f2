use std::time::Duration;

use bivalent_dag::Dag;
use bivalent_import::{Format, ReadOptions, read_bytes};

use crate::{changes, dag, fixture, options, read, refused, times, warned};

const N1: &str = "8eca65457f98811";
const N3: &str = "c0234bda4e532fe";

fn members(folder: &str) -> [String; 3] {
    [1, 2, 3].map(|n| fixture(&format!("recordings/{folder}/n{n}.log")))
}

fn apart(logs: &[String]) -> Dag {
    read_bytes(
        &logs.iter().map(|log| ("etcd.log", log)).collect::<Vec<_>>(),
        &options(),
    )
    .unwrap()
    .into_dag()
}

fn following() -> ReadOptions {
    options().regex(r"(?<time>\S+ \S+) \[(?<node>\w+)\] now following (?<leader>\w+)")
}

#[test]
fn etcd_members_are_named_by_raft_id_and_every_change_is_sampled() {
    for folder in ["etcd-3-kill", "etcd-3-pause-text"] {
        let dag = apart(&members(folder));
        assert_eq!(
            dag.display_name(dag.process("n3").unwrap()),
            format!("{N3} (n3)")
        );
        assert_eq!(changes(&dag, "n2"), ["null", N1, "null", N3]);
    }
}

#[test]
fn a_line_in_whole_seconds_is_no_earlier_than_the_line_above() {
    let dag = apart(&members("etcd-3-pause-text"));
    assert_eq!(changes(&dag, "n1"), ["null", N1, N3]);
    assert!(times(&dag, "n1").contains(&"2026-12-21T15:12:53.92738Z".to_owned()));
}

#[test]
fn logs_that_are_joined_labelled_or_rotated_give_the_same_dag() {
    for folder in ["etcd-3-kill", "etcd-3-pause-text"] {
        let logs = members(folder);
        let expected = apart(&logs);
        assert!(dag(logs.concat()) == expected);
        let mut lines: Vec<_> = (logs.iter().zip(1..))
            .flat_map(|(log, n)| {
                log.lines()
                    .enumerate()
                    .map(move |(at, line)| (at, format!("etcd-{n}  | {line}\r\n")))
            })
            .collect();
        lines.sort();
        assert!(dag(lines.into_iter().map(|line| line.1).collect::<String>()) == expected);
        let (old, new) = logs[2].split_at(logs[2].match_indices('\n').nth(40).unwrap().0);
        assert!(apart(&[new.into(), logs[0].clone(), logs[1].clone(), old.into()]) == expected);
    }
}

#[test]
fn interleaved_members_keep_their_own_changes() {
    let logs = members("etcd-3-kill");
    let mut lines: Vec<&str> = logs.iter().flat_map(|log| log.lines()).collect();
    lines.sort_by_key(|line| line.split('"').nth(7));
    let (mixed, expected) = (dag(lines.join("\n")), apart(&logs));
    assert!(
        ["n1", "n2", "n3"]
            .iter()
            .all(|name| changes(&mixed, name) == changes(&expected, name))
    );
    assert!(
        times(&mixed, "n1")
            .last()
            .unwrap()
            .starts_with("2026-12-21T15:12:16")
    );
}

#[test]
fn a_restart_forgets_the_leader_and_syslog_tells_hosts_apart() {
    let log = "May 17 09:30:00 h1 etcd[7]: name = one\n\
               May 17 09:30:01 h1 etcd[7]: raft.node: a1 elected leader a1 at term 2\n\
               May 17 09:30:01 h2 etcd[9]: raft.node: b2 elected leader a1 at term 2\n\
               May 17 09:30:03 h1 etcd[8]: newRaft a1 [peers: [], term: 2]\n\
               May 17 09:30:05 h2 etcd[9]: saved snapshot\n";
    let recording = read(log, &options().every(Duration::from_secs(1)));
    assert_eq!(changes(recording.dag(), "one"), ["null", "a1", "null"]);
    assert_eq!(times(recording.dag(), "b2").len(), 5);
    assert_eq!(
        recording.notes(),
        ["2 of 5 lines matched as etcd: 3 changes of view, sampled every 1s"]
    );
    warned(
        &read(
            format!("{log}May 17 09:30:06 h2 etcd[9]: raft.node: b2 elected leader b"),
            &options(),
        ),
        "line 6",
    );
}

#[test]
fn consul_nodes_are_named_by_their_banner() {
    let recording = read(fixture("inputs/consul.log"), &options());
    assert_eq!(
        (recording.format(), recording.warnings()),
        (Format::Consul, &[][..])
    );
    assert_eq!(
        changes(recording.dag(), "east-1"),
        ["null", "east-1", "west-1"]
    );
    assert_eq!(
        changes(recording.dag(), "west-1"),
        ["null", "east-1", "null", "west-1"]
    );
    assert_eq!(times(recording.dag(), "east-1")[0], "2024-05-17T09:30:00Z");
}

#[test]
fn a_consul_node_without_a_banner_is_named_by_its_address_or_its_file() {
    let json = r#"{"@message":"New leader elected","@module":"agent.server","@timestamp":"2024-05-17T09:30:01Z","payload":"s1"}"#;
    let recording = read_bytes(&[("logs/s1.log", json)], &options()).unwrap();
    assert_eq!(changes(recording.dag(), "s1"), ["s1"]);
    warned(&recording, "no banner");
    let text = "2024/05/17 09:30:00 [INFO] raft: Node at 192.0.2.1:8300 [Follower] entering Follower state\n\
                2024/05/17 09:30:00 [INFO] serf: EventMemberJoin: s2.dc1 192.0.2.1\n\
                2024/05/17 09:30:00 [INFO] serf: EventMemberJoin: s2 192.0.2.1\n\
                2024/05/17 09:30:01 [INFO] consul: New leader elected: s2\n";
    assert_eq!(dag(text).names(), ["s2"]);
}

#[test]
fn any_log_is_sampled_from_each_nodes_first_line_to_its_last() {
    let dag = read(
        fixture("inputs/app.log"),
        &following().every(Duration::from_secs(1)),
    )
    .into_dag();
    let seconds = |name| {
        times(&dag, name)
            .iter()
            .map(|time| time[17..].to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(seconds("a"), ["00Z", "00.3Z", "01Z"]);
    assert_eq!(
        seconds("b"),
        [
            "00.02Z", "00.32Z", "01.02Z", "01.5Z", "01.7Z", "02.02Z", "03.02Z"
        ]
    );
    assert_eq!(changes(&dag, "b"), ["null", "a", "null", "b"]);
}

#[test]
fn the_node_is_the_files_stem_unless_the_expression_names_it() {
    let options = options()
        .regex(r"^(?P<time>\d+) (?:leader=(?<leader>\w+)|lost)")
        .every(Duration::from_secs(1));
    let files = [
        ("x/a.log", "1 up\n2 leader=b\n3 lost\n5 bye\n"),
        ("x/b.log", "1 up\n4 still up\n"),
    ];
    let dag = read_bytes(&files, &options).unwrap().into_dag();
    assert_eq!(changes(&dag, "a"), ["null", "b", "null"]);
    assert_eq!([times(&dag, "a").len(), times(&dag, "b").len()], [5, 4]);
}

#[test]
fn a_leader_that_goes_quiet_at_once_is_warned_of() {
    let log = "2024-05-17 09:30:00 [a] now following a\n2024-05-17 09:30:01 [b] now following b\n\
               2024-05-17 09:30:02 [a] now following b\n";
    warned(&read(log, &following()), "--alive");
    assert!(
        read(log, &following().alive(["a", "b"]))
            .warnings()
            .is_empty()
    );
}

#[test]
fn the_period_suits_the_log_and_has_a_limit() {
    let log = |end: &str| format!("2024-05-17 09:30:00 [a] now following a\n{end} [a] bye\n");
    assert!(read(log("2024-05-17 09:30:00.5"), &following()).notes()[0].ends_with("every 10ms"));
    assert!(read(log("2024-05-18 15:30:00"), &following()).notes()[0].ends_with("every 1s"));
    refused(
        log("2024-06-17 09:30:00"),
        &following().every(Duration::from_nanos(1)),
        &["--every", "limit"],
    );
    refused(
        log("2024-05-17 09:30:01"),
        &following().every(Duration::ZERO),
        &["--every"],
    );
}

#[test]
fn no_match_is_an_error_that_shows_a_line() {
    refused(
        "up\nthe leader is a\n",
        &following(),
        &["0 of 2 lines", "\"the leader is a\""],
    );
    refused(
        "up and running\n",
        &options(),
        &["\"up and running\"", "--regex"],
    );
    refused(
        "2024-05-17 09:30:00 hello\n",
        &options().format(Format::Etcd),
        &["0 of 1 line", "hello"],
    );
    refused(
        "raft.node: a elected leader a at term 1\n",
        &options(),
        &["line 1", "no time"],
    );
    refused(
        "some day [a] now following a\n",
        &following(),
        &["line 1", "\"some day\" is not a time"],
    );
    refused("x", &options().regex("(?<time>.)"), &["(?<leader>"]);
    refused(
        "x",
        &options().regex("(?<time>.)(?=x)"),
        &["--regex", "look-around"],
    );
}

#[test]
fn a_known_log_that_names_no_leader_is_a_leaderless_recording() {
    let recording = read("2024-05-17 09:30:00 I | etcdmain: hello\n", &options());
    assert_eq!(changes(recording.dag(), "file"), ["null"]);
    warned(&recording, "no line of this file tells of a leader");
}

#[test]
fn colours_and_stray_bytes_change_nothing() {
    let log = fixture("inputs/app.log");
    let styled = log
        .replace("now following", "\x1b[1;32mnow\u{a0}following\x1b[0m")
        .replace("journal", "jour\0nal");
    assert!(read(styled, &following()).dag() == read(log, &following()).dag());
}
