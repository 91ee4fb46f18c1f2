//! Earlier and later within a recording. Samples are ordered by depth, then by process.

use bivalent_dag::{Dag, MAX_PROCESSES, Process, Sample};

use crate::paper::{later, up_to};

/// How many samples come after the last of `process`.
pub(crate) fn outlasting(dag: &Dag, process: Process) -> usize {
    Some(dag.recorded(process))
        .filter(|&m| m > 0)
        .map_or(dag.len(), |m| later(dag, Sample::new(process, m)))
}

/// Whether `process` is correct or, without `forever`, still samples in the last tenth of the recording.
pub(crate) fn is_live(dag: &Dag, process: Process) -> bool {
    if dag.is_infinite() {
        dag.is_correct(process)
    } else {
        outlasting(dag, process) < dag.len().div_ceil(10)
    }
}

/// The recording without the later half of the samples that follow all of `ends`; `None` if none does.
pub(crate) fn halved(dag: &Dag, ends: &[Sample]) -> Option<Dag> {
    let others = |process| {
        dag.leading(process, |sample| {
            !ends.iter().all(|&end| dag.precedes(end, sample))
        })
    };
    let others: Vec<u32> = dag.processes().map(others).collect();
    let lens = |most: u64| {
        dag.processes()
            .zip(&others)
            .map(move |(p, &others)| Sample::new(p, up_to(dag, p, most).max(others)))
    };
    let following = dag.len() - others.iter().map(|&len| len as usize).sum::<usize>();
    let kept = dag.len() - following.div_ceil(2);
    let (mut low, mut high) = (0, (dag.len() as u64 + 1) * MAX_PROCESSES as u64);
    while low < high {
        let middle = low.midpoint(high);
        if lens(middle)
            .map(|last| last.number() as usize)
            .sum::<usize>()
            < kept
        {
            low = middle + 1
        } else {
            high = middle
        }
    }
    (following > 0).then(|| {
        dag.past(
            &lens(low)
                .filter(|last| last.number() > 0)
                .collect::<Vec<_>>(),
        )
    })
}

/// The first sample of `forever`.
pub(crate) fn first_endless(dag: &Dag) -> Option<Sample> {
    dag.forever()
        .next()
        .map(|(process, _)| Sample::new(process, dag.recorded(process) + 1))
}

/// Whether most samples have a value of their own, as they do with a counter in it.
pub(crate) fn has_passing_values(dag: &Dag) -> bool {
    2 * dag.values().len() > dag.len() && dag.values().iter().any(|value| value.other().is_some())
}
