//! Logs whose lines, times or wrappers mislead, each with its right answer.

use serde_json::Value;

use crate::{seen, story};

fn misleading(name: &str) -> Value {
    seen(&format!("logs/misleading/{name}"))
}

#[test]
fn each_log_tells_its_true_story() {
    let mut wrong = Vec::new();
    for (name, expected) in [
        ("archive", "07:00:00 none, 07:00:02 b2c3d4e5f6071822"),
        (
            "client-go-slog",
            "09:30:00 unknown, 09:30:00.1 n1, 09:31:00 n2",
        ),
        (
            "consul-non-voter",
            "09:30:00 none, 09:30:05.1 n1, 09:31:07 none",
        ),
        ("consul-stale-announcement", "10:00:00 none"),
        (
            "etcd-learner",
            "02:11:44.804 none, 02:11:46.935 c457bf2f45ffaaa6, 02:11:58.921 none",
        ),
        (
            "export-csv",
            "18:00:00 unknown, 18:00:02 vault-a, 18:01:00 none, 18:01:15 vault-c",
        ),
        (
            "export-json",
            "13:00:00 192.0.2.51:6379, 13:00:40.1 none, 13:00:42 192.0.2.52:6379",
        ),
        (
            "extract-sentinel",
            "13:00:00 192.0.2.61:6379, 13:00:10.1 none, 13:00:12 192.0.2.62:6379",
        ),
        (
            "failed-count",
            "09:59:59.999 hazel, 10:00:00 none, 10:00:03 192.0.2.72:4647",
        ),
        ("kibana-paste", "08:00:00 pg-ash, 08:00:20 pg-fir"),
        ("mixed-zones", "12:00:00 unknown, 12:00:17 edge-a"),
        (
            "name-prefix-merged",
            "09:00:00 unknown, 09:00:02 vault-0, 09:01:00 none, 09:01:15 vault-1",
        ),
        ("name-prefix-refused", "11:00:00 shop-0, 11:00:30 shop-1"),
        ("nul-prefix", "00:00:05 none, 00:00:07 c3d4e5f607182933"),
        (
            "padded.log.gz",
            "15:12:16.456 none, 15:12:16.67 8eca65457f98811, 15:12:22.387 none, 15:12:22.389 c0234bda4e532fe",
        ),
        ("patroni-dedup", "09:30:00 n1"),
        ("patroni-lock-not-renewed", "12:00:00 pg-oak, 12:00:29 none"),
        ("patroni-lock-renewed", "09:00:00 pg-elm"),
        ("patroni-loop-30", "09:30:00 n1"),
        (
            "shutdown-kraft",
            "10:00:00 none, 10:00:01.5 4, 10:05:00 none, 10:20:01.5 4, 10:25:00 none",
        ),
        (
            "shutdown-nomad",
            "08:00:00 none, 08:00:02 alder, 08:10:00 none, 08:40:02 alder, 08:50:00 none",
        ),
        ("standalone", "09:00:00 unknown, 09:00:00.02 dev-box"),
        (
            "tag-inside-syslog",
            "15:00:00 unknown, 15:00:02 192.0.2.11, 15:01:00 none, 15:01:15 192.0.2.12",
        ),
        ("unknown-as-outage", "06:00:00 safe-a, 06:00:00 none"),
        (
            "valkey-iso-zones",
            "02:07:41.924 unknown, 02:07:42.002 127.0.0.1:47311, 02:07:59.036 127.0.0.1:47312",
        ),
        (
            "valkey-millis",
            "02:07:41.928 unknown, 02:07:41.994 127.0.0.1:47311, 02:07:59.037 127.0.0.1:47312",
        ),
        (
            "valkey-slow-failover",
            "02:07:41.909 unknown, 02:07:41.994 127.0.0.1:47311, 02:07:58.967 127.0.0.1:47312",
        ),
        (
            "vault-lock-given-back",
            "09:30:00 unknown, 09:30:01 n1, 09:30:02 none, 09:30:03 n2",
        ),
        (
            "zookeeper-dst",
            "01:49:59 none, 01:50:00 1, 02:10:00 none, 02:10:01 2",
        ),
    ] {
        let told = story(&misleading(name));
        if told != expected {
            wrong.push(format!("(\"{name}\", \"{told}\"),"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn the_day_and_the_year_are_the_programs_own() {
    for (name, since) in [
        ("tag-inside-syslog", "2021-05-04T15:01:15Z"),
        ("mixed-zones", "2024-09-10T12:00:17Z"),
        ("unknown-as-outage", "2024-04-04T06:00:00Z"),
    ] {
        assert_eq!(misleading(name)["since"], since, "{name}");
    }
}

#[test]
fn a_campaign_fails_if_the_next_is_won_in_the_same_second() {
    let found = misleading("failed-count");
    let elections = found["elections"].as_array().unwrap();
    let failed: Vec<_> = elections.iter().map(|it| &it["failed"]).collect();
    assert_eq!(failed, [true, false]);
}

#[test]
fn what_is_assumed_is_said() {
    for (name, field, part) in [
        ("standalone", "notes", "dev-box serves alone"),
        ("kibana-paste", "notes", "the newest line is first"),
        (
            "zookeeper-dst",
            "warnings",
            ".log, line 3: the time goes back",
        ),
        ("unknown-as-outage", "notes", "no line names its writer"),
    ] {
        let said = misleading(name)[field].to_string();
        assert!(said.contains(part), "{name}: {said}");
    }
}

#[test]
fn a_last_shutdown_is_a_crash_to_the_reduction_and_ends_the_term_in_its_inspection() {
    let folder = crate::path("fixtures/logs/misleading/shutdown-kraft");
    let recording = bivalent_import::read_with(&[folder], &crate::options()).unwrap();
    assert_eq!(
        crate::changes(recording.dag(), "4"),
        ["null", "4", "null", "4"]
    );
    crate::warned(&recording, "shuts down");
    let inspected = serde_json::json!(bivalent_import::Inspection::from(recording));
    assert_eq!(story(&inspected), story(&misleading("shutdown-kraft")));
}
