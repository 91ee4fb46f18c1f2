//! The DAG as a search sees it: from each position, the labels that are still to come.
//!
//! A *label* is a (process, value) pair. Precedence is transitive, so whatever follows a later sample of
//! a label also follows its earliest. A search for tags therefore steps only at earliest samples.

use std::cmp::Reverse;
use std::sync::OnceLock;

use bivalent_dag::{Dag, Process, Sample, ValueId};

use crate::search::Position;
use crate::store::Memo;
use crate::system::{System, ViewId};

/// The low bits of a recorded sample's position hold its process, and the rest its number. Numbers
/// start at 1, which leaves the smallest positions free for the root and for `forever`.
const PROCESS_BITS: u32 = 8;

/// In a DAG, a position is the last sample of a vertex, as far as tags depend on it.
impl Position {
    /// Before every sample.
    pub(crate) const ROOT: Self = Self(0);
    /// Anywhere in `forever`: the same labels follow each of its samples.
    pub(crate) const TAIL: Self = Self(1);

    /// The position of a vertex whose last sample is `last`.
    pub(crate) fn of(dag: &Dag, last: Option<Sample>) -> Self {
        match last {
            None => Self::ROOT,
            Some(last) if !dag.is_recorded(last) => Self::TAIL,
            Some(last) => {
                Self(u64::from(last.number()) << PROCESS_BITS | last.process().index() as u64)
            }
        }
    }

    /// Whether every path from `other` can also be taken from here.
    #[inline]
    pub(crate) fn covers(self, other: Self, dag: &Dag) -> bool {
        if self == other || self == Self::ROOT || other == Self::TAIL {
            return true;
        }
        match (self.recorded(), other.recorded()) {
            (Some(own), Some(other)) => dag.precedes(own, other),
            _ => false,
        }
    }

    /// Its sample, unless it is the root or in `forever`.
    #[inline]
    fn recorded(self) -> Option<Sample> {
        let number = self.0 >> PROCESS_BITS;
        if number == 0 {
            return None;
        }
        let process = self.0 & ((1 << PROCESS_BITS) - 1);
        Some(Sample::new(Process::new(process as usize), number as u32))
    }
}

/// The earliest sample of a label.
pub(crate) struct Label {
    pub(crate) process: Process,
    pub(crate) value: ValueId,
    pub(crate) at: Position,
}

/// What follows one position.
pub(crate) struct Place {
    /// For each process, the values that it can still read.
    pub(crate) views: Box<[ViewId]>,
    /// No process is about to run out of one of several values, so a relaxation is likely to be exact.
    pub(crate) is_steady: bool,
    /// How many samples follow; `None` with `forever`.
    pub(crate) left: Option<usize>,
    /// See [`Window::labels`].
    labels: OnceLock<Box<[Label]>>,
}

/// How long one process goes on reading one value. Both numbers are `u32::MAX` if it does for ever.
struct Lifetime {
    value: ValueId,
    /// The number of the last sample with the value.
    last: u32,
    /// The number of the last sample from which plenty with the value are left; 0 if there is none.
    last_with_plenty: u32,
}

/// A DAG, with what follows each position memoised.
pub(crate) struct Window {
    pub(crate) dag: Dag,
    /// For each process, its values, those that last longest first. So the values that are left after
    /// any position are a prefix.
    lifetimes: Vec<Vec<Lifetime>>,
    /// For each process, the view of each such prefix, by its length.
    views: Vec<Memo<ViewId>>,
    places: Memo<Place>,
}

impl Window {
    /// A label with at least `plenty` samples left is not about to run out.
    pub(crate) fn new(dag: Dag, plenty: usize) -> Self {
        let lifetimes = dag
            .processes()
            .map(|process| lifetimes(&dag, process, plenty))
            .collect();
        Self {
            lifetimes,
            views: dag.processes().map(|_| Memo::default()).collect(),
            places: Memo::default(),
            dag,
        }
    }

    /// The first sample of `process` after a position. In `forever` any sample will do.
    pub(crate) fn first(&self, at: Position, process: Process) -> Option<Sample> {
        if at == Position::TAIL {
            let sample = first_unrecorded(&self.dag, process);
            self.dag.contains(sample).then_some(sample)
        } else {
            self.dag.next(at.recorded(), process)
        }
    }

    /// The position of the earliest sample after `at` in which `process` reads `value`.
    pub(crate) fn advance(
        &self,
        at: Position,
        process: Process,
        value: ValueId,
    ) -> Option<Position> {
        let sample = self.dag.next_with(self.first(at, process)?, value)?;
        Some(Position::of(&self.dag, Some(sample)))
    }

    /// What follows `at`.
    #[inline]
    pub(crate) fn place(&self, system: &System<'_>, at: Position) -> &Place {
        self.places.get(at.0, || self.compute_place(system, at))
    }

    fn compute_place(&self, system: &System<'_>, at: Position) -> Place {
        let mut views = Vec::new();
        let mut is_steady = true;
        let mut samples_left = 0;
        for (process, lifetimes) in self.dag.processes().zip(&self.lifetimes) {
            let Some(first) = self.first(at, process).map(Sample::number) else {
                views.push(self.view(system, process, &[]));
                continue;
            };
            let remaining = &lifetimes[..lifetimes.partition_point(|value| value.last >= first)];
            let runs_out_soon = |value: &Lifetime| value.last_with_plenty < first;
            if remaining.len() > 1 && remaining.iter().any(runs_out_soon) {
                is_steady = false;
            }
            samples_left += (self.dag.recorded(process) + 1).saturating_sub(first) as usize;
            views.push(self.view(system, process, remaining));
        }
        Place {
            views: views.into(),
            is_steady,
            left: (!self.dag.is_infinite()).then_some(samples_left),
            labels: OnceLock::new(),
        }
    }

    /// The view of `process` with the values in `remaining`, a prefix of its lifetimes.
    fn view(&self, system: &System<'_>, process: Process, remaining: &[Lifetime]) -> ViewId {
        let compute = || {
            let mut ids: Vec<ValueId> = remaining.iter().map(|lifetime| lifetime.value).collect();
            // Ids follow the order of the input's rows, on which no result may depend.
            ids.sort_by_cached_key(|id| {
                let value = &self.dag.values()[id.index()];
                value.to_json(self.dag.names()).to_string()
            });
            system.view(process, ids)
        };
        *self.views[process.index()].get(remaining.len() as u64, compute)
    }

    /// The labels after `at`, whose place is `place`: by process, then by sample.
    #[inline]
    pub(crate) fn labels<'p>(&self, place: &'p Place, at: Position) -> &'p [Label] {
        place.labels.get_or_init(|| self.compute_labels(at))
    }

    fn compute_labels(&self, at: Position) -> Box<[Label]> {
        let label = |sample: Sample| Label {
            process: sample.process(),
            value: self.dag.value_id(sample),
            at: Position::of(&self.dag, Some(sample)),
        };
        self.dag
            .processes()
            .filter_map(|process| self.first(at, process))
            .flat_map(|first| self.dag.earliest(first))
            .map(label)
            .collect()
    }
}

/// The first sample of `process` in `forever`, which the DAG may not have.
fn first_unrecorded(dag: &Dag, process: Process) -> Sample {
    Sample::new(process, dag.recorded(process) + 1)
}

/// The distinct values that the process of `first` reads from `first` on.
fn values_from(dag: &Dag, first: Sample) -> Vec<ValueId> {
    if !dag.contains(first) {
        return Vec::new();
    }
    let samples = dag.earliest(first).into_iter();
    samples.map(|sample| dag.value_id(sample)).collect()
}

/// The lifetime of each value of `process`, the longest first.
fn lifetimes(dag: &Dag, process: Process, plenty: usize) -> Vec<Lifetime> {
    let read_for_ever = values_from(dag, first_unrecorded(dag, process));
    let lifetime = |value: ValueId| {
        if read_for_ever.contains(&value) {
            return Lifetime {
                value,
                last: u32::MAX,
                last_with_plenty: u32::MAX,
            };
        }
        let numbers = dag.occurrences(process, value);
        let last_with = |samples_left: usize| match numbers.len().checked_sub(samples_left) {
            Some(index) => numbers[index],
            None => 0,
        };
        Lifetime {
            value,
            last: last_with(1),
            last_with_plenty: last_with(plenty),
        }
    };
    let values = values_from(dag, Sample::new(process, 1));
    let mut lifetimes: Vec<Lifetime> = values.into_iter().map(lifetime).collect();
    lifetimes.sort_by_key(|lifetime| Reverse(lifetime.last));
    lifetimes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::fixture::{self, receiver as q, sender as p};

    /// The DAG of the example in `explicit`.
    fn example() -> Dag {
        fixture::path(&[(p(), p()), (q(), p()), (p(), p()), (p(), q())])
    }

    fn at(dag: &Dag, process: Process, number: u32) -> Position {
        Position::of(dag, Some(Sample::new(process, number)))
    }

    #[test]
    fn a_position_covers_those_that_follow_it() {
        let dag = example();
        let in_order = [
            Position::ROOT,
            at(&dag, p(), 1),
            at(&dag, q(), 1),
            at(&dag, p(), 3),
            Position::TAIL,
        ];
        for (i, own) in in_order.into_iter().enumerate() {
            for (j, other) in in_order.into_iter().enumerate() {
                assert_eq!(own.covers(other, &dag), i <= j);
            }
        }
    }

    #[test]
    fn each_label_is_at_its_earliest_sample() {
        let dag = example();
        let system = fixture::system(&dag);
        let window = Window::new(dag.clone(), 1);
        let labels_after = |position| -> Vec<Position> {
            let labels = window.labels(window.place(&system, position), position);
            labels.iter().map(|label| label.at).collect()
        };
        assert_eq!(
            labels_after(Position::ROOT),
            [at(&dag, p(), 1), at(&dag, p(), 3), at(&dag, q(), 1)]
        );
        assert_eq!(
            labels_after(at(&dag, q(), 1)),
            [at(&dag, p(), 2), at(&dag, p(), 3)]
        );
    }

    #[test]
    fn views_shrink_as_values_run_out() {
        let dag = example();
        let system = fixture::system(&dag);
        let window = Window::new(dag.clone(), 2);
        let sizes = |place: &Place| -> Vec<usize> {
            place
                .views
                .iter()
                .map(|&view| system.values(view).len())
                .collect()
        };
        let root = window.place(&system, Position::ROOT);
        assert_eq!(sizes(root), [2, 1]);
        assert_eq!(root.left, Some(4));
        assert!(!root.is_steady);

        let late = window.place(&system, at(&dag, p(), 2));
        assert_eq!(sizes(late), [1, 0]);
        assert_eq!(late.left, Some(1));
        assert!(late.is_steady);
    }
}
