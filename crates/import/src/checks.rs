//! Signs that a recording was misread or is incomplete, whatever its format.

use bivalent_dag::{Dag, Process, ProcessSet, Sample, Time, nearest};
use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

use crate::error::{Remarks, quote, some_of};

fn last(dag: &Dag, process: Process) -> Sample {
    Sample::new(process, dag.recorded(process))
}

fn nodes(dag: &Dag) -> impl Iterator<Item = Process> + Clone {
    dag.processes().filter(|&process| dag.recorded(process) > 0)
}

fn listed(dag: &Dag, processes: impl Iterator<Item = Process>) -> String {
    some_of(
        &processes
            .map(|process| dag.display_name(process))
            .collect::<Vec<_>>(),
    )
}

/// Warns of nodes none of whose samples precedes a sample of another node.
pub(crate) fn unseen(dag: &Dag, remarks: &mut Remarks) {
    let is_seen = |node| {
        nodes(dag)
            .any(|other| other != node && dag.precedes(Sample::new(node, 1), last(dag, other)))
    };
    let unseen = listed(dag, nodes(dag).filter(|&node| !is_seen(node)));
    if nodes(dag).count() > 1 && !unseen.is_empty() {
        remarks.warn(format!("the samples of {unseen} are seen by no other node"));
    }
}

/// Warns of leaders and suspects that took no sample.
pub(crate) fn strangers(dag: &Dag, remarks: &mut Remarks) {
    let leaders: ProcessSet = dag
        .values()
        .iter()
        .filter_map(|value| value.leader())
        .collect();
    for leader in leaders
        .iter()
        .filter(|&leader| dag.recorded(leader) == 0 && dag.period(leader) == 0)
    {
        let near = nearest(dag.name(leader), nodes(dag).map(|node| dag.name(node)));
        // A slip leaves the start of a name alone. Names that differ only in their numbers are those of two nodes.
        let (own, letters) = (dag.name(leader), |name: &str| {
            name.replace(|c: char| c.is_ascii_digit(), "")
        });
        let is_slip = |near: &&str| near.get(..2) == own.get(..2) && letters(near) != letters(own);
        let near = near.filter(is_slip);
        let hint = near.map_or_else(String::new, |near| format!(" (the nearest is {near})"));
        let name = dag.display_name(leader);
        remarks.warn(format!(
            "the leader {name} is not one of the nodes{hint}, so it is a process without samples: add its log or, if it \
             is one of them under another name, --alias says so"
        ));
    }
}

/// Warns if the nodes fall into groups that were never recorded at the same time.
pub(crate) fn disjoint(dag: &Dag, remarks: &mut Remarks) {
    let range = |node| {
        Some((
            dag.time(Sample::new(node, 1))?,
            dag.time(last(dag, node))?,
            node,
        ))
    };
    let mut ranges: Vec<(Time, Time, Process)> = nodes(dag).filter_map(range).collect();
    ranges.sort_unstable();
    for split in 1..ranges.len() {
        let (before, after) = ranges.split_at(split);
        let (end, start) = (
            before
                .iter()
                .fold(before[0].1, |end, range| end.max(range.1)),
            after[0].0,
        );
        if end < start {
            let [before, after] =
                [before, after].map(|ranges| listed(dag, ranges.iter().map(|range| range.2)));
            return remarks.warn(format!(
                "the nodes' time ranges do not overlap: {before} until {end}, but {after} only from {start}; \
                 check their clocks, zones and units"
            ));
        }
    }
}

/// Warns of two processes whose names differ only in the width of letters, or in marks at either end.
pub(crate) fn twins(dag: &Dag, remarks: &mut Remarks) {
    let mut seen = HashMap::new();
    for name in dag.names() {
        let core = name
            .trim_matches(|c: char| !c.is_alphanumeric())
            .nfkc()
            .collect::<String>();
        if let Some(twin) = seen.insert(core, name) {
            remarks.warn(format!(
                "{} and {} look alike, but are read as two processes",
                quote(twin),
                quote(name)
            ));
        }
    }
}
