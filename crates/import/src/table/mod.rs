//! Timed views in a table, as people and spreadsheets save them.
//!
//! `header` finds the `layout` of the columns, with the help of `wide`, and `rows` reads the cells. Cells that name
//! a leader are views as they stand. Cells that give a `role` go through `polls`. `quotes` finds the rows to show.

mod header;
mod layout;
mod polls;
mod quotes;
mod role;
mod rows;
mod wide;

use bivalent_dag::Value;

pub(crate) use self::header::{has_claims, has_header, is_bare_table};
use self::layout::Columns;
use self::polls::Polls;
use self::role::Role;
use self::rows::{Row, Sink, Table};
use crate::error::{Located, Remarks};
use crate::input::Source;
use crate::limits::MAX_SAMPLES;
use crate::views::{Reading, Timeline, Views};
use crate::{ErrorKind, LeaderCells, ReadError, ReadOptions};

pub(crate) fn read(
    sources: &[Source],
    with_quotes: bool,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Reading, ReadError> {
    let table = |source| {
        Ok(Table {
            source,
            layout: header::find(source, options, remarks)?,
        })
    };
    let tables = sources
        .iter()
        .map(table)
        .collect::<Result<Vec<_>, ReadError>>()?;
    let polls = polls(&tables, options, remarks)?;
    let has_roles = polls.is_some();
    let timelines = match polls {
        Some(polls) => vec![polls.into_timeline(&sources[0], remarks)?],
        None => {
            let mut room = MAX_SAMPLES;
            let read = tables.iter().map(|table| {
                table.read(|| Timeline::new(table.source), &mut room, options, remarks)
            });
            read.collect::<Result<_, _>>()?
        }
    };
    let mut reading = Views::merge(timelines, options, remarks)?.into_reading(options)?;
    if reading.dag.values().iter().all(Value::is_none) {
        remarks.warn("no row names a leader");
    }
    if with_quotes && has_roles {
        quotes::add::<{ Polls::TAKES_DAYS }>(&mut reading, &tables, options)?;
    } else if with_quotes {
        quotes::add::<{ Timeline::TAKES_DAYS }>(&mut reading, &tables, options)?;
    }
    Ok(reading)
}

impl Sink for Timeline<'_> {
    #[inline]
    fn take(
        &mut self,
        _: &Source,
        Row {
            offset,
            time,
            node,
            cell,
        }: Row,
    ) -> Result<(), ReadError> {
        let (node, leader) = (self.name(node, offset)?, self.name(cell, offset)?);
        self.track(node).views.push((time, leader));
        Ok(())
    }
}

/// The roles in `tables`, unless their cells are names.
fn polls(
    tables: &[Table],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Option<Polls>, ReadError> {
    let is_headed =
        |table: &Table| matches!(table.layout.columns, Columns::Long { is_claim: true, .. });
    let is_stated =
        options.leader_cells == Some(LeaderCells::Claims) || tables.iter().all(is_headed);
    let may_be = |table: &Table| {
        let is_stray = |cell: &str| match &table.layout.columns {
            Columns::Wide(nodes) => nodes.iter().all(|(_, node)| node != cell),
            Columns::Long { .. } => false,
        };
        is_headed(table) || table.all_cells(|cell| Role::of(cell).is_some() || is_stray(cell))
    };
    if options.leader_cells == Some(LeaderCells::Names) {
        return Ok(None);
    }
    if let Some(names) = tables.iter().find(|table| !is_stated && !may_be(table)) {
        return match tables.iter().find(|table| is_headed(table)) {
            None => Ok(None),
            Some(roles) => Err(names.source.error(format!(
                "this table names leaders, but {} gives roles; read them one at a time",
                roles.source.name
            ))),
        };
    }
    let (mut polls, mut room, mut own) = (Polls::default(), MAX_SAMPLES, Remarks::default());
    for table in tables {
        polls.absorb(table.read(Polls::default, &mut room, options, &mut own)?);
    }
    let Table { source, layout } = &tables[0];
    if is_stated && !polls.has_roles() {
        return Err(
            source.error("no cell is a flag or a role, such as 1, true, leader or follower")
        );
    }
    if !is_stated && matches!(layout.columns, Columns::Wide(_)) {
        let (alone, several) = polls.moments();
        if several > alone {
            return Err(source.whole(ErrorKind::Ambiguous("leader_cells").because(
                "most rows have several leaders, so the columns may hold something else, such as has_leader; if \
                 they do say who leads, pass --leader-cells flags",
            )));
        }
    } else if !is_stated
        && !tables.iter().any(is_headed)
        && !polls.are_claims().map_err(|error| source.whole(error))?
    {
        return Ok(None);
    }
    remarks.warnings.extend(own.warnings);
    remarks.notes.extend(own.notes);
    Ok(Some(polls))
}
