//! Each detector against its own definition.

use std::collections::HashSet;

use bivalent_dag::{Crash, Detector, DetectorHistory, Process, ProcessSet, Scenario, Value};

use crate::Dice;

/// What the live processes read: all of it by step, and the part from which every promise must hold.
struct Run {
    history: DetectorHistory,
    all: Vec<(u64, Process, Value)>,
    late: Vec<(Process, Value)>,
}

fn runs(detector: Detector) -> impl Iterator<Item = Run> {
    (0..40).map(move |seed| {
        let mut dice = Dice::new(seed);
        // Anti-Ω has to name another process.
        let n = (1 + dice.below(5)).max(1 + usize::from(detector == Detector::AntiOmega));
        let (start, faulty) = (dice.below(n), dice.below(n));
        let crashes =
            (0..faulty).map(|i| Crash::new(Process::new((start + i) % n), dice.below(60) as u64));
        let scenario = Scenario::default()
            .with_processes(n)
            .with_detector(detector)
            .with_seed(seed);
        let history = scenario
            .with_settle(30)
            .with_crashes(crashes)
            .history()
            .unwrap();
        let steps = (0..120).flat_map(|step| Process::all(n).map(move |p| (step, p)));
        let live = steps.filter(|&(step, p)| history.is_live(p, step));
        let mut all: Vec<_> = live
            .map(|(step, p)| (step, p, history.value(p, step)))
            .collect();
        all.extend(
            history
                .forever()
                .into_iter()
                .map(|(p, value)| (u64::MAX, p, value)),
        );
        let from = history.settled_from().unwrap_or(u64::MAX);
        assert!(from < 80 || detector == Detector::Useless);
        let late = all
            .iter()
            .filter(|(step, ..)| *step >= from)
            .map(|(_, p, v)| (*p, v.clone()))
            .collect();
        Run { history, all, late }
    })
}

impl Run {
    fn faulty(&self) -> ProcessSet {
        Process::all(self.history.processes())
            .filter(|&p| !self.history.correct().contains(p))
            .collect()
    }

    fn trusted(&self) -> Process {
        self.history
            .trusted()
            .filter(|&p| self.history.correct().contains(p))
            .unwrap()
    }

    fn is_complete(&self) -> bool {
        self.late
            .iter()
            .all(|(_, value)| self.faulty().is_subset(value.suspects().unwrap()))
    }

    fn misleads(&self) -> bool {
        let wrong = |value: &Value| match self.history.trusted() {
            Some(p) => value.is_suspected(p) || value.leader().is_some_and(|leader| leader != p),
            None => self.history.correct().iter().any(|p| value.is_suspected(p)),
        };
        self.history.correct().len() == 1 || self.all.iter().any(|(_, _, value)| wrong(value))
    }
}

#[test]
fn omega_misleads_and_then_names_one_correct_process() {
    for run in runs(Detector::Omega).chain(runs(Detector::OmegaSigma)) {
        assert!(run.misleads());
        assert!(
            run.late
                .iter()
                .all(|(_, value)| value.leader() == Some(run.trusted()))
        );
    }
}

#[test]
fn sigma_quorums_intersect_and_end_up_correct() {
    for run in runs(Detector::OmegaSigma) {
        let quorums: HashSet<_> = run
            .all
            .iter()
            .map(|(_, _, value)| *value.quorum().unwrap())
            .collect();
        assert!(
            quorums
                .iter()
                .all(|a| quorums.iter().all(|b| a.iter().any(|p| b.contains(p))))
        );
        assert!(
            run.late
                .iter()
                .all(|(_, value)| value.quorum().unwrap().is_subset(&run.history.correct()))
        );
    }
}

#[test]
fn perfect_is_complete_and_suspects_nobody_before_a_crash() {
    for run in runs(Detector::Perfect) {
        assert!(run.is_complete());
        for (step, _, value) in &run.all {
            assert!(
                value
                    .suspects()
                    .unwrap()
                    .iter()
                    .all(|q| !run.history.is_live(q, *step))
            );
        }
    }
}

#[test]
fn eventually_perfect_misleads_and_then_suspects_just_the_crashed() {
    for run in runs(Detector::EventuallyPerfect) {
        assert!(run.misleads());
        assert!(
            run.late
                .iter()
                .all(|(_, value)| value.suspects() == Some(&run.faulty()))
        );
    }
}

#[test]
fn strong_is_complete_and_never_suspects_one_correct_process() {
    for run in runs(Detector::Strong) {
        assert!(run.is_complete());
        assert!(
            run.all
                .iter()
                .all(|(_, _, value)| !value.is_suspected(run.trusted()))
        );
    }
}

#[test]
fn eventually_strong_spares_one_correct_process_and_wavers_about_the_rest() {
    for run in runs(Detector::EventuallyStrong) {
        assert!(run.is_complete() && run.misleads());
        assert!(
            run.late
                .iter()
                .all(|(_, value)| !value.is_suspected(run.trusted()))
        );
        let (forever, correct) = (run.history.forever(), run.history.correct());
        for q in correct.iter().filter(|&q| q != run.trusted()) {
            let others = forever.iter().filter(|(p, _)| *p != q);
            assert_eq!(
                others
                    .map(|(_, value)| value.is_suspected(q))
                    .collect::<HashSet<_>>()
                    .len(),
                2
            );
        }
        let firsts: HashSet<_> = forever
            .iter()
            .map(|(_, v)| correct.iter().find(|&q| !v.is_suspected(q)))
            .collect();
        assert!(
            firsts.len() > 1 || correct.len() == 1,
            "the first unsuspected process is an Ω"
        );
    }
}

#[test]
fn useless_never_agrees_on_a_correct_process() {
    for run in runs(Detector::Useless) {
        assert_eq!(
            (run.history.settled_from(), run.history.trusted()),
            (None, None)
        );
        for q in run.history.correct().iter() {
            assert!(run.late.iter().any(|(_, value)| value.leader() != Some(q)));
            assert!(
                run.late
                    .iter()
                    .any(|(_, value)| value.is_suspected(q) || value.is_none())
            );
        }
    }
}

#[test]
fn values_have_the_stated_parts_and_forever_is_short() {
    for detector in Detector::all() {
        assert_eq!(detector.name().parse(), Ok(detector));
        for run in runs(detector) {
            // The only process of a run can be misled by silence alone.
            let is_silent = |value: &Value| value.is_none() && run.history.processes() == 1;
            for (_, _, value) in run.all.iter().filter(|(_, _, value)| !is_silent(value)) {
                assert_eq!(value.leader().is_some(), detector.gives_leader());
                assert_eq!(value.suspects().is_some(), detector.gives_suspects());
                assert_eq!(value.quorum().is_some(), detector.gives_quorum());
            }
            let (forever, correct) = (run.history.forever(), run.history.correct());
            assert_eq!(
                forever.iter().map(|&(p, _)| p).collect::<ProcessSet>(),
                correct
            );
            assert!(forever.len() <= 2 * correct.len());
        }
    }
    let error = "eventualy-strong".parse::<Detector>().unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with("the nearest name is \"eventually-strong\"")
    );
}
