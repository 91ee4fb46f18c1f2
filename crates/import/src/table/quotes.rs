//! Finding the row that began each period. It takes a second pass, so only an inspection asks for it.

use bivalent_dag::{Dag, Process, Time};
use hashbrown::HashMap;

use super::rows::{Row, Sink, Table};
use crate::error::Remarks;
use crate::evidence::{Gist, LogLine, Statement};
use crate::input::Source;
use crate::limits::MAX_SAMPLES;
use crate::views::{Lore, Reading};
use crate::{ReadError, ReadOptions};

/// For each process and each time at which it began a period, its latest row until then.
struct Finder<'f, const TAKES_DAYS: bool> {
    dag: &'f Dag,
    lore: &'f [Lore],
    processes: HashMap<String, Option<Process>>,
    wanted: &'f [Vec<Time>],
    /// The time and the offset of each row.
    rows: Vec<Vec<Option<(Time, usize)>>>,
}

impl<const TAKES_DAYS: bool> Sink for Finder<'_, TAKES_DAYS> {
    const TAKES_DAYS: bool = TAKES_DAYS;

    fn take(&mut self, _: &Source, row: Row) -> Result<(), ReadError> {
        let is_called = |process: &Process| {
            let aliases = &self.lore[process.index()].aliases;
            self.dag.name(*process).to_lowercase() == row.node.to_lowercase()
                || aliases.iter().any(|alias| alias == row.node)
        };
        let find = || {
            self.dag
                .process(row.node)
                .ok()
                .or_else(|| self.dag.processes().find(is_called))
        };
        let Some(process) = *self.processes.entry_ref(row.node).or_insert_with(find) else {
            return Ok(());
        };
        let index = self.wanted[process.index()].partition_point(|&time| time < row.time);
        if let Some(latest) = self.rows[process.index()].get_mut(index) {
            *latest = (*latest).max(Some((row.time, row.offset)));
        }
        Ok(())
    }
}

pub(super) fn add<const TAKES_DAYS: bool>(
    reading: &mut Reading,
    tables: &[Table],
    options: &ReadOptions,
) -> Result<(), ReadError> {
    let mut wanted = vec![Vec::new(); reading.lore.len()];
    for period in reading.dag.periods() {
        wanted[period.from().sample().process().index()].extend(period.from().time());
    }
    let mut found: Vec<Vec<Option<(Time, LogLine)>>> =
        wanted.iter().map(|it| vec![None; it.len()]).collect();
    for table in tables {
        let new = || Finder::<TAKES_DAYS> {
            dag: &reading.dag,
            lore: &reading.lore,
            processes: HashMap::new(),
            wanted: &wanted,
            rows: wanted.iter().map(|times| vec![None; times.len()]).collect(),
        };
        let mut room = MAX_SAMPLES;
        let finder = table.read(new, &mut room, options, &mut Remarks::default())?;
        let rows = finder.rows.iter().flatten().zip(found.iter_mut().flatten());
        let mut rows: Vec<_> = rows
            .filter_map(|(row, best)| Some(((*row)?, best)))
            .collect();
        rows.sort_by_key(|((_, offset), _)| *offset);
        let text = &table.source.text;
        let mut counted = 0;
        let mut number = 1;
        for ((time, offset), best) in rows {
            number += bytecount::count(&text.as_bytes()[counted..offset], b'\n');
            counted = offset;
            if best.as_ref().is_none_or(|best| best.0 < time) {
                let row = text[offset..].lines().next().unwrap_or_default();
                *best = Some((time, LogLine::new(&table.source.name, number, row.trim())));
            }
        }
    }
    for ((lore, times), rows) in reading.lore.iter_mut().zip(wanted).zip(found) {
        let mut latest = None;
        for (time, row) in times.into_iter().zip(rows) {
            latest = row.map(|row| row.1).or(latest);
            lore.testimony
                .statements
                .extend(latest.clone().map(|line| Statement {
                    time,
                    gist: Gist::Neither,
                    line,
                    shown_by: None,
                    term: None,
                    is_inferred: false,
                }));
        }
    }
    Ok(())
}
