//! Timed views in a table, as people and spreadsheets save them.

mod header;

use std::borrow::Cow;

use bivalent_dag::{Dag, Value};
use csv::StringRecord;

use self::header::Layout;
pub(crate) use self::header::{has_header, is_bare_table};
use crate::error::{Remarks, counted, quote};
use crate::limits::{MAX_SAMPLES, too_many_samples};
use crate::source::Source;
use crate::time::{Date, Fault, TimeReader};
use crate::timeline::{Timeline, Views};
use crate::{ReadError, ReadOptions};

pub(crate) fn read(
    sources: &[Source],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Dag, ReadError> {
    let mut timelines = Vec::new();
    let mut room = MAX_SAMPLES;
    for source in sources {
        let layout = Layout::find(source, options)?;
        if layout.headings.is_empty() {
            remarks
                .warn(source.error("there is no header, so the columns are taken as time, node and leader"));
        }
        let table = Table { source, layout };
        table.check_size(room)?;
        let mut times = TimeReader::new(options).for_column(table.layout.unit, table.layout.separator);
        let (timeline, count) = loop {
            if let Some(done) = table.scan(&mut times, remarks)? {
                break done;
            }
        };
        if count == 0 {
            return Err(source.error("the table is empty: it has a header, but no rows"));
        }
        times.report(source, options, remarks);
        timelines.push(timeline);
        room = room.checked_sub(count).ok_or_else(|| source.error(too_many_samples()))?;
    }
    let dag = Views::merge(timelines, options, remarks)?.into_dag(options)?;
    if dag.values().iter().all(Value::is_none) {
        remarks.warn("no row names a leader");
    }
    Ok(dag)
}

struct Table<'a> {
    source: &'a Source<'a>,
    layout: Layout,
}

impl<'a> Table<'a> {
    fn body(&self) -> &'a str {
        &self.source.text[self.layout.start..]
    }

    /// Counts the rows before any is stored, if the file is large enough to hold too many.
    fn check_size(&self, room: usize) -> Result<(), ReadError> {
        let body = self.body();
        let filled = |line: &&str| line.bytes().any(|byte| byte.is_ascii_digit());
        let suspect = body.len() / 4 > room && memchr::memchr_iter(b'\n', body.as_bytes()).count() > room;
        if suspect && body.lines().filter(filled).count() > room {
            return Err(self.source.error(too_many_samples()));
        }
        Ok(())
    }

    /// The views and their number, or `None` if `times` has changed its unit and the scan must start again.
    fn scan(
        &self,
        times: &mut TimeReader,
        remarks: &mut Remarks,
    ) -> Result<Option<(Timeline<'a>, usize)>, ReadError> {
        let Layout { separator, width, columns: [_, node, leader], .. } = self.layout;
        let (mut reader, mut row) = (rows(self.body(), separator), StringRecord::new());
        let (mut timeline, mut count, mut short) = (Timeline::new(self.source), 0, None);
        while reader.read_record(&mut row).map_err(|error| self.source.error(error))? {
            let offset = self.offset(&row);
            let fail = |cause: String| Err(self.source.error_on_line(offset, cause));
            let when = self.time_cell(&row);
            let time = match times.read_among(&when, || self.time_cells()) {
                Ok(time) => time,
                Err(_) if self.is_filler(&row) => continue,
                Err(Fault::OutOfRange) if times.refine() => return Ok(None),
                Err(fault) => return fail(fault.explain(&when)),
            };
            if row.len() != width {
                if let Some(extra) = row.iter().skip(width).find(|cell| !clean(cell).is_empty()) {
                    let (cells, extra) = (row.len(), quote(extra));
                    return fail(format!(
                        "the row has {cells} cells for {width} columns; {extra} has no column"
                    ));
                }
                if row.len() <= leader {
                    short.get_or_insert((offset, 0)).1 += 1;
                }
            }
            let node = match cell(&row, node) {
                "" => return fail(format!("the row at {} names no node", quote(&when))),
                node => timeline.name(node, offset)?,
            };
            let leader = timeline.name(cell(&row, leader), offset)?;
            timeline.track(node).views.push((time, leader));
            count += 1;
        }
        if let Some((offset, rows)) = short {
            let cause =
                format!("the leader's cell is missing in {}, and is read as none", counted(rows, "row"));
            remarks.warn(self.source.error_on_line(offset, cause));
        }
        Ok(Some((timeline, count)))
    }

    /// Where `row` starts. The reader counts the blank lines before a row as part of it.
    #[inline]
    fn offset(&self, row: &StringRecord) -> usize {
        let start = self.layout.start + row.position().map_or(0, |position| position.byte() as usize);
        start + self.source.text.as_bytes().iter().skip(start).take_while(|&&byte| byte == b'\n').count()
    }

    #[inline]
    fn time_cell<'r>(&self, row: &'r StringRecord) -> Cow<'r, str> {
        let time = cell(row, self.layout.columns[0]);
        match self.layout.date.map(|date| cell(row, date)) {
            Some(date) if !date.is_empty() && Date::whole(time).is_some_and(|time| !time.has_day()) => {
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
        let Layout { columns, headings, .. } = &self.layout;
        row.iter().all(|cell| clean(cell).is_empty())
            || cell(row, 0).starts_with("# ")
            || columns
                .iter()
                .all(|&column| headings.get(column).is_some_and(|name| name == cell(row, column)))
    }
}

fn rows(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes())
}

#[inline]
fn cell(row: &StringRecord, column: usize) -> &str {
    clean(row.get(column).unwrap_or_default())
}

/// A cell without the spaces around it, nor the quotes that those spaces hid from the CSV reader.
#[inline]
fn clean(cell: &str) -> &str {
    let bare = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_alphanumeric);
    if bare(cell.as_bytes().first()) && bare(cell.as_bytes().last()) {
        return cell;
    }
    let trimmed =
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{200b}' | '\u{feff}'));
    // `="…"` is how a cell is kept from a spreadsheet's rounding.
    let hidden = if cell.starts_with('"') { None } else { trimmed.trim_start_matches('=').strip_prefix('"') };
    hidden.and_then(|rest| rest.strip_suffix('"')).map_or(trimmed, str::trim)
}
