//! Output files, pipes and the terminal.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::support::Scratch;

#[test]
fn general_flags_go_before_or_after_the_command() {
    let scratch = Scratch::new();
    let before = scratch.expect(
        "bivalent --json --threads 1 --quiet list",
        0,
        &["\"detectors\""],
    );
    assert_eq!(
        scratch.expect("bivalent list --quiet --threads 1 --json", 0, &[]),
        before
    );
    assert_eq!(
        scratch.expect("bivalent generate --settle 900 --quiet -o a.json", 0, &[]),
        ""
    );
}

#[test]
fn a_closed_pipe_ends_in_silence_and_a_full_disk_does_not() {
    let scratch = Scratch::new();
    let script = "set -o pipefail; bivalent generate --samples 20000 | head -c 1";
    assert_eq!(scratch.expect(script, 0, &[]), "{");
    if cfg!(target_os = "linux") {
        scratch.expect(
            "bivalent list > /dev/full",
            2,
            &["cannot write to standard output"],
        );
        scratch.expect("bivalent generate --processes 0 2> /dev/full", 2, &[]);
    }
}

#[test]
fn an_output_file_keeps_its_links_and_permissions() {
    let scratch = Scratch::new();
    let dag = scratch.expect("bivalent generate", 0, &["bivalent-dag/1"]);
    let mode = |name| {
        fs::metadata(scratch.path(name))
            .unwrap()
            .permissions()
            .mode()
            & 0o777
    };
    let setup = "umask 027; mkdir d; echo old > d/old; chmod 604 d/old; ln -s old d/link; ln -s new d/dangling";
    let script = "for f in link dangling; do bivalent generate -o d/$f && test -L d/$f || exit 1; done; ls -A d";
    assert_eq!(
        scratch.expect(&format!("{setup}; {script}"), 0, &[]),
        "dangling\nlink\nnew\nold\n"
    );
    assert_eq!((mode("d/old"), mode("d/new")), (0o604, 0o640));
    assert_eq!(scratch.expect("cat d/old d/new", 0, &[]), dag.repeat(2));
    let script = "echo first > log; bivalent generate -o /dev/stdout >> log; cat log";
    assert_eq!(scratch.expect(script, 0, &[]), format!("first\n{dag}"));
    assert_eq!(
        scratch.expect(
            "mkfifo pipe; cat pipe & bivalent generate -o pipe; wait",
            0,
            &[]
        ),
        dag
    );
    assert_eq!(scratch.expect("bivalent generate -o -", 0, &[]), dag);
}

#[test]
fn a_failed_command_leaves_the_output_file_alone() {
    let scratch = Scratch::new();
    scratch.expect(
        "echo old > a; bivalent generate --crash p9@1 -o a",
        2,
        &["the last process is p3"],
    );
    scratch.expect(
        "bivalent generate -o missing/a",
        2,
        &["cannot write missing/a"],
    );
    scratch.expect("mkdir d; bivalent generate -o d", 2, &["cannot write d"]);
    scratch.expect(
        "ln -s loop loop; bivalent generate -o loop",
        2,
        &["cannot write loop"],
    );
    assert_eq!(
        scratch.expect("cat a; ls -A", 0, &[]),
        "old\na\nd\nexamples\nfixtures\nloop\n"
    );
}

#[test]
fn no_escape_in_an_argument_reaches_the_terminal() {
    for arguments in [
        "$'\\e[2J'",
        "generate --detector $'\\e[2J\\r'",
        "generate -o $'\\e[2J/a'",
    ] {
        let output = Scratch::new().expect(&format!("bivalent {arguments}"), 2, &["error"]);
        assert!(!output.contains(['\x1b', '\r']), "{output:?}");
    }
}

#[test]
fn flags_that_exclude_each_other_are_named() {
    let scratch = Scratch::new();
    scratch.expect("bivalent generate -o dag.json", 0, &[]);
    for (arguments, flags) in [
        (
            "check ec-omega --history dag.json --shard 1/2",
            ["--history", "--shard"],
        ),
        (
            "extract dag.json --algorithm a --algorithm-cmd b",
            ["--algorithm ", "--algorithm-cmd"],
        ),
        ("extract dag.json --run zero", ["--run", "--shiviz"]),
        (
            "inspect dag.json --dialect a --regex b",
            ["--dialect", "--regex"],
        ),
        (
            "simulate ec-omega --replay a --runs 1",
            ["--replay", "--runs"],
        ),
        (
            "simulate ec-omega --algorithm-cmd b",
            ["--algorithm-cmd", "name"],
        ),
        (
            "sweep --crash p1@1 --max-crashes 1",
            ["--crash", "--max-crashes"],
        ),
    ] {
        scratch.expect(&format!("bivalent {arguments}"), 2, &flags);
    }
}

#[test]
fn completions_load_in_bash() {
    let script =
        "bivalent completions bash > c; source c; complete -p bivalent; bivalent completions fish";
    Scratch::new().expect(script, 0, &["-F _bivalent", "-l detector"]);
}
