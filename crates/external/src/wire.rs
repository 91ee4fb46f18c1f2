//! Requests and replies.

use std::sync::{Arc, Mutex};

use bivalent_dag::{Detector, Process, Value, find_name, nearest, plain};
use bivalent_model::{Datum, Event, Needs, Sight};
use hashbrown::HashMap;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::child::lock;
use crate::json::{Json, cause};

/// Values that never recur must not fill the memory.
const MOST_VALUES: usize = 1024;

/// Which request a line is, and so what its reply must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Hello,
    Init,
    Step,
}

/// The request for a step. Most are only looked up, and never [written](Wire::write).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Request {
    process: Process,
    detector: Arc<str>,
    cause: Cause,
    state: Json,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Cause {
    Timeout,
    Propose(u32, Datum),
    Receive(Process, Json),
}

impl Request {
    /// The bytes of the text that it holds on to.
    pub(crate) fn size(&self) -> usize {
        let message = if let Cause::Receive(_, message) = &self.cause {
            message.as_str()
        } else {
            ""
        };
        self.detector.len() + message.len() + self.state.as_str().len()
    }
}

/// A reply with its spelling removed, so that equal means the same.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    Hello(Profile),
    Step {
        state: Json,
        sends: Vec<(Option<Process>, Json)>,
        responses: Vec<(u32, Datum)>,
        sight: Option<Sight>,
    },
    Cut,
}

/// What a program says of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Profile {
    pub(crate) name: String,
    pub(crate) instances: u32,
    pub(crate) class: Option<Detector>,
    pub(crate) reads: Option<Needs>,
    pub(crate) is_one_shot: bool,
    /// The fields that make no sense. They are no error, since `hello` may hold fields of the program's own.
    pub(crate) warnings: Vec<String>,
}

#[derive(Deserialize)]
struct Hello {
    name: String,
    instances: Option<u32>,
    detector: Option<serde_json::Value>,
    reads: Option<serde_json::Value>,
    one_shot: Option<serde_json::Value>,
}

impl Hello {
    fn profile(self) -> Profile {
        let mut warnings = Vec::new();
        let mut ignore = |field: &str, json: &serde_json::Value, expected: &str| {
            let json = excerpt(&json.to_string());
            warnings.push(format!(
                "the algorithm's hello has \"{field}\": {json}, which is ignored: {expected}"
            ));
        };
        let class = self.detector.and_then(|json| {
            let class = json.as_str().and_then(|name| name.parse().ok());
            if class.is_none() {
                let names: Vec<_> = Detector::all().map(Detector::name).collect();
                ignore(
                    "detector",
                    &json,
                    &format!("the classes are {}", names.join(", ")),
                );
            }
            class
        });
        let reads = self.reads.and_then(|json| {
            let reads = parts(&json);
            if reads.is_none() {
                ignore(
                    "reads",
                    &json,
                    "it should list some of \"leader\", \"suspects\", \"quorum\" and \"other\"",
                );
            }
            reads
        });
        let is_one_shot = self.one_shot.is_some_and(|json| {
            if !json.is_boolean() {
                ignore("one_shot", &json, "it should be true or false");
            }
            json == true
        });
        let (name, instances) = (self.name, self.instances.unwrap_or(1));
        Profile {
            name,
            instances,
            class,
            reads,
            is_one_shot,
            warnings,
        }
    }
}

fn parts(list: &serde_json::Value) -> Option<Needs> {
    list.as_array()?
        .iter()
        .try_fold(Needs::NOTHING, |parts, name| {
            Some(parts.and(match name.as_str()? {
                "leader" => Needs::LEADER,
                "suspects" => Needs::SUSPECTS,
                "quorum" => Needs::QUORUM,
                "other" => Needs::OTHER,
                _ => return None,
            }))
        })
}

// A misspelt field would otherwise drop a message or a response in silence.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object")]
struct Step<'a> {
    #[serde(borrow, default, deserialize_with = "even_null")]
    state: Option<&'a RawValue>,
    send: Option<Vec<Send<'a>>>,
    respond: Option<Vec<Respond>>,
    cut: Option<bool>,
    looked: Option<Looked>,
}

/// What one step has read of the detector's value.
#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an object with `parts` and `suspected`, each a list or left out"
)]
struct Looked {
    parts: Option<serde_json::Value>,
    #[serde(default)]
    suspected: Vec<String>,
}

fn even_null<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<&'a RawValue>, D::Error> {
    Deserialize::deserialize(deserializer).map(Some)
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an object with `message` and, optionally, `to`"
)]
struct Send<'a> {
    to: Option<String>,
    #[serde(borrow)]
    message: &'a RawValue,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an object with `instance` and `value`"
)]
struct Respond {
    instance: u32,
    value: serde_json::Value,
}

/// Writes requests and reads replies, for one list of processes.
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
        let rounds = self
            .rounds
            .map_or(String::new(), |rounds| format!(r#","rounds":{rounds}"#));
        format!(
            r#"{{"op":"hello","protocol":1,"processes":{}{rounds}}}"#,
            text(&self.names)
        )
    }

    /// `hello`, and the `init` of each process.
    pub(crate) fn greeting(&self) -> Vec<(Op, String)> {
        let inits = self
            .quoted
            .iter()
            .map(|name| (Op::Init, format!(r#"{{"op":"init","process":{name}}}"#)));
        [(Op::Hello, self.hello())]
            .into_iter()
            .chain(inits)
            .collect()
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
        let cause = match event {
            Event::Timeout => Cause::Timeout,
            Event::Propose(instance, value) => Cause::Propose(instance, value.clone()),
            Event::Receive(from, message) if is_known(from) => {
                Cause::Receive(from, message.clone())
            }
            _ => return None,
        };
        is_known(process).then(|| Request {
            process,
            detector: self.value(detector),
            cause,
            state: state.clone(),
        })
    }

    pub(crate) fn write(
        &self,
        Request {
            process,
            detector,
            cause,
            state,
        }: &Request,
    ) -> String {
        let name = |process: &Process| self.quoted[process.index()].as_str();
        let event: &[&str] = match cause {
            Cause::Timeout => &[r#""timeout""#],
            Cause::Propose(instance, value) => &[
                r#""propose","instance":"#,
                &text(instance),
                r#","value":"#,
                &text(value),
            ],
            Cause::Receive(from, message) => &[
                r#""receive","from":"#,
                name(from),
                r#","message":"#,
                message.as_str(),
            ],
        };
        let head = [
            r#"{"op":"step","process":"#,
            name(process),
            r#","detector":"#,
            detector,
            r#","event":"#,
        ];
        // The state goes last, so that an error that shortens the request still shows the event.
        [&head, event, &[r#","state":"#, state.as_str(), "}"]]
            .concat()
            .concat()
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

    /// Reads the reply to `op`. The error says what the program did wrong, as in "the program …".
    pub(crate) fn parse(&self, op: Op, line: &str) -> Result<Reply, String> {
        let bad = |why: &str| format!("printed something that is not a reply: {}", excerpt(why));
        if !line.starts_with('{') {
            return Err(bad(
                "it is not a JSON object (print anything else to standard error)",
            ));
        }
        if op == Op::Hello {
            let hello: Hello = serde_json::from_str(line).map_err(|error| bad(&cause(&error)))?;
            return match hello.instances {
                Some(0) => Err(bad("`instances` is at least 1")),
                _ => Ok(Reply::Hello(hello.profile())),
            };
        }
        let Step {
            state,
            send,
            respond,
            cut,
            looked,
        } = serde_json::from_str(line).map_err(|error| bad(&cause(&error)))?;
        if cut == Some(true) {
            return if op == Op::Init {
                Err(bad("`init` cannot be cut"))
            } else {
                Ok(Reply::Cut)
            };
        }
        let state = state.ok_or_else(|| bad("missing field `state`"))?;
        let (send, respond) = (send.unwrap_or_default(), respond.unwrap_or_default());
        if op == Op::Init && !(send.is_empty() && respond.is_empty()) {
            return Err(bad(
                "`init` cannot send or respond; do that in the first step",
            ));
        }
        let state = Json::state(state)
            .map_err(|why| format!("returned a state that cannot be used: {why}"))?;
        let sends = send
            .iter()
            .map(|send| self.send(send))
            .collect::<Result<_, _>>()?;
        let responses = respond
            .iter()
            .map(|respond| (respond.instance, datum(&respond.value)))
            .collect();
        let sight = looked.map(|looked| {
            self.sight(&looked)
                .ok_or_else(|| bad("`looked` names an unknown part or process"))
        });
        Ok(Reply::Step {
            state,
            sends,
            responses,
            sight: sight.transpose()?,
        })
    }

    fn sight(&self, looked: &Looked) -> Option<Sight> {
        let suspected = looked
            .suspected
            .iter()
            .map(|name| find_name(name, &self.names).map(Process::new));
        let whole = looked.parts.as_ref().map_or(Some(Needs::NOTHING), parts)?;
        Some(Sight::of(whole).with_suspects(suspected.collect::<Option<Vec<_>>>()?))
    }

    fn send(&self, send: &Send<'_>) -> Result<(Option<Process>, Json), String> {
        let receiver = |to: &String| {
            find_name(to, &self.names).map(Process::new).ok_or_else(|| {
                let near = nearest(to, self.names.iter().map(String::as_str)).unwrap_or_default();
                format!(
                    "sent to an unknown process \"{}\"; the nearest name is \"{}\"",
                    excerpt(to),
                    plain(near)
                )
            })
        };
        let message = Json::message(send.message);
        let message =
            message.map_err(|why| format!("sent a message that cannot be used: {why}"))?;
        Ok((send.to.as_ref().map(receiver).transpose()?, message))
    }
}

/// Whatever is not a whole number becomes text, so that it never passes for a proposed bit.
fn datum(value: &serde_json::Value) -> Datum {
    let whole = value
        .as_f64()
        .filter(|number| number.fract() == 0.0 && number.abs() < 1e15);
    match (
        value.as_i64().or(whole.map(|number| number as i64)),
        value.as_str(),
    ) {
        (Some(number), _) => Datum::int(number),
        (_, Some(text)) => Datum::text(text),
        _ => Datum::text(&value.to_string()),
    }
}

fn text(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("names, values and data have only string keys")
}

/// The start of `text`, safe for a terminal.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(1000) {
        Some((end, _)) => format!("{}… ({} bytes in all)", plain(&text[..end]), text.len()),
        None => plain(text).into_owned(),
    }
}
