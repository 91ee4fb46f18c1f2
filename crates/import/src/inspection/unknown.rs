//! Dividing the time in which no node names a leader into outages and time of which the logs say nothing.

use std::ops::Range;

use bivalent_dag::{Leadership, Period, Time};

use crate::evidence::Outage;

/// `periods`, in which only the `outages` are leaderless. Those are in the order of their starts.
pub(super) fn divide(periods: Vec<Period>, outages: &[Outage], end: Time) -> Vec<Period> {
    let mut outages = outages.iter().peekable();
    // The outages so far last until the first time. One without an end lasts if it began since the last term did.
    let mut until = i64::MIN;
    let mut open_since = None;
    let mut term_since = None;
    let mut divided = Vec::new();
    for period in periods {
        let (Leadership::Leaderless, Some(from)) = (period.leadership(), period.from().time())
        else {
            term_since = period.from().time();
            divided.push(period);
            continue;
        };
        // The recording's last moment is part of its last period, and so is the one moment of an empty period.
        let to = period
            .to()
            .and_then(|to| to.time())
            .map_or(end.nanos().saturating_add(1), Time::nanos);
        let to = to.max(from.nanos().saturating_add(1));
        let mut unknown: Vec<Range<Time>> = Vec::new();
        let mut reached = from.nanos();
        while reached < to {
            while let Some(outage) = outages.next_if(|outage| outage.from.nanos() <= reached) {
                match outage.to {
                    Some(to) => until = until.max(to.nanos()),
                    None => open_since = Some(outage.from),
                }
            }
            if open_since.is_some() && open_since >= term_since {
                break;
            }
            if until > reached {
                reached = until;
                continue;
            }
            let next = outages.peek().map_or(to, |next| next.from.nanos().min(to));
            match unknown.last_mut() {
                Some(last) if last.end.nanos() == reached => last.end = Time::from_nanos(next),
                _ => unknown.push(Time::from_nanos(reached)..Time::from_nanos(next)),
            }
            reached = next;
        }
        if let Some(last) = unknown.last_mut().filter(|last| last.end.nanos() == to) {
            last.end = Time::from_nanos(i64::MAX);
        }
        divided.extend(period.with_unknown(&unknown));
    }
    divided
}
