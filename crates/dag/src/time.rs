//! The recording's own time.

use std::fmt;

/// When a sample was taken, in nanoseconds since the Unix epoch or since the recording began.
///
/// A time from 1973 on is shown as a date in UTC, and a smaller one as seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(i64);

/// No recording lasts three years, and none predates 1973.
const FIRST_DATE: i64 = 100_000_000_000_000_000;

impl Time {
    /// The time that is `nanos` nanoseconds from the origin.
    pub fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// Nanoseconds from the origin.
    pub fn nanos(self) -> i64 {
        self.0
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match jiff::Timestamp::from_nanosecond(self.0.into()) {
            Ok(date) if self.0 >= FIRST_DATE => date.fmt(f),
            _ => {
                let (sign, size) = (if self.0 < 0 { "-" } else { "" }, self.0.unsigned_abs());
                let digits = format!("{}.{:09}", size / 1_000_000_000, size % 1_000_000_000);
                write!(
                    f,
                    "{sign}{} s",
                    digits.trim_end_matches('0').trim_end_matches('.')
                )
            }
        }
    }
}
