//! The samples of a DAG with their clocks, in causal order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Dag, Process, Sample};

/// The recorded samples with their [clocks](Dag::clock), by [depth](Dag::depth) and then by process.
///
/// A timed DAG stores no clocks and searches for each entry. Along a chain the entries only grow, so stepping
/// them forward is several times faster.
pub struct Walk<'a> {
    dag: &'a Dag,
    /// For each process, the clock of its next sample.
    clocks: Vec<Vec<u32>>,
    /// The processes that have a next sample, by its depth.
    waiting: BinaryHeap<Reverse<(u64, Process)>>,
}

impl<'a> Walk<'a> {
    /// Starts before the first sample of `dag`.
    pub fn new(dag: &'a Dag) -> Self {
        let n = dag.names().len();
        let mut walk = Self {
            dag,
            clocks: vec![vec![0; n]; n],
            waiting: BinaryHeap::new(),
        };
        dag.processes().for_each(|process| walk.advance(process));
        walk
    }

    fn advance(&mut self, process: Process) {
        let (dag, clock) = (self.dag, &mut self.clocks[process.index()]);
        let next = Sample::new(process, clock[process.index()] + 1);
        if !dag.is_recorded(next) {
            return;
        }
        for (other, count) in dag.processes().zip(&mut *clock) {
            while *count < dag.recorded(other) && dag.precedes(Sample::new(other, *count + 1), next)
            {
                *count += 1;
            }
        }
        clock[process.index()] = next.number();
        self.waiting.push(Reverse((
            clock.iter().copied().map(u64::from).sum(),
            process,
        )));
    }
}

impl Iterator for Walk<'_> {
    type Item = (Sample, Vec<u32>);

    fn next(&mut self) -> Option<Self::Item> {
        let Reverse((_, process)) = self.waiting.pop()?;
        let clock = self.clocks[process.index()].clone();
        self.advance(process);
        Some((Sample::new(process, clock[process.index()]), clock))
    }
}
