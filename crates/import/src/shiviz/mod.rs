//! ShiViz and GoVector logs: each event is a sample, with the vector clock that the program kept.

mod layout;
mod view;

use std::collections::BTreeMap;

use bivalent_dag::{Dag, DagBuilder, Process, Sample, Time, Value};
use hashbrown::HashMap;
use regex::Captures;

use self::layout::Layout;
pub(crate) use self::layout::{has_clocks, has_expression, is_expression};
use self::view::{Change, View};
use crate::error::{Located, Remarks, counted, quote};
use crate::input::{Source, sample_line};
use crate::limits::{
    MAX_PROCESSES, MAX_SAMPLES, check_clocks, too_many_processes, too_many_samples,
};
use crate::time::TimeReader;
use crate::views::{alias_sets, check_name};
use crate::{ReadError, ReadOptions};

struct Event<'a> {
    source: &'a Source<'a>,
    offset: usize,
    /// The clock's own entry.
    number: u32,
    /// The entries that are not 0, by host.
    clock: Vec<(u16, u32)>,
    changes: Vec<Change<usize>>,
    time: Option<&'a str>,
}

impl Event<'_> {
    fn error(&self, cause: impl std::fmt::Display) -> ReadError {
        self.source.error_on_line(self.offset, cause)
    }
}

/// The events of each host, with the hosts in the order in which they were met.
#[derive(Default)]
struct Trace<'a> {
    hosts: HashMap<String, usize>,
    events: Vec<Vec<Event<'a>>>,
    count: usize,
    /// For each name that the user gave to a host, the name in its clocks.
    aliases: HashMap<String, String>,
}

pub(crate) fn read(
    sources: &[Source],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Dag, ReadError> {
    let view = options.view.as_deref().map(View::new).transpose()?;
    let mut trace = Trace::default();
    let (mut lines, mut matched, mut sample) = (0, 0, None);
    for source in sources {
        let Layout {
            regex,
            text,
            execution,
        } = Layout::find(source, options)?;
        if let Some(name) = execution {
            remarks.note(source.error(format!("read the execution {}", quote(name))));
        }
        let is_host = |name: &&String| {
            regex.captures_iter(text).any(|it| {
                it.name("host")
                    .is_some_and(|it| it.as_str().trim() == *name)
            })
        };
        for names in alias_sets(options) {
            if let Some(host) = names.iter().find(is_host) {
                trace
                    .aliases
                    .extend(names.iter().map(|name| (name.clone(), host.clone())));
            }
        }
        let before = trace.count;
        for found in regex.captures_iter(text) {
            trace.add(source, &found, view.as_ref())?;
            matched += found[0].trim().lines().count();
            sample = sample.or(found
                .name("event")
                .map(|event| event.as_str())
                .filter(|event| !event.is_empty()));
        }
        let own_lines = text.trim().lines().count();
        if trace.count == before {
            let (lines, sample) = (counted(own_lines, "line"), sample_line(&source.text));
            let cause = format!(
                "0 of {lines} matched the expression for events (--regex); a sample line: {sample}"
            );
            return Err(source.error(cause));
        }
        lines += own_lines;
    }
    let (events, hosts) = (
        counted(trace.count, "event"),
        trace.events.iter().filter(|all| !all.is_empty()).count(),
    );
    let lines = counted(lines.max(matched), "line");
    remarks.note(format!(
        "{matched} of {lines} matched as shiviz: {events} of {}",
        counted(hosts, "host")
    ));

    let changed = trace
        .events
        .iter()
        .flatten()
        .filter(|event| !event.changes.is_empty())
        .count();
    let unmatched = || {
        format!(
            "--view matched 0 of {events}, such as {}",
            quote(sample.unwrap_or_default())
        )
    };
    match &view {
        None => remarks.warn(
            "without --view no sample has a value; it finds leaders or suspects in the events",
        ),
        // To suspect nobody is an output, and the right one in a run without a crash.
        Some(view) if changed == 0 && view.suspects => remarks.warn(unmatched()),
        Some(_) if changed == 0 => return Err(sources[0].error(unmatched())),
        Some(_) => remarks.note(format!("--view matched {changed} of {events}")),
    }
    trace.into_dag(view.as_ref(), options, remarks)
}

impl<'a> Trace<'a> {
    fn host(&mut self, name: &str) -> Result<usize, ReadError> {
        if let Some(&host) = self.hosts.get(name) {
            return Ok(host);
        }
        check_name(name)?;
        if name.is_empty() {
            return Err(ReadError::new("a host has an empty name"));
        }
        if self.events.len() == MAX_PROCESSES {
            return Err(too_many_processes());
        }
        self.hosts.insert(name.to_owned(), self.events.len());
        self.events.push(Vec::new());
        Ok(self.events.len() - 1)
    }

    fn add(
        &mut self,
        source: &'a Source,
        found: &Captures<'a>,
        view: Option<&View>,
    ) -> Result<(), ReadError> {
        let group = |name| found.name(name).map(|group| group.as_str());
        let text = group("clock").unwrap_or(found.get_match().as_str());
        let offset = source.offset(text);
        let fail = |error: ReadError| source.place(offset, error);
        let name = group("host").unwrap_or_default().trim();
        let host = self.host(name).map_err(fail)?;
        let entries = parse_clock(text).ok_or_else(|| {
            source.error_on_line(
                offset,
                format!(
                    "the clock {} is not a JSON object with a count for each host",
                    quote(text)
                ),
            )
        })?;
        let no_entry = || {
            source.error_on_line(
                offset,
                format!(
                    "the clock {} has no entry for its own host {}",
                    quote(text),
                    quote(name)
                ),
            )
        };
        let number = entries
            .get(name)
            .copied()
            .filter(|&number| number > 0)
            .ok_or_else(no_entry)?;
        let mut clock = Vec::with_capacity(entries.len());
        for (other, count) in entries.into_iter().filter(|&(_, count)| count > 0) {
            clock.push((self.host(&other).map_err(fail)? as u16, count));
        }
        let changes = match view {
            Some(view) => view.changes(group("event").unwrap_or_default(), |name| {
                let host = self.aliases.get(name).cloned();
                self.host(host.as_deref().unwrap_or(name)).map_err(fail)
            })?,
            None => Vec::new(),
        };
        let time = ["timestamp", "date", "time"].into_iter().find_map(group);
        self.events[host].push(Event {
            source,
            offset,
            number,
            clock,
            changes,
            time,
        });
        self.count += 1;
        if self.count > MAX_SAMPLES {
            return Err(fail(too_many_samples()));
        }
        check_clocks(self.count, self.events.len()).map_err(fail)
    }

    /// The time of every event, by host. Times are only for display, so unless all are clear there are none.
    fn times(&self, options: &ReadOptions) -> Option<Vec<Vec<Time>>> {
        let all = || self.events.iter().flatten().filter_map(|event| event.time);
        let mut reader = TimeReader::new(options);
        let mut read = |event: &Event| reader.read_among(event.time?.trim(), all).ok();
        self.events
            .iter()
            .map(|events| events.iter().map(&mut read).collect())
            .collect()
    }

    fn into_dag(
        mut self,
        view: Option<&View>,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<Dag, ReadError> {
        self.events
            .iter_mut()
            .for_each(|events| events.sort_by_key(|event| event.number));
        let mut by_name: Vec<(&String, usize)> = self
            .hosts
            .iter()
            .map(|(name, &host)| (name, host))
            .collect();
        by_name.sort_unstable();
        let mut processes = vec![Process::new(0); by_name.len()];
        for (place, &(_, host)) in by_name.iter().enumerate() {
            processes[host] = Process::new(place);
        }
        let mut builder =
            DagBuilder::new(by_name.iter().map(|&(name, _)| name)).map_err(ReadError::new)?;
        let (times, mut clock) = (self.times(options), vec![0; by_name.len()]);
        for &(name, host) in &by_name {
            let mut value = Value::none();
            for (index, event) in self.events[host].iter().enumerate() {
                clock.fill(0);
                event.clock.iter().for_each(|&(other, count)| {
                    clock[processes[usize::from(other)].index()] = count
                });
                if let Some(view) = view {
                    value = view.apply(&value, &event.changes, &processes);
                }
                let sample = builder
                    .push_clocked(processes[host], &value, &clock)
                    .map_err(|error| {
                        event.error(match (event.number as usize).cmp(&(index + 1)) {
                            std::cmp::Ordering::Less => {
                                format!("{error}; does the log hold several executions?")
                            }
                            std::cmp::Ordering::Equal => error.to_string(),
                            std::cmp::Ordering::Greater => {
                                format!("{error}; does the expression miss an event?")
                            }
                        })
                    })?;
                if let Some(times) = &times {
                    builder
                        .stamp(sample, times[host][index])
                        .map_err(|error| event.error(error))?;
                }
            }
            let suspected = |event: &Event| {
                event
                    .changes
                    .iter()
                    .any(|change| matches!(*change, Change::Suspect(other) if other == host))
            };
            if self.events[host].is_empty() && self.events.iter().flatten().any(suspected) {
                remarks.warn(format!(
                    "the suspect {name} is not one of the nodes, so it is a process without samples"
                ));
            }
        }
        builder.build().map_err(|error| {
            let event = |at: Sample| {
                self.events[by_name[at.process().index()].1].get(at.number() as usize - 1)
            };
            error
                .sample()
                .and_then(event)
                .map_or_else(|| ReadError::new(&error), |event| event.error(&error))
        })
    }
}

/// A clock that was logged inside a string has its quotes escaped.
fn parse_clock(text: &str) -> Option<BTreeMap<String, u32>> {
    let unescaped = || serde_json::from_str(text.replace("\\\"", "\"").trim_matches('"'));
    serde_json::from_str(text).or_else(|_| unescaped()).ok()
}
