//! The lines that an inspection quotes, and what a reader keeps of them.

use std::sync::Arc;

use bivalent_dag::{Time, plain};

/// How much of a line is kept.
const QUOTED_BYTES: usize = 4096;

/// A line of a log, or a row of a table. Its text is safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogLine {
    file: Arc<str>,
    number: usize,
    text: Arc<str>,
    /// What an export holds in its field for the line.
    message: Option<Arc<str>>,
    context: Option<Arc<Context>>,
}

#[derive(Debug, PartialEq, Eq)]
struct Context {
    before: Vec<LogLine>,
    after: Vec<LogLine>,
}

impl LogLine {
    pub(crate) fn new(file: &str, number: usize, text: &str) -> Self {
        Self {
            file: plain(file).into(),
            number,
            text: safe(text),
            message: None,
            context: None,
        }
    }

    pub(crate) fn set_message(&mut self, message: &str) {
        self.message = Some(safe(message));
    }

    pub(crate) fn set_context(&mut self, before: Vec<Self>, after: Vec<Self>) {
        self.context = Some(Arc::new(Context { before, after }));
    }

    pub(crate) fn drop_context(&mut self) {
        self.context = None;
    }

    /// The file as it was given. One in an archive has the archive's path before its own.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The number of the line in that file, from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// The line without colours and outer spaces, cut after 4,096 bytes. In a JSON document that is not one record
    /// a line, it is the [`message`](Self::message).
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The text without the JSON record or the CSV row that a collector put around it.
    pub fn message(&self) -> &str {
        self.message.as_ref().unwrap_or(&self.text)
    }

    /// A few lines that were written just before it, the oldest first. They are kept for a file's last 1,000 changes.
    pub fn before(&self) -> &[Self] {
        self.context.as_ref().map_or(&[], |it| &it.before)
    }

    /// Likewise, a few that were written just after it.
    pub fn after(&self) -> &[Self] {
        self.context.as_ref().map_or(&[], |it| &it.after)
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.number == other.number && self.file == other.file && self.text == other.text
    }
}

fn safe(text: &str) -> Arc<str> {
    let end = (0..=text.len().min(QUOTED_BYTES)).rfind(|&end| text.is_char_boundary(end));
    // A tab is harmless, and many a line has one.
    let parts: Vec<_> = text[..end.unwrap_or(0)].split('\t').map(plain).collect();
    parts.join("\t").into()
}

/// A line that may explain a change of leader. It is what was logged at the time, and no diagnosis.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LoggedCause {
    pub(crate) kind: Arc<str>,
    pub(crate) line: LogLine,
    pub(crate) time: Time,
    /// Which of the dialect's expressions found it.
    pub(crate) rule: usize,
}

impl LoggedCause {
    /// The key under which the dialect lists the line, such as `shutdown` or `heartbeat`.
    pub fn kind(&self) -> &str {
        &self.kind
    }

    /// The line.
    pub fn line(&self) -> &LogLine {
        &self.line
    }
}

/// What a [`Statement`] says of the leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gist {
    /// It is the one that the node's sample names at that time.
    Leader,
    Nobody,
    /// Nothing that the reader vouches for.
    Neither,
}

/// Why a node has the view that it has from some time on.
#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub(crate) time: Time,
    pub(crate) gist: Gist,
    pub(crate) line: LogLine,
    /// A later line from which the view is known.
    pub(crate) shown_by: Option<LogLine>,
    pub(crate) term: Option<u64>,
    /// Whether the view follows from what another node wrote.
    pub(crate) is_inferred: bool,
}

/// All that can be quoted of one node.
#[derive(Clone, Debug, Default)]
pub(crate) struct Testimony {
    /// In the order of time, as are the causes.
    pub(crate) statements: Vec<Statement>,
    pub(crate) causes: Vec<LoggedCause>,
    pub(crate) last_line: Option<(Time, LogLine)>,
}

impl Testimony {
    pub(crate) fn absorb(&mut self, other: Self) {
        self.statements.extend(other.statements);
        self.statements.sort_by_key(|statement| statement.time);
        self.causes.extend(other.causes);
        self.causes.sort_by_key(|cause| cause.time);
        let lasts = self.last_line.take().into_iter().chain(other.last_line);
        self.last_line = lasts.max_by_key(|last| last.0);
    }
}

/// A stretch for which some log says that there was no leader.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outage {
    pub(crate) from: Time,
    /// If there is none, it lasts until the next term.
    pub(crate) to: Option<Time>,
}
