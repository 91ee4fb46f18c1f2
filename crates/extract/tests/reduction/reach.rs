//! Guards against a slower engine, by counts that are the same on every machine.
//!
//! Each ceiling is about twice the count. When a change lowers a count by much, lower its ceiling too.

use bivalent_common::Options;
use bivalent_dag::{Dag, Detector};
use bivalent_engine::Strategy;
use bivalent_extract::{Tree, extract};
use bivalent_protocols::{EcOmega, by_name};
use bivalent_reference::Tag;

use crate::support::{gossiped, leads, written};

fn configurations((dag, correct): (Dag, Vec<String>), name: &str, options: &Options) -> u64 {
    let found = extract(&dag, &by_name(name).unwrap(), options).unwrap();
    assert!(leads(&found, &correct), "{found:?}");
    found.stats().configurations()
}

#[test]
fn searches_stay_small() {
    let omega = |n, samples| gossiped(Detector::Omega, n, samples, 2, 1, false);
    let (all, unhooked) = (
        Options::default(),
        Options::default().strategy(Strategy {
            forget: false,
            ..Strategy::ALL
        }),
    );
    let counts = [
        configurations(omega(5, 6000), "ec-omega", &all),
        configurations(omega(11, 6000), "ec-omega", &all),
        configurations(omega(11, 60_000), "ec-omega", &all),
        configurations(omega(16, 6000), "ec-omega", &all),
        configurations(omega(7, 6000), "ec-omega", &unhooked),
        configurations(
            gossiped(Detector::EventuallyStrong, 4, 200, 0, 1, true),
            "ec-rotating",
            &all,
        ),
        configurations(
            gossiped(Detector::EventuallyStrong, 5, 200, 1, 1, true),
            "ec-rotating",
            &all,
        ),
        configurations(
            gossiped(Detector::Omega, 3, 200, 0, 1, false),
            "etob-to-ec/etob-omega",
            &all,
        ),
    ];
    let ceilings = [
        2_700, 480_000, 50_000, 750_000, 37_000, 145_000, 150_000, 345_000,
    ];
    assert!(
        counts
            .iter()
            .zip(ceilings)
            .all(|(&count, ceiling)| count <= ceiling),
        "{counts:?}"
    );
}

/// Skipping steps that commute must lose no configuration, so the count is that of the literal ones.
#[test]
fn an_unreduced_search_visits_every_configuration_once() {
    fn check(dag: &Dag, algorithm: &impl bivalent_model::Algorithm) {
        let mut tree = Tree::new(dag, algorithm, &Options::default().reduce(false)).unwrap();
        assert_eq!(tree.run(&[], 1, Tag::CONFLICT).unwrap(), None);
        let (mut stack, mut seen) = (
            vec![tree.vertex(&[]).unwrap()],
            std::collections::HashSet::new(),
        );
        while let Some(vertex) = stack.pop() {
            let configuration = vertex.configuration();
            let states: Vec<_> = dag
                .processes()
                .map(|p| {
                    (
                        configuration.state(p).clone(),
                        vertex.next_instance(p),
                        configuration.responses().any(|r| r.0 == p),
                    )
                })
                .collect();
            let proposed = [false, true]
                .map(|bit| configuration.proposals().any(|p| p.2.as_bit() == Some(bit)));
            if seen.insert((
                states,
                configuration.in_flight().to_vec(),
                proposed,
                configuration.returned(1),
            )) {
                for sample in dag.processes().filter_map(|p| dag.next(vertex.last(), p)) {
                    let step = |action| {
                        bivalent_model::Step::new(
                            dag.name(sample.process()),
                            sample.number(),
                            action,
                        )
                    };
                    stack.extend(
                        vertex
                            .actions(sample.process())
                            .into_iter()
                            .map(|action| vertex.step(&step(action)).unwrap()),
                    );
                }
            }
        }
        assert_eq!(tree.stats().configurations(), seen.len() as u64);
    }
    check(&written(3, "| 1>2 2>2 3>2"), &EcOmega);
    check(&written(2, "| 1>1 2>1"), &crate::toys::Faulty::Chatters);
    check(
        &written(2, "| 1>1 2>1"),
        &by_name("etob-to-ec/etob-omega").unwrap(),
    );
}
