//! Reading one file with a dialect.
//!
//! A small file is read line by line. Of a large one only the lines that pass the dialect's sieve are, and before
//! each of those the last line of every stream, which is all that the other lines contribute. Wherever a line
//! shows that something began in what was passed over, that stretch is read line by line after all.

use std::collections::BTreeSet;
use std::ops::{ControlFlow, Range};

use hashbrown::{HashMap, HashSet};
use memchr::{memchr, memmem, memrchr};

use super::event::{Place, Says, Who};
use super::excerpts::{Collector, Excerpts};
use super::layout::Layout;
use super::parse::{Parsed, Parser};
use super::repeats::Repeats;
use super::signs::shows;
use super::stream::{Part, Stream, Tally};
use super::wrapper::Label;
use crate::dialect::{Dialect, Rules, Sieve};
use crate::error::{Located, Remarks, quote, some_of};
use crate::input::{CHUNK_BYTES, Input, LineDecoder};
use crate::limits::MAX_PROCESSES;
use crate::time::TimeReader;
use crate::views::check_name;
use crate::{ReadError, ReadOptions};

/// How much of a large file is read line by line, to learn whose it is.
const OPENING_BYTES: usize = 1 << 14;

/// How many streams are followed through the lines that are passed over: those that were heard from last.
const FOLLOWED: usize = 64;

/// How many lines are taken apart in the search for a stream's last. Another program's may lie between.
const TRIED: usize = 500;

/// A journal has a stream for each run of each program. Past this many, those that told nothing are forgotten.
const STREAMS: usize = 10_000;

struct Scanner<'s> {
    input: &'s Input<'s>,
    file: usize,
    rules: &'s Rules,
    parser: Parser<'s>,
    decoder: LineDecoder,
    streams: HashMap<Label, Stream>,
    matched: usize,
    damaged: Option<(usize, String)>,
    /// The start of a line that CRI has cut.
    partial: String,
    repeats: Repeats,
    quotes: Collector,
}

/// What some files come to.
#[derive(Default)]
pub(super) struct Scanned {
    pub(super) parts: Vec<Part>,
    pub(super) excerpts: Excerpts,
    pub(super) tally: Tally,
}

/// Adds the log in `input`, which is the `file`th, to `scanned`.
pub(super) fn scan(
    file: usize,
    input: &Input,
    dialect: &Dialect,
    options: &ReadOptions,
    scanned: &mut Scanned,
    remarks: &mut Remarks,
) -> Result<(), ReadError> {
    let rules = dialect.rules();
    let times = TimeReader::new(options);
    let (mut head, is_whole) = input.head(options)?;
    head.strip_styling();
    let mut layout = Layout::of(&head.text, rules.stamp.as_ref(), &times);
    if layout.is_newest_first.is_none() && !is_whole && !input.is_pipe() {
        layout.find_order(input, options)?;
    }
    let (text, reversed) = if layout.is_newest_first == Some(true) {
        remarks
            .note(input.error_on_line(0, "the newest line is first, so it is read from the end"));
        let (text, lines) = input.backwards(layout.records, options)?;
        (text, Some(lines))
    } else {
        (input.text(layout.records, options)?, None)
    };
    let mut scanner = Scanner {
        input,
        file,
        rules,
        parser: Parser {
            file: &input.name,
            dialect,
            wrappers: layout.wrappers,
            times,
            reversed,
        },
        decoder: LineDecoder::default(),
        streams: HashMap::new(),
        matched: 0,
        damaged: None,
        partial: String::new(),
        repeats: Repeats::new(rules.habits.silence),
        quotes: Collector::default(),
    };
    let mut sieve = None;
    scanned.tally.lines += input.chunks(text, |chunk, lines| {
        let first_line = lines.start;
        let opening = match lines.start {
            1 if chunk.len() < CHUNK_BYTES / 2 => chunk.len(),
            1 => memchr(b'\n', &chunk[OPENING_BYTES..])
                .map_or(chunk.len(), |end| OPENING_BYTES + end + 1),
            _ => 0,
        };
        let lines = scanner.read_all(&chunk[..opening], lines.start)?..lines.end;
        if opening < chunk.len() {
            // A log's first lines are those of a start, and unlike the rest.
            let usual = &chunk[chunk.len().saturating_sub(OPENING_BYTES)..];
            let expressions = rules.lines.iter().map(|line| line.1.as_str());
            scanner.skim(
                &chunk[opening..],
                lines,
                sieve.get_or_insert_with(|| Sieve::new(expressions, usual)),
            )?;
        }
        let ends = scanner.ends();
        scanner
            .quotes
            .add(chunk, first_line, &ends, &mut scanner.parser);
        Ok(ControlFlow::Continue(()))
    })?;
    scanner.finish(scanned, remarks)
}

impl Scanner<'_> {
    /// Reads each line of `text`, and returns the number of the line after them.
    fn read_all(&mut self, text: &[u8], mut number: usize) -> Result<usize, ReadError> {
        for line in text.split_inclusive(|&byte| byte == b'\n') {
            let parsed = self.parse(line, number);
            self.take(parsed, number)?;
            number += 1;
        }
        Ok(number)
    }

    /// Reads what passes `sieve` of `text`, whose `lines` have these numbers.
    fn skim(&mut self, text: &[u8], lines: Range<usize>, sieve: &Sieve) -> Result<(), ReadError> {
        let mut number = lines.start;
        if self
            .streams
            .values()
            .any(|stream| stream.owners.is_interleaved())
        {
            return self.read_all(text, number).map(drop);
        }
        let last = line_around(text, text.len() - 1);
        let (mut done, mut repeated) = (0, 0);
        for stop in sieve.lines(&text[..last.start]).chain([last.clone()]) {
            let line = &text[stop.clone()];
            if let Some(is_view) = self.repeats.find(line).filter(|_| stop != last) {
                repeated += usize::from(is_view);
                continue;
            }
            let passed = &text[done..stop.start];
            let parsed = self.parser.peek(line);
            if stop != last && !parsed.content.is_telling() && !parsed.is_partial {
                self.repeats.add(line, false);
                continue;
            }
            let own = if stop == last {
                lines.end - 1
            } else {
                number + bytecount::count(passed, b'\n')
            };
            if self.is_surprise(&parsed) || self.is_waiting() {
                self.read_all(passed, number)?;
            } else {
                self.matched += repeated;
                self.catch_up(passed, own)?;
            }
            // What was read just now may have been the start of this line.
            let parsed = if self.partial.is_empty() && line.is_ascii() {
                parsed
            } else {
                self.parse(line, own)
            };
            let is_view = parsed.content.says.iter().any(Says::is_view);
            if !self.take(parsed, own)? && is_view {
                self.repeats.add(line, true);
            }
            (done, repeated, number) = ((stop.end + 1).min(text.len()), 0, own + 1);
        }
        Ok(())
    }

    /// Whether a program started, or another log began, somewhere above this line.
    fn is_surprise(
        &self,
        Parsed {
            label,
            stamps: [own, outer],
            content,
            ..
        }: &Parsed,
    ) -> bool {
        match self
            .streams
            .get(label)
            .filter(|stream| stream.is_telling || stream.is_signed)
        {
            Some(stream) => {
                // Where only a silence shows that a node was down, a new view may follow one.
                let may_be_back =
                    self.rules.habits.silence.is_some() && stream.would_change(&content.says);
                content.is_banner
                    || may_be_back
                    || !stream.goes_on_with(own.or(*outer), content.node.as_ref())
            }
            None => content.is_telling() || content.node.is_some(),
        }
    }

    /// Whether the next line matters whatever it says: it ends a line that was cut, or gives a banner its time.
    fn is_waiting(&self) -> bool {
        !self.partial.is_empty() || self.streams.values().any(Stream::is_waiting)
    }

    /// Reads the last line that each stream has in `text`, which ends before the line `next`.
    fn catch_up(&mut self, text: &[u8], next: usize) -> Result<(), ReadError> {
        if text.is_empty() {
            return Ok(());
        }
        let wanted = self
            .streams
            .iter()
            .filter(|(label, it)| it.is_telling || it.is_signed || label.is_empty());
        let mut followed: Vec<_> = wanted
            .map(|(label, stream)| (stream.line, label.clone()))
            .collect();
        followed.sort_unstable_by_key(|(line, _)| std::cmp::Reverse(*line));
        let mut lasts: Vec<_> = followed
            .iter()
            .take(FOLLOWED)
            .filter_map(|(_, it)| self.last_of(it, text))
            .collect();
        lasts.sort_unstable_by_key(|(start, _)| *start);
        for (start, mut parsed) in lasts {
            if let Some(stream) = self.streams.get_mut(&parsed.label) {
                stream.downtime.skip_lines();
            }
            // It was passed over, so it has nothing to say that was not said.
            parsed.content.says.clear();
            parsed.content.view_rule = None;
            parsed.content.once = None;
            self.take(parsed, next - bytecount::count(&text[start..], b'\n'))?;
        }
        Ok(())
    }

    /// The last line of `text` that has this label and a time, and where it starts.
    fn last_of(&mut self, label: &Label, mut text: &[u8]) -> Option<(usize, Parsed)> {
        // A search from the front is much the faster, and most often shows that there is no such line.
        memmem::find(text, label.mark.as_bytes())?;
        let mut tried = 0;
        while tried < TRIED {
            let within = match label.mark.as_bytes() {
                [] => text.iter().rposition(u8::is_ascii_digit)?,
                mark => memmem::rfind(text, mark)?,
            };
            let line = line_around(text, within);
            if may_have_time(&text[line.clone()]) {
                let parsed = self.parser.peek(&text[line.clone()]);
                if parsed.label == *label && parsed.stamps != [None; 2] {
                    return Some((line.start, parsed));
                }
                tried += 1;
            }
            text = &text[..line.start];
        }
        None
    }

    /// Takes apart the line that is read next.
    fn parse(&mut self, line: &[u8], number: usize) -> Parsed {
        let whole = self.decoder.text(line, self.parser.number(number, None));
        let start = std::mem::take(&mut self.partial);
        let mut parsed = self.parser.parse(&whole, &start);
        // The cut may have fallen just after a space.
        if parsed.is_partial && line.strip_suffix(b"\n").unwrap_or(line).ends_with(b" ") {
            parsed.text.push(' ');
        }
        parsed
    }

    /// The lines that may turn out to be the first or the last of some node.
    fn ends(&self) -> BTreeSet<usize> {
        let are_few = self.streams.len() <= MAX_PROCESSES;
        let streams = self.streams.values();
        let streams = streams.filter(|it| are_few || it.is_telling || it.is_signed);
        streams.flat_map(|stream| stream.owners.ends()).collect()
    }

    /// Hands a line to its stream. Returns whether it may have told something new.
    fn take(&mut self, parsed: Parsed, count: usize) -> Result<bool, ReadError> {
        let Parsed {
            label,
            stamps,
            content,
            is_partial,
            text,
            document_line,
        } = parsed;
        let number = self.parser.number(count, document_line);
        if is_partial && text.len() < CHUNK_BYTES {
            self.partial = text;
            return Ok(true);
        }
        let is_view = content.says.iter().any(Says::is_view);
        if content.is_damaged || is_view && stamps == [None; 2] {
            if is_view
                && (content.node.is_some()
                    || content.says.iter().any(|it| matches!(it, Says::Leader(_))))
            {
                let cause = format!(
                    "the change of leader has no time that can be read: {}",
                    quote(&text)
                );
                return Err(self.input.error_on_line(number, cause));
            }
            self.damaged.get_or_insert((number, quote(&text)));
        }
        let leaders = content.says.iter().filter_map(|says| match says {
            Says::Leader(Who::Name(name) | Who::Address(name, _)) => Some(name),
            _ => None,
        });
        let mut names = content.node.iter().chain(leaders);
        names
            .try_for_each(|name| check_name(name))
            .map_err(|error| self.input.place(number, error))?;
        self.matched += usize::from(is_view);
        if self.streams.len() > STREAMS && count.is_multiple_of(STREAMS) {
            self.streams
                .retain(|_, stream| stream.is_telling || stream.is_signed);
        }
        let new = || Stream::new(self.rules.habits.silence);
        let stream = self.streams.entry(label).or_insert_with(new);
        stream.line = count;
        stream.is_signed = stream.is_signed || shows(text.as_bytes(), self.parser.dialect.signs());
        stream.is_telling |= content.is_telling() || content.node.is_some();
        let says_something = !content.says.is_empty();
        let place = Place {
            file: self.file,
            line: count,
        };
        let is_news = stream.push(place, stamps, content, &mut self.quotes);
        let is_news = is_news.map_err(|error| self.input.place(number, error))?;
        if is_news && says_something {
            self.repeats.clear();
        }
        Ok(is_news)
    }

    fn finish(mut self, scanned: &mut Scanned, remarks: &mut Remarks) -> Result<(), ReadError> {
        let ends = self.ends();
        let excerpts = self.quotes.finish(self.file, &ends, &mut self.parser);
        scanned.excerpts.extend(excerpts);
        scanned.tally.matched += self.matched;
        self.decoder.report(self.input, remarks);
        if let Some((line, text)) = self.damaged {
            let cause =
                format!("what may be a change of leader is cut short, and is left out: {text}");
            remarks.warn(self.input.error_on_line(line, cause));
        }
        let mut streams: Vec<_> = self.streams.into_iter().collect();
        streams.sort_unstable_by_key(|(_, stream)| stream.line);
        // Consul, Nomad and Vault word their elections alike, and often share a journal.
        let own: HashSet<String> = streams
            .iter()
            .filter(|it| it.1.is_signed)
            .map(|it| it.0.kind().to_owned())
            .collect();
        let is_foreign = |label: &Label| {
            !own.is_empty()
                && !label.is_empty()
                && !label.is_supervisor()
                && !own.contains(label.kind())
        };
        let parts = &mut scanned.parts;
        let mut foreign = Vec::new();
        for (label, stream) in streams {
            let (is_telling, is_signed) = (stream.is_telling, stream.is_signed);
            let found = stream.finish(self.file, &label)?.into_iter();
            if is_foreign(&label) {
                let (named, others): (Vec<_>, Vec<_>) = found.partition(|part| part.node.is_some());
                let has_views = others
                    .iter()
                    .flat_map(|it| &it.digest.events)
                    .any(|it| it.says.is_view());
                foreign.extend(
                    has_views
                        .then(|| label.kind().to_owned())
                        .filter(|it| !foreign.contains(it)),
                );
                parts.extend(named);
            } else if is_telling || is_signed || label.is_empty() {
                parts.extend(found);
            }
        }
        if !foreign.is_empty() {
            let (programs, name) = (some_of(&foreign), self.parser.dialect.name());
            let cause = format!(
                "the elections of {programs} are not {name}'s, and are left out; --format picks another"
            );
            remarks.warn(self.input.error_on_line(0, cause));
        }
        Ok(())
    }
}

/// The line that holds the byte `at`, without its end.
fn line_around(text: &[u8], at: usize) -> Range<usize> {
    let start = memrchr(b'\n', &text[..at]).map_or(0, |end| end + 1);
    start..memchr(b'\n', &text[at..]).map_or(text.len(), |end| at + end)
}

/// Whether `line` has a time of day or a long number. Those of a stack trace have neither.
fn may_have_time(line: &[u8]) -> bool {
    line.windows(4).any(|it| {
        matches!(
            it,
            [
                b'0'..=b'9',
                b':' | b'.' | b'0'..=b'9',
                b'0'..=b'9',
                b'0'..=b'9'
            ]
        )
    })
}
