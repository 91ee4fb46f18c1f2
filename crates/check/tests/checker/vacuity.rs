//! Algorithms that break no property only because they get nowhere.

use bivalent_check::{Bound, Check, Spec, Verdict, check};
use bivalent_common::{Cause, Options, Property};
use serde_json::json;

use crate::support::{Memory, Toy, rejection, written};

fn checked(toy: &Toy, spec: Spec) -> Check {
    let [reduced, plain] =
        [true, false].map(|reduce| check(toy, &spec, &Options::default().reduce(reduce)).unwrap());
    assert_eq!(
        reduced.properties().collect::<Vec<_>>(),
        plain.properties().collect::<Vec<_>>()
    );
    assert_eq!(reduced.good_run(), plain.good_run());
    reduced
}

fn pair() -> Spec {
    Spec::default().processes(2)
}

/// It counts its timeouts up to a bound, and never responds.
const COUNTS: Toy = Toy {
    timeout: |memory, context| {
        memory.count += 1;
        if memory.count > 2 {
            context.cut("the last round");
        }
    },
    ..Toy::IDLE
};

const CUT_AT_ONCE: Toy = Toy {
    propose: |_, context| context.cut("the last round"),
    ..Toy::IDLE
};

/// Only the leader responds.
const ONLY_LEADER: Toy = Toy {
    timeout: |memory, context| {
        if context.detector().leader() == Some(context.me()) {
            memory.decide_own(context)
        }
    },
    ..Toy::IDLE
};

/// It waits for a third copy of a message, which the cap does not let it have.
const THRICE: Toy = Toy {
    propose: |_, context| {
        for _ in 0..3 {
            context.send(context.me(), 0)
        }
    },
    receive: |memory, _, context| {
        memory.count += 1;
        if memory.count == 3 {
            memory.decide_own(context)
        }
    },
    ..Toy::IDLE
};

#[test]
fn without_any_response_no_property_is_bounded() {
    for toy in [COUNTS, CUT_AT_ONCE, THRICE] {
        for property in Property::CONSENSUS.into_iter().chain(Property::EC) {
            let found = checked(&toy, pair().properties([property]));
            assert_eq!(
                (found.verdict(), found.cause(), found.good_run()),
                (Verdict::Unknown, Some(Cause::Vacuous), Some(false)),
                "{property}"
            );
            assert!(found.reason().unwrap().contains("may be to blame"));
        }
    }
}

#[test]
fn termination_is_not_bounded_without_a_good_run() {
    let found = checked(&ONLY_LEADER, pair());
    assert_eq!(
        (found.verdict(), found.cause()),
        (Verdict::Unknown, Some(Cause::Vacuous))
    );
    assert_eq!(
        found.property(Property::EcTermination),
        Some(Verdict::Unknown)
    );
    assert_eq!(found.property(Property::EcValidity), Some(Verdict::Holds));
    assert!(found.reason().unwrap().contains("never responds"));
}

#[test]
fn another_pass_without_a_good_run_has_a_warning() {
    for toy in [Toy::IDLE, ONLY_LEADER] {
        let found = checked(&toy, pair().properties([Property::CValidity]));
        assert_eq!(
            (found.verdict(), found.good_run()),
            (Verdict::Holds, Some(false))
        );
        assert!(found.warnings()[0].starts_with("no run finishes"));
    }
    let found = checked(&COUNTS, Spec::default().history(written(2, "| 1>1 2>1")));
    assert_eq!(
        (found.verdict(), found.good_run()),
        (Verdict::Bounded, Some(false))
    );
    assert!(found.warnings()[0].starts_with("no run finishes"));

    let found = checked(&Toy::OWN, pair().properties([Property::CValidity]));
    assert_eq!(
        (found.verdict(), found.good_run(), found.warnings()),
        (Verdict::Holds, Some(true), &[][..])
    );
}

#[test]
fn the_good_run_is_of_the_whole_check_and_not_of_a_shard() {
    let only_ones = Toy {
        propose: |memory, context| match memory.proposal {
            Some(1) => memory.decide_own(context),
            _ => context.cut("zero"),
        },
        ..Toy::IDLE
    };
    for index in 1..=4 {
        let found = checked(
            &only_ones,
            pair().properties(Property::CONSENSUS).shard(index, 4),
        );
        assert_eq!(found.good_run(), Some(true));
        assert!(found.verdict() <= Verdict::Bounded);
    }
}

#[test]
fn a_shard_without_cases_says_so() {
    let found = checked(&Toy::IDLE, pair().shard(1, 16));
    assert!(found.is_empty_shard());
    assert!(
        found
            .warnings()
            .iter()
            .any(|warning| warning.contains("no cases"))
    );
}

#[test]
fn a_stored_pass_that_is_empty_does_not_verify() {
    let stored = json!({"format": "bivalent-check/1", "verdict": "bounded", "properties": {"c-termination": "bounded"}, "processes": 2, "bound": "rounds"});
    assert!(rejection(&COUNTS, stored).unwrap().contains("is empty"));
}

/// It pings p2 at each timeout.
const PINGS: Toy = Toy {
    propose: Memory::decide_own,
    timeout: |_, context| context.send(bivalent_dag::Process::new(1), 0),
    ..Toy::IDLE
};

#[test]
fn the_cap_is_reached_only_if_a_run_of_the_history_is_long_enough() {
    let of = |text| {
        checked(
            &PINGS,
            Spec::default()
                .history(written(2, text))
                .properties([Property::EcValidity]),
        )
    };
    assert_eq!(of("1>1").verdict(), Verdict::Holds);
    assert_eq!(of("1>1 1>1").verdict(), Verdict::Holds);
    assert_eq!(of("1>1 1>1 1>1").bound(), Some(Bound::Copies));
    // Only messages to the crashed p2 pass the cap.
    assert_eq!(of("| 1>1").bound(), Some(Bound::Copies));
}
