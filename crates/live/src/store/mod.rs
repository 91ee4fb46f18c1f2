//! A node's records, in a redb database. `folder` makes, checks and locks the files.
//!
//! Each record is one transaction, so a write that a crash tore is undone whole. Its entries were not acknowledged.

mod folder;

use std::fmt::Display;
use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bivalent_dag::plain;
use redb::{Builder, Database, ReadableTable, TableDefinition};

use self::folder::{Failure, builder, claim, damaged};
use crate::Error;
use crate::node::{Record, Run, Settings, Stored, dropped, encode};

/// The name of the node, and the names of all.
const OWNER: TableDefinition<(), (&str, Vec<&str>)> = TableDefinition::new("owner");
/// The latest records, without their samples.
const JOURNAL: TableDefinition<u64, &[u8]> = TableDefinition::new("journal");
/// The earlier ones, many to a row. Each write copies a path of its table, so that of the journal is kept short.
const ARCHIVE: TableDefinition<u64, &[u8]> = TableDefinition::new("archive");
/// By origin and number. They have a table of their own because old ones are dropped.
const SAMPLES: TableDefinition<(u8, u64), &[u8]> = TableDefinition::new("samples");

/// The most bytes in the journal: a few pages under one branch.
const RECENT: usize = 32 << 10;

pub(crate) struct Store {
    database: Database,
    records: u64,
    /// The records of the journal, one after the other.
    recent: Vec<u8>,
    /// For messages.
    folder: String,
    _lock: Option<File>,
}

/// A store, what it holds, and whether its last user was cut off.
pub(crate) type Opened = (Store, Stored, bool);

impl Store {
    pub(crate) fn open(folder: &Path, settings: &Settings) -> Result<Opened, Error> {
        let name = plain(&folder.display().to_string()).into_owned();
        let fault = |cause: &dyn Display| Error::Data(format!("the data folder {name}: {cause}"));
        let (lock, path) = claim(folder).map_err(|error| fault(&error))?;
        let (store, stored, was_cut_off) =
            Self::load(|builder| builder.open(&path), settings).map_err(|it| fault(&it))?;
        Ok((
            Self {
                folder: name,
                _lock: Some(lock),
                ..store
            },
            stored,
            was_cut_off,
        ))
    }

    pub(crate) fn load(
        open: impl FnOnce(&Builder) -> Result<Database, redb::DatabaseError>,
        settings: &Settings,
    ) -> Result<Opened, Failure> {
        let (mut builder, was_cut_off) = (builder(), Arc::new(AtomicBool::new(false)));
        let flag = was_cut_off.clone();
        builder.set_repair_callback(move |_| flag.store(true, Relaxed));
        // redb asserts some of what a crash cannot break.
        let database = catch_unwind(AssertUnwindSafe(|| {
            open(&builder).map_err(|error| damaged(&error))
        }));
        let database = database.map_err(|_| damaged(&"it is damaged"))??;
        let mut store = Self {
            database,
            records: 0,
            recent: Vec::new(),
            folder: String::new(),
            _lock: None,
        };
        store.check_owner(settings)?;
        let stored = store.read(settings).map_err(|error| damaged(&error))?;
        Ok((store, stored, was_cut_off.load(Relaxed)))
    }

    fn check_owner(&self, settings: &Settings) -> Result<(), Failure> {
        let own = (
            &*settings.names[settings.me.index()],
            settings
                .names
                .iter()
                .map(String::as_str)
                .collect::<Vec<_>>(),
        );
        let transaction = self.database.begin_write()?;
        if let Some(owner) = transaction
            .open_table(OWNER)?
            .insert((), &own)?
            .filter(|owner| owner.value() != own)
        {
            let spell = |(name, names): &(&str, Vec<&str>)| {
                plain(&format!("{name} of {}", names.join(","))).into_owned()
            };
            return Err(format!(
                "it belongs to {}, but this node is {}",
                spell(&owner.value()),
                spell(&own)
            )
            .into());
        }
        transaction.open_table(ARCHIVE)?;
        transaction.open_table(JOURNAL)?;
        transaction.open_table(SAMPLES)?;
        Ok(transaction.commit()?)
    }

    fn read(&mut self, settings: &Settings) -> Result<Stored, Failure> {
        let (transaction, mut stored) = (self.database.begin_read()?, Stored::new(&settings.names));
        let mut replay = |mut bytes: &[u8]| -> Result<(), Failure> {
            while !bytes.is_empty() {
                let (record, rest) = postcard::take_from_bytes(bytes)?;
                (bytes, self.records) = (rest, self.records + 1);
                stored.replay(record)?;
            }
            Ok(())
        };
        for row in transaction.open_table(ARCHIVE)?.iter()? {
            replay(row?.1.value())?;
        }
        for row in transaction.open_table(JOURNAL)?.iter()? {
            self.recent.extend(row?.1.value());
        }
        replay(&self.recent)?;
        let mut samples = Record::default();
        for row in transaction.open_table(SAMPLES)?.iter()? {
            let (key, sample) = row?;
            let ((origin, number), items) =
                (key.value(), vec![postcard::from_bytes(sample.value())?]);
            samples.samples.push(Run {
                origin,
                before: number.saturating_sub(1),
                items,
            });
        }
        stored.replay(samples)?;
        Ok(stored)
    }

    /// Returns once the record is on the disk. After an error the store is of no more use.
    pub(crate) fn write(&mut self, record: Record) -> Result<(), Error> {
        self.commit(record).map_err(|error| {
            Error::Data(format!(
                "cannot write to the data folder {}: {error}; the node stops, and has every entry that it \
                 acknowledged when it is started again",
                self.folder
            ))
        })
    }

    fn commit(&mut self, mut record: Record) -> Result<(), Failure> {
        let transaction = self.database.begin_write()?;
        for Run {
            origin,
            before,
            items,
        } in std::mem::take(&mut record.samples)
        {
            let mut table = transaction.open_table(SAMPLES)?;
            table.retain_in(
                (origin, 0)..=(origin, dropped(before + items.len() as u64)),
                |_, _| false,
            )?;
            for (sample, number) in items.iter().zip(before + 1..) {
                table.insert((origin, number), &*encode(sample))?;
            }
        }
        if record.is_lasting() {
            let bytes = encode(&record);
            self.recent.extend(&bytes);
            if self.recent.len() <= RECENT {
                transaction
                    .open_table(JOURNAL)?
                    .insert(self.records, &*bytes)?;
            } else {
                transaction
                    .open_table(ARCHIVE)?
                    .insert(self.records, &*std::mem::take(&mut self.recent))?;
                transaction.delete_table(JOURNAL)?;
                transaction.open_table(JOURNAL)?;
            }
            self.records += 1;
        }
        Ok(transaction.commit()?)
    }
}
