//! `check` against the oracle: with all engines together, and with each alone.

use std::collections::BTreeMap;
use std::fmt::Debug;

use bivalent_check::{Check, Spec, Verdict, check};
use bivalent_common::{Cause, Options, Property};
use bivalent_dag::Detector;
use bivalent_engine::Strategy;
use bivalent_model::Algorithm;
use proptest::strategy::{Strategy as _, ValueTree};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::json;

use crate::dice::Dice;
use crate::oracle::{CLASSES, Setting, Truth, truth};
use crate::protocol::protocols;
use crate::support::{assert_witnessed, rejection};

const EXPLICIT: Strategy = Strategy::NONE;
const HINTED: Strategy = Strategy {
    forget: true,
    ..EXPLICIT
};
const SAT: Strategy = Strategy {
    swarm: false,
    lockstep: false,
    search: false,
    ..Strategy::ALL
};
/// Splits every listing by the proposals, and gives every question to two solvers.
const DIVIDED: Strategy = Strategy {
    split_after: 0,
    split_gain: 0,
    second_worker_after: 0,
    ..SAT
};
const RANDOM: Strategy = Strategy {
    solve: false,
    lockstep: false,
    search: false,
    ..Strategy::ALL
};

/// How often each thing happened.
#[derive(Debug, Default)]
struct Census(BTreeMap<String, u32>);

impl Census {
    fn count(&mut self, key: String) {
        *self.0.entry(key).or_default() += 1;
    }

    fn of(&self, key: &str) -> u32 {
        self.0.get(key).copied().unwrap_or(0)
    }
}

struct Case<'a, A> {
    algorithm: &'a A,
    setting: Setting,
    truth: Truth,
}

impl<A: Algorithm + Debug> Case<'_, A> {
    fn spec(&self, properties: impl IntoIterator<Item = Property>) -> Spec {
        let Setting {
            class,
            processes,
            crashes,
            values,
            ..
        } = self.setting;
        let spec = Spec::default()
            .detector(class)
            .processes(processes)
            .max_crashes(crashes)
            .properties(properties);
        if values > 2 {
            spec.values(values).most(values - 1)
        } else {
            spec
        }
    }

    fn check(&self, spec: &Spec, strategy: Strategy) -> Check {
        let options = Options::default()
            .instances(self.setting.instances)
            .strategy(strategy);
        let found = check(self.algorithm, spec, &options)
            .unwrap_or_else(|error| panic!("{:?} {:?}: {error}", self.algorithm, self.setting));
        assert!(
            self.truth.has_good_run || found.good_run() != Some(true),
            "{}",
            self.context(&found)
        );
        found
    }

    fn context(&self, found: &Check) -> String {
        format!("{:?} {:?} {}", self.algorithm, self.setting, json!(found))
    }

    /// One property, by each engine alone. An engine that cannot answer says so, and no other steps in.
    fn compare_engines(&self, property: Property, expected: Verdict, census: &mut Census) {
        let spec = self.spec([property]);
        for (name, engine, strategy) in [
            ("explicit", "explicit", EXPLICIT),
            ("hinted", "explicit", HINTED),
            ("sat", "sat", SAT),
            ("divided", "sat", DIVIDED),
            ("random", "random", RANDOM),
        ] {
            if engine == "random" && expected != Verdict::Violated {
                continue;
            }
            let found = self.check(&spec, strategy);
            census.count(format!("{name} asked"));
            let answered = found
                .counterexample()
                .map_or(property, |run| run.property());
            let by = json!(found)["stats"]["engines"][answered.to_string()].take();
            if engine != "explicit"
                && found.verdict() == Verdict::Unknown
                && found.cause() != Some(Cause::Vacuous)
            {
                // The solver can show that no run reaches the cap, but leaves a run that does to the others.
                if by == engine && matches!(expected, Verdict::Bounded | Verdict::Unknown) {
                    census.count(format!("{name} answered"));
                }
                assert!(
                    by.is_null() || expected != Verdict::Violated || self.truth.reports_violation,
                    "{name} {}",
                    self.context(&found)
                );
                continue;
            }
            assert_eq!(found.verdict(), expected, "{name} {}", self.context(&found));
            assert_eq!(by, engine, "{}", self.context(&found));
            census.count(format!("{name} answered"));
            if matches!(name, "explicit" | "sat" | "random") {
                assert_witnessed(self.algorithm, &found);
            }
        }
    }

    /// All properties at once, by the whole portfolio, and in shards.
    fn compare_whole(&self, expected: Verdict) {
        let spec = self.spec(self.truth.verdicts.keys().copied());
        let whole = self.check(&spec, Strategy::ALL);
        let shards = (1..=3).map(|index| self.check(&spec.clone().shard(index, 3), EXPLICIT));
        let combined = shards.reduce(Check::combine).unwrap();
        if expected <= Verdict::Bounded {
            assert_eq!(
                whole.good_run(),
                Some(self.truth.has_good_run),
                "{}",
                self.context(&whole)
            );
            assert_eq!(
                rejection(self.algorithm, json!(whole)),
                None,
                "{}",
                self.context(&whole)
            );
        }
        for found in [whole, combined] {
            assert_eq!(found.verdict(), expected, "{}", self.context(&found));
            for (property, verdict) in found.properties().filter(|_| !self.truth.reports_violation)
            {
                assert!(
                    [Verdict::Unknown, self.truth.verdicts[&property]].contains(&verdict),
                    "{property} {}",
                    self.context(&found)
                );
            }
            assert_witnessed(self.algorithm, &found);
        }
    }
}

fn compare<A: Algorithm<Message: Ord> + Debug>(
    algorithm: &A,
    setting: Setting,
    census: &mut Census,
) {
    let most = if setting.values > 2 { 30_000 } else { 6000 };
    let Some(truth) = truth(algorithm, setting, most) else {
        return;
    };
    let case = Case {
        algorithm,
        setting,
        truth,
    };
    if case.truth.reports_violation {
        census.count("assertion violated".to_owned());
        let &property = case.truth.verdicts.keys().next().unwrap();
        case.compare_engines(property, Verdict::Violated, census);
        return case.compare_whole(Verdict::Violated);
    }
    for (&property, &verdict) in &case.truth.verdicts {
        case.compare_engines(property, verdict, census);
        census.count(format!("{property} {verdict}"));
        census.count(format!("{} {verdict}", setting.class));
        census.count(verdict.to_string());
    }
    case.compare_whole(*case.truth.verdicts.values().max().unwrap());
}

/// `BIVALENT_CASES=50` multiplies the number of cases, for a longer hunt.
fn cases(usual: usize) -> usize {
    usual * std::env::var("BIVALENT_CASES").map_or(1, |factor| factor.parse().unwrap())
}

fn assert_every_engine_answered(census: &Census) {
    for (engine, percent) in [
        ("explicit", 100),
        ("hinted", 100),
        ("sat", 85),
        ("divided", 85),
        ("random", 90),
    ] {
        let asked = census.of(&format!("{engine} asked"));
        let answered = census.of(&format!("{engine} answered"));
        assert!(
            asked >= 20 && 100 * answered >= percent * asked,
            "{engine} answered {answered} of {asked}"
        );
    }
}

#[test]
fn verdicts_equal_brute_force_for_every_class_and_property() {
    let mut census = Census::default();
    let mut runner = TestRunner::new(Config {
        rng_seed: RngSeed::Fixed(2015),
        failure_persistence: None,
        ..Config::default()
    });
    for seed in 0..cases(128) {
        let class = CLASSES[seed % CLASSES.len()];
        let kind = seed / CLASSES.len() % 8;
        let processes = if kind == 3 && class != Detector::Useless {
            3
        } else {
            2
        };
        let setting = Setting {
            class,
            processes,
            crashes: usize::from(kind != 1),
            instances: 1 + u32::from(kind == 7),
            values: 2,
        };
        if matches!(kind, 4 | 5) && class.name().contains("omega") {
            compare(
                &protocols().new_tree(&mut runner).unwrap().current(),
                setting,
                &mut census,
            );
        } else {
            compare(&Dice(seed as u64), setting, &mut census);
        }
    }
    // Few arbitrary automata terminate, and many more of these do.
    for _ in 0..cases(24) {
        let setting = Setting {
            class: Detector::Omega,
            processes: 2,
            crashes: 0,
            instances: 1,
            values: 2,
        };
        compare(
            &protocols().new_tree(&mut runner).unwrap().current(),
            setting,
            &mut census,
        );
    }
    let properties = Property::CONSENSUS
        .into_iter()
        .chain(Property::EC)
        .map(|it| it.to_string());
    for key in properties.chain(CLASSES.map(|it| it.to_string())) {
        for verdict in [Verdict::Holds, Verdict::Bounded, Verdict::Violated] {
            assert!(
                census.of(&format!("{key} {verdict}")) >= 2,
                "{key} {verdict}: {census:?}"
            );
        }
    }
    assert!(
        census.of("unknown") >= 2 && census.of("assertion violated") >= 2,
        "{census:?}"
    );
    assert_every_engine_answered(&census);
}

#[test]
fn set_agreement_on_three_values_equals_brute_force() {
    let mut census = Census::default();
    for seed in 0..cases(48) {
        let class = [Detector::AntiOmega, Detector::Omega][seed % 2];
        let processes = 2 + usize::from(seed % 6 < 2);
        let setting = Setting {
            class,
            processes,
            crashes: usize::from(processes == 2),
            instances: 1,
            values: 3,
        };
        compare(&Dice(1000 + seed as u64), setting, &mut census);
    }
    for key in [
        "sa-agreement violated",
        "sa-agreement holds",
        "sa-termination violated",
        "sa-validity violated",
    ] {
        assert!(census.of(key) >= 1, "{key}: {census:?}");
    }
    assert_every_engine_answered(&census);
}

#[test]
fn threads_change_no_byte() {
    for seed in 0..6 {
        let spec = Spec::default().detector(Detector::OmegaSigma).processes(2);
        let options = Options::default().reduce(seed % 2 == 0);
        let [one, three] = [1, 3].map(|threads| {
            let mut json =
                json!(check(&Dice(seed), &spec, &options.clone().threads(threads)).unwrap());
            json["stats"] = json["stats"]["engines"].take();
            json
        });
        assert_eq!(one, three);
    }
}
