//! `violation` and `error` in the reply to a step, and `problem` in that to `hello`.

use bivalent_dag::Process;
use bivalent_external::ExternalOptions;
use bivalent_model::{Algorithm, Datum, Event};

use crate::{start, start_with, try_start};

#[test]
fn a_violation_is_all_that_its_step_does() {
    for reply in [
        r#"{"violation": "two leaders"}"#,
        r#"{"violation": "two leaders", "state": 1, "send": [{"message": 0}], "cut": true}"#,
        r#"{"send": 7, "unheard of": 1, "error": "no", "violation": "two leaders"}"#,
    ] {
        let program = start(reply);
        let (state, effects) = program.step(Event::Propose(1, &Datum::int(1)));
        assert_eq!(effects.violation.as_deref(), Some("two leaders"), "{reply}");
        assert_eq!(state, program.external.init(Process::new(0), 2));
        assert!(effects.sends.is_empty() && effects.cut.is_none() && effects.failure.is_none());
        assert_eq!(program.external.first_failure(), None);
    }
}

#[test]
fn a_violation_or_an_error_is_text_or_null() {
    for reply in [r#"{"violation": 7}"#, r#"{"error": true, "state": 1}"#] {
        let failure = start(reply).propose(1, 1).unwrap();
        assert!(failure.contains("expected a string"), "{failure}");
    }
    let program = start(r#"{"violation": null, "error": null, "state": 7}"#);
    let (state, _) = program.step(Event::Propose(1, &Datum::int(1)));
    assert_eq!(state.as_str(), "7");
}

#[test]
fn an_error_fails_its_step_and_the_copies_live_on_whatever_their_words() {
    let program = start_with("error", ExternalOptions::default().with_threads(2));
    let failures: Vec<String> = (1..50)
        .map(|instance| program.propose(instance, 1).unwrap())
        .collect();
    let failure = &failures[0];
    assert!(
        failure.contains("replied with an error\n  request: {")
            && failure.contains("\n    first\n        in copy ")
            && failure.ends_with("\n    last \\u{1b}[0mwords"),
        "{failure}"
    );
    let first = program.external.first_failure().unwrap();
    assert_eq!(&first.to_string(), failure);
    assert_eq!(program.propose(1, 0), None);
    assert_eq!(program.external.fault(), None);
    assert_eq!(program.children().len(), 2);
}

#[test]
fn init_can_fail_but_cannot_violate() {
    for (mode, cause) in [
        (r#"init {"violation": "early"}"#, "only a step can"),
        (r#"init {"error": "no state"}"#, "its error:\n    no state"),
    ] {
        let Err(failure) = try_start(mode, ExternalOptions::default()) else {
            panic!("{mode} started");
        };
        assert!(failure.to_string().contains(cause), "{failure}");
        assert_eq!(failure.request(), Some(r#"{"op":"init","process":"ann"}"#));
    }
}

#[test]
fn a_failure_carries_its_whole_request() {
    let long = Datum::text(&"x".repeat(5000));
    for mode in ["exit", "error", "{}"] {
        let program = start(mode);
        let (mut state, _) = program.step(Event::Propose(1, &long));
        let detector = bivalent_dag::Value::none();
        let mut context = bivalent_model::Context::new(Process::new(0), 2, &detector);
        Event::Propose(2, &Datum::int(1)).handle(&program.external, &mut state, &mut context);
        let failure = context.into_effects().failure.unwrap();
        let request = failure.request().unwrap();
        assert!(request.len() > 5000 && failure.to_string().len() < 2000);
        assert!(program.log().contains(&format!(" {request}\n")), "{mode}");
    }
}

#[test]
fn a_program_names_its_problem() {
    for (name, is_one_shot) in [("consensus", true), ("ec", false), ("set-agreement", true)] {
        let external = start(&format!(r#"hello {{"problem": "{name}"}}"#)).external;
        assert_eq!(external.problem().map(|problem| problem.name), Some(name));
        assert_eq!(external.is_one_shot(), is_one_shot);
        assert!(external.warnings().is_empty());
    }
    let external = start(r#"hello {"problem": "sorting"}"#).external;
    assert!(external.problem().is_none() && !external.is_one_shot());
    let [warning] = external.warnings() else {
        panic!("{:?}", external.warnings())
    };
    assert!(warning.contains(r#""problem": "sorting""#) && warning.contains("set-agreement"));
}
