//! The classic forest.

use bivalent_common::{Method, Options, Property};
use bivalent_dag::Detector;
use bivalent_extract::{CriticalKind, Status, extract, runs, verify};
use bivalent_protocols::{EcOmega, EcRotating, by_name};
use bivalent_reference::Tag;
use proptest::prelude::*;

use crate::reference::Reference;
use crate::support::{dags, gossiped, leads, seeded, variants, written};

fn forest() -> Options {
    Options::default().method(Method::Forest)
}

#[test]
fn consensus_has_a_critical_index_and_its_leader_is_correct() {
    let mut kinds = std::collections::HashSet::new();
    for (name, detector, most) in [
        ("ec-rotating", Detector::Strong, 4),
        ("consensus-flood", Detector::Perfect, 3),
    ] {
        for seed in 0..12 {
            let (n, algorithm) = (2 + seed as usize % (most - 1), by_name(name).unwrap());
            let (dag, correct) = gossiped(detector, n, 48, seed as usize / 3 % n, seed, true);
            let found = extract(&dag, &algorithm, &forest()).unwrap();
            assert!(
                found.status() == Status::Proved && leads(&found, &correct),
                "{name} {seed}: {found:?}"
            );
            assert_eq!((found.roots()[0], found.roots()[n]), (Tag::ZERO, Tag::ONE));
            let kind = found.critical().unwrap().kind();
            assert_eq!(found.gadget().is_some(), kind == CriticalKind::Bivalent);
            assert!(
                verify(&dag, &algorithm, &found, &crate::support::modest())
                    .unwrap()
                    .is_verified()
            );
            let runs = runs(&dag, &algorithm, &found, &Options::default()).unwrap();
            assert!(runs.zero().is_some() && runs.one().is_some());
            kinds.insert(kind);
        }
    }
    assert_eq!(kinds.len(), 2);
}

#[test]
fn a_stable_leader_is_the_univalent_critical_index() {
    let found = extract(&written(3, &"1>2 2>2 3>2 ".repeat(8)), &EcOmega, &forest()).unwrap();
    assert_eq!(found.roots(), [Tag::ZERO, Tag::ZERO, Tag::ONE, Tag::ONE]);
    assert_eq!(
        (
            found.leader(),
            found.status(),
            found.critical().unwrap().index()
        ),
        (Some("p2"), Status::Stable, 2)
    );
}

#[test]
fn ec_rotating_with_eventually_strong_is_not_consensus() {
    for seed in 0..4 {
        let (dag, _) = gossiped(Detector::EventuallyStrong, 3, 240, 0, seed, true);
        let found = extract(&dag, &EcRotating, &forest()).unwrap();
        assert_eq!(
            found.counterexample().unwrap().property(),
            Property::CAgreement
        );
        assert!(
            verify(&dag, &EcRotating, &found, &crate::support::modest())
                .unwrap()
                .is_verified()
        );
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_forest_equals_the_literal_one(dag in dags(3, 6..=10)) {
        let rules = forest().rules(&EcRotating).unwrap();
        let trees: Vec<_> = (0..=3).map(|index| Reference::new(&dag, &EcRotating, rules.forest(index))).collect();
        for reductions in variants() {
            let found = extract(&dag, &EcRotating, &forest().strategy(reductions)).unwrap();
            assert_eq!(found.roots(), trees.iter().map(|tree| tree.tag(0, 1)).collect::<Vec<_>>());
            if let Some(critical) = found.critical().filter(|critical| critical.kind() == CriticalKind::Bivalent) {
                let shape = found.gadget().map(|gadget| [gadget.stem(), gadget.zero(), gadget.one()].map(<[_]>::to_vec));
                assert_eq!(shape, trees[critical.index()].gadgets(0, 1).into_iter().next());
            }
        }
    }
}
