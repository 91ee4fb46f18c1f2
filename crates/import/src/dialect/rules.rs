//! A dialect's expressions, compiled.

use std::sync::{Arc, OnceLock};

use bivalent_dag::plain;
use regex::Regex;

use super::file::{self, File, Meaning, Mistake};
use super::sieve::Sieve;
use crate::pattern;

pub(super) const TESTED: &str =
    "a dialect is checked when it is read, or by a test if it is built in";

/// The lines by which a log is known.
#[derive(Debug)]
pub(crate) struct Signs {
    pub(crate) sieve: Sieve,
    /// They are compiled once a line passes the sieve. For most dialects none does.
    texts: Vec<String>,
    expressions: OnceLock<Vec<Regex>>,
}

impl Signs {
    pub(super) fn new(texts: Vec<String>) -> Self {
        Self {
            sieve: Sieve::new(&texts, &[]),
            texts,
            expressions: OnceLock::new(),
        }
    }

    pub(crate) fn has(&self, line: &str) -> bool {
        let compile = || {
            self.texts
                .iter()
                .map(|text| pattern::compile("", text).expect(TESTED))
                .collect()
        };
        self.expressions
            .get_or_init(compile)
            .iter()
            .any(|sign| sign.is_match(line))
    }
}

/// What holds for a system, whatever its lines look like.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Habits {
    /// Whether a node that names no leader is taken to follow whoever claims to lead.
    pub(crate) infer: bool,
    /// Whether the nodes only watch a leader that is none of them.
    pub(crate) outside: bool,
    /// Whether a node's lines are expected to give its name.
    pub(crate) is_named: bool,
    /// Whether most of them do.
    pub(crate) has_owner: bool,
    /// Whether the system calls its terms epochs.
    pub(crate) has_epochs: bool,
    /// The seconds without a line after which a node is taken to have been down.
    pub(crate) silence: Option<u32>,
}

/// What the lines mean.
#[derive(Debug)]
pub(crate) struct Rules {
    pub(crate) lines: Vec<(Meaning, Regex)>,
    pub(crate) sieve: Sieve,
    /// The lines that may explain a change, each with its kind.
    pub(crate) causes: Vec<(Arc<str>, Regex)>,
    pub(crate) cause_sieve: Sieve,
    pub(crate) owner: Vec<Regex>,
    pub(crate) stamp: Option<Regex>,
    pub(crate) ignore: Option<Regex>,
    pub(crate) habits: Habits,
}

impl Rules {
    pub(super) fn new(files: &[File]) -> Result<Self, Mistake> {
        let mut lines = Vec::new();
        for (meaning, texts) in files.iter().flat_map(File::lines) {
            texts.iter().try_for_each(|text| {
                meaning
                    .compile(text)
                    .map(|regex| lines.push((meaning, regex)))
            })?;
        }
        lines.sort_by_key(|line| line.0 as u8);
        let owner = files.iter().flat_map(|file| &file.owner);
        let owner = owner.map(|text| file::compile(text, &["node"], &[&["node"]]));
        let owner = owner.collect::<Result<Vec<_>, _>>()?;
        let stamp = files.iter().find_map(|file| file.stamp.as_ref());
        let ignore = files.iter().find_map(|file| file.ignore.as_ref());
        let is_on = |key: fn(&File) -> Option<bool>| files.iter().find_map(key).unwrap_or(false);
        let has_owner = !owner.is_empty();
        let is_named = has_owner || lines.iter().any(|line| pattern::has_group(&line.1, "node"));
        let has_group = |group| lines.iter().any(|line| pattern::has_group(&line.1, group));
        let has_epochs = has_group("epoch") || has_group("zxid");
        let stops = lines.iter().filter(|line| line.0 == Meaning::Stops);
        let mut causes: Vec<(Arc<str>, Regex)> = stops
            .map(|line| ("shutdown".into(), line.1.clone()))
            .collect();
        for (kind, texts) in files.iter().flat_map(|file| &file.causes) {
            for text in texts {
                causes.push((plain(kind).into(), file::compile(text, &[], &[])?));
            }
        }
        Ok(Self {
            cause_sieve: Sieve::new(causes.iter().map(|cause| cause.1.as_str()), &[]),
            causes,
            habits: Habits {
                infer: is_on(|it| it.infer),
                outside: is_on(|it| it.outside),
                is_named,
                has_owner,
                has_epochs,
                silence: files.iter().find_map(|file| file.silence),
            },
            sieve: Sieve::new(lines.iter().map(|line| line.1.as_str()), &[]),
            lines,
            owner,
            stamp: stamp
                .map(|text| file::compile(text, &["time"], &[&["time"]]))
                .transpose()?,
            ignore: ignore
                .map(|text| file::compile(text, &[], &[]))
                .transpose()?,
        })
    }
}
