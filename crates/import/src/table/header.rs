//! Finding a table's header, its separator and what its columns hold.

use csv::StringRecord;

use super::layout::{Columns, Layout};
use super::role::Role;
use super::rows::{NO_ROWS, cell, clean, rows};
use super::wide;
use crate::error::{Located, Remarks, quote, some_of};
use crate::input::{Source, stem};
use crate::time::{Fault, TimeReader};
use crate::{ErrorKind, ReadError, ReadOptions, TimeUnit};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How many lines that are not blank may stand above the header.
const TITLE_LINES: usize = 50;

const ROLES: [&str; 3] = ["time", "node", "leader"];

/// For each role, the headings that name it, in ranks: a later one counts if nothing better is there.
/// They are in lower case, without punctuation and without a unit.
#[rustfmt::skip]
const HEADINGS: [&[&[&str]]; 3] = [
    &[
        &["time", "timestamp", "ts", "datetime", "unixtime", "epochtime", "timeutc", "timestamputc", "isotime"],
        &["t", "date", "epoch", "unix", "when", "at", "elapsed", "elapsedtime", "sampletime", "observedat", "utc", ""],
    ],
    &[
        &["node", "nodeid", "nodename", "process", "processid", "member", "memberid", "membername", "observer"],
        &["host", "hostname", "server", "serverid", "servername", "instance", "replica", "peer", "endpoint", "agent",
          "proc", "pid", "id", "name", "source", "who"],
        &["pod", "podname", "container", "machine", "broker", "brokerid", "myid", "address", "addr", "ip"],
        &["series", "metric"],
    ],
    &[
        &["leader", "leaderid", "leadername", "leadernode", "currentleader", "raftleader"],
        &["master", "primary", "coordinator", "trusted", "trusts", "view", "elected", "omega", "lead", "value"],
    ],
];

/// How the headings end that say whether a node leads, and then the headings that may. The likeliest come first.
const FLAGS: [&str; 7] = [
    "isleader",
    "ismaster",
    "isprimary",
    "isactive",
    "masterstatus",
    "coreactive",
    "leading",
];
const STATES: [&str; 5] = ["role", "mode", "state", "status", "active"];

/// How many rows are looked at to tell what a column holds.
const TRIED_ROWS: usize = 2000;

/// A line near the top, split at one separator.
struct Candidate {
    offset: usize,
    end: usize,
    separator: u8,
    cells: Vec<String>,
    /// For each role, the columns that fit it best.
    fits: [Vec<usize>; 3],
    /// The columns that may say whether the node leads, the likeliest first.
    claims: Vec<usize>,
}

impl Candidate {
    fn roles(&self) -> usize {
        self.fits
            .iter()
            .filter(|columns| !columns.is_empty())
            .count()
    }

    /// The first rows below it that are not blank.
    fn body(&self, source: &Source) -> Vec<StringRecord> {
        let records = rows(&source.text[self.end..], self.separator)
            .into_records()
            .flatten();
        let is_filled = |row: &StringRecord| row.iter().any(|cell| !clean(cell).is_empty());
        let is_data = |row: &StringRecord| {
            !cell(row, 0).starts_with("# ") && row.iter().map(clean).ne(&self.cells)
        };
        records
            .filter(is_filled)
            .filter(is_data)
            .take(TRIED_ROWS)
            .collect()
    }

    /// Its columns, if it heads a table of times, nodes, and flags or roles.
    fn as_claims(&self, source: &Source) -> Option<Columns> {
        let (_, &node) = self.fits[0].first().zip(self.fits[1].first())?;
        let body = if self.claims.is_empty() {
            return None;
        } else {
            self.body(source)
        };
        let has_role = |column: &&usize| {
            body.iter()
                .any(|row| Role::of(cell(row, **column)).is_some_and(|role| role != Role::Absent))
        };
        Some(Columns::Long {
            node,
            leader: *self.claims.iter().find(has_role)?,
            is_claim: true,
        })
    }

    /// Its columns, if it heads a table with one for each node.
    fn as_wide(&self, source: &Source, options: &ReadOptions) -> Option<Columns> {
        let (&[time], true) = (
            &self.fits[0][..],
            self.cells.len() > 1 && options.columns.is_none(),
        ) else {
            return None;
        };
        let body = self.body(source);
        if body
            .iter()
            .take(3)
            .all(|row| TimeReader::new(options).read(cell(row, time)) == Err(Fault::NotATime))
        {
            return None;
        }
        let is_other = |&column: &usize| {
            column != time && Some(column) != self.date(time) && !self.cells[column].is_empty()
        };
        let others: Vec<usize> = (0..self.cells.len()).filter(is_other).collect();
        let columns = wide::columns(&self.cells, &others, &body)?;
        let headings: Vec<&str> = columns.iter().map(|&column| &*self.cells[column]).collect();
        let nodes = match columns[..] {
            // One node's own table, unless its times repeat: then it has lost its column of nodes.
            [_] if body
                .windows(2)
                .any(|pair| cell(&pair[0], time) == cell(&pair[1], time)) =>
            {
                return None;
            }
            [only] if self.claims.contains(&only) && !headings[0].contains('{') => {
                vec![stem(&source.name).to_owned()]
            }
            [_] if !headings[0].contains('{') => return None,
            _ => wide::nodes(&headings),
        };
        // The columns of a node's own gauges, or of several gauges of each node, are no nodes.
        let is_gauge = |column: &usize| self.claims.contains(column);
        let is_distinct = nodes
            .iter()
            .enumerate()
            .all(|(index, node)| !nodes[..index].contains(node));
        let is_nodes = columns.len() == 1
            || is_distinct && (columns.iter().all(is_gauge) || !columns.iter().any(is_gauge));
        is_nodes.then(|| Columns::Wide(columns.into_iter().zip(nodes).collect()))
    }

    fn date(&self, time: usize) -> Option<usize> {
        let date = self
            .cells
            .iter()
            .position(|cell| ["date", "day"].contains(&simplify(cell).0.as_str()));
        date.filter(|&date| {
            date != time
                && self.fits[1..]
                    .iter()
                    .all(|columns| !columns.contains(&date))
        })
    }

    fn is_data(&self, options: &ReadOptions) -> bool {
        self.cells.len() == 3
            && TimeReader::new(options).read(&self.cells[0]) != Err(Fault::NotATime)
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
    candidates(source, options)
        .take(SEPARATORS.len())
        .find(|line| line.is_data(options) && named(line))
}

/// Whether `source` is a table of who claims to lead.
pub(crate) fn has_claims(source: &Source, options: &ReadOptions) -> bool {
    candidates(source, options).any(|line| {
        line.as_claims(source)
            .or_else(|| line.as_wide(source, options))
            .is_some()
    })
}

pub(super) fn find(
    source: &Source,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Layout, ReadError> {
    let lines = || candidates(source, options);
    let long = |line: Candidate| {
        let is_claim = line.claims.contains(&line.fits[2][0]) && line.as_claims(source).is_some();
        (
            Columns::Long {
                node: line.fits[1][0],
                leader: line.fits[2][0],
                is_claim,
            },
            line,
        )
    };
    let found = (lines().find(|line| line.roles() == 3).map(long))
        .or_else(|| lines().find_map(|line| Some((line.as_claims(source)?, line))))
        .or_else(|| lines().find_map(|line| Some((line.as_wide(source, options)?, line))));
    let Some((columns, header)) = found else {
        let first = bare(source, options).filter(|_| options.columns.is_none());
        let Candidate {
            separator,
            offset: start,
            ..
        } = first.ok_or_else(|| missing(source, options))?;
        remarks.warn(
            source.error("there is no header, so the columns are taken as time, node and leader"),
        );
        let (headings, columns) = (
            Vec::new(),
            Columns::Long {
                node: 1,
                leader: 2,
                is_claim: false,
            },
        );
        return Ok(Layout {
            separator,
            start,
            headings,
            width: 3,
            time: 0,
            date: None,
            unit: None,
            columns,
        });
    };
    let time = header.fits[0][0];
    let date = header.date(time);
    let Candidate {
        offset,
        end: start,
        separator,
        cells,
        fits,
        ..
    } = header;
    if let Columns::Wide(nodes) = &columns {
        let is_used = |column: usize| {
            column == time || Some(column) == date || nodes.iter().any(|it| it.0 == column)
        };
        let left = (0..cells.len()).filter(|&column| !is_used(column) && !cells[column].is_empty());
        let left: Vec<String> = left.map(|column| quote(&cells[column])).collect();
        if !left.is_empty() {
            let cause = format!(
                "each column is read as a node, apart from {}, whose cells are no flags or roles",
                some_of(&left)
            );
            remarks.warn(source.error_on_line(offset, cause));
        }
    } else if let Some((role, columns)) = ROLES
        .iter()
        .zip(&fits)
        .find(|(_, columns)| columns.len() > 1)
    {
        let (one, other) = (quote(&cells[columns[0]]), quote(&cells[columns[1]]));
        let cause = format!(
            "both {one} and {other} could be the {role}; choose with --columns TIME,NODE,LEADER"
        );
        return Err(source.place(offset, ErrorKind::Ambiguous("columns").because(cause)));
    }
    let unit = simplify(&cells[time]).1;
    Ok(Layout {
        separator,
        start,
        width: cells.len(),
        time,
        date,
        unit,
        columns,
        headings: cells,
    })
}

fn missing(source: &Source, options: &ReadOptions) -> ReadError {
    let best = candidates(source, options)
        .min_by_key(|line| std::cmp::Reverse((line.roles(), line.cells.len())));
    let Some(best) = best else {
        return source.error("the table has no header");
    };
    if !best.fits[0].is_empty() && best.body(source).is_empty() {
        return source.error(NO_ROWS);
    }
    if best.fits[0].is_empty()
        && !best.fits[1].is_empty()
        && !best.claims.is_empty()
        && options.columns.is_none()
    {
        return source.error_on_line(
            best.offset,
            "the table has no column for the time, and one snapshot is no recording; poll the nodes and add the \
             time to each row, or give their logs. If it does have times, name them with --columns TIME,NODE,LEADER",
        );
    }
    let lacking = (0..3).filter(|&role| best.fits[role].is_empty());
    let lacking: Vec<String> = match &options.columns {
        Some(asked) => lacking.map(|role| quote(&asked[role])).collect(),
        None => lacking
            .map(|role| format!("for the {}", ROLES[role]))
            .collect(),
    };
    let headings: Vec<String> = best.cells.iter().map(|cell| quote(cell)).collect();
    let cause = format!(
        "no column {} among {}; name the three with --columns TIME,NODE,LEADER",
        lacking.join(" or "),
        some_of(&headings)
    );
    source.place(best.offset, ErrorKind::Ambiguous("columns").because(cause))
}

fn candidates<'a>(
    source: &'a Source,
    options: &'a ReadOptions,
) -> impl Iterator<Item = Candidate> + 'a {
    let filled = |line: &&str| line.chars().any(char::is_alphanumeric) && line.len() < 1 << 16;
    source
        .text
        .lines()
        .filter(filled)
        .take(TITLE_LINES)
        .flat_map(move |line| {
            SEPARATORS.into_iter().map(move |separator| {
                let mut row = StringRecord::new();
                // The text is valid UTF-8 in memory and rows may have any length, so this cannot fail.
                rows(line, separator).read_record(&mut row).ok();
                let cells: Vec<String> = row.iter().map(|cell| clean(cell).to_owned()).collect();
                let offset = source.offset(line);
                Candidate {
                    offset,
                    end: offset + line.len(),
                    separator,
                    fits: fits(&cells, options),
                    claims: claims(&cells),
                    cells,
                }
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
                None => HEADINGS[role]
                    .iter()
                    .position(|names| names.contains(&heading.as_str()))
                    .map(|at| at + 1),
            }
        };
        let best = (0..cells.len()).filter_map(rank).min();
        (0..cells.len())
            .filter(|&column| best.is_some() && rank(column) == best)
            .collect()
    })
}

fn claims(cells: &[String]) -> Vec<usize> {
    let rank = |(column, cell): (usize, &String)| {
        // The labels of a series are no part of its name.
        let (heading, _) = simplify(cell.split('{').next().unwrap_or_default());
        Some((
            FLAGS
                .iter()
                .chain(&STATES)
                .position(|ending| heading.ends_with(ending))?,
            column,
        ))
    };
    let mut ranked: Vec<_> = cells.iter().enumerate().filter_map(rank).collect();
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, column)| column).collect()
}

/// A heading as [`HEADINGS`] has it, and the unit with which it ends: `Time (ms)`, `time_ms` or `timeMs`.
fn simplify(heading: &str) -> (String, Option<TimeUnit>) {
    let letters: String = heading
        .to_lowercase()
        .chars()
        .filter(|c| c.is_alphanumeric())
        .take(40)
        .collect();
    let is_time = |stem: &str| HEADINGS[0].iter().any(|names| names.contains(&stem));
    if is_time(&letters) {
        return (letters, None);
    }
    let with_unit = letters.char_indices().find_map(|(at, _)| {
        let stem = &letters[..at];
        let stem = ["in", "unix", "epoch"]
            .iter()
            .find_map(|word| stem.strip_suffix(word))
            .unwrap_or(stem);
        is_time(stem).then(|| Some((stem.to_owned(), Some(letters[at..].parse().ok()?))))?
    });
    with_unit.unwrap_or((letters, None))
}
