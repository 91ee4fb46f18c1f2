//! Times that are numbers. They are read exactly: a float cannot hold nanoseconds since 1970.

use super::fault::Fault;
use crate::{DecimalMark, TimeUnit};

const POWERS: [u64; 10] = [
    1,
    10,
    100,
    1_000,
    10_000,
    100_000,
    1_000_000,
    10_000_000,
    100_000_000,
    1_000_000_000,
];

/// The nanoseconds in `text`, if it is only digits and perhaps `mark`. It is the quick way to what
/// [`Number`] would give for nearly every cell.
#[inline]
pub(super) fn plain(text: &str, unit: TimeUnit, mark: Option<DecimalMark>) -> Option<i64> {
    let (whole, rest) = leading(text.as_bytes())?;
    let nanos = whole.checked_mul(POWERS[unit.exponent() as usize])?;
    let fraction = match (rest, mark) {
        ([], _) => 0,
        ([b'.', digits @ ..], Some(DecimalMark::Point))
        | ([b',', digits @ ..], Some(DecimalMark::Comma)) => {
            let scale = POWERS[(unit.exponent() as usize).checked_sub(digits.len())?];
            leading(digits).filter(|(_, rest)| rest.is_empty())?.0 * scale
        }
        _ => return None,
    };
    nanos.checked_add(fraction)?.try_into().ok()
}

/// The number of 1 to 19 digits with which `bytes` start, and the rest.
#[inline]
fn leading(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (mut value, mut length) = (0, 0);
    for digit in bytes
        .iter()
        .take(19)
        .map(|byte| byte.wrapping_sub(b'0'))
        .take_while(|&digit| digit < 10)
    {
        (value, length) = (value * 10 + u64::from(digit), length + 1);
    }
    (length > 0).then(|| (value, &bytes[length..]))
}

/// `digits` times ten to the `exponent`.
#[derive(Debug)]
pub(super) struct Number {
    digits: i128,
    exponent: i32,
    /// The decimal mark that the spelling proves.
    pub(super) mark: Option<DecimalMark>,
    /// The unit written after the number.
    pub(super) unit: Option<TimeUnit>,
}

impl Number {
    /// `usual` decides a spelling like 1,234 that proves no mark by itself.
    pub(super) fn parse(text: &str, usual: Option<DecimalMark>) -> Result<Self, Fault> {
        let bare = text.trim_end_matches(char::is_alphabetic);
        let unit = Some(&text[bare.len()..]).filter(|unit| !unit.is_empty());
        let unit = unit
            .map(str::parse)
            .transpose()
            .map_err(|_| Fault::NotATime)?;
        // Spreadsheets put an apostrophe before a number that is to keep all its digits.
        let bare = bare.trim_end().trim_start_matches('\'');
        let (bare, power) = match bare.bytes().position(|byte| matches!(byte, b'e' | b'E')) {
            Some(at) => (
                &bare[..at],
                Some(bare[at + 1..].parse::<i8>().map_err(|_| Fault::NotATime)?),
            ),
            None => (bare, None),
        };
        let (sign, bare) = match bare.strip_prefix(['-', '−']) {
            Some(rest) => (-1, rest),
            None => (1, bare.strip_prefix('+').unwrap_or(bare)),
        };
        let (whole, fraction, mark) = split(bare, usual, power.is_some())?;
        if !is_grouped(whole) || !is_digits(fraction) || whole.len() + fraction.len() == 0 {
            return Err(Fault::NotATime);
        }
        if whole.len() > 40 {
            return Err(Fault::OutOfRange);
        }
        let fraction = &fraction[..fraction.len().min(18)];
        let mut digits = whole
            .bytes()
            .filter(u8::is_ascii_digit)
            .chain(fraction.bytes());
        let digits = digits.try_fold(0_i128, |sum, digit| {
            (sum < i128::MAX / 100)
                .then(|| sum * 10 + i128::from(digit - b'0'))
                .ok_or(Fault::OutOfRange)
        })?;
        let exponent = i32::from(power.unwrap_or(0)) - fraction.len() as i32;
        Ok(Self {
            digits: sign * digits,
            exponent,
            mark,
            unit,
        })
    }

    pub(super) fn is_zero(&self) -> bool {
        self.digits == 0
    }

    /// Whether it is a time since 1970 of which a spreadsheet kept only the first few digits.
    pub(super) fn is_rounded(&self) -> bool {
        self.exponent > 2 && self.digits < 1_000_000_000 && self.epoch_unit().is_some()
    }

    /// Whether it looks like a day of this century as spreadsheets count them, with a time of day.
    pub(super) fn is_serial(&self) -> bool {
        let days = self.nanos(TimeUnit::Nanos);
        self.exponent <= -5 && days.is_some_and(|days| (36_526..73_051).contains(&days))
    }

    /// The unit in which this is a date from 1998 to 2096, if there is one.
    pub(super) fn epoch_unit(&self) -> Option<TimeUnit> {
        let recent = 900_000_000_000_000_000..4_000_000_000_000_000_000;
        [
            TimeUnit::Seconds,
            TimeUnit::Millis,
            TimeUnit::Micros,
            TimeUnit::Nanos,
        ]
        .into_iter()
        .find(|&unit| {
            self.nanos(unit)
                .is_some_and(|nanos| recent.contains(&nanos))
        })
    }

    pub(super) fn nanos(&self, unit: TimeUnit) -> Option<i64> {
        let exponent = self.exponent + unit.exponent() as i32;
        if exponent >= 0 {
            return i64::try_from(self.digits)
                .ok()?
                .checked_mul(10_i64.checked_pow(exponent.unsigned_abs())?);
        }
        let scale = 10_i128.checked_pow(exponent.unsigned_abs())?;
        ((self.digits + self.digits.signum() * (scale / 2)) / scale)
            .try_into()
            .ok()
    }
}

/// The whole part, the fraction, and the decimal mark if the spelling proves it.
fn split(
    text: &str,
    usual: Option<DecimalMark>,
    scientific: bool,
) -> Result<(&str, &str, Option<DecimalMark>), Fault> {
    let Some(at) = text.bytes().rposition(|byte| matches!(byte, b'.' | b',')) else {
        return Ok((text, "", None));
    };
    let (before, last, after) = (&text[..at], text.as_bytes()[at], &text[at + 1..]);
    let (mark, other) = match last {
        b'.' => (DecimalMark::Point, DecimalMark::Comma),
        _ => (DecimalMark::Comma, DecimalMark::Point),
    };
    if before.bytes().any(|byte| byte == last) {
        return Ok((text, "", Some(other)));
    }
    let could_group =
        (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3;
    if scientific || !could_group || !is_digits(before) || !is_digits(after) {
        return Ok((before, after, Some(mark)));
    }
    Ok(if usual.ok_or(Fault::FractionOrThousands)? == mark {
        (before, after, None)
    } else {
        (text, "", None)
    })
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `text` is digits, either unbroken or in groups of three.
fn is_grouped(text: &str) -> bool {
    if is_digits(text) {
        return true;
    }
    let mut groups = text.split([
        '.', ',', ' ', '\'', '’', '_', '\u{a0}', '\u{202f}', '\u{2009}',
    ]);
    groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && is_digits(first))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}
