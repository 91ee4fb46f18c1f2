//! Consul, as text or JSON. A node gives its name only in the banner that it prints when it starts.

use std::sync::LazyLock;

use regex::Regex;

use super::lines::{Line, capture, streams};
use super::{Entry, Log};
use crate::error::quote;
use crate::pattern::fixed;
use crate::time::TimeReader;
use crate::{ReadError, ReadOptions};

const MARK: &str = "New leader elected";

static BANNER: LazyLock<Regex> = LazyLock::new(|| fixed(r"Node name: '([^']+)'"));

static LEADER: LazyLock<Regex> = LazyLock::new(|| {
    fixed(r#"New leader elected: (?:payload=)?(?:"([^"]+)"|([^\s"\\]+))|"payload" *: *"([^"]+)""#)
});

/// A follower stands for election when it has lost its leader.
static CANDIDATE: LazyLock<Regex> = LazyLock::new(|| fixed("entering [Cc]andidate state"));

/// Whether `text` is a log of Consul.
pub(crate) fn is_consul(text: &str) -> bool {
    static SIGNS: LazyLock<Regex> = LazyLock::new(|| {
        fixed(concat!(
            r"Consul agent|(?:consul|agent\.server|agent\.client): New leader elected|serf: EventMember",
            r#"|"@module" *: *"agent"#
        ))
    });
    SIGNS.is_match(text)
}

pub(super) fn read(log: &mut Log, options: &ReadOptions) -> Result<(), ReadError> {
    let source = log.source;
    for (label, lines) in streams(source, &mut TimeReader::new(options)) {
        let named = lines.iter().find_map(|line| capture(&BANNER, line.text)).or_else(|| by_address(&lines));
        if named.is_none() && !lines.iter().any(|line| line.text.contains(MARK)) && !label.is_empty() {
            continue;
        }
        let mut node =
            named.unwrap_or(label.split(' ').next().filter(|_| !label.is_empty()).unwrap_or(source.stem()));
        let (mut entries, mut leader, mut restarted) = (Vec::new(), "", false);
        for Line { offset, text, time, .. } in lines {
            if let Some(name) = capture(&BANNER, text) {
                (node, restarted) = (name, true);
            }
            let change = if text.contains(MARK) {
                let name = capture(&LEADER, text).filter(|_| time.is_some());
                let cause = || format!("the change of leader lacks its time or its name: {}", quote(text));
                Some(name.ok_or_else(|| source.error_on_line(offset, cause()))?)
            } else {
                // A deposed leader may learn of its successor before it says that it was deposed.
                let deposed = leader == node && text.contains("cluster leadership lost");
                (deposed || !leader.is_empty() && CANDIDATE.is_match(text)).then_some("")
            };
            let Some(time) = time else { continue };
            log.matched += usize::from(change.is_some());
            let view = change.or(std::mem::take(&mut restarted).then_some(""));
            leader = view.unwrap_or(leader);
            let (node, view) = (log.name(Some(node), offset)?, log.name(view, offset)?);
            entries.push(Entry { offset, time, node, view, alias: None });
        }
        if named.is_none() && !entries.is_empty() {
            let cause = format!("there is no banner with the node's name, so it is called {}", quote(node));
            log.remarks.warn(source.error(cause));
        }
        log.record(entries);
    }
    Ok(())
}

/// The member that joined at the address that raft calls its own.
fn by_address<'a>(lines: &[Line<'a>]) -> Option<&'a str> {
    static ADDRESS: LazyLock<Regex> = LazyLock::new(|| fixed(r"Node at ([^ ]+):[0-9]+ \["));
    static JOIN: LazyLock<Regex> = LazyLock::new(|| fixed(r#"EventMemberJoin: ([^ ]+) ([^ "]+)"#));
    let address = lines.iter().find_map(|line| capture(&ADDRESS, line.text))?;
    let joins = lines.iter().filter_map(|line| Some(JOIN.captures(line.text)?.extract().1));
    // It also joins the WAN pool, with the datacenter after its name.
    joins.filter(|[_, at]| *at == address).map(|[name, _]| name).min_by_key(|name| name.len())
}
