use bivalent_import::{dag_schema, parse_dag, write_dag, write_dot};
use serde_json::Value as Json;

use crate::{changes, dag, fixture, options, path, read, refused, warned};

/// A file whose sample `i` stands on line `i + 2`.
fn file(samples: &[(&str, &str)]) -> String {
    let sample = |(process, clock): &(&str, &str)| {
        format!("{{'process': '{process}', 'value': null, 'clock': {{{clock}}}}}")
    };
    let samples = samples.iter().map(sample).collect::<Vec<_>>().join(",\n");
    format!("{{'format': 'bivalent-dag/1', 'processes': ['ann', 'bob', 'cy'], 'samples': [\n{samples}]}}")
        .replace('\'', "\"")
}

#[test]
fn values_of_every_shape_are_read() {
    let dag = dag(fixture("inputs/dag.json"));
    assert_eq!(
        changes(&dag, "ann"),
        ["ann", "{leader:zoë,quorum:[ann,zoë]}"]
    );
    assert_eq!(changes(&dag, "zoë"), ["null", "[ann]"]);
    assert_eq!(dag.forever().len(), 1);
    assert_eq!(
        crate::dag(fixture("inputs/dag.json").replacen('ë', "e\u{308}", 1)).len(),
        4
    );
}

#[test]
fn other_values_come_back_unchanged() {
    let with = |other: &str| {
        fixture("inputs/dag.json").replacen("null", &format!(r#"{{"other": {other}}}"#), 1)
    };
    for other in [
        "null",
        r#"{"phi": [0.30000000000000004, 18446744073709551615], "\u001b\"": "ann"}"#,
    ] {
        let (dag, mut file, mut drawing) = (dag(with(other)), Vec::new(), Vec::new());
        assert!(
            dag.values()
                .iter()
                .any(|value| value.other() == Some(&other.parse().unwrap()))
        );
        write_dag(&dag, &mut file).unwrap();
        write_dot(&dag, &mut drawing).unwrap();
        assert!(crate::dag(&file) == dag && !file.iter().chain(&drawing).any(|&byte| byte == 0x1b));
        assert_eq!(
            String::from_utf8(drawing)
                .unwrap()
                .contains("0.30000000000000004"),
            other != "null"
        );
    }
    refused(
        with("18446744073709551616"),
        &options(),
        &["line 5", "write it as a string"],
    );
    refused(
        with("1, \"other\": 2"),
        &options(),
        &["line 5", "\"other\" is given twice"],
    );
    refused(
        with(&("[".repeat(9999) + &"]".repeat(9999))),
        &options(),
        &["line 5", "limit"],
    );
}

#[test]
fn the_order_of_keys_and_samples_and_the_encoding_are_free() {
    let text = fixture("inputs/dag.json");
    let mut json: Json = serde_json::from_str(&text).unwrap();
    json["samples"].as_array_mut().unwrap().reverse();
    let [samples, processes, format, forever] =
        ["samples", "processes", "format", "forever"].map(|key| &json[key]);
    let shuffled = format!(
        r#"{{"samples":{samples},"forever":{forever},"processes":{processes},"format":{format}}}"#
    );
    let utf16: Vec<u8> = format!("\u{feff}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [
        shuffled.into_bytes(),
        text.replace('ë', "\\u00eb").into_bytes(),
        utf16,
    ] {
        assert!(dag(bytes) == parse_dag(&text).unwrap());
    }
}

#[test]
fn without_clocks_the_list_is_the_order() {
    let bare = file(&[("bob", ""), ("ann", "")]).replace(r#", "clock": {}"#, "");
    assert!(dag(bare) == dag(file(&[("bob", "'bob': 1"), ("ann", "'ann': 1, 'bob': 1")])));
}

#[test]
fn bad_clocks_are_refused_with_their_sample() {
    let bad = |samples: &[(&str, &str)], parts: &[&str]| refused(file(samples), &options(), parts);
    let first = ("ann", "'ann': 1");
    bad(
        &[first, ("ann", "'ann': 3")],
        &["file, line 3, column 1: samples[1]", "skips"],
    );
    bad(&[first, first], &["line 3", "already samples[0]"]);
    bad(
        &[("ann", "'ann': 2"), ("ann", "'ann': 2")],
        &["line 3", "already samples[0]"],
    );
    bad(&[("ann", "'bob': 1")], &["line 2", "own entry"]);
    bad(
        &[first, ("bob", "'ann': 1, 'bob': 1"), ("bob", "'bob': 2")],
        &["line 4", "goes back"],
    );
    bad(
        &[first, ("bob", "'ann': 2, 'bob': 1")],
        &["line 3", "does not exist"],
    );
    bad(
        &[("ann", "'ann': 1, 'bob': 1"), ("bob", "'ann': 1, 'bob': 1")],
        &["line 2", "cycle"],
    );
    bad(
        &[
            first,
            ("bob", "'ann': 1, 'bob': 1"),
            ("cy", "'bob': 1, 'cy': 1"),
        ],
        &["line 4", "transitive"],
    );
    bad(&[("ann", "'ann': 1, 'ann': 1")], &["line 2", "twice"]);
    bad(&[("ann", "'ann': -1")], &["line 2", "whole number"]);
    bad(
        &[first, ("bbo", "")],
        &[
            "line 3, column 17",
            "unknown process \"bbo\"; the nearest name is \"bob\"",
        ],
    );
}

#[test]
fn bad_files_are_refused_with_their_cause() {
    let good = fixture("inputs/dag.json");
    let bad = |from: &str, to: &str, parts: &[&str]| {
        refused(good.replacen(from, to, 1), &options(), parts)
    };
    bad(
        "dag/1",
        "dag/2",
        &["line 1, column 12", "version \"bivalent-dag/2\""],
    );
    bad(
        "\"format\": \"bivalent-dag/1\",",
        "",
        &["\"format\"", "missing"],
    );
    bad("\"zoë\"]", "\"ann\"]", &["line 2", "twice"]);
    bad(
        "\"forever\"",
        "\"processes\"",
        &["\"processes\" is given twice"],
    );
    bad("\"value\": null, ", "", &["line 5", "value"]);
    bad("null", "7", &["line 5", "a process, null"]);
    bad("\"leader\"", "\"laeder\"", &["line 7", "laeder"]);
    bad(
        ", \"clock\": {\"zoë\": 1}",
        "",
        &["line 5", "every sample has a clock"],
    );
    bad(
        "\"value\": \"zoë\"",
        "\"value\": \"zoe\"",
        &["line 8", "forever[0]", "\"zoë\""],
    );
    bad("null,", "null", &["line 5", "not valid JSON"]);
    bad(
        "null",
        &format!("null, \"x\": {}{}", "[".repeat(9999), "]".repeat(9999)),
        &["nested", "limit"],
    );
    refused(&good[..200], &options(), &["cut short"]);
    warned(
        &read(good.replace("forever", "forevr"), &options()),
        "\"forevr\" is unknown",
    );
    warned(
        &read(good.replace("clock", "clocks"), &options()),
        "\"clocks\" is unknown",
    );
}

#[test]
fn names_stay_text_in_files_and_drawings() {
    let dag = dag("time,node,leader\n1,\"a\"\"\\N&lt;\u{1b}\u{9b}\u{202e}x\",b\n2,b,b\n3,b,b\n");
    let (mut file, mut drawing) = (Vec::new(), Vec::new());
    write_dag(&dag, &mut file).unwrap();
    write_dot(&dag, &mut drawing).unwrap();
    assert!(
        file.iter()
            .chain(&drawing)
            .all(|&byte| byte == b'\n' || (b' '..=b'~').contains(&byte))
    );
    assert!(crate::dag(&file) == dag);
    let drawing = String::from_utf8(drawing).unwrap();
    assert!(
        drawing.contains(r#"label="a\"\\N&amp;lt;\\u{1b}"#),
        "{drawing}"
    );
    let edges: Vec<&str> = drawing
        .lines()
        .filter(|line| line.contains("->"))
        .map(str::trim)
        .collect();
    assert_eq!(edges, ["s0_1 -> s1_1;", "s1_1 -> s1_2;"]);
}

#[test]
fn the_published_schema_is_current() {
    let (path, schema) = (
        path("docs/schemas/dag.schema.json"),
        format!("{:#}\n", dag_schema()),
    );
    if std::env::var_os("BIVALENT_REWRITE").is_some_and(|value| value == "1") {
        std::fs::write(&path, &schema).unwrap();
    }
    let published = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert_eq!(published, schema, "run the tests with BIVALENT_REWRITE=1");
    assert_eq!(
        dag_schema()["required"],
        serde_json::json!(["format", "processes", "samples"])
    );
    assert_eq!(
        dag_schema()["$defs"]["Sample"]["required"],
        serde_json::json!(["process", "value"])
    );
}
