//! Every history of a class of detectors: the values that it may give, and the ways in which it may end.

use bivalent_dag::{Dag, DagBuilder, Detector, Process, Sample, Value, ValueId};
use fixedbitset::FixedBitSet as Bits;

/// Some processes, one bit for each.
pub(crate) type Mask = u16;

pub(crate) fn bit(process: Process) -> Mask {
    1 << process.index()
}

/// A detector value.
#[derive(Clone, Copy, Default)]
struct Parts {
    leader: Mask,
    suspects: Mask,
    quorum: Mask,
}

/// How a history ends: who is correct, and whom the detector settles on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Outcome {
    pub(crate) correct: Mask,
    /// The leader, or the process that is not suspected. Empty in a class that has no such process.
    anchor: Mask,
}

/// The histories of one class, for `n` processes of which at most some number crash.
///
/// A history has an *outcome*. Its values are *admitted* by that outcome and do not *clash*; from some point on they
/// are *settled*, and only correct processes read them.
pub struct Histories {
    class: Detector,
    /// Its `forever` lists every value once, which gives each an id.
    universe: Dag,
    /// Subsets come before their supersets.
    pub(crate) ids: Vec<ValueId>,
    /// By the index of an id.
    parts: Vec<Parts>,
    /// Those with fewer crashes come first.
    pub(crate) outcomes: Vec<Outcome>,
}

impl Histories {
    /// The most processes whose histories of `class` can be listed.
    pub fn most_processes(class: Detector) -> usize {
        if class == Detector::Useless { 6 } else { 10 }
    }

    /// `None` unless there are from 1 to [`most_processes`](Self::most_processes), and fewer crashes.
    ///
    /// With `majorities`, a class that has no quorums gives any majority as one; once settled, one that has as few
    /// crashed processes as it can.
    pub fn new(class: Detector, n: usize, crashes: usize, majorities: bool) -> Option<Self> {
        use Detector::*;
        if !(1..=Self::most_processes(class)).contains(&n) || crashes >= n {
            return None;
        }
        let all: Mask = (1 << n) - 1;
        let (has_leader, has_suspects, has_quorum) = (
            class.gives_leader(),
            class.gives_suspects(),
            class.gives_quorum(),
        );
        let or_none = |has: bool, masks: Vec<Mask>| if has { masks } else { vec![0] };
        let is_quorum = |mask: &Mask| has_quorum || 2 * mask.count_ones() as usize > n;
        let quorums = or_none(
            has_quorum || majorities,
            (1..=all).filter(is_quorum).collect(),
        );
        let mut listed = Vec::new();
        for leader in or_none(has_leader, Process::all(n).map(bit).collect()) {
            for suspects in or_none(has_suspects, (0..=all).collect()) {
                listed.extend(quorums.iter().map(|&quorum| Parts {
                    leader,
                    suspects,
                    quorum,
                }));
            }
        }
        let set = |mask: Mask| Process::all(n).filter(move |&process| mask & bit(process) != 0);
        let value = |&Parts {
                         leader,
                         suspects,
                         quorum,
                     }: &Parts| match (set(leader).next(), quorum) {
            (Some(leader), 0) => Value::trusting(leader),
            (None, 0) => Value::suspecting(set(suspects).collect()),
            (leader, _) => Value::of(
                leader,
                has_suspects.then(|| set(suspects).collect()),
                Some(set(quorum).collect()),
            ),
        };
        let (first, empty) = (
            Process::new(0),
            DagBuilder::new((1..=n).map(|i| format!("p{i}")))
                .ok()?
                .build()
                .ok()?,
        );
        let universe = empty
            .with_forever(listed.iter().map(|parts| (first, value(parts))))
            .ok()?;
        let ids: Vec<ValueId> = (1..=listed.len() as u32)
            .map(|m| universe.value_id(Sample::new(first, m)))
            .collect();
        let mut parts = vec![Parts::default(); universe.values().len()];
        ids.iter()
            .zip(listed)
            .for_each(|(id, listed)| parts[id.index()] = listed);

        let is_anchored = match class {
            Omega | OmegaSigma | Strong | EventuallyStrong => true,
            Perfect | EventuallyPerfect | Useless => false,
            // A new class must first say below what it admits, and what it settles on.
            _ => return None,
        };
        let corrects = (1..=all)
            .rev()
            .filter(|correct| n - correct.count_ones() as usize <= crashes);
        let anchors = |correct| or_none(is_anchored, set(correct).map(bit).collect());
        let mut outcomes: Vec<Outcome> = corrects
            .flat_map(|correct| {
                anchors(correct)
                    .into_iter()
                    .map(move |anchor| Outcome { correct, anchor })
            })
            .collect();
        outcomes.sort_by_key(|outcome| outcome.correct.count_zeros());
        Some(Self {
            class,
            universe,
            ids,
            parts,
            outcomes,
        })
    }

    /// A DAG without samples that has the processes, and every value in its `forever`.
    pub fn universe(&self) -> &Dag {
        &self.universe
    }

    pub(crate) fn processes(&self) -> impl ExactSizeIterator<Item = Process> + Clone + use<> {
        Process::all(self.universe.names().len())
    }

    /// Whether the class promises anything about a finite run.
    pub(crate) fn is_perpetual(&self) -> bool {
        matches!(
            self.class,
            Detector::Perfect | Detector::Strong | Detector::OmegaSigma
        )
    }

    /// Whether a history with this outcome may give `value` at some time.
    pub(crate) fn admits(&self, outcome: Outcome, value: ValueId) -> bool {
        let Parts {
            suspects, quorum, ..
        } = self.parts[value.index()];
        match self.class {
            Detector::Perfect => suspects & outcome.correct == 0,
            Detector::Strong => suspects & outcome.anchor == 0,
            Detector::OmegaSigma => quorum & outcome.correct != 0,
            _ => true,
        }
    }

    fn crashed(&self, outcome: Outcome) -> Mask {
        !outcome.correct & ((1 << self.processes().len()) - 1)
    }

    /// Whether it may give `value` once it has settled.
    pub(crate) fn settles(&self, outcome: Outcome, value: ValueId) -> bool {
        let Parts {
            leader,
            suspects,
            quorum,
        } = self.parts[value.index()];
        let crashed = self.crashed(outcome);
        let least = (self.processes().len() / 2 + 1).max(outcome.correct.count_ones() as usize);
        let is_live = quorum & crashed == 0
            || (self.class != Detector::OmegaSigma
                && quorum & outcome.correct == outcome.correct
                && quorum.count_ones() as usize == least);
        match self.class {
            Detector::Useless => true,
            Detector::Omega | Detector::OmegaSigma => is_live && leader == outcome.anchor,
            Detector::Perfect | Detector::EventuallyPerfect => is_live && suspects == crashed,
            _ => is_live && suspects & (crashed | outcome.anchor) == crashed,
        }
    }

    /// Whether no history gives both values.
    pub(crate) fn clash(&self, a: ValueId, b: ValueId) -> bool {
        self.class == Detector::OmegaSigma
            && self.parts[a.index()].quorum & self.parts[b.index()].quorum == 0
    }

    /// The processes that have crashed by the time at which `value` is read.
    pub(crate) fn crashed_by(&self, value: ValueId) -> Mask {
        if self.class == Detector::Perfect {
            self.parts[value.index()].suspects
        } else {
            0
        }
    }

    /// The values that `process` reads in some history.
    pub(crate) fn readable(&self, process: Process) -> Vec<ValueId> {
        let is_readable = |&value: &ValueId| {
            self.crashed_by(value) & bit(process) == 0
                && self.outcomes.iter().any(|&it| self.admits(it, value))
        };
        self.ids.iter().copied().filter(is_readable).collect()
    }

    /// The values that an outcome may settle on.
    pub(crate) fn settled(
        &self,
        outcome: Outcome,
    ) -> impl DoubleEndedIterator<Item = ValueId> + '_ {
        self.ids
            .iter()
            .copied()
            .filter(move |&value| self.settles(outcome, value))
    }

    /// The settled value that says least, and so clashes with no admitted one: no needless suspect, and all correct
    /// processes in the quorum.
    pub(crate) fn plainest(&self, outcome: Outcome) -> ValueId {
        self.settled(outcome)
            .min_by_key(|&value| self.noise(outcome, value))
            .expect("every outcome has a settled value")
    }

    /// How much `value` misleads, beside the [plainest](Self::plainest).
    pub(crate) fn noise(&self, outcome: Outcome, value: ValueId) -> impl Ord + Copy + use<> {
        let crashed = self.crashed(outcome);
        let Parts {
            leader,
            suspects,
            quorum,
        } = self.parts[value.index()];
        (
            (suspects ^ crashed).count_ones(),
            (quorum ^ outcome.correct).count_ones(),
            leader & crashed,
            leader != outcome.anchor,
            leader,
        )
    }

    /// Greater for a value that trusts `process`, suspects the others, and wants more of them in a quorum.
    pub(crate) fn selfishness(&self, process: Process, value: ValueId) -> impl Ord + use<> {
        let Parts {
            leader,
            suspects,
            quorum,
        } = self.parts[value.index()];
        (
            leader == bit(process),
            (suspects ^ bit(process)).count_ones(),
            quorum.count_ones(),
        )
    }

    /// The ids in a set of their indices.
    pub(crate) fn members<'s>(&'s self, set: &'s Bits) -> impl Iterator<Item = ValueId> + 's {
        self.ids
            .iter()
            .copied()
            .filter(|id| set.contains(id.index()))
    }
}
