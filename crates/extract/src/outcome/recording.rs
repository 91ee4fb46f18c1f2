//! Earlier and later within a recording. Samples are ordered by depth, then by process.

use bivalent_dag::{Dag, MAX_PROCESSES, Process, Sample};

use crate::paper::{samples_after, samples_up_to};

/// How many samples come after the last of `process`.
pub(crate) fn samples_after_last_of(dag: &Dag, process: Process) -> usize {
    match dag.recorded(process) {
        0 => dag.len(),
        last => samples_after(dag, Sample::new(process, last)),
    }
}

/// Whether `process` is correct or, without `forever`, still samples in the last tenth of the recording.
pub(crate) fn is_live(dag: &Dag, process: Process) -> bool {
    if dag.is_infinite() {
        dag.is_correct(process)
    } else {
        samples_after_last_of(dag, process) < dag.len().div_ceil(10)
    }
}

/// The recording without the later half of the samples that follow all of `ends`; `None` if none does.
pub(crate) fn without_later_half(dag: &Dag, ends: &[Sample]) -> Option<Dag> {
    let follows_all = |sample| ends.iter().all(|&end| dag.precedes(end, sample));
    // How many samples of each process do not follow, and so are kept in any case.
    let always_kept: Vec<u32> = dag
        .processes()
        .map(|process| dag.leading(process, |sample| !follows_all(sample)))
        .collect();
    let following = dag.len() - always_kept.iter().map(|&len| len as usize).sum::<usize>();
    if following == 0 {
        return None;
    }
    // The last sample of each process that is kept, if the others are kept up to `cutoff` in the order of samples.
    let lasts = |cutoff: u64| {
        dag.processes()
            .zip(&always_kept)
            .map(move |(process, &least)| {
                Sample::new(process, samples_up_to(dag, process, cutoff).max(least))
            })
    };

    // Binary search for the lowest cutoff that keeps enough.
    let wanted = dag.len() - following.div_ceil(2);
    let mut low: u64 = 0;
    let mut high = (dag.len() as u64 + 1) * MAX_PROCESSES as u64;
    while low < high {
        let middle = low.midpoint(high);
        let kept: usize = lasts(middle).map(|last| last.number() as usize).sum();
        if kept < wanted {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    let lasts: Vec<Sample> = lasts(low).filter(|last| last.number() > 0).collect();
    Some(dag.past(&lasts))
}

/// The first sample of `forever`.
pub(crate) fn first_in_forever(dag: &Dag) -> Option<Sample> {
    dag.forever()
        .next()
        .map(|(process, _)| Sample::new(process, dag.recorded(process) + 1))
}

/// Whether most samples have a value of their own, as they do with a counter in it.
pub(crate) fn has_mostly_unique_values(dag: &Dag) -> bool {
    2 * dag.values().len() > dag.len() && dag.values().iter().any(|value| value.other().is_some())
}
