//! The infinite chain that follows a recording.

use crate::{Process, ValueId};

/// A chain that cycles through (process, value) pairs. Its samples have a *turn*: 0, 1, 2, …
#[derive(Debug, Default)]
pub(crate) struct Forever {
    cycle: Vec<(Process, ValueId)>,
    /// For each process, its places in `cycle`.
    places: Vec<Vec<u32>>,
}

impl Forever {
    pub(crate) fn new(cycle: Vec<(Process, ValueId)>, processes: usize) -> Self {
        let mut places = vec![Vec::new(); processes];
        for (place, (process, _)) in cycle.iter().enumerate() {
            places[process.index()].push(place as u32);
        }
        Self { cycle, places }
    }

    pub(crate) fn cycle(&self) -> &[(Process, ValueId)] {
        &self.cycle
    }

    /// How many samples `process` takes in one lap.
    pub(crate) fn period(&self, process: Process) -> u32 {
        self.places
            .get(process.index())
            .map_or(0, |places| places.len() as u32)
    }

    /// The turn of the sample that `process` takes after `taken` others in this chain.
    pub(crate) fn turn(&self, process: Process, taken: u32) -> u64 {
        let places = &self.places[process.index()];
        let period = places.len() as u32;
        u64::from(taken / period) * self.cycle.len() as u64
            + u64::from(places[(taken % period) as usize])
    }

    pub(crate) fn value(&self, process: Process, taken: u32) -> ValueId {
        let places = &self.places[process.index()];
        self.cycle[places[taken as usize % places.len()] as usize].1
    }

    /// How many samples `process` takes up to `turn`, inclusive.
    pub(crate) fn taken(&self, process: Process, turn: u64) -> u64 {
        let (places, length) = (&self.places[process.index()], self.cycle.len() as u64);
        let in_lap = places.partition_point(|&place| u64::from(place) <= turn % length);
        turn / length * places.len() as u64 + in_lap as u64
    }
}
