//! `verify` judges every field that a reader would believe.

use bivalent_check::{Spec, check, verify_check};
use bivalent_common::{Options, Property};
use bivalent_dag::Detector;
use serde_json::{Value as Json, json};

use crate::support::{Toy, rejection, written};

/// It returns its own proposal, and its second timeout is beyond its last round.
const BOUNDED: Toy = Toy {
    timeout: |memory, context| {
        memory.count += 1;
        if memory.count > 1 {
            context.cut("the last round");
        }
    },
    ..Toy::OWN
};

fn stored(toy: &Toy, spec: Spec) -> Json {
    json!(check(toy, &spec, &Options::default()).unwrap())
}

fn with(mut json: Json, field: &str, value: Json) -> Json {
    json[field] = value;
    json
}

#[test]
fn a_run_on_one_history_is_no_claim_about_a_class() {
    let result = stored(
        &Toy::OWN,
        Spec::default()
            .history(written(2, "| 1>1 2>1"))
            .properties([Property::CAgreement]),
    );
    assert_eq!(rejection(&Toy::OWN, result.clone()), None);
    let forged = with(result, "detector", json!(Detector::Perfect.name()));
    assert!(
        rejection(&Toy::OWN, forged.clone())
            .unwrap()
            .contains("not one of perfect")
    );
    assert!(
        rejection(&Toy::OWN, with(forged, "history", json!(false)))
            .unwrap()
            .contains("not one of perfect")
    );
}

#[test]
fn each_forged_field_of_a_pass_is_rejected() {
    let result = stored(
        &BOUNDED,
        Spec::default()
            .processes(2)
            .properties([Property::CValidity]),
    );
    assert_eq!(rejection(&BOUNDED, result.clone()), None);
    let forgeries = [
        ("bound", json!("copies"), "the bound is `rounds`"),
        ("verdict", json!("holds"), "does not follow"),
        (
            "properties",
            json!({"c-agreement": "bounded"}),
            "is `violated`",
        ),
        ("model", json!("messages may be lost"), "`model`"),
        ("cause", json!("timeout"), "names a cause"),
        ("empty_shard", json!(true), "has some"),
        ("algorithm", json!("paxos"), "for the algorithm paxos"),
    ];
    for (field, value, words) in forgeries {
        let why = rejection(&BOUNDED, with(result.clone(), field, value));
        assert!(
            why.as_ref().is_some_and(|why| why.contains(words)),
            "{field}: {why:?}"
        );
    }
    let idle = stored(
        &Toy::IDLE,
        Spec::default()
            .processes(2)
            .properties([Property::CValidity]),
    );
    assert!(
        rejection(&Toy::IDLE, with(idle, "good_run", json!(true)))
            .unwrap()
            .contains("good run")
    );
}

#[test]
fn the_reason_is_its_own_and_each_line_names_its_search() {
    let result = stored(
        &BOUNDED,
        Spec::default()
            .processes(2)
            .properties([Property::CValidity]),
    );
    let forged = serde_json::from_value(with(result, "reason", json!("trust me"))).unwrap();
    let roomy = verify_check(&BOUNDED, &forged, None, &Options::default()).unwrap();
    assert!(roomy.is_verified() && roomy.reason().unwrap().starts_with("some run passes"));
    assert!(
        roomy.checks().iter().all(|line| line.contains("plain")),
        "{roomy:?}"
    );

    let tight = verify_check(
        &BOUNDED,
        &forged,
        None,
        &Options::default().max_states(10_000),
    )
    .unwrap();
    assert!(
        tight.is_verified() && tight.checks().iter().all(|line| line.contains("engine")),
        "{tight:?}"
    );
}
