//! Who trusted whom, and when: what tables and logs have in common.

use std::collections::BTreeMap;

use bivalent_dag::{Dag, DagBuilder, Process, Time, Value};
use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

use crate::error::{Remarks, quote};
use crate::limits::{MAX_NAME_BYTES, MAX_PROCESSES, too_many_processes};
use crate::source::Source;
use crate::{NameCase, ReadError, ReadOptions};

/// Whether `name` is one of the ways to write that there is no leader.
pub(crate) fn means_nobody(name: &str) -> bool {
    const WORDS: [&str; 15] = [
        "", "-", "--", "–", "—", "none", "(none)", "<none>", "n/a", "#n/a", "na", "nan", "null", "nil",
        "<nil>",
    ];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(name))
}

pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if name.contains('\n') {
        Err(format!("the name {} runs over several lines; is a quote left open?", quote(name)))
    } else if name.len() > MAX_NAME_BYTES {
        Err(format!("the name {} is longer than the limit of {MAX_NAME_BYTES} bytes", quote(name)))
    } else {
        Ok(())
    }
}

/// A name by its place in one [`Timeline`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Name(u16);

/// What is known of one node, with leaders of type `L`.
#[derive(Debug)]
pub(crate) struct Track<L> {
    pub(crate) alias: Option<String>,
    /// In a table, the samples. In a log, the changes.
    pub(crate) views: Vec<(Time, L)>,
    /// In a log, the times of the node's first and last lines.
    pub(crate) span: Option<(Time, Time)>,
}

impl<L> Track<L> {
    fn new() -> Self {
        Self { alias: None, views: Vec::new(), span: None }
    }

    fn is_node(&self) -> bool {
        !self.views.is_empty() || self.span.is_some()
    }

    /// Makes the span reach `time`.
    pub(crate) fn cover(&mut self, time: Time) {
        self.span = Some(self.span.map_or((time, time), |(from, to)| (from.min(time), to.max(time))));
    }
}

/// The views in one file, under names as they are spelled there.
pub(crate) struct Timeline<'a> {
    source: &'a Source<'a>,
    ids: HashMap<Box<str>, Name>,
    /// Each spelling, and the offset at which it first occurs.
    spellings: Vec<(String, usize)>,
    tracks: Vec<Track<Name>>,
}

impl<'a> Timeline<'a> {
    pub(crate) fn new(source: &'a Source<'a>) -> Self {
        Self { source, ids: HashMap::new(), spellings: Vec::new(), tracks: Vec::new() }
    }

    /// The name `text`, which stands on the line at `offset`.
    #[inline]
    pub(crate) fn name(&mut self, text: &str, offset: usize) -> Result<Name, ReadError> {
        match self.ids.get(text) {
            Some(&name) => Ok(name),
            None => self.add(text, offset),
        }
    }

    #[cold]
    fn add(&mut self, text: &str, offset: usize) -> Result<Name, ReadError> {
        check_name(text).map_err(|cause| self.source.error_on_line(offset, cause))?;
        // Several spellings may turn out to be one process, so the exact limit is checked later.
        if self.ids.len() >= 4 * MAX_PROCESSES {
            return Err(self.source.error_on_line(offset, too_many_processes()));
        }
        // An accent may be part of its letter or follow it, and nobody can see which.
        let spelling: String = text.nfc().collect();
        let known = self.spellings.iter().position(|(known, _)| *known == spelling);
        let name = Name(known.unwrap_or(self.tracks.len()) as u16);
        self.ids.insert(text.into(), name);
        if known.is_none() {
            self.spellings.push((spelling, offset));
            self.tracks.push(Track::new());
        }
        Ok(name)
    }

    #[inline]
    pub(crate) fn track(&mut self, node: Name) -> &mut Track<Name> {
        &mut self.tracks[usize::from(node.0)]
    }
}

/// The views in all files, by process and in the order of time.
pub(crate) struct Views {
    pub(crate) names: Vec<String>,
    pub(crate) tracks: Vec<Track<Option<Process>>>,
}

impl Views {
    pub(crate) fn merge(
        timelines: Vec<Timeline>,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<Self, ReadError> {
        let meanings = meanings(&timelines, options, remarks)?;
        let mut names: Vec<String> = meanings.values().cloned().collect();
        names.sort_unstable();
        names.dedup();
        if names.len() > MAX_PROCESSES {
            return Err(timelines[0].source.error(too_many_processes()));
        }
        let mut tracks: Vec<Track<Option<Process>>> = names.iter().map(|_| Track::new()).collect();
        for timeline in timelines {
            let find = |spelling| names.binary_search(meanings.get(spelling)?).ok().map(Process::new);
            let processes: Vec<_> = timeline.spellings.iter().map(|(spelling, _)| find(spelling)).collect();
            for (part, process) in timeline.tracks.into_iter().zip(&processes) {
                let Some(track) = process.map(|process| &mut tracks[process.index()]) else { continue };
                let views = part.views.into_iter().map(|(time, name)| (time, processes[usize::from(name.0)]));
                // Collecting reuses the memory of `part`.
                if track.views.is_empty() {
                    track.views = views.collect()
                } else {
                    track.views.extend(views)
                }
                part.span.into_iter().flat_map(<[Time; 2]>::from).for_each(|time| track.cover(time));
                track.alias = part.alias.or(track.alias.take());
            }
        }
        for (track, name) in tracks.iter_mut().zip(&names) {
            if !track.views.is_sorted_by_key(|view| view.0) {
                track.views.sort_by_key(|view| view.0);
                let tie =
                    track.views.windows(2).find(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1);
                if let Some(time) = tie.filter(|_| track.span.is_none()).map(|pair| pair[0].0) {
                    remarks.warn(format!(
                        "the rows of {} are out of order, and two at {time} differ; those are taken as listed",
                        quote(name)
                    ));
                }
            }
        }
        Ok(Self { names, tracks })
    }

    /// The DAG that has each view as a sample.
    pub(crate) fn into_dag(self, options: &ReadOptions) -> Result<Dag, ReadError> {
        let processes = Process::all(self.names.len());
        let (nobody, trusting) = (Value::none(), processes.clone().map(Value::trusting).collect::<Vec<_>>());
        let mut builder = DagBuilder::new(&self.names).map_err(ReadError::new)?;
        builder.skew(options.skew);
        for (process, track) in processes.zip(self.tracks) {
            if let Some(alias) = track.alias.filter(|alias| *alias != self.names[process.index()]) {
                builder.alias(process, alias);
            }
            for (time, leader) in track.views {
                let value = leader.map_or(&nobody, |leader| &trusting[leader.index()]);
                builder.push_timed(process, value, time).map_err(ReadError::new)?;
            }
        }
        builder.build().map_err(ReadError::new)
    }
}

/// How one spelling is used across the files.
struct Usage<'a> {
    first: (&'a Source<'a>, usize),
    is_node: bool,
    views: usize,
}

/// The name of the process that each spelling means. Those that mean nobody are left out.
fn meanings(
    timelines: &[Timeline],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<HashMap<String, String>, ReadError> {
    let mut usages: BTreeMap<&str, Usage> = BTreeMap::new();
    for timeline in timelines {
        for ((spelling, offset), track) in timeline.spellings.iter().zip(&timeline.tracks) {
            let unused = Usage { first: (timeline.source, *offset), is_node: false, views: 0 };
            let usage = usages.entry(spelling).or_insert(unused);
            usage.is_node |= track.is_node();
            usage.views += track.views.len();
        }
    }
    usages.retain(|spelling, usage| usage.is_node || !means_nobody(spelling));

    let mut alike: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    for (&spelling, usage) in &usages {
        if means_nobody(spelling) {
            let cause = format!("{} is a node here, so as a leader it does not mean none", quote(spelling));
            remarks.warn(usage.first.0.error_on_line(usage.first.1, cause));
        }
        // A data frame writes a column of numbers that has gaps as 1.0, 2.0 and so on.
        let whole = spelling.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok());
        let name = whole.filter(|whole| !usage.is_node && usages.contains_key(whole)).unwrap_or(spelling);
        let key =
            if options.name_case == Some(NameCase::Sensitive) { name.into() } else { name.to_lowercase() };
        alike.entry(key).or_default().push(spelling);
    }

    let mut meanings = HashMap::new();
    for mut spellings in alike.into_values() {
        spellings
            .sort_by_key(|spelling| std::cmp::Reverse((usages[spelling].is_node, usages[spelling].views)));
        let usual = spellings[0];
        let by_case = spellings[1..].iter().find(|other| other.to_lowercase() == usual.to_lowercase());
        if let (Some(other), None) = (by_case, options.name_case) {
            let (source, offset) = usages[other].first;
            let cause = format!(
                "the names {} and {} differ only in case; pass --name-case insensitive if they are one node, \
                 or --name-case sensitive if they are two",
                quote(other),
                quote(usual)
            );
            return Err(source.error_on_line(offset, cause));
        }
        meanings.extend(spellings.into_iter().map(|spelling| (spelling.to_owned(), usual.to_owned())));
    }
    Ok(meanings)
}
