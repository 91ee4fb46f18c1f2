//! A node's data. It opens with exactly what was acknowledged, and perhaps one write more, or not at all.
//!
//! `folder` makes and locks the files. `database` verifies `log.redb`, which `staged` keeps unchanged meanwhile, and
//! `tables` holds the records in it. `seal` tells whether any are missing.

mod database;
mod folder;
mod seal;
mod staged;
mod tables;

use std::fmt::Display;
use std::io;
use std::path::Path;
use std::time::Instant;

use bivalent_dag::plain;
use redb::StorageBackend;

use self::folder::Folder;
pub(crate) use self::seal::Fingerprint;
use self::seal::Seal;
use self::staged::Staged;
use self::tables::Tables;
use crate::Error;
use crate::node::{Record, Settings, Stored};

type Failure = Box<dyn std::error::Error>;

/// What to do about a store that does not open.
const ADVICE: &str = "The folder is unchanged, and the other nodes go on without this one. Put back a copy made \
                      after its last write, or save their log from /log and start all nodes afresh";

pub(crate) struct Store {
    tables: Tables,
    seal: Seal,
    seal_file: Box<dyn StorageBackend>,
    /// Since when the seal has changes that outlast a kill, but not yet a loss of power.
    unsynced_since: Option<Instant>,
    /// Of the files as they are.
    fingerprint: Fingerprint,
    /// For messages.
    name: String,
    /// It comes last, so the lock is held until the database is closed.
    folder: Option<Folder>,
}

pub(crate) struct Opened {
    pub(crate) store: Store,
    pub(crate) stored: Stored,
    /// What was wrong, and has been put right.
    pub(crate) repair: Option<Repair>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Repair {
    AbruptStop,
    Seal,
    /// Writes may be missing, and the operator has accepted that.
    Loss,
}

impl Repair {
    pub(crate) fn warning(self, folder: &str) -> String {
        match self {
            Self::AbruptStop => format!(
                "recovered the data folder {folder} after an abrupt stop; a torn last write, if there was one, is \
                 undone"
            ),
            Self::Seal => format!(
                "the file SEAL of the data folder {folder} was damaged or missing, and is written anew"
            ),
            Self::Loss => format!(
                "the data folder {folder} lacks its last write, which may have been acknowledged; the node goes on \
                 without it, as --trust-data allows"
            ),
        }
    }
}

fn damaged(cause: Failure) -> String {
    format!("log.redb cannot be read, so the node does not start: {cause}. {ADVICE}")
}

/// Why a database with `extent` may lack an acknowledged write, if it may.
fn loss(seal: Option<Seal>, extent: u64, was_rolled_back: bool) -> Option<&'static str> {
    match seal {
        Some(seal) if seal.extent > extent => {
            Some("lacks a write that was acknowledged, so it is damaged or old")
        }
        None if was_rolled_back => {
            Some("has a last write that is torn or damaged, and no SEAL says which")
        }
        _ => None,
    }
}

impl Store {
    /// If the data `is_trusted`, it is taken for the node's latest even if it is a copy or lacks its last write.
    pub(crate) fn open(
        path: &Path,
        settings: &Settings,
        is_trusted: bool,
    ) -> Result<Opened, Error> {
        let name = plain(&path.display().to_string()).into_owned();
        let open = || -> Result<Opened, Failure> {
            let mut folder = Folder::claim(path)?;
            let log = folder.log()?;
            let seal = folder.seal()?;
            let mut opened = Self::load(log, seal, settings, is_trusted, || folder.upgrade())?;
            opened.store.folder = Some(folder);
            opened.store.name.clone_from(&name);
            Ok(opened)
        };
        open().map_err(|cause| Error::Data(format!("the data folder {name}: {cause}")))
    }

    /// Nothing is written unless all is well. Then `upgrade` comes first.
    pub(crate) fn load(
        log: impl StorageBackend,
        seal_file: impl StorageBackend,
        settings: &Settings,
        is_trusted: bool,
        upgrade: impl FnOnce() -> io::Result<Fingerprint>,
    ) -> Result<Opened, Failure> {
        let log = Staged::new(log)?;
        let verified = database::verify(&log).map_err(damaged)?;
        let mut tables = Tables::open(verified.database, settings)?;
        let mut stored = tables.read(&settings.names).map_err(damaged)?;
        let is_upgraded = tables.upgraded_at()?.is_some();
        let found = Seal::read(&seal_file)?;

        let repair = match loss(found, tables.extent(), verified.was_rolled_back) {
            Some(_) if is_trusted => Some(Repair::Loss),
            Some(cause) => {
                return Err(format!(
                    "log.redb {cause}, and the node does not start. {ADVICE}. Or start it once with --trust-data, to \
                     go on with what is left; a peer that knows of the missing write then refuses it"
                )
                .into());
            }
            None if found.is_none() && is_upgraded => Some(Repair::Seal),
            None if verified.was_cut_off => Some(Repair::AbruptStop),
            None => None,
        };

        let fingerprint = upgrade()?;
        let sealed = match found {
            _ if is_trusted => fingerprint,
            Some(seal) => seal.fingerprint,
            None if is_upgraded => Fingerprint::default(),
            None => fingerprint,
        };
        stored.is_copy = sealed != fingerprint;
        if !is_upgraded {
            tables.upgrade()?;
        }
        let seal = Seal {
            extent: tables.extent(),
            fingerprint: sealed,
        };
        // The seal comes second: after a kill, the last write may be whole and yet not on the disk.
        log.release()?;
        seal.write(&seal_file)?;
        seal_file.sync_data(false)?;
        let store = Self {
            tables,
            seal,
            seal_file: Box::new(seal_file),
            unsynced_since: None,
            fingerprint,
            name: String::new(),
            folder: None,
        };
        Ok(Opened {
            store,
            stored,
            repair,
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Returns once the record is on the disk, but not its seal. After an error the store is of no more use.
    pub(crate) fn write(&mut self, record: Record) -> Result<(), Error> {
        if let Err(cause) = self.tables.write(record) {
            return Err(self.failed(&cause));
        }
        self.seal.extent = self.tables.extent();
        self.write_seal()
    }

    /// Notes that these files are the node's latest, if they were taken for a copy.
    pub(crate) fn confirm(&mut self) -> Result<(), Error> {
        if self.seal.fingerprint == self.fingerprint {
            return Ok(());
        }
        self.seal.fingerprint = self.fingerprint;
        self.write_seal()
    }

    /// Notes that these files are to be taken for a copy.
    pub(crate) fn doubt(&mut self) -> Result<(), Error> {
        self.seal.fingerprint = Fingerprint::default();
        self.write_seal()?;
        self.sync_seal()
    }

    pub(crate) fn unsynced_since(&self) -> Option<Instant> {
        self.unsynced_since
    }

    /// From now on, damage to any write so far is told from a torn write, even after a loss of power.
    pub(crate) fn sync_seal(&mut self) -> Result<(), Error> {
        if self.unsynced_since.take().is_none() {
            return Ok(());
        }
        self.seal_file
            .sync_data(false)
            .map_err(|cause| self.failed(&cause))
    }

    fn write_seal(&mut self) -> Result<(), Error> {
        self.unsynced_since.get_or_insert_with(Instant::now);
        self.seal
            .write(&*self.seal_file)
            .map_err(|cause| self.failed(&cause))
    }

    fn failed(&self, cause: &dyn Display) -> Error {
        Error::Data(format!(
            "cannot write to the data folder {}: {cause}; the node stops, and has every entry that it acknowledged \
             when it is started again",
            self.name
        ))
    }
}
