//! An emulation shares work between prefixes, and must equal one extraction for each. So must `follow`.

use bivalent_common::{Cause, Method, Options, PivotRule};
use bivalent_dag::{Dag, Detector, Scenario, generate};
use bivalent_extract::{Status, emulate, extract, follow};
use bivalent_model::Algorithm;
use bivalent_protocols::{EcOmega, EcOmegaLate, EcRotating};
use proptest::prelude::*;
use rayon::prelude::*;

use crate::support::{dags, etcd, gossiped, seeded, written};
use crate::toys::Arbiter;

fn equals_one_by_one(dag: &Dag, algorithm: &impl Algorithm, options: &Options) {
    let emulation = emulate(dag, algorithm, options).unwrap();
    if emulation.status() == Status::Refuted {
        return assert_eq!(
            extract(dag, algorithm, options).unwrap().status(),
            Status::Refuted
        );
    }
    let (mut trusted, mut changes) = (dag.names().to_vec(), Vec::new());
    let alone = |sample| {
        (
            sample,
            extract(&dag.past(&[sample]), algorithm, options).unwrap(),
        )
    };
    for (sample, found) in dag.samples().into_par_iter().map(alone).collect::<Vec<_>>() {
        let own = &mut trusted[sample.process().index()];
        if let Some(leader) = found.leader().filter(|leader| leader != own) {
            *own = leader.to_owned();
            changes.push((dag.name(sample.process()), sample.number(), own.clone()));
        }
    }
    let outputs = emulation
        .outputs()
        .iter()
        .map(|it| (it.process(), it.sample(), it.leader().to_owned()));
    assert_eq!(outputs.collect::<Vec<_>>(), changes);

    let short = emulate(dag, algorithm, &options.clone().last_outputs(2)).unwrap();
    assert_eq!(
        (short.leader(), short.status(), short.settled()),
        (emulation.leader(), emulation.status(), emulation.settled())
    );
    for name in dag.names() {
        let [all, last] = [&emulation, &short].map(|it| {
            it.outputs()
                .iter()
                .filter(|output| output.process() == name)
                .collect::<Vec<_>>()
        });
        assert_eq!(
            (&last[..], short.last(name)),
            (&all[all.len().saturating_sub(2)..], emulation.last(name))
        );
        assert!(
            short
                .listed_from(name)
                .map_or(last == all, |sample| sample == last[0].sample())
        );
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn it_equals_an_extraction_at_every_sample(two in dags(2, 20..=40), three in dags(3, 20..=50)) {
        let options = Options::default();
        equals_one_by_one(&three, &EcOmega, &options);
        equals_one_by_one(&three, &EcRotating, &options);
        equals_one_by_one(&three, &EcOmega, &options.clone().method(Method::Forest));
        equals_one_by_one(&two, &EcOmegaLate, &options);
        equals_one_by_one(&two, &Arbiter, &options);
        equals_one_by_one(&two, &EcOmega, &options.pivot(PivotRule::First));
    }
}

#[test]
fn it_follows_the_etcd_leaders_for_a_few_extractions() {
    let (dag, options) = (etcd("etcd-5-kill-twice"), Options::default());
    let emulation = emulate(&dag, &EcOmega, &options).unwrap();
    assert_eq!(
        (emulation.leader(), emulation.status()),
        (Some("n1"), Status::Stable)
    );
    assert_eq!(
        (emulation.live(), emulation.last("n5")),
        (&["n1", "n3", "n4"].map(String::from)[..], Some("n5"))
    );
    let mut leaders: Vec<&str> = emulation
        .outputs()
        .iter()
        .filter(|o| o.process() == "n3")
        .map(|o| o.leader())
        .collect();
    leaders.dedup();
    assert_eq!(leaders, ["n2", "n5", "n1"]);
    assert!(
        emulation.stats().configurations() <= 50 * emulation.extraction().stats().configurations()
    );
}

#[test]
fn correct_processes_end_on_the_leader_of_the_limit() {
    for seed in 0..4 {
        let (dag, correct) = gossiped(
            Detector::EventuallyStrong,
            3,
            24,
            seed as usize % 2,
            seed,
            true,
        );
        let emulation = emulate(&dag, &EcRotating, &Options::default()).unwrap();
        assert_eq!(
            (emulation.status(), emulation.leader()),
            (Status::Proved, emulation.extraction().leader())
        );
        assert!(
            correct
                .iter()
                .all(|name| emulation.last(name) == emulation.leader())
        );
    }
}

#[test]
fn a_long_flapping_recording_costs_no_more_than_a_short_one() {
    let cost = |samples| {
        let dag = generate(
            &Scenario::default()
                .with_samples(samples)
                .with_settle(samples / 2),
        )
        .unwrap();
        let emulation = emulate(&dag, &EcOmega, &Options::default()).unwrap();
        assert_eq!(
            (emulation.leader(), emulation.status()),
            (emulation.extraction().leader(), Status::Stable)
        );
        assert!(
            dag.names()
                .iter()
                .all(|name| emulation.listed_from(name).is_some())
        );
        assert_eq!(
            (emulation.outputs().len(), emulation.warnings().len()),
            (30, 1)
        );
        emulation.stats().configurations()
    };
    assert!(cost(1_000_000) < 2 * cost(300_000));
}

#[test]
fn every_output_is_listed_for_as_long_as_the_budget_lasts() {
    let dag = generate(
        &Scenario::default()
            .with_processes(2)
            .with_samples(12_000)
            .with_settle(11_900),
    )
    .unwrap();
    let all = emulate(&dag, &EcOmega, &Options::default()).unwrap();
    assert!(
        all.warnings().is_empty() && all.outputs().len() > 1000,
        "{}",
        all.outputs().len()
    );
    let last = emulate(
        &dag,
        &EcOmega,
        &Options::default().max_states(all.stats().configurations() / 3),
    )
    .unwrap();
    assert_eq!(
        (last.outputs().len(), last.leader(), last.settled()),
        (20, all.leader(), all.settled())
    );
}

/// Follows what the first process knows as it grows. Returns what each DAG cost, and whether its leader lasts.
fn followed(dag: &Dag, algorithm: &impl Algorithm, options: &Options) -> Vec<(u64, bool)> {
    let own = dag
        .samples()
        .into_iter()
        .filter(|sample| sample.process().index() == 0);
    let (pasts, mut found): (Vec<Dag>, _) =
        (own.map(|sample| dag.past(&[sample])).collect(), Vec::new());
    follow(algorithm, options, pasts.clone(), |it| found.push(it)).unwrap();
    assert_eq!(found.len(), pasts.len());
    for (past, found) in pasts.iter().zip(&found) {
        let alone = extract(past, algorithm, &Options::default()).unwrap();
        assert_eq!(
            (found.leader.map(|it| dag.name(it)), &found.trouble),
            (alone.leader(), &None)
        );
    }
    found
        .iter()
        .map(|it| (it.configurations, it.is_lasting))
        .collect()
}

#[test]
fn following_a_growing_dag_finds_each_leader_and_ends_up_searching_no_more() {
    for seed in 0..6 {
        let (dag, _) = gossiped(Detector::Omega, 3, 90, 0, seed, false);
        let costs = followed(&dag, &EcOmega, &Options::default());
        assert_eq!(costs[costs.len() - 2..], [(0, true); 2], "seed {seed}");
    }
    let (dag, _) = gossiped(Detector::EventuallyStrong, 3, 60, 1, 1, false);
    followed(&dag, &EcRotating, &Options::default());
}

#[test]
fn a_lasting_leader_gives_way_to_news_and_a_budget_holds_for_each_dag() {
    let dag = written(
        2,
        &[
            "1>1 2>1 ".repeat(12),
            "1>2 2>2 ".repeat(12),
            "1>1 ".repeat(12),
        ]
        .concat(),
    );
    let costs = followed(&dag, &EcOmega, &Options::default());
    assert_eq!(
        [11, 12, 23, 35].map(|index| costs[index].1),
        [true, false, true, true]
    );

    let (dag, _) = gossiped(Detector::Useless, 3, 90, 0, 0, false);
    let costs = followed(&dag, &EcOmega, &Options::default().max_states(8000));
    assert!(costs.iter().map(|cost| cost.0).sum::<u64>() > 16_000);
    let mut troubles = Vec::new();
    follow(
        &EcOmega,
        &Options::default().max_states(1),
        vec![dag; 2],
        |it| troubles.extend(it.trouble),
    )
    .unwrap();
    assert!(
        troubles.len() == 2 && troubles[1].contains("unknown"),
        "{troubles:?}"
    );
}

#[test]
fn nothing_extracted_is_no_leader() {
    let emulation = emulate(&written(2, "1>1 2>1"), &EcOmega, &Options::default()).unwrap();
    assert_eq!(
        (emulation.leader(), emulation.cause()),
        (None, Some(Cause::Unsettled))
    );
    assert_eq!(
        emulate(&written(2, ""), &EcOmega, &Options::default())
            .unwrap()
            .status(),
        Status::None
    );
    assert_eq!(
        emulate(&written(2, "| 1>1 2>2"), &EcOmega, &Options::default())
            .unwrap()
            .leader(),
        None
    );
}
