//! Reading replies.

use bivalent_dag::{Process, find_name, nearest, plain};
use bivalent_model::{Datum, Needs, Sight};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::hello::{Hello, Profile, parts};
use crate::json::{Json, cause};
use crate::message::excerpt;

/// Which request a line is, and so what its reply must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Hello,
    Init,
    Step,
}

/// A reply with its spelling removed, so that equal means the same.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    Hello(Profile),
    /// To `init` or to a step.
    Transition(Transition),
    Cut,
    Violation(String),
    Error(ErrorText),
}

/// What a step that is taken does.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Transition {
    pub(crate) state: Json,
    pub(crate) sends: Vec<Outgoing>,
    pub(crate) responses: Vec<Response>,
    pub(crate) sight: Option<Sight>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Outgoing {
    /// `None` is every process.
    pub(crate) to: Option<Process>,
    pub(crate) message: Json,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Response {
    pub(crate) instance: u32,
    pub(crate) value: Datum,
}

/// The text of an error reply. All are equal: a traceback may hold an address, which differs between copies.
#[derive(Debug, Eq)]
pub(crate) struct ErrorText(pub(crate) String);

impl PartialEq for ErrorText {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Why a line is no reply.
#[derive(Debug)]
pub(crate) enum BadReply {
    NotAnObject,
    /// It does not have the fields of a reply.
    Malformed(String),
    /// It has them, but the algorithm did this, which it may not.
    Forbidden(String),
}

/// How a line came from the algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Channel {
    Pipe,
    Function,
}

impl BadReply {
    /// What went wrong, as in "the algorithm …".
    pub(crate) fn describe(&self, channel: Channel) -> String {
        let why = match (self, channel) {
            (Self::Forbidden(what), _) => return what.clone(),
            (Self::Malformed(why), _) => why,
            (Self::NotAnObject, Channel::Function) => "it is not a JSON object",
            (Self::NotAnObject, Channel::Pipe) => {
                "it is not a JSON object (print anything else to standard error)"
            }
        };
        let gave = match channel {
            Channel::Pipe => "printed",
            Channel::Function => "returned",
        };
        format!("{gave} something that is not a reply: {}", excerpt(why))
    }
}

impl From<serde_json::Error> for BadReply {
    fn from(error: serde_json::Error) -> Self {
        Self::Malformed(cause(&error))
    }
}

fn malformed(why: &str) -> BadReply {
    BadReply::Malformed(why.to_owned())
}

// A misspelt field would otherwise drop a message or a response in silence.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object")]
struct StepFields<'a> {
    #[serde(borrow, default, deserialize_with = "even_null")]
    state: Option<&'a RawValue>,
    send: Option<Vec<SendFields<'a>>>,
    respond: Option<Vec<RespondFields>>,
    cut: Option<bool>,
    looked: Option<LookedFields>,
    violation: Option<String>,
    error: Option<String>,
}

fn even_null<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<&'a RawValue>, D::Error> {
    Deserialize::deserialize(deserializer).map(Some)
}

/// The fields beside which no other counts.
#[derive(Deserialize)]
struct Complaint {
    violation: Option<String>,
    error: Option<String>,
}

impl Complaint {
    fn into_reply(self) -> Option<Reply> {
        match (self.violation, self.error) {
            (Some(text), _) => Some(Reply::Violation(text)),
            (None, Some(text)) => Some(Reply::Error(ErrorText(text))),
            (None, None) => None,
        }
    }
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an object with `message` and, optionally, `to`"
)]
struct SendFields<'a> {
    to: Option<String>,
    #[serde(borrow)]
    message: &'a RawValue,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an object with `instance` and `value`"
)]
struct RespondFields {
    instance: u32,
    value: Value,
}

/// What one step has read of the detector's value.
#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an object with `parts` and `suspected`, each a list or left out"
)]
struct LookedFields {
    parts: Option<Value>,
    #[serde(default)]
    suspected: Vec<String>,
}

impl Reply {
    /// Reads the reply to `op`, among the processes with these names.
    pub(crate) fn parse(op: Op, line: &str, names: &[String]) -> Result<Self, BadReply> {
        if !line.starts_with('{') {
            return Err(BadReply::NotAnObject);
        }
        let strict = match op {
            Op::Hello => hello(line),
            Op::Init | Op::Step => step(line, names),
        };
        let reply = strict.or_else(|bad| complaint(line).ok_or(bad))?;
        match (op, &reply) {
            (Op::Hello | Op::Init, Self::Violation(_)) => {
                Err(malformed("only a step can have a `violation`"))
            }
            (Op::Init, Self::Cut) => Err(malformed("`init` cannot be cut")),
            (Op::Init, Self::Transition(it))
                if !it.sends.is_empty() || !it.responses.is_empty() =>
            {
                Err(malformed(
                    "`init` cannot send or respond; do that in the first step",
                ))
            }
            _ => Ok(reply),
        }
    }
}

fn hello(line: &str) -> Result<Reply, BadReply> {
    let hello: Hello = serde_json::from_str(line)?;
    if hello.instances == Some(0) {
        return Err(malformed("`instances` is at least 1"));
    }
    Ok(Reply::Hello(hello.into()))
}

fn complaint(line: &str) -> Option<Reply> {
    serde_json::from_str::<Complaint>(line).ok()?.into_reply()
}

fn step(line: &str, names: &[String]) -> Result<Reply, BadReply> {
    let fields: StepFields<'_> = serde_json::from_str(line)?;
    let complaint = Complaint {
        violation: fields.violation,
        error: fields.error,
    };
    if let Some(reply) = complaint.into_reply() {
        return Ok(reply);
    }
    if fields.cut == Some(true) {
        return Ok(Reply::Cut);
    }
    let state = fields
        .state
        .ok_or_else(|| malformed("missing field `state`"))?;
    let state = Json::state(state).map_err(|why| {
        BadReply::Forbidden(format!("returned a state that cannot be used: {why}"))
    })?;
    let sends = fields.send.iter().flatten();
    let sends = sends
        .map(|send| outgoing(send, names))
        .collect::<Result<_, _>>()?;
    let responses = fields.respond.iter().flatten().map(|respond| Response {
        instance: respond.instance,
        value: datum(&respond.value),
    });
    let sight = fields.looked.map(|looked| sight(&looked, names));
    Ok(Reply::Transition(Transition {
        state,
        sends,
        responses: responses.collect(),
        sight: sight.transpose()?,
    }))
}

fn sight(looked: &LookedFields, names: &[String]) -> Result<Sight, BadReply> {
    let unknown = || malformed("`looked` names an unknown part or process");
    let whole = match &looked.parts {
        Some(list) => parts(list).ok_or_else(unknown)?,
        None => Needs::NOTHING,
    };
    let mut suspected = Vec::new();
    for name in &looked.suspected {
        let index = find_name(name, names).ok_or_else(unknown)?;
        suspected.push(Process::new(index));
    }
    Ok(Sight::of(whole).with_suspects(suspected))
}

fn outgoing(send: &SendFields<'_>, names: &[String]) -> Result<Outgoing, BadReply> {
    let message = Json::message(send.message)
        .map_err(|why| BadReply::Forbidden(format!("sent a message that cannot be used: {why}")))?;
    let to = send.to.as_ref().map(|name| receiver(name, names));
    Ok(Outgoing {
        to: to.transpose()?,
        message,
    })
}

fn receiver(name: &str, names: &[String]) -> Result<Process, BadReply> {
    if let Some(index) = find_name(name, names) {
        return Ok(Process::new(index));
    }
    let near = nearest(name, names.iter().map(String::as_str)).unwrap_or_default();
    Err(BadReply::Forbidden(format!(
        "sent to an unknown process \"{}\"; the nearest name is \"{}\"",
        excerpt(name),
        plain(near)
    )))
}

/// Whatever is not a whole number becomes text, so that it never passes for a proposed bit.
fn datum(value: &Value) -> Datum {
    if let Some(number) = value.as_i64() {
        return Datum::int(number);
    }
    match (value.as_f64(), value.as_str()) {
        (Some(number), _) if number.fract() == 0.0 && number.abs() < 1e15 => {
            Datum::int(number as i64)
        }
        (_, Some(text)) => Datum::text(text),
        _ => Datum::text(&value.to_string()),
    }
}
