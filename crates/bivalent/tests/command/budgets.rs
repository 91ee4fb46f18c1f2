//! `--max-memory` and `--timeout` hold for a whole command.

use std::fs;

use serde_json::Value;

use crate::support::Scratch;

/// Its steps never reply, so a test of it ends only if the wait is interrupted.
const MUTE: &str = "\
import json, sys, time
for line in sys.stdin:
    if json.loads(line)['op'] == 'step':
        time.sleep(3600)
    print(json.dumps({'name': 'ec-omega'} if 'hello' in line else {'state': 0}), flush=True)
";

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn the_peak_is_within_a_fifth_of_the_budget_however_many_searches_there_are() {
    const PEAK: &str = "import resource, subprocess, sys; \
        code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL); \
        print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)";
    let scratch = Scratch::new();
    scratch.expect(
        "bivalent generate --processes 256 --samples 600 -o wide.json -q",
        0,
        &[],
    );
    for (command, budget) in [
        (
            "sweep --runs 3 --processes 5 --algorithm etob-to-ec/etob-omega --threads 1",
            50,
        ),
        (
            "sweep --runs 3 --processes 5 --algorithm etob-to-ec/etob-omega --threads 2",
            50,
        ),
        ("tree wide.json --dot tree.dot --threads 2", 50),
        ("tree wide.json --dot tree.dot --threads 1", 54),
        ("emulate wide.json --html page.html --threads 2", 50),
        (
            "check consensus-quorum --processes 10 --rounds 1 --check c-agreement --threads 2",
            100,
        ),
    ] {
        let output = scratch.expect(
            &format!("python3 -c '{PEAK}' bivalent {command} --max-memory {budget}MiB -q"),
            3,
            &[],
        );
        let mebibytes = output.trim().parse::<u64>().expect(&output) >> 10;
        assert!(
            (budget / 2..budget * 6 / 5).contains(&mebibytes),
            "{command}: {mebibytes} MiB"
        );
    }
}

#[test]
fn a_line_of_a_sweep_has_the_status_of_its_replay() {
    let scratch = Scratch::new();
    let sweep =
        "bivalent sweep --runs 10 --processes 7 --max-crashes 0 --pivot fresh --max-memory 8MiB -q";
    let lines = scratch.expect(
        &format!("{sweep} --threads 1"),
        3,
        &["stable", "max-memory"],
    );
    assert_eq!(
        scratch.expect(&format!("{sweep} --threads 3"), 3, &[]),
        lines
    );
    for line in lines
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
    {
        let code = if line["status"] == "unknown" { 3 } else { 0 };
        assert_eq!(
            scratch.json(line["replay"].as_str().unwrap(), code)["status"],
            line["status"]
        );
    }
}

#[test]
fn the_timeout_interrupts_a_reply() {
    let scratch = Scratch::new();
    fs::write(scratch.path("mute.py"), MUTE).unwrap();
    fs::write(
        scratch.path("steps.json"),
        r#"[{"process": "p1", "sample": 1, "event": "timeout"}]"#,
    )
    .unwrap();
    scratch.expect(
        "bivalent generate -o dag.json && bivalent extract dag.json --json > result.json",
        0,
        &[],
    );
    for command in [
        "extract dag.json --html page.html",
        "emulate dag.json",
        "tree dag.json --dot tree.dot",
        "tree dag.json --schedule steps.json",
        "verify dag.json --result result.json",
        "sweep --runs 3 --threads 2",
        "sweep --runs 1000000000",
        "check",
        "simulate --runs 1000000000",
    ] {
        let flags = "--algorithm-cmd 'python3 mute.py' --timeout 100ms --reply-timeout 1m";
        let output = scratch.expect(&format!("bivalent {command} {flags}"), 3, &["--timeout"]);
        assert!(
            !output.contains("error") && !output.contains("hangs"),
            "{command}: {output}"
        );
    }
}

#[test]
fn the_timeout_interrupts_the_start_of_a_program() {
    let scratch = Scratch::new();
    scratch.expect(
        "bivalent generate -o dag.json && bivalent extract dag.json --json > result.json",
        0,
        &[],
    );
    for command in [
        "extract dag.json",
        "emulate dag.json",
        "tree dag.json",
        "verify dag.json --result result.json",
        "check",
        "sweep",
        "simulate",
    ] {
        let flags = "--algorithm-cmd 'sleep 3600' --timeout 100ms --reply-timeout 1m";
        let script = format!("bivalent {command} {flags}");
        scratch.expect(&script, 3, &["unknown: ", "(--timeout)"]);
    }
}

#[test]
fn the_timeout_ends_endless_runs_and_leaves_alone_those_that_end() {
    let scratch = Scratch::new();
    scratch.expect(
        "bivalent simulate ec-omega --runs 1000000000 --timeout 100ms",
        3,
        &["unknown: the budget of 100ms ran out (--timeout)"],
    );
    scratch.expect(
        "bivalent sweep --runs 1000000000 --timeout 100ms > runs.jsonl",
        3,
        &["ran out (--timeout) after ", " of 1000000000 runs"],
    );
    scratch.expect("bivalent simulate ec-omega --timeout 1h", 0, &["holds"]);
    scratch.expect("bivalent sweep --runs 3 --timeout 1h", 0, &["in 3 of 3"]);
}

#[test]
fn cancelling_interrupts_a_reply_and_leaves_the_program_usable() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use bivalent::external::{External, ExternalOptions};
    use bivalent::generate::{Scenario, generate};
    use bivalent::{Cause, Options, Status};

    let (scratch, dag) = (
        Scratch::new(),
        generate(&Scenario::default().with_processes(2)).unwrap(),
    );
    let (marker, marked) = (scratch.path("asked"), "    instance = state[");
    let stall = format!(
        "    import os, time\n    if not os.path.exists({marker:?}): open({marker:?}, 'w'); time.sleep(3600)\n{marked}"
    );
    let source = fs::read_to_string(scratch.path("examples/ec_omega.py")).unwrap();
    fs::write(scratch.path("a.py"), source.replace(marked, &stall)).unwrap();
    let command = format!("python3 {:?}", scratch.path("a.py"));
    let program = External::start(&command, dag.names(), &ExternalOptions::default()).unwrap();

    let cancel = Arc::new(AtomicBool::new(false));
    let options = Options::default().cancel(cancel.clone());
    std::thread::spawn(move || {
        while !marker.exists() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        cancel.store(true, Relaxed);
    });
    assert_eq!(
        bivalent::extract(&dag, &program, &options).unwrap().cause(),
        Some(Cause::Cancelled)
    );
    assert_eq!(
        bivalent::extract(&dag, &program, &Options::default())
            .unwrap()
            .status(),
        Status::Stable
    );
    assert_eq!((program.check(), program.first_failure()), (Ok(()), None));
}
