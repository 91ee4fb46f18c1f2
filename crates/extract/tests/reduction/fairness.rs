//! Refutations of termination against a plain checker, which shares nothing with the product but the algorithm.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bivalent_common::{Cause, Method, Property};
use bivalent_dag::{Dag, Process, Sample};
use bivalent_extract::{GadgetKind, Status, extract, verify};
use bivalent_model::{Algorithm, Context, Datum, Event};
use petgraph::algo::tarjan_scc;
use petgraph::graph::DiGraph;
use petgraph::visit::EdgeRef;
use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use crate::protocol::{Message, Protocol, State, protocols};
use crate::support::{endless_dags, modest, seeded, written};

/// To, from, message.
type Letter = (Process, Process, Message);

#[derive(Clone, PartialEq, Eq, Hash)]
struct World {
    states: Vec<State>,
    proposed: BTreeSet<Process>,
    responded: BTreeSet<Process>,
    flight: BTreeMap<Letter, u32>,
    dropped: BTreeSet<Letter>,
    last: Option<Sample>,
}

#[derive(Clone, Copy, PartialEq)]
enum Move {
    Timeout(Process),
    Propose(bool),
    Receive(Letter),
}

fn after(dag: &Dag, protocol: &Protocol, world: &World, sample: Sample, step: Move) -> World {
    let (me, mut world) = (sample.process(), world.clone());
    let (state, mut context) = (
        &mut world.states[me.index()],
        Context::new(me, dag.names().len(), dag.value(sample)),
    );
    match step {
        Move::Timeout(_) => Event::Timeout.handle(protocol, state, &mut context),
        Move::Propose(value) => {
            world.proposed.insert(me);
            Event::Propose(1, &Datum::bit(value)).handle(protocol, state, &mut context);
        }
        Move::Receive(letter) => {
            *world.flight.get_mut(&letter).unwrap() -= 1;
            world.flight.retain(|_, copies| *copies > 0);
            Event::Receive(letter.1, &letter.2).handle(protocol, state, &mut context);
        }
    }
    let effects = context.into_effects();
    world
        .responded
        .extend(effects.responses.first().map(|_| me));
    for (to, message) in effects.sends {
        for to in dag
            .processes()
            .filter(|&process| to.is_none_or(|to| to == process))
        {
            match world.flight.entry((to, me, message)).or_default() {
                copies if *copies < protocol.copies() => *copies += 1,
                _ => _ = world.dropped.insert((to, me, message)),
            }
        }
    }
    // All samples of `forever` have the same future, so the first stands for them.
    let endless = dag
        .correct()
        .map(|process| Sample::new(process, dag.recorded(process) + 1))
        .next();
    World {
        last: if dag.is_recorded(sample) {
            Some(sample)
        } else {
            endless
        },
        ..world
    }
}

/// Whether some run meets all three rules, and whether one fails only because the cap dropped a message.
fn plain_verdict(dag: &Dag, protocol: &Protocol, one_shot: bool) -> (bool, bool) {
    let (proposed, responded, flight, dropped) = Default::default();
    let states = vec![State::default(); dag.names().len()];
    let root = World {
        states,
        proposed,
        responded,
        flight,
        dropped,
        last: None,
    };
    let mut graph = DiGraph::new();
    let mut nodes = HashMap::from([(root.clone(), graph.add_node(root))]);
    for index in (0..).map(petgraph::graph::NodeIndex::new) {
        let Some(world) = graph.node_weight(index).cloned() else {
            break;
        };
        for sample in dag
            .processes()
            .filter_map(|p| dag.next(world.last, p))
            .flat_map(|first| dag.earliest(first))
        {
            let me = sample.process();
            let proposals = [false, true]
                .into_iter()
                .filter(|_| !world.proposed.contains(&me))
                .map(Move::Propose);
            let receipts = world
                .flight
                .keys()
                .filter(|letter| letter.0 == me)
                .map(|&it| Move::Receive(it));
            for step in proposals.chain(receipts).chain([Move::Timeout(me)]) {
                let child = after(dag, protocol, &world, sample, step);
                let child = *nodes
                    .entry(child.clone())
                    .or_insert_with(|| graph.add_node(child));
                graph.add_edge(index, child, step);
            }
        }
    }
    let (mut refuted, mut capped) = (false, false);
    for component in tarjan_scc(&graph) {
        let members: BTreeSet<_> = component.iter().copied().collect();
        let inner = component
            .iter()
            .flat_map(|&node| graph.edges(node))
            .filter(|e| members.contains(&e.target()));
        let moves: Vec<Move> = inner.map(|edge| *edge.weight()).collect();
        let is_received =
            |letter: &Letter| !dag.is_correct(letter.0) || moves.contains(&Move::Receive(*letter));
        let world = &graph[component[0]];
        let waiting = dag
            .correct()
            .filter(|process| !world.responded.contains(process))
            .count();
        let is_stuck = dag
            .correct()
            .all(|p| world.proposed.contains(&p) && moves.contains(&Move::Timeout(p)))
            && component
                .iter()
                .all(|&node| graph[node].flight.keys().all(is_received))
            && waiting >= if one_shot { 1 } else { dag.correct().count() };
        refuted |= is_stuck && world.dropped.iter().all(is_received);
        capped |= is_stuck;
    }
    (refuted, capped && !refuted)
}

#[test]
fn termination_is_refuted_exactly_by_fair_runs() {
    let steady = [
        "| 1>1 2>1",
        "| 1>2 2>2",
        "1>1 2>2 1>2 | 1>1 2>1",
        "1>1 1>1 2>1 1>1 | 2>2",
    ];
    let dags = prop_oneof![
        prop::sample::select(steady.map(|text| written(2, text)).to_vec()),
        endless_dags(2)
    ];
    let reached = std::cell::RefCell::new(BTreeMap::<&str, u32>::new());
    let case = |(dag, protocol, one_shot): (Dag, Protocol, bool)| {
        let (refuted, capped) = plain_verdict(&dag, &protocol, one_shot);
        let options = modest().method(if one_shot {
            Method::Forest
        } else {
            Method::Tree
        });
        let [found, unreduced] =
            [true, false].map(|it| extract(&dag, &protocol, &options.clone().reduce(it)).unwrap());
        assert_eq!(
            (found.status(), found.cause()),
            (unreduced.status(), unreduced.cause())
        );
        assert_eq!(
            verify(&dag, &protocol, &found, &options).unwrap().failure(),
            None
        );
        let outcome = match (
            found.status(),
            found.counterexample().map(|run| run.property()),
        ) {
            (Status::Proved, _) => {
                found
                    .gadget()
                    .map_or("univalent", |gadget| match gadget.kind() {
                        GadgetKind::Fork => "fork",
                        _ => "hook",
                    })
            }
            (_, Some(Property::CAgreement)) => "disagreement",
            (_, Some(property)) => {
                assert!(property == Property::EcTermination && refuted);
                "refutation"
            }
            (status, None) => {
                // Without a leader the search is complete, so it misses no fair run.
                assert_eq!(
                    (refuted, capped),
                    (false, found.cause() == Some(Cause::Copies))
                );
                assert_eq!(status == Status::Unknown, capped);
                if capped { "capped" } else { "no gadget" }
            }
        };
        *reached.borrow_mut().entry(outcome).or_default() += 1;
        Ok(())
    };
    TestRunner::new(seeded(400))
        .run(&(dags, protocols(), prop::bool::weighted(0.25)), case)
        .unwrap();
    let reached = reached.into_inner();
    for (outcome, least) in [
        ("fork", 40),
        ("hook", 10),
        ("refutation", 40),
        ("no gadget", 20),
        ("capped", 3),
    ] {
        assert!(
            reached.get(outcome).is_some_and(|&count| count >= least),
            "{outcome}: {reached:?}"
        );
    }
}
