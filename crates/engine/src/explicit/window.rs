//! The DAG as a search sees it: from each position, the labels that are still to come.
//!
//! A *label* is a (process, value) pair. For tags, its earliest sample can do whatever a later one can.

use std::sync::OnceLock;

use bivalent_dag::{Dag, Process, Sample, ValueId};

use crate::search::Position;
use crate::store::Memo;
use crate::system::{System, ViewId};

/// In a DAG, a position is the last sample of a vertex, as far as tags depend on it.
impl Position {
    pub(crate) const ROOT: Self = Self(0);
    /// Anywhere in `forever`: the same labels follow each of its samples.
    pub(crate) const TAIL: Self = Self(1);

    pub(crate) fn of(dag: &Dag, last: Option<Sample>) -> Self {
        match last {
            None => Self::ROOT,
            Some(last) if !dag.is_recorded(last) => Self::TAIL,
            Some(last) => Self(u64::from(last.number()) << 8 | last.process().index() as u64),
        }
    }

    /// Whether every path from `other` can also be taken from here.
    #[inline]
    pub(crate) fn covers(self, other: Self, dag: &Dag) -> bool {
        self == other
            || self == Self::ROOT
            || other == Self::TAIL
            || self
                .recorded()
                .zip(other.recorded())
                .is_some_and(|(own, other)| dag.precedes(own, other))
    }

    #[inline]
    fn recorded(self) -> Option<Sample> {
        (self.0 >= 256)
            .then(|| Sample::new(Process::new((self.0 & 255) as usize), (self.0 >> 8) as u32))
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
    /// No process is about to lose one of several values, so a relaxation is likely to be exact.
    pub(crate) is_steady: bool,
    /// How many samples follow; `None` with `forever`.
    pub(crate) left: Option<usize>,
    labels: OnceLock<Box<[Label]>>,
}

/// How long a value lasts on one chain.
struct Span {
    value: ValueId,
    /// Its last sample, and the last from which it has plenty. Both are `u32::MAX` in `forever`.
    last: u32,
    plenty: u32,
}

pub(crate) struct Window {
    pub(crate) dag: Dag,
    /// For each process, its values, those that last longest first.
    spans: Vec<Vec<Span>>,
    /// For each process, the view of its first so many spans.
    views: Vec<Memo<ViewId>>,
    places: Memo<Place>,
}

impl Window {
    /// A label with at least `plenty` samples left is not about to run out.
    pub(crate) fn new(dag: Dag, plenty: usize) -> Self {
        let spans = dag
            .processes()
            .map(|process| Self::spans(&dag, process, plenty))
            .collect();
        Self {
            spans,
            views: dag.processes().map(|_| Memo::default()).collect(),
            places: Memo::default(),
            dag,
        }
    }

    fn spans(dag: &Dag, process: Process, plenty: usize) -> Vec<Span> {
        let values_from = |first: Sample| -> Vec<ValueId> {
            let samples = if dag.contains(first) {
                dag.earliest(first)
            } else {
                Vec::new()
            };
            samples
                .into_iter()
                .map(|sample| dag.value_id(sample))
                .collect()
        };
        let endless = values_from(Sample::new(process, dag.recorded(process) + 1));
        let span = |value: ValueId| {
            let numbers = dag.occurrences(process, value);
            let from_end = |count: usize| match endless.contains(&value) {
                true => u32::MAX,
                false => numbers
                    .len()
                    .checked_sub(count)
                    .map_or(0, |index| numbers[index]),
            };
            Span {
                value,
                last: from_end(1),
                plenty: from_end(plenty),
            }
        };
        let mut spans: Vec<Span> = values_from(Sample::new(process, 1))
            .into_iter()
            .map(span)
            .collect();
        spans.sort_by_key(|span| std::cmp::Reverse(span.last));
        spans
    }

    /// The first sample of `process` after a position. In `forever` any sample will do.
    pub(crate) fn first(&self, at: Position, process: Process) -> Option<Sample> {
        match at {
            Position::TAIL => Some(Sample::new(process, self.dag.recorded(process) + 1))
                .filter(|&s| self.dag.contains(s)),
            _ => self.dag.next(at.recorded(), process),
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

    #[inline]
    pub(crate) fn place(&self, system: &System<'_>, at: Position) -> &Place {
        self.places.get(at.0, || {
            let (mut views, mut is_steady, mut left) = (Vec::new(), true, 0);
            for (process, spans) in self.dag.processes().zip(&self.spans) {
                let first = self.first(at, process).map(Sample::number);
                let ahead = first.map_or(&[][..], |first| {
                    &spans[..spans.partition_point(|span| span.last >= first)]
                });
                if let Some(first) = first {
                    is_steady &= ahead.len() <= 1 || ahead.iter().all(|span| span.plenty >= first);
                    left += (self.dag.recorded(process) + 1).saturating_sub(first) as usize;
                }
                views.push(
                    *self.views[process.index()]
                        .get(ahead.len() as u64, || self.view(system, process, ahead)),
                );
            }
            Place {
                views: views.into(),
                is_steady,
                left: (!self.dag.is_infinite()).then_some(left),
                labels: OnceLock::new(),
            }
        })
    }

    fn view(&self, system: &System<'_>, process: Process, spans: &[Span]) -> ViewId {
        let mut ids: Vec<ValueId> = spans.iter().map(|span| span.value).collect();
        // Ids follow the order of the input's rows, on which no result may depend.
        ids.sort_by_cached_key(|id| {
            self.dag.values()[id.index()]
                .to_json(self.dag.names())
                .to_string()
        });
        system.view(process, ids)
    }

    /// The labels after `at`, whose place is `place`: by process, then by sample.
    #[inline]
    pub(crate) fn labels<'p>(&self, place: &'p Place, at: Position) -> &'p [Label] {
        place.labels.get_or_init(|| {
            let firsts = self
                .dag
                .processes()
                .filter_map(|process| self.first(at, process));
            let label = |sample: Sample| Label {
                process: sample.process(),
                value: self.dag.value_id(sample),
                at: Position::of(&self.dag, Some(sample)),
            };
            firsts
                .flat_map(|first| self.dag.earliest(first))
                .map(label)
                .collect()
        })
    }
}
