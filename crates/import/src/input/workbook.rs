//! The sheets of an `.xlsx` file, as the CSV that the reader of tables takes. A row's number is that of its line.

use std::io::{self, BufReader, Read, Seek};

use calamine::{DataRef, Reader, Xlsx};
use jiff::SignedDuration;
use zip::ZipArchive;

use crate::ReadError;
use crate::error::ErrorKind;
use crate::limits::{MAX_WORKBOOK_BYTES, too_large};

pub(super) fn is_archive(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04")
}

/// The name and the text of each sheet that has any.
pub(super) fn sheets(file: impl Read + Seek) -> Result<Vec<(String, String)>, ReadError> {
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    if archive.index_for_name("xl/workbook.xml").is_none() {
        let cause = "the file is an archive, or a workbook that is not .xlsx; unpack it, or save the sheet as CSV";
        return Err(ErrorKind::Unrecognised.because(cause));
    }
    // The sizes that an archive states may be false, so its parts are measured.
    let mut room = MAX_WORKBOOK_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = match part.size() {
            stated if stated > room => stated,
            _ => io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(damaged)?,
        };
        room = room
            .checked_sub(size)
            .ok_or_else(|| too_large(MAX_WORKBOOK_BYTES))?;
    }
    let mut workbook = Xlsx::new(archive.into_inner()).map_err(damaged)?;
    let (mut sheets, mut room) = (Vec::new(), MAX_WORKBOOK_BYTES as usize);
    for name in workbook.sheet_names() {
        let mut cells = match workbook.worksheet_cells_reader(&name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            cells => cells.map_err(damaged)?,
        };
        let mut sheet = Sheet::default();
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            sheet.put(cell.get_position(), &spell(cell.get_value()), room)?;
        }
        if !sheet.text.is_empty() {
            sheet.end_row();
            room = room.saturating_sub(sheet.text.len());
            sheets.push((name, sheet.text));
        }
    }
    Ok(sheets)
}

fn damaged(error: impl std::fmt::Display) -> ReadError {
    ReadError::new(format!(
        "the workbook or archive is damaged ({error}); save the sheet again, or as CSV"
    ))
}

/// A sheet while it is written, cell after cell.
#[derive(Default)]
struct Sheet {
    text: String,
    row: usize,
    column: usize,
    /// The last column so far. A workbook leaves out the empty cells that end a row, and CSV does not.
    widest: usize,
}

impl Sheet {
    fn put(&mut self, (row, column): (u32, u32), cell: &str, room: usize) -> Result<(), ReadError> {
        let (row, column) = (row as usize, column as usize);
        if cell.is_empty() {
            return Ok(());
        }
        // A cell far from the others, or one string shared by many, takes little room until it is written out.
        if self.text.len() + row.saturating_sub(self.row) + self.widest + column + cell.len() > room
        {
            return Err(too_large(MAX_WORKBOOK_BYTES));
        }
        if row > self.row {
            self.end_row();
            self.text += &"\n".repeat(row - self.row - 1);
            self.row = row;
        }
        self.text += &",".repeat(column.saturating_sub(self.column));
        self.text += &format!(
            "\"{}\"",
            cell.replace('"', "\"\"").replace(['\r', '\n'], " ")
        );
        (self.column, self.widest) = (column, self.widest.max(column));
        Ok(())
    }

    fn end_row(&mut self) {
        self.text += &",".repeat(self.widest - std::mem::take(&mut self.column));
        self.text.push('\n');
    }
}

fn spell(cell: &DataRef) -> String {
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).to_owned(),
        // A time of day, or a span, counts days from nothing.
        DataRef::DateTime(date) if date.is_duration() || date.as_f64() < 1.0 => {
            format!("{:.3} s", date.as_f64() * 86_400.0)
        }
        DataRef::DateTime(date) => {
            // A count of days is exact to about a microsecond, and spreadsheets show milliseconds.
            let (year, month, day, hour, minute, second, milli) = date.to_ymd_hms_milli();
            let millis = ((i64::from(hour) * 60 + i64::from(minute)) * 60 + i64::from(second))
                * 1000
                + i64::from(milli);
            let day = jiff::civil::Date::new(year as i16, month as i8, day as i8)
                .map(jiff::civil::DateTime::from);
            let moment = day.and_then(|day| day.checked_add(SignedDuration::from_millis(millis)));
            moment.map_or_else(|_| date.as_f64().to_string(), |moment| moment.to_string())
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
