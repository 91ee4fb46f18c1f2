//! Generated DAGs against the properties that the paper lists under its figure.

use bivalent_dag::{Crash, Detector, Process, Sample, Scenario, generate};

fn crashing(crashes: &[&str]) -> Scenario {
    Scenario::default().with_crashes(crashes.iter().map(|crash| crash.parse().unwrap()))
}

#[test]
fn live_processes_keep_stepping_and_hearing_from_all() {
    for seed in 0..20 {
        let scenario = crashing(&["p1@0", "p3@90"])
            .with_processes(5)
            .with_samples(600)
            .with_seed(seed);
        let (dag, history) = (generate(&scenario).unwrap(), scenario.history().unwrap());
        assert_eq!((dag.len(), dag.recorded(Process::new(0))), (600, 0));
        assert!((20..=24).contains(&dag.recorded(Process::new(2))));
        for p in history.correct().iter() {
            let last = Sample::new(p, dag.recorded(p));
            assert!(last.number() >= 190);
            assert_eq!(dag.value(last).leader(), history.trusted());
            assert_eq!(
                dag.clock(last, Process::new(2)),
                dag.recorded(Process::new(2))
            );
            for sample in (1..=last.number()).map(|m| Sample::new(p, m)) {
                assert!(
                    history
                        .correct()
                        .iter()
                        .all(|q| dag.clock(sample, q) + 10 >= sample.number())
                );
            }
        }
        assert!(
            dag.samples()
                .windows(2)
                .any(|pair| !dag.precedes(pair[0], pair[1])),
            "no concurrency"
        );
    }
}

#[test]
fn a_seed_fixes_the_run_and_more_samples_only_extend_it() {
    let scenario = crashing(&["p2@70"])
        .with_detector(Detector::EventuallyStrong)
        .with_settle(50)
        .with_seed(9);
    let (short, long) = (
        generate(&scenario).unwrap(),
        generate(&scenario.clone().with_samples(400)).unwrap(),
    );
    let ends: Vec<_> = short
        .processes()
        .map(|p| Sample::new(p, short.recorded(p)))
        .collect();
    assert!(long.past(&ends) == short);
    assert!(generate(&scenario.with_seed(10)).unwrap() != short);
}

#[test]
fn a_crash_or_a_settling_beyond_the_samples_shows_in_forever() {
    let scenario = crashing(&["p1@18446744073709551615", "p2@200"])
        .with_settle(u64::MAX)
        .with_forever(true);
    let dag = generate(&scenario).unwrap();
    assert!(dag.processes().all(|p| dag.recorded(p) >= 66));
    let p3 = Process::new(2);
    assert_eq!(
        dag.forever()
            .map(|(p, value)| (p, value.leader()))
            .collect::<Vec<_>>(),
        [(p3, Some(p3))]
    );
}

#[test]
fn impossible_scenarios_say_why() {
    for (scenario, cause) in [
        (
            Scenario::default().with_processes(0),
            "from 1 to 256 processes, not 0",
        ),
        (
            Scenario::default().with_processes(usize::MAX),
            "from 1 to 256 processes",
        ),
        (Scenario::default().with_samples(0), "at least 1 sample"),
        (Scenario::default().with_samples(u64::MAX), "too many"),
        (
            crashing(&["p4@1"]),
            "cannot crash p4@1: the last process is p3",
        ),
        (crashing(&["p1@1", "p1@2"]), "already crashes at step 1"),
        (
            crashing(&["p1@1", "p2@1", "p3@1"]),
            "at least one must be correct",
        ),
    ] {
        let error = generate(&scenario).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    for text in ["p1", "p0@1", "p257@1", "q1@1", "p1@-1", "p1@", ""] {
        assert!(
            text.parse::<Crash>()
                .unwrap_err()
                .to_string()
                .contains("as in p1@40")
        );
    }
}

#[test]
fn seeded_crashes_take_every_size_up_to_the_most_and_leave_a_correct_process() {
    for (most, sizes) in [(0, 1), (2, 3), (usize::MAX, 4)] {
        let scenario = |seed| {
            Scenario::default()
                .with_processes(4)
                .with_seed(seed)
                .with_seeded_crashes(most)
        };
        let all: Vec<_> = (0..50).map(scenario).collect();
        assert!(
            all.iter()
                .all(|it| it.history().is_ok()
                    && it.crashes().iter().all(|crash| crash.step() < 100))
        );
        let seen: std::collections::BTreeSet<_> = all.iter().map(|it| it.crashes().len()).collect();
        assert!(seen.into_iter().eq(0..sizes));
    }
}
