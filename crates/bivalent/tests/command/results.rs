//! Results: the same on any threads, saved and read back, and swept.

use std::fs;

use serde_json::{Value, json};

use crate::compare_or_rewrite;
use crate::support::{Scratch, root};

const VIEWS: &str = "fixtures/recordings/etcd-3-kill/views.csv";

#[test]
fn the_committed_schema_is_current() {
    for name in ["result", "check"] {
        let schema = Scratch::new().expect(
            &format!("bivalent schema {name}"),
            0,
            &[&format!("bivalent-{name}/1")],
        );
        compare_or_rewrite(
            &root().join(format!("docs/schemas/{name}.schema.json")),
            &schema,
        )
        .unwrap();
    }
}

#[test]
fn the_manual_shows_the_rust_example_as_it_is() {
    let example =
        fs::read_to_string(root().join("crates/bivalent/examples/own_algorithm.rs")).unwrap();
    let listing = example.split_once("\n#[test]").unwrap().0;
    assert!(
        fs::read_to_string(root().join("docs/own-algorithm.md"))
            .unwrap()
            .contains(listing)
    );
}

#[test]
fn threads_and_reductions_do_not_change_a_result() {
    let scratch = Scratch::new();
    for command in ["extract", "emulate", "tree"] {
        let run = |flags| scratch.json(&format!("bivalent {command} {VIEWS} {flags}"), 0);
        assert_eq!(
            run("--threads 1"),
            run("--threads 3 --no-reduce"),
            "{command}"
        );
    }
}

#[test]
fn a_result_verifies_however_it_was_saved_and_not_once_it_is_changed() {
    let scratch = Scratch::new();
    let result = scratch.json(&format!("bivalent extract {VIEWS}"), 0);
    let verify = format!("bivalent verify {VIEWS} --result r.json");
    let text = format!("\u{feff}{result:#}\n").replace('\n', "\r\n");
    for bytes in [
        text.as_bytes().to_vec(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        fs::write(scratch.path("r.json"), bytes).unwrap();
        scratch.expect(&verify, 0, &["The result verifies"]);
    }
    scratch.expect(&format!("{verify} --max-states 1"), 3, &["--max-states"]);
    scratch.expect(
        &format!("{verify} --algorithm ec-omega-late"),
        1,
        &["does not verify"],
    );
    for (field, value, code, cause) in [
        ("/leader", json!("n1"), 1, "deciding process is n3"),
        ("/status", json!("proved"), 1, "the status is stable"),
        (
            "/gadget/zero/0/sample",
            json!(4_000_000_000_u32),
            1,
            "cannot be taken",
        ),
        ("/format", json!("bivalent-result/9"), 2, "r.json:1:"),
        ("/algorithm", json!("touch ran"), 2, "--algorithm-cmd"),
    ] {
        let mut changed = result.clone();
        *changed.pointer_mut(field).unwrap() = value;
        fs::write(scratch.path("r.json"), changed.to_string()).unwrap();
        scratch.expect(&verify, code, &[cause]);
    }
    assert!(!scratch.path("ran").exists());
}

#[test]
fn names_from_a_file_stay_text_in_every_output() {
    let scratch = Scratch::new();
    let dag = scratch
        .expect("bivalent generate", 0, &[])
        .replace("\"p", "\"\\u001b[2J\\u009b\\u202e");
    fs::write(
        scratch.path("a.json"),
        dag.replace("\\u001b[2J\\u009b\\u202erocess", "process"),
    )
    .unwrap();
    for flags in ["", "--json"] {
        let script = format!(
            "set -e; bivalent extract a.json --json > r.json; bivalent verify a.json --result r.json {flags}
             bivalent extract a.json {flags}; bivalent emulate a.json {flags}"
        );
        let output = scratch.expect(&script, 0, &["[2J"]);
        assert!(
            !output.contains(['\x1b', '\u{9b}', '\u{202e}']),
            "{output:?}"
        );
    }
}

#[test]
fn a_sweep_is_in_seed_order_its_shards_are_the_whole_and_each_line_replays() {
    let scratch = Scratch::new();
    let sweep = "bivalent sweep --algorithm ec-rotating --samples 60 --forever --runs 10 --seed 5 --timeout 1h -q";
    let whole = scratch.expect(&format!("{sweep} --threads 3"), 0, &[]);
    let shards = format!("for i in 1 2 3; do {sweep} --threads 1 --shard $i/3; done");
    assert_eq!(scratch.expect(&shards, 0, &[]), whole);
    let lines: Vec<Value> = whole
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(
        lines
            .iter()
            .map(|line| line["seed"].as_u64().unwrap())
            .eq(5..15)
    );
    for crashes in 0..3 {
        assert!(
            lines
                .iter()
                .any(|line| line["crashes"].as_array().unwrap().len() == crashes)
        );
    }
    for line in lines {
        let again = scratch.json(line["replay"].as_str().unwrap(), 0);
        assert_eq!(
            (&again["leader"], &again["gadget"]["kind"]),
            (&line["leader"], &line["gadget"])
        );
        assert_eq!(
            (&line["status"], &line["correct"]),
            (&json!("proved"), &json!(true))
        );
    }
}

#[test]
fn an_endless_sweep_stops_when_its_reader_does() {
    let script =
        "set -o pipefail; bivalent sweep --runs 1000000000000 --processes 2 | head -n 2 | wc -l";
    assert_eq!(Scratch::new().expect(script, 0, &[]).trim(), "2");
}
