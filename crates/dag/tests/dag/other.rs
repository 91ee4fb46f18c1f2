//! Values of any detector.

use bivalent_dag::{Dag, DagBuilder, Process, Value};
use serde_json::{Value as Json, json};

fn other(json: Json) -> Value {
    Value::none().with_other(json).unwrap()
}

fn chain(values: impl Iterator<Item = Value>) -> Dag {
    let mut builder = DagBuilder::new(["a"]).unwrap();
    values.for_each(|value| _ = builder.push(Process::new(0), &value).unwrap());
    builder.build().unwrap()
}

#[test]
fn equal_json_is_one_value() {
    let texts = [
        r#"{"a": 1, "b": ["é"]}"#,
        r#"{"b":["\u00e9"],"a":1}"#,
        "1",
        "1.0",
        "0.0",
        "-0.0",
        "null",
    ];
    let dag = chain(
        texts
            .iter()
            .map(|text| other(text.parse().unwrap()))
            .chain([Value::none()]),
    );
    assert_eq!(dag.values().len(), 7);
    assert!(!other(Json::Null).is_none());
}

#[test]
fn it_stands_beside_the_other_parts() {
    let value = Value::trusting(Process::new(0))
        .with_other(json!([0.5]))
        .unwrap();
    assert_eq!(
        value.to_json(&["a".into()]),
        json!({"leader": "a", "other": [0.5]})
    );
    assert_eq!(
        value,
        Value::of(Some(Process::new(0)), None, None)
            .with_other(json!([0.5]))
            .unwrap()
    );
}

#[test]
fn what_would_be_changed_on_its_way_is_refused() {
    let take = |text: &str| {
        Value::none()
            .with_other(text.parse().unwrap())
            .map_err(|error| error.to_string())
    };
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    for fine in [
        "[18446744073709551615, -9223372036854775808, 1e18]",
        &nested(100),
    ] {
        assert!(take(fine).is_ok(), "{fine}");
    }
    for large in ["[18446744073709551616]", r#"{"a": -9223372036854775809}"#] {
        assert!(take(large).unwrap_err().contains("write it as a string"));
    }
    assert!(
        take(&nested(101))
            .unwrap_err()
            .contains("limit of 100 levels")
    );
}

#[test]
fn a_counter_is_named_as_a_cost() {
    let counter = chain((0..40).map(|beat| other(json!(beat.min(30)))));
    assert!(
        counter
            .unrepeated_values()
            .unwrap()
            .starts_with("30 of the 40 samples")
    );
    assert_eq!(
        chain((0..40).map(|beat| other(json!(beat % 4)))).unrepeated_values(),
        None
    );
}
