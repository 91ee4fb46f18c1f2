//! An emulation shares work between prefixes, and must equal one extraction for each.

use bivalent_dag::{Dag, Detector};
use bivalent_extract::{Cause, Method, Options, PivotRule, Status, emulate, extract};
use bivalent_model::Algorithm;
use bivalent_protocols::{EcOmega, EcOmegaLate, EcRotating};
use proptest::prelude::*;

use crate::support::{dags, etcd, gossiped, seeded, written};
use crate::toys::Arbiter;

fn equals_one_by_one(dag: &Dag, algorithm: &impl Algorithm, options: &Options) {
    let emulation = emulate(dag, algorithm, options).unwrap();
    if emulation.status() == Status::Refuted {
        return assert_eq!(extract(dag, algorithm, options).unwrap().status(), Status::Refuted);
    }
    let (mut trusted, mut changes) = (dag.names().to_vec(), Vec::new());
    for sample in dag.samples() {
        let (found, own) = (
            extract(&dag.past(&[sample]), algorithm, options).unwrap(),
            &mut trusted[sample.process().index()],
        );
        if let Some(leader) = found.leader().filter(|leader| leader != own) {
            *own = leader.to_owned();
            changes.push((dag.name(sample.process()), sample.number(), own.clone()));
        }
    }
    let outputs = emulation
        .outputs()
        .iter()
        .map(|output| (output.process(), output.sample(), output.leader().to_owned()));
    assert_eq!(outputs.collect::<Vec<_>>(), changes);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn it_equals_an_extraction_at_every_sample(two in dags(2, 20..=40), three in dags(3, 20..=50)) {
        let options = Options::default();
        equals_one_by_one(&three, &EcOmega, &options);
        equals_one_by_one(&three, &EcRotating, &options);
        equals_one_by_one(&three, &EcOmega, &options.clone().method(Method::Forest));
        equals_one_by_one(&two, &EcOmegaLate, &options);
        equals_one_by_one(&two, &Arbiter, &options);
        equals_one_by_one(&two, &EcOmega, &options.pivot(PivotRule::First));
    }
}

#[test]
fn it_follows_the_etcd_leaders_for_a_few_extractions() {
    let (dag, options) = (etcd("etcd-5-kill-twice"), Options::default());
    let emulation = emulate(&dag, &EcOmega, &options).unwrap();
    assert_eq!((emulation.leader(), emulation.status()), (Some("n1"), Status::Stable));
    assert_eq!(
        (emulation.live(), emulation.last("n5")),
        (&["n1", "n3", "n4"].map(String::from)[..], Some("n5"))
    );
    let mut leaders: Vec<&str> =
        emulation.outputs().iter().filter(|o| o.process() == "n3").map(|o| o.leader()).collect();
    leaders.dedup();
    assert_eq!(leaders, ["n2", "n5", "n1"]);
    assert!(emulation.stats().configurations() <= 50 * emulation.extraction().stats().configurations());
}

#[test]
fn correct_processes_end_on_the_leader_of_the_limit() {
    for seed in 0..4 {
        let (dag, correct) = gossiped(Detector::EventuallyStrong, 3, 24, seed as usize % 2, seed, true);
        let emulation = emulate(&dag, &EcRotating, &Options::default()).unwrap();
        assert_eq!(
            (emulation.status(), emulation.leader()),
            (Status::Proved, emulation.extraction().leader())
        );
        assert!(correct.iter().all(|name| emulation.last(name) == emulation.leader()));
    }
}

#[test]
fn nothing_extracted_is_no_leader() {
    let emulation = emulate(&written(2, "1>1 2>1"), &EcOmega, &Options::default()).unwrap();
    assert_eq!((emulation.leader(), emulation.cause()), (None, Some(Cause::Unsettled)));
    assert_eq!(emulate(&written(2, ""), &EcOmega, &Options::default()).unwrap().status(), Status::None);
    assert_eq!(emulate(&written(2, "| 1>1 2>2"), &EcOmega, &Options::default()).unwrap().leader(), None);
}
