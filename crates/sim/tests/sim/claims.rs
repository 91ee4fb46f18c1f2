//! The paper's lemmas and claims, and the runs that need its repairs.

use bivalent_dag::{Detector, Scenario};
use bivalent_model::{Algorithm, Repair, Repairs};
use bivalent_protocols::{EicToEc, EtobOmega, by_name, by_name_with, suited_detector};
use bivalent_sim::Property::*;
use bivalent_sim::Verdict::*;
use bivalent_sim::{Property, Report, Script, Simulation, replay, simulate};

use crate::toys::Revising;

fn scenario(processes: usize) -> Scenario {
    Scenario::default()
        .with_processes(processes)
        .with_samples(600)
}

fn run(name: &str, simulation: &Simulation) -> Report {
    simulate(&by_name(name).unwrap(), simulation).unwrap()
}

#[test]
fn every_stack_keeps_its_promises_under_crashes_and_partitions() {
    for name in [
        "ec-omega",
        "ec-omega-late",
        "ec-suspects",
        "ec-rotating",
        "consensus-flood",
        "consensus-quorum",
        "etob-omega",
        "ec-to-etob/ec-omega",
        "ec-to-etob/ec-rotating",
        "etob-to-ec/etob-omega",
        "ec-to-eic/ec-omega",
        "eic-to-ec/ec-to-eic/ec-suspects",
        "multivalued/ec-omega-late",
        "multivalued/consensus-quorum",
        "ec-to-etob/etob-to-ec/etob-omega",
        "etob-to-ec/ec-to-etob/multivalued/ec-omega",
    ] {
        let detector = suited_detector(&by_name(name).unwrap());
        for (processes, runs) in [(1, 1), (2, 6), (3, 8), (5, 3)] {
            let simulation = Simulation::new(scenario(processes).with_detector(detector));
            let report = run(name, &simulation.with_runs(runs).with_random_faults(true));
            assert_eq!(report.verdict(), Holds, "{processes} processes: {report}");
        }
    }
}

#[test]
fn algorithm_7_works_over_an_eic_that_revises() {
    let simulation = Simulation::new(scenario(3))
        .with_runs(8)
        .with_random_faults(true);
    let report = simulate(&Revising, &simulation).unwrap();
    assert_eq!(report.verdict(), Holds);
    assert!(report.tally(EicIntegrity).unwrap().since().unwrap().step() > 0);
    assert_eq!(
        simulate(&EicToEc::new(Revising), &simulation)
            .unwrap()
            .verdict(),
        Holds
    );
}

#[test]
fn ec_rotating_is_consensus_with_s_but_not_with_eventual_s() {
    let with = |detector| {
        let simulation = Simulation::new(scenario(3).with_detector(detector))
            .with_runs(20)
            .with_random_faults(true);
        run(
            "ec-rotating",
            &simulation.with_properties(Property::named("consensus").unwrap()),
        )
    };
    assert_eq!(with(Detector::Strong).verdict(), Holds);
    assert_eq!(
        with(Detector::EventuallyStrong).verdict_of(CAgreement),
        Some(Violated)
    );
}

#[test]
fn a_detector_that_is_too_weak_is_caught() {
    for (name, detector, property) in [
        ("ec-omega", Detector::Useless, EcAgreement),
        ("ec-suspects", Detector::EventuallyStrong, EcAgreement),
        ("etob-omega", Detector::Useless, EtobStability),
        ("ec-to-eic/ec-omega", Detector::Useless, EicIntegrity),
        ("consensus-quorum", Detector::Useless, CAgreement),
    ] {
        let simulation = Simulation::new(scenario(3).with_detector(detector))
            .with_runs(3)
            .with_properties([property]);
        assert_eq!(run(name, &simulation).verdict(), Violated, "{name}");
    }
}

#[test]
fn algorithm_5_delivers_in_two_message_delays() {
    let simulation = Simulation::new(scenario(3).with_settle(0)).with_delay("300".parse().unwrap());
    let (_, most) = simulate(&EtobOmega::new(), &simulation)
        .unwrap()
        .delivery_delays()
        .unwrap();
    // The leader also waits for a timeout, of 15 ticks at most.
    assert!((2.0..=2.05).contains(&most), "{most}");
}

#[test]
fn algorithm_5_is_tob_under_a_stable_leader_and_causal_under_any() {
    let tob = |scenario| {
        Simulation::new(scenario)
            .with_runs(10)
            .with_properties(Property::named("tob").unwrap())
    };
    assert_eq!(
        run(
            "etob-omega",
            &tob(scenario(3).with_settle(0)).with_random_faults(true)
        )
        .verdict(),
        Holds
    );
    let unstable = run("etob-omega", &tob(scenario(3).with_settle(400)));
    assert_eq!(
        [TobStability, TobTotalOrder].map(|property| unstable.verdict_of(property)),
        [Some(Violated); 2]
    );
    let never = Simulation::new(scenario(4).with_detector(Detector::Useless))
        .with_runs(20)
        .with_random_faults(true);
    assert_eq!(
        run("etob-omega", &never.with_properties([TobCausalOrder])).verdict(),
        Holds
    );
}

#[test]
fn without_a_majority_ec_goes_on_and_consensus_needs_sigma() {
    let crashes = ["p1@50", "p2@80"].map(|crash| crash.parse().unwrap());
    let with =
        |detector| Simulation::new(scenario(3).with_detector(detector).with_crashes(crashes));
    assert_eq!(run("ec-omega", &with(Detector::Omega)).verdict(), Holds);
    assert_eq!(
        run("consensus-quorum", &with(Detector::OmegaSigma)).verdict(),
        Holds
    );
    let blocked = run("consensus-quorum", &with(Detector::Omega));
    assert_eq!(
        [CTermination, CAgreement].map(|property| blocked.verdict_of(property)),
        [Some(Violated), Some(Holds)]
    );
    assert_eq!(
        run(
            "consensus-quorum",
            &Simulation::new(scenario(3).with_crashes([crashes[0]]))
        )
        .verdict(),
        Holds
    );
}

#[test]
fn each_repair_has_a_run_that_fails_without_it_and_not_with_it() {
    let mut repaired = Vec::new();
    for file in std::fs::read_dir(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../fixtures/repairs"
    ))
    .unwrap()
    {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
        let (script, json): (Script, serde_json::Value) =
            (text.parse().unwrap(), serde_json::from_str(&text).unwrap());
        let name = json["algorithm"].as_str().unwrap();
        let repair = Repair::numbered(json["without_repairs"][0].as_u64().unwrap() as u8).unwrap();
        let verdict = |repairs| {
            let simulation = Simulation::default().with_repairs(repairs);
            let toy = EicToEc::new(Revising).with_repairs(repairs);
            let report = if name == toy.name() {
                replay(&toy, &script, &simulation)
            } else {
                replay(&by_name_with(name, repairs).unwrap(), &script, &simulation)
            };
            report.unwrap().verdict()
        };
        assert_eq!(
            verdict(Repairs::default().without(repair)),
            Violated,
            "{name} without {repair:?}"
        );
        assert_ne!(
            verdict(Repairs::default()),
            Violated,
            "{name} with {repair:?}"
        );
        repaired.push(repair);
    }
    assert!(Repair::all().all(|repair| repaired.contains(&repair)));
}
