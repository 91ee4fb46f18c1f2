//! `check` against brute force under every reduction, and on the results that the literature knows.

mod dice;
mod known;
mod plain;

use std::collections::BTreeMap;

use bivalent_dag::Detector;
use bivalent_extract::{Check, Options, Property, Spec, Verdict, check, verify_check};
use bivalent_model::Algorithm;
use bivalent_tree::Strategy;
use proptest::strategy::{Strategy as _, ValueTree};
use proptest::test_runner::TestRunner;
use serde_json::json;

use self::dice::Dice;
use crate::protocol::protocols;
use crate::support::{bytes, divided, seeded};

/// How often each verdict came out, for each property and for each class.
type Census = BTreeMap<(String, Verdict), u32>;

/// The run verifies, and a finite one does not without any one of its steps.
fn is_witnessed(algorithm: &impl Algorithm, result: &Check) {
    let verifies =
        |result: &Check| verify_check(algorithm, result, None, &Options::default()).unwrap();
    assert_eq!(
        (verifies(result).failure(), verifies(result).is_verified()),
        (None, true),
        "{}",
        json!(result)
    );
    let run = result.counterexample().unwrap();
    for index in (0..run.stem().len()).filter(|_| run.cycle().is_empty()) {
        let mut shorter = json!(result);
        shorter["counterexample"]["stem"]
            .as_array_mut()
            .unwrap()
            .remove(index);
        assert!(
            verifies(&serde_json::from_value(shorter).unwrap())
                .failure()
                .is_some(),
            "{}",
            json!(result)
        );
    }
}

fn agrees<A>(
    algorithm: &A,
    setting @ (class, n, crashes): (Detector, usize, usize),
    instances: u32,
    census: &mut Census,
) where
    A: Algorithm<Message: Ord> + std::fmt::Debug,
{
    let Some(expected) = plain::verdicts(algorithm, setting, instances, 6000) else {
        return;
    };
    let (spec, options) = (
        Spec::default()
            .detector(class)
            .processes(n)
            .max_crashes(crashes),
        Options::default().instances(instances),
    );
    let (all, none) = (Strategy::ALL, Strategy::NONE);
    for (&property, &verdict) in &expected {
        let [solved, divided] = [all, divided()].map(|strategy| Strategy {
            swarm: false,
            ..strategy
        });
        for strategy in [
            none,
            Strategy {
                forget: true,
                ..none
            },
            solved,
            divided,
        ] {
            let found = check(
                algorithm,
                &spec.clone().properties([property]),
                &options.clone().strategy(strategy),
            )
            .unwrap();
            assert_eq!(
                found.verdict(),
                verdict,
                "{algorithm:?} {setting:?} {instances} {property} {strategy:?}"
            );
            found
                .counterexample()
                .inspect(|_| is_witnessed(algorithm, &found));
        }
        for key in [property.to_string(), class.to_string()] {
            *census.entry((key, verdict)).or_default() += 1;
        }
    }
    let spec = spec.properties(expected.keys().copied());
    let whole = check(algorithm, &spec, &options).unwrap();
    let shards = (1..=3).map(|index| {
        check(
            algorithm,
            &spec.clone().shard(index, 3),
            &options.clone().reduce(false),
        )
        .unwrap()
    });
    for found in [whole, shards.reduce(Check::combine).unwrap()] {
        assert_eq!(
            Some(&found.verdict()),
            expected.values().max(),
            "{algorithm:?} {setting:?} {instances}"
        );
        assert!(
            found.properties().all(
                |(property, verdict)| [Verdict::Unknown, expected[&property]].contains(&verdict)
            )
        );
        found
            .counterexample()
            .inspect(|_| is_witnessed(algorithm, &found));
    }
}

#[test]
fn verdicts_equal_brute_force_for_every_class_and_property() {
    let (mut census, classes) = (Census::new(), Detector::all().collect::<Vec<_>>());
    let mut runner = TestRunner::new(seeded(112));
    for seed in 0..runner.config().cases as usize {
        let (class, kind) = (classes[seed % classes.len()], seed / classes.len() % 8);
        let setting = if kind == 3 && class != Detector::Useless {
            (class, 3, 1)
        } else {
            (class, 2, usize::from(kind != 1))
        };
        match kind {
            4 | 5 if class.name().contains("omega") => agrees(
                &protocols().new_tree(&mut runner).unwrap().current(),
                setting,
                1,
                &mut census,
            ),
            _ => agrees(
                &Dice(seed as u64),
                setting,
                1 + u32::from(kind == 7),
                &mut census,
            ),
        }
    }
    let properties = Property::CONSENSUS
        .into_iter()
        .chain(Property::EC)
        .map(|property| property.to_string());
    for key in properties.chain(classes.iter().map(Detector::to_string)) {
        for verdict in [Verdict::Holds, Verdict::Bounded, Verdict::Violated] {
            assert!(
                census
                    .get(&(key.clone(), verdict))
                    .is_some_and(|&count| count >= 2),
                "{key} {verdict}: {census:?}"
            );
        }
    }
}

#[test]
fn threads_change_no_byte() {
    for seed in 0..6 {
        let (spec, options) = (
            Spec::default().detector(Detector::OmegaSigma).processes(2),
            Options::default().reduce(seed % 2 == 0),
        );
        let [one, three] = [1, 3].map(|threads| {
            bytes(&check(&Dice(seed), &spec, &options.clone().threads(threads)).unwrap())
        });
        assert_eq!(one, three);
    }
}
