//! The real store on a disk that fills up, and that keeps any part of what was not synced when the power goes.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use redb::StorageBackend;

use super::seeds;
use super::world::{World, settings};
use crate::Error;
use crate::node::Node;
use crate::store::Store;

const SECTOR: usize = 512;

#[derive(Debug, Default)]
struct Platter {
    cached: Vec<u8>,
    /// For each sector that was written since the last sync, what it held before.
    unsynced: Vec<(usize, Vec<u8>)>,
    /// How many more writes and syncs succeed.
    room: Option<usize>,
}

#[derive(Clone, Debug, Default)]
struct Disk(Arc<Mutex<Platter>>);

impl Disk {
    fn spend(&self) -> io::Result<MutexGuard<'_, Platter>> {
        let mut platter = self.0.lock().unwrap();
        let left = platter
            .room
            .map(|room| room.checked_sub(1).ok_or(io::ErrorKind::StorageFull));
        platter.room = left.transpose()?;
        Ok(platter)
    }
}

impl StorageBackend for Disk {
    fn len(&self) -> io::Result<u64> {
        Ok(self.0.lock().unwrap().cached.len() as u64)
    }

    fn read(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        Ok(self.0.lock().unwrap().cached[offset as usize..][..len].to_vec())
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.spend()
            .map(|mut platter| platter.cached.resize(len as usize, 0))
    }

    fn sync_data(&self, _: bool) -> io::Result<()> {
        self.spend().map(|mut platter| platter.unsynced.clear())
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        let Platter {
            cached, unsynced, ..
        } = &mut *self.spend()?;
        for (sector, start) in data.chunks(SECTOR).zip((offset as usize..).step_by(SECTOR)) {
            unsynced.push((start, cached[start..][..sector.len()].to_vec()));
            cached[start..][..sector.len()].copy_from_slice(sector);
        }
        Ok(())
    }
}

#[test]
fn a_full_disk_and_a_torn_write_lose_no_acknowledged_entry() {
    let (names, mut undone) = (["p1".to_owned()], 0);
    for seed in seeds(20) {
        let (mut dice, disk, mut acknowledged) = (World::new(seed, 1).dice, Disk::default(), 0);
        drop(
            redb::Builder::new()
                .create_with_backend(disk.clone())
                .unwrap(),
        );
        for life in 0..4 {
            let open = |builder: &redb::Builder| builder.create_with_backend(disk.clone());
            let (mut store, stored, was_cut_off) = Store::load(open, &settings(&names, 0)).unwrap();
            let mut node = Node::new(settings(&names, 0), stored, 1 + life);
            store.write(node.settle().unwrap().record.unwrap()).unwrap();
            let held = node.log().sequence.len();
            assert!(
                was_cut_off == (life > 0) && (acknowledged..=acknowledged + 1).contains(&held),
                "seed {seed}, life {life}: {held} of {acknowledged} entries"
            );
            undone += usize::from(life > 0 && held == acknowledged);
            acknowledged = held;
            disk.0.lock().unwrap().room = Some(dice.below(100));
            let error = (1..100).find_map(|step| {
                node.advance(Duration::from_millis(10 * step), 0);
                node.post(format!("\"{}\"", "x".repeat(dice.below(9000))).into());
                store
                    .write(node.settle().unwrap().record.unwrap())
                    .map(|()| acknowledged += 1)
                    .err()
            });
            assert!(matches!(error, Some(Error::Data(text)) if text.contains("no storage space")));
            drop(store);
            let Platter {
                cached,
                unsynced,
                room,
            } = &mut *disk.0.lock().unwrap();
            let (odds, _) = (2 + dice.below(20), room.take());
            for (start, old) in unsynced.drain(..).rev().filter(|_| dice.below(odds) == 0) {
                cached[start..][..old.len()].copy_from_slice(&old);
            }
        }
    }
    assert!(undone > 0);
}
