//! Shards add up to a pass only if they are all there, and of one check.

use bivalent_check::{Check, Spec, Verdict, check};
use bivalent_common::{Cause, Options, Property};
use bivalent_dag::Detector;
use serde_json::json;

use crate::support::{Toy, rejection};

fn shard(spec: &Spec, index: u32, count: u32) -> Check {
    check(
        &Toy::OWN,
        &spec.clone().shard(index, count),
        &Options::default(),
    )
    .unwrap()
}

fn validity() -> Spec {
    Spec::default().properties([Property::CValidity])
}

fn assert_incomplete(result: &Check) {
    assert_eq!(
        (result.verdict(), result.cause()),
        (Verdict::Unknown, Some(Cause::Incomplete))
    );
}

#[test]
fn only_all_shards_are_the_whole() {
    let [first, second, third] = [1, 2, 3].map(|index| shard(&validity(), index, 3));
    let two = third.combine(first.clone());
    assert_incomplete(&two);
    assert_incomplete(&two.clone().combine(first));
    // What has been seen survives a file.
    let stored: Check = serde_json::from_value(json!(two)).unwrap();
    let whole = second.combine(stored);
    assert_eq!(
        (whole.verdict(), whole.shard(), whole.cause()),
        (Verdict::Holds, None, None)
    );
    assert_eq!(rejection(&Toy::OWN, json!(whole)), None);
}

#[test]
fn different_settings_never_combine_into_a_pass() {
    let others = [
        validity().processes(2),
        validity().max_crashes(0),
        validity().detector(Detector::OmegaSigma),
        validity().values(3),
        Spec::default().properties([Property::CIntegrity]),
    ];
    for other in others {
        let mixed = shard(&validity(), 1, 2).combine(shard(&other, 2, 2));
        assert_incomplete(&mixed);
        assert_incomplete(&mixed.combine(shard(&validity(), 2, 2)));
    }
    assert_incomplete(&shard(&validity(), 1, 2).combine(shard(&validity(), 2, 3)));
}

#[test]
fn a_violation_stands_without_the_other_shards() {
    let agreement = Spec::default().properties([Property::CAgreement]);
    assert_eq!(
        shard(&agreement, 1, 4)
            .combine(shard(&agreement, 2, 4))
            .verdict(),
        Verdict::Violated
    );
}
