//! Dates and times of day. An expression guesses the layout of each part from its shape, and jiff reads it.

use std::sync::LazyLock;

use bivalent_dag::Time;
use jiff::civil;
use jiff::fmt::strtime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use regex::Regex;

use super::fault::Fault;
use crate::DateOrder;
use crate::pattern::fixed;

pub(crate) const SECOND: i64 = 1_000_000_000;

/// For dates that have no year, as in syslog. It is a leap year, so that every day exists.
const SOME_YEAR: i16 = 2000;

static WEEKDAY: LazyLock<Regex> = LazyLock::new(|| {
    fixed(r"^(?i-u:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[, ]*)")
});

static DAY: LazyLock<Regex> = LazyLock::new(|| {
    let month = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?";
    let middle = format!(r"(?:{month}|\d\d?)");
    let three = |mark: &str| {
        format!(r"\d{{4}}{mark}{middle}{mark}\d\d?|\d\d?{mark}{middle}{mark}\d\d(?:\d\d)?")
    };
    let marked = ["-", "/", r"\."].map(three).join("|") + &format!(r"|\d\d? {month} \d\d(?:\d\d)?");
    fixed(&format!(
        r"^(?i-u:{month}[. ]*\d\d?(?:[, ]*\d{{4}})?|{marked}|\d{{8}}|\d{{4}})"
    ))
});

static CLOCK: LazyLock<Regex> = LazyLock::new(|| {
    fixed(
        r"^[0-9][0-9]?(?::[0-9]{2}(?::[0-9]{2})?|[0-9]{4})(?:[.,][0-9]+)?(?:[ \u{202f}]*(?:AM|PM|am|pm)(?-u:\b))?",
    )
});

static ZONE: LazyLock<Regex> = LazyLock::new(|| {
    fixed(
        r"^(?-u: ?(?:(?:[Zz]|UTC|GMT)?[+-](?:(?:2[0-3]|[01]\d)(?::?[0-5]\d)?|\d(?::[0-5]\d)?)|(?:[Zz]|UTC|GMT)\b))",
    )
});

#[derive(Clone, Copy, Debug)]
struct Day {
    /// As read with the day first, and with the month first. The two are equal unless the layout leaves that open.
    readings: [Option<civil::Date>; 2],
    has_year: bool,
}

/// A date and a time of day as written, before it is known whether the day or the month comes first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Date {
    day: Option<Day>,
    clock: civil::Time,
    /// jiff takes second 60 as 59, which would put it before the rest of that second.
    leap: bool,
    offset: Option<Offset>,
}

impl Date {
    /// The date that is all of `text`.
    #[inline]
    pub(crate) fn whole(text: &str) -> Option<Self> {
        if let Some(date) = Self::iso(text) {
            return Some(date);
        }
        let (date, rest) = match day(text) {
            Some((day, "")) => {
                return Some(Self {
                    day: Some(day),
                    clock: civil::Time::MIN,
                    leap: false,
                    offset: None,
                });
            }
            Some(_) => Self::leading(text)?,
            None => Self::timed(None, text)?,
        };
        // After an offset, Go writes the zone's abbreviation and Java its name.
        let named = date.offset.is_some()
            && matches!(rest.as_bytes(), [b'[', .., b']'] | [b' ', b'A'..=b'Z', ..]);
        (rest.is_empty() || named).then_some(date)
    }

    /// The commonest layout needs no guessing.
    #[inline]
    fn iso(text: &str) -> Option<Self> {
        let [
            _,
            _,
            _,
            _,
            b'-',
            _,
            _,
            _,
            _,
            _,
            _,
            _,
            _,
            b':',
            _,
            _,
            b':',
            b'0'..=b'5',
            ..,
            last,
        ] = text.as_bytes()
        else {
            return None;
        };
        let pieces = Pieces::parse(text).ok().filter(|_| *last != b']')?;
        let (day, offset) = (
            Some(Day {
                readings: [Some(pieces.date()); 2],
                has_year: true,
            }),
            pieces.to_numeric_offset(),
        );
        let usual =
            offset.is_none_or(|it| it.seconds() % 60 == 0 && it.seconds().abs() < 24 * 3600);
        usual.then_some(Self {
            day,
            clock: pieces.time()?,
            leap: false,
            offset,
        })
    }

    /// The date and time of day with which `text` starts, and the text after them.
    pub(crate) fn leading(text: &str) -> Option<(Self, &str)> {
        let (day, rest) = day(text)?;
        // Kibana puts " @ " between the two.
        let clock = match rest.strip_prefix(" @ ") {
            Some(clock) => clock,
            None => rest.strip_prefix(['T', 't', ' ', '_', ':', ',', '-'])?,
        };
        Self::timed(Some(day), clock.trim_start_matches(' '))
    }

    /// Reads the time of day and the zone.
    fn timed(day: Option<Day>, text: &str) -> Option<(Self, &str)> {
        let (clock, rest) =
            cut(&CLOCK, text).filter(|(clock, _)| day.is_some() || clock.contains(':'))?;
        let bare = clock.trim_end_matches(|c: char| !c.is_ascii_digit());
        let (whole, fraction) = bare.split_once(['.', ',']).unwrap_or((bare, "0"));
        let (layout, seconds) =
            [("%H%M%S.%f", ""), ("%T.%f", ":00"), ("%T.%f", "")][whole.matches(':').count()];
        let mut clock_of_day =
            civil::Time::strptime(layout, format!("{whole}{seconds}.{fraction:.9}")).ok()?;
        if bare.len() < clock.len() {
            let hour = Some(clock_of_day.hour()).filter(|&hour| hour <= 12)? % 12;
            let afternoon = if clock.contains(['P', 'p']) { 12 } else { 0 };
            clock_of_day = clock_of_day.with().hour(hour + afternoon).build().ok()?;
        }
        let (offset, rest) = match cut(&ZONE, rest) {
            Some((zone, rest)) => (Some(offset(zone)?), rest),
            None => (None, rest),
        };
        Some((
            Self {
                day,
                clock: clock_of_day,
                leap: whole.ends_with("60"),
                offset,
            },
            rest,
        ))
    }

    pub(crate) fn is_zoned(&self) -> bool {
        self.offset.is_some()
    }

    pub(crate) fn offset(&self) -> Option<Offset> {
        self.offset
    }

    pub(crate) fn has_year(&self) -> bool {
        self.day.is_some_and(|day| day.has_year)
    }

    pub(crate) fn has_day(&self) -> bool {
        self.day.is_some()
    }

    /// The order of day and month, if this date proves it.
    pub(crate) fn order(&self) -> Option<DateOrder> {
        match self.day?.readings {
            [Some(_), None] => Some(DateOrder::DayFirst),
            [None, Some(_)] => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn time(&self, order: Option<DateOrder>) -> Result<Time, Fault> {
        let day = match (self.day.map(|day| day.readings), order) {
            (None, _) => Some(civil::date(1970, 1, 1)),
            (Some([one, other]), None) if one != other => return Err(Fault::DayOrMonth),
            (Some([_, day]), Some(DateOrder::MonthFirst)) | (Some([day, _]), _) => day,
        };
        let instant = self
            .offset
            .unwrap_or(Offset::UTC)
            .to_timestamp(day.ok_or(Fault::NotATime)?.to_datetime(self.clock));
        let nanos = instant.map_err(|_| Fault::OutOfRange)?.as_nanosecond()
            + i128::from(self.leap) * i128::from(SECOND);
        nanos
            .try_into()
            .map(Time::from_nanos)
            .map_err(|_| Fault::OutOfRange)
    }
}

fn cut<'t>(shape: &Regex, text: &'t str) -> Option<(&'t str, &'t str)> {
    Some(text.split_at(shape.find(text)?.end()))
}

/// The day with which `text` starts, and the text after it.
fn day(text: &str) -> Option<(Day, &str)> {
    let text = cut(&WEEKDAY, text).map_or(text, |(_, rest)| rest);
    let (mut day, mut rest) = cut(&DAY, text)?;
    // Redis before version 5 writes "17 May 09:30:00", where 09 is no year.
    if let (b':', [b'0'..=b'9', .., b'A'..=b'z', b' ', _, _]) =
        (rest.bytes().next().unwrap_or(0), day.as_bytes())
    {
        (day, rest) = text.split_at(day.len() - 3);
    }
    let is_word = |field: &str| field.starts_with(char::is_alphabetic);
    let runs = day.as_bytes().chunk_by(|a, b| {
        a.is_ascii_digit() == b.is_ascii_digit()
            && a.is_ascii_alphabetic() == b.is_ascii_alphabetic()
    });
    let fields = runs
        .filter(|run| run[0].is_ascii_alphanumeric())
        .filter_map(|run| str::from_utf8(run).ok());
    let fields: Vec<&str> = fields
        .map(|field| if is_word(field) { &field[..3] } else { field })
        .collect();
    let layouts = match fields[..] {
        [all] if all.len() == 8 && rest.starts_with(['T', ' ', '-']) => ["%Y%m%d"; 2],
        // glog writes the month and the day alone.
        [all] if all.len() == 4 && rest.starts_with(' ') && rest.contains(':') => ["%m%d"; 2],
        [_] => return None,
        [first, _] => [if is_word(first) { "%b %d" } else { "%d %b" }; 2],
        [month, ..] if is_word(month) => ["%b %d %Y"; 2],
        [year, month, _] if year.len() == 4 => {
            [if is_word(month) {
                "%Y %b %d"
            } else {
                "%Y %m %d"
            }; 2]
        }
        [_, month, _] if is_word(month) => ["%d %b %Y"; 2],
        // Wherever dates have dots, the day comes first.
        _ if day.contains('.') => ["%d %m %Y"; 2],
        _ => ["%d %m %Y", "%m %d %Y"],
    };
    let text = fields.join(" ");
    let read = |layout: &str| {
        let parts = strtime::parse(layout, &text).ok()?;
        let is_short = fields.len() == 3 && fields.iter().all(|field| field.len() < 4);
        let year = match parts.year() {
            None => SOME_YEAR,
            Some(year @ 70..) if is_short => 1900 + year,
            Some(year) if is_short => 2000 + year,
            Some(year) => year,
        };
        civil::Date::new(year, parts.month()?, parts.day()?).ok()
    };
    let one = read(layouts[0]);
    let both = [
        one,
        if layouts[0] == layouts[1] {
            one
        } else {
            read(layouts[1])
        },
    ];
    let has_year = fields.len() == 3 || fields[0].len() == 8;
    (both != [None; 2]).then_some((
        Day {
            readings: both,
            has_year,
        },
        rest,
    ))
}

fn offset(zone: &str) -> Option<Offset> {
    let Some(at) = zone.find(['+', '-']) else {
        return Some(Offset::UTC);
    };
    let digits = zone[at + 1..].replace(':', "");
    let padded = format!("{}{digits}", if digits.len() % 2 == 1 { "0" } else { "" });
    strtime::parse("%z", format!("{}{padded:0<4}", &zone[at..=at]))
        .ok()?
        .offset()
}
