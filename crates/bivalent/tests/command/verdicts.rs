//! What the command says of programs that are empty, that assert, or that solve another problem.

use std::fs;

use serde_json::json;

use crate::support::Scratch;

/// A scratch folder whose `a.py` serves a class with these keywords and this body.
fn serving(keywords: &str, body: &str) -> Scratch {
    let scratch = Scratch::new();
    let source = format!(
        "import bivalent\n\nclass A(bivalent.Process, {keywords}):{body}\nbivalent.serve(A)\n"
    );
    fs::write(scratch.path("a.py"), source).unwrap();
    scratch
}

const PROGRAM: &str = "--algorithm-cmd 'python3 a.py'";

/// Each returns its own proposal, and does this when it hears another.
fn comparing(reaction: &str) -> Scratch {
    let body = format!(
        "
    own = None

    def on_propose(self, value):
        self.own = value
        self.broadcast('vote', value=value)
        self.decide(value)

    def on_vote(self, sender, value):
        if self.own not in (None, value):
            {reaction}
"
    );
    serving("one_shot=True", &body)
}

#[test]
fn an_algorithm_that_only_counts_rounds_does_not_pass() {
    let scratch = serving(
        "one_shot=True",
        "
    round = 0

    def on_timeout(self):
        self.round += 1
        self.enter(self.round)
",
    );
    let command = format!("bivalent check {PROGRAM} --rounds 3");
    scratch.expect(&command, 3, &["no process ever responds", "rounds"]);
    let result = scratch.json(&command, 3);
    assert_eq!(
        (&result["cause"], &result["good_run"]),
        (&json!("vacuous"), &json!(false))
    );
    scratch.expect(
        &format!("{command} --shard 1/16"),
        0,
        &["warning: this shard has no cases"],
    );
}

#[test]
fn a_violation_is_a_finding_of_every_command() {
    let scratch = comparing("self.violate('two values')");
    scratch.expect(
        &format!("bivalent check {PROGRAM} --check c-validity"),
        1,
        &["This run breaks assertion", "reports: two values"],
    );
    scratch.expect(&format!("bivalent check {PROGRAM} --check c-validity --json | bivalent verify --result - {PROGRAM}"), 0, &["The result verifies"]);

    let simulate = format!("bivalent simulate {PROGRAM} --check c-validity");
    scratch.expect(
        &format!("{simulate} --runs 10 --save run.json"),
        1,
        &[
            "A run of 3 steps that violates assertion",
            "reports: two values",
        ],
    );
    scratch.expect(
        &format!("{simulate} --replay run.json"),
        1,
        &["violates assertion"],
    );

    scratch.expect("bivalent generate --forever -o dag.json", 0, &[]);
    for rule in ["fresh", "settled"] {
        let extract = format!("bivalent extract dag.json {PROGRAM} --pivot {rule}");
        scratch.expect(
            &extract,
            1,
            &[
                "refuted",
                "This run breaks assertion",
                "reports: two values",
            ],
        );
        scratch.expect(
            &format!("{extract} --json | bivalent verify dag.json --result - {PROGRAM}"),
            0,
            &["The result verifies"],
        );
    }
}

#[test]
fn a_step_that_fails_comes_with_its_run() {
    for reaction in [
        "assert False, 'two values'",
        "raise SystemExit('two values')",
    ] {
        let scratch = comparing(reaction);
        for command in ["check", "simulate --runs 10"] {
            let pieces = [
                "two values",
                "The last step of this run fails",
                "proposes 0",
                "proposes 1",
            ];
            let output = scratch.expect(
                &format!("bivalent {command} {PROGRAM} --check c-validity"),
                2,
                &pieces,
            );
            assert!(!output.contains("--detector"), "{output}");
        }
    }
}

#[test]
fn the_scope_names_the_model_and_settled_agreement_is_not_ec_agreement() {
    let model = "what a process has sent arrives although it crashes; proposals are 0 and 1";
    let scratch = Scratch::new();
    scratch.expect(
        "bivalent check ec-omega-late --instances 1",
        1,
        &[model, "This does not refute EC-Agreement"],
    );
    assert_eq!(scratch.json("bivalent check ec-omega", 0)["model"], model);
}

#[test]
fn unknown_names_the_attribute_in_which_finitely_many_states_differ() {
    let scratch = serving(
        "one_shot=True",
        "
    def __init__(self):
        self.inbox = set()
        self.sent = 0

    def on_propose(self, value):
        self.decide(value)

    def on_timeout(self):
        if self.sent < 8:
            self.sent += 1
            self.broadcast('note', number=self.sent)

    def on_note(self, sender, number):
        self.inbox.add((sender, number))
",
    );
    let command = format!("bivalent check {PROGRAM} --check c-validity --max-states 30000");
    let output = scratch.expect(&command, 3, &["differ most in inbox"]);
    assert!(!output.contains("--rounds"), "{output}");
}

#[test]
fn the_values_of_two_senders_give_set_agreement_while_one_is_correct() {
    let scratch = serving(
        "problem='set-agreement', detector='anti-omega'",
        "
    def __init__(self):
        self.has_proposed = False
        self.heard = None

    def on_propose(self, value):
        self.has_proposed = True
        if self.me != 'p3':
            self.broadcast('vote', value=value)

    def on_vote(self, sender, value):
        self.heard = value

    def advance(self):
        if self.has_proposed and self.heard is not None:
            self.decide(self.heard)
            self.halt()
",
    );
    let check = format!("bivalent check {PROGRAM}");
    scratch.expect(
        &format!("{check} --max-crashes 1"),
        0,
        &["sa-agreement       holds", "proposals are 0 to 2"],
    );
    scratch.expect(&check, 1, &["This run breaks sa-termination", "it names p"]);
    scratch.expect(
        &format!("{check} --most 1"),
        1,
        &["This run breaks sa-agreement"],
    );
    for flags in ["--max-crashes 1", "--most 1", ""] {
        scratch.expect(
            &format!("{check} {flags} --json | bivalent verify --result - {PROGRAM}"),
            0,
            &["The result verifies"],
        );
    }
    let simulate = format!("bivalent simulate {PROGRAM} --runs 10");
    scratch.expect(
        &simulate,
        0,
        &["sa-agreement        holds", "sa-termination      holds"],
    );
    scratch.expect(
        &format!("{simulate} --most 1 --save run.json"),
        1,
        &["violates sa-agreement", "--most 1"],
    );
    scratch.expect(
        &format!("bivalent simulate {PROGRAM} --replay run.json"),
        1,
        &["violates sa-agreement"],
    );
}
