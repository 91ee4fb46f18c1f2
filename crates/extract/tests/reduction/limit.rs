//! The paper's lemmas on infinite DAGs, and the detectors that hide no leader.

use bivalent_common::{Cause, Options, PivotRule, Property};
use bivalent_dag::{Dag, DagBuilder, Detector};
use bivalent_extract::{Status, Tree, extract, verify, walks};
use bivalent_model::{Algorithm, Step};
use bivalent_protocols::{EcOmega, EcOmegaLate, EcRotating, by_name};
use bivalent_reference::Tag;
use proptest::prelude::*;

use crate::support::{endless_dags, gossiped, leads, seeded, variants, written};
use crate::toys::{Arbiter, Faulty};

const PAIRS: [(&str, Detector); 6] = [
    ("ec-omega", Detector::Omega),
    ("ec-suspects", Detector::EventuallyPerfect),
    ("ec-rotating", Detector::EventuallyStrong),
    ("ec-rotating", Detector::Strong),
    ("consensus-flood", Detector::Perfect),
    ("ec-omega", Detector::OmegaSigma),
];

#[test]
fn a_detector_that_solves_ec_hides_a_correct_leader() {
    for (name, detector) in PAIRS {
        for seed in 0..9 {
            let n = if name == "consensus-flood" {
                2 + seed as usize % 2
            } else {
                2 + seed as usize % 3
            };
            let ((dag, correct), algorithm) = (
                gossiped(detector, n, 48, seed as usize / 3 % n, seed, true),
                by_name(name).unwrap(),
            );
            let found = extract(&dag, &algorithm, &Options::default()).unwrap();
            assert!(
                found.status() == Status::Proved && leads(&found, &correct),
                "{name} {seed}: {found:?}"
            );
            assert!(
                verify(&dag, &algorithm, &found, &crate::support::modest())
                    .unwrap()
                    .is_verified()
            );
        }
    }
}

/// The deciding process of each fork and hook within `depth` steps of `stem`, none of which skips over two samples.
fn deciding<A: Algorithm>(
    dag: &Dag,
    tree: &mut Tree<'_, A>,
    stem: &[Step],
    depth: u32,
    found: &mut Vec<String>,
) {
    let vertex = tree.vertex(stem).unwrap();
    let mut steps = Vec::new();
    for first in dag
        .processes()
        .filter_map(|process| dag.next(vertex.last(), process))
    {
        for number in (first.number()..first.number() + 3)
            .filter(|&m| dag.contains(bivalent_dag::Sample::new(first.process(), m)))
        {
            steps.extend(
                vertex
                    .actions(first.process())
                    .into_iter()
                    .map(|action| Step::new(dag.name(first.process()), number, action)),
            );
        }
    }
    let mut tag = |more: &[&Step]| {
        let schedule: Vec<Step> = stem.iter().chain(more.iter().copied()).cloned().collect();
        tree.subtree(&schedule)
            .map_or(Tag::EMPTY, |subtree| subtree.tags()[0])
    };
    let tags: Vec<Tag> = steps.iter().map(|step| tag(&[step])).collect();
    let event = |step: &Step| {
        (
            step.process().to_owned(),
            step.action()
                .to_string()
                .replace("proposes 1", "proposes 0"),
        )
    };
    for (s, value) in steps
        .iter()
        .zip(&tags)
        .filter_map(|(s, tag)| Some((s, tag.valence()?)))
    {
        for (t, other) in steps.iter().zip(&tags) {
            if (event(s) == event(t) && other.valence() == Some(!value))
                || tag(&[t, s]).valence() == Some(!value)
            {
                found.push(t.process().to_owned());
            }
        }
    }
    for (step, _) in steps
        .iter()
        .zip(tags)
        .filter(|(_, tag)| depth > 0 && tag.is_bivalent())
    {
        deciding(
            dag,
            tree,
            &[stem, std::slice::from_ref(step)].concat(),
            depth - 1,
            found,
        );
    }
}

#[test]
fn the_deciding_process_of_every_gadget_is_correct() {
    let mut gadgets = 0;
    for seed in 0..12 {
        // With S the root is bivalent, so processes that crash later still take steps below the pivot.
        let (dag, correct) = gossiped(Detector::Strong, 2 + seed as usize % 3, 96, 1, seed, true);
        let (mut tree, mut found) = (
            Tree::new(&dag, &EcRotating, &Options::default()).unwrap(),
            Vec::new(),
        );
        deciding(&dag, &mut tree, &[], 1, &mut found);
        assert!(
            found.iter().all(|name| correct.contains(name)),
            "seed {seed}: {found:?}"
        );
        gadgets += found.len();
    }
    assert!(gadgets > 100, "{gadgets}");
}

#[test]
fn the_walks_of_the_proof_reach_a_bivalent_vertex_and_a_gadget() {
    let options = Options::default().instances(3);
    for (name, detector) in [
        ("ec-omega", Detector::Omega),
        ("ec-omega-late", Detector::Omega),
        ("ec-rotating", Detector::EventuallyStrong),
    ] {
        for seed in 0..6 {
            let n = 2 + seed as usize % 2;
            let ((dag, correct), algorithm) = (
                gossiped(detector, n, 48, seed as usize / 3, seed, true),
                by_name(name).unwrap(),
            );
            let start = walks::to_bivalent(&dag, &algorithm, &options)
                .unwrap()
                .unwrap();
            let gadget = walks::to_gadget(
                &dag,
                &algorithm,
                start.schedule(),
                start.instance(),
                &options,
            )
            .unwrap()
            .unwrap();
            assert!(
                correct
                    .iter()
                    .any(|name| Some(name.as_str()) == gadget.deciding()),
                "{name} {seed}: {gadget:?}"
            );
            let mut tree = Tree::new(&dag, &algorithm, &options).unwrap();
            let tags = [&[], gadget.zero(), gadget.one()].map(|arm| {
                tree.subtree(&[start.schedule(), gadget.stem(), arm].concat())
                    .unwrap()
                    .tags()[start.instance() as usize - 1]
            });
            assert_eq!(tags, [Tag::BIVALENT, Tag::ZERO, Tag::ONE]);
        }
    }
    let (steady, split) = (written(2, "| 1>1 2>1"), written(2, "| 1>1 2>2"));
    assert_eq!(
        walks::to_bivalent(&steady, &EcOmegaLate, &options)
            .unwrap()
            .unwrap()
            .instance(),
        2
    );
    assert_eq!(
        walks::to_bivalent(&split, &EcOmega, &options).unwrap(),
        None
    );
    assert_eq!(
        walks::to_gadget(&steady, &Arbiter, &[], 1, &Options::default())
            .unwrap()
            .unwrap()
            .deciding(),
        Some("p1")
    );
    assert!(walks::to_gadget(&split, &EcOmega, &[], 1, &options).is_err());
    assert!(walks::to_bivalent(&written(2, "1>1"), &EcOmega, &options).is_err());
}

#[test]
fn a_useless_detector_proves_nobody() {
    for (name, seed) in ["ec-omega", "ec-suspects", "ec-rotating"]
        .into_iter()
        .flat_map(|name| (0..6).map(move |seed| (name, seed)))
    {
        let (n, algorithm) = (2 + seed as usize % 2, by_name(name).unwrap());
        let (dag, _) = gossiped(
            Detector::Useless,
            n,
            36,
            usize::from(seed == 3 || seed == 5),
            seed,
            true,
        );
        let found = extract(&dag, &algorithm, &Options::default()).unwrap();
        assert!(
            matches!(found.status(), Status::None | Status::Refuted),
            "{name} {seed}: {found:?}"
        );
        assert!(
            verify(&dag, &algorithm, &found, &crate::support::modest())
                .unwrap()
                .is_verified()
        );
    }
}

#[test]
fn a_crashed_leader_gives_a_fair_run_that_never_responds() {
    // In the last, a gadget's deciding process is correct, but nobody can respond once the recording ends.
    for text in [
        "1>1 2>1 1>1 2>1 | 2>1 3>1",
        "| 2>1 3>1",
        "2>2 2>2 2>2 2>2 | 2>1 3>1",
    ] {
        for rule in [PivotRule::Fresh, PivotRule::First] {
            let (dag, options) = (written(3, text), Options::default().pivot(rule));
            let found = extract(&dag, &EcOmega, &options).unwrap();
            let run = found.counterexample().unwrap();
            assert_eq!(
                (found.leader(), run.property(), run.cycle().len()),
                (None, Property::EcTermination, 2)
            );
            assert!(
                verify(&dag, &EcOmega, &found, &options)
                    .unwrap()
                    .is_verified()
            );
        }
    }
}

#[test]
fn a_correct_leader_beside_a_stuck_process_comes_with_a_warning() {
    let found = extract(&written(3, "| 1>1 2>3"), &EcOmega, &Options::default()).unwrap();
    assert_eq!(
        (found.leader(), found.status()),
        (Some("p1"), Status::Proved)
    );
    assert!(
        found.warnings()[0].contains("p2 waits for ever")
            && found.warnings()[0].contains("--instances")
    );
}

#[test]
fn a_sample_too_far_into_forever_is_a_fault_of_the_schedule() {
    let step = Step::new("p1", u32::MAX, bivalent_model::Action::Timeout);
    let outcome = bivalent_extract::tree(
        &written(2, "| 1>1 2>1"),
        &EcOmega,
        &[step],
        &Options::default(),
    );
    assert!(
        matches!(
            outcome,
            Err(bivalent_extract::Error::Schedule { number: 1, .. })
        ),
        "{outcome:?}"
    );
}

#[test]
fn a_split_brain_can_disagree_in_every_instance() {
    let (dag, options) = (
        written(3, "1>1 2>1 3>1 | 1>1 2>2 3>2"),
        Options::default().instances(2),
    );
    let found = extract(&dag, &EcOmega, &options).unwrap();
    assert_eq!(
        (found.status(), found.cause()),
        (Status::None, Some(Cause::Disagreement))
    );
    let end = Tree::new(&dag, &EcOmega, &options)
        .unwrap()
        .vertex(found.disagreement().unwrap())
        .unwrap();
    assert!((1..=2).all(|k| end.configuration().returned(k).contains(Tag::CONFLICT)));
}

#[test]
fn a_fair_cycle_receives_what_is_resent() {
    let dag = written(2, "| 1>1 2>1");
    let found = extract(&dag, &Faulty::Chatters, &Options::default()).unwrap();
    assert!(
        found
            .counterexample()
            .unwrap()
            .cycle()
            .iter()
            .any(|step| step.to_string().contains("receives"))
    );
}

#[test]
fn the_whole_search_finds_a_fair_run_that_no_round_robin_does() {
    // Both hang only if both keep trusting the crashed p3, which is the tenth value of p2.
    let n = 11;
    let builder = DagBuilder::new((1..=n).map(|i| format!("p{i:02}"))).unwrap();
    let process = bivalent_dag::Process::new;
    let trusts = |p: usize, leader: usize, suspect: usize| {
        (
            process(p),
            bivalent_dag::Value::of(
                Some(process(leader)),
                Some([process(suspect)].into_iter().collect()),
                None,
            ),
        )
    };
    let cycle = (2..n).map(|suspect| trusts(1, 1, suspect)).chain([
        trusts(1, 2, 2),
        trusts(0, 2, 2),
        trusts(0, 0, 3),
    ]);
    let dag = builder.build().unwrap().with_forever(cycle).unwrap();
    for options in variants()
        .into_iter()
        .map(|reductions| Options::default().strategy(reductions))
    {
        let found = extract(&dag, &EcOmega, &options).unwrap();
        assert_eq!(
            found.counterexample().unwrap().property(),
            Property::EcTermination
        );
        assert!(
            verify(&dag, &EcOmega, &found, &options)
                .unwrap()
                .is_verified()
        );
    }
}

#[test]
fn a_bound_on_rounds_gives_unknown_only_where_leaders_compete() {
    let algorithm = by_name("consensus-quorum").unwrap();
    let run = |leaders: [usize; 2]| {
        let cycle = [0, 1].map(|p| {
            (
                bivalent_dag::Process::new(p),
                crate::support::value(2, leaders[p], 0),
            )
        });
        extract(
            &written(2, "").with_forever(cycle).unwrap(),
            &algorithm,
            &Options::default(),
        )
        .unwrap()
    };
    assert_eq!(
        (run([1, 1]).status(), run([1, 1]).leader()),
        (Status::Proved, Some("p2"))
    );
    assert_eq!(
        (run([0, 1]).status(), run([0, 1]).cause()),
        (Status::Unknown, Some(Cause::Bound))
    );
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_limit_has_the_tags_of_a_long_enough_recording(dag in endless_dags(2)) {
        let mut builder = DagBuilder::new(dag.names()).unwrap();
        for p in dag.processes() {
            for sample in (1..=dag.recorded(p) + 12 * dag.period(p)).map(|m| bivalent_dag::Sample::new(p, m)) {
                let clock: Vec<u32> = dag.processes().map(|q| dag.clock(sample, q)).collect();
                builder.push_clocked(p, dag.value(sample), &clock).unwrap();
            }
        }
        let long = builder.build().unwrap();
        for algorithm in ["ec-omega", "ec-rotating"].map(|name| by_name(name).unwrap()) {
            let tags = |dag: &Dag, reduce| bivalent_extract::tree(dag, &algorithm, &[], &Options::default().reduce(reduce)).unwrap().tags().to_vec();
            assert_eq!(tags(&dag, true), tags(&long, false));
        }
    }
}
