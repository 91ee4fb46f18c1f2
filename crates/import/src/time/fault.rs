//! Why a text gave no time, and what the user can do.

use crate::error::{ErrorKind, ReadError, quote};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    NotATime,
    OutOfRange,
    Mixed,
    DayOrMonth,
    FractionOrThousands,
}

impl Fault {
    pub(crate) fn explain(self, text: &str) -> ReadError {
        let cause = match self {
            Self::NotATime => {
                "is not a time; write a number, or a date such as 2024-05-17T09:30:00.250Z"
            }
            Self::OutOfRange => {
                "is out of range for a time; if its unit is misread, --time-unit sets it"
            }
            Self::Mixed => {
                "mixes dates with numbers that are not times since 1970; write all times in one way"
            }
            Self::DayOrMonth => {
                "is ambiguous, as day and month could be either way round; pass --date-order dmy or mdy"
            }
            Self::FractionOrThousands => {
                "is ambiguous, as its mark could start a fraction or group thousands; pass --decimal point or comma"
            }
        };
        let kind = match self {
            Self::NotATime | Self::Mixed => ErrorKind::Malformed,
            Self::OutOfRange => ErrorKind::Ambiguous("time_unit"),
            Self::DayOrMonth => ErrorKind::Ambiguous("date_order"),
            Self::FractionOrThousands => ErrorKind::Ambiguous("decimal"),
        };
        kind.because(format!("{} {cause}", quote(text)))
    }
}
