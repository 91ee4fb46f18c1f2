//! Which fields of an export's records hold the line, its time and its writer.
//!
//! The line is known by the stamp with which it begins. The names of fields only settle what that leaves open.

use hashbrown::HashSet;
use serde_json::Value;

use crate::time::Date;

/// A record's values that are text or numbers, each with its key. Nested keys are joined by dots.
pub(super) type Record = Vec<(String, String)>;

const LINES: [&str; 9] = [
    "line",
    "log",
    "message",
    "textpayload",
    "msg",
    "raw",
    "body",
    "content",
    "text",
];

const TIMES: [&str; 9] = [
    "timestamp",
    "time",
    "ts",
    "realtimetimestamp",
    "datetime",
    "date",
    "eventtime",
    "asctime",
    "tsns",
];

/// The keys that name a writer, the most exact first. A program's own records use the later ones for other things.
const WRITERS: [&str; 22] = [
    "pod",
    "podname",
    "logstream",
    "logstreamname",
    "node",
    "hostname",
    "host",
    "nodename",
    "containername",
    "container",
    "instance",
    "instanceid",
    "member",
    "server",
    "computer",
    "source",
    "filename",
    "file",
    "path",
    "service",
    "app",
    "syslogidentifier",
];
const SURE_WRITERS: usize = 10;

/// Keys whose values differ among the lines of one writer.
const VARYING: [&str; 16] = [
    "level",
    "severity",
    "priority",
    "status",
    "stream",
    "logger",
    "module",
    "component",
    "caller",
    "thread",
    "facility",
    "type",
    "logtag",
    "id",
    "index",
    "ptr",
];

#[derive(Debug)]
pub(super) struct Fields {
    line: Option<String>,
    /// Whether the record is the program's own line, so that its other fields say something too.
    is_own: bool,
    time: Option<String>,
    writers: Vec<String>,
}

/// What a record holds.
pub(super) struct Entry<'r> {
    pub(super) line: Option<&'r str>,
    /// The key of the line.
    pub(super) key: Option<&'r str>,
    pub(super) is_own: bool,
    pub(super) time: Option<&'r str>,
    pub(super) writer: Vec<&'r str>,
}

impl Fields {
    /// What the first `records` of a file show. `is_stamped` tells whether a text begins as a log's line does.
    pub(super) fn learn(
        records: &[Record],
        is_csv: bool,
        is_stamped: impl Fn(&str) -> bool,
    ) -> Self {
        let keys: indexmap::IndexSet<&str> = records.iter().flatten().map(|it| &*it.0).collect();
        let values = |key: &'_ str| -> Vec<&str> {
            records.iter().filter_map(|it| value(it, key)).collect()
        };
        let named = |names: &[&str]| -> Vec<&str> {
            let with = |name| keys.iter().copied().filter(move |key| word(key) == name);
            names.iter().copied().flat_map(with).collect()
        };
        let is_common = |key: &&str| 10 * values(key).len() >= 9 * records.len();

        let is_line = |text: &&str| Date::whole(text).is_none() && is_stamped(text);
        let stamped = |key: &str| values(key).into_iter().filter(is_line).count();
        let known = named(&LINES);
        let is_logger = !is_csv && known.iter().any(|key| matches!(*key, "msg" | "@message"));
        let is_enough = |key: &&str| match stamped(key) {
            0 => false,
            count => known.contains(key) && !is_logger || 4 * count >= records.len(),
        };
        let candidates = keys.iter().rev().copied().filter(is_enough);
        let by_stamp = candidates.max_by_key(|key| (stamped(key), known.contains(key)));
        let line = by_stamp.or(known.iter().copied().find(is_common));
        let is_own = by_stamp.is_none()
            && !is_csv
            && line.is_none_or(|key| matches!(&*word(key), "message" | "msg"));

        let is_date = |key: &&str| values(key).iter().all(|it| Date::whole(it).is_some());
        let dated = keys.iter().copied().filter(is_date);
        let mut times = named(&TIMES).into_iter().chain(dated);
        let time = times.find(|key| is_common(key) && Some(*key) != line);

        let names = if is_own {
            &WRITERS[..SURE_WRITERS]
        } else {
            &WRITERS
        };
        let mut writers = named(names);
        writers.retain(|key| is_common(key) && Some(*key) != line);
        if writers.is_empty() && by_stamp.is_some() {
            let is_other = |key: &&str| Some(*key) != line && Some(*key) != time && is_common(key);
            let others = keys.iter().copied().filter(is_other);
            writers.extend(others.filter(|key| may_name_writers(key, &values(key))));
        }
        Self {
            line: line.map(str::to_owned),
            is_own,
            time: time.map(str::to_owned),
            writers: writers.into_iter().map(str::to_owned).collect(),
        }
    }

    /// Whether a collector has added anything to the program's own lines.
    pub(super) fn is_export(&self) -> bool {
        !self.is_own || !self.writers.is_empty()
    }

    pub(super) fn has_line(&self) -> bool {
        self.line.is_some()
    }

    pub(super) fn read<'r>(&'r self, record: &'r Record) -> Entry<'r> {
        let get = |key: &String| value(record, key);
        Entry {
            line: self.line.as_ref().and_then(get),
            key: self.line.as_deref(),
            is_own: self.is_own,
            time: self.time.as_ref().and_then(get),
            writer: self.writers.iter().filter_map(get).collect(),
        }
    }
}

fn value<'r>(record: &'r Record, key: &str) -> Option<&'r str> {
    let found = record.iter().find(|field| field.0 == key)?;
    Some(&found.1)
}

/// The last part of `key` in lower case and without punctuation: `podname` for `kubernetes.pod.name`.
fn word(key: &str) -> String {
    let mut parts = key.rsplit('.');
    let last = parts.next().unwrap_or_default();
    let owner = parts.next().filter(|_| matches!(last, "name" | "path"));
    let letters = owner.unwrap_or_default().chars().chain(last.chars());
    let letters = letters.filter(char::is_ascii_alphanumeric);
    letters.map(|c| c.to_ascii_lowercase()).collect()
}

/// Whether these are a few names that come again and again.
fn may_name_writers(key: &str, values: &[&str]) -> bool {
    let is_name = |text: &&str| {
        !text.contains(char::is_whitespace)
            && text.contains(|c: char| !c.is_ascii_digit())
            && Date::whole(text).is_none()
            && !super::labels::is_level(text)
            && !matches!(*text, "stdout" | "stderr")
    };
    let distinct: HashSet<&str> = values.iter().copied().collect();
    !VARYING.iter().any(|name| word(key).ends_with(name))
        && distinct.iter().all(is_name)
        && distinct.len() <= values.len().div_ceil(2)
}

/// The record that `text` is, if it is a JSON object. A string is a record with the one field `line`.
pub(super) fn from_json(text: &str) -> Option<Record> {
    let mut record = Record::new();
    match serde_json::from_str(text).ok()? {
        Value::String(line) => record.push(("line".to_owned(), line)),
        object @ Value::Object(_) => flatten(String::new(), object, &mut record),
        _ => return None,
    }
    Some(record)
}

fn flatten(key: String, value: Value, record: &mut Record) {
    match value {
        Value::Object(fields) => {
            for (name, value) in fields {
                let inner = if key.is_empty() {
                    name
                } else {
                    format!("{key}.{name}")
                };
                flatten(inner, value, record);
            }
        }
        Value::String(text) => record.push((key, text)),
        Value::Number(number) => record.push((key, number.to_string())),
        _ => {}
    }
}

/// Splits the rows of a CSV.
#[derive(Debug)]
pub(super) struct Rows {
    reader: csv_core::Reader,
    headings: Vec<String>,
}

impl Rows {
    pub(super) fn new(separator: u8) -> Self {
        Self {
            reader: csv_core::ReaderBuilder::new().delimiter(separator).build(),
            headings: Vec::new(),
        }
    }

    pub(super) fn set_headings(&mut self, headings: Vec<String>) {
        self.headings = headings;
    }

    pub(super) fn cells(&mut self, row: &str) -> Vec<String> {
        self.reader.reset();
        let mut rest = row.as_bytes();
        let mut cell = vec![0; row.len() + 1];
        let mut length = 0;
        let mut cells = Vec::new();
        loop {
            let (state, read, written) = self.reader.read_field(rest, &mut cell[length..]);
            rest = &rest[read..];
            length += written;
            match state {
                csv_core::ReadFieldResult::InputEmpty => {}
                csv_core::ReadFieldResult::Field { .. } => {
                    cells.push(String::from_utf8_lossy(&cell[..length]).trim().to_owned());
                    length = 0;
                }
                _ => return cells,
            }
        }
    }

    /// The record that `row` is, unless it is the header or has another number of cells.
    pub(super) fn record(&mut self, row: &str) -> Option<Record> {
        let cells = self.cells(row);
        let is_data = cells.len() == self.headings.len() && cells != self.headings;
        is_data.then(|| self.headings.iter().cloned().zip(cells).collect())
    }
}
