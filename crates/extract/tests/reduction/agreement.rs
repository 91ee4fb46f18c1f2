//! The engine equals the literal tree, under every reduction.

use bivalent_common::{Cause, Options, PivotRule};
use bivalent_dag::Dag;
use bivalent_extract::paper::k_tag;
use bivalent_extract::{GadgetKind, Status, Tree, extract, runs, tree, verify};
use bivalent_model::{Action, Algorithm, AnyAlgorithm};
use bivalent_protocols::by_name;
use bivalent_reference::{Tag, literal};
use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use crate::protocol::{protocols, races};
use crate::reference::Reference;
use crate::support::{dags, endless_dags, seeded, variants, written};
use crate::toys::{Arbiter, Arbitrary, Pinging};

/// Returns the kind of the smallest gadget below the fresh pivot.
fn agrees<A: Algorithm>(dag: &Dag, algorithm: &A, instances: u32) -> Option<GadgetKind> {
    let options = Options::default().instances(instances);
    let reference = Reference::new(dag, algorithm, options.rules(algorithm).unwrap());
    let expected = [PivotRule::Fresh, PivotRule::First].map(|rule| {
        let pivot = reference.pivot(rule);
        (
            rule,
            pivot,
            pivot.and_then(|(node, k)| reference.gadgets(node, k).into_iter().next()),
        )
    });
    for (index, reductions) in variants().into_iter().enumerate() {
        let options = options.clone().strategy(reductions);
        let mut tree = Tree::new(dag, algorithm, &options.clone().count(index == 0)).unwrap();
        for node in (0..reference.nodes.len()).step_by(reference.nodes.len() / 25 + 1) {
            let subtree = tree.subtree(&reference.nodes[node].schedule).unwrap();
            let tags: Vec<Tag> = (1..=instances).map(|k| reference.tag(node, k)).collect();
            assert_eq!(
                subtree.tags(),
                tags,
                "{reductions:?} {:?}",
                reference.nodes[node].schedule
            );
            assert_eq!(
                subtree.vertices(),
                Some(&*reference.nodes[node].count.to_string()).filter(|_| index == 0)
            );
        }
        // Under a constant hasher every look-up is a scan, which `first` cannot afford.
        for (rule, pivot, gadget) in &expected[..if reductions.hash_mask == 0 { 1 } else { 2 }] {
            let found = extract(dag, algorithm, &options.clone().pivot(*rule)).unwrap();
            if pivot.is_some_and(|(node, k)| !reference.tag(node, k).is_bivalent()) {
                assert_eq!(
                    (found.status(), found.cause()),
                    (Status::Unknown, Some(Cause::Bound))
                );
                continue;
            }
            let pivot = pivot.map(|(node, k)| (&reference.nodes[node].schedule[..], k));
            assert_eq!(
                found.pivot().zip(found.instance()),
                pivot,
                "{reductions:?} {rule}"
            );
            let shape = found
                .gadget()
                .map(|gadget| [gadget.stem(), gadget.zero(), gadget.one()].map(<[_]>::to_vec));
            assert_eq!(&shape, gadget, "{reductions:?} {rule}");
            assert_eq!(found.status().has_leader(), gadget.is_some());
            if index == 1 {
                assert_eq!(
                    verify(dag, algorithm, &found, &options).unwrap().failure(),
                    None
                );
                let runs = runs(dag, algorithm, &found, &options).unwrap();
                for (run, value) in [(runs.zero(), false), (runs.one(), true)]
                    .into_iter()
                    .filter(|_| gadget.is_some())
                {
                    let end = tree.vertex(run.unwrap()).unwrap();
                    assert_eq!(
                        end.configuration().returned(found.instance().unwrap()),
                        Tag::of(value)
                    );
                }
            }
        }
    }
    expected[0].2.as_ref().map(|[_, zero, one]| {
        if zero.len() == one.len() {
            GadgetKind::Fork
        } else {
            GadgetKind::Hook
        }
    })
}

#[test]
fn random_protocols_agree_on_forks_and_hooks() {
    // Near the end of a recording a step that skips samples is univalent, so a hook is smallest only in a long one.
    let long = Just(written(2, &"2>1 1>1 ".repeat(6)));
    let kinds = std::cell::RefCell::new(Vec::new());
    let case = |(dag, protocol)| {
        kinds.borrow_mut().push(agrees(&dag, &protocol, 1));
        Ok(())
    };
    TestRunner::new(seeded(40))
        .run(
            &prop_oneof![1 => (long, races()), 2 => (dags(2, 6..=9), protocols())],
            case,
        )
        .unwrap();
    let kinds = kinds.into_inner();
    let counts = [Some(GadgetKind::Fork), Some(GadgetKind::Hook), None]
        .map(|kind| kinds.iter().filter(|&&other| other == kind).count());
    assert!(
        counts[0] >= 8 && counts[1] >= 5 && counts[2] >= 5,
        "{counts:?}"
    );
}

fn built_in(names: &'static [&'static str]) -> impl Strategy<Value = &'static str> {
    prop::sample::select(names)
}

const NAMES: &[&str] = &[
    "ec-omega",
    "ec-omega-late",
    "ec-suspects",
    "ec-rotating",
    "consensus-flood",
    "consensus-quorum",
    "etob-to-ec/etob-omega",
    "multivalued/ec-omega",
    "eic-to-ec/ec-to-eic/ec-omega",
    "etob-to-ec/ec-to-etob/ec-omega",
];

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn the_reference_equals_the_tree_with_nothing_shared(dag in dags(2, 0..=7), seed in 0..1000_u64) {
        for algorithm in [by_name("ec-omega").unwrap(), AnyAlgorithm::new(Arbitrary(seed))] {
            let rules = Options::default().rules(&algorithm).unwrap();
            let (reference, root) = (Reference::new(&dag, &algorithm, rules), literal::Vertex::root(&dag, &algorithm, rules));
            assert_eq!(u128::from(root.count().unwrap()), reference.nodes[0].count);
            assert_eq!(k_tag(&root, 1).unwrap(), reference.tag(0, 1));
        }
    }

    #[test]
    fn ec_omega_agrees(dag in dags(2, 6..=12), late in any::<bool>()) {
        agrees(&dag, &by_name(if late { "ec-omega-late" } else { "ec-omega" }).unwrap(), 1 + u32::from(late));
    }

    #[test]
    fn every_built_in_agrees_on_two_processes(dag in dags(2, 5..=8), name in built_in(NAMES), instances in 1..=2_u32) {
        agrees(&dag, &by_name(name).unwrap(), instances);
    }

    #[test]
    fn every_built_in_agrees_on_three_processes(dag in dags(3, 5..=8), name in built_in(&NAMES[..7])) {
        agrees(&dag, &by_name(name).unwrap(), 1);
    }

    #[test]
    fn arbitrary_automata_agree_on_two_processes(dag in dags(2, 4..=8), seed in any::<u64>(), instances in 1..=2_u32) {
        agrees(&dag, &Arbitrary(seed), instances);
    }

    #[test]
    fn arbitrary_automata_agree_on_three_processes(dag in dags(3, 4..=7), seed in any::<u64>()) {
        agrees(&dag, &Arbitrary(seed), 1);
    }

    #[test]
    fn hooks_agree(dag in dags(2, 8..=13)) {
        agrees(&dag, &Arbiter, 1);
    }

    /// No literal tree is infinite, so here the engine without reductions stands in for it.
    #[test]
    fn reductions_agree_in_the_limit(dag in endless_dags(2), name in built_in(&NAMES[..7]), seed in any::<u64>()) {
        for algorithm in [by_name(name).unwrap(), AnyAlgorithm::new(Arbitrary(seed - seed % 3 + 1))] {
            agrees_in_the_limit(&dag, &algorithm);
        }
    }

    #[test]
    fn reductions_agree_in_the_limit_on_three_processes(dag in endless_dags(3), name in built_in(&NAMES[..4])) {
        agrees_in_the_limit(&dag, &by_name(name).unwrap());
    }
}

fn agrees_in_the_limit(dag: &Dag, algorithm: &AnyAlgorithm) {
    let options = Options::default().instances(1);
    let answer = |options: &Options| {
        let found = extract(dag, algorithm, options).unwrap();
        assert_eq!(
            verify(dag, algorithm, &found, options).unwrap().failure(),
            None
        );
        let tags = tree(dag, algorithm, &[], options).unwrap().tags().to_vec();
        (
            tags,
            found.status(),
            found.cause(),
            found.pivot().map(<[_]>::to_vec),
            found.gadget().cloned(),
        )
    };
    let plain = answer(&options.clone().reduce(false));
    for reductions in variants()
        .into_iter()
        .filter(|reductions| reductions.hash_mask != 0)
        .skip(1)
    {
        assert_eq!(
            answer(&options.clone().strategy(reductions)),
            plain,
            "{reductions:?}"
        );
    }
}

/// The walk to the pivot merges vertices that differ only in what cannot matter. These DAGs are too long for the literal
/// tree, so the engine without reductions stands in for it.
#[test]
fn forgetting_leaves_the_pivot_of_a_later_instance_alone() {
    let later = std::cell::Cell::new(0);
    let case = |(dag, name): (Dag, &str)| {
        let (algorithm, options) = (
            by_name(name).unwrap(),
            Options::default().pivot(PivotRule::Fresh),
        );
        let [plain, reduced] = [false, true].map(|reduce| {
            extract(
                &dag,
                &algorithm,
                &options.clone().instances(2).reduce(reduce),
            )
            .unwrap()
        });
        assert_eq!(
            (plain.pivot(), plain.instance()),
            (reduced.pivot(), reduced.instance())
        );
        later.set(later.get() + usize::from(plain.instance() == Some(2)));
        Ok(())
    };
    TestRunner::new(seeded(60))
        .run(&(dags(2, 24..=32), built_in(&NAMES[..4])), case)
        .unwrap();
    assert!(later.get() >= 20, "{later:?}");
}

#[test]
fn a_receipt_that_does_nothing_can_be_the_last_step_of_the_pivot() {
    let dag = written(2, &format!("1>1 2>2 {}", "1>1 2>1 ".repeat(4)));
    assert!(agrees(&dag, &Pinging, 1).is_some());
    let found = extract(&dag, &Pinging, &Options::default()).unwrap();
    let [ping, receipt] = found.pivot().unwrap() else {
        panic!("{found:?}")
    };
    assert_eq!((ping.process(), ping.action()), ("p1", &Action::Timeout));
    assert_eq!((receipt.process(), receipt.sample()), ("p2", 1));
}

#[test]
fn the_smallest_gadget_can_be_a_hook() {
    let dag = written(2, &"1>1 2>1 ".repeat(20));
    let found = extract(&dag, &Arbiter, &Options::default()).unwrap();
    let gadget = found.gadget().unwrap();
    assert_eq!(
        (found.leader(), found.status(), gadget.kind()),
        (Some("p1"), Status::Stable, GadgetKind::Hook)
    );
    assert_eq!(
        (
            gadget.stem().len(),
            gadget.zero().len() + gadget.one().len()
        ),
        (2, 3)
    );
}
