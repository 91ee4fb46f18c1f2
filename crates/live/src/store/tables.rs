//! A node's records, as rows of the database. Each record is one transaction.

use bivalent_dag::plain;
use redb::{Database, ReadableTable, TableDefinition, WriteTransaction};

use super::Failure;
use crate::node::{EarlierRecord, Record, Run, Settings, Stored, dropped, encode};

/// The name of the node, and the names of all.
const OWNER: TableDefinition<(), (&str, Vec<&str>)> = TableDefinition::new("owner");
/// The latest records, without their samples.
const JOURNAL: TableDefinition<u64, &[u8]> = TableDefinition::new("journal");
/// The earlier ones, many to a row. Each write copies a path of its table, so that of the journal is kept short.
const ARCHIVE: TableDefinition<u64, &[u8]> = TableDefinition::new("archive");
/// By origin and number. They have a table of their own because old ones are dropped.
const SAMPLES: TableDefinition<(u8, u64), &[u8]> = TableDefinition::new("samples");
/// The progress in the last record that had nothing else but samples.
const PROGRESS: TableDefinition<(), Vec<u64>> = TableDefinition::new("progress");
/// How many of the first records are of an earlier format. Without this row, all are.
const UPGRADE: TableDefinition<(), u64> = TableDefinition::new("upgrade");

/// The most bytes in the journal: a few pages under one branch.
const RECENT: usize = 32 << 10;

pub(super) struct Tables {
    database: Database,
    records: u64,
    /// The records of the journal, one after the other.
    recent: Vec<u8>,
    /// For each origin, the number of its last sample.
    samples: Vec<u64>,
}

impl Tables {
    /// Makes the tables that a new database, or one of an earlier format, lacks.
    pub(super) fn open(database: Database, settings: &Settings) -> Result<Self, Failure> {
        let transaction = database.begin_write()?;
        check_owner(&transaction, settings)?;
        transaction.open_table(ARCHIVE)?;
        transaction.open_table(JOURNAL)?;
        transaction.open_table(SAMPLES)?;
        transaction.open_table(PROGRESS)?;
        transaction.open_table(UPGRADE)?;
        transaction.commit()?;
        Ok(Self {
            database,
            records: 0,
            recent: Vec::new(),
            samples: vec![0; settings.names.len()],
        })
    }

    /// Grows with each record.
    pub(super) fn extent(&self) -> u64 {
        self.records + self.samples.iter().sum::<u64>()
    }

    /// How many records are of an earlier format. `None` if the database itself still is, or is new.
    pub(super) fn upgraded_at(&self) -> Result<Option<u64>, Failure> {
        let table = self.database.begin_read()?.open_table(UPGRADE)?;
        Ok(table.get(())?.map(|row| row.value()))
    }

    /// Notes that all further records are of this format.
    pub(super) fn upgrade(&self) -> Result<(), Failure> {
        let transaction = self.database.begin_write()?;
        transaction.open_table(UPGRADE)?.insert((), self.records)?;
        Ok(transaction.commit()?)
    }

    pub(super) fn read(&mut self, names: &[String]) -> Result<Stored, Failure> {
        let earlier = self.upgraded_at()?.unwrap_or(u64::MAX);
        let transaction = self.database.begin_read()?;
        let mut stored = Stored::new(names);
        for row in transaction.open_table(ARCHIVE)?.iter()? {
            self.replay(row?.1.value(), earlier, &mut stored)?;
        }
        for row in transaction.open_table(JOURNAL)?.iter()? {
            let (_, bytes) = row?;
            self.recent.extend(bytes.value());
            self.replay(bytes.value(), earlier, &mut stored)?;
        }

        let mut rest = Record::default();
        for row in transaction.open_table(SAMPLES)?.iter()? {
            let (key, sample) = row?;
            let (origin, number) = key.value();
            let last = self.samples.get_mut(usize::from(origin));
            *last.ok_or("a sample of no node")? = number;
            rest.samples.push(Run {
                origin,
                before: number.saturating_sub(1),
                items: vec![postcard::from_bytes(sample.value())?],
            });
        }
        if let Some(row) = transaction.open_table(PROGRESS)?.get(())? {
            rest.progress = row.value();
        }
        stored.replay(rest)?;
        Ok(stored)
    }

    fn replay(
        &mut self,
        mut bytes: &[u8],
        earlier: u64,
        stored: &mut Stored,
    ) -> Result<(), Failure> {
        while !bytes.is_empty() {
            let (record, rest) = if self.records < earlier {
                let (record, rest) = postcard::take_from_bytes::<EarlierRecord>(bytes)?;
                (record.into(), rest)
            } else {
                postcard::take_from_bytes(bytes)?
            };
            stored.replay(record)?;
            self.records += 1;
            bytes = rest;
        }
        Ok(())
    }

    /// Returns once the record is on the disk.
    pub(super) fn write(&mut self, mut record: Record) -> Result<(), Failure> {
        let transaction = self.database.begin_write()?;
        for run in std::mem::take(&mut record.samples) {
            let last = run.before + run.items.len() as u64;
            self.samples[usize::from(run.origin)] = last;
            let mut table = transaction.open_table(SAMPLES)?;
            table.retain_in((run.origin, 0)..=(run.origin, dropped(last)), |_, _| false)?;
            for (sample, number) in run.items.iter().zip(run.before + 1..) {
                table.insert((run.origin, number), &*encode(sample))?;
            }
        }
        if record.is_lasting() {
            self.append(&transaction, &encode(&record))?;
        } else {
            transaction
                .open_table(PROGRESS)?
                .insert((), record.progress)?;
        }
        Ok(transaction.commit()?)
    }

    fn append(&mut self, transaction: &WriteTransaction, bytes: &[u8]) -> Result<(), Failure> {
        self.recent.extend(bytes);
        if self.recent.len() <= RECENT {
            transaction
                .open_table(JOURNAL)?
                .insert(self.records, bytes)?;
        } else {
            transaction
                .open_table(ARCHIVE)?
                .insert(self.records, &*std::mem::take(&mut self.recent))?;
            transaction.delete_table(JOURNAL)?;
            transaction.open_table(JOURNAL)?;
        }
        self.records += 1;
        Ok(())
    }
}

fn check_owner(transaction: &WriteTransaction, settings: &Settings) -> Result<(), Failure> {
    let names: Vec<&str> = settings.names.iter().map(String::as_str).collect();
    let own = (names[settings.me.index()], names);
    let spell = |(name, names): &(&str, Vec<&str>)| {
        plain(&format!("{name} of {}", names.join(","))).into_owned()
    };
    match transaction.open_table(OWNER)?.insert((), &own)? {
        Some(owner) if owner.value() != own => Err(format!(
            "it belongs to {}, but this node is {}",
            spell(&owner.value()),
            spell(&own)
        )
        .into()),
        _ => Ok(()),
    }
}
