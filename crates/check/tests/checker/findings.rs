//! Steps that report a violation, and steps that fail.

use bivalent_check::{Check, Spec, Verdict, check};
use bivalent_common::{Error, Options, Property};
use bivalent_dag::Detector;
use bivalent_model::{Context, Failure};

use crate::support::{Memory, Toy, assert_witnessed, written};

fn announce(memory: &mut Memory, context: &mut Context<'_, i64>) {
    context.send_all(memory.proposal.unwrap());
    memory.decide_own(context);
}

fn specs() -> [Spec; 2] {
    [
        Spec::default(),
        Spec::default().history(written(3, "| 1>1 2>1 3>1")),
    ]
    .map(|spec| spec.properties([Property::CValidity]))
}

fn both_ways() -> [Options; 2] {
    [true, false].map(|reduce| Options::default().reduce(reduce))
}

#[test]
fn a_reported_violation_breaks_assertion_with_a_short_run() {
    let toy = Toy {
        propose: announce,
        receive: |memory, heard, context| {
            if memory.proposal.is_some_and(|own| own != heard) {
                context.violate("two values")
            }
        },
        ..Toy::IDLE
    };
    for spec in specs() {
        for options in both_ways() {
            let found = check(&toy, &spec, &options).unwrap();
            assert_eq!(found.property(Property::ASSERTION), Some(Verdict::Violated));
            assert_eq!(found.counterexample().unwrap().stem().len(), 3);
            assert!(found.reason().unwrap().ends_with("two values"));
            assert_witnessed(&toy, &found);
        }
    }
}

#[test]
fn assertion_is_listed_only_if_it_is_violated_or_asked_for() {
    let verdict = |asked| {
        check(
            &Toy::OWN,
            &Spec::default().properties([asked]),
            &Options::default(),
        )
        .unwrap()
        .property(Property::ASSERTION)
    };
    assert_eq!(verdict(Property::CValidity), None);
    assert_eq!(verdict(Property::ASSERTION), Some(Verdict::Holds));
}

#[test]
fn a_step_that_fails_in_a_run_is_an_error_with_that_run() {
    let toy = Toy {
        propose: announce,
        receive: |memory, heard, context| {
            if memory.proposal.is_some_and(|own| own != heard) {
                context.fail(Failure::new("two values"))
            }
        },
        ..Toy::IDLE
    };
    for spec in specs() {
        for options in both_ways() {
            let Err(Error::Algorithm(failure)) = check(&toy, &spec, &options) else {
                panic!("no failure")
            };
            assert!(failure.to_string().contains("two values"));
            assert_eq!(
                Check::of_failure(&failure)
                    .unwrap()
                    .counterexample()
                    .unwrap()
                    .stem()
                    .len(),
                3
            );
        }
    }
}

#[test]
fn a_step_that_fails_where_no_run_goes_changes_no_verdict() {
    // P never lets a process that takes a step suspect itself, but shrinking a run may try that.
    let toy = Toy {
        class: Detector::Perfect,
        timeout: |memory, context| match context.detector().suspects() {
            Some(suspects) if suspects.contains(context.me()) => {
                context.fail(Failure::new("it suspects itself"))
            }
            Some(suspects) if !suspects.is_empty() => memory.decide_own(context),
            _ => {}
        },
        ..Toy::IDLE
    };
    for options in both_ways() {
        for (property, verdict) in [
            (Property::CAgreement, Verdict::Violated),
            (Property::CTermination, Verdict::Violated),
            (Property::CValidity, Verdict::Holds),
        ] {
            let found = check(&toy, &Spec::default().properties([property]), &options).unwrap();
            assert_eq!(found.property(property), Some(verdict));
            assert_witnessed(&toy, &found);
        }
    }
}
