//! Runs the commands in README.md and docs/.
//!
//! In a `console` block, bash runs each line that starts with `$ `, in one scratch folder for each page. A
//! command goes on after a `\` or a `|`, and through a here-document. The lines after it must appear in its
//! output, in order, with `...` standing for anything. A last line `[exit 1]` gives the exit code.
//! A block fenced as `python file=NAME` (any language will do) is saved in that folder under that name.
#![cfg(unix)]

mod support;

use std::path::{Path, PathBuf};
use std::{env, fs};

use rayon::prelude::*;

use crate::support::Scratch;

#[derive(Debug, PartialEq)]
enum Item {
    File {
        name: String,
        text: String,
    },
    Run {
        line: usize,
        command: String,
        expected: Vec<String>,
        exit: i32,
    },
}

fn parse(page: &str) -> Vec<Item> {
    let mut items = Vec::new();
    let mut lines = page.lines().zip(1..);
    while let Some((line, _)) = lines.next() {
        let Some(info) = line.trim_start().strip_prefix("```") else {
            continue;
        };
        let indent = &line[..line.len() - line.trim_start().len()];
        let block = lines.by_ref().take_while(|(line, _)| line.trim() != "```");
        let block = block.map(|(line, number)| (line.strip_prefix(indent).unwrap_or(line), number));
        let block: Vec<_> = block.collect();
        if let Some((_, name)) = info.split_once(" file=") {
            let text = block.iter().map(|(line, _)| format!("{line}\n")).collect();
            items.push(Item::File {
                name: name.trim().to_owned(),
                text,
            });
        } else if info.trim() == "console" {
            items.extend(commands(&block));
        }
    }
    items
}

fn commands(block: &[(&str, usize)]) -> Vec<Item> {
    let mut items = Vec::new();
    let mut lines = block.iter().copied().peekable();
    while let Some((first, line)) = lines.next() {
        let command = first.strip_prefix("$ ");
        let mut command = command
            .unwrap_or_else(|| panic!("line {line} follows no command"))
            .to_owned();
        let end = first
            .split_once("<<")
            .and_then(|(_, rest)| rest.split_whitespace().next());
        let end = end
            .filter(|end| !end.starts_with('<'))
            .map(|end| end.trim_matches(['\'', '"']));
        while end.map_or(command.ends_with(['\\', '|']), |end| {
            command.lines().last() != Some(end)
        }) {
            command += "\n";
            command += lines
                .next()
                .unwrap_or_else(|| panic!("the command on line {line} does not end"))
                .0;
        }
        let output = std::iter::from_fn(|| lines.next_if(|(line, _)| !line.starts_with("$ ")));
        let mut expected: Vec<_> = output.map(|(line, _)| line.trim().to_owned()).collect();
        expected.retain(|line| !line.is_empty());
        let exit = expected
            .last()
            .and_then(|last| last.strip_prefix("[exit ")?.strip_suffix(']')?.parse().ok());
        expected.truncate(expected.len() - usize::from(exit.is_some()));
        items.push(Item::Run {
            line,
            command,
            expected,
            exit: exit.unwrap_or(0),
        });
    }
    items
}

/// The first piece of `expected` that does not come, in its turn, in `output`.
fn missing<'a>(expected: &'a [String], mut output: &str) -> Option<&'a str> {
    let mut pieces = expected
        .iter()
        .flat_map(|line| line.split("..."))
        .map(str::trim);
    pieces.find(|piece| {
        output
            .split_once(piece)
            .map(|(_, rest)| output = rest)
            .is_none()
    })
}

fn check(page: &Path) -> Result<(), String> {
    let scratch = Scratch::new();
    for item in parse(&fs::read_to_string(page).unwrap()) {
        match item {
            Item::File { name, text } => fs::write(scratch.path(&name), text).unwrap(),
            Item::Run {
                line,
                command,
                expected,
                exit,
            } => {
                let (code, output) = scratch.run(&command);
                let fault = match missing(&expected, &output) {
                    Some(piece) => format!("did not print `{piece}`"),
                    None if code != exit => format!("exited with {code}, not {exit}"),
                    None => continue,
                };
                return Err(format!(
                    "{}:{line}: `{command}` {fault}. It printed:\n{output}",
                    page.display()
                ));
            }
        }
    }
    Ok(())
}

fn pages(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries
            .flat_map(|entry| pages(entry.unwrap().path()))
            .collect(),
        Err(_) => Vec::from_iter(
            (path.is_file() && path.extension() == Some("md".as_ref())).then_some(path),
        ),
    }
}

/// `BIVALENT_PAGE=tutorial` runs only the pages with that in their path.
#[test]
fn the_commands_in_the_docs_print_what_the_docs_say() {
    let root = support::root();
    let only = env::var("BIVALENT_PAGE").unwrap_or_default();
    let mut all = [pages(root.join("README.md")), pages(root.join("docs"))].concat();
    all.retain(|page| {
        page.strip_prefix(&root)
            .unwrap()
            .to_string_lossy()
            .contains(&only)
    });
    assert!(!all.is_empty(), "no page found");
    let faults: Vec<String> = all
        .par_iter()
        .filter_map(|page| check(page).err())
        .collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn blocks_are_read_and_matched_as_described() {
    let page = "```sh\n$ no\n```\n```py file=a.py\nx\n```\n```console\n$ a \\\n  b\n1 ... 3\n[exit 2]\n```";
    let expected = vec!["1 ... 3".to_owned()];
    assert_eq!(missing(&expected, "1 2\n3"), None);
    assert_eq!(missing(&expected, "3 2 1"), Some("3"));
    let run = Item::Run {
        line: 8,
        command: "a \\\n  b".into(),
        expected,
        exit: 2,
    };
    assert_eq!(
        parse(page),
        [
            Item::File {
                name: "a.py".into(),
                text: "x\n".into()
            },
            run
        ]
    );
}
