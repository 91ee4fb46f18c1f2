//! `--algorithm-cmd`, through the command.

use std::fs;

use serde_json::json;

use crate::support::{Scratch, root};

const PYTHON: &str = "--algorithm-cmd 'python3 examples/ec_omega.py'";

/// Saves the Python Algorithm 4 as `a.py`, with `line` at the start of each step.
fn with_line(line: &str) -> Scratch {
    let scratch = Scratch::new();
    let source = fs::read_to_string(root().join("examples/ec_omega.py")).unwrap();
    let marker = "    instance = state[";
    assert!(source.contains(marker));
    let source = source.replace(
        marker,
        &format!("    import os, random, time\n    {line}\n{marker}"),
    );
    fs::write(scratch.path("a.py"), source).unwrap();
    scratch.expect(
        "bivalent generate --processes 2 --samples 60 -o dag.json",
        0,
        &[],
    );
    scratch
}

#[test]
fn the_python_algorithm_4_gives_what_the_built_in_gives() {
    let scratch = Scratch::new();
    let views = "fixtures/recordings/etcd-3-kill/views.csv";
    for command in [
        format!("extract {views}"),
        format!("emulate {views}"),
        "generate --processes 2 --samples 14 | bivalent tree - --count --instances 2".to_owned(),
    ] {
        let mut python = scratch.json(&format!("bivalent {command} {PYTHON}"), 0);
        python
            .get_mut("algorithm")
            .into_iter()
            .for_each(|name| *name = json!("ec-omega"));
        assert_eq!(
            python,
            scratch.json(&format!("bivalent {command}"), 0),
            "{command}"
        );
    }
    let script = format!(
        "bivalent extract {views} {PYTHON} --json | bivalent verify {views} {PYTHON} --result -"
    );
    scratch.expect(&script, 0, &["The result verifies"]);
    let script = format!("bivalent sweep --processes 2 --runs 4 {PYTHON}");
    scratch.expect(&script, 0, &["a correct leader in 4 of 4", PYTHON]);
}

#[test]
fn a_program_that_goes_wrong_ends_every_command_with_code_2() {
    for (line, cause) in [
        ("assert event != 'receive', 'oops'", "AssertionError: oops"),
        ("state['luck'] = random.random()", "not deterministic"),
    ] {
        let scratch = with_line(line);
        for command in [
            "extract dag.json",
            "tree dag.json",
            "emulate dag.json",
            "sweep --processes 2",
        ] {
            let script = format!("bivalent {command} --algorithm-cmd 'python3 a.py'");
            scratch.expect(&script, 2, &[cause, r#"request: {"op":"step""#]);
        }
    }
}

#[test]
fn an_error_reply_ends_every_command_with_its_text() {
    let reply = r#"if event == 'receive': return {'error': 'two\nlines'}"#;
    let scratch = with_line(reply);
    for command in ["extract dag.json", "check", "simulate", "sweep"] {
        let script = format!("bivalent {command} --algorithm-cmd 'python3 a.py'");
        scratch.expect(&script, 2, &["replied with an error", "two\n", "    lines"]);
    }
}

#[test]
fn a_failure_that_no_run_reaches_is_a_warning_but_a_hang_that_spends_the_budget_is_an_error() {
    let extract = "bivalent extract dag.json --algorithm-cmd 'python3 a.py'";
    let twice = with_line("assert request.get('from') not in state['received'].get('1', {})");
    // Only a search of some size lists the steps that no run takes.
    let four = format!("bivalent generate --processes 4 --settle 0 -o dag.json && {extract}");
    twice.expect(
        &four,
        0,
        &["does not depend on", "AssertionError", "Leader: p3"],
    );
    let script = format!("{extract} --timeout 7s --reply-timeout 4s");
    with_line("time.sleep(60)").expect(&script, 2, &["hangs: no reply within 4s"]);
}

#[test]
fn a_state_that_grows_meets_the_budget_and_is_shown() {
    let scratch = with_line("state['ticks'] = state.get('ticks', 0) + 1");
    let script =
        "bivalent extract dag.json --alive p1,p2 --algorithm-cmd 'python3 a.py' --max-states 20000";
    scratch.expect(script, 3, &["unknown", "--max-states", "\"ticks\":"]);
}

#[cfg(target_os = "linux")]
#[test]
fn no_child_outlives_the_tool() {
    use std::time::Duration;

    let wait_for = |what: &str, test: &dyn Fn() -> bool| {
        assert!(
            (0..3000).any(|_| test() || (std::thread::sleep(Duration::from_millis(10)), false).1),
            "{what}"
        );
    };
    // A killed tool can take only its own children with it.
    for (signal, code, fork) in [
        ("INT", Some(130), "os.fork()"),
        ("TERM", Some(143), "os.fork()"),
        ("KILL", None, "0"),
    ] {
        let scratch = with_line(&format!(
            "{fork}; print(os.getpid(), file=open('pids', 'a'), flush=True); time.sleep(60)"
        ));
        let script = "exec bivalent extract dag.json --algorithm-cmd 'python3 a.py' --reply-timeout 1m > out 2>&1";
        let mut tool = scratch.bash(script).spawn().unwrap();
        let pids = || fs::read_to_string(scratch.path("pids")).unwrap_or_default();
        wait_for("the program never stepped", &|| {
            pids().lines().count() > usize::from(code.is_some())
        });
        scratch.expect(&format!("kill -{signal} {}", tool.id()), 0, &[]);
        assert_eq!(tool.wait().unwrap().code(), code);
        assert_eq!(scratch.expect("cat out", 0, &[]), "");
        let is_gone = |pid| {
            fs::read_to_string(format!("/proc/{pid}/stat")).map_or(true, |it| it.contains(") Z "))
        };
        wait_for(signal, &|| pids().lines().map(str::to_owned).all(is_gone));
    }
}
