//! Who trusted whom, and when: what tables and logs have in common.
//!
//! A reader fills a [`Timeline`] under the names that its file uses, with the help of `claims` if the file says only
//! who claims to lead. [`Views`] merges the timelines once `spelling` has settled which names are one process.

mod claims;
mod spelling;
mod timeline;

use bivalent_dag::{Dag, DagBuilder, Process, Time, Value};

pub(crate) use self::claims::{Claim, INFERRED, Reigns};
use self::spelling::Meanings;
pub(crate) use self::spelling::{alias_sets, means_nobody};
pub(crate) use self::timeline::{Lore, Timeline, Track, check_name};
use crate::error::{Remarks, quote};
use crate::evidence::Outage;
use crate::limits::{MAX_PROCESSES, too_many_processes};
use crate::{ReadError, ReadOptions};

/// What a reader makes of its input.
#[derive(Clone, Debug)]
pub(crate) struct Reading {
    pub(crate) dag: Dag,
    /// By process.
    pub(crate) lore: Vec<Lore>,
    /// Whether the leader is none of the nodes by design.
    pub(crate) is_outside: bool,
    /// Whether the system calls its terms epochs.
    pub(crate) has_epochs: bool,
    /// For logs, when they say that there was no leader. In other inputs each sample without one says so.
    pub(crate) outages: Option<Vec<Outage>>,
    /// What an inspection reads instead, if a log ends with a shutdown. `dag` has that as a crash.
    pub(crate) inspected: Option<Box<Reading>>,
}

impl From<Dag> for Reading {
    fn from(dag: Dag) -> Self {
        let lore = |process| Lore {
            aliases: Vec::from_iter(dag.alias(process).map(str::to_owned)),
            ..Lore::default()
        };
        Self {
            lore: dag.processes().map(lore).collect(),
            dag,
            is_outside: false,
            has_epochs: false,
            outages: None,
            inspected: None,
        }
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
        let Meanings {
            names: meanings,
            aliases,
        } = Meanings::of(&timelines, options, remarks)?;
        let mut names: Vec<String> = meanings.values().cloned().collect();
        names.sort_unstable();
        names.dedup();
        if names.len() > MAX_PROCESSES {
            return Err(timelines[0].origin.whole(too_many_processes()));
        }
        let mut tracks: Vec<Track<Option<Process>>> = names.iter().map(|_| Track::new()).collect();
        for timeline in timelines {
            let find = |spelling| {
                names
                    .binary_search(meanings.get(spelling)?)
                    .ok()
                    .map(Process::new)
            };
            let processes: Vec<_> = timeline
                .spellings
                .iter()
                .map(|(spelling, _)| find(spelling))
                .collect();
            for (part, process) in timeline.tracks.into_iter().zip(&processes) {
                let Some(track) = process.map(|process| &mut tracks[process.index()]) else {
                    continue;
                };
                let views = part
                    .views
                    .into_iter()
                    .map(|(time, name)| (time, processes[usize::from(name.0)]));
                // Collecting reuses the memory of `part`.
                if track.views.is_empty() {
                    track.views = views.collect()
                } else {
                    track.views.extend(views)
                }
                part.span
                    .into_iter()
                    .flat_map(<[Time; 2]>::from)
                    .for_each(|time| track.cover(time));
                track.alias = part.alias.or(track.alias.take());
                track.lore.aliases.extend(part.lore.aliases);
                track.lore.campaigns.extend(part.lore.campaigns);
                track.lore.follows_unknown |= part.lore.follows_unknown;
                track.lore.testimony.absorb(part.lore.testimony);
            }
        }
        for (track, name) in tracks.iter_mut().zip(&names) {
            let given = aliases
                .iter()
                .filter(|(of, other)| of == name && other != name)
                .map(|(_, other)| other);
            track.alias = track.alias.take().or_else(|| given.clone().next().cloned());
            track.lore.aliases.extend(given.cloned());
            if !track.views.is_sorted_by_key(|view| view.0) {
                track.views.sort_by_key(|view| view.0);
                let tie = track
                    .views
                    .windows(2)
                    .find(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1);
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
    pub(crate) fn into_reading(self, options: &ReadOptions) -> Result<Reading, ReadError> {
        let processes = Process::all(self.names.len());
        let (nobody, trusting) = (
            Value::none(),
            processes.clone().map(Value::trusting).collect::<Vec<_>>(),
        );
        let mut builder = DagBuilder::new(&self.names).map_err(ReadError::new)?;
        builder.skew(options.skew);
        let mut lore = Vec::new();
        for (process, track) in processes.zip(self.tracks) {
            lore.push(track.lore);
            if let Some(alias) = track
                .alias
                .filter(|alias| *alias != self.names[process.index()])
            {
                builder.alias(process, alias);
            }
            for (time, leader) in track.views {
                let value = leader.map_or(&nobody, |leader| &trusting[leader.index()]);
                builder
                    .push_timed(process, value, time)
                    .map_err(ReadError::new)?;
            }
        }
        Ok(Reading {
            dag: builder.build().map_err(ReadError::new)?,
            lore,
            is_outside: false,
            has_epochs: false,
            outages: None,
            inspected: None,
        })
    }
}
