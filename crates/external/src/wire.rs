//! Writing requests.

use std::sync::{Arc, Mutex};

use bivalent_dag::{Process, Value};
use bivalent_model::{Datum, Event};
use hashbrown::HashMap;
use serde::Serialize;

use crate::json::Json;
use crate::lock::lock;
use crate::reply::{BadReply, Op, Reply};

/// Values that never recur must not fill the memory.
const MOST_VALUES: usize = 1024;

/// The request for a step. Most are only looked up, and never [written](Wire::write).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Request {
    process: Process,
    detector: Arc<str>,
    event: OwnedEvent,
    state: Json,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum OwnedEvent {
    Timeout,
    Propose(u32, Datum),
    Receive(Process, Json),
}

impl Request {
    /// The bytes of the text that it holds on to.
    pub(crate) fn size(&self) -> usize {
        let message = match &self.event {
            OwnedEvent::Receive(_, message) => message.as_str(),
            _ => "",
        };
        self.detector.len() + message.len() + self.state.as_str().len()
    }
}

/// A request that each copy of a program gets before any step.
pub(crate) struct Greeting {
    pub(crate) op: Op,
    pub(crate) request: String,
}

/// The protocol, for one list of processes.
#[derive(Debug)]
pub(crate) struct Wire {
    names: Vec<String>,
    /// Each name as a JSON string.
    quoted: Vec<String>,
    /// The JSON of the detector's latest values.
    values: Mutex<HashMap<Value, Arc<str>>>,
    pub(crate) rounds: Option<u32>,
}

impl Wire {
    pub(crate) fn new(names: &[String], rounds: Option<u32>) -> Self {
        Self {
            names: names.to_vec(),
            quoted: names.iter().map(text).collect(),
            values: Mutex::default(),
            rounds,
        }
    }

    pub(crate) fn processes(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn hello(&self) -> String {
        let processes = text(&self.names);
        let rounds = match self.rounds {
            Some(rounds) => format!(r#","rounds":{rounds}"#),
            None => String::new(),
        };
        format!(r#"{{"op":"hello","protocol":1,"processes":{processes}{rounds}}}"#)
    }

    /// `hello`, and the `init` of each process.
    pub(crate) fn greetings(&self) -> Vec<Greeting> {
        let mut greetings = vec![Greeting {
            op: Op::Hello,
            request: self.hello(),
        }];
        for name in &self.quoted {
            greetings.push(Greeting {
                op: Op::Init,
                request: format!(r#"{{"op":"init","process":{name}}}"#),
            });
        }
        greetings
    }

    /// The request for a step, unless the protocol has no such event or process.
    pub(crate) fn step(
        &self,
        process: Process,
        state: &Json,
        detector: &Value,
        event: Event<'_, Json>,
    ) -> Option<Request> {
        let is_known = |process: Process| process.index() < self.processes();
        if !is_known(process) {
            return None;
        }
        let event = match event {
            Event::Timeout => OwnedEvent::Timeout,
            Event::Propose(instance, value) => OwnedEvent::Propose(instance, value.clone()),
            Event::Receive(from, message) if is_known(from) => {
                OwnedEvent::Receive(from, message.clone())
            }
            _ => return None,
        };
        Some(Request {
            process,
            detector: self.value(detector),
            event,
            state: state.clone(),
        })
    }

    /// The line of `request`.
    pub(crate) fn write(&self, request: &Request) -> String {
        /// Room for the names of the fields and the processes.
        const FRAME: usize = 128;
        let name = |process: &Process| self.quoted[process.index()].as_str();
        let mut line = String::with_capacity(request.size() + FRAME);
        line.extend([r#"{"op":"step","process":"#, name(&request.process)]);
        line.extend([r#","detector":"#, &request.detector]);
        match &request.event {
            OwnedEvent::Timeout => line.push_str(r#","event":"timeout""#),
            OwnedEvent::Propose(instance, value) => {
                line.extend([r#","event":"propose","instance":"#, &text(instance)]);
                line.extend([r#","value":"#, &text(value)]);
            }
            OwnedEvent::Receive(from, message) => {
                line.extend([r#","event":"receive","from":"#, name(from)]);
                line.extend([r#","message":"#, message.as_str()]);
            }
        }
        // The state goes last, so that an error that shortens the request still shows the event.
        line.extend([r#","state":"#, request.state.as_str(), "}"]);
        line
    }

    fn value(&self, value: &Value) -> Arc<str> {
        let mut values = lock(&self.values);
        if values.len() >= MOST_VALUES {
            values.clear();
        }
        values
            .entry_ref(value)
            .or_insert_with(|| text(&value.to_json(&self.names)).into())
            .clone()
    }

    /// Reads the reply to `op`.
    pub(crate) fn parse(&self, op: Op, line: &str) -> Result<Reply, BadReply> {
        Reply::parse(op, line, &self.names)
    }
}

fn text(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("names, values and data have only string keys")
}
