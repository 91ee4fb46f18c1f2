//! Any other log, read line by line with the user's expression.

use std::collections::HashSet;

use bivalent_dag::Time;
use regex::{Captures, Regex};
use regex_syntax::hir::{Hir, HirKind};

use super::{Entry, Log};
use crate::error::quote;
use crate::time::{Fault, SECOND, TimeReader};
use crate::timeline::means_nobody;
use crate::{ReadError, ReadOptions, pattern};

const USAGE: &str = "a log needs the groups time and leader, and may have node; ShiViz needs host and clock";

/// A line that does not match is taken as timestamped only if its time is this near to one that does.
const NEAR: u64 = 366 * 24 * 3600 * SECOND as u64;

pub(super) struct Dialect {
    whole: Regex,
    /// The expression as far as its time and node, then as far as its time. They find the timestamped lines
    /// that are no change of view, and so how long each node was up.
    openings: Vec<Regex>,
}

fn group<'t>(found: &Captures<'t>, name: &str) -> Option<&'t str> {
    found.name(name).map(|group| group.as_str().trim())
}

impl Dialect {
    pub(super) fn new(options: &ReadOptions) -> Result<Self, ReadError> {
        let expression = options.regex.as_deref();
        let expression = expression.ok_or_else(|| ReadError::new(format!("--regex is missing; {USAGE}")))?;
        let whole = pattern::compile("--regex", expression)?;
        pattern::require(&whole, &["time", "leader"], USAGE)?;
        let openings =
            [&["time", "node"][..], &["time"]].iter().filter_map(|groups| opening(&whole, groups)).collect();
        Ok(Self { whole, openings })
    }

    pub(super) fn read(&self, log: &mut Log, options: &ReadOptions) -> Result<(), ReadError> {
        let source = log.source;
        let matches: Vec<(usize, Captures)> = source
            .text
            .lines()
            .filter_map(|line| Some((source.offset(line), self.whole.captures(line)?)))
            .collect();
        let mut times = TimeReader::new(options);
        let mut entries = loop {
            if let Some(entries) = self.changes(log, &matches, &mut times)? {
                break entries;
            }
        };
        log.matched += entries.len();
        times.report(source, options, log.remarks);

        let nodes: HashSet<&str> = matches
            .iter()
            .flat_map(|(_, found)| ["node", "leader"].map(|name| group(found, name)))
            .flatten()
            .filter(|name| !means_nobody(name))
            .collect();
        let columns: HashSet<usize> = matches.iter().map(|(_, found)| found.get_match().start()).collect();
        let first = entries.first().map(|entry| entry.time);
        let has_node = pattern::has_group(&self.whole, "node");
        for line in source.text.lines().filter(|line| !self.whole.is_match(line)) {
            let stamp = self.openings.iter().find_map(|opening| {
                let found = opening
                    .captures(line)
                    .filter(|found| first.is_none() || columns.contains(&found.get_match().start()))?;
                let time = times.clone().read(group(&found, "time")?).ok()?;
                let near = |first: Time| first.nanos().abs_diff(time.nanos()) < NEAR;
                first.is_none_or(near).then(|| (time, group(&found, "node")))
            });
            let Some((time, node)) = stamp else { continue };
            let node = match node {
                Some(node) if !nodes.contains(node) => continue,
                _ if has_node => node,
                _ => Some(source.stem()),
            };
            let offset = source.offset(line);
            entries.push(Entry { offset, time, node: log.name(node, offset)?, view: None, alias: None });
        }
        entries.sort_by_key(|entry| entry.offset);
        log.record(entries);
        Ok(())
    }

    /// The entries of the lines that match, or `None` if `times` has changed its unit and they must be read again.
    fn changes(
        &self,
        log: &mut Log,
        matches: &[(usize, Captures)],
        times: &mut TimeReader,
    ) -> Result<Option<Vec<Entry>>, ReadError> {
        let source = log.source;
        let mut entries = Vec::with_capacity(matches.len());
        for &(offset, ref found) in matches {
            let text = group(found, "time").unwrap_or_default();
            let all = || matches.iter().filter_map(|(_, found)| group(found, "time"));
            let time = match times.read_among(text, all) {
                Ok(time) => time,
                Err(Fault::OutOfRange) if times.refine() => return Ok(None),
                Err(fault) => return Err(source.error_on_line(offset, fault.explain(text))),
            };
            let node = group(found, "node").unwrap_or(source.stem());
            if node.is_empty() {
                return Err(
                    source.error_on_line(offset, format!("the group node is empty in {}", quote(&found[0])))
                );
            }
            let view = log.name(group(found, "leader").or(Some("")), offset)?;
            entries.push(Entry { offset, time, node: log.name(Some(node), offset)?, view, alias: None });
        }
        Ok(Some(entries))
    }
}

/// The start of `regex`, up to the last of `groups` and the character that must follow it.
fn opening(regex: &Regex, groups: &[&str]) -> Option<Regex> {
    let tree = regex_syntax::parse(regex.as_str()).ok()?;
    let HirKind::Concat(parts) = tree.kind() else { return None };
    let last = parts.iter().rposition(|part| groups.iter().any(|group| holds(part, group)))?;
    let mut opening = parts[..=last].to_vec();
    // Without what ends it, a lazy or greedy group would match something else.
    opening.extend(parts.get(last + 1).and_then(|next| match next.kind() {
        HirKind::Literal(text) => {
            Some(Hir::literal(str::from_utf8(&text.0).ok()?.chars().next()?.to_string().into_bytes()))
        }
        _ if holds(next, "leader") => None,
        _ => Some(next.clone()),
    }));
    Regex::new(&Hir::concat(opening).to_string()).ok()
}

fn holds(tree: &Hir, group: &str) -> bool {
    matches!(tree.kind(), HirKind::Capture(capture) if capture.name.as_deref() == Some(group))
        || tree.kind().subs().iter().any(|part| holds(part, group))
}
