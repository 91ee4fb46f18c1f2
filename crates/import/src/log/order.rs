//! Stamps without a zone that go back. The order of the lines in a file is then the true one.
//!
//! The later times stay as they are written, since the answer is about the end.

use bivalent_dag::Time;

use super::clock::{HOUR, is_fold};
use super::event::{Event, Place, Says, after, elapsed};
use super::owners::JITTER;
use super::stream::Part;

/// No clock is set back by more than the zones are apart. A longer step is where two files were joined.
const LONGEST_STEP: i64 = 15 * HOUR;

/// A line at which the time went back, and what was made of it.
pub(super) enum Step {
    /// Summer time ended, and the times before are an hour earlier than they are written.
    Fold(Place),
    /// The lines before it that have later times were moved to just before it.
    Reset(Place),
    /// The times were kept.
    Kept(Place),
}

/// Makes the times of each part follow the order of its lines, where they have no zone.
pub(super) fn restore(parts: &mut [Part]) -> Vec<Step> {
    let mut steps = Vec::new();
    unfold(parts, &mut steps);
    for part in parts {
        part.digest
            .events
            .retain(|event| event.says != Says::StepsBack);
        let views: Vec<&Event> = part
            .digest
            .events
            .iter()
            .filter(|it| it.says.is_view())
            .collect();
        let backs = views
            .windows(2)
            .map(|pair| (elapsed(pair[1].time, pair[0].time), pair[1].place));
        let Some((length, place)) = backs.max().filter(|longest| longest.0 > 0) else {
            continue;
        };
        if part.is_zoned || length > LONGEST_STEP {
            steps.push(Step::Kept(place));
            continue;
        }
        move_before_later_lines(part);
        if length > JITTER {
            steps.push(Step::Reset(place));
        }
    }
    steps
}

fn move_before_later_lines(part: &mut Part) {
    let mut limit = Time::from_nanos(i64::MAX);
    for line in part
        .digest
        .events
        .chunk_by_mut(|a, b| a.place == b.place)
        .rev()
    {
        if line[0].time > limit {
            // Each change keeps a moment of its own.
            limit = after(limit, -1000);
        } else if line.iter().any(|event| event.says.is_view()) {
            limit = line[0].time;
        } else {
            continue;
        }
        for event in line {
            event.time = limit;
        }
    }
    if let Some(first) = &mut part.digest.first {
        first.time = first.time.min(limit);
    }
    part.digest.measure();
}

/// The line of `part` at which summer time ends, and the start of the hour that comes twice.
fn fold_of(part: &Part) -> Option<(Place, Time)> {
    let events = &part.digest.events;
    let is_step = |event: &&Event| {
        event.says == Says::StepsBack && part.digest.first.is_some_and(|it| it.place < event.place)
    };
    // A large file is skimmed, so the very line may have been passed over.
    let between_events = || {
        let pair = events
            .windows(2)
            .find(|pair| is_fold(pair[0].time, pair[1].time))?;
        Some(&pair[1])
    };
    let step = events.iter().find(is_step).or_else(between_events)?;
    let hour = Time::from_nanos(step.time.nanos() - step.time.nanos().rem_euclid(HOUR));
    (!part.is_zoned).then_some((step.place, hour))
}

/// Moves all that was written before the end of summer time an hour back, in every log without zones.
fn unfold(parts: &mut [Part], steps: &mut Vec<Step>) {
    let mut folds: Vec<_> = parts.iter().map(fold_of).collect();
    let Some((place, hour)) = folds.iter().flatten().copied().max_by_key(|fold| fold.1) else {
        return;
    };
    steps.push(Step::Fold(place));
    for fold in &mut folds {
        *fold = fold.filter(|fold| fold.1 == hour);
    }
    // The events of the logs that show the step, each with whether it came after it.
    let mut known: Vec<(Time, bool)> = Vec::new();
    for (part, fold) in parts.iter().zip(&folds) {
        if let Some((step, _)) = fold {
            known.extend(
                part.digest
                    .events
                    .iter()
                    .map(|it| (it.time, it.place >= *step)),
            );
        }
    }
    known.retain(|it| (0..HOUR).contains(&elapsed(hour, it.0)));
    // A node that was quiet across the step wrote its lines of that hour when the others wrote theirs.
    let is_after = |time: Time| match elapsed(hour, time) {
        ..0 => false,
        HOUR.. => true,
        _ => known
            .iter()
            .min_by_key(|it| elapsed(it.0, time).abs())
            .is_some_and(|it| it.1),
    };
    for (part, fold) in parts.iter_mut().zip(folds).filter(|it| !it.0.is_zoned) {
        let digest = &mut part.digest;
        let marks = digest
            .first
            .into_iter()
            .chain(digest.events.iter().map(Event::mark));
        let first_after = || Some(marks.chain(digest.last).find(|it| is_after(it.time))?.place);
        let step = fold.map(|fold| fold.0).or_else(first_after);
        digest.retime(|mark| match step {
            Some(step) if mark.place >= step => mark.time,
            _ => after(mark.time, -HOUR),
        });
        digest.measure();
    }
}
