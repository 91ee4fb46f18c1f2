//! Every recording says the same in every wrapper that has to be found.

use std::io::{Cursor, Write};

use bivalent_import::{ErrorKind, read_bytes};
use serde_json::{Value, json};

use crate::{account, answer, files_of, gzip, options, path, refused, story};

type Files = Vec<(String, String)>;

/// A line, with the stem of its file.
type Line<'a> = (&'a str, &'a str);

fn recordings() -> Vec<String> {
    let folders = std::fs::read_dir(path("fixtures/recordings")).unwrap();
    let names = folders.map(|it| it.unwrap().file_name().into_string().unwrap());
    let real = names.filter(|name| !name.ends_with(".md"));
    let real = real.map(|name| format!("recordings/{name}"));
    real.chain(["logs/kraft".to_owned()]).collect()
}

/// The lines of all `files`, one of each in turn.
fn merged(files: &Files) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    for (name, text) in files {
        let node = name.trim_end_matches(".log");
        lines.extend(
            text.lines()
                .enumerate()
                .map(|(turn, line)| (turn, (node, line))),
        );
    }
    lines.sort_by_key(|line| line.0);
    lines.into_iter().map(|line| line.1).collect()
}

fn each_line(lines: &[Line], wrap: impl Fn(&str, &str) -> String) -> String {
    lines
        .iter()
        .map(|(node, line)| wrap(node, line) + "\n")
        .collect()
}

fn cell(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

fn records(lines: &[Line]) -> Value {
    let record = |(node, line): &Line| json!({"line": line, "fields": {"app": "db", "pod": node}});
    lines.iter().map(record).collect()
}

/// Each puts the lines of several nodes into one file.
#[allow(clippy::type_complexity)]
const MERGERS: [(&str, fn(&[Line]) -> String); 14] = [
    ("a bare name", |lines| {
        each_line(lines, |node, line| format!("{node} {line}"))
    }),
    ("a colon", |lines| {
        each_line(lines, |node, line| format!("{node}: {line}"))
    }),
    ("no space", |lines| {
        each_line(lines, |node, line| format!("logs/{node}:{line}"))
    }),
    ("brackets", |lines| {
        each_line(lines, |node, line| format!("[{node}]\t{line}"))
    }),
    ("three words", |lines| {
        each_line(lines, |node, line| format!("prod {node} db {line}"))
    }),
    ("an array", |lines| records(lines).to_string()),
    ("an indented array", |lines| format!("{:#}", records(lines))),
    ("an answer of an API", |lines| {
        json!({"events": records(lines)}).to_string()
    }),
    ("JSON lines", |lines| {
        each_line(lines, |node, line| {
            json!({"message": line, "host": {"name": node}}).to_string()
        })
    }),
    ("unheard-of fields", |lines| {
        each_line(lines, |node, line| {
            json!({"lvl": "info", "wer": node, "was": line}).to_string()
        })
    }),
    ("indented objects", |lines| {
        each_line(lines, |node, line| {
            format!("{:#}", json!({"log": line, "container_name": node}))
        })
    }),
    ("a CSV", |lines| {
        let rows = each_line(lines, |node, line| {
            format!("{},{node}", cell(&format!("{line}\n")))
        });
        format!("@message,@logStream\n{rows}")
    }),
    ("a CSV without a header", |lines| {
        each_line(lines, |node, line| format!("{node};{}", cell(line)))
    }),
    ("Markdown", |lines| {
        format!("```json\n{}\n```\n", records(lines))
    }),
];

#[test]
fn merged_logs_read_as_the_plain_ones_in_either_order() {
    for name in recordings() {
        let files = files_of(&name);
        let expected = account(&answer(&files, &options()));
        let mut lines = merged(&files);
        for order in ["oldest", "newest"] {
            for (wrapper, merge) in MERGERS {
                let found = read_bytes(&[("export", merge(&lines))], &options());
                let found = found.map(|it| account(&json!(bivalent_import::Inspection::from(it))));
                assert_eq!(
                    found,
                    Ok(expected.clone()),
                    "{name} in {wrapper}, {order} first"
                );
            }
            lines.reverse();
        }
    }
}

#[test]
fn each_nodes_own_file_may_be_reversed_or_an_array() {
    let wrappers: [fn(&str) -> String; 3] = [
        |text| text.lines().rev().map(|line| format!("{line}\n")).collect(),
        |text| json!(text.lines().collect::<Vec<_>>()).to_string(),
        |text| format!("{}{text}", "\0".repeat(10_000)),
    ];
    for name in recordings() {
        let files = files_of(&name);
        let expected = account(&answer(&files, &options()));
        for (index, wrap) in wrappers.iter().enumerate() {
            let wrapped: Files = files
                .iter()
                .map(|(name, text)| (name.clone(), wrap(text)))
                .collect();
            assert_eq!(
                account(&answer(&wrapped, &options())),
                expected,
                "{name} in {index}"
            );
        }
    }
}

fn tar(files: &[(String, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.as_ref().len() as u64);
        archive
            .append_data(&mut header, format!("logs/{name}"), bytes.as_ref())
            .unwrap();
    }
    archive.into_inner().unwrap()
}

fn zip(files: &[(String, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        let options = zip::write::SimpleFileOptions::default();
        archive.start_file(format!("logs/{name}"), options).unwrap();
        archive.write_all(bytes.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn an_archive_reads_as_its_folder() {
    for name in recordings() {
        let mut files = files_of(&name);
        let expected = read_bytes(&files, &options()).unwrap().into_dag();
        files.push(("._n1.log".into(), files[0].1.clone()));
        files.push(("notes.txt".into(), "what happened".into()));
        let packed: Vec<_> = files
            .iter()
            .map(|it| (format!("{}.gz", it.0), gzip(it.1.as_bytes())))
            .collect();
        for archive in [
            tar(&files),
            gzip(&tar(&files)),
            gzip(&tar(&packed)),
            zip(&files),
            zip(&packed),
        ] {
            let found = read_bytes(&[("bundle", archive)], &options()).unwrap();
            assert!(found.into_dag() == expected, "{name}");
        }
    }
}

#[test]
fn large_members_are_read_whole_and_quoted_by_their_path() {
    let filler =
        |line: usize| format!("\tat org.example.Server.run(Server.java:{})\n", line * line);
    let filler: String = (0..20_000).map(filler).collect();
    let mut files = files_of("logs/zookeeper");
    let expected = story(&answer(&files, &options()));
    for (_, text) in &mut files {
        text.insert_str(0, &filler);
    }
    let found = read_bytes(&[("a.tgz", gzip(&tar(&files)))], &options()).unwrap();
    let found = json!(bivalent_import::Inspection::from(found));
    assert_eq!(story(&found), expected);
    let quote = &found["terms"][1]["evidence"][0];
    assert_eq!(quote["file"], "a.tgz/logs/cp-c.log");
    let line = files[2]
        .1
        .lines()
        .nth(quote["line"].as_u64().unwrap() as usize - 1);
    assert_eq!(quote["text"].as_str(), line);
}

#[test]
fn an_archive_past_its_limits_or_damaged_is_refused() {
    let log = files_of("logs/etcd-pd").remove(1);
    let many: Files = (0..10_001)
        .map(|it| (format!("{it}.log"), String::new()))
        .collect();
    let blank = vec![b'\n'; 20 << 20];
    let large = [0, 1].map(|it| (format!("{it}.log"), &blank));
    // Each of these is harmless by itself.
    let packed = gzip(&[log.1.as_bytes(), &blank].concat());
    let nested = [0, 1].map(|it| (format!("{it}.log.gz"), &packed));
    for (archive, part) in [
        (tar(&many), "limit of 10000"),
        (zip(&large), "500 times"),
        (gzip(&tar(&large)), "500 times"),
        (gzip(&tar(&nested)), "500 times"),
    ] {
        let error = read_bytes(&[("bundle", archive)], &options()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::TooLarge && error.cause().contains(part),
            "{error}"
        );
    }
    let one = [log];
    refused(&tar(&one)[..700], &options(), &["damaged or cut short"]);
    let mut flipped = zip(&one);
    flipped[100] ^= 1;
    refused(flipped, &options(), &["damaged"]);
}

#[test]
fn a_large_plain_file_is_read_backwards_with_its_own_numbers() {
    let line = |second: usize| {
        let leader = if second < 9000 { "a" } else { "b" };
        let time = format!(
            "{:02}:{:02}:{:02}",
            second / 3600,
            second / 60 % 60,
            second % 60
        );
        format!(
            "2024-05-17 {time},000 INFO: no action. I am (c), a secondary, and following a leader ({leader})\n"
        )
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    // It begins with a burst of lines that have one time.
    let seconds = [20_000; 1000].into_iter().chain((0..20_000).rev());
    std::fs::write(&file, seconds.map(line).collect::<String>()).unwrap();
    let found = json!(bivalent_import::inspect(&[&file], &options()).unwrap());
    assert_eq!(story(&found), "00:00:00 a, 02:30:00 b");
    assert_eq!(found["terms"][1]["evidence"][0]["line"], 12_000);
}

#[test]
fn a_file_never_leads_the_lines_of_several_nodes() {
    for name in [
        "recordings/client-go-3-kill",
        "logs/client-go",
        "logs/vault",
        "logs/nomad",
    ] {
        let files = files_of(name);
        let mut lines: Vec<&str> = files.iter().flat_map(|file| file.1.lines()).collect();
        lines.sort_unstable();
        refused(lines.join("\n"), &options(), &["several nodes", "line "]);
    }
    let export = &files_of("logs/misleading/export-csv")[0].1;
    let unnamed = export
        .lines()
        .map(|row| row.rsplit_once(',').unwrap().0.to_owned() + "\n");
    refused(
        unnamed.collect::<String>(),
        &options(),
        &["cannot be told apart"],
    );
}

#[test]
fn titles_may_stand_above_an_export() {
    for name in ["export-csv", "export-json"] {
        let mut files = files_of(&format!("logs/misleading/{name}"));
        let expected = story(&answer(&files, &options()));
        files[0]
            .1
            .insert_str(0, "# Logs of the incident\n\nExported by the night shift\n");
        assert_eq!(story(&answer(&files, &options())), expected, "{name}");
    }
}

#[test]
fn unlabelled_lines_of_consul_are_refused_and_those_of_sentinel_warned_of() {
    let files = files_of("recordings/consul-3-kill");
    let mut lines = Vec::new();
    for (_, text) in &files {
        let mut time = "";
        for line in text.lines() {
            time = line
                .find("2026-12-24T")
                .map_or(time, |at| &line[at..at + 23]);
            lines.push((time, line));
        }
    }
    lines.sort_by_key(|line| line.0);
    let by_time = each_line(&lines, |_, line| line.to_owned());
    refused(by_time, &options(), &["several nodes"]);
    let unlabelled = |name: &str| each_line(&merged(&files_of(name)), |_, line| line.to_owned());
    crate::warned(
        &crate::read(unlabelled("logs/sentinel"), &options()),
        "several nodes",
    );
}

#[test]
fn a_table_may_be_pasted_with_fences_and_colours() {
    let table = "time,node,leader\n1,a,a\n2,b,a\n3,a,a\n";
    let pasted = format!(
        "```csv\n{}```\n",
        table.replace("3,a", "3,\x1b[32ma\x1b[0m")
    );
    assert!(crate::dag(pasted) == crate::dag(table));
}
