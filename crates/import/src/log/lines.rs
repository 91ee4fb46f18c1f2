//! The lines of etcd and Consul: their times, and the labels that a collector of logs puts before them.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use bivalent_dag::Time;
use regex::Regex;

use crate::pattern::fixed;
use crate::source::Source;
use crate::time::{Date, TimeReader};

/// The first group of `regex` that takes part in its match on `text`.
pub(super) fn capture<'t>(regex: &Regex, text: &'t str) -> Option<&'t str> {
    Some(regex.captures(text)?.iter().skip(1).flatten().next()?.as_str())
}

/// What Docker Compose, goreman, `kubectl logs --prefix` and grep put before a line.
static LABEL: LazyLock<Regex> = LazyLock::new(|| {
    fixed(concat!(r"^(?:[0-9:]{8} +)?([[:word:].-]+) *\|", r"|^\[(pod/[^\] ]+)\] ", r"|^([^ :\x22]+\.log):",))
});

/// The host and the program that follow the time in syslog and the journal.
static SYSLOG: LazyLock<Regex> = LazyLock::new(|| fixed(r"^ [[:word:].-]+ [[:word:].-]+\[[0-9]+\]: "));

/// The time in a line of JSON or logfmt.
static FIELD: LazyLock<Regex> = LazyLock::new(|| {
    fixed(r#""(?:ts|@timestamp|time|timestamp)" *: *(?:"([^"]*)"|([0-9.e+]+))|^time="([^"]*)""#)
});

#[derive(Clone, Copy, Debug)]
pub(super) struct Line<'a> {
    pub(super) offset: usize,
    pub(super) text: &'a str,
    pub(super) time: Option<Time>,
    zoned: bool,
}

/// The lines of `source`, by their label. Lines that have none are under the empty label.
pub(super) fn streams<'a>(source: &'a Source, times: &mut TimeReader) -> BTreeMap<&'a str, Vec<Line<'a>>> {
    let mut streams: BTreeMap<&str, Vec<Line>> = BTreeMap::new();
    for whole in source.text.lines() {
        let (mut label, text) = match LABEL.captures(whole) {
            Some(found) => {
                let label = found.iter().skip(1).flatten().next().map_or("", |label| label.as_str());
                (label, whole[found.get_match().end()..].trim_start())
            }
            None => ("", whole.trim_start()),
        };
        // A date further on in the line, such as that of the build, is not the line's time.
        let (time, zoned) = match Date::leading(text.strip_prefix("raft").unwrap_or(text).trim_start()) {
            Some((date, rest)) => {
                label = SYSLOG.find(rest).map_or(label, |found| found.as_str().trim());
                (times.read_date(&date).ok(), date.is_zoned())
            }
            None => (capture(&FIELD, text).and_then(|field| times.read(field).ok()), true),
        };
        streams.entry(label).or_default().push(Line { offset: source.offset(whole), text, time, zoned });
    }
    // Libraries inside the program write the odd line in local time, which would stretch the log by hours.
    for lines in streams.values_mut() {
        let count =
            |zoned: bool| lines.iter().filter(|line| line.time.is_some() && line.zoned == zoned).count();
        if count(true) > count(false) {
            let strays = lines.iter_mut().filter(|line| !line.zoned && !line.text.contains("eader"));
            strays.for_each(|line| line.time = None);
        }
    }
    streams
}
