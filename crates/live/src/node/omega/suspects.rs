//! What `ec-suspects` reads of a list of suspects.
//!
//! A search tries a step under each different value. While many nodes start or stall, their lists differ in ways that
//! the algorithm cannot tell, and with 16 nodes that made a search a hundred times as long.

use bivalent_dag::{Process, Value};

/// The suspects that come before the first node that is trusted. `ec-suspects` takes the same steps under both values.
pub(crate) fn leading_suspects(value: &Value) -> Value {
    let Some(suspects) = value.suspects() else {
        return value.clone();
    };
    Value::suspecting(
        Process::all(suspects.len())
            .take_while(|&node| suspects.contains(node))
            .collect(),
    )
}

#[test]
fn the_suspects_that_are_left_out_change_no_pivot_gadget_or_leader() {
    use bivalent_dag::{Detector, Scenario, generate};
    use bivalent_model::Needs;

    let mut merged = 0;
    for seed in 0..12 {
        let scenario = Scenario::default()
            .with_processes(4)
            .with_detector(Detector::EventuallyPerfect);
        let history = generate(
            &scenario
                .with_samples(80)
                .with_settle(30 + 4 * seed)
                .with_seed(seed),
        )
        .unwrap();
        let mut samples = super::Samples::new(history.names());
        for sample in history.samples() {
            let clock = history
                .processes()
                .map(|process| history.clock(sample, process).into())
                .collect();
            samples.add(sample.process(), history.value(sample).clone(), clock, 0);
        }
        let dags = [
            samples.dag(Needs::SUSPECTS),
            samples.dag_of(Needs::SUSPECTS, leading_suspects),
        ]
        .map(Result::unwrap);
        let extract = |dag| {
            bivalent_extract::extract(dag, &bivalent_protocols::EcSuspects, &Default::default())
        };
        let found = dags.each_ref().map(|dag| extract(dag).unwrap());
        let [whole, read] = found
            .each_ref()
            .map(|it| (it.leader(), it.pivot(), it.gadget()));
        assert_eq!(whole, read, "seed {seed}");
        merged += usize::from(whole.0.is_some() && dags[1].values().len() < dags[0].values().len());
    }
    assert!(merged >= 8, "{merged}");
}
