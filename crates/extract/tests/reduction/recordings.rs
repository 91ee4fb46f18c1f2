//! Real and generated recordings: right leaders, bounded work, and the same bytes on any number of threads.

use bivalent_common::{Cause, Options, PivotRule};
use bivalent_dag::Detector;
use bivalent_engine::Strategy;
use bivalent_extract::{Status, Tree, extract, runs};
use bivalent_protocols::{EcOmega, by_name};
use bivalent_reference::Tag;

use crate::support::{bytes, etcd, gossiped, leads, written};

#[test]
fn the_etcd_recordings_give_their_leaders() {
    for (name, leader) in [
        ("etcd-3-kill", "n3"),
        ("etcd-5-kill-twice", "n1"),
        ("etcd-3-pause-text", "n3"),
    ] {
        let dag = etcd(name);
        let found = extract(&dag, &EcOmega, &Options::default()).unwrap();
        assert_eq!(
            (found.leader(), found.status(), found.warnings()),
            (Some(leader), Status::Stable, &[][..])
        );
        for reductions in [
            Strategy::NONE,
            Strategy {
                forget: false,
                ..Strategy::ALL
            },
        ] {
            assert_eq!(
                bytes(&extract(&dag, &EcOmega, &Options::default().strategy(reductions)).unwrap()),
                bytes(&found)
            );
        }
        let runs = runs(&dag, &EcOmega, &found, &Options::default()).unwrap();
        let end = Tree::new(&dag, &EcOmega, &Options::default())
            .unwrap()
            .vertex(runs.disagreement().unwrap())
            .unwrap();
        assert!(end.configuration().returned(1).contains(Tag::CONFLICT));
    }
}

#[test]
fn other_rules_and_algorithms_find_the_same_leader() {
    let dag = etcd("etcd-3-kill");
    for (name, rule) in [
        ("ec-omega", PivotRule::First),
        ("ec-omega-late", PivotRule::Fresh),
        ("etob-to-ec/etob-omega", PivotRule::Fresh),
    ] {
        let found = extract(
            &dag,
            &by_name(name).unwrap(),
            &Options::default().pivot(rule),
        )
        .unwrap();
        assert_eq!(
            (found.leader(), found.status()),
            (Some("n3"), Status::Stable),
            "{name}"
        );
    }
}

#[test]
fn a_settled_omega_gives_a_correct_leader() {
    for seed in 0..40 {
        let n = 2 + seed as usize % 5;
        let (dag, correct) = gossiped(Detector::Omega, n, 900, seed as usize % 3 % n, seed, false);
        let found = extract(&dag, &EcOmega, &Options::default()).unwrap();
        assert!(
            found.status() == Status::Stable && leads(&found, &correct),
            "seed {seed}: {found:?}"
        );
    }
}

#[test]
fn threads_change_nothing_not_even_the_count() {
    let cases = [
        (
            gossiped(Detector::Omega, 9, 3000, 2, 1, false).0,
            "ec-omega",
            true,
        ),
        (
            gossiped(Detector::Omega, 3, 300, 0, 2, false).0,
            "ec-omega",
            false,
        ),
        (
            gossiped(Detector::EventuallyStrong, 4, 120, 0, 3, true).0,
            "ec-rotating",
            true,
        ),
        (
            gossiped(Detector::Useless, 3, 60, 0, 4, true).0,
            "ec-omega",
            true,
        ),
        (
            gossiped(Detector::Useless, 3, 60, 1, 5, true).0,
            "ec-rotating",
            true,
        ),
    ];
    for (dag, name, reduce) in cases {
        let [one, two, five] = [1, 2, 5].map(|threads| {
            let (algorithm, options) = (
                by_name(name).unwrap(),
                Options::default()
                    .pivot(bivalent_common::PivotRule::Fresh)
                    .reduce(reduce)
                    .threads(threads),
            );
            let found = extract(&dag, &algorithm, &options).unwrap();
            (
                bytes(&found),
                found.stats().configurations(),
                runs(&dag, &algorithm, &found, &options).unwrap(),
            )
        });
        assert_eq!((&one, &one), (&two, &five));
    }
}

#[test]
fn a_short_or_unsettled_recording_says_so() {
    let run = |text: &str| extract(&written(2, text), &EcOmega, &Options::default()).unwrap();
    assert_eq!(run("").cause(), Some(Cause::TooFewSamples));
    assert_eq!(run("1>1 2>1").cause(), Some(Cause::TooFewSamples));
    let brief = run("1>1 1>1 1>1");
    assert_eq!(
        (brief.leader(), brief.status()),
        (Some("p1"), Status::Provisional)
    );
    assert_eq!(run("1>1 1>1 1>1 1>1 1>1").status(), Status::Stable);
    assert_ne!(run(&"1>1 2>2 ".repeat(30)).status(), Status::Stable);
}

#[test]
fn a_leader_that_went_quiet_is_warned_of() {
    let dag = written(2, &("1>1 2>1 ".repeat(5) + &"2>1 ".repeat(30)));
    let found = extract(&dag, &EcOmega, &Options::default()).unwrap();
    assert_eq!(found.leader(), Some("p1"));
    assert_eq!(
        found.warnings(),
        ["p1 may have crashed unnoticed: 31 of 40 samples come after its last"]
    );
}

/// The Sentinels name a Redis server, which has no samples, so Algorithm 4 cannot return its proposal.
#[test]
fn a_recording_whose_leader_takes_no_step_gives_none() {
    let folder = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../fixtures/recordings/sentinel-3-kill"
    );
    let dag = bivalent_import::read(folder).unwrap();
    for (name, instances) in [("ec-omega", 2), ("etob-to-ec/etob-omega", 1)] {
        for reduce in [true, false] {
            let options = Options::default().instances(instances).reduce(reduce);
            let found = extract(&dag, &by_name(name).unwrap(), &options).unwrap();
            assert_eq!(
                (found.status(), found.cause()),
                (Status::None, Some(Cause::TooFewSamples)),
                "{name}"
            );
        }
    }
}
