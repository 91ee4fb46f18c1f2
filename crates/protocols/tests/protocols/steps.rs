//! Single steps that the docs fix.

use bivalent_dag::{Process, Value};
use bivalent_model::{Algorithm, AnyAlgorithm, Context, Datum, Effects, Event};
use bivalent_protocols::{ConsensusQuorum, EcOmega, EcOmegaLate, EcRotating};
use serde_json::json;

/// A step of p1, one of two.
fn step<A: Algorithm>(
    algorithm: &A,
    state: &mut A::State,
    detector: &Value,
    event: Event<'_, A::Message>,
) -> Effects<A::Message> {
    let mut context = Context::new(Process::new(0), 2, detector);
    event.handle(algorithm, state, &mut context);
    context.into_effects()
}

#[test]
fn algorithm_4_responds_once_on_a_timeout_with_what_its_leader_sent() {
    let (algorithm, p2, value) = (
        AnyAlgorithm::new(EcOmega),
        Process::new(1),
        Datum::text("any"),
    );
    let (state, leader) = (&mut algorithm.init(Process::new(0), 2), Value::trusting(p2));
    let sends = step(&algorithm, state, &leader, Event::Propose(1, &value)).sends;
    assert_eq!(
        json!(sends),
        json!([[null, {"instance": 1, "value": "any"}]])
    );
    assert_eq!(
        step(&algorithm, state, &leader, Event::Receive(p2, &sends[0].1)).responses,
        []
    );
    assert_eq!(
        step(&algorithm, state, &Value::none(), Event::Timeout).responses,
        []
    );
    assert_eq!(
        step(&algorithm, state, &leader, Event::Timeout).responses,
        [(1, value)]
    );
    assert_eq!(
        step(&algorithm, state, &leader, Event::Timeout).responses,
        []
    );
}

#[test]
fn the_late_algorithm_keeps_its_first_proposal_to_itself() {
    let (state, none, one) = (
        &mut EcOmegaLate.init(Process::new(0), 2),
        Value::none(),
        Datum::int(1),
    );
    assert_eq!(
        step(&EcOmegaLate, state, &none, Event::Propose(1, &one)).sends,
        []
    );
    assert_eq!(
        step(&EcOmegaLate, state, &none, Event::Timeout).responses,
        [(1, one.clone())]
    );
    assert_eq!(
        step(&EcOmegaLate, state, &none, Event::Propose(2, &one))
            .sends
            .len(),
        1
    );
}

#[test]
fn a_rotating_process_goes_through_all_the_rounds_that_it_can() {
    let (state, one) = (&mut EcRotating.init(Process::new(0), 2), Datum::int(1));
    let effects = step(
        &EcRotating,
        state,
        &Value::suspecting([Process::new(1)].into_iter().collect()),
        Event::Propose(1, &one),
    );
    assert_eq!(
        (effects.sends.len(), effects.responses),
        (1, vec![(1, one)])
    );
}

#[test]
fn the_round_bound_cuts_a_search_but_not_a_simulation() {
    let (algorithm, p1, one) = (
        ConsensusQuorum::new().with_rounds(0),
        Process::new(0),
        Datum::int(1),
    );
    let detector = Value::of(Some(p1), None, Some([p1].into_iter().collect()));
    assert!(
        step(
            &algorithm,
            &mut algorithm.init(p1, 2),
            &detector,
            Event::Propose(1, &one)
        )
        .cut
        .is_some()
    );
    let mut context = Context::new(p1, 2, &detector).unbounded();
    algorithm.on_propose(&mut algorithm.init(p1, 2), 1, &one, &mut context);
    assert_eq!(context.into_effects().responses, [(1, one)]);
}
