//! Processes, known by their place in the DAG's list.

use std::fmt;

use bitvec::array::BitArray;
use serde::{Serialize, Serializer};

/// The most processes that a DAG may have.
pub const MAX_PROCESSES: usize = 256;

/// A process. Processes are ordered as the DAG lists them, and serialise as their index.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Process(u16);

impl Process {
    /// The process at `index`, counted from 0.
    ///
    /// # Panics
    /// If `index` is not below [`MAX_PROCESSES`].
    #[inline]
    pub fn new(index: usize) -> Self {
        assert!(
            index < MAX_PROCESSES,
            "process index {index} is out of range"
        );
        Self(index as u16)
    }

    /// The first `count` processes, in order.
    pub fn all(count: usize) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator + Clone {
        (0..count).map(Self::new)
    }

    /// The place of this process in the list, counted from 0.
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

impl fmt::Debug for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

/// A set of processes.
#[derive(Clone, Copy, Default, Eq, PartialOrd, Ord)]
pub struct ProcessSet(BitArray<[u32; MAX_PROCESSES / 32]>);

impl ProcessSet {
    /// The empty set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds `process`.
    pub fn insert(&mut self, process: Process) {
        self.0.set(process.index(), true);
    }

    /// Removes `process`.
    pub fn remove(&mut self, process: Process) {
        self.0.set(process.index(), false);
    }

    /// Whether `process` is a member.
    #[inline]
    pub fn contains(&self, process: Process) -> bool {
        self.0[process.index()]
    }

    /// Whether every member is also in `other`.
    pub fn is_subset(&self, other: &Self) -> bool {
        self.0
            .data
            .iter()
            .zip(&other.0.data)
            .all(|(own, other)| own & !other == 0)
    }

    /// Whether no member is also in `other`.
    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.0
            .data
            .iter()
            .zip(&other.0.data)
            .all(|(own, other)| own & other == 0)
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.0.count_ones()
    }

    /// Whether there is no member.
    pub fn is_empty(&self) -> bool {
        self.0.not_any()
    }

    /// The members, in order.
    pub fn iter(&self) -> impl Iterator<Item = Process> + '_ {
        self.0.iter_ones().map(Process::new)
    }
}

// bitvec compares and hashes piece by piece, which would dominate the interning of values and states.
impl PartialEq for ProcessSet {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0.data == other.0.data
    }
}

impl std::hash::Hash for ProcessSet {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.data.hash(state);
    }
}

impl FromIterator<Process> for ProcessSet {
    fn from_iter<I: IntoIterator<Item = Process>>(processes: I) -> Self {
        let mut set = Self::new();
        processes
            .into_iter()
            .for_each(|process| set.insert(process));
        set
    }
}

impl fmt::Debug for ProcessSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

impl Serialize for ProcessSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}
