//! Only a recording that ends settled is `stable`.

use bivalent_common::Options;
use bivalent_dag::{Dag, DagBuilder, Process, Value};
use bivalent_extract::{Ending, Extraction, Status, emulate, extract, verify};
use bivalent_protocols::EcOmega;
use serde_json::json;

use crate::support::{gossiped, written};

/// p1 and p2 trust p1 for 60 rounds, and then each takes one last sample. p3 takes none.
fn ending_in(last: [Option<usize>; 2]) -> Dag {
    let mut builder = DagBuilder::new(["p1", "p2", "p3"]).unwrap();
    for views in [[Some(0); 2]; 60].into_iter().chain([last]) {
        for (process, leader) in Process::all(2).zip(views) {
            let value =
                leader.map_or_else(Value::none, |leader| Value::trusting(Process::new(leader)));
            builder.push(process, &value).unwrap();
        }
    }
    builder.build().unwrap()
}

#[test]
fn each_ending_is_told_and_keeps_the_leader() {
    let cases = [
        (
            [Some(0), Some(0)],
            Ending::Settled,
            "every live process has named p1 since sample 1",
        ),
        (
            [Some(1), None],
            Ending::Leaderless,
            "p2 has had no leader since sample 61 of p2; p1 was the last",
        ),
        (
            [Some(2), Some(0)],
            Ending::Split,
            "p1 has named p3 since sample 61",
        ),
        (
            [Some(2), Some(2)],
            Ending::Absent,
            "none of the recorded nodes",
        ),
        (
            [Some(1), Some(1)],
            Ending::Moved,
            "every live process has named p2",
        ),
    ];
    for (last, ending, words) in cases {
        let (dag, options) = (ending_in(last), Options::default());
        let (found, emulated) = (
            extract(&dag, &EcOmega, &options).unwrap(),
            emulate(&dag, &EcOmega, &options).unwrap(),
        );
        assert_eq!(
            (found.ending(), emulated.ending()),
            (Some(ending), Some(ending))
        );
        assert!(
            ending.describe(&dag).contains(words),
            "{}",
            ending.describe(&dag)
        );
        let is_settled = ending == Ending::Settled;
        assert_eq!(
            (
                found.status() == Status::Stable,
                emulated.status() == Status::Stable
            ),
            (is_settled, is_settled)
        );
        assert!(
            verify(&dag, &EcOmega, &found, &options)
                .unwrap()
                .is_verified()
        );
    }
}

#[test]
fn a_stored_stable_result_is_rejected_with_the_ending() {
    let dag = ending_in([None, None]);
    let found = extract(&dag, &EcOmega, &Options::default()).unwrap();
    assert_eq!(
        (found.leader(), found.status()),
        (Some("p1"), Status::Provisional)
    );
    let mut stored = json!(found);
    stored.as_object_mut().unwrap().remove("ending").unwrap();
    let check = |json: &serde_json::Value| {
        let result: Extraction = serde_json::from_value(json.clone()).unwrap();
        verify(&dag, &EcOmega, &result, &Options::default()).unwrap()
    };
    assert!(check(&stored).is_verified());
    stored["status"] = json!("stable");
    assert!(check(&stored).failure().unwrap().contains("`leaderless`"));
}

#[test]
fn there_is_no_ending_with_forever_or_without_leaders() {
    let (suspects, _) = gossiped(
        bivalent_dag::Detector::EventuallyPerfect,
        2,
        60,
        0,
        0,
        false,
    );
    let found = extract(
        &suspects,
        &bivalent_protocols::EcSuspects,
        &Options::default(),
    )
    .unwrap();
    assert_eq!((found.status(), found.ending()), (Status::Stable, None));
    assert_eq!(
        extract(&written(2, "1>2 | 1>1 2>1"), &EcOmega, &Options::default())
            .unwrap()
            .ending(),
        None
    );
}
