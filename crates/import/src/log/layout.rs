//! How one file holds its log, as its first lines show: in which records, under which labels, and in which order.

use std::io::Read;
use std::ops::ControlFlow;

use hashbrown::HashMap;
use regex::Regex;

use super::clock::{self, Stamp};
use super::fields::{self, Fields, Record, Rows};
use super::labels::{Labels, Sample};
use super::wrapper::{self, Label, Line, Wrappers};
use crate::input::{Input, RECORD_MARK, Records};
use crate::time::TimeReader;
use crate::{ReadError, ReadOptions};

/// How many lines are looked at.
const SAMPLED: usize = 300;

/// How many lines of titles or comments may stand above an export.
const TITLES: usize = 10;

pub(super) struct Layout<'d> {
    pub(super) records: Option<Records>,
    pub(super) wrappers: Wrappers<'d>,
    /// It is not known if the time stands still in the first lines.
    pub(super) is_newest_first: Option<bool>,
}

impl<'d> Layout<'d> {
    /// The layout of a file that begins with `head`. `stamp` is where its dialect says that a stamp is.
    pub(super) fn of(head: &str, stamp: Option<&'d Regex>, times: &TimeReader) -> Self {
        let mut wrappers = Wrappers::new(stamp);
        let mut records = json_records(head);
        let mut text = cut(head, records);
        if let Some(fields) = json_fields(&text, stamp) {
            wrappers.fields = Some(fields).filter(|it| it.is_export() || records.is_some());
        } else if let Some(csv) = Csv::find(head, stamp) {
            records = Some(Records::Csv(csv.separator));
            text = cut(head, records);
            wrappers.rows = Some(csv.rows);
            wrappers.fields = Some(csv.fields);
        }

        let mut times = times.clone();
        let unwrap = |line| Line::new(line, &mut wrappers, &mut times);
        let lines: Vec<Line> = first_lines(&text).map(unwrap).collect();
        let samples = lines.iter().map(|line| Sample {
            text: &line.text,
            outer: line.outer.map(|outer| outer.time),
        });
        wrappers.labels = Labels::learn(&samples.collect::<Vec<_>>(), |text, outer| {
            wrapper::begins(text, stamp)
                && outer.is_none_or(|outer| wrapper::fits(text, stamp, outer))
        });

        let is_newest_first = is_newest_first(&text, &mut wrappers, &mut times);
        Self {
            records,
            wrappers,
            is_newest_first,
        }
    }

    /// Finds the order from lines that lie far apart, for a file that begins with a burst of them.
    pub(super) fn find_order(
        &mut self,
        input: &Input,
        options: &ReadOptions,
    ) -> Result<(), ReadError> {
        const CHUNKS: usize = 15;
        let mut sample = String::new();
        let mut chunks = 0;
        input.chunks(input.text(self.records, options)?, |chunk, _| {
            for line in chunk
                .split_inclusive(|&byte| byte == b'\n')
                .take(SAMPLED / CHUNKS)
            {
                sample += &String::from_utf8_lossy(line);
            }
            chunks += 1;
            Ok(if chunks < CHUNKS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        let mut times = TimeReader::new(options);
        self.is_newest_first = is_newest_first(&sample, &mut self.wrappers, &mut times);
        Ok(())
    }
}

/// How the records are delimited, if `head` begins a JSON document that does not have one on each line.
pub(super) fn json_records(head: &str) -> Option<Records> {
    let head = head.trim_start();
    let is_title = |line: &&str| !line.starts_with(['[', '{']) && !wrapper::begins(line, None);
    let titles = head.split_inclusive('\n').take(TITLES).take_while(is_title);
    let below = &head[titles.map(str::len).sum()..];
    if below
        .strip_prefix('[')
        .is_some_and(|rest| rest.trim_start().starts_with('{'))
    {
        return Some(Records::JsonArray);
    }
    if let Some(rest) = head.strip_prefix('[') {
        let inner = rest.trim_start();
        return inner.starts_with(['{', '"']).then_some(Records::JsonArray);
    }
    let is_object = head.strip_prefix('{')?.trim_start().starts_with('"');
    let second = head.lines().nth(1).unwrap_or_default();
    let mut values = serde_json::Deserializer::from_str(head).into_iter::<serde::de::IgnoredAny>();
    let is_whole = match values.next().filter(|_| is_object)? {
        Ok(_) => true,
        Err(error) if error.is_eof() && !second.starts_with('{') => false,
        Err(_) => return None,
    };
    let (first, rest) = head.split_at(values.byte_offset());
    let is_alone = !is_whole || rest.trim().is_empty();
    // An answer of some API: one object, with the records in an array.
    let is_answer = || {
        let nested = json_fields(&cut(head, Some(Records::JsonArray)), None);
        nested.is_some_and(|fields| fields.has_line())
    };
    if is_alone && is_answer() {
        Some(Records::JsonArray)
    } else {
        first.contains('\n').then_some(Records::JsonObjects)
    }
}

fn cut(head: &str, records: Option<Records>) -> String {
    let Some(records) = records else {
        return head.to_owned();
    };
    let mut text = String::new();
    let read = records
        .cut(Box::new(head.as_bytes()))
        .read_to_string(&mut text);
    read.map(|_| text).unwrap_or_default()
}

fn first_lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().map(wrapper::trimmed);
    lines.filter(|line| !line.is_empty()).take(SAMPLED)
}

/// The fields, if most lines of `text` are JSON records.
fn json_fields(text: &str, stamp: Option<&Regex>) -> Option<Fields> {
    let record = |line: &str| match line.strip_prefix(RECORD_MARK) {
        Some(marked) => fields::from_json(marked.split_once(' ')?.1),
        None => fields::from_json(Some(line).filter(|line| line.starts_with('{'))?),
    };
    let records: Vec<Record> = first_lines(text).filter_map(record).collect();
    let is_usual = 2 * records.len() > first_lines(text).count();
    is_usual.then(|| Fields::learn(&records, false, |text| wrapper::begins(text, stamp)))
}

/// A CSV with the lines of a log in one column.
struct Csv {
    separator: u8,
    rows: Rows,
    fields: Fields,
}

impl Csv {
    fn find(head: &str, stamp: Option<&Regex>) -> Option<Self> {
        let titles = first_lines(head)
            .take(TITLES)
            .take_while(|line| !wrapper::begins(line, stamp))
            .count();
        [b',', b';', b'\t'].into_iter().find_map(|separator| {
            let text = cut(head, Some(Records::Csv(separator)));
            (0..=titles).find_map(|skipped| Self::of(&text, skipped, separator, stamp))
        })
    }

    /// The CSV in `text`, if one begins after so many `skipped` lines.
    fn of(text: &str, skipped: usize, separator: u8, stamp: Option<&Regex>) -> Option<Self> {
        let begins = |text: &str| wrapper::begins(text, stamp);
        let mut rows = Rows::new(separator);
        let mut lines = first_lines(text).skip(skipped);
        let first = rows.cells(lines.next()?);
        let is_heading = |cell: &String| {
            cell.len() < 100 && !begins(cell) && !cell.contains(':') && cell.split(' ').count() < 4
        };
        let has_header = first.iter().all(is_heading);
        if skipped > 0 && (!has_header || first.len() == 1) {
            return None;
        } else if has_header {
            rows.set_headings(first);
        } else if separator != b'\t' && first.len() > 1 {
            rows.set_headings((0..first.len()).map(|it| format!("column {it}")).collect());
        } else {
            return None;
        }
        let records: Vec<Record> = first_lines(text)
            .skip(skipped)
            .filter_map(|it| rows.record(it))
            .collect();
        let fields = Fields::learn(&records, true, begins);
        // Without a name for it, only a line in quotes or after another cell shows that this is no plain log.
        let is_plain = |record: &Record| {
            let key = fields.read(record).key;
            key == Some(&record[0].0)
                && !text.starts_with('"')
                && (!has_header || record.len() == 1)
        };
        let is_quoted = text.lines().any(|line| line.starts_with('"'));
        let is_usual = 10 * records.len() >= 8 * lines.count();
        let is_export =
            fields.has_line() && (!is_plain(records.first()?) || has_header && is_quoted);
        (is_usual && is_export).then_some(Self {
            separator,
            rows,
            fields,
        })
    }
}

/// How often the time went each way from one line of a writer to the next.
#[derive(Default)]
struct Steps {
    last: HashMap<Label, Stamp>,
    forward: usize,
    back: usize,
    /// How many of the latter could be the end of summer time.
    folds: usize,
}

impl Steps {
    fn add(&mut self, label: &Label, stamp: Option<Stamp>) {
        let Some(stamp) = stamp else { return };
        let Some(last) = self.last.insert(label.clone(), stamp) else {
            return;
        };
        let time = if stamp.is_dated {
            stamp.time
        } else {
            clock::near(stamp.time, last.time)
        };
        self.forward += usize::from(time > last.time);
        self.back += usize::from(time < last.time);
        self.folds += usize::from(!stamp.is_zoned() && clock::is_fold(last.time, time));
    }
}

fn is_newest_first(text: &str, wrappers: &mut Wrappers, times: &mut TimeReader) -> Option<bool> {
    let mut own = Steps::default();
    let mut outer = Steps::default();
    for line in first_lines(text) {
        let line = Line::new(line, wrappers, times);
        let [own_stamp, outer_stamp] = line.stamps(wrappers.stamp, times);
        own.add(&line.label, own_stamp);
        outer.add(&line.label, outer_stamp);
    }
    let steps = if own.forward + own.back > 0 {
        own
    } else {
        outer
    };
    let goes_back = steps.back > 2 * steps.forward && (steps.back > 1 || steps.folds == 0);
    (steps.forward + steps.back > 0).then_some(goes_back)
}
