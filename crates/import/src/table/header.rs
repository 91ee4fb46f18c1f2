//! Finding a table's header, its separator and its three columns.

use csv::StringRecord;

use super::{clean, rows};
use crate::error::{quote, some_of};
use crate::source::Source;
use crate::time::{Fault, TimeReader};
use crate::{ReadError, ReadOptions, TimeUnit};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How many lines that are not blank may stand above the header.
const TITLE_LINES: usize = 50;

const ROLES: [&str; 3] = ["time", "node", "leader"];

/// For each role, the headings that name it without doubt, then those that do if nothing better is there.
/// They are in lower case, without punctuation and without a unit.
#[rustfmt::skip]
const HEADINGS: [[&[&str]; 2]; 3] = [
    [
        &["time", "timestamp", "ts", "datetime", "unixtime", "epochtime", "timeutc", "timestamputc", "isotime"],
        &["t", "date", "epoch", "unix", "when", "at", "elapsed", "elapsedtime", "sampletime", "observedat", "utc", ""],
    ],
    [
        &["node", "nodeid", "nodename", "process", "processid", "member", "memberid", "membername", "observer"],
        &["host", "hostname", "server", "serverid", "servername", "instance", "replica", "peer", "endpoint", "agent",
          "proc", "pid", "id", "name", "source", "who"],
    ],
    [
        &["leader", "leaderid", "leadername", "leadernode", "currentleader", "raftleader"],
        &["master", "primary", "coordinator", "trusted", "trusts", "view", "elected", "omega", "lead", "value"],
    ],
];

/// Where a table's cells are.
#[derive(Debug)]
pub(super) struct Layout {
    pub(super) separator: u8,
    /// The offset of the first line after the header.
    pub(super) start: usize,
    /// Empty if the table has no header.
    pub(super) headings: Vec<String>,
    pub(super) width: usize,
    /// The columns of the time, the node and the leader.
    pub(super) columns: [usize; 3],
    /// The column of the day, if the time has one apart.
    pub(super) date: Option<usize>,
    pub(super) unit: Option<TimeUnit>,
}

/// A line near the top, split at one separator.
struct Candidate {
    offset: usize,
    end: usize,
    separator: u8,
    cells: Vec<String>,
    /// For each role, the columns that fit it best.
    fits: [Vec<usize>; 3],
}

impl Candidate {
    fn roles(&self) -> usize {
        self.fits.iter().filter(|columns| !columns.is_empty()).count()
    }

    fn is_data(&self, options: &ReadOptions) -> bool {
        self.cells.len() == 3 && TimeReader::new(options).read(&self.cells[0]) != Err(Fault::NotATime)
    }
}

/// Whether `source` has a header with at least this many of the three columns.
pub(crate) fn has_header(source: &Source, options: &ReadOptions, roles: usize) -> bool {
    candidates(source, options).any(|line| line.roles() >= roles && line.cells.len() >= 2)
}

/// Whether `source` starts with a row of three cells, of which the first is a time.
pub(crate) fn is_bare_table(source: &Source, options: &ReadOptions) -> bool {
    bare(source, options).is_some()
}

fn bare(source: &Source, options: &ReadOptions) -> Option<Candidate> {
    let named = |line: &Candidate| line.cells[1..].iter().all(|cell| !cell.contains(' '));
    candidates(source, options).take(SEPARATORS.len()).find(|line| line.is_data(options) && named(line))
}

impl Layout {
    pub(super) fn find(source: &Source, options: &ReadOptions) -> Result<Self, ReadError> {
        let Some(header) = candidates(source, options).find(|line| line.roles() == 3) else {
            let first = bare(source, options).filter(|_| options.columns.is_none());
            let Candidate { separator, offset: start, .. } = first.ok_or_else(|| missing(source, options))?;
            let (headings, columns) = (Vec::new(), [0, 1, 2]);
            return Ok(Self { separator, start, headings, width: 3, columns, date: None, unit: None });
        };
        let Candidate { offset, end, separator, cells, fits } = header;
        if let Some((role, columns)) = ROLES.iter().zip(&fits).find(|(_, columns)| columns.len() > 1) {
            let (one, other) = (quote(&cells[columns[0]]), quote(&cells[columns[1]]));
            let cause =
                format!("both {one} and {other} could be the {role}; choose with --columns TIME,NODE,LEADER");
            return Err(source.error_on_line(offset, cause));
        }
        let columns = fits.map(|columns| columns[0]);
        let date = cells.iter().position(|cell| ["date", "day"].contains(&simplify(cell).0.as_str()));
        Ok(Self {
            separator,
            start: end,
            width: cells.len(),
            columns,
            date: date.filter(|date| !columns.contains(date)),
            unit: simplify(&cells[columns[0]]).1,
            headings: cells,
        })
    }
}

fn missing(source: &Source, options: &ReadOptions) -> ReadError {
    let best =
        candidates(source, options).min_by_key(|line| std::cmp::Reverse((line.roles(), line.cells.len())));
    let Some(best) = best else { return source.error("the table has no header") };
    let lacking = (0..3).filter(|&role| best.fits[role].is_empty());
    let lacking: Vec<String> = match &options.columns {
        Some(asked) => lacking.map(|role| quote(&asked[role])).collect(),
        None => lacking.map(|role| format!("for the {}", ROLES[role])).collect(),
    };
    let headings: Vec<String> = best.cells.iter().map(|cell| quote(cell)).collect();
    let cause = format!(
        "no column {} among {}; name the three with --columns TIME,NODE,LEADER",
        lacking.join(" or "),
        some_of(&headings)
    );
    source.error_on_line(best.offset, cause)
}

fn candidates<'a>(source: &'a Source, options: &'a ReadOptions) -> impl Iterator<Item = Candidate> + 'a {
    let filled = |line: &&str| line.chars().any(char::is_alphanumeric) && line.len() < 1 << 16;
    source.text.lines().filter(filled).take(TITLE_LINES).flat_map(move |line| {
        SEPARATORS.into_iter().map(move |separator| {
            let mut row = StringRecord::new();
            // The text is valid UTF-8 in memory and rows may have any length, so this cannot fail.
            rows(line, separator).read_record(&mut row).ok();
            let cells: Vec<String> = row.iter().map(|cell| clean(cell).to_owned()).collect();
            let offset = source.offset(line);
            Candidate { offset, end: offset + line.len(), separator, fits: fits(&cells, options), cells }
        })
    })
}

fn fits(cells: &[String], options: &ReadOptions) -> [Vec<usize>; 3] {
    let simple: Vec<_> = cells.iter().map(|cell| simplify(cell)).collect();
    [0, 1, 2].map(|role| {
        let rank = |column: usize| {
            let (heading, unit) = &simple[column];
            match &options.columns {
                Some(asked) if cells[column] == asked[role] => Some(0),
                Some(asked) => {
                    (cells[column].to_lowercase() == asked[role].trim().to_lowercase()).then_some(1)
                }
                None if unit.map_or(heading.is_empty(), |_| role != 0) => None,
                None if heading == ROLES[role] => Some(0),
                None => {
                    HEADINGS[role].iter().position(|names| names.contains(&heading.as_str())).map(|at| at + 1)
                }
            }
        };
        let best = (0..cells.len()).filter_map(rank).min();
        (0..cells.len()).filter(|&column| best.is_some() && rank(column) == best).collect()
    })
}

/// A heading as [`HEADINGS`] has it, and the unit with which it ends: `Time (ms)`, `time_ms` or `timeMs`.
fn simplify(heading: &str) -> (String, Option<TimeUnit>) {
    let letters: String = heading.to_lowercase().chars().filter(|c| c.is_alphanumeric()).take(40).collect();
    let is_time = |stem: &str| HEADINGS[0].iter().any(|names| names.contains(&stem));
    if is_time(&letters) {
        return (letters, None);
    }
    let with_unit = letters.char_indices().find_map(|(at, _)| {
        let stem = &letters[..at];
        let stem = ["in", "unix", "epoch"].iter().find_map(|word| stem.strip_suffix(word)).unwrap_or(stem);
        is_time(stem).then(|| Some((stem.to_owned(), Some(letters[at..].parse().ok()?))))?
    });
    with_unit.unwrap_or((letters, None))
}
