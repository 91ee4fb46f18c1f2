//! Seeds, lengths, shrinking and bad input.

use bivalent_dag::{Detector, Scenario};
use bivalent_model::Repairs;
use bivalent_protocols::{EcOmega, EcRotating, EtobOmega};
use bivalent_sim::Property::*;
use bivalent_sim::Verdict::*;
use bivalent_sim::{Delay, Partition, Script, Simulation, replay, simulate};
use serde_json::json;

use crate::toys::Faulty;

#[test]
fn a_seed_means_one_run_whatever_the_threads() {
    let simulation = Simulation::default().with_runs(6).with_random_faults(true);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            simulate(&EtobOmega::new().with_repairs(Repairs::none()), &simulation).unwrap()
        })
    };
    assert_eq!(on(1), on(3));
    // Replay commands that users have kept depend on these figures.
    let report = simulate(&EcOmega, &Simulation::default()).unwrap();
    let tally = report.tally(EcAgreement).unwrap();
    assert_eq!(
        (tally.since().unwrap().step(), tally.bound().unwrap().step()),
        (312, 339)
    );
}

#[test]
fn a_run_that_ends_too_soon_is_inconclusive_unless_it_may_go_on() {
    let late = Scenario::default().with_samples(200);
    let partitioned = Simulation::new(late.clone()).with_partitions(["p1@0..900".parse().unwrap()]);
    let crashing = Simulation::new(late.clone().with_crashes(["p1@900".parse().unwrap()]));
    for simulation in [
        partitioned,
        crashing,
        Simulation::new(late.with_settle(900)),
    ] {
        let short = simulate(&EcOmega, &simulation.clone().with_fixed_length(true)).unwrap();
        assert_eq!(
            [EcAgreement, EcValidity].map(|it| short.verdict_of(it)),
            [Some(Inconclusive), Some(Holds)]
        );
        let long = simulate(&EcOmega, &simulation).unwrap();
        assert_eq!((short.steps(), long.verdict()), (200, Holds));
        assert!(long.tally(EcAgreement).unwrap().bound().unwrap().step() > 900);
    }
}

#[test]
fn a_partition_holds_messages_up() {
    let scenario = Scenario::default()
        .with_processes(2)
        .with_detector(Detector::Perfect)
        .with_samples(400);
    let perfect = Simulation::new(scenario).with_fixed_length(true);
    let responses = |simulation: &Simulation| {
        json!(simulate(&EcRotating, simulation).unwrap())["outputs"]
            .as_u64()
            .unwrap()
    };
    assert!(responses(&perfect) > 10);
    assert_eq!(
        responses(&perfect.with_partitions(["p1@0..400".parse().unwrap()])),
        0
    );
}

#[test]
fn a_violation_is_short_and_replays_from_its_file() {
    for (algorithm, property, most) in [
        (Faulty::Selfish, EcAgreement, 12),
        (Faulty::Silent, EcTermination, 40),
    ] {
        let simulation = Simulation::new(Scenario::default().with_processes(6).with_samples(2000));
        let report = simulate(&algorithm, &simulation).unwrap();
        let violation = report.violation().unwrap();
        assert_eq!(
            (violation.property(), violation.script().processes()),
            (property, 2)
        );
        assert!(violation.script().steps() <= most, "{}", violation.script());
        let script: Script = json!(violation.script()).to_string().parse().unwrap();
        let again = replay(&algorithm, &script, &Simulation::default()).unwrap();
        assert_eq!(again.violation().unwrap().script(), violation.script());
    }
}

#[test]
fn what_an_algorithm_gets_wrong_is_an_error_or_a_note() {
    let run = |algorithm| simulate(&algorithm, &Simulation::default());
    let failure = run(Faulty::Fails).unwrap_err();
    assert_eq!(failure.to_string(), "out of order");
    assert!(failure.run().unwrap().contains("proposes"));
    assert_eq!(
        run(Faulty::SendsAstray).unwrap_err().to_string(),
        "faulty sends to p10, but the last process is p3"
    );
    let cut = run(Faulty::Cuts).unwrap();
    assert_eq!(
        (cut.verdict(), cut.notes().next()),
        (Inconclusive, Some("a run ended at a bound"))
    );
}

#[test]
fn bad_options_are_errors() {
    let error = |simulation: Simulation| simulate(&EcOmega, &simulation).unwrap_err().to_string();
    let partitioned =
        |text: &str| error(Simulation::default().with_partitions([text.parse().unwrap()]));
    assert!(partitioned("p4@1..2").ends_with("the last process is p3"));
    assert!(partitioned("p1,p2,p3@1..2").contains("each side"));
    assert!(partitioned("p1@5..5").contains("heal"));
    assert!(
        error(Simulation::default().with_properties([TobValidity]))
            .contains("does not apply to ec-omega")
    );
    assert!(
        error(Simulation::new(Scenario::default().with_samples(u64::MAX))).contains("too many")
    );
    assert!(
        simulate(&EcRotating, &Simulation::default())
            .unwrap_err()
            .to_string()
            .contains("eventually-strong")
    );
    assert!(
        ["", "p1", "p0@1..2", "p1@2", "p999@1..2"]
            .iter()
            .all(|text| text.parse::<Partition>().is_err())
    );
    assert!(
        ["0", "5..4", "a", "1..99999"]
            .iter()
            .all(|text| text.parse::<Delay>().is_err())
    );
}

#[test]
fn a_damaged_script_names_the_place() {
    let step = json!({"process": "p1", "detector": "p2", "event": "timeout"});
    let good = json!({"format": "bivalent-run/1", "property": "ec-agreement", "processes": 2, "settled": 0, "steps": [step]});
    assert!(good.to_string().parse::<Script>().is_ok());
    for (key, value, cause) in [
        ("format", json!("bivalent-dag/1"), "the format is"),
        (
            "processes",
            json!(1),
            "in step 0: \"p2\" is not one of p1 to p1",
        ),
        ("processes", json!(100_000), "from 1 to 256"),
        ("property", json!("ec"), "unknown property"),
        ("crashes", json!({"p1": 0}), "in step 0: p1 has crashed"),
        (
            "crashes",
            json!({"p1": 5, "p2": 5}),
            "every process crashes",
        ),
        (
            "steps",
            json!([{"process": "p1", "detector": null, "event": "receive", "sent": 3}]),
            "yet to send",
        ),
        ("steps", json!(7), "line 1"),
    ] {
        let mut bad = good.clone();
        bad[key] = value;
        let error = bad.to_string().parse::<Script>().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
