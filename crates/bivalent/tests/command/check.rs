//! `check` on programs: the gallery, stored results, and what a user can get wrong.

use serde_json::json;

use crate::support::Scratch;

#[test]
fn each_mistake_of_the_gallery_is_caught_and_verifies() {
    let scratch = Scratch::new();
    let gallery = [
        ("ignored_timestamps", "--rounds 2", "c-agreement"),
        ("half_quorum", "--rounds 1 --processes 4", "c-agreement"),
        ("forgotten_promise", "--rounds 1", "c-agreement"),
        (
            "unrelayed_decision",
            "--rounds 2 --check c-termination",
            "c-termination",
        ),
    ];
    for (name, flags, property) in gallery {
        let program = format!("--algorithm-cmd 'python3 examples/gallery/{name}.py'");
        scratch.expect(
            &format!("bivalent check {program} {flags} --max-crashes 1 --json > run.json"),
            1,
            &[],
        );
        let result: serde_json::Value =
            serde_json::from_slice(&std::fs::read(scratch.path("run.json")).unwrap()).unwrap();
        assert_eq!(
            result["counterexample"]["property"],
            json!(property),
            "{name}"
        );
        scratch.expect(
            &format!("bivalent verify --result run.json {program}"),
            0,
            &["The result verifies"],
        );
    }
}

#[test]
fn a_run_does_not_verify_under_a_class_that_it_is_not_of() {
    let scratch = Scratch::new();
    scratch.expect(
        "bivalent check consensus-flood --detector eventually-perfect --json > run.json",
        1,
        &[],
    );
    scratch.expect(
        "bivalent verify --result run.json",
        0,
        &["The result verifies"],
    );
    scratch.expect(
        "sed s/eventually-perfect/perfect/ run.json | bivalent verify --result -",
        1,
        &["perfect"],
    );
}

#[test]
fn rounds_without_end_and_a_wrong_class_name_their_flags() {
    let (scratch, program) = (
        Scratch::new(),
        "bivalent check --algorithm-cmd 'python3 examples/rotating.py'",
    );
    scratch.expect(
        "bivalent check consensus-rotating --max-crashes 1",
        3,
        &["without end", "--rounds"],
    );
    scratch.expect(
        &format!("{program} --rounds 1 --detector omega"),
        2,
        &["--detector"],
    );
    scratch.expect(
        "bivalent check ec-omega --detector perfect",
        2,
        &["needs a leader", "--detector"],
    );
}

#[test]
fn the_page_of_a_run_tells_who_was_misled() {
    let command = "bivalent check consensus-flood --detector eventually-perfect --html -";
    Scratch::new().expect(
        command,
        1,
        &["<svg", "breaks c-agreement", "wrongly suspects"],
    );
}
