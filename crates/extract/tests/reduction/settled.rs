//! The rule `settled`, and the SAT engine that answers below its pivot, against the literal tree.

use std::cell::RefCell;

use bivalent_common::{Cause, Error, Method, Options, PivotRule};
use bivalent_dag::{Dag, Detector, Sample};
use bivalent_engine::Strategy as Reductions;
use bivalent_extract::paper::{is_candidate, rank};
use bivalent_extract::{GadgetKind, Status, Tree, emulate, extract, verify};
use bivalent_model::{Algorithm, AnyAlgorithm, Step, WithRounds};
use bivalent_protocols::{EcOmega, by_name};
use bivalent_reference::Tag;
use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use serde_json::json;

use crate::protocol::{protocols, races};
use crate::reference::Reference;
use crate::support::{
    bytes, dags, divided, endless_dags, etcd, gossiped, leads, modest, seeded, written,
};
use crate::toys::{Arbiter, Arbitrary, Faulty};

const CLASSICS: [(&str, Detector); 4] = [
    ("consensus-rotating", Detector::EventuallyStrong),
    ("consensus-vector", Detector::Strong),
    ("consensus-leader", Detector::Omega),
    ("consensus-quorum", Detector::OmegaSigma),
];

fn settled() -> Options {
    modest().pivot(PivotRule::Settled)
}

/// The definition, for a recording without `forever`.
fn is_settled(dag: &Dag, sample: Sample) -> bool {
    let mut samples = dag.samples();
    samples.sort_by_key(|&it| (dag.depth(it), it.process()));
    let last_tenth = &samples[samples.len() - samples.len().div_ceil(10)..];
    let recurs = |&it: &Sample| {
        last_tenth
            .iter()
            .any(|&late| late.process() == it.process() && dag.value(late) == dag.value(it))
    };
    samples
        .iter()
        .filter(|&&it| it == sample || dag.precedes(sample, it))
        .all(recurs)
}

/// The tags and the pivot are those of the literal tree, and so are the tags of the gadget, whose kind is returned.
fn agrees<A: Algorithm>(dag: &Dag, algorithm: &A, instances: u32) -> Option<GadgetKind> {
    let options = settled().instances(instances);
    let reference = Reference::new(dag, algorithm, options.rules(algorithm).unwrap());
    let nodes = &reference.nodes;
    for strategy in [
        Reductions::ALL,
        Reductions {
            forget: false,
            ..divided()
        },
    ] {
        let mut tree = Tree::new(dag, algorithm, &options.clone().strategy(strategy)).unwrap();
        for node in (0..nodes.len()).step_by(nodes.len() / 25 + 1) {
            let tags: Vec<Tag> = (1..=instances).map(|k| reference.tag(node, k)).collect();
            assert_eq!(
                tree.subtree(&nodes[node].schedule).unwrap().tags(),
                tags,
                "{:?}",
                nodes[node].schedule
            );
        }
    }
    let found = extract(dag, algorithm, &options).unwrap();
    assert_eq!(
        found.gadget(),
        extract(dag, algorithm, &options.clone().reduce(false))
            .unwrap()
            .gadget()
    );
    let node = |steps: &[Step]| {
        let end = nodes[0].vertex.follow(steps).unwrap();
        nodes
            .iter()
            .position(|it| {
                (it.vertex.configuration(), it.vertex.last()) == (end.configuration(), end.last())
            })
            .unwrap()
    };
    let starts_settled = |steps: &[Step]| match steps.first() {
        Some(step) => is_settled(
            dag,
            Sample::new(dag.process(step.process()).unwrap(), step.sample()),
        ),
        None => dag
            .samples()
            .into_iter()
            .all(|sample| is_settled(dag, sample)),
    };
    let pivot = found.pivot().zip(found.instance());
    let own = pivot.map(|(steps, k)| rank(nodes[node(steps)].vertex.last(), k));
    for (index, other) in nodes
        .iter()
        .enumerate()
        .filter(|(_, it)| found.status() != Status::Unknown && starts_settled(&it.schedule))
    {
        for k in (1..=instances)
            .filter(|&k| is_candidate(PivotRule::Fresh, other.vertex.configuration(), k))
        {
            assert!(
                !reference.tag(index, k).is_bivalent()
                    || own.is_some_and(|own| own <= rank(other.vertex.last(), k))
            );
        }
    }
    let ((pivot, k), gadget) = pivot.zip(found.gadget())?;
    let below = |steps: &[Step]| reference.tag(node(&[pivot, gadget.stem(), steps].concat()), k);
    assert!(starts_settled(pivot) && reference.tag(node(pivot), k).is_bivalent());
    assert_eq!(
        [&[], gadget.zero(), gadget.one()].map(below),
        [Tag::BIVALENT, Tag::ZERO, Tag::ONE]
    );
    assert_eq!(gadget.deciding(), found.leader());
    Some(gadget.kind())
}

#[test]
fn it_agrees_with_the_literal_tree() {
    let (kinds, long) = (
        RefCell::new(Vec::new()),
        written(2, &("1>1 2>2 ".to_owned() + &"2>1 1>1 ".repeat(6))),
    );
    let note = |kind| {
        kinds.borrow_mut().push(kind);
        Ok(())
    };
    let cases = prop_oneof![
        (Just(long.clone()), races()),
        (Just(written(2, &"2>1 1>1 ".repeat(4))), protocols()),
        (dags(2, 6..=9), protocols())
    ];
    TestRunner::new(seeded(24))
        .run(&cases, |(dag, protocol)| note(agrees(&dag, &protocol, 1)))
        .unwrap();
    let cases = (
        prop_oneof![dags(2, 4..=8), dags(3, 4..=6)],
        any::<u64>(),
        1..=2_u32,
    );
    TestRunner::new(seeded(24))
        .run(&cases, |(dag, seed, instances)| {
            note(agrees(&dag, &Arbitrary(seed), instances))
        })
        .unwrap();
    let cases = (dags(2, 7..=9), prop::sample::select(&CLASSICS[..]));
    TestRunner::new(seeded(12))
        .run(&cases, |(dag, (name, _))| {
            note(agrees(&dag, &by_name(name).unwrap(), 1))
        })
        .unwrap();
    kinds
        .borrow_mut()
        .extend([agrees(&long, &Arbiter, 1), agrees(&long, &EcOmega, 1)]);
    let count = |kind| {
        kinds
            .borrow()
            .iter()
            .filter(|&&other| other == kind)
            .count()
    };
    assert!(
        count(Some(GadgetKind::Fork)) >= 3
            && count(Some(GadgetKind::Hook)) >= 1
            && count(None) >= 5,
        "{kinds:?}"
    );
}

/// No literal tree is infinite, so here the engine without reductions stands in for it.
#[test]
fn reductions_change_nothing_in_the_limit() {
    let names = [
        "ec-omega",
        "ec-omega-late",
        "ec-rotating",
        "consensus-flood",
    ]
    .into_iter()
    .chain(CLASSICS.map(|it| it.0));
    for name in names {
        let algorithm = AnyAlgorithm::new(WithRounds::new(by_name(name).unwrap(), 4));
        let case = |dag| {
            let [plain, others @ ..] = [Reductions::NONE, Reductions::ALL, divided()]
                .map(|strategy| extract(&dag, &algorithm, &settled().strategy(strategy)).unwrap());
            for reduced in others {
                assert_eq!(
                    (reduced.status(), reduced.pivot(), reduced.gadget()),
                    (plain.status(), plain.pivot(), plain.gadget()),
                    "{name}"
                );
            }
            Ok(())
        };
        TestRunner::new(seeded(5))
            .run(&endless_dags(2), case)
            .unwrap();
    }
}

#[test]
fn the_classic_algorithms_name_a_correct_process() {
    for ((name, class), seed) in CLASSICS
        .into_iter()
        .flat_map(|it| (0..4).map(move |seed| (it, seed)))
    {
        let ((dag, correct), algorithm) = (
            gossiped(class, 3, 180, seed as usize % 2, seed, true),
            by_name(name).unwrap(),
        );
        let [found, again] =
            [1, 3].map(|threads| extract(&dag, &algorithm, &settled().threads(threads)).unwrap());
        assert!(
            found.status() == Status::Proved && leads(&found, &correct),
            "{name} {seed}: {}",
            json!(found)
        );
        assert_eq!(bytes(&found), bytes(&again));
        assert!(
            verify(&dag, &algorithm, &found, &modest())
                .unwrap()
                .is_verified(),
            "{name} {seed}"
        );
        // The SAT engine holds back the messages of later rounds only by the algorithm's word.
        let unhinted = settled().strategy(Reductions {
            forget: false,
            ..Reductions::ALL
        });
        let other = if seed % 2 == 0 {
            settled().strategy(divided())
        } else {
            unhinted
        };
        assert_eq!(
            extract(&dag, &algorithm, &other).unwrap().gadget(),
            found.gadget(),
            "{name} {seed}"
        );
    }
}

#[test]
fn a_recording_that_settled_late_is_provisional_without_a_search_of_its_misleading_samples() {
    let (flapping, calm) = (
        "1>1 2>2 3>3 1>2 2>3 3>1 ".repeat(95) + &"1>1 2>1 ".repeat(15) + "3>3 ",
        "1>1 2>1 3>1 ",
    );
    let status = |laps, instances| {
        let dag = written(3, &(flapping.clone() + &calm.repeat(laps)));
        let found = extract(
            &dag,
            &EcOmega,
            &settled().instances(instances).max_states(1_000_000),
        )
        .unwrap();
        assert_eq!(found.leader(), Some("p1"), "{}", json!(found));
        (
            found.status(),
            found
                .reason()
                .is_some_and(|it| it.ends_with("the pivot is an earlier one")),
        )
    };
    // Without half of the calm samples, the last tenth has p3 trusting itself.
    assert_eq!(status(30, 4), (Status::Provisional, true));
    assert_eq!(status(60, 4), (Status::Stable, false));
}

#[test]
fn later_samples_leave_the_gadget_alone() {
    let (algorithm, (dag, _)) = (
        by_name("consensus-rotating").unwrap(),
        gossiped(Detector::EventuallyStrong, 3, 1800, 0, 1, false),
    );
    let limit = gossiped(Detector::EventuallyStrong, 3, 1800, 0, 1, true).0;
    let [found, proved] = [&dag, &limit].map(|dag| extract(dag, &algorithm, &modest()).unwrap());
    assert_eq!(
        (found.status(), found.pivot_rule()),
        (Status::Stable, PivotRule::Settled)
    );
    assert_eq!(
        (found.pivot(), found.gadget()),
        (proved.pivot(), proved.gadget())
    );
}

#[test]
fn without_a_rule_unknown_gives_way_to_settled() {
    let (dag, options) = (
        etcd("etcd-5-kill-twice"),
        Options::default().instances(2).max_states(20_000),
    );
    let fresh = extract(&dag, &EcOmega, &options.clone().pivot(PivotRule::Fresh)).unwrap();
    assert_eq!(fresh.cause(), Some(Cause::MaxStates));
    assert!(
        fresh
            .reason()
            .unwrap()
            .ends_with("it was looking for the pivot; try --pivot settled")
    );
    let found = extract(&dag, &EcOmega, &options).unwrap();
    assert_eq!(
        (found.status(), found.pivot_rule()),
        (Status::Stable, PivotRule::Settled)
    );
    assert_eq!(
        found.leader(),
        extract(&dag, &EcOmega, &Options::default())
            .unwrap()
            .leader()
    );
    assert!(
        found
            .warnings()
            .iter()
            .any(|it| it.contains("`settled`") && it.contains("--max-states"))
    );
    assert!(
        verify(&dag, &EcOmega, &found, &modest())
            .unwrap()
            .is_verified()
    );
}

#[test]
fn verify_refuses_a_pivot_that_is_not_settled() {
    let dag = written(2, "1>2 1>1 2>1 | 1>1 2>1");
    let mut forged = json!(extract(&dag, &EcOmega, &settled()).unwrap());
    assert_eq!(forged["pivot"][0]["process"], "p2");
    (forged["pivot"][0]["process"], forged["pivot"][0]["sample"]) = (json!("p1"), json!(1));
    let verification = verify(
        &dag,
        &EcOmega,
        &serde_json::from_value(forged).unwrap(),
        &modest(),
    )
    .unwrap();
    assert!(
        verification.failure().unwrap().contains("not settled"),
        "{verification:?}"
    );
}

#[test]
fn what_settled_values_do_not_bound_is_unknown_or_refuted() {
    let dag = gossiped(Detector::Useless, 3, 90, 0, 0, true).0;
    let cut = extract(
        &dag,
        &AnyAlgorithm::new(WithRounds::new(by_name("consensus-leader").unwrap(), 1)),
        &modest(),
    )
    .unwrap();
    assert_eq!(
        (cut.status(), cut.cause()),
        (Status::Unknown, Some(Cause::Bound))
    );
    let dag = written(2, "1>2 | 1>1 2>1");
    let endless = extract(&dag, &Faulty::Counts, &settled().max_states(5000)).unwrap();
    assert!(
        endless
            .reason()
            .unwrap()
            .ends_with("bound them with --rounds"),
        "{}",
        json!(endless)
    );
    assert_eq!(
        extract(&dag, &Faulty::Repeats, &settled())
            .unwrap()
            .status(),
        Status::Refuted
    );
    assert!(matches!(
        emulate(&dag, &EcOmega, &settled()),
        Err(Error::Usage(_))
    ));
    assert!(matches!(
        extract(&dag, &EcOmega, &settled().method(Method::Forest)),
        Err(Error::Usage(_))
    ));
}
