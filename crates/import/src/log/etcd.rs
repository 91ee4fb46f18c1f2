//! etcd 2 and 3. The raft library words a change of leader alike in every version, as text and in JSON.

use std::sync::LazyLock;

use regex::Regex;

use super::lines::{capture, streams};
use super::{Entry, Log, owners};
use crate::error::quote;
use crate::pattern::fixed;
use crate::time::TimeReader;
use crate::{ReadError, ReadOptions};

const MARK: &str = "raft.node: ";

static CHANGE: LazyLock<Regex> = LazyLock::new(|| {
    let id = "[[:word:]]+";
    fixed(&format!(
        "raft\\.node: ({id}) (?:(?:elected leader|changed leader from {id} to) ({id})|lost leader {id}) at term"
    ))
});

/// A member that starts again has forgotten its leader.
static START: LazyLock<Regex> = LazyLock::new(|| fixed(r"newRaft ([0-9a-f]+) \["));

/// The writer's own raft id. Before a member knows it, it writes 0.
static OWN_ID: LazyLock<Regex> = LazyLock::new(|| {
    let id = "([1-9a-f][0-9a-f]{0,15})";
    fixed(&format!(
        r#"local-member-id\\?" *: *\\?"{id}\\?"|(?:starting|added local) member {id} |(?:raft: |INFO: |\]: |"msg" *: *"){id} (?:became |is starting |received |has received |switched |\[(?:log)?term)"#
    ))
});

static OWN_NAME: LazyLock<Regex> = LazyLock::new(|| {
    fixed(
        r#"\{Name:([^ ]+) ClientURLs|(?:embed|etcdserver|\]): name = ([^ ]+)|starting an etcd server".*?"name" *: *"([^"]+)""#,
    )
});

/// Whether `text` is a log of etcd.
pub(crate) fn is_etcd(text: &str) -> bool {
    static SIGNS: LazyLock<Regex> = LazyLock::new(|| {
        fixed(
            r#"raft\.node: |"local-member-id"|"caller" *: *"(?:etcd|embed/|raft|mvcc/)| \| (?:etcdmain|etcdserver|rafthttp|mvcc): "#,
        )
    });
    SIGNS.is_match(text)
}

pub(super) fn read(log: &mut Log, options: &ReadOptions) -> Result<(), ReadError> {
    let source = log.source;
    let mut damaged = None;
    for lines in streams(source, &mut TimeReader::new(options)).into_values() {
        let mut entries = Vec::new();
        for line in lines {
            let (node, view) = if let Some(change) = CHANGE.captures(line.text) {
                if line.time.is_none() {
                    let cause =
                        format!("the change of leader has no time that can be read: {}", quote(line.text));
                    return Err(source.error_on_line(line.offset, cause));
                }
                log.matched += 1;
                (change.get(1).map(|id| id.as_str()), Some(change.get(2).map_or("", |id| id.as_str())))
            } else if let Some(id) = capture(&START, line.text) {
                (Some(id), Some(""))
            } else {
                damaged = damaged.or(line.text.contains(MARK).then_some(line));
                (capture(&OWN_ID, line.text), None)
            };
            if let Some(time) = line.time {
                let (offset, alias) = (line.offset, capture(&OWN_NAME, line.text).map(Box::from));
                entries.push(Entry {
                    offset,
                    time,
                    node: log.name(node, offset)?,
                    view: log.name(view, offset)?,
                    alias,
                });
            }
        }
        owners::refine_times(&mut entries);
        log.record(entries);
    }
    if let Some(line) = damaged {
        let cause =
            format!("what may be a change of leader is cut short, and is left out: {}", quote(line.text));
        log.remarks.warn(source.error_on_line(line.offset, cause));
    }
    Ok(())
}
