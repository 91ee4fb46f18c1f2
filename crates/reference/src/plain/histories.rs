//! The histories that a plain search goes through: those of a class, or one DAG.

use std::collections::BTreeSet;
use std::hash::Hash;

use bivalent_dag::class::{Class, Outcome};
use bivalent_dag::{Dag, DagBuilder, Process, ProcessSet, Sample, Value};

/// Some histories, as an automaton that offers samples.
pub trait Histories {
    /// All that the future of a history depends on.
    type Stage: Clone + Eq + Hash;

    /// The DAG whose samples it offers.
    fn dag(&self) -> &Dag;

    /// The stage before any step.
    fn start(&self) -> Self::Stage;

    /// The stage after `sample` is read, if it can be.
    fn after(&self, stage: &Self::Stage, sample: Sample) -> Option<Self::Stage>;

    /// Each stage to which the history can settle, with no step.
    fn settlings(&self, stage: &Self::Stage) -> Vec<Self::Stage>;

    /// The correct processes, once the history has settled.
    fn correct(&self, stage: &Self::Stage) -> Option<ProcessSet>;

    /// Each stage at which a good run may start, with the processes that have to respond in it.
    fn good_starts(&self) -> Vec<(Self::Stage, ProcessSet)>;
}

/// One DAG. It settles where `forever` begins.
pub struct OfDag<'d>(pub &'d Dag);

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum DagStage {
    After(Option<Sample>),
    Forever,
}

impl Histories for OfDag<'_> {
    type Stage = DagStage;

    fn dag(&self) -> &Dag {
        self.0
    }

    fn start(&self) -> DagStage {
        DagStage::After(None)
    }

    fn after(&self, stage: &DagStage, sample: Sample) -> Option<DagStage> {
        match (stage, self.0.is_recorded(sample)) {
            (DagStage::After(_), true) => Some(DagStage::After(Some(sample))),
            (DagStage::Forever, false) => Some(DagStage::Forever),
            _ => None,
        }
    }

    fn settlings(&self, stage: &DagStage) -> Vec<DagStage> {
        let can_settle = self.0.is_infinite() && *stage != DagStage::Forever;
        if can_settle {
            vec![DagStage::Forever]
        } else {
            Vec::new()
        }
    }

    fn correct(&self, stage: &DagStage) -> Option<ProcessSet> {
        (*stage == DagStage::Forever).then(|| self.0.correct().collect())
    }

    fn good_starts(&self) -> Vec<(DagStage, ProcessSet)> {
        vec![(self.start(), Self::finishers(self.0))]
    }
}

impl OfDag<'_> {
    /// Those that respond in a good run of `dag`: the correct, or without `forever` all that sample.
    pub fn finishers(dag: &Dag) -> ProcessSet {
        let goes_on = |&process: &Process| match dag.is_infinite() {
            true => dag.is_correct(process),
            false => dag.recorded(process) > 0,
        };
        dag.processes().filter(goes_on).collect()
    }
}

/// Every history of a class.
pub struct OfClass<'c> {
    class: &'c Class,
    /// In its `forever` every process reads every value.
    dag: Dag,
    outcomes: Vec<Outcome>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ClassStage {
    /// The outcomes that are still open, by index. Once the history has settled, that is one.
    outcomes: Vec<usize>,
    /// The values read so far, by index, in a class whose values can clash.
    read: BTreeSet<usize>,
    crashed: ProcessSet,
    is_settled: bool,
}

impl<'c> OfClass<'c> {
    /// With more processes a single configuration has more children than a plain search can afford.
    const MOST_PROCESSES: usize = 5;

    /// For so many processes, of which at most `crashes` crash. `None` if they are too many.
    pub fn new(class: &'c Class, processes: usize, crashes: usize) -> Option<Self> {
        if !(1..=Self::MOST_PROCESSES).contains(&processes) {
            return None;
        }
        let members =
            |mask: u32| Process::all(processes).filter(move |it| mask >> it.index() & 1 == 1);
        let sets: Vec<ProcessSet> = (0..1 << processes)
            .map(|it| members(it).collect())
            .collect();
        let mut values: Vec<Value> = Vec::new();
        for leader in Process::all(processes) {
            for &suspects in &sets {
                for &quorum in &sets[1..] {
                    let value = class.parts.value(leader, suspects, quorum);
                    if class.is_in_range(processes, &value) && !values.contains(&value) {
                        values.push(value);
                    }
                }
            }
        }
        let mut outcomes = Vec::new();
        for &correct in sets.iter().filter(|set| set.len() + crashes >= processes) {
            let anchors = correct
                .iter()
                .take(if class.has_anchor() { processes } else { 1 });
            outcomes.extend(anchors.map(|anchor| Outcome {
                processes,
                correct,
                anchor,
            }));
        }
        let names = (1..=processes).map(|number| format!("p{number}"));
        let empty = DagBuilder::new(names).ok()?.build().ok()?;
        let labels = values
            .iter()
            .flat_map(|value| empty.processes().map(|it| (it, value.clone())));
        Some(Self {
            class,
            dag: empty.with_forever(labels).ok()?,
            outcomes,
        })
    }
}

impl Histories for OfClass<'_> {
    type Stage = ClassStage;

    fn dag(&self) -> &Dag {
        &self.dag
    }

    fn start(&self) -> ClassStage {
        ClassStage {
            outcomes: (0..self.outcomes.len()).collect(),
            read: BTreeSet::new(),
            crashed: ProcessSet::new(),
            is_settled: false,
        }
    }

    fn after(&self, stage: &ClassStage, sample: Sample) -> Option<ClassStage> {
        let value = self.dag.value(sample);
        let mut next = stage.clone();
        for process in self.class.crashed_by(value).iter() {
            next.crashed.insert(process);
        }
        next.outcomes.retain(|&index| match stage.is_settled {
            true => self.class.settles(&self.outcomes[index], value),
            false => self.class.admits(&self.outcomes[index], value),
        });
        if self.class.has_clashes() {
            next.read.insert(self.dag.value_id(sample).index());
        }
        let clashes = next
            .read
            .iter()
            .any(|&it| self.class.clash(value, &self.dag.values()[it]));
        let is_open =
            !clashes && !next.outcomes.is_empty() && !next.crashed.contains(sample.process());
        is_open.then_some(next)
    }

    fn settlings(&self, stage: &ClassStage) -> Vec<ClassStage> {
        let settle = |&index: &usize| ClassStage {
            outcomes: vec![index],
            read: stage.read.clone(),
            crashed: self.outcomes[index].faulty().collect(),
            is_settled: true,
        };
        if stage.is_settled {
            Vec::new()
        } else {
            stage.outcomes.iter().map(settle).collect()
        }
    }

    fn correct(&self, stage: &ClassStage) -> Option<ProcessSet> {
        stage
            .is_settled
            .then(|| self.outcomes[stage.outcomes[0]].correct)
    }

    fn good_starts(&self) -> Vec<(ClassStage, ProcessSet)> {
        let without_crashes = self
            .settlings(&self.start())
            .into_iter()
            .filter(|it| it.crashed.is_empty());
        without_crashes
            .map(|stage| (stage, self.dag.processes().collect()))
            .collect()
    }
}
