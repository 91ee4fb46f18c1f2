//! Searches that are cut short, and algorithms that are wrong.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bivalent_dag::Detector;
use bivalent_extract::{Cause, Error, Options, Property, Status, emulate, extract, tree, verify};
use bivalent_protocols::{EcOmega, by_name};
use bivalent_tree::Tag;

use crate::support::{bytes, etcd, gossiped, variants, written};
use crate::toys::Faulty;

#[test]
fn each_budget_gives_unknown_and_its_name() {
    let (dag, _) = gossiped(Detector::Omega, 6, 600, 0, 1, false);
    let flag = Arc::new(AtomicBool::new(false));
    let (whole, watched) = (Options::default().reduce(false), flag.clone());
    let cases = [
        (whole.clone().max_states(5000), Cause::MaxStates),
        (whole.clone().max_memory(1 << 20), Cause::MaxMemory),
        (whole.clone().timeout(Duration::ZERO), Cause::Timeout),
        (whole.cancel(flag).progress(move |_| watched.store(true, Ordering::Relaxed)), Cause::Cancelled),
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
    for states in (0..needed).step_by(needed as usize / 40 + 1).chain([needed - 1]) {
        let options = Options::default().max_states(states);
        assert_eq!(extract(&dag, &EcOmega, &options).unwrap().status(), Status::Unknown);
        assert_eq!(emulate(&dag, &EcOmega, &options).unwrap().status(), Status::Unknown);
        assert!(verify(&dag, &EcOmega, &whole, &options).unwrap().unknown().is_some());
        let tag = tree(&dag, &EcOmega, &[], &options).unwrap().tags()[0];
        assert!(tag.contains(Tag::UNKNOWN) != tag.contains(Tag::CONFLICT));
    }
    assert_eq!(
        bytes(&extract(&dag, &EcOmega, &Options::default().max_states(needed)).unwrap()),
        bytes(&whole)
    );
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
        for options in variants().into_iter().map(|reductions| Options::default().reductions(reductions)) {
            let found = extract(&dag, &algorithm, &options).unwrap();
            let run = found.counterexample().unwrap();
            assert_eq!(
                (found.status(), run.property(), run.stem().len()),
                (Status::Refuted, property, length)
            );
            assert!(verify(&dag, &algorithm, &found, &options).unwrap().is_verified());
        }
    }
}

#[test]
fn state_without_end_is_exact_on_a_recording_and_shown_in_the_limit() {
    let found = extract(&written(2, &"1>1 2>1 ".repeat(10)), &Faulty::Counts, &Options::default()).unwrap();
    assert_eq!(found.status(), Status::None);
    let found =
        extract(&written(2, "| 1>1 2>1"), &Faulty::Counts, &Options::default().max_states(20_000)).unwrap();
    assert_eq!(found.cause(), Some(Cause::MaxStates));
    assert!(
        found.reason().unwrap().contains("local states")
            && found.reason().unwrap().contains("| (Some(false), ")
    );
}

#[test]
fn a_failure_or_a_misfit_is_an_error() {
    let (dag, options) = (written(2, "1>1 1>1 1>1"), Options::default());
    assert!(matches!(extract(&dag, &Faulty::Fails, &options), Err(Error::Algorithm(_))));
    assert!(matches!(extract(&dag, &by_name("etob-omega").unwrap(), &options), Err(Error::Usage(_))));
    for options in [options.clone().instances(0), options.clone().instances(17), options.clone().copies(0)] {
        assert!(matches!(extract(&dag, &EcOmega, &options), Err(Error::Usage(_))));
    }
    assert!(matches!(tree(&written(2, "| 1>1"), &EcOmega, &[], &options.count(true)), Err(Error::Usage(_))));
}

#[test]
fn the_cap_on_copies_is_reported() {
    let dag = written(2, &"1>1 2>1 ".repeat(10));
    assert!(extract(&dag, &Faulty::Chatters, &Options::default()).unwrap().copies_reached());
    assert!(!extract(&dag, &EcOmega, &Options::default().copies(1)).unwrap().copies_reached());
}
