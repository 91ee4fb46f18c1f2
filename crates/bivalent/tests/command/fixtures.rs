//! Regression tests: each file in fixtures/commands is a transcript that must come out again.
//!
//! A line that starts with `$ ` is run by bash, and one that starts with `# ` is a comment. All other lines are
//! the exact output of the command before them, and then `[exit N]` unless that is 0. To add a case, write its
//! commands in a new file and run `BIVALENT_REWRITE=1 cargo test`.

use std::fs;

use rayon::prelude::*;

use crate::compare_or_rewrite;
use crate::support::{Scratch, root};

fn replay(transcript: &str) -> String {
    let (scratch, mut text) = (Scratch::new(), String::new());
    for line in transcript
        .lines()
        .filter(|line| line.starts_with("$ ") || line.starts_with("# "))
    {
        text += &format!("{line}\n");
        let Some(command) = line.strip_prefix("$ ") else {
            continue;
        };
        let (code, output) = scratch.run(command);
        text += &without_stats(&output);
        text += &if code == 0 {
            "\n".to_owned()
        } else {
            format!("[exit {code}]\n\n")
        };
    }
    text.trim_end().to_owned() + "\n"
}

/// `stats` is the one part of a result that may differ from run to run.
fn without_stats(output: &str) -> String {
    match output
        .split_once("\n  \"stats\": {")
        .and_then(|(head, rest)| Some((head, rest.split_once("\n  }")?.1)))
    {
        Some((head, tail)) => format!("{head}\n  \"stats\": {{…}}{tail}"),
        None => output.to_owned(),
    }
}

#[test]
fn transcripts_come_out_again() {
    let files = fs::read_dir(root().join("fixtures/commands")).unwrap();
    let files: Vec<_> = files.map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty());
    let faults: Vec<_> = (files.par_iter())
        .filter_map(|path| {
            compare_or_rewrite(path, &replay(&fs::read_to_string(path).unwrap())).err()
        })
        .collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}
