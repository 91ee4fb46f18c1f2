//! The committed prefix: it stays, it is the same everywhere, and with a majority it grows.

use bivalent_model::{Datum, Sequence};
use hashbrown::HashSet;

use super::deliveries::awaited;
use super::{Bounds, Breach, Finding};
use crate::history::Call;
use crate::{History, brief, name};

/// What one pass over a history shows. Processes that crash later count too.
pub(super) struct Commits {
    pub(super) undone: Option<Breach>,
    pub(super) forked: Option<Breach>,
    /// What each process has committed in the end.
    last: Vec<Sequence>,
}

impl Commits {
    pub(super) fn new(history: &History) -> Self {
        let show = |sequence: &Sequence| brief(Datum::from(sequence.clone()));
        let mut delivered = vec![Sequence::new(); history.processes];
        let mut commits = Self {
            undone: None,
            forked: None,
            last: delivered.clone(),
        };
        for entry in &history.entries {
            let (index, who) = (entry.process.index(), || name(entry.process));
            let note = |breach: &mut Option<Breach>, reason: String| {
                breach.get_or_insert(Breach {
                    step: entry.step,
                    reason,
                });
            };
            let before = commits.last[index].clone();
            match &entry.call {
                Call::Deliver(sequence) => {
                    if !sequence.starts_with(&before) {
                        let (before, now) = (show(&before), show(sequence));
                        note(
                            &mut commits.undone,
                            format!("{} had committed {before}, and now has {now}", who()),
                        );
                    }
                    delivered[index] = sequence.clone();
                }
                &Call::Commit(len) if len < before.len() || len > delivered[index].len() => {
                    let (before, now) = (before.len(), show(&delivered[index]));
                    note(
                        &mut commits.undone,
                        format!("{} commits {len} messages of {now}, after {before}", who()),
                    );
                }
                &Call::Commit(len) => {
                    let now = delivered[index].prefix(len);
                    if let Some(other) = commits
                        .last
                        .iter()
                        .find(|it| !it.starts_with(now) && !now.starts_with(it))
                    {
                        let (now, other) = (show(now), show(other));
                        note(
                            &mut commits.forked,
                            format!("{} commits {now}, but {other} is committed", who()),
                        );
                    }
                    commits.last[index] = now.clone();
                }
                _ => {}
            }
        }
        commits
    }

    /// Without a correct majority nothing is due.
    pub(super) fn progress(&self, history: &History, bounds: &Bounds) -> Finding {
        let slowest = history
            .correct
            .iter()
            .min_by_key(|process| self.last[process.index()].len());
        let Some(slowest) = slowest.filter(|_| 2 * history.correct.len() > history.processes)
        else {
            return Finding::always(None);
        };
        let committed: HashSet<&Datum> = self.last[slowest.index()].iter().collect();
        let first_left = history.entries.iter().find_map(|entry| match &entry.call {
            Call::Broadcast(broadcast) if history.correct.contains(entry.process) => {
                (!committed.contains(&broadcast.0)).then_some((entry.step, &broadcast.0))
            }
            _ => None,
        });
        awaited(history, bounds, |due| {
            let (_, message) = first_left.filter(|&(step, _)| step < due)?;
            Some(format!(
                "{} has not committed {}",
                name(slowest),
                brief(message)
            ))
        })
    }
}
