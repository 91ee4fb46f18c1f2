//! The command, run as a user runs it.
#![cfg(unix)]

mod budgets;
mod check;
mod classics;
mod fixtures;
mod names;
mod programs;
mod results;
mod stored;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod verdicts;

use std::env;
use std::path::Path;

use snapbox::assert::Action;
use snapbox::data::DataFormat;
use snapbox::{Assert, Data};

use crate::support::Scratch;

impl Scratch {
    /// Runs `script`, which must exit with `code` and print each of `pieces`. Returns what it printed.
    #[track_caller]
    fn expect(&self, script: &str, code: i32, pieces: &[&str]) -> String {
        let (actual, output) = self.run(script);
        assert!(
            actual == code && pieces.iter().all(|it| output.contains(it)),
            "{script}\n[exit {actual}]\n{output}"
        );
        output
    }

    /// What `command` prints with `--json`, without its `stats`.
    #[track_caller]
    fn json(&self, command: &str, code: i32) -> serde_json::Value {
        let output = self.expect(&format!("{command} --json --quiet"), code, &[]);
        let mut json: serde_json::Value = serde_json::from_str(&output).expect(&output);
        json.as_object_mut().unwrap().remove("stats");
        json
    }
}

/// Compares the file with `actual`, or overwrites it under `BIVALENT_REWRITE=1`.
fn compare_or_rewrite(path: &Path, actual: &str) -> Result<(), String> {
    let rewrites = env::var("BIVALENT_REWRITE").as_deref() == Ok("1");
    let assert = Assert::new().action(if rewrites {
        Action::Overwrite
    } else {
        Action::Verify
    });
    let expected = Data::read_from(path, Some(DataFormat::Text)).raw();
    let outcome = assert.try_eq(Some(&"the output"), actual.into(), expected);
    outcome.map_err(|diff| format!("{diff}(BIVALENT_REWRITE=1 accepts the new output)"))
}
