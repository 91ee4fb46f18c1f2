//! Sampling a view that is held between its changes.

use std::time::Duration;

use bivalent_dag::{Process, Time};

use crate::limits::MAX_SAMPLES;
use crate::timeline::{Track, Views};
use crate::{ReadError, ReadOptions};

const USUAL_PERIOD: Duration = Duration::from_millis(100);

/// Unless it is given, the period changes by tens to keep the number of samples in this range.
const USUAL_SAMPLES: std::ops::RangeInclusive<u128> = 30..=1_000_000;

/// A process shows that it is alive by proposing, receiving and timing out.
const STEPS_TO_DECIDE: usize = 3;

/// Drops the views that repeat the one before, and counts those that remain.
pub(super) fn keep_changes(views: &mut Views) -> usize {
    let keep = |track: &mut Track<Option<Process>>| {
        let mut held = None;
        track.views.retain(|&(_, leader)| std::mem::replace(&mut held, leader) != leader);
        track.views.len()
    };
    views.tracks.iter_mut().map(keep).sum()
}

/// The period to sample at.
pub(super) fn period(views: &Views, options: &ReadOptions) -> Result<Duration, ReadError> {
    let spans = || views.tracks.iter().filter_map(|track| track.span);
    let ticks = |period: Duration| -> u128 {
        spans().map(|(from, to)| u128::from(to.nanos().abs_diff(from.nanos())) / period.as_nanos() + 1).sum()
    };
    let changes: u128 = views.tracks.iter().map(|track| track.views.len() as u128).sum();
    let period = options.every.unwrap_or_else(|| {
        let mut period = USUAL_PERIOD;
        while ticks(period) < *USUAL_SAMPLES.start() && period > Duration::from_millis(1) {
            period /= 10;
        }
        while ticks(period) > *USUAL_SAMPLES.end() {
            period *= 10;
        }
        period
    });
    if period.is_zero() {
        return Err(ReadError::new("--every must be more than 0"));
    }
    match ticks(period) + changes {
        samples if samples > MAX_SAMPLES as u128 => Err(ReadError::new(format!(
            "--every {period:?} would make {samples} samples, and the limit is {MAX_SAMPLES}; pass a longer period"
        ))),
        _ => Ok(period),
    }
}

/// Replaces each node's changes with samples: one at each change, and one each `period` from its first line.
///
/// Gives the last leader and the end of its log, if that leaves it too few samples to prove itself.
pub(super) fn sample(views: &mut Views, period: Duration) -> Option<(Process, Time)> {
    let elections = views.tracks.iter().flat_map(|track| &track.views).filter(|view| view.1.is_some());
    let last_leader = elections.max_by_key(|view| view.0).and_then(|view| view.1);
    let period = usize::try_from(period.as_nanos()).unwrap_or(usize::MAX);
    for track in &mut views.tracks {
        let Some((from, to)) = track.span else { continue };
        let mut changes = std::mem::take(&mut track.views).into_iter().peekable();
        for tick in (from.nanos()..=to.nanos()).step_by(period).map(Time::from_nanos) {
            track.views.extend(std::iter::from_fn(|| changes.next_if(|change| change.0 <= tick)));
            match track.views.last() {
                Some(&(time, _)) if time == tick => {}
                last => track.views.push((tick, last.and_then(|view| view.1))),
            }
        }
        track.views.extend(changes);
    }

    let leader = last_leader?;
    let misleading = |track: &Track<Option<Process>>| {
        track.views.iter().rfind(|view| view.1.is_some_and(|other| other != leader)).map(|view| view.0)
    };
    let settled = views.tracks.iter().filter_map(misleading).max()?;
    let track = &views.tracks[leader.index()];
    let later = track.views.iter().rev().take_while(|view| view.0 > settled).take(STEPS_TO_DECIDE).count();
    (later < STEPS_TO_DECIDE).then_some((leader, track.span?.1))
}
