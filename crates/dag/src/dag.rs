//! The DAG and the questions that it answers.

use std::fmt;
use std::sync::Arc;

use crate::forever::Forever;
use crate::text::{is_same_name, only};
use crate::{DagError, Process, Time, Value, ValueId, Walk, find_name, plain};

/// The `m`-th query of a process, with `m` from 1. Samples sort by process, then by `m`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sample {
    process: Process,
    number: u32,
}

impl Sample {
    /// The sample that `process` took in its query `number`.
    #[inline]
    pub fn new(process: Process, number: u32) -> Self {
        Self { process, number }
    }

    /// Who took it.
    #[inline]
    pub fn process(self) -> Process {
        self.process
    }

    /// The paper's `m`.
    #[inline]
    pub fn number(self) -> u32 {
        self.number
    }
}

impl fmt::Debug for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}.{}", self.process, self.number)
    }
}

/// One process's samples.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chain {
    pub(crate) values: Vec<ValueId>,
    /// Under [`Order::Clocks`], one row of `n` entries for each sample.
    pub(crate) clocks: Vec<u32>,
    /// Under [`Order::Listed`], each sample's place in the list.
    pub(crate) places: Vec<u32>,
    /// Empty, or one for each sample.
    pub(crate) times: Vec<Time>,
    /// For each value that occurs, in the order of ids, the numbers of its samples.
    pub(crate) occurrences: Vec<(ValueId, Vec<u32>)>,
}

/// What orders the samples of different processes. Two of the three need no clock for each sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Clocks,
    Listed,
    Timed { skew: i64 },
}

#[derive(Debug)]
pub(crate) struct Recording {
    pub(crate) names: Vec<String>,
    pub(crate) aliases: Vec<Option<String>>,
    pub(crate) chains: Vec<Chain>,
    pub(crate) order: Order,
}

/// A DAG of failure-detector samples: a recording, and optionally the infinite chain that follows it.
///
/// Cloning one, or taking a prefix of it, shares the samples. A method that takes a [`Sample`] panics if
/// the DAG does not [contain](Self::contains) it.
#[derive(Clone, Debug)]
pub struct Dag {
    pub(crate) recording: Arc<Recording>,
    pub(crate) values: Arc<Vec<Value>>,
    /// How many samples of each chain belong to this DAG. They are closed under precedence.
    pub(crate) lens: Arc<[u32]>,
    pub(crate) forever: Arc<Forever>,
}

impl Dag {
    /// The processes, in order.
    pub fn processes(
        &self,
    ) -> impl DoubleEndedIterator<Item = Process> + ExactSizeIterator + Clone + use<> {
        Process::all(self.lens.len())
    }

    /// The names of the processes, in order.
    pub fn names(&self) -> &[String] {
        &self.recording.names
    }

    /// The name of `process`, as files and results write it.
    pub fn name(&self, process: Process) -> &str {
        &self.recording.names[process.index()]
    }

    /// A second name that people know `process` by, such as the member name beside a raft id.
    pub fn alias(&self, process: Process) -> Option<&str> {
        self.recording.aliases[process.index()].as_deref()
    }

    /// The name of `process` for people to read: with its alias, and safe for a terminal.
    pub fn display_name(&self, process: Process) -> String {
        match self.alias(process) {
            Some(alias) => format!("{} ({})", plain(self.name(process)), plain(alias)),
            None => plain(self.name(process)).into_owned(),
        }
    }

    /// The process with this name or, failing that, the only one with this alias. Accents may be composed or not.
    ///
    /// # Errors
    /// If there is none. The message gives the nearest name.
    pub fn process(&self, name: &str) -> Result<Process, DagError> {
        let aliased = |is_same: fn(&str, &str) -> bool| {
            only(
                self.processes()
                    .filter(|&process| self.alias(process).is_some_and(|it| is_same(it, name))),
            )
        };
        (find_name(name, self.names()).map(Process::new))
            .or_else(|| aliased(str::eq))
            .or_else(|| aliased(is_same_name))
            .ok_or_else(|| DagError::unknown_process(name, self.names()))
    }

    /// The number of recorded samples.
    pub fn len(&self) -> usize {
        self.lens.iter().map(|&len| len as usize).sum()
    }

    /// Whether nothing was recorded.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of recorded samples of `process`.
    #[inline]
    pub fn recorded(&self, process: Process) -> u32 {
        self.lens[process.index()]
    }

    /// Whether `sample` was recorded, as against one of `forever`.
    #[inline]
    pub fn is_recorded(&self, sample: Sample) -> bool {
        sample.number <= self.recorded(sample.process)
    }

    /// Whether the DAG has `sample`, recorded or in `forever`.
    pub fn contains(&self, sample: Sample) -> bool {
        sample.process.index() < self.lens.len()
            && sample.number >= 1
            && (self.is_recorded(sample) || self.is_correct(sample.process))
    }

    /// The recorded samples, each after all that precede it. The order depends on precedence alone.
    pub fn samples(&self) -> Vec<Sample> {
        Walk::new(self).map(|(sample, _)| sample).collect()
    }

    /// The table of distinct values. A prefix keeps the table of the whole, so some may not occur.
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    /// The value that `sample` read.
    pub fn value(&self, sample: Sample) -> &Value {
        &self.values[self.value_id(sample).index()]
    }

    /// The value that `sample` read, by its place in [`values`](Self::values).
    #[inline]
    pub fn value_id(&self, sample: Sample) -> ValueId {
        if self.is_recorded(sample) {
            self.chain(sample.process).values[sample.number as usize - 1]
        } else {
            self.forever.value(sample.process, self.beyond(sample))
        }
    }

    /// When `sample` was taken, if the recording says.
    pub fn time(&self, sample: Sample) -> Option<Time> {
        let times = &self.chain(sample.process).times;
        times
            .get(sample.number as usize - 1)
            .copied()
            .filter(|_| self.is_recorded(sample))
    }

    /// Whether `earlier` precedes `later`. No sample precedes itself.
    #[inline]
    pub fn precedes(&self, earlier: Sample, later: Sample) -> bool {
        if earlier.process == later.process {
            return earlier.number < later.number;
        }
        match (self.is_recorded(earlier), self.is_recorded(later)) {
            (true, true) => {
                let (from, to) = (self.chain(earlier.process), self.chain(later.process));
                let (i, j) = (earlier.number as usize - 1, later.number as usize - 1);
                match self.recording.order {
                    Order::Clocks => {
                        to.clocks[j * self.lens.len() + earlier.process.index()] >= earlier.number
                    }
                    Order::Listed => from.places[i] < to.places[j],
                    Order::Timed { skew } => {
                        to.times[j].nanos().saturating_sub(from.times[i].nanos()) > skew
                    }
                }
            }
            (false, false) => self.turn(earlier) < self.turn(later),
            (recorded, _) => recorded,
        }
    }

    /// The entry for `process` in the vector clock of `sample`: how many of its samples are `sample` or precede it.
    pub fn clock(&self, sample: Sample, process: Process) -> u32 {
        if process == sample.process {
            sample.number
        } else if !self.is_recorded(sample) {
            let taken = self.forever.taken(process, self.turn(sample));
            u32::try_from(u64::from(self.recorded(process)) + taken).unwrap_or(u32::MAX)
        } else if self.recording.order == Order::Clocks {
            self.chain(sample.process).clocks
                [(sample.number as usize - 1) * self.lens.len() + process.index()]
        } else {
            self.leading(process, |other| self.precedes(other, sample))
        }
    }

    /// The number of samples that are `sample` or precede it. It grows along every path.
    pub fn depth(&self, sample: Sample) -> u64 {
        self.processes()
            .map(|process| u64::from(self.clock(sample, process)))
            .sum()
    }

    /// The first sample of `process` that follows `last`, or its first of all when `last` is `None`.
    pub fn next(&self, last: Option<Sample>, process: Process) -> Option<Sample> {
        let before = match last {
            None => 0,
            Some(last) if last.process == process || !self.is_recorded(last) => {
                self.clock(last, process)
            }
            Some(last) => self.leading(process, |other| !self.precedes(last, other)),
        };
        Some(Sample::new(process, before.checked_add(1)?)).filter(|&sample| self.contains(sample))
    }

    /// For each value that the process of `first` reads from `first` on, the earliest such sample; in order.
    pub fn earliest(&self, first: Sample) -> Vec<Sample> {
        let process = first.process;
        let mut found: Vec<Sample> = (self.chain(process).occurrences.iter())
            .filter_map(|(_, numbers)| numbers.get(numbers.partition_point(|&m| m < first.number)))
            .map(|&m| Sample::new(process, m))
            .filter(|&sample| self.is_recorded(sample))
            .collect();
        found.sort_unstable();
        for sample in self.lap_from(first) {
            if found
                .iter()
                .all(|&other| self.value_id(other) != self.value_id(sample))
            {
                found.push(sample);
            }
        }
        found
    }

    /// The earliest sample, from `first` on, in which the process of `first` reads `value`.
    pub fn next_with(&self, first: Sample, value: ValueId) -> Option<Sample> {
        if self.value_id(first) == value {
            return Some(first);
        }
        let numbers = self.occurrences(first.process, value);
        let recorded = numbers.get(numbers.partition_point(|&m| m < first.number));
        (recorded.map(|&m| Sample::new(first.process, m))).or_else(|| {
            self.lap_from(first)
                .find(|&sample| self.value_id(sample) == value)
        })
    }

    /// The numbers of the recorded samples in which `process` read `value`, in order.
    pub fn occurrences(&self, process: Process, value: ValueId) -> &[u32] {
        let occurrences = &self.chain(process).occurrences;
        let Ok(index) = occurrences.binary_search_by_key(&value, |&(id, _)| id) else {
            return &[];
        };
        let all = &occurrences[index].1;
        &all[..all.partition_point(|&m| m <= self.recorded(process))]
    }

    /// How many recorded samples of `process` pass `test`, which must hold for a prefix of its chain.
    pub fn leading(&self, process: Process, test: impl Fn(Sample) -> bool) -> u32 {
        let (mut low, mut high) = (0, self.recorded(process));
        while low < high {
            let middle = low + (high - low) / 2;
            if test(Sample::new(process, middle + 1)) {
                low = middle + 1
            } else {
                high = middle
            }
        }
        low
    }

    /// The finite DAG made of these recorded samples and all that precede them.
    pub fn past(&self, samples: &[Sample]) -> Self {
        let len = |process| {
            let known = samples
                .iter()
                .map(|&sample| self.clock(sample, process))
                .max();
            known.unwrap_or(0).min(self.recorded(process))
        };
        Self {
            lens: self.processes().map(len).collect(),
            forever: Arc::default(),
            ..self.clone()
        }
    }

    /// The (process, value) pairs that cycle after the recording. Empty for a finite DAG.
    pub fn forever(&self) -> impl ExactSizeIterator<Item = (Process, &Value)> {
        self.forever
            .cycle()
            .iter()
            .map(|&(process, value)| (process, &self.values[value.index()]))
    }

    /// Whether an infinite chain follows the recording.
    pub fn is_infinite(&self) -> bool {
        !self.forever.cycle().is_empty()
    }

    /// How many samples `process` takes in one lap of `forever`.
    #[inline]
    pub fn period(&self, process: Process) -> u32 {
        self.forever.period(process)
    }

    /// Whether `process` samples for ever. In a finite DAG none does.
    #[inline]
    pub fn is_correct(&self, process: Process) -> bool {
        self.period(process) > 0
    }

    /// The processes that sample for ever, in order.
    pub fn correct(&self) -> impl Iterator<Item = Process> + Clone + '_ {
        self.processes().filter(|&process| self.is_correct(process))
    }

    /// The same recording, followed by a chain that cycles through `cycle`. An empty cycle makes it finite.
    ///
    /// # Errors
    /// If a pair mentions a process that the DAG does not have.
    pub fn with_forever(
        &self,
        cycle: impl IntoIterator<Item = (Process, Value)>,
    ) -> Result<Self, DagError> {
        let mut values = Vec::clone(&self.values);
        let mut known: hashbrown::HashMap<Value, usize> = values.iter().cloned().zip(0..).collect();
        let mut pairs = Vec::new();
        for (process, value) in cycle {
            if value
                .mentions()
                .chain([process])
                .any(|other| other.index() >= self.lens.len())
            {
                return Err(DagError::new(
                    "`forever` mentions a process that the DAG does not have",
                ));
            }
            let id = *known.entry(value).or_insert_with_key(|value| {
                values.push(value.clone());
                values.len() - 1
            });
            pairs.push((process, ValueId(id as u32)));
        }
        let forever = Arc::new(Forever::new(pairs, self.lens.len()));
        Ok(Self {
            values: Arc::new(values),
            forever,
            ..self.clone()
        })
    }

    /// The same recording, after which the named processes repeat their last values for ever.
    ///
    /// # Errors
    /// If a name is unknown, or its process has no sample.
    pub fn with_alive(&self, names: &[impl AsRef<str>]) -> Result<Self, DagError> {
        let mut alive = names
            .iter()
            .map(|name| self.process(name.as_ref()))
            .collect::<Result<Vec<_>, _>>()?;
        alive.sort_unstable();
        alive.dedup();
        let last = |process| match self.recorded(process) {
            0 => Err(DagError::new(format!(
                "\"{}\" has no sample, so no last value",
                self.name(process)
            ))),
            m => Ok((process, self.value(Sample::new(process, m)).clone())),
        };
        self.with_forever(alive.into_iter().map(last).collect::<Result<Vec<_>, _>>()?)
    }

    #[inline]
    fn chain(&self, process: Process) -> &Chain {
        &self.recording.chains[process.index()]
    }

    /// How many samples of `forever` the same process takes before `sample`.
    fn beyond(&self, sample: Sample) -> u32 {
        sample.number - self.recorded(sample.process) - 1
    }

    fn turn(&self, sample: Sample) -> u64 {
        self.forever.turn(sample.process, self.beyond(sample))
    }

    /// One lap of a process's samples in `forever`, none of them before `first`.
    fn lap_from(&self, first: Sample) -> impl Iterator<Item = Sample> + use<> {
        let start = first.number.max(self.recorded(first.process) + 1);
        (start..start.saturating_add(self.period(first.process)))
            .map(move |m| Sample::new(first.process, m))
    }
}

/// Two DAGs are equal when their names, values, times, precedence and `forever` are.
impl PartialEq for Dag {
    fn eq(&self, other: &Self) -> bool {
        let same = |sample: Sample| {
            self.value(sample) == other.value(sample)
                && self.time(sample) == other.time(sample)
                && self
                    .processes()
                    .all(|process| self.clock(sample, process) == other.clock(sample, process))
        };
        self.names() == other.names()
            && self.recording.aliases == other.recording.aliases
            && self.lens == other.lens
            && self.forever().eq(other.forever())
            && self
                .processes()
                .all(|p| (1..=self.recorded(p)).all(|m| same(Sample::new(p, m))))
    }
}

impl Eq for Dag {}
