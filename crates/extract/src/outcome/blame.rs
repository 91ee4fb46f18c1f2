//! Whether a refutation is the history's fault: an algorithm owes nothing to a detector outside its class.

use bivalent_common::{Counterexample, Property};
use bivalent_dag::{Dag, DagBuilder, Detector, Sample};
use bivalent_model::{Algorithm, Needs, Step};

/// How the history is not of the algorithm's class, and whether `run` depends on that.
pub(crate) fn blame(dag: &Dag, algorithm: &impl Algorithm, run: &Counterexample) -> Option<String> {
    let class = algorithm
        .class()
        .unwrap_or_else(|| weakest_class(dag, algorithm.needs()));
    let how = class.misfit(dag)?;
    let symbol = class.class().symbol;
    let part = if class.misfit(&without_forever(dag)).is_some() {
        "this"
    } else {
        "`forever`"
    };
    let misfit = format!("{part} is not a history of {symbol}, since {how}");
    // A finite run can break only what a class promises at all times.
    let depends = run.property() == Property::EcTermination
        || samples_of(dag, run.stem()).is_some_and(|read| class.misfit(&read).is_some());
    Some(match (depends, algorithm.class()) {
        (false, _) => format!("{misfit}, but the run does not depend on that"),
        (true, Some(_)) => format!("the history is at fault: {misfit}"),
        (true, None) => {
            format!("if the algorithm is made for {symbol}, the history is at fault: {misfit}")
        }
    })
}

/// The weakest class whose values look like those that the algorithm reads.
fn weakest_class(dag: &Dag, needs: Needs) -> Detector {
    let has_leaders = dag.values().iter().any(|value| value.leader().is_some());
    let has_suspects = dag.values().iter().any(|value| value.suspects().is_some());
    if needs.includes(Needs::LEADER.and(Needs::QUORUM)) {
        Detector::OmegaSigma
    } else if needs == Needs::SUSPECTS || (has_suspects && !has_leaders) {
        Detector::EventuallyStrong
    } else if has_leaders || dag.values().iter().all(|value| value.is_none()) {
        Detector::Omega
    } else {
        Detector::Useless
    }
}

fn without_forever(dag: &Dag) -> Dag {
    dag.with_forever([]).unwrap_or_else(|_| dag.clone())
}

/// The history that consists of the samples that `steps` read.
fn samples_of(dag: &Dag, steps: &[Step]) -> Option<Dag> {
    let mut builder = DagBuilder::new(dag.names()).ok()?;
    for step in steps {
        let process = dag.process(step.process()).ok()?;
        builder
            .push(process, dag.value(Sample::new(process, step.sample())))
            .ok()?;
    }
    builder.build().ok()
}
