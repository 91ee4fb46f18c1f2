//! Any other log, read line by line with the user's expression.

use std::collections::HashSet;

use bivalent_dag::Time;
use regex::{Captures, Regex};
use regex_syntax::hir::{Hir, HirKind};

use super::event::{Event, Mark, Place, Says, Who, Word, cover};
use super::excerpts::{CONTEXT_LINES, Excerpt, WITH_CONTEXT};
use super::owners::Owners;
use super::scan::Scanned;
use super::stream::Part;
use super::wrapper::Label;
use crate::error::{Located, Remarks, quote};
use crate::evidence::LogLine;
use crate::input::{Source, stem};
use crate::time::{Fault, SECOND, TimeReader};
use crate::views::{check_name, means_nobody};
use crate::{ErrorKind, ReadError, ReadOptions, pattern};

const USAGE: &str =
    "a log needs the groups time and leader, and may have node; ShiViz needs host and clock";

/// A line that does not match is taken as timestamped only if its time is this near to one that does.
const NEAR: u64 = 366 * 24 * 3600 * SECOND as u64;

pub(super) struct Expression {
    whole: Regex,
    /// The expression as far as its time and node, then as far as its time. They find the timestamped lines
    /// that are no change of view, and so how long each node was up.
    openings: Vec<Regex>,
}

/// A line that has a time.
struct Entry<'t> {
    /// From 1.
    line: usize,
    time: Time,
    node: Option<&'t str>,
    /// The node's leader from now on. The empty name is none.
    view: Option<&'t str>,
}

fn group<'t>(found: &Captures<'t>, name: &str) -> Option<&'t str> {
    found.name(name).map(|group| group.as_str().trim())
}

impl Expression {
    pub(super) fn new(options: &ReadOptions) -> Result<Self, ReadError> {
        let expression = options.regex.as_deref();
        let expression = expression
            .ok_or_else(|| ErrorKind::BadOption.because(format!("--regex is missing; {USAGE}")))?;
        let whole = pattern::compile("--regex", expression)?;
        pattern::require(&whole, &["time", "leader"], USAGE)?;
        let openings = [&["time", "node"][..], &["time"]]
            .iter()
            .filter_map(|groups| opening(&whole, groups))
            .collect();
        Ok(Self { whole, openings })
    }

    /// Adds the log in `source`, which is the `file`th input, to `scanned`.
    pub(super) fn scan(
        &self,
        file: usize,
        source: &Source,
        options: &ReadOptions,
        scanned: &mut Scanned,
        remarks: &mut Remarks,
    ) -> Result<(), ReadError> {
        let lines = || (1..).zip(source.text.lines());
        let matches: Vec<(usize, Captures)> = lines()
            .filter_map(|(number, line)| Some((number, self.whole.captures(line)?)))
            .collect();
        let mut times = TimeReader::new(options);
        let mut entries = loop {
            if let Some(entries) = changes(source, &matches, &mut times)? {
                break entries;
            }
        };
        scanned.tally.matched += entries.len();
        scanned.tally.lines += lines().count();
        times.report(source, options, remarks);

        let nodes: HashSet<&str> = matches
            .iter()
            .flat_map(|(_, found)| ["node", "leader"].map(|name| group(found, name)))
            .flatten()
            .filter(|name| !means_nobody(name))
            .collect();
        let columns: HashSet<usize> = matches
            .iter()
            .map(|(_, found)| found.get_match().start())
            .collect();
        let first = entries.first().map(|entry| entry.time);
        let has_node = pattern::has_group(&self.whole, "node");
        for (number, line) in lines().filter(|(_, line)| !self.whole.is_match(line)) {
            let stamp = self.openings.iter().find_map(|opening| {
                let found = opening.captures(line).filter(|found| {
                    first.is_none() || columns.contains(&found.get_match().start())
                })?;
                let time = times.clone().read(group(&found, "time")?).ok()?;
                let near = |first: Time| first.nanos().abs_diff(time.nanos()) < NEAR;
                first
                    .is_none_or(near)
                    .then(|| (time, group(&found, "node")))
            });
            let Some((time, node)) = stamp else { continue };
            let node = match node {
                Some(node) if !nodes.contains(node) => continue,
                _ if has_node => node,
                _ => Some(stem(&source.name)),
            };
            entries.push(Entry {
                line: number,
                time,
                node,
                view: None,
            });
        }
        entries.sort_by_key(|entry| entry.line);
        let parts = parts(file, entries).map_err(|error| source.whole(error))?;
        add_excerpts(source, &parts, scanned);
        scanned.parts.extend(parts);
        Ok(())
    }
}

/// Keeps each line that changes a view, and each node's first and last.
fn add_excerpts(source: &Source, parts: &[Part], scanned: &mut Scanned) {
    let lines: Vec<&str> = source.text.lines().collect();
    let quote = |number: usize| {
        let text = lines.get(number.checked_sub(1)?)?;
        Some(LogLine::new(&source.name, number, text.trim()))
    };
    for digest in parts.iter().map(|part| &part.digest) {
        let changes = digest
            .events
            .chunk_by(|a, b| a.says == b.says)
            .map(|run| run[0].mark());
        let marks = digest.first.into_iter().chain(changes).chain(digest.last);
        for (age, Mark { place, .. }) in marks.rev().enumerate() {
            let Some(mut line) = quote(place.line) else {
                continue;
            };
            if age < WITH_CONTEXT {
                let before = place.line.saturating_sub(CONTEXT_LINES)..place.line;
                let after = place.line + 1..=place.line + CONTEXT_LINES;
                line.set_context(
                    before.filter_map(quote).collect(),
                    after.filter_map(quote).collect(),
                );
            }
            let causes = Vec::new();
            scanned.excerpts.insert(place, Excerpt { line, causes });
        }
    }
}

fn parts(file: usize, entries: Vec<Entry>) -> Result<Vec<Part>, ReadError> {
    let mut owners = Owners::default();
    for Entry {
        line,
        time,
        node,
        view,
    } in entries
    {
        owners.reach(time);
        let digest = owners.digest(node.map(Word::from).as_ref(), None, false)?;
        digest.spans[1] = cover(digest.spans[1], Some((time, time)));
        let place = Place { file, line };
        digest.reach(Mark { time, place });
        let says = view.map(|leader| Says::Leader(Who::Name(leader.into())));
        digest.events.extend(says.map(|says| Event {
            time,
            place,
            says,
            election: None,
        }));
    }
    let part = |(node, digest)| Part {
        file,
        label: Label::default(),
        node,
        digest,
        is_dated: true,
        is_zoned: true,
    };
    Ok(owners
        .finish()
        .into_iter()
        .map(part)
        .filter(|part| part.node.is_some())
        .collect())
}

/// The entries of the lines that match, or `None` if `times` has changed its unit and they must be read again.
fn changes<'t>(
    source: &'t Source,
    matches: &[(usize, Captures<'t>)],
    times: &mut TimeReader,
) -> Result<Option<Vec<Entry<'t>>>, ReadError> {
    let mut entries = Vec::with_capacity(matches.len());
    for &(line, ref found) in matches {
        let fail = |error| source.whole(error).at(line, None);
        let text = group(found, "time").unwrap_or_default();
        let all = || matches.iter().filter_map(|(_, found)| group(found, "time"));
        let time = match times.read_among(text, all) {
            Ok(time) => time,
            Err(Fault::OutOfRange) if times.refine() => return Ok(None),
            Err(fault) => return Err(fail(fault.explain(text))),
        };
        let (node, leader) = (
            group(found, "node").unwrap_or(stem(&source.name)),
            group(found, "leader"),
        );
        if node.is_empty() {
            return Err(fail(ReadError::new(format!(
                "the group node is empty in {}",
                quote(&found[0])
            ))));
        }
        [node]
            .into_iter()
            .chain(leader)
            .try_for_each(check_name)
            .map_err(fail)?;
        entries.push(Entry {
            line,
            time,
            node: Some(node),
            view: leader.or(Some("")),
        });
    }
    Ok(Some(entries))
}

/// The start of `regex`, up to the last of `groups` and the character that must follow it.
fn opening(regex: &Regex, groups: &[&str]) -> Option<Regex> {
    let tree = regex_syntax::parse(regex.as_str()).ok()?;
    let HirKind::Concat(parts) = tree.kind() else {
        return None;
    };
    let last = parts
        .iter()
        .rposition(|part| groups.iter().any(|group| holds(part, group)))?;
    let mut opening = parts[..=last].to_vec();
    // Without what ends it, a lazy or greedy group would match something else.
    opening.extend(parts.get(last + 1).and_then(|next| {
        match next.kind() {
            HirKind::Literal(text) => Some(Hir::literal(
                str::from_utf8(&text.0)
                    .ok()?
                    .chars()
                    .next()?
                    .to_string()
                    .into_bytes(),
            )),
            _ if holds(next, "leader") => None,
            _ => Some(next.clone()),
        }
    }));
    Regex::new(&Hir::concat(opening).to_string()).ok()
}

fn holds(tree: &Hir, group: &str) -> bool {
    matches!(tree.kind(), HirKind::Capture(capture) if capture.name.as_deref() == Some(group))
        || tree.kind().subs().iter().any(|part| holds(part, group))
}
