//! The DAGs that the benchmarks run on.

use std::path::{Path, PathBuf};

use bivalent::generate::{Crash, Scenario};
use bivalent::{Action, Dag, DagBuilder, EcOmega, Options, Process, ProcessSet, Step, Value};

use crate::Result;

/// The path of a file of the repository.
pub fn path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("..")
        .join(relative)
}

/// The views of a recording under `fixtures/recordings`.
pub fn recording(name: &str) -> Result<Dag> {
    Ok(bivalent::read(path(&format!(
        "fixtures/recordings/{name}/views.csv"
    )))?)
}

/// Gossip whose detector misleads for the first half of the samples.
///
/// The seed chooses who crashes. Crashes take turns to come a quarter and three quarters of the way through,
/// so that one of two is before the detector settles and one after.
pub fn misleading(processes: usize, samples: u64, crashes: usize, seed: u64) -> Scenario {
    let crash = |nth: usize| {
        Crash::new(
            Process::new((seed as usize + nth) % processes),
            samples / 4 * [1, 3][nth % 2],
        )
    };
    Scenario::default()
        .with_processes(processes)
        .with_samples(samples)
        .with_settle(samples / 2)
        .with_crashes((0..crashes).map(crash))
        .with_seed(seed)
}

/// No recorded sample, then everybody trusts the first process for ever.
///
/// Every label is always still to come, so the state graph is that of the configurations alone. It has no
/// conflict, so a search for one visits all of it.
pub fn settled(processes: usize) -> Result<Dag> {
    let dag = DagBuilder::new(Scenario::default().with_processes(processes).names())?.build()?;
    Ok(dag.with_forever(
        dag.processes()
            .map(|process| (process, Value::trusting(Process::new(0)))),
    )?)
}

/// No recorded sample, then each process for ever suspects nobody, and all but the one at `trusted`, in turns.
pub fn suspicious(processes: usize, trusted: usize) -> Result<Dag> {
    let dag = DagBuilder::new(Scenario::default().with_processes(processes).names())?.build()?;
    let others = Value::suspecting(
        dag.processes()
            .filter(|process| process.index() != trusted)
            .collect(),
    );
    let values = [Value::suspecting(ProcessSet::new()), others];
    Ok(dag.with_forever(
        dag.processes()
            .flat_map(|process| values.clone().map(|value| (process, value))),
    )?)
}

/// Two schedules of `ec-omega`, each a single timeout: the pivot, and the same at the sample before.
pub fn around_pivot(dag: &Dag) -> Result<[Step; 2]> {
    let found = bivalent::extract(dag, &EcOmega, &Options::default())?;
    match found.pivot() {
        Some([step]) if *step.action() == Action::Timeout && step.sample() > 1 => Ok([
            step.clone(),
            Step::new(step.process(), step.sample() - 1, Action::Timeout),
        ]),
        other => Err(format!(
            "the pivot should be one timeout well into the DAG, but is {other:?}"
        )
        .into()),
    }
}
