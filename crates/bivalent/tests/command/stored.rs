//! Files that a release wrote must open whole in every later one, so `fixtures/stored` is never rewritten.

use std::fs;

use bivalent::{Check, Extraction, Options, algorithms, input};
use serde_json::Value;

use crate::support::{Scratch, root};

/// Whether all that `old` says is in `new` too.
fn is_kept(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), _) => old.iter().all(|(key, value)| is_kept(value, &new[key])),
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(a, b)| is_kept(a, b))
        }
        _ => old == new,
    }
}

/// The paths of the stored files with this ending, without it.
fn stems(ending: &str) -> Vec<String> {
    let versions = fs::read_dir(root().join("fixtures/stored")).unwrap();
    let files = versions.flat_map(|version| fs::read_dir(version.unwrap().path()).unwrap());
    files
        .filter_map(|file| {
            Some(
                file.unwrap()
                    .path()
                    .to_str()?
                    .strip_suffix(ending)?
                    .to_owned(),
            )
        })
        .collect()
}

#[test]
fn every_stored_dialect_reads_its_log_as_it_did() {
    let stems = stems(".dialect.toml");
    assert!(!stems.is_empty());
    for stem in stems {
        let dialect = input::Dialect::load(format!("{stem}.dialect.toml")).unwrap();
        let found = bivalent::inspect(
            &[format!("{stem}.log")],
            &input::ReadOptions::default().dialect(dialect),
        );
        let stored =
            serde_json::from_slice(&fs::read(format!("{stem}.inspection.json")).unwrap()).unwrap();
        assert!(
            is_kept(&stored, &serde_json::json!(found.unwrap())),
            "{stem}"
        );
    }
}

#[test]
fn every_stored_dag_and_result_opens_whole_and_verifies() {
    let stems = stems(".dag.json");
    assert!(stems.len() >= 4);
    for stem in stems {
        let [dag_text, result_text] = ["dag", "result"]
            .map(|kind| fs::read_to_string(format!("{stem}.{kind}.json")).unwrap());
        let (dag, mut written) = (input::parse_dag(&dag_text).unwrap(), Vec::new());
        input::write_dag(&dag, &mut written).unwrap();
        assert!(
            is_kept(
                &serde_json::from_str(&dag_text).unwrap(),
                &serde_json::from_slice(&written).unwrap()
            ),
            "{stem}"
        );

        let result: Extraction = serde_json::from_str(&result_text).unwrap();
        assert!(
            is_kept(
                &serde_json::from_str(&result_text).unwrap(),
                &serde_json::json!(result)
            ),
            "{stem}"
        );
        let algorithm = algorithms::by_name(result.algorithm()).unwrap();
        assert!(
            bivalent::verify(&dag, &algorithm, &result, &Options::default())
                .unwrap()
                .is_verified(),
            "{stem}"
        );
    }
}

#[test]
fn every_stored_check_opens_whole_and_verifies() {
    let stems = stems(".check.json");
    assert!(stems.len() >= 5);
    for name in stems {
        let text = fs::read_to_string(format!("{name}.check.json")).unwrap();
        let result: Check = serde_json::from_str(&text).unwrap();
        assert!(
            is_kept(
                &serde_json::from_str(&text).unwrap(),
                &serde_json::json!(result)
            ),
            "{name}"
        );
        let command = format!("bivalent verify --result '{name}.check.json'");
        Scratch::new().expect(&command, 0, &["The result verifies"]);
    }
}
