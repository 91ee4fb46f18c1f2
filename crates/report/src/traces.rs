//! Runs in the formats that other viewers open.

use std::collections::BTreeMap;

use bivalent_dag::{Dag, Process, plain};
use bivalent_model::{Action, Datum};
use serde_json::{Value as Json, json};

use crate::run::{Run, RunKind};
use crate::words;

/// ShiViz takes an uploaded file's first line as its expression, and the second as its delimiter.
const SHIVIZ_HEAD: &str = "(?<host>\\S*) (?<clock>{.*})\\n(?<event>.*)\n\n";

/// One word that is different for each name: what a log's syntax or a page might act on is percent-encoded.
fn host(name: &str) -> String {
    let encode = |c: char| match c {
        _ if c.is_alphanumeric() || "-_.:/@".contains(c) => c.to_string(),
        _ => c
            .to_string()
            .bytes()
            .map(|byte| format!("%{byte:02X}"))
            .collect(),
    };
    name.chars().map(encode).collect()
}

/// One event a step. The clocks are those of the run's own messages, so that ShiViz draws these as its edges.
pub(crate) fn shiviz(dag: &Dag, run: &Run) -> String {
    let name = |process: Process| host(dag.name(process));
    let text = |json: String| plain(&json).replace('<', "\\u003c");
    let mut log = SHIVIZ_HEAD.to_owned();
    let mut now = vec![BTreeMap::<String, u32>::new(); dag.names().len()];
    let mut clocks: Vec<BTreeMap<String, u32>> = Vec::new();
    for (index, taken) in run.moves.iter().enumerate() {
        let me = taken.sample.process();
        let clock = &mut now[me.index()];
        let mut event = taken.step.action().to_string();
        if let Some(letter) = taken.received.map(|place| &run.letters[place]) {
            event = format!(
                "receives {} from {}",
                text(letter.json.to_string()),
                name(letter.from)
            );
            for (other, &count) in &clocks[letter.sent] {
                clock
                    .entry(other.clone())
                    .and_modify(|own| *own = count.max(*own))
                    .or_insert(count);
            }
        }
        *clock.entry(name(me)).or_default() += 1;
        for (instance, value) in &taken.responses {
            event += &format!(
                " and returns {} in instance {instance}",
                text(value.to_string())
            );
        }
        let part = if run.cycle.is_some_and(|first| index >= first) {
            " (cycle)"
        } else {
            ""
        };
        let (number, value) = (
            taken.sample.number(),
            words::value_with(dag.value(taken.sample), name),
        );
        log += &format!("{} {}\n", name(me), json!(clock));
        log += &format!(
            "step {}{part}: {event} at sample {number}: {value}\n",
            index + 1
        );
        clocks.push(clock.clone());
    }
    log
}

fn integer(number: impl ToString) -> Json {
    json!({"#bigint": number.to_string()})
}

/// One state for the root and one after each step.
///
/// Local states and messages are text, since the format has no null and reserves some names of fields.
pub(crate) fn itf(dag: &Dag, algorithm: &str, kind: RunKind, run: &Run) -> String {
    let entry = |p, k: u32, value: Json| json!({"process": dag.name(p), "instance": integer(k), "value": value});
    let datum = |value: &Datum| {
        value
            .as_int()
            .map_or_else(|| value.to_string().into(), integer)
    };
    let mut locals: Vec<&String> = run.initial.iter().collect();
    let (mut proposals, mut responses, mut states) = (Vec::new(), Vec::new(), Vec::new());
    let mut step = json!({"process": "", "sample": integer(0), "detector": "", "event": "init"});
    for index in 0..=run.moves.len() {
        if let Some(taken) = run.moves[..index].last() {
            let me = taken.sample.process();
            locals[me.index()] = &taken.state;
            if let (Action::Propose { value, .. }, Some(instance)) =
                (taken.step.action(), taken.instance)
            {
                proposals.push(entry(me, instance, integer(value)));
            }
            responses.extend(
                taken
                    .responses
                    .iter()
                    .map(|(k, value)| entry(me, *k, datum(value))),
            );
            step = json!({
                "process": dag.name(me),
                "sample": integer(taken.sample.number()),
                "detector": dag.value(taken.sample).to_json(dag.names()).to_string(),
                "event": taken.step.action().to_string(),
            });
        }
        // Sorted, so that the same configuration is always written the same.
        let flight = run
            .in_flight(index)
            .map(|l| (dag.name(l.to), dag.name(l.from), l.json.to_string()));
        let mut flight: Vec<_> = flight.collect();
        flight.sort();
        // itf-py makes each field an attribute, and `from` is a keyword of Python.
        let flight = flight
            .iter()
            .map(|(to, from, text)| json!({"sender": from, "to": to, "message": text}));
        states.push(json!({
            "#meta": {"index": index},
            "step": step,
            "local": {"#map": dag.names().iter().zip(&locals).collect::<Vec<_>>()},
            "in_flight": flight.collect::<Json>(),
            "proposals": {"#set": proposals},
            "responses": {"#set": responses},
        }));
    }
    let mut trace = json!({
        "#meta": {"format": "ITF", "source": algorithm, "description": format!("bivalent: the run `{kind}`")},
        "vars": ["step", "local", "in_flight", "proposals", "responses"],
        "states": states,
    });
    if let Some(first) = run.cycle {
        trace["loop"] = first.into();
    }
    // JSON lets some characters that a terminal acts on stand in a string.
    let escape = |c: char| match c > '~' && plain(&c.to_string()) != c.to_string() {
        true => format!("\\u{:04x}", u32::from(c)),
        false => c.to_string(),
    };
    format!("{trace:#}\n").chars().map(escape).collect()
}
