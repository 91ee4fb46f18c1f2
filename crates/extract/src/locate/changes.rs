//! The samples at which a process's output changes, if it runs the reduction on the past of each of its samples.
//!
//! A process starts by trusting itself, and keeps its output when the reduction finds no leader. The changes are found
//! from the end, so that the search can stop once it has the last ones.

use std::ops::ControlFlow;

use bivalent_dag::{Dag, Process, Sample};
use bivalent_engine::Halt;

use super::incremental::Incremental;

/// From `sample` on, its process trusts `leader`.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub(crate) sample: Sample,
    pub(crate) leader: Process,
}

pub(crate) struct Changes {
    /// In causal order.
    pub(crate) listed: Vec<Change>,
    /// The most that are listed for one process.
    pub(crate) limit: Option<usize>,
    /// For each process, the last leader that it extracts.
    pub(crate) last_extracted: Vec<Option<Process>>,
    /// For each process, whether changes may come before those listed.
    pub(crate) is_partial: Vec<bool>,
    /// The bound that kept some search from going on.
    pub(crate) bound: Option<String>,
}

impl Changes {
    /// All of them, or the last `limit` of each process.
    pub(crate) fn find(
        searches: &mut Incremental<'_, '_>,
        dag: &Dag,
        limit: Option<usize>,
    ) -> Result<Self, Halt> {
        let samples_of = |process| {
            (1..=dag.recorded(process))
                .map(|number| Sample::new(process, number))
                .collect()
        };
        // Processes share most searches, but each gets to its last changes at a time of its own.
        let lists: Vec<Vec<Sample>> = match limit {
            None => vec![dag.samples()],
            Some(_) => dag.processes().map(samples_of).collect(),
        };
        let most = limit.unwrap_or(usize::MAX);
        let mut latest_first: Vec<Vec<Change>> = vec![Vec::new(); dag.names().len()];
        let mut bound = None;
        for list in lists.iter().filter(|list| !list.is_empty()) {
            let _ = searches.answer_each(dag, list, &mut |samples, located| {
                if located.bound.is_some() {
                    bound = located.bound;
                }
                match located.leader {
                    Some(leader) => record(&mut latest_first, samples, leader, most),
                    None => ControlFlow::Continue(()),
                }
            })?;
        }

        let mut last_extracted = Vec::new();
        let mut is_partial = Vec::new();
        for (process, changes) in dag.processes().zip(&mut latest_first) {
            let is_cut_short = changes.len() > most;
            last_extracted.push(changes.first().map(|change| change.leader));
            is_partial.push(is_cut_short);
            // The earliest is no change if the search stopped before its start, or if it keeps the first output.
            changes.pop_if(|earliest| is_cut_short || earliest.leader == process);
        }
        let mut listed = latest_first.concat();
        listed.sort_by_key(|change| (dag.depth(change.sample), change.sample.process()));
        Ok(Self {
            listed,
            limit,
            last_extracted,
            is_partial,
            bound,
        })
    }

    /// Whom `process` trusts in the end.
    pub(crate) fn last_output(&self, process: Process) -> Process {
        self.last_extracted[process.index()].unwrap_or(process)
    }
}

/// Notes that `leader` is extracted at `samples`, which come before all that were noted so far. Breaks once a process
/// has more than `most` changes.
fn record(
    latest_first: &mut [Vec<Change>],
    samples: &[Sample],
    leader: Process,
    most: usize,
) -> ControlFlow<()> {
    for &sample in samples.iter().rev() {
        let changes = &mut latest_first[sample.process().index()];
        match changes.last_mut() {
            Some(later) if later.leader == leader => later.sample = sample,
            _ => changes.push(Change { sample, leader }),
        }
        if changes.len() > most {
            return ControlFlow::Break(());
        }
    }
    ControlFlow::Continue(())
}
