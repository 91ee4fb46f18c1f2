//! Dates and times of day. One scanner takes every layout, since trying layouts in turn is too slow for a
//! million rows; jiff does the calendar.

use bivalent_dag::Time;
use jiff::civil;
use jiff::tz::Offset;

use super::{Fault, SECOND};
use crate::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// For dates that have no year, as in syslog. It is a leap year, so that every day exists.
const SOME_YEAR: u32 = 2000;

#[derive(Clone, Copy, Debug)]
enum Day {
    Absent,
    /// Year, month and day.
    Known(u32, u32, u32),
    /// Day and month in some order, then the year.
    Either(u32, u32, u32),
}

/// A date and a time of day as written, before it is known whether the day or the month comes first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Date {
    day: Day,
    /// Nanoseconds since midnight.
    clock: i64,
    /// Seconds east of UTC.
    offset: Option<i64>,
}

impl Date {
    /// The date that is all of `text`.
    #[inline]
    pub(crate) fn whole(text: &str) -> Option<Self> {
        Self::iso(text.as_bytes()).or_else(|| Self::scan(text))
    }

    /// The quick way to what [`scan`](Self::scan) would give for the commonest layout.
    #[inline]
    fn iso(bytes: &[u8]) -> Option<Self> {
        let (fixed, rest) = bytes.split_first_chunk::<19>()?;
        if !matches!(
            [fixed[4], fixed[7], fixed[10], fixed[13], fixed[16]],
            [b'-', b'-', b'T' | b' ', b':', b':']
        ) {
            return None;
        }
        let pair = |at: usize| {
            let (tens, ones) = (fixed[at].wrapping_sub(b'0'), fixed[at + 1].wrapping_sub(b'0'));
            (tens < 10 && ones < 10).then(|| u32::from(tens * 10 + ones))
        };
        let mut scanner = Scanner(rest);
        let clock = since_midnight(pair(11)?, pair(14)?, pair(17)?)?
            + scanner.attempt(Scanner::fraction).unwrap_or(0);
        let offset = match scanner.0 {
            b"" => None,
            b"Z" => Some(0),
            _ => Some(scanner.zone().filter(|_| scanner.0.is_empty())?),
        };
        Some(Self { day: Day::Known(pair(0)? * 100 + pair(2)?, pair(5)?, pair(8)?), clock, offset })
    }

    fn scan(text: &str) -> Option<Self> {
        let mut scanner = Scanner(text.as_bytes());
        let day = scanner.attempt(Scanner::day);
        if let (Some(day), []) = (day, scanner.0) {
            return Some(Self { day, clock: 0, offset: None });
        }
        let date = scanner.rest(day.unwrap_or(Day::Absent))?;
        // After an offset, Go writes the zone's abbreviation and Java its name.
        let named = date.offset.is_some() && matches!(scanner.0, [b'[', .., b']'] | [b' ', b'A'..=b'Z', ..]);
        (scanner.0.is_empty() || named).then_some(date)
    }

    /// The date and time of day with which `text` starts, and the text after them.
    pub(crate) fn leading(text: &str) -> Option<(Self, &str)> {
        let mut scanner = Scanner(text.as_bytes());
        let day = scanner.day()?;
        let date = scanner.rest(day)?;
        Some((date, text.get(text.len() - scanner.0.len()..)?))
    }

    pub(crate) fn is_zoned(&self) -> bool {
        self.offset.is_some()
    }

    pub(crate) fn has_day(&self) -> bool {
        !matches!(self.day, Day::Absent)
    }

    /// The order of day and month, if this date proves it.
    pub(crate) fn order(&self) -> Option<DateOrder> {
        match self.day {
            Day::Either(13.., ..) => Some(DateOrder::DayFirst),
            Day::Either(_, 13.., _) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn time(&self, order: Option<DateOrder>) -> Result<Time, Fault> {
        let (year, month, day) = match (self.day, order) {
            (Day::Absent, _) => (1970, 1, 1),
            (Day::Known(year, month, day), _)
            | (Day::Either(day, month, year), Some(DateOrder::DayFirst))
            | (Day::Either(month, day, year), Some(DateOrder::MonthFirst)) => (year, month, day),
            (Day::Either(month, day, year), None) if month == day => (year, month, day),
            (Day::Either(..), None) => return Err(Fault::DayOrMonth),
        };
        let date = civil::Date::new(year as i16, month as i8, day as i8).map_err(|_| Fault::NotATime)?;
        let midnight = Offset::UTC.to_timestamp(date.into()).map_err(|_| Fault::OutOfRange)?;
        let nanos = (midnight.as_second() - self.offset.unwrap_or(0)).checked_mul(SECOND);
        nanos.and_then(|nanos| nanos.checked_add(self.clock)).map(Time::from_nanos).ok_or(Fault::OutOfRange)
    }
}

fn since_midnight(hour: u32, minute: u32, second: u32) -> Option<i64> {
    (hour < 24 && minute < 60 && second <= 60).then(|| i64::from(hour * 3600 + minute * 60 + second) * SECOND)
}

/// The bytes that are still to be read.
#[derive(Clone, Copy)]
struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    /// Runs `scan`, and takes back what it read if it fails.
    fn attempt<T>(&mut self, scan: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        scan(&mut ahead).inspect(|_| *self = ahead)
    }

    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        let (first, rest) =
            self.0.split_first().filter(|(first, _)| bytes.iter().any(|byte| byte == *first))?;
        self.0 = rest;
        Some(*first)
    }

    fn skip(&mut self, bytes: &[u8]) {
        while self.one_of(bytes).is_some() {}
    }

    fn run(&mut self, most: usize, test: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (run, rest) = self.0.split_at(self.0.iter().take(most).take_while(|byte| test(byte)).count());
        self.0 = rest;
        run
    }

    /// A number of `least` to `most` digits, and how many it has.
    fn digits(&mut self, least: usize, most: usize) -> Option<(u32, usize)> {
        let run = self.run(most, u8::is_ascii_digit);
        let value = run.iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
        (run.len() >= least).then_some((value, run.len()))
    }

    fn number(&mut self, least: usize, most: usize) -> Option<u32> {
        Some(self.digits(least, most)?.0)
    }

    /// The place, from 1, of the name that the next word abbreviates.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        self.attempt(|scanner| {
            let word = Some(scanner.run(10, u8::is_ascii_alphabetic)).filter(|word| word.len() >= 3)?;
            let starts =
                |name: &&str| name.as_bytes().get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word));
            Some(names.iter().position(starts)? as u32 + 1)
        })
    }

    fn year(&mut self) -> Option<u32> {
        match self.digits(2, 4)? {
            (year, 4) => Some(year),
            (year, 2) => Some(2000 + year),
            _ => None,
        }
    }

    fn day(&mut self) -> Option<Day> {
        if self.name(&WEEKDAYS).is_some() {
            self.skip(b", ");
        }
        if let Some(month) = self.name(&MONTHS) {
            self.skip(b". ");
            let day = self.number(1, 2)?;
            let year = self.attempt(|scanner| {
                scanner.skip(b", ");
                scanner.number(4, 4)
            });
            return Some(Day::Known(year.unwrap_or(SOME_YEAR), month, day));
        }
        let (first, width) = self.digits(1, 8)?;
        match (width, self.0.first()) {
            (8, Some(b'T' | b' ' | b'-')) => {
                return Some(Day::Known(first / 10_000, first / 100 % 100, first % 100));
            }
            // glog writes the month and the day alone.
            (4, Some(b' ')) => {
                return Some(Day::Known(SOME_YEAR, first / 100, first % 100))
                    .filter(|_| self.0.contains(&b':'));
            }
            (1 | 2 | 4, _) => {}
            _ => return None,
        }
        let separator = self.one_of(b"-/. ")?;
        let named = self.name(&MONTHS);
        let second = named.or_else(|| self.number(1, 2).filter(|_| separator != b' '))?;
        self.one_of(&[separator])?;
        Some(match width {
            4 => Day::Known(first, second, self.number(1, 2)?),
            // Wherever dates have dots, the day comes first.
            _ if named.is_some() || separator == b'.' => Day::Known(self.year()?, second, first),
            _ => Day::Either(first, second, self.year()?),
        })
    }

    /// The time of day and the zone.
    fn rest(&mut self, day: Day) -> Option<Date> {
        let dated = !matches!(day, Day::Absent);
        if dated {
            self.one_of(b"Tt _:,-")?;
            self.skip(b" ");
        }
        let mut hour = self.number(1, 2)?;
        let colons = self.one_of(b":").is_some();
        let minute = self.number(2, 2).filter(|_| colons || dated)?;
        let second = if colons && self.one_of(b":").is_none() { 0 } else { self.number(2, 2)? };
        let fraction = self.attempt(Self::fraction);
        if let Some(afternoon) = self.attempt(Self::half_of_day) {
            hour = Some(hour).filter(|&hour| hour <= 12)? % 12 + if afternoon { 12 } else { 0 };
        }
        let clock = since_midnight(hour, minute, second)? + fraction.unwrap_or(0);
        Some(Date { day, clock, offset: self.attempt(Self::zone) })
    }

    /// The nanoseconds in a fraction of a second.
    #[inline]
    fn fraction(&mut self) -> Option<i64> {
        self.one_of(b".,")?;
        let (value, width) = self.digits(1, 9)?;
        self.run(usize::MAX, u8::is_ascii_digit);
        Some(i64::from(value) * 10_i64.pow(9 - width as u32))
    }

    fn half_of_day(&mut self) -> Option<bool> {
        self.skip(" \u{202f}".as_bytes());
        match self.run(3, u8::is_ascii_alphabetic) {
            b"AM" | b"am" => Some(false),
            b"PM" | b"pm" => Some(true),
            _ => None,
        }
    }

    fn zone(&mut self) -> Option<i64> {
        self.one_of(b" ");
        let utc = match self.run(4, u8::is_ascii_alphabetic) {
            b"Z" | b"z" | b"UTC" | b"GMT" => Some(0),
            b"" => None,
            _ => return None,
        };
        let offset = self.attempt(|scanner| {
            let sign = if scanner.one_of(b"+-")? == b'+' { 1 } else { -1 };
            let hours = scanner.number(1, 2).filter(|&hours| hours < 24)?;
            let minutes = scanner.attempt(|scanner| {
                scanner.one_of(b":");
                scanner.number(2, 2).filter(|&minutes| minutes < 60)
            });
            Some(sign * i64::from(hours * 3600 + minutes.unwrap_or(0) * 60))
        });
        offset.or(utc)
    }
}
