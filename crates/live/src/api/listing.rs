//! The answer to `GET /log`, in parts. A client that is slow to read holds a few of them, and no copy of the log.

use std::collections::VecDeque;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use hyper::body::Bytes;

use crate::node::Log;

/// The entries that are written out at a time.
const BATCH: usize = 128;

/// A value of this size is a part of its own, which shares the memory of the log.
const LARGE: usize = 1024;

#[derive(Clone)]
pub(crate) struct Listing {
    log: Log,
    /// The names of the nodes as JSON strings, without the quotes.
    names: Vec<String>,
    start: usize,
    /// The indexes that are yet to be written. `None` once the end is written too.
    left: Option<Range<usize>>,
    parts: VecDeque<Bytes>,
}

impl Listing {
    pub(crate) fn new(log: Log, names: &[String], indexes: Range<usize>) -> Self {
        let escape = |name: &String| {
            let quoted = serde_json::Value::from(name.as_str()).to_string();
            quoted[1..quoted.len() - 1].to_owned()
        };
        Self {
            names: names.iter().map(escape).collect(),
            start: indexes.start,
            left: Some(indexes.start..indexes.end.min(log.len())),
            parts: VecDeque::from([Bytes::from_static(br#"{"entries":["#)]),
            log,
        }
    }

    /// Whether it takes no time to write out.
    pub(super) fn is_short(&self) -> bool {
        self.left.as_ref().is_none_or(|left| left.len() <= BATCH)
    }

    /// The bytes in all parts.
    pub(super) fn size(&self) -> u64 {
        self.clone().map(|part| part.len() as u64).sum()
    }

    fn write_entries(&mut self, indexes: Range<usize>) {
        let mut text = Vec::new();
        for (id, index) in self.log.ids(indexes.clone()).zip(indexes) {
            if index > self.start {
                text.push(b',');
            }
            let from = &self.names[id.origin().index()];
            let number = id.number();
            let _ = write!(text, r#"{{"id":"{from}:{number}","from":"{from}","value":"#);
            let value = self.log.value(id);
            if value.len() < LARGE {
                text.extend(value.as_bytes());
            } else {
                self.parts.push_back(std::mem::take(&mut text).into());
                let shared = Arc::<[u8]>::from(value.clone());
                self.parts.push_back(Bytes::from_owner(shared));
            }
            text.push(b'}');
        }
        self.parts.push_back(text.into());
    }

    fn write_end(&mut self) {
        let committed = self.log.committed();
        let length = self.log.len();
        let start = self.start;
        let end = format!("],\"committed\":{committed},\"start\":{start},\"length\":{length}}}\n");
        self.parts.push_back(end.into());
    }
}

impl Iterator for Listing {
    type Item = Bytes;

    fn next(&mut self) -> Option<Bytes> {
        if self.parts.is_empty() {
            let left = self.left.take()?;
            if left.is_empty() {
                self.write_end();
            } else {
                let middle = left.end.min(left.start + BATCH);
                self.write_entries(left.start..middle);
                self.left = Some(middle..left.end);
            }
        }
        self.parts.pop_front()
    }
}
