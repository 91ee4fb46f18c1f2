//! The input flags and `import`, through the command.
#![cfg(all(unix, feature = "cli"))]

mod answers;
// Each test program uses its own part of the shared helpers.
#[allow(dead_code)]
#[path = "../support/mod.rs"]
mod support;

use crate::support::Scratch;

/// Runs `script`, and checks its exit code and that it prints each of `parts`.
#[track_caller]
fn check(script: &str, exit: i32, parts: &[&str]) -> String {
    let (code, output) =
        Scratch::new().run(&format!("set -eo pipefail\nin=fixtures/inputs\n{script}"));
    assert!(
        code == exit && parts.iter().all(|part| output.contains(part)),
        "exit {code}:\n{output}"
    );
    output
}

#[test]
fn what_is_imported_is_imported_again_unchanged_from_standard_input() {
    for input in [
        "$in/views.csv --skew 15ms",
        "$in/consul.log",
        "fixtures/recordings/etcd-3-kill --alive n2,n3",
    ] {
        let script = format!(
            "bivalent import -q {input} -o a.json; bivalent import -q - < a.json | cmp - a.json"
        );
        assert_eq!(check(&script, 0, &[]), "");
    }
}

#[test]
fn notes_and_warnings_go_to_standard_error() {
    let import = "bivalent import $in/trace.log --execution calm --every 1s";
    check(
        &format!("{import} >/dev/null"),
        0,
        &["2 events of 2 hosts", "warning: --every has no effect"],
    );
    assert!(check(&format!("{import} 2>/dev/null"), 0, &[]).starts_with('{'));
}

#[test]
fn each_ambiguity_names_the_flag_that_settles_it() {
    for (table, flag, value) in [
        (
            r"time,node,leader\n01/02/2024 10:00,a,a",
            "--date-order",
            "dmy",
        ),
        (r"time,node,leader\n1,a,A", "--name-case", "insensitive"),
        (
            r"time;node;leader\n950;a;a\n1.000;a;a",
            "--decimal",
            "comma",
        ),
        (r"time,wer,chef\n1,a,a", "--columns", "time,wer,chef"),
        (
            r"time_s,node,leader\n1,a,a\n99999999999,a,a",
            "--time-unit",
            "ms",
        ),
    ] {
        check(
            &format!("printf '{table}' | bivalent import -"),
            2,
            &["error: stdin, line ", flag],
        );
        check(
            &format!("printf '{table}' | bivalent import - {flag} {value}"),
            0,
            &["\"value\": \"a\""],
        );
    }
    check(
        r"printf 'time,node,leader\n1,\xe4\xe0,' | bivalent import - --encoding cp1251",
        0,
        &["да"],
    );
}

#[test]
fn expressions_reach_the_readers() {
    let regex = r"--regex '(?<time>\S+ \S+) \[(?<node>\w+)\] now following (?<leader>\w+)'";
    check(
        &format!("bivalent import $in/app.log {regex} --every 1s"),
        0,
        &["4 of 8 lines", "every 1s"],
    );
    let view = r"--format shiviz --execution 2 --view 'suspects (?<suspect>\w+)'";
    check(
        &format!("bivalent import $in/trace.log {view}"),
        0,
        &["\"value\": [\"a\"]"],
    );
}

#[test]
fn bad_input_leaves_the_output_as_it_was() {
    check(
        "echo old > out; : > in.csv; bivalent import in.csv -o out || cat out",
        0,
        &["in.csv: the file is empty", "old"],
    );
    check(
        "bivalent import absent.csv",
        2,
        &["absent.csv: cannot be read"],
    );
    check(
        "bivalent import $in/views.csv --format xml",
        2,
        &["dag, csv, etcd"],
    );
    check("bivalent import", 2, &["INPUT"]);
}

#[test]
fn no_escape_reaches_the_terminal() {
    let table =
        r"printf 'time,node,leader\n1,a\033[2J,b\033]0;x\007\n2,c\xc2\x9b,\n' > $'\033[1m.csv'";
    let output = check(
        &format!("{table}; bivalent import *.csv; bivalent import *.csv --dot -"),
        0,
        &["warning"],
    );
    assert!(
        output.chars().all(|c| c == '\n' || !c.is_control()),
        "{output:?}"
    );
}

#[test]
fn the_dag_is_drawn_unless_it_is_too_large() {
    check(
        "bivalent import $in/dag.json --dot g.dot -o g.json; cat g.dot g.json",
        0,
        &["s0_1 -> s1_2;", "forever"],
    );
    let large = "bivalent import -q fixtures/recordings/etcd-3-kill --every 1ms --dot g.dot";
    check(
        &format!("{large} || test ! -e g.dot"),
        0,
        &["too many to draw"],
    );
}

#[test]
fn the_schema_is_printed() {
    let printed: serde_json::Value =
        serde_json::from_str(&check("bivalent schema dag", 0, &[])).unwrap();
    assert_eq!(printed, bivalent::input::dag_schema());
}

#[test]
fn the_first_screen_of_each_real_cluster_says_who_when_after_whom_and_why() {
    let script = "for folder in fixtures/recordings/*/; do bivalent inspect -q $folder | sed -n '1,/^With a/p'; echo ====; done";
    let output = check(script, 0, &[]);
    for screen in output.split_terminator("====\n") {
        let has = |part: &str| screen.contains(part);
        let has_reason = has("Logged just before") || has("ends without a reason");
        assert!(
            has(" leads, since 20") && has("It took over from ") && has_reason,
            "{screen}"
        );
        assert!(has(".log:") && screen.lines().count() < 20, "{screen}");
    }
}

#[test]
fn a_quoted_line_stays_text_on_the_page_and_in_the_terminal() {
    let log = r"printf '2024-05-17 09:30:0%d %s\n' 0 'raft.node: a elected leader a at term 2' \
        1 $'slow fdatasync <img src=x> \033]0;x\007' 2 'raft.node: a changed leader from a to b at term 3' > a.log";
    let script = format!("{log}; bivalent inspect -q a.log; bivalent inspect -q a.log --html -");
    let output = check(&script, 0, &["a.log:2", "&lt;img src=x&gt;", "<mark>"]);
    assert_eq!(
        output.matches("<img").count(),
        1,
        "only the terminal has it"
    );
    assert!(output.chars().all(|c| c == '\n' || !c.is_control()));
}

#[test]
fn an_archive_may_come_through_a_pipe() {
    for flags in ["c", "cz"] {
        let script =
            format!("tar {flags}f - fixtures/recordings/etcd-5-kill-twice/ | bivalent inspect -");
        check(
            &script,
            0,
            &[
                "(n1) leads",
                "stdin/fixtures/recordings/etcd-5-kill-twice/n1.log:",
            ],
        );
    }
}

#[test]
fn extract_sends_a_user_of_sentinel_to_inspect() {
    let output = check(
        "bivalent extract fixtures/logs/misleading/extract-sentinel || true",
        0,
        &["Sentinel's master is none of", "`bivalent inspect`"],
    );
    assert!(!output.contains("log is missing"), "{output}");
}
