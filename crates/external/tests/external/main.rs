//! The adapter against a real program, well behaved and not.

mod batches;
mod replies;

use std::collections::HashSet;
use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use bivalent_dag::{Detector, Process, ProcessSet, Value};
use bivalent_external::{External, ExternalOptions, Json};
use bivalent_model::{Algorithm, Context, Datum, Deadline, Effects, Event, Failure, Needs, Sight};
use serde_json::json;
use tempfile::NamedTempFile;

struct Program {
    external: External,
    log: NamedTempFile,
}

fn names() -> [String; 2] {
    ["ann".into(), "b\"ob".into()]
}

fn start(mode: &str) -> Program {
    start_with(mode, ExternalOptions::default().with_threads(1))
}

fn start_with(mode: &str, options: ExternalOptions) -> Program {
    try_start(mode, options).unwrap()
}

fn try_start(mode: &str, options: ExternalOptions) -> Result<Program, Failure> {
    let log = NamedTempFile::new().unwrap();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/external/program.py");
    let command = shlex::try_join(["python3", script, mode, log.path().to_str().unwrap()]).unwrap();
    let external = External::start(&command, &names(), &options)?;
    Ok(Program { external, log })
}

impl Program {
    fn step(&self, event: Event<'_, Json>) -> (Json, Effects<Json>) {
        let me = Process::new(0);
        let detector = Value::trusting(Process::new(1));
        let mut state = self.external.init(me, 2);
        let mut context = Context::new(me, 2, &detector);
        event.handle(&self.external, &mut state, &mut context);
        (state, context.into_effects())
    }

    /// The failure of a proposal, if it fails.
    fn propose(&self, instance: u32, value: i64) -> Option<String> {
        self.step(Event::Propose(instance, &Datum::int(value)))
            .1
            .failure
            .map(|failure| failure.to_string())
    }

    fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    fn children(&self) -> HashSet<String> {
        self.log()
            .lines()
            .map(|line| line.split(' ').next().unwrap().to_owned())
            .collect()
    }
}

#[test]
fn requests_are_as_documented() {
    let program = start("fine");
    assert_eq!(
        (program.external.name(), program.external.instances()),
        ("test".into(), 2)
    );
    assert!(
        program
            .log()
            .contains(r#"{"op":"hello","protocol":1,"processes":["ann","b\"ob"]}"#)
    );
    let message = program.external.init(Process::new(1), 2);
    for (event, mut fields) in [
        (Event::Timeout, json!({"event": "timeout"})),
        (
            Event::Propose(2, &Datum::int(0)),
            json!({"event": "propose", "instance": 2, "value": 0}),
        ),
        (
            Event::Receive(Process::new(1), &message),
            json!({"event": "receive", "from": "b\"ob", "message": {"me": "b\"ob", "count": 0}}),
        ),
    ] {
        let common = json!({"op": "step", "process": "ann", "detector": "b\"ob", "state": {"me": "ann", "count": 0}});
        fields
            .as_object_mut()
            .unwrap()
            .extend(common.as_object().unwrap().clone());
        let (echo, effects) = program.step(event);
        assert_eq!(effects.failure, None);
        assert_eq!(
            (format!("{echo:?}"), json!(echo)),
            (fields.to_string(), fields)
        );
    }
}

#[test]
fn sends_and_responses_arrive_and_only_0_and_1_are_bits() {
    let respond = [
        json!(1),
        json!(0.0),
        json!(true),
        json!("1"),
        json!(null),
        json!(2),
        json!([0]),
    ];
    let respond = respond.map(|value| json!({"instance": 1, "value": value}));
    let reply = json!({"state": null, "send": [{"message": null}, {"to": "ann", "message": [1]}], "respond": respond});
    let (state, effects) = start(&reply.to_string()).step(Event::Propose(1, &Datum::int(1)));
    assert_eq!(state.as_str(), "null");
    let sends: Vec<_> = effects
        .sends
        .iter()
        .map(|(to, message)| (*to, message.as_str()))
        .collect();
    assert_eq!(sends, [(None, "null"), (Some(Process::new(0)), "[1]")]);
    let bits: Vec<_> = effects
        .responses
        .iter()
        .map(|(_, value)| value.as_bit())
        .collect();
    assert_eq!(
        bits,
        [Some(true), Some(false), None, None, None, None, None]
    );
}

#[test]
fn the_program_is_told_the_last_round_and_may_cut_a_step() {
    let one = Datum::int(1);
    let program = start_with(
        r#"{"cut": true}"#,
        ExternalOptions::default().with_rounds(Some(3)),
    );
    assert!(
        program
            .log()
            .contains(r#""protocol":1,"processes":["ann","b\"ob"],"rounds":3}"#)
    );
    let (state, effects) = program.step(Event::Propose(1, &one));
    assert_eq!(
        (effects.cut.as_deref(), effects.failure),
        (Some("the bound of 3 rounds"), None)
    );
    assert_eq!(state, program.external.init(Process::new(0), 2));

    let me = Process::new(0);
    let none = Value::none();
    for (rounds, fails) in [(3, false), (2, true)] {
        let mut context = Context::new(me, 2, &none).with_rounds(Some(rounds));
        program
            .external
            .on_timeout(&mut state.clone(), &mut context);
        assert_eq!(context.into_effects().failure.is_some(), fails);
    }
    let (state, effects) = start(r#"{"cut": false, "state": 7}"#).step(Event::Propose(1, &one));
    assert_eq!((state.as_str(), effects.cut), ("7", None));
}

#[test]
fn a_program_names_its_class_and_gets_only_the_parts_that_it_reads() {
    let external = start(r#"hello {"detector": "omega", "reads": ["leader", "other"]}"#).external;
    assert_eq!(
        (external.class(), external.needs()),
        (Some(Detector::Omega), Needs::LEADER.and(Needs::OTHER))
    );
    let me = Process::new(0);
    let value = Value::of(Some(me), Some(ProcessSet::new()), None)
        .with_other(json!([0.5]))
        .unwrap();
    let mut state = external.init(me, 2);
    assert_eq!(
        external.looks_at(me, 2, &state, Event::Timeout),
        Sight::of(external.needs())
    );
    external.on_timeout(&mut state, &mut Context::new(me, 2, &value));
    assert_eq!(
        json!(state)["detector"],
        json!({"leader": "ann", "other": [0.5]})
    );
    assert!(external.warnings().is_empty());

    let external = start(r#"hello {"detector": "Ω", "reads": ["leaders"]}"#).external;
    assert_eq!((external.class(), external.needs()), (None, Needs::NOTHING));
    assert_eq!(external.looks_at(me, 2, &state, Event::Timeout), Sight::ALL);
    let [class, reads] = external.warnings() else {
        panic!("{:?}", external.warnings())
    };
    assert!(class.contains("eventually-strong") && reads.contains(r#""reads": ["leaders"]"#));
}

#[test]
fn a_step_is_asked_once_apart_from_the_sample_and_each_thread_has_one_child() {
    let program = start_with("fine", ExternalOptions::default().with_threads(3));
    for _ in 0..2 {
        std::thread::scope(|scope| {
            for thread in 0..3 {
                let program = &program;
                scope.spawn(move || {
                    for i in 0..500 {
                        assert_eq!(program.propose(3 * i + thread, 0), None);
                    }
                });
            }
        });
    }
    let asked = program.log().matches(r#""op":"step""#).count();
    assert!((1532..1650).contains(&asked), "{asked}");
    assert!((2..=3).contains(&program.children().len()));
}

#[test]
fn a_bad_step_says_how_and_on_which_request_and_the_next_step_works() {
    for (mode, causes) in [
        (
            "exit",
            &["exited with status 7", "more\n    last \\u{1b}[0mwords"][..],
        ),
        ("signal", &["signal: 9"]),
        ("endless", &["limit of 1 MiB"]),
        ("bytes", &["not UTF-8"]),
        (
            "debug \x1b[0m",
            &["not a reply", "printed: debug \\u{1b}[0m"],
        ),
        ("[1]", &["not a JSON object"]),
        ("{}", &["missing field `state`"]),
        ("{'state': 1}", &["not a reply", "printed: {'state': 1}"]),
        (r#"{"state": 1, "sends": []}"#, &["unknown field `sends`"]),
        (
            r#"{"state": 1, "respond": [{"instance": -1, "value": 0}]}"#,
            &["not a reply", "-1"],
        ),
        (
            r#"{"state": 1, "send": [{"to": "anne", "message": 0}]}"#,
            &["unknown process \"anne\"", "is \"ann\""],
        ),
        ("{\"state\": 1}\nbye", &["a second line", "printed: bye"]),
    ] {
        let program = start(mode);
        let failure = program.propose(1, 1).unwrap();
        let request =
            r#"request: {"op":"step","process":"ann","detector":"b\"ob","event":"propose""#;
        assert!(
            causes
                .iter()
                .chain([&request])
                .all(|cause| failure.contains(cause)),
            "{mode}: {failure}"
        );
        assert_eq!(
            (program.propose(1, 0), program.external.check()),
            (None, Ok(())),
            "{mode}"
        );
    }
}

#[test]
fn a_program_that_is_not_a_function_fails_every_later_step() {
    for (mode, value, threads) in [
        ("random", 1, 1),
        ("pid", 1, 2),
        ("remembers", 0, 1),
        ("tires", 0, 1),
    ] {
        let program = start_with(mode, ExternalOptions::default().with_threads(threads));
        let failure = (1..20)
            .find_map(|instance| program.propose(instance, value))
            .expect(mode);
        assert!(
            failure.contains(if mode == "tires" {
                "exited"
            } else {
                "not deterministic"
            }),
            "{failure}"
        );
        assert_eq!(program.propose(1, 0).as_ref(), Some(&failure));
        assert_eq!(program.external.check().unwrap_err().to_string(), failure);
        assert_eq!(program.external.fault().unwrap().to_string(), failure);
    }
}

#[test]
fn a_command_that_cannot_start_says_why() {
    for (command, cause) in [
        ("", "is empty"),
        ("python3 'x", "unclosed quote"),
        ("./no-such-program | cat", "cannot start"),
        ("python3 -c 'exit(3)'", "exited with status 3"),
        ("python3 -c 'print(input())'", "missing field `name`"),
    ] {
        let failure = External::start(command, &names(), &ExternalOptions::default()).unwrap_err();
        assert!(failure.to_string().contains(cause), "{failure}");
    }
}

#[test]
fn the_deadline_of_a_program_interrupts_its_start_and_a_step_without_one() {
    let cancel = Arc::new(AtomicBool::new(false));
    let options = ExternalOptions::default()
        .with_reply_timeout(Duration::from_secs(50))
        .with_deadline(Deadline::new(None, Some(Arc::clone(&cancel))));
    let program = start_with("hang", options.clone());
    cancel.store(true, Relaxed);
    let (_, effects) = program.step(Event::Propose(1, &Datum::int(1)));
    assert!(effects.failure.unwrap().is_interrupted());
    assert_eq!(program.external.first_failure(), None);
    let failure = External::start("sleep 60", &names(), &options).unwrap_err();
    assert!(failure.is_interrupted(), "{failure}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_hang_is_reported_and_no_child_or_grandchild_is_left() {
    let program = start_with(
        "hang",
        ExternalOptions::default().with_reply_timeout(Duration::from_secs(3)),
    );
    assert!(
        program
            .propose(1, 1)
            .unwrap()
            .contains("no reply within 3s")
    );
    assert_eq!(program.propose(1, 0), None);
    let mut all = program.children();
    all.extend(
        program
            .log()
            .lines()
            .filter_map(|line| Some(line.split_once("helper ")?.1.to_owned())),
    );
    assert!(all.len() >= 3);
    drop(program);
    for pid in all {
        let stat = fs::read_to_string(format!("/proc/{pid}/stat"));
        assert!(
            stat.as_ref().map_or(true, |stat| stat.contains(") Z ")),
            "{stat:?}"
        );
    }
}
