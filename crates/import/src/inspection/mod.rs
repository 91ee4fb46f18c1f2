//! What a recording says by itself, with no algorithm and no search: who led when, and what each node saw last.

mod explanation;
mod json;
mod unknown;

use std::path::Path;

use bivalent_dag::{Dag, Detector, Leadership, Moment, Period, Process, Sample, Time, Value};

pub use self::explanation::Explanation;
use crate::error::Remarks;
use crate::evidence::LogLine;
use crate::log::{SAMPLED, SHUT_DOWN, Sampling};
use crate::views::{Lore, Reading};
use crate::{ReadError, ReadOptions, Recording, recording};

/// Reads files and folders as [`read_with`](crate::read_with) does, and describes the recording.
///
/// Logs of a dialect are streamed and only their changes are kept, so memory does not grow with their length.
///
/// # Errors
/// As [`read_with`](crate::read_with).
pub fn inspect(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Inspection, ReadError> {
    recording::from_paths(paths, Sampling::Sparse, options).map(Inspection::from)
}

/// Who led when. It comes from [`inspect`], a [`Recording`] or a [`Dag`], and serialises as `inspect --json` prints it.
#[derive(Clone, Debug)]
pub struct Inspection {
    dag: Dag,
    lore: Vec<Lore>,
    periods: Vec<Period>,
    explanations: Vec<Explanation>,
    has_epochs: bool,
    remarks: Remarks,
}

/// An election that a node started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Campaign {
    /// The candidate.
    pub node: Process,
    /// When it stood.
    pub time: Time,
    /// Whether it stood again, or its log ended, before it had any leader.
    pub failed: bool,
}

/// What a node's last sample says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LastView<'a> {
    /// The value.
    pub value: &'a Value,
    /// The first sample from which it has had that value without a break.
    pub since: Sample,
    /// Its last sample.
    pub until: Sample,
}

/// A process that is suspected in the end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suspicion {
    /// The process.
    pub suspect: Process,
    /// The nodes that suspect it in their last samples. With `forever`, only those in it count.
    pub by: Vec<Process>,
}

impl From<Dag> for Inspection {
    fn from(dag: Dag) -> Self {
        Self::new(dag.into(), Remarks::default())
    }
}

impl From<Recording> for Inspection {
    fn from(mut recording: Recording) -> Self {
        // The periods are the same however a log was sampled.
        for note in &mut recording.remarks.notes {
            note.truncate(note.rfind(SAMPLED).unwrap_or(note.len()));
        }
        recording
            .remarks
            .warnings
            .retain(|warning| warning != SHUT_DOWN);
        let inspected = recording.reading.inspected.take();
        let reading = inspected.map_or(recording.reading, |inspected| *inspected);
        Self::new(reading, recording.remarks)
    }
}

impl Inspection {
    fn new(reading: Reading, remarks: Remarks) -> Self {
        let Reading {
            dag,
            mut lore,
            has_epochs,
            outages,
            ..
        } = reading;
        // A name that several processes share, such as that of their one file, tells nothing.
        let all: Vec<Vec<String>> = lore.iter().map(|lore| lore.aliases.clone()).collect();
        for (process, lore) in lore.iter_mut().enumerate() {
            let is_shared = |alias: &String| {
                all.iter()
                    .enumerate()
                    .any(|(other, its)| other != process && its.contains(alias))
            };
            let own = indexmap::IndexSet::<String>::from_iter(std::mem::take(&mut lore.aliases));
            lore.aliases = own
                .into_iter()
                .filter(|alias| !is_shared(alias) && !dag.names().contains(alias))
                .collect();
            lore.campaigns.sort_unstable();
        }
        // A log is sampled at intervals, and its view counts until its very last line.
        let last_line = |node: Process| Some(lore[node.index()].testimony.last_line.as_ref()?.0);
        let mut inspection = Self {
            periods: dag.periods_until(last_line),
            explanations: Vec::new(),
            has_epochs,
            dag,
            lore,
            remarks,
        };
        if let Some((outages, end)) = outages.zip(inspection.end()) {
            inspection.periods = unknown::divide(inspection.periods, &outages, end);
        }
        inspection.explanations =
            explanation::explain(&inspection.dag, &inspection.lore, &inspection.periods);
        if let Some(doubt) = inspection.doubt() {
            inspection.remarks.warn(doubt);
        }
        inspection
    }

    /// The recording. If [`inspect`] read it from logs, it has only the samples that the periods depend on.
    pub fn dag(&self) -> &Dag {
        &self.dag
    }

    /// The terms, the periods without a leader, the splits and the unknown time, in order and without gaps.
    pub fn periods(&self) -> &[Period] {
        &self.periods
    }

    /// For each of the [`periods`](Self::periods), the lines that show it and what was logged just before it.
    pub fn explanations(&self) -> &[Explanation] {
        &self.explanations
    }

    /// Whether the system calls the number of a [term](Explanation::term) its epoch.
    pub fn has_epochs(&self) -> bool {
        self.has_epochs
    }

    /// The last line of the log of `process`, and its time.
    pub fn last_line(&self, process: Process) -> Option<(Time, &LogLine)> {
        let (time, line) = self.lore[process.index()].testimony.last_line.as_ref()?;
        Some((*time, line))
    }

    /// The leader of the term in which the recording ends, if it ends in one.
    pub fn leader(&self) -> Option<Process> {
        self.periods.last()?.leader()
    }

    /// Where the last period began.
    pub fn since(&self) -> Option<Moment> {
        self.periods.last().map(Period::from)
    }

    /// The time of the last sample, if the recording [is timed](Dag::is_timed).
    pub fn end(&self) -> Option<Time> {
        self.last_views()
            .filter_map(|view| self.dag.time(view.until))
            .max()
            .filter(|_| self.dag.is_timed())
    }

    /// The other names that the input has for `process`: id, host, address, file.
    pub fn aliases(&self, process: Process) -> &[String] {
        &self.lore[process.index()].aliases
    }

    /// The elections that were started, in the order of time. Only logs tell of them.
    pub fn campaigns(&self) -> Vec<Campaign> {
        let mut campaigns = Vec::new();
        for (
            node,
            Lore {
                campaigns: times, ..
            },
        ) in self.dag.processes().zip(&self.lore)
        {
            let samples = (1..=self.dag.recorded(node)).map(|number| Sample::new(node, number));
            let led = samples.filter(|&sample| self.dag.value(sample).leader().is_some());
            let led: Vec<Time> = if times.is_empty() {
                continue;
            } else {
                led.filter_map(|it| self.dag.time(it)).collect()
            };
            for (index, &time) in times.iter().enumerate() {
                let (found, again) = (
                    led.get(led.partition_point(|&led| led < time)),
                    times.get(index + 1),
                );
                let failed = found.is_none_or(|found| again.is_some_and(|again| again <= found));
                campaigns.push(Campaign { node, time, failed });
            }
        }
        campaigns.sort_by_key(|campaign| campaign.time);
        campaigns
    }

    /// The last view of each process that has samples.
    pub fn last_views(&self) -> impl Iterator<Item = LastView<'_>> {
        self.dag
            .processes()
            .filter(|&node| self.dag.recorded(node) > 0)
            .map(|node| {
                let until = Sample::new(node, self.dag.recorded(node));
                let differs = |&number: &u32| {
                    self.dag.value_id(Sample::new(node, number)) != self.dag.value_id(until)
                };
                let since = Sample::new(node, (1..until.number()).rfind(differs).unwrap_or(0) + 1);
                LastView {
                    value: self.dag.value(until),
                    since,
                    until,
                }
            })
    }

    /// Whether the values are sets of suspects, perhaps beside leaders.
    pub fn has_suspects(&self) -> bool {
        self.dag
            .values()
            .iter()
            .any(|value| value.suspects().is_some())
    }

    /// Who is suspected in the end, and by whom.
    pub fn suspicions(&self) -> Vec<Suspicion> {
        let mut lasts: Vec<_> = self
            .last_views()
            .map(|view| (view.until.process(), view.value))
            .collect();
        if self.dag.is_infinite() {
            lasts = self
                .dag
                .forever()
                .collect::<std::collections::BTreeMap<_, _>>()
                .into_iter()
                .collect();
        }
        let suspicion = |suspect| {
            let by: Vec<_> = lasts
                .iter()
                .filter(|last| last.1.is_suspected(suspect))
                .map(|last| last.0)
                .collect();
            (!by.is_empty()).then_some(Suspicion { suspect, by })
        };
        self.dag.processes().filter_map(suspicion).collect()
    }

    /// For sets of suspects: P, ◇P, S and ◇S, each with its symbol and how the recording breaks it, if it does.
    pub fn classes(&self) -> Vec<(&'static str, Option<String>)> {
        let classes = [
            ("P", Detector::Perfect),
            ("◇P", Detector::EventuallyPerfect),
            ("S", Detector::Strong),
            ("◇S", Detector::EventuallyStrong),
        ];
        let judged = classes.into_iter().filter(|_| self.has_suspects());
        judged
            .map(|(symbol, class)| (symbol, class.misfit(&self.dag)))
            .collect()
    }

    /// Signs that the input may not mean what was read. Show them to the user.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    /// What was read and how, and what was assumed or inferred.
    pub fn notes(&self) -> &[String] {
        &self.remarks.notes
    }

    /// Why there may be a leader, although the recording ends without one.
    fn doubt(&self) -> Option<String> {
        let last = self.periods.last().filter(|last| {
            matches!(
                last.leadership(),
                Leadership::Leaderless | Leadership::Unknown
            )
        })?;
        let name = |process| self.dag.display_name(process);
        if let Some(follower) = self
            .dag
            .processes()
            .find(|process| self.lore[process.index()].follows_unknown)
        {
            return Some(format!(
                "{} does not claim to lead in the end, and a follower's log does not name its leader; if there is one, add its log",
                name(follower)
            ));
        }
        let sample = last.from().sample();
        let leader = self
            .dag
            .value(sample)
            .leader()
            .filter(|_| sample.number() == self.dag.recorded(sample.process()))?;
        Some(format!(
            "{} still names {} in its last sample, and only nodes without a leader are heard from after that; a \
             healthy node can go quiet, so name the nodes that stayed up with --alive",
            name(sample.process()),
            name(leader)
        ))
    }
}
