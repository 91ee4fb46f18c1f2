//! Where the detector has settled. The paper has no such notion: its proof holds for a gadget below any k-bivalent vertex.

use bivalent_dag::{Dag, MAX_PROCESSES, Process, Sample};

/// Grows along every path, and differs for every two samples.
fn order(dag: &Dag, sample: Sample) -> u64 {
    dag.depth(sample) * MAX_PROCESSES as u64 + sample.process().index() as u64
}

/// How many samples of `process` have at most this order.
pub(crate) fn up_to(dag: &Dag, process: Process, most: u64) -> u32 {
    dag.leading(process, |sample| order(dag, sample) <= most)
}

/// How many recorded samples come after `sample` in that order.
pub(crate) fn later(dag: &Dag, sample: Sample) -> usize {
    dag.len()
        - dag
            .processes()
            .map(|other| up_to(dag, other, order(dag, sample)) as usize)
            .sum::<usize>()
}

/// The first settled sample of each process that has one. All that follow one of them are settled too.
///
/// A label *recurs* if `forever` lists it or, without `forever`, if it occurs in the last tenth of the recording. A
/// sample is *settled* if it and every sample that follows it carry recurring labels.
pub fn first_settled(dag: &Dag) -> Vec<Sample> {
    // The last sample of each label that does not recur.
    let mut misleading = Vec::new();
    for process in dag.processes().filter(|&process| dag.recorded(process) > 0) {
        let lasts = dag
            .earliest(Sample::new(process, 1))
            .into_iter()
            .filter_map(|first| {
                Some(Sample::new(
                    process,
                    *dag.occurrences(process, dag.value_id(first)).last()?,
                ))
            });
        let recurs = |&last: &Sample| match dag.is_infinite() {
            true => dag
                .forever()
                .any(|label| label == (process, dag.value(last))),
            false => later(dag, last) < dag.len().div_ceil(10),
        };
        misleading.extend(
            lasts
                .filter(|last| !recurs(last))
                .max_by_key(|last| last.number()),
        );
    }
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

/// Whether a schedule whose first step is at `first` has all its steps at settled samples. The empty one counts only
/// if every sample is settled.
pub fn is_settled(dag: &Dag, first: Option<Sample>) -> bool {
    let settled = first_settled(dag);
    let is_settled = |sample: Sample| {
        settled
            .iter()
            .any(|it| it.process() == sample.process() && it.number() <= sample.number())
    };
    first.map_or_else(
        || {
            dag.processes()
                .filter_map(|process| dag.next(None, process))
                .all(is_settled)
        },
        is_settled,
    )
}
