//! Keeping the few lines that an inspection may quote, with those around them and the causes that were logged before.
//!
//! Causes are not looked for as the file streams by, since a troubled system logs them by the million. The last
//! chunks are kept instead, and are searched backwards from each line that is quoted.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use hashbrown::HashMap;

use super::clock::{Stamp, near};
use super::event::Place;
use super::parse::{Parsed, Parser};
use super::wrapper::Label;
use crate::evidence::LogLine;
use crate::time::SECOND;

/// How many lines are kept on either side of one that is quoted, and for how many of a file's last quotes.
pub(super) const CONTEXT_LINES: usize = 4;
pub(super) const WITH_CONTEXT: usize = 1000;

/// How far a search for causes goes back, in time and in lines that may be one.
const SEARCHED: i64 = 600 * SECOND;
const CANDIDATES: usize = 2000;

/// How many lines without a stamp may belong to the line above them, as a stack trace does.
const UNSTAMPED: usize = 40;

pub(super) type Excerpts = HashMap<Place, Excerpt>;

#[derive(Debug)]
pub(super) struct Excerpt {
    pub(super) line: LogLine,
    pub(super) causes: Vec<Cause>,
}

#[derive(Debug)]
pub(super) struct Cause {
    pub(super) kind: Arc<str>,
    pub(super) rule: usize,
    pub(super) line: LogLine,
    /// How long before the excerpt's line it was written, in nanoseconds.
    pub(super) earlier: i64,
}

/// Why a line is quoted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Event,
    /// It is the first or the last of a log, or the last before a silence.
    End,
}

#[derive(Default)]
struct Chunk {
    text: Vec<u8>,
    first_line: usize,
}

/// Quotes the lines of each chunk once the next has been read. Only then is it known which of them end a log.
#[derive(Default)]
pub(super) struct Collector {
    older: Chunk,
    previous: Chunk,
    wanted: BTreeMap<usize, Reason>,
    /// The lines that are kept only for as long as they end a log.
    ends: BTreeSet<usize>,
    excerpts: HashMap<usize, Excerpt>,
    with_context: VecDeque<usize>,
    /// For each writer, the line up to which causes have been looked for.
    searched: HashMap<Label, usize>,
}

impl Collector {
    pub(super) fn want(&mut self, line: usize, reason: Reason) {
        self.ends.remove(&line);
        self.wanted.insert(line, reason);
    }

    /// Takes in the chunk that was just read, with the lines that now begin or end a log.
    pub(super) fn add(
        &mut self,
        text: &[u8],
        first_line: usize,
        ends: &BTreeSet<usize>,
        parser: &mut Parser,
    ) {
        for outdated in self.ends.difference(ends) {
            self.excerpts.remove(outdated);
        }
        self.ends.retain(|line| ends.contains(line));
        for &line in ends.range(self.previous.first_line..first_line) {
            if let Entry::Vacant(entry) = self.wanted.entry(line) {
                entry.insert(Reason::End);
                self.ends.insert(line);
            }
        }
        let later = self.wanted.split_off(&first_line);
        let mut due = std::mem::replace(&mut self.wanted, later);
        let start = self.older.first_line.max(1);
        due.retain(|line, _| *line >= start && !self.excerpts.contains_key(line));
        if !due.is_empty() {
            let window = Window::new([&self.older.text, &self.previous.text, text], start);
            for (line, reason) in due {
                self.quote(&window, line, reason, parser);
            }
        }
        std::mem::swap(&mut self.older, &mut self.previous);
        self.previous.text.clear();
        self.previous.text.extend_from_slice(text);
        self.previous.first_line = first_line;
    }

    pub(super) fn finish(
        mut self,
        file: usize,
        ends: &BTreeSet<usize>,
        parser: &mut Parser,
    ) -> Excerpts {
        self.add(&[], usize::MAX, ends, parser);
        let placed = |(line, excerpt)| (Place { file, line }, excerpt);
        self.excerpts.into_iter().map(placed).collect()
    }

    fn quote(&mut self, window: &Window, number: usize, reason: Reason, parser: &mut Parser) {
        let Some(text) = window.line(number) else {
            return;
        };
        let mut line = parser.quote(text, number);
        let mut around = |numbers: std::ops::Range<usize>| -> Vec<LogLine> {
            let lines = numbers.filter_map(|it| Some(parser.quote(window.line(it)?, it)));
            lines.filter(|line| !line.text().is_empty()).collect()
        };
        let before = around(number.saturating_sub(CONTEXT_LINES)..number);
        line.set_context(before, around(number + 1..number + 1 + CONTEXT_LINES));
        self.with_context.push_back(number);
        if self.with_context.len() > WITH_CONTEXT
            && let Some(oldest) = self.with_context.pop_front()
            && let Some(excerpt) = self.excerpts.get_mut(&oldest)
        {
            excerpt.line.drop_context();
        }

        let anchor = parser.peek(text);
        let first = self.searched.get(&anchor.label).map_or(0, |line| line + 1);
        let last = match reason {
            Reason::Event => number,
            // What another program in the same output wrote after the last line may still tell why it was the last.
            Reason::End => match window.next_stamped(number + 1, &anchor.label, parser) {
                Some((next, _)) => next - 1,
                None => number + UNSTAMPED,
            },
        };
        if reason == Reason::Event {
            self.searched.insert(anchor.label.clone(), number);
        }
        let causes = window.causes(first..last + 1, number, &anchor, parser);
        self.excerpts.insert(number, Excerpt { line, causes });
    }
}

/// Some chunks in a row, by line.
struct Window {
    text: Vec<u8>,
    first_line: usize,
    /// Where each line starts, and where the last one ends.
    starts: Vec<usize>,
}

impl Window {
    fn new(chunks: [&[u8]; 3], first_line: usize) -> Self {
        let text = chunks.concat();
        let mut starts = vec![0];
        starts.extend(memchr::memchr_iter(b'\n', &text).map(|end| end + 1));
        if starts.last() != Some(&text.len()) {
            starts.push(text.len());
        }
        Self {
            text,
            first_line,
            starts,
        }
    }

    fn line(&self, number: usize) -> Option<&[u8]> {
        let index = number.checked_sub(self.first_line)?;
        Some(&self.text[*self.starts.get(index)?..*self.starts.get(index + 1)?])
    }

    /// Where a line starts, or the nearer end of the window.
    fn offset(&self, number: usize) -> usize {
        self.starts[number
            .saturating_sub(self.first_line)
            .min(self.starts.len() - 1)]
    }

    /// The first line from `number` on that has this label and a stamp, if one comes soon.
    fn next_stamped(
        &self,
        number: usize,
        label: &Label,
        parser: &mut Parser,
    ) -> Option<(usize, Parsed)> {
        let parsed = |number| Some((number, parser.peek(self.line(number)?)));
        let mut lines = (number..number + UNSTAMPED).map_while(parsed);
        lines.find(|(_, line)| line.label == *label && line.stamps != [None; 2])
    }

    /// For each of the dialect's causes, the last among `lines` that the writer of `anchor` logged.
    fn causes(
        &self,
        lines: std::ops::Range<usize>,
        anchor_number: usize,
        anchor: &Parsed,
        parser: &mut Parser,
    ) -> Vec<Cause> {
        let rules = parser.dialect.rules();
        let start = self.offset(lines.start);
        let text = &self.text[start..self.offset(lines.end).max(start)];
        let candidates: Vec<_> = rules.cause_sieve.lines(text).collect();
        let mut causes: Vec<Cause> = Vec::new();
        for range in candidates.into_iter().rev().take(CANDIDATES) {
            let bytes = &text[range.clone()];
            let raw = String::from_utf8_lossy(bytes);
            if !raw.contains(&anchor.label.mark) {
                continue;
            }
            let number =
                self.first_line + self.starts.partition_point(|&it| it <= start + range.start) - 1;
            let unescaped = super::signs::unescaped(raw.trim_end());
            let mut found = rules
                .causes
                .iter()
                .map(|cause| cause.1.is_match(&unescaped));
            let rule = found.position(|is_match| is_match);
            let Some(rule) = rule.filter(|&rule| causes.iter().all(|it| it.rule != rule)) else {
                continue;
            };
            let mut line = parser.peek(bytes);
            let writers = line.content.node.as_ref().zip(anchor.content.node.as_ref());
            if line.label != anchor.label || writers.is_some_and(|(one, other)| one != other) {
                continue;
            }
            if line.stamps == [None; 2]
                && number < anchor_number
                && let Some((_, next)) = self.next_stamped(number, &anchor.label, parser)
            {
                line = next;
            }
            let earlier = between(line.stamps, anchor.stamps);
            if !(-SECOND..SEARCHED).contains(&earlier) {
                break;
            }
            causes.push(Cause {
                kind: Arc::clone(&rules.causes[rule].0),
                rule,
                line: parser.quote(bytes, number),
                earlier: earlier.max(0),
            });
        }
        causes.reverse();
        causes
    }
}

/// The nanoseconds from one line to another, by the same clock. Without one they are taken to be written at once.
fn between(earlier: [Option<Stamp>; 2], later: [Option<Stamp>; 2]) -> i64 {
    let mut pairs = earlier
        .into_iter()
        .zip(later)
        .filter_map(|(one, other)| one.zip(other));
    let pair = pairs.find(|(one, other)| one.is_zoned() == other.is_zoned());
    pair.map_or(0, |(one, other)| {
        let is_dated = one.is_dated && other.is_dated;
        let from = if is_dated {
            one.time
        } else {
            near(one.time, other.time)
        };
        other.time.nanos().saturating_sub(from.nanos())
    })
}
