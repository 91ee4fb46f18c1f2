//! Steps that are announced give what they give one at a time.

use std::time::{Duration, Instant};

use bivalent_dag::{Process, Value};
use bivalent_external::ExternalOptions;
use bivalent_model::{Algorithm, AnyAlgorithm, Context, Datum, Deadline, Event, Upcoming};
use serde_json::json;

use crate::{Program, start, start_with};

/// The instance to which 1 is proposed, on which the program misbehaves. It is in the sample that is asked twice.
const BAD: u32 = 129;

fn value(instance: u32) -> i64 {
    (instance == BAD).into()
}

impl Program {
    fn prepare(&self, instances: impl Iterator<Item = u32>, deadline: &Deadline) {
        let algorithm = AnyAlgorithm::new(self.external.clone());
        let me = Process::new(0);
        let detector = Value::trusting(Process::new(1));
        let bits = [0, 1].map(Datum::int);
        let state = algorithm.init(me, 2);
        let event = |instance| Event::Propose(instance, &bits[value(instance) as usize]);
        let steps: Vec<_> = instances
            .map(|it| Upcoming::new(me, &state, event(it), &detector))
            .collect();
        algorithm.prepare(&steps, deadline);
    }

    fn assert_echoes(&self, instances: impl Iterator<Item = u32>) {
        for instance in instances {
            let (echo, effects) = self.step(Event::Propose(instance, &Datum::int(0)));
            assert_eq!(
                (&json!(echo)["instance"], effects.failure),
                (&json!(instance), None)
            );
        }
    }

    fn asked(&self) -> usize {
        self.log().matches(r#""op":"step""#).count()
    }
}

#[test]
fn announced_steps_are_asked_once_of_a_child_for_each_thread_and_remembered() {
    let program = start_with("fine", ExternalOptions::default().with_threads(3));
    let prepare = |part: std::ops::Range<u32>| {
        program.prepare(part.clone().chain(part), &Deadline::default())
    };
    prepare(1000..1050);
    let together = std::sync::Barrier::new(3);
    std::thread::scope(|scope| {
        for part in [1050..1700, 1700..2350, 2350..3000] {
            scope.spawn(|| {
                together.wait();
                prepare(part);
            });
        }
    });
    let asked = program.asked();
    assert!((2100..2200).contains(&asked), "{asked}");
    let log = program.log();
    let lines_of = |child: &String| {
        log.lines()
            .filter(|line| line.starts_with(&format!("{child} ")))
            .count()
    };
    assert!(
        program
            .children()
            .iter()
            .filter(|child| lines_of(child) > 600)
            .count()
            >= 2
    );
    program.prepare(1000..3000, &Deadline::default());
    program.assert_echoes(1000..3000);
    assert!(program.asked() == asked && program.external.batch_size() > 0);
}

#[test]
fn full_pipes_block_nothing() {
    let program = start("large");
    let me = Process::new(0);
    let none = Value::none();
    let zero = Datum::int(0);
    let (large, _) = program.step(Event::Propose(1, &zero));
    let steps: Vec<_> = (2..60)
        .map(|it| Upcoming::new(me, &large, Event::Propose(it, &zero), &none))
        .collect();
    program.external.prepare(&steps, &Deadline::default());
    let asked = program.asked();
    let mut state = large.clone();
    program
        .external
        .on_propose(&mut state, 59, &zero, &mut Context::new(me, 2, &none));
    assert!(state.as_str().starts_with("[59,") && program.asked() == asked);
}

#[test]
fn a_bad_step_in_a_batch_fails_as_it_does_alone_and_spoils_no_other() {
    for (mode, goes_on) in [
        ("exit", true),
        ("endless", true),
        ("{}", true),
        ("twice", false),
        ("{\"state\": 1}\nbye", false),
    ] {
        let [batched, alone] = [start(mode), start(mode)];
        batched.prepare(1..200, &Deadline::default());
        assert_eq!(batched.external.batch_size() > 0, goes_on, "{mode}");
        batched.assert_echoes((1..200).filter(|&instance| instance != BAD));
        // The command, which comes first, holds the name of the log.
        let cause = |program: &Program| {
            program
                .propose(BAD, 1)
                .unwrap()
                .split_once("` ")
                .unwrap()
                .1
                .to_owned()
        };
        assert_eq!(cause(&batched), cause(&alone), "{mode}");
        assert_eq!(batched.external.check(), Ok(()), "{mode}");
    }
}

#[test]
fn an_error_reply_ends_neither_the_batch_nor_the_program() {
    let program = start("error");
    program.prepare(1..200, &Deadline::default());
    let asked = program.asked();
    let failure = program.external.first_failure().unwrap();
    assert!(failure.request().unwrap().contains(r#""instance":129"#));
    assert_eq!(program.propose(BAD, 1), Some(failure.to_string()));
    program.assert_echoes((1..200).filter(|&instance| instance != BAD));
    assert_eq!(program.asked(), asked);
    assert_eq!(program.children().len(), 1);
    assert!(program.external.batch_size() > 0);
}

#[test]
fn a_batch_is_checked_for_determinism() {
    let program = start("random");
    program.prepare(1..200, &Deadline::default());
    let failure = program.external.check().unwrap_err().to_string();
    assert!(
        failure.contains("not deterministic") && failure.contains(r#""instance":129"#),
        "{failure}"
    );
}

#[test]
fn a_program_that_cannot_read_ahead_is_asked_step_by_step() {
    for mode in ["chunks", "drops"] {
        let program = start(mode);
        program.prepare(1..100, &Deadline::default());
        program.assert_echoes(1..100);
        let external = &program.external;
        assert_eq!(
            (
                external.batch_size(),
                external.first_failure(),
                external.check()
            ),
            (0, None, Ok(()))
        );
    }
}

#[test]
fn a_hang_in_a_batch_names_its_step_and_a_deadline_is_no_fault() {
    let options = ExternalOptions::default().with_threads(1);
    let program = start_with(
        "hang",
        options.clone().with_reply_timeout(Duration::from_secs(2)),
    );
    program.prepare(1..200, &Deadline::default());
    let failure = program.propose(BAD, 1).unwrap();
    assert!(
        failure.contains("no reply within 2s") && failure.contains(r#""instance":129"#),
        "{failure}"
    );

    let program = start_with("hang", options.with_reply_timeout(Duration::from_secs(50)));
    program.prepare(
        1..200,
        &Deadline::new(Some(Instant::now() + Duration::from_secs(1)), None),
    );
    assert!(program.external.batch_size() > 0 && program.external.first_failure().is_none());
    program.assert_echoes(100..110);
}
