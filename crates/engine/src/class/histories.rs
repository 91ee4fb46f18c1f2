//! Every history of a class of detectors: the values that it may give, and the ways in which it may end.

use std::sync::OnceLock;

use bivalent_dag::class::{Class, Outcome};
use bivalent_dag::{Dag, DagBuilder, Process, ProcessSet, Sample, Value, ValueId};
use fixedbitset::FixedBitSet as Bits;

/// Some processes, one bit for each.
pub(crate) type Mask = u16;

pub(crate) fn bit(process: Process) -> Mask {
    1 << process.index()
}

fn mask(set: &ProcessSet) -> Mask {
    set.iter().map(bit).sum()
}

/// Each set of processes, subsets before their supersets. The first is empty.
fn subsets(processes: usize) -> Vec<ProcessSet> {
    let members = |set: Mask| Process::all(processes).filter(move |&it| set & bit(it) != 0);
    (0..1 << processes)
        .map(|set| members(set).collect())
        .collect()
}

/// Why the histories of a class cannot be listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoHistories {
    /// The processes must be from 1 to this many.
    Processes(usize),
    /// No process would be correct.
    Crashes,
    /// The class has no value to settle on, as anti-Ω has none for one process.
    NeverSettles,
}

/// What the class says of one value. Each part is worked out when it is first needed.
#[derive(Clone, Default)]
struct Entry {
    leader: Mask,
    suspects: Mask,
    quorum: Mask,
    crashed_by: Mask,
    admitting_outcomes: OnceLock<Bits>,
    clashing_values: OnceLock<Bits>,
}

/// The histories of one class, for some processes of which at most some number crash.
///
/// A history has an [`Outcome`]. Its values are admitted by that outcome and do not clash. From some
/// point on they are settled, and only correct processes read them.
pub struct Histories {
    class: Class,
    /// Its `forever` lists every value once, which gives each an id.
    universe: Dag,
    /// Subsets come before their supersets.
    pub(crate) ids: Vec<ValueId>,
    /// By the index of an id.
    entries: Vec<Entry>,
    /// Those with fewer crashes come first. Everywhere else an outcome is its index here.
    pub(crate) outcomes: Vec<Outcome>,
    /// Whether only settled values are ever given.
    is_settled_throughout: bool,
}

impl Histories {
    /// The histories of `class` for so many processes, of which at most `crashes` crash.
    ///
    /// # Errors
    /// If there are none, or too many to list.
    pub fn new(class: Class, processes: usize, crashes: usize) -> Result<Self, NoHistories> {
        // With two sets in a value, the values grow as 4ⁿ.
        let most = if class.parts.suspects && class.parts.quorum && class.parts.leader {
            6
        } else {
            10
        };
        if !(1..=most).contains(&processes) {
            return Err(NoHistories::Processes(most));
        } else if crashes >= processes {
            return Err(NoHistories::Crashes);
        }
        let values = range(&class, processes);
        let first = Process::new(0);
        let universe = DagBuilder::new((1..=processes).map(|number| format!("p{number}")))
            .and_then(DagBuilder::build)
            .and_then(|dag| dag.with_forever(values.iter().map(|it| (first, it.clone()))))
            .map_err(|_| NoHistories::NeverSettles)?;
        let numbers = 1..=values.len() as u32;
        let ids = numbers
            .map(|number| universe.value_id(Sample::new(first, number)))
            .collect();
        let entry = |value: &Value| Entry {
            leader: value.leader().map_or(0, bit),
            suspects: value.suspects().map_or(0, mask),
            quorum: value.quorum().map_or(0, mask),
            crashed_by: mask(&class.crashed_by(value)),
            ..Entry::default()
        };
        let histories = Self {
            entries: universe.values().iter().map(entry).collect(),
            outcomes: outcomes(&class, processes, crashes),
            class,
            universe,
            ids,
            is_settled_throughout: false,
        };
        // A class treats all processes alike, so one outcome stands for all with as many crashes.
        let mut representatives: Vec<usize> = (0..histories.outcomes.len()).collect();
        representatives.dedup_by_key(|&mut outcome| histories.outcomes[outcome].correct.len());
        if representatives
            .into_iter()
            .any(|outcome| histories.settled(outcome).next().is_none())
        {
            return Err(NoHistories::NeverSettles);
        }
        Ok(histories)
    }

    /// Those of them in which nobody crashes and the detector is settled from the start. The values
    /// keep their ids.
    pub(crate) fn without_faults(&self) -> Self {
        let is_whole = |outcome: &Outcome| outcome.correct.len() == outcome.processes;
        let entry = |entry: &Entry| Entry {
            admitting_outcomes: OnceLock::new(),
            ..entry.clone()
        };
        Self {
            class: self.class.clone(),
            universe: self.universe.clone(),
            ids: self.ids.clone(),
            entries: self.entries.iter().map(entry).collect(),
            outcomes: self.outcomes.iter().copied().filter(is_whole).collect(),
            is_settled_throughout: true,
        }
    }

    /// A DAG without samples that has the processes, and every value in its `forever`.
    pub fn universe(&self) -> &Dag {
        &self.universe
    }

    pub(crate) fn processes(&self) -> impl ExactSizeIterator<Item = Process> + Clone + use<> {
        Process::all(self.universe.names().len())
    }

    pub(crate) fn value(&self, id: ValueId) -> &Value {
        &self.universe.values()[id.index()]
    }

    pub(crate) fn correct(&self, outcome: usize) -> impl Iterator<Item = Process> + Clone + use<> {
        let correct = self.outcomes[outcome].correct;
        self.processes()
            .filter(move |&process| correct.contains(process))
    }

    pub(crate) fn faulty(&self, outcome: usize) -> Mask {
        self.outcomes[outcome].faulty().map(bit).sum()
    }

    /// Whether a history with this outcome may give `value` at some time.
    pub(crate) fn admits(&self, outcome: usize, value: ValueId) -> bool {
        match self.is_settled_throughout {
            true => self.settles(outcome, value),
            false => self
                .class
                .admits(&self.outcomes[outcome], self.value(value)),
        }
    }

    /// Whether it may give `value` once it has settled.
    pub(crate) fn settles(&self, outcome: usize, value: ValueId) -> bool {
        self.class
            .settles(&self.outcomes[outcome], self.value(value))
    }

    /// The outcomes that [admit](Self::admits) `value`.
    pub(crate) fn admitting(&self, value: ValueId) -> &Bits {
        self.entries[value.index()]
            .admitting_outcomes
            .get_or_init(|| {
                let mut admitting = Bits::with_capacity(self.outcomes.len());
                admitting.extend((0..self.outcomes.len()).filter(|&it| self.admits(it, value)));
                admitting
            })
    }

    /// The values that no history gives together with `value`, by the indices of their ids.
    pub(crate) fn clashing(&self, value: ValueId) -> &Bits {
        self.entries[value.index()].clashing_values.get_or_init(|| {
            let others = if self.class.has_clashes() {
                &self.ids[..]
            } else {
                &[]
            };
            let clashes =
                |other: &&ValueId| self.class.clash(self.value(value), self.value(**other));
            others
                .iter()
                .filter(clashes)
                .map(|other| other.index())
                .collect()
        })
    }

    /// The processes that have crashed by the time at which `value` is read.
    pub(crate) fn crashed_by(&self, value: ValueId) -> Mask {
        self.entries[value.index()].crashed_by
    }

    /// The values that `process` reads in some history.
    pub(crate) fn readable(&self, process: Process) -> Vec<ValueId> {
        let is_readable = |&value: &ValueId| {
            self.crashed_by(value) & bit(process) == 0
                && (0..self.outcomes.len()).any(|outcome| self.admits(outcome, value))
        };
        self.ids.iter().copied().filter(is_readable).collect()
    }

    /// The values that an outcome may settle on.
    pub(crate) fn settled(&self, outcome: usize) -> impl Iterator<Item = ValueId> + '_ {
        self.ids
            .iter()
            .copied()
            .filter(move |&value| self.settles(outcome, value))
    }

    /// The settled value that says least, and so clashes with no admitted one: no needless suspect,
    /// and all correct processes in the quorum.
    pub(crate) fn plainest(&self, outcome: usize) -> ValueId {
        let settled = self.settled(outcome);
        settled
            .min_by_key(self.noise(outcome))
            .expect("every outcome has a settled value")
    }

    /// A key that is greater for a value that misleads more, beside the [plainest](Self::plainest).
    pub(crate) fn noise(&self, outcome: usize) -> impl Fn(&ValueId) -> [u32; 5] + '_ {
        let faulty = self.faulty(outcome);
        let correct = mask(&self.outcomes[outcome].correct);
        let anchor = bit(self.outcomes[outcome].anchor);
        move |value| {
            let entry = &self.entries[value.index()];
            [
                (entry.suspects ^ faulty).count_ones(),
                (entry.quorum ^ correct).count_ones(),
                (entry.leader & faulty).into(),
                (entry.leader != anchor).into(),
                entry.leader.into(),
            ]
        }
    }

    /// Greater for a value that trusts `process`, suspects the others, and wants more of them in a
    /// quorum. Under such values rounds fail best.
    pub(crate) fn contention(&self, process: Process, value: ValueId) -> [u32; 3] {
        let entry = &self.entries[value.index()];
        [
            (entry.leader == bit(process)).into(),
            (entry.suspects ^ bit(process)).count_ones(),
            entry.quorum.count_ones(),
        ]
    }

    /// The ids in a set of their indices.
    pub(crate) fn members<'s>(&'s self, set: &'s Bits) -> impl Iterator<Item = ValueId> + 's {
        self.ids
            .iter()
            .copied()
            .filter(|id| set.contains(id.index()))
    }
}

/// Every value of `class`.
fn range(class: &Class, processes: usize) -> Vec<Value> {
    let sets = subsets(processes);
    let leaders = if class.parts.leader { processes } else { 1 };
    let suspects = if class.parts.suspects {
        &sets[..]
    } else {
        &sets[..1]
    };
    let quorums = if class.parts.quorum {
        &sets[1..]
    } else {
        &sets[..1]
    };
    let mut values = Vec::new();
    for leader in Process::all(leaders) {
        for &suspects in suspects {
            values.extend(
                quorums
                    .iter()
                    .map(|&quorum| class.parts.value(leader, suspects, quorum)),
            );
        }
    }
    values.retain(|value| class.is_in_range(processes, value));
    values
}

fn outcomes(class: &Class, processes: usize, crashes: usize) -> Vec<Outcome> {
    let anchors = if class.has_anchor() { processes } else { 1 };
    let mut outcomes = Vec::new();
    for correct in subsets(processes).into_iter().rev() {
        if correct.len() + crashes >= processes {
            let anchors = correct.iter().take(anchors);
            outcomes.extend(anchors.map(|anchor| Outcome {
                processes,
                correct,
                anchor,
            }));
        }
    }
    outcomes.sort_by_key(|outcome| processes - outcome.correct.len());
    outcomes
}

#[cfg(test)]
mod tests {
    use bivalent_dag::Detector;

    use super::*;

    /// A counterexample ends in the plainest value, whatever its run has read before.
    #[test]
    fn the_plainest_value_clashes_with_no_admitted_one() {
        for detector in Detector::all() {
            let histories = Histories::new(detector.class().clone(), 3, 2).unwrap();
            for outcome in 0..histories.outcomes.len() {
                let clashing = histories.clashing(histories.plainest(outcome));
                assert!(
                    !histories
                        .members(clashing)
                        .any(|it| histories.admits(outcome, it)),
                    "{detector}"
                );
            }
        }
    }

    #[test]
    fn a_lone_process_has_nobody_else_to_name() {
        let histories = Histories::new(Detector::AntiOmega.class().clone(), 1, 0);
        assert_eq!(histories.err(), Some(NoHistories::NeverSettles));
    }
}
