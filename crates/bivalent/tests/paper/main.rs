//! `bivalent simulate`, as a user runs it.
#![cfg(all(unix, feature = "cli"))]

#[allow(dead_code, reason = "each test binary uses a part of it")]
#[path = "../support/mod.rs"]
mod support;

use serde_json::{Value, json};
use support::Scratch;

fn json_of(command: &str) -> (i32, Value) {
    let (code, output) = Scratch::new().run(&format!("{command} --json --quiet"));
    (
        code,
        serde_json::from_str(&output).unwrap_or_else(|_| panic!("{command}: {output}")),
    )
}

#[test]
fn every_listed_algorithm_holds_with_no_flags() {
    for entry in json_of("bivalent list").1["algorithms"].as_array().unwrap() {
        let below = match entry["wraps"].as_str() {
            None => "",
            Some("ETOB") => "/etob-omega",
            Some("EIC") => "/ec-to-eic/consensus-quorum",
            Some(_) => "/ec-rotating",
        };
        let (code, report) = json_of(&format!(
            "bivalent simulate {}{below}",
            entry["name"].as_str().unwrap()
        ));
        assert_eq!((code, &report["runs"]), (0, &json!(1)));
        let properties = report["properties"].as_object().unwrap();
        assert!(
            properties.len() >= 4 && properties.values().all(|verdict| verdict == "holds"),
            "{report}"
        );
    }
}

#[test]
fn the_printed_command_replays_the_same_short_run() {
    for flags in [
        "etob-omega --as-published --processes 2 --settle 0",
        "ec-omega --detector useless --runs 3 --random-faults --delay 2..9",
        "consensus-quorum --detector omega --crash p1@9,p3@30 --patience 5",
        "--algorithm-cmd 'python3 examples/ec_omega.py' --check c-agreement",
    ] {
        let (code, first) = json_of(&format!("bivalent simulate {flags}"));
        assert_eq!(code, 1, "{flags}");
        assert!(
            first["violation"]["run"]["steps"].as_array().unwrap().len() < 60,
            "{first}"
        );
        let (code, again) = json_of(first["replay"].as_str().unwrap());
        assert_eq!(
            (code, &again["violation"], &again["replay"]),
            (1, &first["violation"], &first["replay"])
        );
    }
}

#[test]
fn the_shards_together_are_the_whole() {
    let run = |shard: &str| {
        json_of(&format!(
            "bivalent simulate ec-rotating --runs 7 --seed 5 --random-faults {shard}"
        ))
        .1
    };
    let shards = ["--shard 1/3", "--shard 2/3", "--shard 3/3"].map(run);
    for field in ["runs", "steps", "outputs"] {
        assert_eq!(
            json!(
                shards
                    .iter()
                    .map(|shard| shard[field].as_u64().unwrap())
                    .sum::<u64>()
            ),
            run("")[field]
        );
    }
    assert_eq!(run("--threads 1"), run("--threads 3"));
}

#[test]
fn a_short_run_is_inconclusive() {
    let (code, report) = json_of("bivalent simulate ec-omega --samples 10");
    assert_eq!(
        (
            code,
            &report["properties"]["ec-agreement"],
            &report["steps"]
        ),
        (3, &json!("inconclusive"), &json!(10))
    );
}

#[test]
fn an_external_program_is_checked_like_any_other() {
    let (code, report) =
        json_of("bivalent simulate --algorithm-cmd 'python3 examples/ec_omega.py' --crash p1@50");
    assert_eq!(
        (code, &report["properties"]["ec-agreement"]),
        (0, &json!("holds"))
    );
}

#[test]
fn bad_input_is_exit_2_with_the_cause() {
    let scratch = Scratch::new();
    for (flags, cause) in [
        ("etob-to-ec/ec-omega", "etob-to-ec needs ETOB"),
        ("ec-omega --detector perfect", "ec-omega needs a leader"),
        ("ec-omega --processes 0", "from 1 to 256"),
        ("ec-omega --runs 0", "--runs"),
        (
            "ec-omega --crash p1@1,p2@1,p3@1 --random-faults",
            "every process crashes",
        ),
        ("ec-omega --check tob", "does not apply"),
        ("ec-omega --without-repair 8", "from 1 to 7"),
        (
            "ec-omega --replay missing.json",
            "missing.json: cannot read it",
        ),
        (
            "ec-omega --replay fixtures/cases/stable.json",
            "not a bivalent-run/1 file",
        ),
        (
            "ec-omega --replay missing.json --seed 1",
            "cannot be used with",
        ),
        ("ec-omega --save no/such/folder.json", "cannot write"),
        ("--algorithm-cmd 'python3 -c pass'", "error"),
    ] {
        let (code, output) = scratch.run(&format!("bivalent simulate {flags}"));
        assert!(code == 2 && output.contains(cause), "{flags}: {output}");
    }
}
