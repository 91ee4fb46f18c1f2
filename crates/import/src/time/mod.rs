//! Times as people and programs write them.
//!
//! `date` and `number` each read one text, or give a `fault`. A [`TimeReader`] settles what a single text leaves open
//! from the others in its file.

mod date;
mod fault;
mod number;

use bivalent_dag::Time;

pub(crate) use self::date::{Date, SECOND};
pub(crate) use self::fault::Fault;
use self::number::Number;
use crate::error::Remarks;
use crate::input::Source;
use crate::{DateOrder, DecimalMark, ReadOptions, TimeUnit};

/// Reads the times of one file, which share their unit and their spelling.
#[derive(Clone, Debug, Default)]
pub(crate) struct TimeReader {
    unit: Option<TimeUnit>,
    /// Whether the unit is no more than a guess.
    guessed: bool,
    /// The unit in the column's heading. The first number is checked against it.
    heading: Option<TimeUnit>,
    /// The unit in which the first number is a recent date, if the heading seems to be wrong.
    apparent: Option<TimeUnit>,
    order: Option<DateOrder>,
    mark: Option<DecimalMark>,
    /// In a file that commas separate, a point is taken to be a decimal point.
    comma_separated: bool,
    /// Whether the numbers count from the start of the recording, so that no date can be ordered among them.
    relative: bool,
    /// Whether the numbers may be a spreadsheet's count of days.
    serial: bool,
    /// Whether they are then read as one, or else as seconds.
    takes_days: bool,
    zoned: bool,
    unzoned: bool,
    rounded: bool,
    /// The least and the greatest of the times of day that have no date.
    undated: Option<(Time, Time)>,
}

impl TimeReader {
    pub(crate) fn new(options: &ReadOptions) -> Self {
        Self {
            unit: options.time_unit,
            order: options.date_order,
            mark: options.decimal,
            ..Self::default()
        }
    }

    /// Takes account of a column's heading and its table's separator.
    pub(crate) fn for_column(self, unit: Option<TimeUnit>, separator: u8) -> Self {
        Self {
            heading: unit,
            comma_separated: separator == b',',
            ..self
        }
    }

    /// Lets numbers that look like a spreadsheet's count of days be read as dates.
    pub(crate) fn taking_days(self, takes_days: bool) -> Self {
        Self { takes_days, ..self }
    }

    /// Turns to a finer unit after a number was too large, if the unit was a guess. The reading must start again.
    pub(crate) fn refine(&mut self) -> bool {
        self.unit = Some(match self.unit.filter(|_| self.guessed) {
            Some(TimeUnit::Seconds) => TimeUnit::Millis,
            Some(TimeUnit::Millis) => TimeUnit::Micros,
            Some(TimeUnit::Micros) => TimeUnit::Nanos,
            Some(TimeUnit::Nanos) | None => return false,
        });
        true
    }

    /// Reads `text`. Should that be ambiguous, looks among `all` the file's times for one that is not.
    #[inline]
    pub(crate) fn read_among<I>(
        &mut self,
        text: &str,
        all: impl FnOnce() -> I,
    ) -> Result<Time, Fault>
    where
        I: Iterator<Item: AsRef<str>>,
    {
        match self.read(text) {
            Err(Fault::DayOrMonth) => {
                self.order = all().find_map(|text| Date::whole(text.as_ref())?.order())
            }
            Err(Fault::FractionOrThousands) => self.mark = self.find_mark(text, all()),
            settled => return settled,
        }
        self.read(text)
    }

    #[inline]
    pub(crate) fn read(&mut self, text: &str) -> Result<Time, Fault> {
        let time = match self
            .unit
            .and_then(|unit| number::plain(text, unit, self.mark))
        {
            Some(nanos) => Time::from_nanos(nanos),
            None => self.read_spelled(text)?,
        };
        if self.serial && self.takes_days {
            day_count(time).ok_or(Fault::NotATime)
        } else {
            Ok(time)
        }
    }

    fn read_spelled(&mut self, text: &str) -> Result<Time, Fault> {
        if let Some(date) = Date::whole(text) {
            return self.read_date(&date);
        }
        let number = Number::parse(text, self.mark)?;
        self.mark = self.mark.or(number.mark);
        self.rounded |= number.is_rounded();
        let unit = number
            .unit
            .or(self.unit)
            .unwrap_or_else(|| self.choose_unit(&number));
        if self.relative && (self.zoned || self.unzoned) {
            return Err(Fault::Mixed);
        }
        number
            .nanos(unit)
            .map(Time::from_nanos)
            .ok_or(Fault::OutOfRange)
    }

    fn choose_unit(&mut self, first: &Number) -> TimeUnit {
        let (heading, epoch) = (
            self.heading.filter(|&unit| first.nanos(unit).is_some()),
            first.epoch_unit(),
        );
        // Small counts of micro- or nanoseconds are as large as a date in seconds, so they raise no doubt.
        let doubted = self.heading.is_some() && heading.is_none_or(|unit| unit == TimeUnit::Millis);
        self.apparent = epoch.filter(|_| doubted && epoch != self.heading);
        self.guessed = heading.or(epoch).is_none();
        self.relative = epoch.is_none();
        self.serial = self.guessed && first.is_serial();
        *self
            .unit
            .insert(heading.or(epoch).unwrap_or(TimeUnit::Seconds))
    }

    #[inline]
    pub(crate) fn read_date(&mut self, date: &Date) -> Result<Time, Fault> {
        self.order = self.order.or_else(|| date.order());
        let time = date.time(self.order)?;
        if self.relative {
            return Err(Fault::Mixed);
        }
        *if date.is_zoned() {
            &mut self.zoned
        } else {
            &mut self.unzoned
        } = true;
        if !date.has_day() {
            self.undated = Some(
                self.undated
                    .map_or((time, time), |(from, to)| (from.min(time), to.max(time))),
            );
        }
        Ok(time)
    }

    /// The decimal mark of a file in which `text` is like 1.234 or 1,234.
    fn find_mark(&self, text: &str, all: impl Iterator<Item: AsRef<str>>) -> Option<DecimalMark> {
        let mut whole_numbers = false;
        for number in all.filter_map(|text| Number::parse(text.as_ref(), None).ok()) {
            if number.mark.is_some() {
                return number.mark;
            }
            whole_numbers |= !number.is_zero();
        }
        // 950 beside 1.000 looks like thousands. If all have the mark, either reading gives the same order.
        match (text.contains('.'), self.comma_separated) {
            (true, true) => Some(DecimalMark::Point),
            (true, false) if !whole_numbers => Some(DecimalMark::Point),
            (false, false) if !whole_numbers => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    /// Says what was assumed about the times of `source`.
    pub(crate) fn report(&self, source: &Source, options: &ReadOptions, remarks: &mut Remarks) {
        if self.serial && self.takes_days {
            remarks.warn(source.error(
                "the times are read as a spreadsheet's count of days; --time-unit overrides that",
            ));
            return;
        }
        if let Some(unit) = self.unit.filter(|_| self.guessed) {
            let remark = source.error(format!(
                "the times have no unit and are read as {unit}; --time-unit sets it"
            ));
            let matters = !options.skew.is_zero() || options.every.is_some();
            if matters {
                remarks.warn(remark)
            } else {
                remarks.note(remark)
            }
        }
        if let (Some(heading), Some(apparent), Some(unit)) =
            (self.heading, self.apparent, self.unit)
        {
            remarks.warn(source.error(format!(
                "the heading says {heading}, but the times look like {apparent} since 1970; they are read as \
                 {unit}, and --time-unit sets that"
            )));
        }
        if self.zoned && self.unzoned {
            remarks.warn(
                source.error("some times have a zone and some have none; those are read as UTC"),
            );
        }
        if self.serial {
            remarks
                .warn(source.error(
                    "the times look like a spreadsheet's count of days; save them as dates",
                ));
        }
        if self.rounded {
            remarks.warn(
                source.error("times like 1.79787E+12 have lost digits; save them as whole numbers"),
            );
        }
        if self
            .undated
            .is_some_and(|(from, to)| to.nanos() - from.nanos() > 12 * 3600 * SECOND)
        {
            remarks
                .warn(source.error(
                    "the times have no date; if they pass midnight, their order is misread",
                ));
        }
    }
}

/// The date, to the millisecond, of a spreadsheet's count of days that was read as `seconds`.
fn day_count(seconds: Time) -> Option<Time> {
    const DAYS_BEFORE_1970: i64 = 25_569;
    let nanos = seconds
        .nanos()
        .checked_sub(DAYS_BEFORE_1970 * SECOND)?
        .checked_mul(86_400)?;
    Some(Time::from_nanos(
        nanos.checked_add(500_000)? / 1_000_000 * 1_000_000,
    ))
}

impl TimeUnit {
    /// The power of ten that turns this unit into nanoseconds.
    fn exponent(self) -> u32 {
        match self {
            Self::Seconds => 9,
            Self::Millis => 6,
            Self::Micros => 3,
            Self::Nanos => 0,
        }
    }
}
