//! `verify` rejects each way of tampering with a result.

use bivalent_common::Options;
use bivalent_dag::{Dag, Process};
use bivalent_extract::{Extraction, extract, verify};
use bivalent_model::{Algorithm, Context, Datum, Outlook};
use bivalent_protocols::{EcOmega, EcOmegaLate};
use serde_json::{Value, json};

use crate::support::{etcd, written};
use crate::toys::{Arbiter, Faulty};

type Edit<'a> = (&'a dyn Fn(&mut Value), &'a str);

fn rejects(dag: &Dag, algorithm: &impl Algorithm, edits: &[Edit<'_>]) {
    let honest = json!(extract(dag, algorithm, &Options::default()).unwrap());
    let check = |json: Value| {
        verify(
            dag,
            algorithm,
            &serde_json::from_value(json).unwrap(),
            &Options::default(),
        )
        .unwrap()
    };
    assert!(check(honest.clone()).is_verified());
    for (edit, expected) in edits {
        let mut json = honest.clone();
        edit(&mut json);
        let report = check(json);
        assert!(
            !report.is_verified() && report.failure().unwrap().contains(expected),
            "{expected}: {report:?}"
        );
    }
}

fn swap_arms(json: &mut Value) {
    let zero = json["gadget"]["zero"].take();
    json["gadget"]["zero"] = std::mem::replace(&mut json["gadget"]["one"], zero);
}

fn add(number: &mut Value, more: i64) {
    *number = json!(number.as_i64().unwrap() + more);
}

#[test]
fn a_tampered_leader_is_rejected() {
    let delay = |json: &mut Value| {
        ["zero", "one"]
            .into_iter()
            .for_each(|arm| add(&mut json["gadget"][arm][0]["sample"], 9))
    };
    rejects(
        &etcd("etcd-3-kill"),
        &EcOmega,
        &[
            (
                &|json| json["leader"] = json!("n2"),
                "the deciding process is n3",
            ),
            (
                &|json| json["leader"] = json!(null),
                "does not go with the status",
            ),
            (
                &|json| json["status"] = json!("proved"),
                "the status is stable",
            ),
            (
                &|json| json["status"] = json!("provisional"),
                "the status is stable",
            ),
            (
                &|json| json["algorithm"] = json!("ec-rotating"),
                "for the algorithm",
            ),
            (
                &|json| json["instance"] = json!(2),
                "an instance from 1 to K",
            ),
            (&|json| json["instances"] = json!(99), "instances go from"),
            (&|json| json["gadget"] = json!(null), "not the smallest"),
            (
                &|json| json["gadget"]["kind"] = json!("hook"),
                "do not form a hook",
            ),
            (
                &|json| json["gadget"]["one"] = json["gadget"]["zero"].clone(),
                "do not form a fork",
            ),
            (
                &|json| json["gadget"]["one"][0]["value"] = json!(2),
                "may not propose",
            ),
            (
                &|json| json["pivot"] = json!([]),
                "the 1-tag of the pivot is {0, 1, conflict}",
            ),
            (
                &|json| json["pivot"][0]["sample"] = json!(u32::MAX),
                "no such sample",
            ),
            (
                &|json| json["pivot"][0]["process"] = json!("n9"),
                "unknown process",
            ),
            (&|json| add(&mut json["pivot"][0]["sample"], -1), "conflict"),
            (&swap_arms, "the arm `one` is {0}"),
            (&delay, "not the smallest"),
        ],
    );
}

#[test]
fn a_later_pivot_or_a_broken_hook_is_rejected() {
    let dag = written(2, &"1>1 2>1 ".repeat(20));
    let later = |json: &mut Value| {
        json["pivot"] = json!([{"process": "p2", "sample": 1, "event": "timeout"}]);
        ["zero", "one"]
            .into_iter()
            .for_each(|arm| add(&mut json["gadget"][arm][0]["sample"], 1));
    };
    rejects(&dag, &EcOmega, &[(&later, "not the first")]);
    rejects(
        &dag,
        &Arbiter,
        &[
            (&swap_arms, "the arm `one` is {0}"),
            (
                &|json| json["gadget"]["kind"] = json!("fork"),
                "do not form a fork",
            ),
        ],
    );
    let other: Extraction = extract(&dag, &EcOmega, &Options::default()).unwrap();
    assert!(
        !verify(&dag, &EcOmegaLate, &other, &Options::default())
            .unwrap()
            .is_verified()
    );
    assert!(
        !verify(
            &written(2, &"1>2 2>2 ".repeat(20)),
            &EcOmega,
            &other,
            &Options::default()
        )
        .unwrap()
        .is_verified()
    );
}

#[test]
fn a_tampered_counterexample_is_rejected() {
    let pop = |part: &'static str| {
        move |json: &mut Value| _ = json["counterexample"][part].as_array_mut().unwrap().pop()
    };
    let idle = |json: &mut Value| {
        json["counterexample"]["stem"] = json!([]);
    };
    let starve = |json: &mut Value| {
        let stem = json["counterexample"]["stem"].as_array_mut().unwrap();
        stem.retain(|step| step["event"] != "receive");
    };
    rejects(
        &written(3, "| 2>1 3>1"),
        &EcOmega,
        &[
            (&pop("cycle"), "takes no timeout"),
            (&idle, "may propose"),
            (&starve, "never received"),
            (
                &|json| json["counterexample"]["property"] = json!("ec-validity"),
                "has no cycle",
            ),
            (&|json| json["counterexample"] = json!(null), "exactly when"),
        ],
    );
    rejects(
        &written(2, "1>1 1>1 1>1"),
        &Faulty::Repeats,
        &[
            (&pop("stem"), "does not break ec-integrity"),
            (
                &|json| json["counterexample"]["property"] = json!("ec-validity"),
                "does not break ec-validity",
            ),
            (
                &|json| json["counterexample"]["property"] = json!("ec-termination"),
                "only a DAG with `forever`",
            ),
        ],
    );
}

#[test]
fn a_false_claim_of_no_leader_is_rejected() {
    let deny = |json: &mut Value| {
        ["leader", "pivot", "gadget", "instance"]
            .into_iter()
            .for_each(|field| json[field] = json!(null));
        json["status"] = json!("none");
    };
    rejects(
        &etcd("etcd-3-kill"),
        &EcOmega,
        &[(&deny, "the status is stable, not none")],
    );
    rejects(
        &written(2, "| 1>1 2>2"),
        &EcOmega,
        &[(&|json| json["disagreement"] = json!([]), "do not disagree")],
    );
}

/// Algorithm 4 with a hook that wrongly says that only the first process's messages matter.
struct Forgetful;

impl Algorithm for Forgetful {
    type State = <EcOmega as Algorithm>::State;
    type Message = <EcOmega as Algorithm>::Message;

    fn name(&self) -> String {
        "forgetful".into()
    }

    fn init(&self, process: Process, processes: usize) -> Self::State {
        EcOmega.init(process, processes)
    }

    fn on_propose(
        &self,
        state: &mut Self::State,
        k: u32,
        value: &Datum,
        context: &mut Context<'_, Self::Message>,
    ) {
        EcOmega.on_propose(state, k, value, context);
    }

    fn on_receive(
        &self,
        state: &mut Self::State,
        from: Process,
        message: &Self::Message,
        context: &mut Context<'_, Self::Message>,
    ) {
        EcOmega.on_receive(state, from, message, context);
    }

    fn on_timeout(&self, state: &mut Self::State, context: &mut Context<'_, Self::Message>) {
        EcOmega.on_timeout(state, context);
    }

    fn reads(&self, from: Process, _: &Self::Message, _: &Outlook<'_>) -> bool {
        from.index() == 0
    }
}

#[test]
fn the_plain_search_catches_a_tag_that_a_wrong_hint_gave() {
    let (dag, options) = (written(2, "| 1>1 2>2"), Options::default());
    let found = extract(&dag, &Forgetful, &options).unwrap();
    assert_eq!(found.leader(), Some("p1"));
    let report = verify(&dag, &Forgetful, &found, &options).unwrap();
    assert!(
        report.failure().unwrap().contains("is {0, 1, conflict}"),
        "{report:?}"
    );
}

#[test]
fn each_check_says_who_did_it() {
    let dag = written(2, "| 1>1 2>1");
    let found = extract(&dag, &EcOmega, &Options::default()).unwrap();
    for (states, who) in [(50_000_000, "(plain search)"), (2000, "(engine)")] {
        let report = verify(
            &dag,
            &EcOmega,
            &found,
            &Options::default().max_states(states),
        )
        .unwrap();
        let tags: Vec<_> = report
            .checks()
            .iter()
            .filter(|check| check.contains("1-tag"))
            .collect();
        assert!(
            report.is_verified() && tags.len() == 3 && tags.iter().all(|it| it.ends_with(who)),
            "{report:?}"
        );
        assert!(report.settings().contains(&"copies 2".to_owned()));
    }
}
