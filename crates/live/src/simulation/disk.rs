//! The real store on a disk that fills up, and that keeps any part of what was not synced when the power goes.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use redb::StorageBackend;

use super::world::settings;
use super::{Dice, seeds};
use crate::Error;
use crate::node::Node;
use crate::store::{Fingerprint, Repair, Store};

const SECTOR: usize = 512;

#[derive(Debug, Default)]
pub(super) struct Platter {
    pub(super) bytes: Vec<u8>,
    /// For each sector that was written since the last sync, where it is and what it held before.
    unsynced: Vec<(usize, Vec<u8>)>,
    /// The same since the checkpoint, and the length that the file had then.
    overwritten: Vec<(usize, Vec<u8>)>,
    len: usize,
    /// What was read since the checkpoint.
    pub(super) read: Vec<Range<usize>>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct File {
    platter: Arc<Mutex<Platter>>,
    /// How many more writes and syncs succeed, in all files of the disk.
    room: Arc<Mutex<Option<usize>>>,
}

impl File {
    pub(super) fn lock(&self) -> MutexGuard<'_, Platter> {
        self.platter.lock().unwrap()
    }

    pub(super) fn checkpoint(&self) {
        let platter = &mut *self.lock();
        platter.overwritten.clear();
        platter.read.clear();
        platter.len = platter.bytes.len();
    }

    /// Goes back to the checkpoint, and returns how many sectors had been written.
    pub(super) fn undo(&self) -> usize {
        let platter = &mut *self.lock();
        let count = platter.overwritten.len();
        while let Some((start, old)) = platter.overwritten.pop() {
            let len = platter.bytes.len().max(start + old.len());
            platter.bytes.resize(len, 0);
            platter.bytes[start..][..old.len()].copy_from_slice(&old);
        }
        platter.bytes.resize(platter.len, 0);
        platter.read.retain(|range| range.end <= platter.len);
        platter.unsynced.clear();
        count
    }

    fn spend(&self) -> io::Result<MutexGuard<'_, Platter>> {
        if let Some(room) = &mut *self.room.lock().unwrap() {
            *room = room.checked_sub(1).ok_or(io::ErrorKind::StorageFull)?;
        }
        Ok(self.lock())
    }
}

impl StorageBackend for File {
    fn len(&self) -> io::Result<u64> {
        Ok(self.lock().bytes.len() as u64)
    }

    fn read(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let range = offset as usize..offset as usize + len;
        let mut platter = self.lock();
        if !platter.read.contains(&range) {
            platter.read.push(range.clone());
        }
        Ok(platter.bytes[range].to_vec())
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        let platter = &mut *self.spend()?;
        let len = len as usize;
        if let Some(rest) = platter.bytes.get(len..) {
            platter.overwritten.push((len, rest.to_vec()));
        }
        platter.bytes.resize(len, 0);
        Ok(())
    }

    fn sync_data(&self, _: bool) -> io::Result<()> {
        self.spend()?.unsynced.clear();
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        let platter = &mut *self.spend()?;
        let end = offset as usize + data.len();
        if platter.bytes.len() < end {
            platter.bytes.resize(end, 0);
        }
        for (sector, start) in data.chunks(SECTOR).zip((offset as usize..).step_by(SECTOR)) {
            let place = &mut platter.bytes[start..][..sector.len()];
            platter.unsynced.push((start, place.to_vec()));
            platter.overwritten.push((start, place.to_vec()));
            place.copy_from_slice(sector);
        }
        Ok(())
    }
}

/// The files of a node that is alone in its cluster.
pub(super) struct Disk {
    pub(super) log: File,
    pub(super) seal: File,
}

/// That node, while it runs.
pub(super) struct Mounted {
    pub(super) node: Node,
    pub(super) store: Store,
    pub(super) repair: Option<Repair>,
    now: Duration,
}

impl Disk {
    pub(super) fn new() -> Self {
        let log = File::default();
        let seal = File {
            platter: Arc::default(),
            room: log.room.clone(),
        };
        let mut builder = redb::Builder::new();
        builder.create_with_file_format_v3(true);
        drop(builder.create_with_backend(log.clone()).unwrap());
        Self { log, seal }
    }

    pub(super) fn set_room(&self, room: Option<usize>) {
        *self.log.room.lock().unwrap() = room;
    }

    pub(super) fn mount(&self, is_trusted: bool) -> Result<Mounted, String> {
        let settings = settings(&["p1".to_owned()], 0);
        let log = self.log.clone();
        let seal = self.seal.clone();
        let opened = Store::load(log, seal, &settings, is_trusted, || Ok(Fingerprint(1)))
            .map_err(|failure| failure.to_string())?;
        Ok(Mounted {
            node: Node::new(settings, opened.stored, 1),
            store: opened.store,
            repair: opened.repair,
            now: Duration::ZERO,
        })
    }

    /// The power goes: one in so many of the sectors that were not synced keep what they had.
    pub(super) fn tear(&self, dice: &mut Dice, odds: usize) {
        for file in [&self.log, &self.seal] {
            let platter = &mut *file.lock();
            for (start, old) in platter.unsynced.drain(..).rev() {
                if dice.one_in(odds) {
                    platter.bytes[start..][..old.len()].copy_from_slice(&old);
                }
            }
        }
    }
}

impl Mounted {
    /// One batch. Without an error, the entry is acknowledged.
    pub(super) fn post(&mut self, value: &str) -> Result<(), Error> {
        self.now += Duration::from_millis(10);
        self.node.advance(self.now, 0);
        self.node.post(value.into(), None).unwrap();
        self.store.write(self.node.settle()?.record.unwrap())?;
        self.store.sync_seal()
    }

    pub(super) fn values(&self) -> Vec<String> {
        let log = self.node.log();
        log.ids(0..log.len())
            .map(|id| log.value(id).to_string())
            .collect()
    }
}

#[test]
fn a_full_disk_and_a_torn_write_lose_no_acknowledged_entry() {
    let mut undone = 0;
    for seed in seeds(30) {
        let mut dice = Dice::new(seed);
        let disk = Disk::new();
        let mut acknowledged = 0;
        for life in 0..4 {
            let is_interrupted = life > 0 && dice.one_in(2);
            if is_interrupted {
                // The power also goes while the store is being opened.
                disk.set_room(Some(dice.below(20)));
                let mounted = disk.mount(false);
                disk.set_room(Some(0));
                drop(mounted);
                disk.tear(&mut dice, 3);
                disk.set_room(None);
            }
            let mounted = disk.mount(false);
            let mut mounted = mounted.unwrap_or_else(|cause| panic!("seed {seed}: {cause}"));
            let held = mounted.values().len();
            assert!(
                (acknowledged..=acknowledged + 1).contains(&held),
                "seed {seed}, life {life}: {held} of {acknowledged} entries"
            );
            // A start that was cut off may have finished the recovery.
            if !is_interrupted {
                assert_eq!(mounted.repair, (life > 0).then_some(Repair::AbruptStop));
            }
            undone += usize::from(life > 0 && held == acknowledged);
            acknowledged = held;
            disk.set_room(Some(dice.below(100)));
            let error = loop {
                match mounted.post(&format!("\"{}\"", "x".repeat(dice.below(9000)))) {
                    Ok(()) => acknowledged += 1,
                    Err(error) => break error,
                }
            };
            assert!(matches!(error, Error::Data(text) if text.contains("no storage space")));
            drop(mounted);
            let odds = 2 + dice.below(20);
            disk.tear(&mut dice, odds);
            disk.set_room(None);
        }
    }
    assert!(undone > 0);
}
