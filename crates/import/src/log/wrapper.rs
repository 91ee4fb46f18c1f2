//! Taking off what collectors of logs put around a line, and finding its stamps.

use std::borrow::Cow;
use std::sync::LazyLock;

use bivalent_dag::Time;
use regex::Regex;
use serde::Deserialize;

use super::clock::{self, Stamp};
use super::fields::{self, Fields, Rows};
use super::labels::{self, Labels, is_level};
use crate::input::{RECORD_MARK, without_styling};
use crate::pattern::fixed;
use crate::time::{Date, TimeReader};

/// What Docker Compose, goreman, `kubectl logs --prefix` and grep put before a line.
static PREFIX: LazyLock<Regex> = LazyLock::new(|| {
    fixed(
        r#"^(?:[0-9:]{8} +)?(([[:word:].@-]+) *\|)|^(\[pod/([^\]/ ]+)[^\] ]*\]) |^(([^ :"]+)\.log:)"#,
    )
});

/// What follows the time in syslog and the journal: perhaps the name of a zone, the host, the program, its id.
static SYSLOG: LazyLock<Regex> = LazyLock::new(|| {
    fixed(r"^(?: [A-Z]{3,5})??( ([[:word:].-]+) ([[:word:]./@-]+)(\[[0-9]+\])?:)(?: |$)")
});

/// The same in RFC 5424.
static STRUCTURED: LazyLock<Regex> =
    LazyLock::new(|| fixed(r"^( ([^ ]+) ([^ ]+) ([^ ]+)) [^ ]+ (?:-|(?:\[[^\]]*\])+) ?"));

/// A journal's stamp that gives no date: its month is in another language, or it counts from the boot.
static DATELESS: LazyLock<Regex> =
    LazyLock::new(|| fixed(r"^(?:[^ ]+ +[0-9][0-9]? [0-9:]{8}[.,0-9]*|\[ *[0-9]+\.[0-9]+\])"));

/// What may stand before the date with which a program begins its line: a bracket, klog's letter, the "raft" of
/// etcd 3.4, a level, or the number that `grep -n` adds.
static LEAD_IN: LazyLock<Regex> = LazyLock::new(|| {
    fixed(
        r"^(?:\[?(?:TRACE|DEBUG|INFO|WARN(?:ING)?|ERROR|FATAL) *\]? +\[?|[0-9]+:\[?|[\[IWEF]|raft) *",
    )
});

static PRIORITY: LazyLock<Regex> = LazyLock::new(|| fixed(r"^<[0-9]{1,3}>(1 )?"));

static CRI: LazyLock<Regex> = LazyLock::new(|| fixed(r"^ std(?:out|err) ([FP])(?: |$)"));

/// How k0s passes on the lines of the programs that it runs.
static LOGRUS: LazyLock<Regex> =
    LazyLock::new(|| fixed(r#"^time="([^"]*)" level=[a-z]+ msg=("(?:[^"\\]|\\.)*")"#));

/// The time in a line of JSON or logfmt.
static FIELD: LazyLock<Regex> = LazyLock::new(|| {
    fixed(concat!(
        r#""(?:ts|@timestamp|time|timestamp|asctime|timeMillis)" *: *(?:"([^"]*)"|([0-9.e+]+))"#,
        r#"|^(?:level=[a-z]+ )?(?:time|ts)=(?:"([^"]*)"|([^ ]+))|^pid=.*? timestamp="([^"]*)""#,
    ))
});

/// How a line begins that does not begin with a date: as JSON, as logfmt, as Redis's, or with syslog's priority.
static OPENING: LazyLock<Regex> = LazyLock::new(|| {
    fixed(r#"^(?:\{\s*"|(?:time|ts|level|pid)=|[0-9]+:[XMSC] [0-9]|<[0-9]{1,3}>)"#)
});

/// The wrappers that a file's first lines have shown, besides those that each line shows by itself.
#[derive(Debug, Default)]
pub(super) struct Wrappers<'d> {
    /// Where the dialect says that a stamp is.
    pub(super) stamp: Option<&'d Regex>,
    pub(super) rows: Option<Rows>,
    pub(super) fields: Option<Fields>,
    pub(super) labels: Option<Labels>,
}

impl<'d> Wrappers<'d> {
    pub(super) fn new(stamp: Option<&'d Regex>) -> Self {
        Self {
            stamp,
            ..Self::default()
        }
    }
}

/// Who wrote a line, as far as its wrappers tell.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Label {
    /// The host, the container or the pod.
    pub(super) host: String,
    /// Its other names, for where several writers share that one.
    pub(super) others: Vec<String>,
    /// What stays the same when the program is started again.
    pub(super) program: String,
    pub(super) process: String,
    /// A part of the line that all with this label have, and few others.
    pub(super) mark: String,
}

/// A line without its wrappers.
#[derive(Debug)]
pub(super) struct Line<'a> {
    pub(super) label: Label,
    pub(super) text: Cow<'a, str>,
    /// The most complete of the wrappers' stamps.
    pub(super) outer: Option<Stamp>,
    /// Whether CRI has cut the line, and the next one goes on with it.
    pub(super) is_partial: bool,
    /// The line of the JSON document on which it stands.
    pub(super) document_line: Option<usize>,
    /// What the record around it holds as its line.
    pub(super) message: Option<String>,
    /// The stamp of logrus, which is the program's own unless the line inside has one.
    relayed: Option<Stamp>,
}

/// A line of `journalctl -o json`, or of Docker's own files.
#[derive(Deserialize)]
struct Envelope {
    #[serde(rename = "MESSAGE")]
    message: Option<Message>,
    #[serde(rename = "__REALTIME_TIMESTAMP")]
    micros: Option<String>,
    #[serde(rename = "_HOSTNAME")]
    host: Option<String>,
    #[serde(rename = "SYSLOG_IDENTIFIER")]
    program: Option<String>,
    #[serde(rename = "_PID")]
    process: Option<String>,
    log: Option<String>,
    time: Option<String>,
}

/// The journal writes a message that has control characters, such as colours, as a list of bytes.
#[derive(Deserialize)]
#[serde(untagged)]
enum Message {
    Text(String),
    Bytes(Vec<u8>),
}

/// The text inside the wrappers of `line`, if it has any.
pub(super) fn message(line: &str) -> Option<String> {
    let inner = Line::new(line, &mut Wrappers::default(), &mut TimeReader::default());
    (inner.text != line).then(|| inner.text.into_owned())
}

/// `line` without the spaces, marks and zeros that may stand around it.
pub(super) fn trimmed(line: &str) -> &str {
    line.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{1a}' | '\u{feff}'))
}

/// Whether `text` begins as a line does, with a stamp or with a wrapper. `own` finds the dialect's stamp.
pub(super) fn begins(text: &str, own: Option<&Regex>) -> bool {
    let text = text.trim_start();
    OPENING.is_match(text) || own.is_some_and(|own| own.is_match(text)) || leading(text).is_some()
}

/// Whether the stamp of `text` is the time `outer` in some zone.
pub(super) fn fits(text: &str, own: Option<&Regex>, outer: Time) -> bool {
    let mut times = TimeReader::default();
    let line = Line::new(text, &mut Wrappers::default(), &mut times);
    let [own, inner] = line.stamps(own, &mut times);
    own.or(inner)
        .is_some_and(|it| clock::zone(clock::near(it.time, outer), outer).is_some())
}

impl<'a> Line<'a> {
    pub(super) fn new(whole: &'a str, wrappers: &mut Wrappers, times: &mut TimeReader) -> Self {
        let mut line = Self {
            label: Label::default(),
            text: whole.into(),
            outer: None,
            is_partial: false,
            document_line: None,
            message: None,
            relayed: None,
        };
        let marked = whole
            .strip_prefix(RECORD_MARK)
            .and_then(|it| it.split_once(' '));
        if let Some((number, record)) = marked {
            line.document_line = number.parse().ok();
            line.text = record.into();
        }
        if line.record(wrappers, times).is_none() {
            line.prefix();
        }
        line.unwrap(times);
        if let Some(labels) = &wrappers.labels
            && let Some(found) = labels.find(&line.text, |text| begins(text, wrappers.stamp))
        {
            let date = found.date;
            let length = found.length;
            line.label
                .add_names(found.label, &labels::names(found.label));
            line.stamp(date.and_then(|date| Stamp::of(&date, times)));
            line.skip(length);
            line.unwrap(times);
        }
        line
    }

    /// Takes off the wrappers that a line shows by itself.
    fn unwrap(&mut self, times: &mut TimeReader) {
        // Kubernetes may keep a container's lines in the journal, say. No collector nests deeper than this.
        for _ in 0..4 {
            self.skip(self.text.len() - self.text.trim_start().len());
            if self
                .envelope(times)
                .or_else(|| self.logrus(times))
                .or_else(|| self.header(times))
                .is_none()
            {
                break;
            }
        }
    }

    fn prefix(&mut self) {
        let Some(found) = PREFIX.captures(&self.text) else {
            return;
        };
        let mut groups = found.iter().skip(1).flatten().map(|group| group.as_str());
        let mark = groups
            .next()
            .unwrap_or_default()
            .trim_end_matches([' ', '|']);
        self.label.mark = mark.to_owned();
        self.label.program = mark.to_owned();
        self.label.host = groups.next().unwrap_or_default().to_owned();
        self.skip(found.get_match().end());
    }

    /// Takes the line out of a record of an export.
    fn record(&mut self, wrappers: &mut Wrappers, times: &mut TimeReader) -> Option<()> {
        let fields = wrappers.fields.as_ref()?;
        let record = match &mut wrappers.rows {
            Some(rows) => rows.record(&self.text)?,
            // The journal's fields are known better than they can be found.
            None if self.text.contains("\"__REALTIME_TIMESTAMP\"") => return None,
            None => fields::from_json(&self.text)?,
        };
        let entry = fields.read(&record);
        // Each line end inside the record has become a tab.
        if let Some((number, key)) = self.document_line.as_mut().zip(entry.key) {
            let key = format!("\"{}\"", key.rsplit('.').next().unwrap_or_default());
            let before = &self.text[..self.text.find(&key).unwrap_or(0)];
            *number += before.matches('\t').count();
        }
        self.stamp(entry.time.and_then(|time| Stamp::read(time, times)));
        let names: Vec<&str> = entry
            .writer
            .iter()
            .map(|it| labels::without_extension(it))
            .collect();
        // JSON may write a slash or a letter as an escape, so only a plain stretch of the name is sure to be there.
        let stretches = entry
            .writer
            .first()
            .unwrap_or(&"")
            .split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        self.label.add_names(
            stretches.max_by_key(|it| it.len()).unwrap_or_default(),
            &names,
        );
        if let Some(line) = entry.line.filter(|_| !entry.is_own) {
            self.set_message(line);
        }
        Some(())
    }

    fn set_message(&mut self, message: &str) {
        let plain = without_styling(message.trim_end().as_bytes());
        let plain = String::from_utf8_lossy(&plain).replace(['\n', '\r'], " ");
        self.message = Some(plain.trim_start().to_owned());
        self.text = plain.into();
    }

    fn skip(&mut self, length: usize) {
        match &mut self.text {
            Cow::Borrowed(text) => *text = &text[length..],
            Cow::Owned(text) => drop(text.drain(..length)),
        }
    }

    fn stamp(&mut self, stamp: Option<Stamp>) {
        self.outer = most_complete(self.outer, stamp);
    }

    fn envelope(&mut self, times: &mut TimeReader) -> Option<()> {
        let text = &self.text;
        if !text.starts_with('{') || !(text.contains("\"MESSAGE\"") || text.contains("\"log\"")) {
            return None;
        }
        let Envelope {
            message,
            micros,
            host,
            program,
            process,
            log,
            time,
        } = serde_json::from_str(text).ok()?;
        let text = match message {
            Some(Message::Text(text)) => text,
            Some(Message::Bytes(bytes)) => String::from_utf8_lossy(&bytes).into_owned(),
            None => log?,
        };
        let micros = micros.and_then(|micros| micros.parse::<i64>().ok()?.checked_mul(1000));
        self.stamp(
            micros
                .map(Stamp::utc)
                .or_else(|| Stamp::read(&time?, times)),
        );
        if let Some(mark) = process.as_ref().or(host.as_ref()) {
            let program = program.as_deref().unwrap_or_default();
            self.label.add(
                &format!("\"{mark}\""),
                host.as_deref().unwrap_or_default(),
                program,
                process.as_deref(),
            );
        }
        self.set_message(&text);
        Some(())
    }

    fn logrus(&mut self, times: &mut TimeReader) -> Option<()> {
        let found = LOGRUS.captures(self.text.starts_with("time=").then_some(&self.text)?)?;
        let text: String = serde_json::from_str(&found[2]).ok()?;
        let rest = &self.text[found.get_match().end()..];
        // What follows the message is the program's own, unless the message is another program's line.
        let text = if rest.contains("component=") {
            text
        } else {
            text + rest
        };
        self.relayed = Stamp::read(&found[1], times);
        self.text = text.into();
        Some(())
    }

    /// Takes off a leading time, if what follows shows it to be a wrapper's.
    fn header(&mut self, times: &mut TimeReader) -> Option<()> {
        let priority = PRIORITY.captures(&self.text);
        let is_structured = priority
            .as_ref()
            .is_some_and(|found| found.get(1).is_some());
        let text = &self.text[priority.map_or(0, |found| found.get_match().end())..];
        let seconds = || {
            text.split_once(' ')
                .map(|it| it.0)
                .filter(|first| first.find('.') == Some(10))
        };
        let (stamp, rest) = if let Some((date, rest)) = Date::leading(text) {
            (Some(Stamp::of(&date, times)?), rest)
        } else if let Some(seconds) = seconds() {
            (Some(Stamp::read(seconds, times)?), &text[seconds.len()..])
        } else {
            (None, &text[DATELESS.find(text)?.end()..])
        };
        // Without a process id, the header looks like many a program's own line.
        let is_collected = stamp.is_some_and(|stamp| !stamp.is_dated || stamp.is_zoned());
        let syslog = if is_structured { &STRUCTURED } else { &SYSLOG }.captures(rest);
        let length = if let Some(found) = CRI.captures(rest) {
            self.is_partial = &found[1] == "P";
            found.get_match().end()
        } else if let Some(found) =
            syslog.filter(|it| it.get(4).is_some() || is_collected && !is_level(&it[2]))
        {
            self.label.add(
                &found[1],
                &found[2],
                &found[3],
                found.get(4).map(|id| id.as_str()),
            );
            found.get_match().end()
        } else {
            // `docker logs --timestamps` puts nothing but the time before a line, and Grafana that and a tab.
            let inner = rest
                .strip_prefix(if stamp?.is_zoned() {
                    &[' ', '\t'][..]
                } else {
                    &['\t']
                })?
                .trim_start();
            let after_id = inner.trim_start_matches(|c: char| c.is_ascii_digit());
            let has_stamp =
                inner.starts_with('{') || inner.starts_with("time=") || after_id.starts_with(":X ");
            (has_stamp || leading(inner).is_some()).then_some(1)?
        };
        let length = self.text.len() - rest.len() + length;
        self.stamp(stamp);
        self.skip(length);
        Some(())
    }

    /// The stamp that the program itself wrote, and its wrappers'. `own` is where its dialect says that a stamp is.
    pub(super) fn stamps(&self, own: Option<&Regex>, times: &mut TimeReader) -> [Option<Stamp>; 2] {
        match self.own_stamp(own, times) {
            None => [self.relayed, self.outer],
            own => [own, most_complete(self.outer, self.relayed)],
        }
    }

    fn own_stamp(&self, own: Option<&Regex>, times: &mut TimeReader) -> Option<Stamp> {
        if let Some(found) = own.and_then(|own| own.captures(&self.text)?.name("time")) {
            return Stamp::read(found.as_str().trim(), times);
        }
        // A date further on in the line, such as that of the build, is not the line's time.
        match leading(&self.text) {
            Some(date) => Stamp::of(&date, times),
            None => Stamp::read(
                FIELD
                    .captures(&self.text)?
                    .iter()
                    .skip(1)
                    .flatten()
                    .next()?
                    .as_str(),
                times,
            ),
        }
    }
}

fn most_complete(outer: Option<Stamp>, inner: Option<Stamp>) -> Option<Stamp> {
    let both = outer.into_iter().chain(inner);
    both.max_by_key(|it| (it.is_zoned(), it.is_dated))
}

impl Label {
    /// Takes in the `names` of a label that was found, the likeliest first. `mark` is a part of that label.
    fn add_names(&mut self, mark: &str, names: &[&str]) {
        for &name in names.iter().filter(|name| !name.is_empty()) {
            if self.host.is_empty() {
                self.host = name.to_owned();
                self.mark = mark.to_owned();
            } else {
                self.others.push(name.to_owned());
            }
            self.program.extend([" ", name]);
        }
    }

    fn add(&mut self, mark: &str, host: &str, program: &str, process: Option<&str>) {
        (self.mark, self.host) = (mark.to_owned(), host.to_owned());
        self.program.extend([" ", host, " ", program]);
        self.process += process.unwrap_or_default();
    }

    /// The program without its host, or else the container.
    pub(super) fn kind(&self) -> &str {
        self.program.rsplit(' ').next().unwrap_or_default()
    }

    /// Whether the writer starts and stops the other programs of its host.
    pub(super) fn is_supervisor(&self) -> bool {
        self.kind() == "systemd"
    }

    pub(super) fn is_empty(&self) -> bool {
        self.program.is_empty()
    }
}

/// The date at the start of a program's own line.
fn leading(text: &str) -> Option<Date> {
    let later = || Date::leading(&text[LEAD_IN.find(text)?.end()..]);
    Date::leading(text).or_else(later).map(|(date, _)| date)
}
