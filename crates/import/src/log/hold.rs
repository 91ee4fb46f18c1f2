//! Sampling a view that is held between its changes.

use std::time::Duration;

use bivalent_dag::{Process, Time};

use crate::limits::MAX_SAMPLES;
use crate::views::{Track, Views};
use crate::{ErrorKind, ReadError, ReadOptions};

const USUAL_PERIOD: Duration = Duration::from_millis(100);

/// Unless it is given, the period changes by tens to keep the number of samples in this range.
const USUAL_SAMPLES: std::ops::RangeInclusive<u128> = 30..=1_000_000;

/// A process shows that it is alive by proposing, receiving and timing out.
const STEPS_TO_DECIDE: usize = 3;

/// Which samples of a log are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sampling {
    /// All, for the reduction to take steps at.
    Dense,
    /// Only those that [`Dag::periods`](bivalent_dag::Dag::periods) looks at: each node's first, its changes, and
    /// its last three. The periods are those of the dense DAG, however long the log is.
    Sparse,
}

/// Drops the views that repeat the one before, and counts those that remain.
pub(super) fn keep_changes(views: &mut Views) -> usize {
    let keep = |track: &mut Track<Option<Process>>| {
        let mut held = None;
        track
            .views
            .retain(|&(_, leader)| std::mem::replace(&mut held, leader) != leader);
        track.views.len()
    };
    views.tracks.iter_mut().map(keep).sum()
}

/// The period to sample at.
pub(super) fn period(
    views: &Views,
    sampling: Sampling,
    options: &ReadOptions,
) -> Result<Duration, ReadError> {
    let spans = || views.tracks.iter().filter_map(|track| track.span);
    let ticks = |period: Duration| -> u128 {
        spans()
            .map(|(from, to)| u128::from(to.nanos().abs_diff(from.nanos())) / period.as_nanos() + 1)
            .sum()
    };
    let changes: u128 = views
        .tracks
        .iter()
        .map(|track| track.views.len() as u128)
        .sum();
    let period = options.every.unwrap_or_else(|| {
        let mut period = USUAL_PERIOD;
        while ticks(period) < *USUAL_SAMPLES.start() && period > Duration::from_millis(1) {
            period /= 10;
        }
        while sampling == Sampling::Dense && ticks(period) > *USUAL_SAMPLES.end() {
            period *= 10;
        }
        period
    });
    if period.is_zero() {
        return Err(ErrorKind::BadOption.because("--every must be more than 0"));
    }
    match ticks(period) + changes {
        samples if samples > MAX_SAMPLES as u128 && sampling == Sampling::Dense => Err(ErrorKind::TooLarge.because(format!(
            "--every {period:?} would make {samples} samples, and the limit is {MAX_SAMPLES}; pass a longer period"
        ))),
        _ => Ok(period),
    }
}

/// Replaces each node's changes with samples: one at each change, and one each `period` from its first line.
pub(super) fn sample(views: &mut Views, period: Duration, sampling: Sampling) {
    let period = u64::try_from(period.as_nanos()).unwrap_or(u64::MAX);
    for track in &mut views.tracks {
        let Some((from, to)) = track.span else {
            continue;
        };
        let last = to.nanos().abs_diff(from.nanos()) / period;
        let resumed = if sampling == Sampling::Dense {
            1
        } else {
            last.saturating_sub(2).max(1)
        };
        let ticks = std::iter::once(0).chain(resumed..=last);
        let mut changes = std::mem::take(&mut track.views).into_iter().peekable();
        for tick in
            ticks.map(|tick| Time::from_nanos(from.nanos().saturating_add_unsigned(tick * period)))
        {
            track.views.extend(std::iter::from_fn(|| {
                changes.next_if(|change| change.0 <= tick)
            }));
            match track.views.last() {
                Some(&(time, _)) if time == tick => {}
                last => track.views.push((tick, last.and_then(|view| view.1))),
            }
        }
        track.views.extend(changes);
    }
}

/// The leader that the last of the changes names, and when.
pub(super) fn last_elected(views: &Views) -> Option<(Time, Process)> {
    let changes = views.tracks.iter().flat_map(|track| &track.views);
    changes
        .filter_map(|&(time, leader)| Some((time, leader?)))
        .max_by_key(|change| change.0)
}

/// Nodes that only watch a leader write nothing while it is well. So one whose log ends on the last leader goes on
/// to the end of the recording, unless another node loses that leader in the meantime.
pub(super) fn watch_to_the_end(views: &mut Views) {
    let end = views
        .tracks
        .iter()
        .filter_map(|track| Some(track.span?.1))
        .max();
    let (Some((_, leader)), Some(end)) = (last_elected(views), end) else {
        return;
    };
    let changes = views.tracks.iter().flat_map(|track| track.views.windows(2));
    let lost = changes
        .filter(|pair| pair[0].1 == Some(leader))
        .map(|pair| pair[1].0)
        .max();
    for track in &mut views.tracks {
        if track
            .views
            .last()
            .is_some_and(|last| last.1 == Some(leader))
            && track.span.map(|span| span.1) > lost
        {
            track.cover(end);
        }
    }
}

/// The end of the log of `leader`, if that leaves it too few samples to prove itself.
pub(super) fn early_end(views: &Views, leader: Process) -> Option<Time> {
    let misleading = |track: &Track<Option<Process>>| {
        track
            .views
            .iter()
            .rfind(|view| view.1.is_some_and(|other| other != leader))
            .map(|view| view.0)
    };
    let settled = views.tracks.iter().filter_map(misleading).max()?;
    let track = &views.tracks[leader.index()];
    let later = track
        .views
        .iter()
        .rev()
        .take_while(|view| view.0 > settled)
        .take(STEPS_TO_DECIDE)
        .count();
    (later < STEPS_TO_DECIDE).then_some(track.span?.1)
}
