//! A user's own dialect.

use bivalent_import::Dialect;
use serde_json::json;

use crate::{answer, files_of, options, unquoted};

#[test]
fn a_dialect_reads_claims_and_infers_the_followers() {
    let dialect = "infer = true\nleads = ['I am the boss']\nfollows = ['I obey']\nlost = ['boss is gone']\n\
                   campaigns = ['boss is gone']\nstamp = 'at=(?<time>\\d+)'";
    let files = [
        (
            "a.log".to_owned(),
            "I am the boss at=1715938200\n".to_owned(),
        ),
        (
            "b.log".into(),
            "I obey at=1715938200\nboss is gone at=1715938205\nI am the boss at=1715938207\n"
                .into(),
        ),
    ];
    let found = answer(&files, &options().dialect(Dialect::parse(dialect).unwrap()));
    assert_eq!(
        (&found["leader"], &found["since"]),
        (&json!("b"), &json!("2024-05-17T09:30:07Z"))
    );
    assert_eq!(
        unquoted(&found["leaderless"]),
        json!([{"from": "2024-05-17T09:30:05Z", "to": "2024-05-17T09:30:07Z"}])
    );
    assert!(found["notes"].to_string().contains("inferred"));
}

#[test]
fn a_dialect_may_add_to_a_built_in_one() {
    let mut files = files_of("logs/etcd-one-follower");
    files[0].1 += "2024-05-17T09:32:00Z quorum is gone\n";
    let dialect = Dialect::parse("like = 'etcd'\nlost = ['quorum is gone']").unwrap();
    let found = answer(&files, &options().dialect(dialect));
    assert_eq!(
        (&found["leader"], found["terms"].as_array().unwrap().len()),
        (&json!(null), 2)
    );
}

#[test]
fn a_mistake_is_reported_with_its_place() {
    for (text, line, column, cause) in [
        (
            "leads = ['x']\nleeds = ['y']",
            2,
            1,
            "unknown field `leeds`",
        ),
        ("leads = ['x']\ninfer = 'yes'", 2, 9, "boolean"),
        ("leads = [\n  'x',\n  'y(',\n]", 3, 3, "unclosed group"),
        (r"leads = ['(x)\1']", 1, 10, "backreferences"),
        ("leads = ['x(?=y)']", 1, 10, "look-around"),
        ("leads = ['((x{99}){99}){999}']", 1, 10, "size limit"),
        (
            "leader = ['now (?<boss>.+)']",
            1,
            11,
            "(?<boss>…) has no meaning",
        ),
        ("leader = ['now .+']", 1, 11, "needs the group (?<leader>…)"),
        ("leads = ['x*']", 1, 10, "every line"),
        ("leads = ['x']\nlike = 'ectd'", 2, 8, "not one of etcd"),
    ] {
        let error = Dialect::parse(text).unwrap_err();
        assert_eq!(
            (error.line(), error.column()),
            (Some(line), Some(column)),
            "{error}"
        );
        assert!(error.cause().contains(cause), "{error}");
    }
    assert!(
        Dialect::parse("lost = ['x']")
            .unwrap_err()
            .cause()
            .contains("finds no leader")
    );
}
