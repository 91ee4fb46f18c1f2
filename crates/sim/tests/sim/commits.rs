//! The committed prefix: `etob-commit` keeps its promises, and the checkers see when another does not.

use bivalent_dag::{Detector, Process, Scenario};
use bivalent_model::{Datum, Sequence};
use bivalent_protocols::{EtobCommit, EtobOmega, EtobToEc};
use bivalent_sim::Property::*;
use bivalent_sim::Verdict::*;
use bivalent_sim::{Checker, History, Property, Simulation, simulate};

fn faulty(processes: usize, runs: u64, detector: Detector) -> Simulation {
    let scenario = Scenario::default()
        .with_processes(processes)
        .with_samples(1200)
        .with_detector(detector);
    Simulation::new(scenario)
        .with_runs(runs)
        .with_random_faults(true)
}

#[test]
fn it_is_etob_with_any_number_of_crashes_and_commits_with_a_majority() {
    for (processes, runs) in [(1, 1), (2, 20), (3, 60), (4, 10), (5, 10)] {
        let report = simulate(&EtobCommit, &faulty(processes, runs, Detector::Omega)).unwrap();
        assert_eq!(report.verdict(), Holds, "{report}");
        assert_eq!(report.verdict_of(CommitProgress), Some(Holds));
    }
    let report = simulate(&EtobToEc::new(EtobCommit), &faulty(3, 20, Detector::Omega)).unwrap();
    assert_eq!(report.verdict(), Holds, "{report}");
}

#[test]
fn what_is_committed_stays_under_a_detector_that_never_settles() {
    let always = [
        CommitStability,
        CommitAgreement,
        TobCausalOrder,
        TobNoDuplication,
        TobNoCreation,
    ];
    for processes in [2, 3, 5] {
        let report = simulate(
            &EtobCommit,
            &faulty(processes, 40, Detector::Useless).with_properties(always),
        );
        assert_eq!(report.unwrap().verdict(), Holds);
    }
}

#[test]
fn the_checkers_catch_an_undone_a_forked_and_a_missing_commit() {
    let verdicts = |steps: &[(usize, &[i64], usize)]| {
        let mut history = History::new(2);
        for &(process, messages, committed) in steps {
            history.deliver(
                Process::new(process),
                messages
                    .iter()
                    .copied()
                    .map(Datum::int)
                    .collect::<Sequence>(),
            );
            history.commit(Process::new(process), committed);
            history.next_step();
        }
        let findings = Checker::default().check(&history, &[CommitStability, CommitAgreement]);
        [findings[0].verdict(), findings[1].verdict()]
    };
    assert_eq!(
        verdicts(&[
            (0, &[1, 2], 1),
            (1, &[2, 1], 0),
            (0, &[1, 3], 2),
            (1, &[1], 1)
        ]),
        [Holds; 2]
    );
    assert_eq!(verdicts(&[(0, &[1, 2], 1), (0, &[2, 1], 1)])[0], Violated);
    assert_eq!(
        verdicts(&[(0, &[1, 2], 2), (0, &[1, 2], 1)]),
        [Violated, Holds]
    );
    assert_eq!(verdicts(&[(0, &[1], 2)]), [Violated, Holds]);
    assert_eq!(
        verdicts(&[(0, &[1, 2], 1), (1, &[2, 1], 1)]),
        [Holds, Violated]
    );

    let simulation = Simulation::default().with_properties(Property::named("commit").unwrap());
    assert_eq!(
        simulate(&EtobOmega::new(), &simulation)
            .unwrap()
            .verdict_of(CommitProgress),
        Some(Violated)
    );
}
