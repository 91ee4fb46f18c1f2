//! Logs, which give only the changes of each node's view.
//!
//! A dialect turns the lines of a file into [`Entry`] values. `owners` settles whose the remaining lines are,
//! and `hold` samples each view between its changes.

mod consul;
mod custom;
mod etcd;
mod hold;
mod lines;
mod owners;

use bivalent_dag::{Dag, Time};

pub(crate) use self::consul::is_consul;
pub(crate) use self::etcd::is_etcd;
use crate::error::{Remarks, counted};
use crate::source::Source;
use crate::timeline::{Name, Timeline, Views};
use crate::{Format, ReadError, ReadOptions};

/// A line that has a time.
#[derive(Clone, Debug)]
struct Entry {
    offset: usize,
    time: Time,
    /// The node that wrote the line, where that is known.
    node: Option<Name>,
    /// The node's leader from now on. The empty name is none.
    view: Option<Name>,
    /// The node's name for people to read.
    alias: Option<Box<str>>,
}

/// One file while it is read.
struct Log<'a, 'r> {
    source: &'a Source<'a>,
    timeline: Timeline<'a>,
    remarks: &'r mut Remarks,
    /// How many lines tell of a leader, or of losing one.
    matched: usize,
    /// Whether any line belongs to a node.
    has_node: bool,
}

impl Log<'_, '_> {
    fn name(&mut self, text: Option<&str>, offset: usize) -> Result<Option<Name>, ReadError> {
        text.map(|text| self.timeline.name(text, offset)).transpose()
    }

    /// Records entries that one program, or several that share an output, wrote in this order.
    fn record(&mut self, mut entries: Vec<Entry>) {
        owners::assign(&mut entries);
        let mut reversal = None;
        for Entry { offset, time, node, view, alias } in entries {
            let Some(node) = node else { continue };
            self.has_node = true;
            let track = self.timeline.track(node);
            track.cover(time);
            if let Some(alias) = alias {
                track.alias = Some(alias.into());
            }
            if let Some(leader) = view {
                reversal = reversal.or(track.views.last().filter(|last| time < last.0).map(|_| offset));
                track.views.push((time, leader));
            }
        }
        if let Some(offset) = reversal {
            let cause = "the time goes back; the changes of view are taken by their times, not as listed";
            self.remarks.warn(self.source.error_on_line(offset, cause));
        }
    }
}

pub(crate) fn read(
    format: Format,
    sources: &[Source],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Dag, ReadError> {
    let custom = (format == Format::Regex).then(|| custom::Dialect::new(options)).transpose()?;
    let (mut timelines, mut matched, mut lines) = (Vec::new(), 0, 0);
    for source in sources {
        let mut log = Log { source, timeline: Timeline::new(source), remarks, matched: 0, has_node: false };
        match &custom {
            Some(dialect) => dialect.read(&mut log, options)?,
            None if format == Format::Consul => consul::read(&mut log, options)?,
            None => etcd::read(&mut log, options)?,
        }
        if !log.has_node {
            let cause = format!("no line tells of a node, so the file is left out: {}", source.sample_line());
            log.remarks.warn(source.error(cause));
        } else if log.matched == 0 {
            log.remarks.warn(source.error("no line of this file tells of a leader"));
        }
        matched += log.matched;
        lines += source.text.lines().count();
        timelines.push(log.timeline);
    }
    if matched == 0 {
        let expected = match format {
            Format::Regex => "--regex",
            Format::Consul => "Consul's \"New leader elected\" (--regex reads other logs)",
            _ => "etcd's \"raft.node: … elected leader …\" (--regex reads other logs)",
        };
        let (lines, sample) = (counted(lines, "line"), sources[0].sample_line());
        return Err(sources[0].error(format!("0 of {lines} matched {expected}; a sample line: {sample}")));
    }
    let mut views = Views::merge(timelines, options, remarks)?;
    let changes = hold::keep_changes(&mut views);
    let period = hold::period(&views, options)?;
    remarks.note(format!(
        "{matched} of {} matched as {format}: {} of view, sampled every {period:?}",
        counted(lines, "line"),
        counted(changes, "change"),
    ));
    let quiet = hold::sample(&mut views, period);
    let dag = views.into_dag(options)?;
    if let Some((leader, end)) = quiet.filter(|_| options.alive.is_empty()) {
        remarks.warn(format!(
            "the last change of view names {}, whose log ends at {end}, too soon after others were trusted to \
             show that it stayed up; a healthy node can go quiet, so name the nodes that did with --alive",
            dag.display_name(leader)
        ));
    }
    Ok(dag)
}
