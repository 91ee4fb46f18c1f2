//! The results that the paper and the textbooks state, and the bounds and errors around them.

use bivalent_check::Verdict::{self, *};
use bivalent_check::{Bound, Check, Spec, check};
use bivalent_common::Property::{self, *};
use bivalent_common::{Cause, Error, Options};
use bivalent_dag::Detector::{self, *};
use bivalent_engine::Strategy;
use bivalent_model::{AnyAlgorithm, WithRounds};
use bivalent_protocols::by_name;

use crate::support::{Toy, assert_witnessed, written};

fn bounded(name: &str, rounds: u32) -> AnyAlgorithm {
    AnyAlgorithm::new(WithRounds::new(by_name(name).unwrap(), rounds))
}

fn checked(algorithm: &AnyAlgorithm, spec: Spec, instances: u32) -> Check {
    let result = check(algorithm, &spec, &Options::default().instances(instances)).unwrap();
    assert_witnessed(algorithm, &result);
    result
}

fn under(class: Detector, crashes: usize, properties: &[Property]) -> Spec {
    Spec::default()
        .detector(class)
        .max_crashes(crashes)
        .properties(properties.iter().copied())
}

fn verdict(algorithm: &AnyAlgorithm, spec: Spec) -> Verdict {
    checked(algorithm, spec, 1).verdict()
}

#[test]
fn algorithm_4_needs_omega_and_no_majority() {
    let algorithm = by_name("ec-omega").unwrap();
    assert_eq!(verdict(&algorithm, Spec::default()), Holds);
    assert_eq!(verdict(&algorithm, Spec::default().processes(4)), Holds);
    assert_eq!(checked(&algorithm, Spec::default(), 2).verdict(), Holds);
    let useless = checked(&algorithm, Spec::default().detector(Useless), 1);
    assert_eq!(
        (
            useless.property(SettledAgreement),
            useless.counterexample().unwrap().stem().len()
        ),
        (Some(Violated), 6)
    );
    assert_eq!(
        verdict(&algorithm, under(Omega, 0, &[CAgreement])),
        Violated
    );
}

#[test]
fn the_late_variant_agrees_from_its_second_instance() {
    let algorithm = by_name("ec-omega-late").unwrap();
    let verdicts = [1, 2].map(|instances| {
        checked(&algorithm, under(Omega, 2, &[SettledAgreement]), instances).verdict()
    });
    assert_eq!(verdicts, [Violated, Holds]);
}

#[test]
fn paxos_terminates_only_with_a_majority_or_sigma() {
    let paxos = bounded("consensus-quorum", 2);
    let kept = checked(&paxos, under(Omega, 1, &Property::CONSENSUS), 1);
    assert_eq!(
        (kept.verdict(), kept.bound()),
        (Bounded, Some(Bound::Rounds))
    );
    let blocked = checked(&paxos, under(Omega, 2, &Property::CONSENSUS), 1);
    assert_eq!(
        (blocked.property(CAgreement), blocked.property(CTermination)),
        (Some(Bounded), Some(Violated))
    );
    assert_eq!(
        blocked
            .counterexample()
            .unwrap()
            .dag()
            .unwrap()
            .correct()
            .count(),
        1
    );
    assert_eq!(verdict(&paxos, Spec::default()), Bounded);
}

/// Paxos is safe whoever leads. But this one takes its quorums from the detector, and those of `useless` need not meet.
#[test]
fn paxos_agrees_under_any_leaders_but_not_under_any_quorums() {
    let paxos = bounded("consensus-quorum", 2);
    assert_eq!(verdict(&paxos, under(Omega, 2, &[CAgreement])), Bounded);
    let broken = checked(&paxos, under(Useless, 0, &[CAgreement]), 1)
        .counterexample()
        .unwrap()
        .dag()
        .unwrap();
    assert!(
        OmegaSigma
            .misfit(&broken)
            .unwrap()
            .contains("do not intersect")
    );
}

#[test]
fn flooding_needs_a_perfect_detector() {
    let flood = by_name("consensus-flood").unwrap();
    assert_eq!(verdict(&flood, Spec::default()), Holds);
    assert_eq!(
        checked(&flood, Spec::default().detector(EventuallyPerfect), 1).property(CAgreement),
        Some(Violated)
    );
}

#[test]
fn the_classic_algorithms_hold_within_their_classes() {
    for name in ["consensus-rotating", "consensus-leader"] {
        assert_eq!(
            verdict(&bounded(name, 2), Spec::default().max_crashes(1)),
            Bounded,
            "{name}"
        );
        assert_eq!(
            checked(&bounded(name, 2), Spec::default(), 1).property(CTermination),
            Some(Violated),
            "{name}"
        );
    }
    let vector = by_name("consensus-vector").unwrap();
    assert_eq!(verdict(&vector, Spec::default()), Holds);
    assert_eq!(
        verdict(&vector, Spec::default().detector(EventuallyStrong)),
        Violated
    );
}

#[test]
fn the_hints_of_the_classic_algorithms_change_no_verdict() {
    let unhinted = Strategy {
        forget: false,
        swarm: false,
        ..Strategy::ALL
    };
    // The plain search holds no message back, whatever the hints.
    let plain = Strategy {
        forget: true,
        ..Strategy::NONE
    };
    let cases = [
        (
            "consensus-rotating",
            (3, 2),
            [EventuallyStrong, Perfect],
            unhinted,
        ),
        (
            "consensus-rotating",
            (2, 2),
            [EventuallyStrong, Strong],
            plain,
        ),
        ("consensus-leader", (3, 1), [Omega, OmegaSigma], unhinted),
        ("consensus-leader", (2, 1), [Omega, Omega], plain),
        (
            "consensus-vector",
            (2, 1),
            [Strong, EventuallyStrong],
            plain,
        ),
    ];
    for (name, (processes, rounds), classes, other) in cases {
        let algorithm = bounded(name, rounds);
        for (crashes, class) in [processes - 2, processes - 1].into_iter().zip(classes) {
            for property in [CAgreement, CTermination] {
                let spec = under(class, crashes, &[property]).processes(processes);
                let verdict = |strategy| {
                    check(&algorithm, &spec, &Options::default().strategy(strategy))
                        .unwrap()
                        .verdict()
                };
                let verdicts = [
                    Strategy {
                        forget: true,
                        ..unhinted
                    },
                    other,
                ]
                .map(verdict);
                assert!(
                    verdicts[0] == verdicts[1] && verdicts[0] != Unknown,
                    "{name} {class} {property}: {verdicts:?}"
                );
            }
        }
    }
}

#[test]
fn a_search_that_is_cut_short_is_unknown_and_says_why() {
    let endless = checked(
        &by_name("consensus-rotating").unwrap(),
        Spec::default().max_crashes(1),
        1,
    );
    assert_eq!(
        (endless.verdict(), endless.cause()),
        (Unknown, Some(Cause::Endless))
    );
    assert!(endless.reason().unwrap().contains("--rounds"));
    for states in [0, 10, 300, 1000] {
        let short = check(
            &bounded("consensus-quorum", 2),
            &Spec::default(),
            &Options::default().max_states(states),
        )
        .unwrap();
        assert_eq!(
            (short.verdict(), short.cause()),
            (Unknown, Some(Cause::MaxStates))
        );
    }
}

#[test]
fn one_history_is_checked_from_its_root() {
    let (algorithm, of) = (by_name("ec-omega").unwrap(), |text| {
        Spec::default().history(written(2, text))
    });
    assert_eq!(verdict(&algorithm, of("1>1 2>2 1>1 2>2 | 1>1 2>1")), Holds);
    assert_eq!(
        verdict(&algorithm, of("| 1>1 2>1").properties([CAgreement])),
        Holds
    );
    assert_eq!(
        verdict(&algorithm, of("1>1 1>1 1>1 | 2>2").properties([CAgreement])),
        Violated
    );
    assert_eq!(
        checked(&algorithm, of("| 1>1 2>2"), 1).property(SettledAgreement),
        Some(Violated)
    );
    assert_eq!(
        checked(&algorithm, of("| 2>1"), 1).property(EcTermination),
        Some(Violated)
    );
    let finite = checked(&algorithm, of("1>1 2>1 1>1 2>1"), 1);
    assert_eq!(
        (
            finite.property(EcValidity),
            finite.verdict(),
            finite.bound()
        ),
        (Some(Holds), Bounded, Some(Bound::Recording))
    );
    let of_faulty = |fault, property| {
        verdict(
            &AnyAlgorithm::new(fault),
            of("| 1>1 2>1").properties([property]),
        )
    };
    let repeats = Toy {
        timeout: |memory, context| {
            memory.is_done = false;
            memory.decide_own(context);
        },
        ..Toy::IDLE
    };
    let flips = Toy {
        propose: |memory, context| memory.decide(1 - memory.proposal.unwrap(), context),
        ..Toy::IDLE
    };
    assert_eq!(
        [EcValidity, EcIntegrity].map(|it| of_faulty(repeats, it)),
        [Holds, Violated]
    );
    assert_eq!(of_faulty(flips, EcValidity), Violated);
}

#[test]
fn a_setting_that_cannot_be_checked_names_its_flag() {
    let (algorithm, spec) = (by_name("ec-omega").unwrap(), Spec::default);
    let cases = [
        (
            spec().detector(Perfect),
            "needs a leader, but perfect gives a list of suspects",
        ),
        (spec().processes(0), "--processes"),
        (spec().processes(200), "--processes"),
        (spec().max_crashes(3), "--max-crashes"),
        (spec().most(2), "--most"),
        (spec().values(0), "--values"),
        (spec().shard(3, 2), "from 1 to N"),
        (
            spec().history(written(2, "1>1")).detector(Omega),
            "its own detector",
        ),
    ];
    for (spec, words) in cases {
        let error = check(&algorithm, &spec, &Options::default()).unwrap_err();
        assert!(
            matches!(&error, Error::Usage(text) if text.contains(words)),
            "{error}"
        );
    }
}
