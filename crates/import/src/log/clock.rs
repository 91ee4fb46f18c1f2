//! From the stamps of a line to its time. A stamp that lacks its year or its zone borrows them from another.

use bivalent_dag::Time;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::time::{Date, SECOND, TimeReader};

pub(super) const HOUR: i64 = 3600 * SECOND;

/// A time as it was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    /// Read as UTC if there is no zone, and in the year 2000 if there is no year.
    pub(super) time: Time,
    /// How far the zone is ahead of UTC, in nanoseconds.
    zone: Option<i64>,
    pub(super) is_dated: bool,
}

impl Stamp {
    pub(super) fn utc(nanos: i64) -> Self {
        Self {
            time: Time::from_nanos(nanos),
            zone: Some(0),
            is_dated: true,
        }
    }

    pub(super) fn of(date: &Date, times: &mut TimeReader) -> Option<Self> {
        let zone = date
            .offset()
            .map(|offset| i64::from(offset.seconds()) * SECOND);
        Some(Self {
            time: times.read_date(date).ok()?,
            zone,
            is_dated: date.has_year(),
        })
    }

    pub(super) fn read(text: &str, times: &mut TimeReader) -> Option<Self> {
        match Date::whole(text) {
            Some(date) => Self::of(&date, times),
            // A line of some other program must not settle the unit for the lines that follow.
            None => times
                .clone()
                .read(text)
                .ok()
                .map(|time| Self::utc(time.nanos())),
        }
    }

    pub(super) fn is_zoned(&self) -> bool {
        self.zone.is_some()
    }
}

/// What turns times that lacked their year or their zone into true ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Shift {
    pub(super) years: i16,
    /// How far the times are ahead of UTC.
    pub(super) ahead: i64,
}

impl Shift {
    /// The whole years that bring `time` nearest to `other`.
    pub(super) fn towards(time: Time, other: Time) -> Self {
        let years = year(other) - year(time);
        let shifts = [years, years - 1, years + 1].map(|years| Self { years, ahead: 0 });
        shifts
            .into_iter()
            .min_by_key(|shift| shift.apply(time).nanos().abs_diff(other.nanos()))
            .unwrap_or_default()
    }

    pub(super) fn apply(self, time: Time) -> Time {
        let moved = || {
            let date = civil(time)
                .checked_add(jiff::Span::new().try_years(self.years).ok()?)
                .ok()?;
            i64::try_from(Offset::UTC.to_timestamp(date).ok()?.as_nanosecond()).ok()
        };
        let nanos = if self.years == 0 { None } else { moved() };
        Time::from_nanos(nanos.unwrap_or(time.nanos()).saturating_sub(self.ahead))
    }
}

fn civil(time: Time) -> DateTime {
    Offset::UTC.to_datetime(Timestamp::from_nanosecond(time.nanos().into()).unwrap_or_default())
}

pub(super) fn year(time: Time) -> i16 {
    civil(time).year()
}

/// The zone of a clock that shows `local` at `utc`, if the two are the same moment in some zone.
pub(super) fn zone(local: Time, utc: Time) -> Option<i64> {
    const STEP: i64 = HOUR / 4;
    let ahead = local
        .nanos()
        .checked_sub(utc.nanos())
        .filter(|ahead| ahead.unsigned_abs() < 15 * HOUR as u64)?;
    let zone = (ahead + STEP / 2).div_euclid(STEP) * STEP;
    ((ahead - zone).abs() < 120 * SECOND).then_some(zone)
}

/// Whether a clock that shows `before` and then `after` has been set back as at the end of summer time.
pub(super) fn is_fold(before: Time, after: Time) -> bool {
    let hour = |time: Time| time.nanos().div_euclid(HOUR);
    before.nanos().saturating_sub(after.nanos()) > 60 * SECOND
        && hour(before) == hour(after)
        && matches!(hour(after).rem_euclid(24), 0..=3 | 23)
}

/// The times of the lines that one program wrote.
#[derive(Debug, Default)]
pub(super) struct Clock {
    last: Option<Time>,
    /// Whether any line has had a year, and a zone.
    pub(super) is_dated: bool,
    pub(super) is_zoned: bool,
    /// The zone in the last stamp of the program's own that had one.
    own_zone: Option<i64>,
    /// The zone of a wrapper that writes none, as the program's own stamps show it.
    outer_zone: Option<i64>,
}

impl Clock {
    /// The stamp of the next line, and what it shows about the times of the lines above.
    pub(super) fn read(
        &mut self,
        own: Option<Stamp>,
        outer: Option<Stamp>,
    ) -> Option<(Stamp, Shift)> {
        if let Some(own) = own.filter(|own| own.is_zoned() && own.is_dated) {
            self.own_zone = own.zone;
            if let Some(outer) = outer.filter(|outer| !outer.is_zoned()) {
                let local = if outer.is_dated {
                    outer.time
                } else {
                    near(outer.time, own.time)
                };
                self.outer_zone = zone(local, own.time).or(self.outer_zone);
            }
        }
        let outer = outer.map(|outer| self.complete(outer, self.outer_zone));
        let mut stamp = match (own, outer) {
            (Some(own), Some(outer)) => borrow(own, outer),
            (Some(own), None) => self.complete(own, self.zone_for(own, self.last)),
            (None, outer) => outer?,
        };
        let mut shift = Shift::default();
        if let Some(last) = self.last {
            if stamp.is_dated && !self.is_dated {
                shift = Shift::towards(last, stamp.time);
            }
            if stamp.is_zoned() && !self.is_zoned {
                let above = Stamp {
                    time: last,
                    zone: None,
                    is_dated: self.is_dated,
                };
                let own_zone = self.zone_for(above, Some(stamp.time));
                shift.ahead = self.outer_zone.or(own_zone).unwrap_or(0);
            }
            // A line stamped in whole seconds was written after the line above, which may have a finer stamp.
            let behind = last.nanos().saturating_sub(stamp.time.nanos());
            if stamp.time.nanos() % SECOND == 0 && (0..SECOND).contains(&behind) {
                stamp.time = last;
            }
        }
        self.last = Some(stamp.time);
        self.is_dated |= stamp.is_dated;
        self.is_zoned |= stamp.is_zoned();
        Some((stamp, shift))
    }

    /// The zone of the program's other stamps, if `stamp` is in it. With a year it may as well be in UTC, and the
    /// reading counts that is nearer to the line beside it.
    fn zone_for(&self, stamp: Stamp, beside: Option<Time>) -> Option<i64> {
        let distance = |ahead: i64| {
            beside.map(|it| {
                stamp
                    .time
                    .nanos()
                    .saturating_sub(ahead)
                    .abs_diff(it.nanos())
            })
        };
        self.own_zone
            .filter(|&ahead| !stamp.is_dated || distance(ahead) < distance(0))
    }

    fn complete(&self, mut stamp: Stamp, zone: Option<i64>) -> Stamp {
        if let (false, Some(last)) = (stamp.is_dated, self.last) {
            // Logs run forward, so a date that lies months behind is one of the next year.
            let years = year(last) - year(stamp.time);
            let mut times =
                (years - 1..=years + 1).map(|years| Shift { years, ahead: 0 }.apply(stamp.time));
            let earliest = last.nanos().saturating_sub(60 * 24 * HOUR);
            stamp.time = times
                .find(|time| time.nanos() >= earliest)
                .unwrap_or(stamp.time);
            stamp.is_dated = self.is_dated;
        }
        if let (None, Some(ahead)) = (stamp.zone, zone) {
            (stamp.time, stamp.zone) = (Shift { years: 0, ahead }.apply(stamp.time), zone);
        }
        stamp
    }
}

pub(super) fn near(time: Time, other: Time) -> Time {
    Shift::towards(time, other).apply(time)
}

/// The program's own stamp, with what it lacks taken from its wrapper's.
fn borrow(mut own: Stamp, outer: Stamp) -> Stamp {
    if !own.is_dated {
        (own.time, own.is_dated) = (near(own.time, outer.time), outer.is_dated);
    }
    if let Some(ahead) = zone(own.time, outer.time).filter(|_| !own.is_zoned() && outer.is_zoned())
    {
        (own.time, own.zone) = (Shift { years: 0, ahead }.apply(own.time), Some(ahead));
    }
    own
}
