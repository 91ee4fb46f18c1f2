//! Every file in `fixtures/cases` holds answers from a separate literal implementation.

use bivalent_common::{Options, PivotRule};
use bivalent_extract::{extract, tree, verify};
use bivalent_model::Step;
use serde_json::{Value, json};

#[test]
fn every_known_answer_matches() {
    let files: Vec<_> =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/cases"))
            .unwrap()
            .collect();
    assert!(files.len() >= 10);
    for (path, reduce) in files
        .iter()
        .flat_map(|file| [true, false].map(|reduce| (file.as_ref().unwrap().path(), reduce)))
    {
        let case: Value = serde_json::from_str(&std::fs::read_to_string(&path).unwrap()).unwrap();
        let dag = bivalent_import::parse_dag(&case["dag"].to_string()).unwrap();
        let algorithm = bivalent_protocols::by_name(case["algorithm"].as_str().unwrap()).unwrap();
        let options = Options::default()
            .instances(case["instances"].as_u64().unwrap() as u32)
            .reduce(reduce);
        let expect = &case["expect"];

        let root = json!(tree(&dag, &algorithm, &[], &options.clone().count(true)).unwrap());
        assert_eq!(
            (&root["tags"], &root["vertices"]),
            (&expect["tags"], &expect["vertices"]),
            "{path:?}"
        );
        for schedule in expect["schedules"].as_array().unwrap() {
            let steps: Vec<Step> = serde_json::from_value(schedule["steps"].clone()).unwrap();
            assert_eq!(
                json!(tree(&dag, &algorithm, &steps, &options).unwrap())["tags"],
                schedule["tags"],
                "{path:?}"
            );
        }
        for rule in [PivotRule::First, PivotRule::Fresh] {
            let found = extract(&dag, &algorithm, &options.clone().pivot(rule)).unwrap();
            assert!(
                verify(&dag, &algorithm, &found, &options)
                    .unwrap()
                    .is_verified(),
                "{path:?} {rule}"
            );
            let expect = &expect[rule.to_string()];
            let Some(pivot) = found.pivot() else {
                assert!(expect.is_null(), "{path:?} {rule}");
                continue;
            };
            let rank = json!([
                pivot.last().map(Step::process),
                pivot.last().map_or(0, Step::sample),
                found.instance()
            ]);
            assert_eq!(
                rank,
                json!([expect["process"], expect["sample"], expect["instance"]]),
                "{path:?} {rule}"
            );
            assert!(
                expect["leaders"]
                    .as_array()
                    .unwrap()
                    .contains(&json!(found.leader())),
                "{path:?} {rule}"
            );
        }
    }
}
