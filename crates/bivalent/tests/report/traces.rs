//! Runs as ShiViz logs and ITF traces.

use serde_json::{Value, json};

use crate::{ETCD, REFUTED, run, scratch};

fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn a_shiviz_log_reads_back_with_the_messages_as_its_order() {
    let script = format!(
        "bivalent extract {ETCD} -q --shiviz - --run one | tee log | bivalent import - -q --view 'trusts (?<leader>\\S+)'"
    );
    let scratch = scratch();
    let dag = parse(&run(&scratch, &script, 0));
    let samples = dag["samples"].as_array().unwrap();
    let log = run(&scratch, "cat log", 0);
    assert_eq!(samples.len(), log.matches("\nstep ").count());
    assert!(log.contains("proposes 1") && log.contains("returns 1") && !log.contains("returns 0"));
    // Whoever responds has heard from the leader, and from nobody else.
    let last = samples
        .iter()
        .find(|sample| sample["value"] == "n3")
        .unwrap();
    assert!(
        last["clock"]["n3"].as_u64() >= Some(1) && last["clock"]["n1"].is_null(),
        "{last}"
    );
}

#[test]
fn hostile_names_are_one_word_in_a_log() {
    let script =
        "bivalent extract hostile.json -q --shiviz - --run disagreement | bivalent import - -q";
    let dag = parse(&run(&scratch(), script, 0));
    assert_eq!(dag["processes"].as_array().unwrap().len(), 2);
    assert_eq!(dag["processes"][1], "%3C/script%3E%3Cimg%20src%3Dx%3E");
}

/// Whether itf-py can make a field of a named tuple from `key`.
fn is_attribute(key: &str) -> bool {
    const KEYWORDS: &str = "and as assert async await break class continue def del elif else except finally for \
                            from global if import in is lambda nonlocal not or pass raise return try while with yield";
    key.bytes().all(|byte| byte.is_ascii_lowercase())
        && !KEYWORDS.split(' ').any(|keyword| keyword == key)
}

/// Whether `json` is an expression of the format: no null, no bare number, and only the reserved keys with `#`.
fn is_expression(json: &Value) -> bool {
    match json {
        Value::String(_) | Value::Bool(_) => true,
        Value::Array(items) => items.iter().all(is_expression),
        Value::Object(fields) => fields.iter().all(|(key, value)| {
            let is_reserved =
                fields.len() == 1 && ["#bigint", "#set", "#map"].contains(&key.as_str());
            (is_reserved || is_attribute(key)) && is_expression(value)
        }),
        _ => false,
    }
}

#[test]
fn an_itf_trace_sets_every_variable_in_every_state() {
    let trace = parse(&run(
        &scratch(),
        &format!("bivalent extract {ETCD} -q --itf - --run disagreement"),
        0,
    ));
    let (names, states) = (
        trace["vars"].as_array().unwrap(),
        trace["states"].as_array().unwrap(),
    );
    for (index, state) in states.iter().enumerate() {
        assert_eq!(
            (&state["#meta"]["index"], state.as_object().unwrap().len()),
            (&json!(index), names.len() + 1)
        );
        assert!(
            names
                .iter()
                .all(|name| is_expression(&state[name.as_str().unwrap()])),
            "{state}"
        );
    }
    let responses = states.last().unwrap()["responses"]["#set"]
        .as_array()
        .unwrap();
    let mut values: Vec<_> = responses
        .iter()
        .map(|it| it["value"]["#bigint"].as_str().unwrap())
        .collect();
    values.sort_unstable();
    assert_eq!(
        (values, &trace["loop"], &states[0]["in_flight"]),
        (vec!["0", "1"], &Value::Null, &json!([]))
    );
}

#[test]
fn an_itf_loop_ends_in_the_configuration_that_it_starts_from() {
    let trace = parse(&run(&scratch(), &format!("{REFUTED} -q --itf -"), 1));
    let (states, start) = (
        trace["states"].as_array().unwrap(),
        trace["loop"].as_u64().unwrap() as usize,
    );
    assert!(start + 1 < states.len());
    for name in ["local", "in_flight", "proposals", "responses"] {
        assert_eq!(states[start][name], states[states.len() - 1][name]);
    }
}

#[test]
fn a_run_that_is_not_there_is_not_written() {
    let scratch = scratch();
    let output = run(
        &scratch,
        &format!("bivalent extract {ETCD} --itf t.json --run counterexample"),
        0,
    );
    assert!(
        output.contains("t.json is not written") && output.contains("zero, one, disagreement"),
        "{output}"
    );
    assert!(!scratch.path("t.json").exists());
}
