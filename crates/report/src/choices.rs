//! The samples at which a vertex's steps are shown. A long recording has far too many to show all.

use std::collections::BTreeSet;

use bivalent_dag::{Dag, Process, Sample};

/// The most samples shown for one process.
const MOST: u32 = 8;

/// Samples of one process that may drive the next step, in order.
pub(crate) struct Choices {
    pub(crate) samples: Vec<Sample>,
    /// Whether there is no other.
    pub(crate) is_all: bool,
}

/// All the samples of `process` that follow `last` if they are few; otherwise the next two, and the
/// earliest of each value for as many values as there is room.
pub(crate) fn choices(dag: &Dag, last: Option<Sample>, process: Process) -> Choices {
    let Some(first) = dag.next(last, process) else {
        return Choices {
            samples: Vec::new(),
            is_all: true,
        };
    };
    let is_all = dag.period(process) == 0 && dag.recorded(process) - first.number() < MOST;
    let next = (first.number()..=u32::MAX).map(|number| Sample::new(process, number));
    let next = next
        .take(if is_all { MOST as usize } else { 2 })
        .filter(|&sample| dag.contains(sample));
    let samples: BTreeSet<Sample> = next.chain(dag.earliest(first)).collect();
    Choices {
        samples: samples.into_iter().take(MOST as usize).collect(),
        is_all,
    }
}
