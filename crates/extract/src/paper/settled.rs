//! Where the detector has settled. The paper has no such notion: its proof holds for a gadget below any k-bivalent vertex.

use bivalent_dag::{Dag, MAX_PROCESSES, Process, Sample};

/// A total order that extends the causal one: by depth, then by process.
fn order(dag: &Dag, sample: Sample) -> u64 {
    dag.depth(sample) * MAX_PROCESSES as u64 + sample.process().index() as u64
}

/// How many samples of `process` have at most this order.
pub(crate) fn samples_up_to(dag: &Dag, process: Process, most: u64) -> u32 {
    dag.leading(process, |sample| order(dag, sample) <= most)
}

/// How many recorded samples come after `sample` in that order.
pub(crate) fn samples_after(dag: &Dag, sample: Sample) -> usize {
    let not_after: usize = dag
        .processes()
        .map(|process| samples_up_to(dag, process, order(dag, sample)) as usize)
        .sum();
    dag.len() - not_after
}

/// The first settled sample of each process that has one. All that follow one of them are settled too.
///
/// A *label* is a process with a value of the detector. It *recurs* if `forever` lists it or, without `forever`, if it occurs in the last tenth of the recording. A
/// sample is *settled* if it and every sample that follows it carry recurring labels.
pub fn first_settled(dag: &Dag) -> Vec<Sample> {
    let misleading: Vec<Sample> = dag
        .processes()
        .filter_map(|process| last_misleading(dag, process))
        .collect();
    let is_unsettled = |sample| {
        misleading
            .iter()
            .any(|&last| sample == last || dag.precedes(sample, last))
    };
    let firsts = dag
        .processes()
        .map(|process| Sample::new(process, dag.leading(process, is_unsettled) + 1));
    firsts.filter(|&first| dag.contains(first)).collect()
}

/// The last sample of `process` whose label does not recur.
fn last_misleading(dag: &Dag, process: Process) -> Option<Sample> {
    if dag.recorded(process) == 0 {
        return None;
    }
    let last_with_label_of = |first: Sample| {
        let number = dag.occurrences(process, dag.value_id(first)).last()?;
        Some(Sample::new(process, *number))
    };
    dag.earliest(Sample::new(process, 1))
        .into_iter()
        .filter_map(last_with_label_of)
        .filter(|&last| !recurs(dag, last))
        .max_by_key(|last| last.number())
}

/// Whether a label recurs, given its `last` recorded sample.
fn recurs(dag: &Dag, last: Sample) -> bool {
    if dag.is_infinite() {
        dag.forever()
            .any(|label| label == (last.process(), dag.value(last)))
    } else {
        samples_after(dag, last) < dag.len().div_ceil(10)
    }
}

/// Whether a schedule whose first step is at `first` has all its steps at settled samples. The empty one counts only
/// if every sample is settled.
pub fn is_settled(dag: &Dag, first: Option<Sample>) -> bool {
    let settled = first_settled(dag);
    let is_settled = |sample: Sample| {
        settled
            .iter()
            .any(|start| start.process() == sample.process() && start.number() <= sample.number())
    };
    match first {
        Some(first) => is_settled(first),
        None => dag
            .processes()
            .filter_map(|process| dag.next(None, process))
            .all(is_settled),
    }
}
