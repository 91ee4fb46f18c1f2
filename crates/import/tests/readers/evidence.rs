//! The lines that an inspection quotes: what began each period, and what was logged before.

use bivalent_import::{Dialect, Format, Inspection, inspect, read_bytes};
use serde_json::{Value, json};

use crate::{answer, files_of, options, path, periods, seen};

/// Asserts that each period has evidence, and that each quote is the line that it says it is.
#[track_caller]
fn check_quotes(found: &Value) {
    for (_, period) in periods(found) {
        let evidence = period["evidence"].as_array().unwrap();
        assert!(!evidence.is_empty(), "{period}");
        for quote in evidence.iter().chain(period["causes"].as_array().unwrap()) {
            let file = quote["file"].as_str().unwrap();
            if !file.contains(".gz") {
                let text = std::fs::read_to_string(file).unwrap();
                let line = text
                    .lines()
                    .nth(quote["line"].as_u64().unwrap() as usize - 1);
                assert!(
                    line.unwrap().contains(quote["text"].as_str().unwrap()),
                    "{quote}"
                );
            }
        }
    }
}

#[test]
fn every_period_of_every_log_and_table_quotes_its_lines() {
    for folder in ["recordings", "logs", "logs/misleading"] {
        for entry in std::fs::read_dir(path("fixtures").join(folder)).unwrap() {
            let name = entry.unwrap().file_name().into_string().unwrap();
            if !["README", "shiviz", "etcdctl", "misleading"]
                .iter()
                .any(|it| name.starts_with(it))
            {
                check_quotes(&seen(&format!("{folder}/{name}")));
            }
        }
    }
    let table = options().format(Format::Csv);
    check_quotes(&json!(
        inspect(&[path("fixtures/recordings/etcd-3-kill")], &table).unwrap()
    ));
    let regex = options().regex(r"(?<time>\S+ \S+) \[(?<node>\w+)\] now following (?<leader>\w+)");
    check_quotes(&json!(
        inspect(&[path("fixtures/inputs/app.log")], &regex).unwrap()
    ));
}

#[test]
fn the_last_change_of_each_real_cluster_has_its_line_its_cause_and_its_term() {
    for (name, began, kind, cause, term) in [
        (
            "etcd-3-kill",
            "elected leader",
            "connection",
            "became inactive",
            Some(3),
        ),
        (
            "etcd-3-kill-old",
            "elected leader",
            "connection",
            "became inactive",
            Some(3),
        ),
        (
            "etcd-3-pause-text",
            "changed leader",
            "vote",
            "with higher term",
            Some(3),
        ),
        (
            "etcd-5-kill-twice",
            "elected leader",
            "connection",
            "lost TCP streaming",
            Some(5),
        ),
        (
            "consul-3-kill",
            "New leader elected",
            "connection",
            "Suspect n1 has failed",
            Some(4),
        ),
        (
            "nomad-3-kill",
            "entering leader state",
            "heartbeat",
            "heartbeat timeout",
            Some(3),
        ),
        (
            "vault-3-kill",
            "entering leader state",
            "heartbeat",
            "heartbeat timeout",
            Some(4),
        ),
        (
            "zookeeper-3-kill",
            "leading",
            "connection",
            "Exception when following",
            Some(2),
        ),
        (
            "sentinel-3-kill",
            "+promoted-slave",
            "heartbeat",
            "+sdown master",
            Some(1),
        ),
        (
            "valkey-3-kill",
            "+promoted-slave",
            "heartbeat",
            "+sdown master",
            Some(1),
        ),
        (
            "patroni-3-kill",
            "following new leader",
            "shutdown",
            "immediate shutdown request",
            None,
        ),
    ] {
        let found = seen(&format!("recordings/{name}"));
        let last = found["terms"].as_array().unwrap().last().unwrap();
        let has = |quote: &Value, part| quote["text"].as_str().unwrap().contains(part);
        assert!(has(&last["evidence"][0], began), "{name}: {last}");
        assert!(has(&last["causes"][0], cause), "{name}: {last}");
        assert_eq!(
            (&last["causes"][0]["kind"], &last["term"]),
            (&json!(kind), &json!(term)),
            "{name}"
        );
    }
}

#[test]
fn a_cause_is_found_among_many_lines_but_not_from_long_ago() {
    let line = |time: &str, text: &str| format!("2024-05-17T{time}Z {text}\n");
    let noise = line("09:59:58", "compacted a good many revisions of the store").repeat(7000);
    let log = [
        line("09:00:00", "raft.node: a elected leader a at term 2"),
        line("09:30:00", "database space exceeded"),
        noise.replace("09:59:58", "09:40:00").repeat(3),
        line("09:59:57", "slow fdatasync"),
        noise,
        line(
            "10:00:00",
            "raft.node: a changed leader from a to b at term 3",
        ),
    ];
    let found = answer(&[("a.log".into(), log.concat())], &options());
    let cause = json!({"kind": "disk", "file": "a.log", "line": 21_003, "text": log[3].trim()});
    assert_eq!(found["terms"][1]["causes"], json!([cause]));
}

#[test]
fn a_dialect_names_its_own_causes_and_terms() {
    let dialect =
        "leader = ['boss (?<leader>\\w+) of round (?<epoch>\\d+)']\n[causes]\nweather = ['storm']";
    let log = "2024-05-17 09:30:00 boss a of round 1\n2024-05-17 09:30:05 storm \u{9b}\n\
               2024-05-17 09:30:06 boss b of round 7\n2024-05-17 09:30:07 storm again\n";
    let options = options().dialect(Dialect::parse(dialect).unwrap());
    let inspection = Inspection::from(read_bytes(&[("a.log", log)], &options).unwrap());
    let last = inspection.explanations().last().unwrap();
    assert_eq!((last.term(), inspection.has_epochs()), (Some(7), true));
    let [cause] = last.causes() else {
        panic!("{last:?}")
    };
    assert_eq!(
        (cause.kind(), cause.line().text()),
        ("weather", r"2024-05-17 09:30:05 storm \u{9b}")
    );
    let began = &last.evidence()[0];
    assert_eq!((began.before().len(), began.after()[0].number()), (2, 4));
}

#[test]
fn a_record_of_an_indented_array_is_quoted_on_its_own_line() {
    let export: Value =
        serde_json::from_str(&files_of("logs/misleading/export-json")[0].1).unwrap();
    let text = format!("{export:#}");
    let found = answer(&[("a.json".into(), text.clone())], &options());
    let quote = &found["terms"][1]["evidence"][0];
    let line = text
        .lines()
        .nth(quote["line"].as_u64().unwrap() as usize - 1);
    assert!(
        line.unwrap().contains("13:00:42.000 # +switch-master"),
        "{quote}"
    );
}
