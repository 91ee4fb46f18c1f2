//! The rows of a table whose layout is known.

use std::borrow::Cow;

use bivalent_dag::Time;
use csv::StringRecord;

use super::layout::{Columns, Layout};
use crate::error::{Located, Remarks, counted, quote};
use crate::input::Source;
use crate::limits::too_many_samples;
use crate::time::{Date, Fault, TimeReader};
use crate::{ReadError, ReadOptions};

pub(super) const NO_ROWS: &str = "the table is empty: it has a header, but no rows";

/// What a table says of one node at one time.
pub(super) struct Row<'r> {
    pub(super) offset: usize,
    pub(super) time: Time,
    pub(super) node: &'r str,
    /// Its leader, or its role.
    pub(super) cell: &'r str,
}

/// What collects the rows.
pub(super) trait Sink {
    /// Whether a spreadsheet's count of days is read as a date. In a table of names it is read as seconds, with a warning.
    const TAKES_DAYS: bool = false;

    fn take(&mut self, source: &Source, row: Row) -> Result<(), ReadError>;
}

pub(super) struct Table<'a> {
    pub(super) source: &'a Source<'a>,
    pub(super) layout: Layout,
}

impl<'a> Table<'a> {
    /// Hands the rows to a `new` sink, and takes their number from the `room` for samples.
    pub(super) fn read<S: Sink>(
        &self,
        new: impl Fn() -> S,
        room: &mut usize,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<S, ReadError> {
        self.check_size(*room)?;
        let mut times = TimeReader::new(options)
            .for_column(self.layout.unit, self.layout.separator)
            .taking_days(S::TAKES_DAYS);
        let (sink, count) = loop {
            let mut sink = new();
            if let Some(count) = self.scan(&mut sink, *room, &mut times, remarks)? {
                break (sink, count);
            }
        };
        if count == 0 {
            return Err(self.source.error(NO_ROWS));
        }
        times.report(self.source, options, remarks);
        *room -= count;
        Ok(sink)
    }

    /// Whether each cell for a leader or a role passes `test`.
    pub(super) fn all_cells(&self, test: impl Fn(&str) -> bool) -> bool {
        let passes = |row: &StringRecord| match &self.layout.columns {
            Columns::Long { leader, .. } => test(cell(row, *leader)),
            Columns::Wide(nodes) => nodes.iter().all(|(column, _)| test(cell(row, *column))),
        };
        rows(self.body(), self.layout.separator)
            .into_records()
            .flatten()
            .all(|row| passes(&row) || self.is_filler(&row))
    }

    fn body(&self) -> &'a str {
        &self.source.text[self.layout.start..]
    }

    /// Counts the rows before any is stored, if the file is large enough to hold too many.
    fn check_size(&self, room: usize) -> Result<(), ReadError> {
        let body = self.body();
        let filled = |line: &&str| line.bytes().any(|byte| byte.is_ascii_digit());
        let suspect =
            body.len() / 4 > room && memchr::memchr_iter(b'\n', body.as_bytes()).count() > room;
        if suspect && body.lines().filter(filled).count() > room {
            return Err(self.source.whole(too_many_samples()));
        }
        Ok(())
    }

    /// The number of samples, or `None` if `times` has changed its unit and the scan must start again.
    fn scan(
        &self,
        sink: &mut impl Sink,
        room: usize,
        times: &mut TimeReader,
        remarks: &mut Remarks,
    ) -> Result<Option<usize>, ReadError> {
        let Layout {
            separator,
            width,
            ref columns,
            ..
        } = self.layout;
        let (mut reader, mut row) = (rows(self.body(), separator), StringRecord::new());
        let (mut count, mut short) = (0, None);
        while reader
            .read_record(&mut row)
            .map_err(|error| self.source.error(error))?
        {
            let offset = self.offset(&row);
            let fail = |cause: String| Err(self.source.error_on_line(offset, cause));
            let when = self.time_cell(&row);
            let time = match times.read_among(&when, || self.time_cells()) {
                Ok(time) => time,
                Err(_) if self.is_filler(&row) => continue,
                Err(Fault::OutOfRange) if times.refine() => return Ok(None),
                Err(fault) => return Err(self.source.place(offset, fault.explain(&when))),
            };
            if row.len() != width {
                if let Some(extra) = row.iter().skip(width).find(|cell| !clean(cell).is_empty()) {
                    let (cells, extra) = (row.len(), quote(extra));
                    return fail(format!(
                        "the row has {cells} cells for {width} columns; {extra} has no column"
                    ));
                }
                if matches!(*columns, Columns::Long { leader, .. } if row.len() <= leader) {
                    short.get_or_insert((offset, 0)).1 += 1;
                }
            }
            match columns {
                &Columns::Long { node, leader, .. } => {
                    let (node, cell) = (cell(&row, node), cell(&row, leader));
                    if node.is_empty() {
                        return fail(format!("the row at {} names no node", quote(&when)));
                    }
                    sink.take(
                        self.source,
                        Row {
                            offset,
                            time,
                            node,
                            cell,
                        },
                    )?;
                    count += 1;
                }
                Columns::Wide(nodes) => {
                    for (column, node) in nodes {
                        sink.take(
                            self.source,
                            Row {
                                offset,
                                time,
                                node,
                                cell: cell(&row, *column),
                            },
                        )?;
                    }
                    count += nodes.len();
                }
            }
            if count > room {
                return Err(self.source.whole(too_many_samples()));
            }
        }
        if let Some((offset, rows)) = short {
            let cause = format!(
                "the leader's cell is missing in {}, and is read as none",
                counted(rows, "row")
            );
            remarks.warn(self.source.error_on_line(offset, cause));
        }
        Ok(Some(count))
    }

    /// Where `row` starts. The reader counts the blank lines before a row as part of it.
    #[inline]
    fn offset(&self, row: &StringRecord) -> usize {
        let start = self.layout.start
            + row
                .position()
                .map_or(0, |position| position.byte() as usize);
        start
            + self
                .source
                .text
                .as_bytes()
                .iter()
                .skip(start)
                .take_while(|&&byte| byte == b'\n')
                .count()
    }

    #[inline]
    fn time_cell<'r>(&self, row: &'r StringRecord) -> Cow<'r, str> {
        let time = cell(row, self.layout.time);
        match self.layout.date.map(|date| cell(row, date)) {
            Some(date)
                if !date.is_empty() && Date::whole(time).is_some_and(|time| !time.has_day()) =>
            {
                format!("{date} {time}").into()
            }
            _ => time.into(),
        }
    }

    fn time_cells(&self) -> impl Iterator<Item = String> {
        let rows = rows(self.body(), self.layout.separator).into_records();
        rows.flatten().map(|row| self.time_cell(&row).into_owned())
    }

    /// Whether `row` is blank, a comment, or the header again, as when files are joined.
    fn is_filler(&self, row: &StringRecord) -> bool {
        let Layout {
            time,
            columns,
            headings,
            ..
        } = &self.layout;
        let is_heading = |column: &usize| {
            headings
                .get(*column)
                .is_some_and(|name| name == cell(row, *column))
        };
        row.iter().all(|cell| clean(cell).is_empty())
            || cell(row, 0).starts_with("# ")
            || match columns {
                Columns::Long { node, leader, .. } => {
                    [time, node, leader].into_iter().all(is_heading)
                }
                Columns::Wide(nodes) => {
                    is_heading(time) && nodes.iter().all(|(column, _)| is_heading(column))
                }
            }
    }
}

pub(super) fn rows(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes())
}

#[inline]
pub(super) fn cell(row: &StringRecord, column: usize) -> &str {
    clean(row.get(column).unwrap_or_default())
}

/// A cell without the spaces around it, nor the quotes that those spaces hid from the CSV reader.
#[inline]
pub(super) fn clean(cell: &str) -> &str {
    let bare = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_alphanumeric);
    if bare(cell.as_bytes().first()) && bare(cell.as_bytes().last()) {
        return cell;
    }
    let trimmed = cell
        .trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{200b}' | '\u{feff}'));
    // `="…"` is how a cell is kept from a spreadsheet's rounding.
    let hidden = if cell.starts_with('"') {
        None
    } else {
        trimmed.trim_start_matches('=').strip_prefix('"')
    };
    hidden
        .and_then(|rest| rest.strip_suffix('"'))
        .map_or(trimmed, str::trim)
}
