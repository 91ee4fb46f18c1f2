//! The classic algorithms, built in and in Python, under `--rounds`.

use serde_json::json;

use crate::support::Scratch;

#[test]
fn a_result_records_its_bound_on_rounds_and_verifies_under_it() {
    let scratch = Scratch::new();
    scratch.expect(
        "bivalent generate --processes 2 --samples 8 --settle 0 --forever -o dag.json",
        0,
        &[],
    );
    for algorithm in [
        "--algorithm consensus-leader",
        "--algorithm-cmd 'python3 examples/leader_based.py'",
    ] {
        let extract = format!("bivalent extract dag.json {algorithm} --rounds 1");
        let result = scratch.json(&extract, 0);
        assert_eq!(
            (&result["rounds"], &result["status"]),
            (&json!(1), &json!("proved"))
        );
        let verify = format!("{extract} --json | bivalent verify dag.json --result - {algorithm}");
        scratch.expect(&verify, 0, &["The result verifies", "rounds 1"]);
    }
    assert_eq!(
        scratch.json("bivalent extract dag.json", 0).get("rounds"),
        None
    );
    scratch.expect("bivalent extract dag.json --rounds 0", 2, &["--rounds"]);
}

#[test]
fn the_simulator_runs_each_python_example_to_a_decision_without_an_install() {
    let scratch = Scratch::new();
    for name in ["rotating", "leader_based", "paxos"] {
        let command = format!(
            "bivalent simulate --algorithm-cmd 'python3 examples/{name}.py' --check consensus"
        );
        let (_, output) = scratch.run(&format!("unset PYTHONPATH; {command} --settle 50 --runs 3"));
        assert_eq!(output.matches("holds").count(), 4, "{name}: {output}");
    }
}

#[test]
fn a_program_of_one_instance_is_simulated_as_consensus() {
    let (scratch, command) = (
        Scratch::new(),
        "bivalent simulate --algorithm-cmd 'python3 examples/paxos.py'",
    );
    let report = scratch.json(&format!("{command} --settle 50 --runs 1"), 0);
    let checked: Vec<_> = report["properties"].as_object().unwrap().keys().collect();
    assert_eq!(
        checked,
        ["c-agreement", "c-integrity", "c-termination", "c-validity"]
    );
    scratch.expect(
        &format!("{command} --check ec"),
        2,
        &["solves only one", "check consensus"],
    );
}
