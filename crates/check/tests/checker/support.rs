//! What the tests of `check` share.

use bivalent_check::{Check, verify_check};
use bivalent_common::Options;
use bivalent_dag::{Dag, DagBuilder, Detector, Process, Value};
use bivalent_model::{Algorithm, Context, Datum};
use serde_json::{Value as Json, json};

/// A DAG of leaders, such as `1>2 2>2 | 2>2`: p1 trusts p2, then p2 does, and then p2 does for ever.
pub fn written(processes: usize, text: &str) -> Dag {
    let process = |digit: &str| Process::new(digit.parse::<usize>().unwrap() - 1);
    let sample = |word: &str| (process(&word[..1]), Value::trusting(process(&word[2..])));
    let (recorded, forever) = text.split_once('|').unwrap_or((text, ""));
    let mut builder = DagBuilder::new((1..=processes).map(|i| format!("p{i}"))).unwrap();
    for (process, value) in recorded.split_whitespace().map(sample) {
        builder.push(process, &value).unwrap();
    }
    builder
        .build()
        .unwrap()
        .with_forever(forever.split_whitespace().map(sample))
        .unwrap()
}

/// Why the result in `json` does not verify; `None` if it does.
pub fn rejection(algorithm: &impl Algorithm, json: Json) -> Option<String> {
    let result: Check = serde_json::from_value(json).unwrap();
    let verification = verify_check(algorithm, &result, None, &Options::default()).unwrap();
    assert_eq!(verification.unknown(), None);
    verification.failure().map(str::to_owned)
}

/// The run verifies, and a finite one does not without any one of its steps.
pub fn assert_witnessed(algorithm: &impl Algorithm, result: &Check) {
    let Some(run) = result.counterexample() else {
        return;
    };
    assert_eq!(
        rejection(algorithm, json!(result)),
        None,
        "{}",
        json!(result)
    );
    for index in (0..run.stem().len()).filter(|_| run.cycle().is_empty()) {
        let mut shorter = json!(result);
        shorter["counterexample"]["stem"]
            .as_array_mut()
            .unwrap()
            .remove(index);
        assert!(rejection(algorithm, shorter).is_some(), "{}", json!(result));
    }
}

/// The local state of a [`Toy`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Memory {
    pub proposal: Option<i64>,
    pub count: u32,
    pub is_done: bool,
}

impl Memory {
    /// Responds, unless it has already or has not proposed.
    pub fn decide(&mut self, value: i64, context: &mut Context<'_, i64>) {
        if self.proposal.is_some() && !self.is_done {
            self.is_done = true;
            context.respond(1, Datum::int(value));
        }
    }

    pub fn decide_own(&mut self, context: &mut Context<'_, i64>) {
        if let Some(own) = self.proposal {
            self.decide(own, context);
        }
    }
}

/// An algorithm of one instance whose steps are plain functions. Its messages are numbers.
#[derive(Clone, Copy)]
pub struct Toy {
    pub class: Detector,
    pub propose: fn(&mut Memory, &mut Context<'_, i64>),
    pub receive: fn(&mut Memory, i64, &mut Context<'_, i64>),
    pub timeout: fn(&mut Memory, &mut Context<'_, i64>),
}

impl Toy {
    /// It notes its proposal, and does nothing else.
    pub const IDLE: Self = Self {
        class: Detector::Omega,
        propose: |_, _| {},
        receive: |_, _, _| {},
        timeout: |_, _| {},
    };
    /// It returns its own proposal at once.
    pub const OWN: Self = Self {
        propose: Memory::decide_own,
        ..Self::IDLE
    };
}

impl Algorithm for Toy {
    type State = Memory;
    type Message = i64;

    fn name(&self) -> String {
        "toy".into()
    }

    fn class(&self) -> Option<Detector> {
        Some(self.class)
    }

    fn instances(&self) -> u32 {
        1
    }

    fn takes_more_values(&self) -> bool {
        true
    }

    fn init(&self, _: Process, _: usize) -> Memory {
        Memory::default()
    }

    fn on_propose(
        &self,
        memory: &mut Memory,
        _: u32,
        value: &Datum,
        context: &mut Context<'_, i64>,
    ) {
        memory.proposal = value.as_int();
        (self.propose)(memory, context);
    }

    fn on_receive(
        &self,
        memory: &mut Memory,
        _: Process,
        message: &i64,
        context: &mut Context<'_, i64>,
    ) {
        (self.receive)(memory, *message, context);
    }

    fn on_timeout(&self, memory: &mut Memory, context: &mut Context<'_, i64>) {
        (self.timeout)(memory, context);
    }
}
