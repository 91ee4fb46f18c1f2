//! Searches that are cut short, and algorithms that are wrong.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bivalent_common::{Cause, Error, Options, PivotRule, Property};
use bivalent_dag::Detector;
use bivalent_extract::{Extraction, Status, emulate, extract, tree, verify};
use bivalent_model::Algorithm;
use bivalent_protocols::{EcOmega, by_name, catalogue};
use bivalent_reference::Tag;
use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use crate::support::{bytes, dags, endless_dags, etcd, gossiped, seeded, variants, written};
use crate::toys::Faulty;

#[test]
fn each_budget_gives_unknown_and_its_name() {
    let (dag, _) = gossiped(Detector::Omega, 6, 600, 0, 1, false);
    let flag = Arc::new(AtomicBool::new(false));
    let (whole, watched) = (
        Options::default().pivot(PivotRule::Fresh).reduce(false),
        flag.clone(),
    );
    let cases = [
        (whole.clone().max_states(5000), Cause::MaxStates),
        (whole.clone().max_memory(1 << 20), Cause::MaxMemory),
        (whole.clone().timeout(Duration::ZERO), Cause::Timeout),
        (
            whole
                .cancel(flag)
                .progress(move |_| watched.store(true, Ordering::Relaxed)),
            Cause::Cancelled,
        ),
    ];
    for (options, cause) in cases {
        let found = extract(&dag, &EcOmega, &options).unwrap();
        assert_eq!(
            (found.status(), found.cause(), found.leader(), found.pivot()),
            (Status::Unknown, Some(cause), None, None)
        );
    }
}

#[test]
fn any_budget_gives_the_right_answer_or_none() {
    let dag = etcd("etcd-3-kill");
    let whole = extract(&dag, &EcOmega, &Options::default()).unwrap();
    let needed = whole.stats().configurations();
    for states in (0..needed)
        .step_by(needed as usize / 40 + 1)
        .chain([needed - 1])
    {
        let options = Options::default()
            .pivot(PivotRule::Fresh)
            .max_states(states);
        assert_eq!(
            extract(&dag, &EcOmega, &options).unwrap().status(),
            Status::Unknown
        );
        assert_eq!(
            emulate(&dag, &EcOmega, &options).unwrap().status(),
            Status::Unknown
        );
        assert!(
            verify(&dag, &EcOmega, &whole, &options)
                .unwrap()
                .unknown()
                .is_some()
        );
        let tag = tree(&dag, &EcOmega, &[], &options).unwrap().tags()[0];
        assert!(tag.contains(Tag::UNKNOWN) != tag.contains(Tag::CONFLICT));
    }
    assert_eq!(
        bytes(&extract(&dag, &EcOmega, &Options::default().max_states(needed)).unwrap()),
        bytes(&whole)
    );
}

/// Algorithm 1 proposes for ever, so in the limit this stack has no finite search and no answer to compare.
const GROWING: &str = "etob-to-ec/ec-to-etob/ec-omega";

/// What must not depend on a budget, the threads or the reductions.
fn answer(found: &Extraction) -> impl PartialEq + std::fmt::Debug + use<> {
    let witness = (found.pivot().map(<[_]>::to_vec), found.gadget().cloned());
    (
        found.status(),
        found.leader().map(str::to_owned),
        found.cause(),
        found.ending(),
        witness,
    )
}

#[test]
fn no_budget_thread_or_reduction_turns_one_answer_into_another() {
    let alone = catalogue()
        .iter()
        .filter(|entry| entry.wraps().is_none() && entry.offers().is_ec());
    let stacks = [
        "etob-to-ec/etob-omega",
        "multivalued/ec-omega",
        "eic-to-ec/ec-to-eic/ec-omega",
    ];
    let names = alone
        .map(|entry| entry.name())
        .chain(stacks)
        .chain([GROWING]);
    let answers = std::cell::RefCell::new(Vec::new());
    for name in names {
        let algorithm = by_name(name).unwrap();
        let rule = if algorithm.pivots_settled() {
            PivotRule::Settled
        } else {
            PivotRule::Fresh
        };
        let options = Options::default()
            .pivot(rule)
            .instances(1)
            .max_states(20_000);
        let case = |dag| {
            let run = |options: Options| extract(&dag, &algorithm, &options).unwrap();
            let whole = run(options.clone().threads(1));
            assert_eq!(
                bytes(&run(options.clone().threads(3))),
                bytes(&whole),
                "{name}"
            );
            let needed = whole.stats().configurations();
            let budgets = [20, needed / 4, needed / 2, needed.saturating_sub(1)];
            let others = budgets.map(|states| options.clone().max_states(states));
            let others = others
                .into_iter()
                .chain([options.clone().reduce(false)])
                .map(run);
            let known: Vec<_> = others
                .chain([whole])
                .filter(|found| found.status() != Status::Unknown)
                .collect();
            known
                .windows(2)
                .for_each(|pair| assert_eq!(answer(&pair[0]), answer(&pair[1]), "{name}"));
            answers
                .borrow_mut()
                .extend(known.last().map(Extraction::status));
            Ok(())
        };
        let inputs = match name {
            GROWING => dags(2, 6..=12).boxed(),
            _ => prop_oneof![2 => endless_dags(2), 1 => dags(2, 10..=24)].boxed(),
        };
        TestRunner::new(seeded(10)).run(&inputs, case).unwrap();
    }
    for status in [
        Status::Proved,
        Status::Refuted,
        Status::None,
        Status::Provisional,
    ] {
        assert!(
            answers
                .borrow()
                .iter()
                .filter(|&&other| other == status)
                .count()
                >= 3,
            "{status}: {answers:?}"
        );
    }
}

#[test]
fn a_violation_gives_one_status_whichever_search_passes_it() {
    // The fault needs many misleading samples, so only some searches come by it.
    for misleading in [4, 12, 40] {
        let dag = written(
            3,
            &("1>1 2>2 3>3 ".repeat(misleading) + &"1>1 2>1 3>1 ".repeat(12)),
        );
        let status = |reductions| {
            extract(
                &dag,
                &crate::toys::LateInventor,
                &Options::default().strategy(reductions),
            )
            .unwrap()
            .status()
        };
        let statuses: Vec<_> = variants()
            .into_iter()
            .filter(|it| it.hash_mask != 0)
            .map(status)
            .collect();
        assert!(
            statuses
                .iter()
                .all(|&other| other == statuses[0] && other != Status::Unknown),
            "{statuses:?}"
        );
    }
}

#[test]
fn unknown_has_the_same_bytes_on_any_number_of_threads() {
    let (dag, _) = gossiped(Detector::Omega, 3, 60, 0, 1, false);
    let algorithm = by_name("etob-to-ec/etob-omega").unwrap();
    for states in [3000, 30_000] {
        let options = Options::default()
            .pivot(PivotRule::First)
            .max_states(states);
        let [one, two] = [1, 2]
            .map(|threads| extract(&dag, &algorithm, &options.clone().threads(threads)).unwrap());
        assert_eq!(
            (one.cause(), bytes(&one)),
            (Some(Cause::MaxStates), bytes(&two))
        );
    }
}

#[test]
fn an_invented_or_repeated_response_is_refuted_by_a_short_run() {
    let dag = written(2, &("2>2 2>2 2>2 ".to_owned() + &"2>1 ".repeat(30)));
    let cases = [
        (Faulty::Flips, Property::EcValidity, 2),
        (Faulty::ReturnsSeven, Property::EcValidity, 2),
        (Faulty::WrongInstance, Property::EcValidity, 2),
        (Faulty::Repeats, Property::EcIntegrity, 3),
        (Faulty::RepeatsAsLeader, Property::EcIntegrity, 3),
    ];
    for (algorithm, property, length) in cases {
        for options in variants()
            .into_iter()
            .map(|reductions| Options::default().strategy(reductions))
        {
            let found = extract(&dag, &algorithm, &options).unwrap();
            let run = found.counterexample().unwrap();
            assert_eq!(
                (found.status(), run.property(), run.stem().len()),
                (Status::Refuted, property, length)
            );
            assert!(
                verify(&dag, &algorithm, &found, &options)
                    .unwrap()
                    .is_verified()
            );
        }
    }
}

#[test]
fn state_without_end_is_exact_on_a_recording_and_shown_in_the_limit() {
    let found = extract(
        &written(2, &"1>1 2>1 ".repeat(10)),
        &Faulty::Counts,
        &Options::default(),
    )
    .unwrap();
    assert_eq!(found.status(), Status::None);
    let found = extract(
        &written(2, "| 1>1 2>1"),
        &Faulty::Counts,
        &Options::default().max_states(20_000),
    )
    .unwrap();
    assert_eq!(found.cause(), Some(Cause::MaxStates));
    assert!(
        found.reason().unwrap().contains("local states")
            && found.reason().unwrap().contains("| (Some(false), ")
    );
}

#[test]
fn a_failure_or_a_misfit_is_an_error() {
    let (dag, options) = (written(2, "1>1 1>1 1>1"), Options::default());
    assert!(matches!(
        extract(&dag, &Faulty::Fails, &options),
        Err(Error::Algorithm(_))
    ));
    assert!(matches!(
        extract(&dag, &by_name("etob-omega").unwrap(), &options),
        Err(Error::Usage(_))
    ));
    for options in [
        options.clone().instances(0),
        options.clone().instances(17),
        options.clone().copies(0),
    ] {
        assert!(matches!(
            extract(&dag, &EcOmega, &options),
            Err(Error::Usage(_))
        ));
    }
    assert!(matches!(
        tree(&written(2, "| 1>1"), &EcOmega, &[], &options.count(true)),
        Err(Error::Usage(_))
    ));
}

#[test]
fn the_cap_on_copies_is_reported() {
    let dag = written(2, &"1>1 2>1 ".repeat(10));
    assert!(
        extract(&dag, &Faulty::Chatters, &Options::default())
            .unwrap()
            .copies_reached()
    );
    assert!(
        !extract(&dag, &EcOmega, &Options::default().copies(1))
            .unwrap()
            .copies_reached()
    );
}
