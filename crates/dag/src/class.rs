//! Whether a DAG is a history of a class of detectors.

use crate::{Dag, Detector, Process, ProcessSet, Sample, Value};

impl Detector {
    /// How `dag` breaks what this class promises, as a phrase; `None` if it keeps every promise.
    ///
    /// What a class promises *eventually* is asked of `forever`, so a finite DAG cannot break that.
    pub fn misfit(self, dag: &Dag) -> Option<String> {
        match self {
            Self::Omega => one_correct_leader(dag),
            Self::Perfect => {
                no_early_suspicion(dag).or_else(|| Self::EventuallyPerfect.misfit(dag))
            }
            Self::EventuallyPerfect => completeness(dag).or_else(|| strong_accuracy(dag)),
            Self::Strong => {
                completeness(dag).or_else(|| weak_accuracy(dag, labels(dag), "at some time"))
            }
            Self::EventuallyStrong => {
                completeness(dag).or_else(|| weak_accuracy(dag, dag.forever(), "again and again"))
            }
            Self::OmegaSigma => one_correct_leader(dag).or_else(|| quorums(dag)),
            Self::Useless => None,
        }
    }
}

/// Each (process, value) pair of the DAG, once.
fn labels(dag: &Dag) -> impl Iterator<Item = (Process, &Value)> {
    let firsts = dag
        .processes()
        .filter_map(|process| dag.next(None, process));
    firsts
        .flat_map(|first| dag.earliest(first))
        .map(|sample| (sample.process(), dag.value(sample)))
}

fn one_correct_leader(dag: &Dag) -> Option<String> {
    let name = |process| dag.display_name(process);
    let (first, usual) = dag.forever().next()?;
    dag.forever()
        .find_map(|(process, value)| match (value.leader(), usual.leader()) {
            (None, _) => Some(format!("{} names nobody for ever", name(process))),
            (Some(leader), _) if !dag.is_correct(leader) => Some(format!(
                "{} names {} for ever, which has crashed",
                name(process),
                name(leader)
            )),
            (Some(leader), Some(other)) if leader != other => Some(format!(
                "two leaders are named for ever, {} by {} and {} by {}",
                name(other),
                name(first),
                name(leader),
                name(process)
            )),
            _ => None,
        })
}

/// In the end every correct process suspects every crashed one.
fn completeness(dag: &Dag) -> Option<String> {
    dag.forever().find_map(|(process, value)| {
        let missed = dag
            .processes()
            .find(|&other| !dag.is_correct(other) && !value.is_suspected(other))?;
        let (process, missed) = (dag.display_name(process), dag.display_name(missed));
        Some(format!(
            "{process} again and again fails to suspect {missed}, which has crashed"
        ))
    })
}

/// In the end no correct process is suspected.
fn strong_accuracy(dag: &Dag) -> Option<String> {
    dag.forever().find_map(|(process, value)| {
        let wronged = dag.correct().find(|&other| value.is_suspected(other))?;
        let (process, wronged) = (dag.display_name(process), dag.display_name(wronged));
        Some(format!(
            "{process} again and again suspects {wronged}, which is correct"
        ))
    })
}

/// Some correct process is suspected in none of `labels`.
fn weak_accuracy<'d>(
    dag: &Dag,
    labels: impl Iterator<Item = (Process, &'d Value)>,
    when: &str,
) -> Option<String> {
    let suspected: ProcessSet = labels
        .filter_map(|(_, value)| value.suspects())
        .flat_map(ProcessSet::iter)
        .collect();
    let is_spared =
        |process| !suspected.contains(process) && (dag.is_correct(process) || !dag.is_infinite());
    let is_broken = !dag.processes().any(is_spared);
    is_broken.then(|| format!("every correct process is suspected {when}"))
}

/// No process takes a sample after one that suspects it, or in which it suspects itself.
fn no_early_suspicion(dag: &Dag) -> Option<String> {
    let firsts = dag
        .processes()
        .filter_map(|process| dag.next(None, process));
    firsts
        .flat_map(|first| dag.earliest(first))
        .find_map(|sample: Sample| {
            let is_alive = |&other: &Process| {
                other == sample.process() || dag.next(Some(sample), other).is_some()
            };
            let wronged = dag.value(sample).suspects()?.iter().find(is_alive)?;
            let (process, wronged) = (
                dag.display_name(sample.process()),
                dag.display_name(wronged),
            );
            Some(format!(
                "{process} suspects {wronged} at its sample {}, before any crash of it",
                sample.number()
            ))
        })
}

/// Any two quorums intersect, and in the end they hold correct processes only.
fn quorums(dag: &Dag) -> Option<String> {
    let all: Vec<(Process, &ProcessSet)> = labels(dag)
        .filter_map(|(process, value)| Some((process, value.quorum()?)))
        .collect();
    let disjoint = all.iter().find_map(|(process, quorum)| {
        let (other, _) = all
            .iter()
            .find(|(_, other)| !quorum.iter().any(|member| other.contains(member)))?;
        let (process, other) = (dag.display_name(*process), dag.display_name(*other));
        Some(format!(
            "a quorum of {process} and a quorum of {other} do not intersect"
        ))
    });
    disjoint.or_else(|| {
        let is_live = |quorum: &ProcessSet| quorum.iter().all(|member| dag.is_correct(member));
        let (process, _) = dag
            .forever()
            .find(|(_, value)| !value.quorum().is_some_and(is_live))?;
        Some(format!(
            "{} again and again has no quorum of correct processes",
            dag.display_name(process)
        ))
    })
}
