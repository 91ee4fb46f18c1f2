//! The classic consensus algorithms, under their own classes and under any detector.

use bivalent_dag::{Crash, Detector, Process, Scenario};
use bivalent_model::Algorithm;
use bivalent_protocols::by_name;
use bivalent_sim::Property::*;
use bivalent_sim::Verdict::*;
use bivalent_sim::{Report, Simulation, simulate};

const NEED_A_MAJORITY: [&str; 2] = ["consensus-rotating", "consensus-leader"];

fn run(name: &str, simulation: &Simulation) -> Report {
    simulate(&by_name(name).unwrap(), simulation).unwrap()
}

fn scenario(name: &str, processes: usize) -> Scenario {
    let class = by_name(name).unwrap().class().unwrap();
    Scenario::default()
        .with_processes(processes)
        .with_samples(600)
        .with_detector(class)
}

/// The processes in the bit set `faulty` crash, some before their first step.
fn crashes(processes: usize, faulty: u32) -> impl Iterator<Item = Crash> {
    let crashed = Process::all(processes).filter(move |process| faulty >> process.index() & 1 == 1);
    crashed.map(move |process| {
        Crash::new(process, u64::from(faulty + process.index() as u32) % 5 * 45)
    })
}

#[test]
fn each_is_consensus_under_every_set_of_crashes_that_it_tolerates() {
    for name in ["consensus-rotating", "consensus-leader", "consensus-vector"] {
        for processes in 1..=5 {
            let most = if NEED_A_MAJORITY.contains(&name) {
                (processes - 1) / 2
            } else {
                processes - 1
            };
            for faulty in
                (0..1u32 << processes).filter(|faulty| faulty.count_ones() as usize <= most)
            {
                let scenario = scenario(name, processes).with_crashes(crashes(processes, faulty));
                let report = run(
                    name,
                    &Simulation::new(scenario.with_seed(100 * u64::from(faulty))).with_runs(8),
                );
                assert_eq!(
                    report.verdict(),
                    Holds,
                    "{processes} processes, faulty {faulty:b}: {report}"
                );
            }
        }
    }
}

#[test]
fn majorities_keep_safety_whatever_crashes_and_however_long_the_detector_misleads() {
    for name in NEED_A_MAJORITY {
        for processes in 2..=5 {
            let simulation = Simulation::new(
                scenario(name, processes)
                    .with_samples(1500)
                    .with_settle(1500),
            );
            let simulation = simulation
                .with_fixed_length(true)
                .with_random_faults(true)
                .with_runs(60);
            let report = run(
                name,
                &simulation.with_properties([CValidity, CIntegrity, CAgreement]),
            );
            assert_eq!(report.verdict(), Holds, "{processes} processes: {report}");
        }
    }
}

#[test]
fn without_a_correct_majority_they_block() {
    for name in NEED_A_MAJORITY {
        let report = run(
            name,
            &Simulation::new(scenario(name, 4).with_crashes(crashes(4, 0b0110))),
        );
        assert_eq!(
            [CTermination, CAgreement].map(|it| report.verdict_of(it)),
            [Some(Violated), Some(Holds)]
        );
    }
}

#[test]
fn vectors_need_a_process_that_is_never_suspected() {
    let scenario = scenario("consensus-vector", 3).with_detector(Detector::EventuallyStrong);
    let report = run("consensus-vector", &Simulation::new(scenario).with_runs(20));
    assert_eq!(
        [CAgreement, CValidity].map(|it| report.verdict_of(it)),
        [Some(Violated), Some(Holds)]
    );
}
