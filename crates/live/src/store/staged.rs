//! A file whose writes are held back, so that a database can be checked without being changed.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use redb::StorageBackend;

#[derive(Debug)]
enum Change {
    Write { offset: u64, data: Vec<u8> },
    SetLen(u64),
    Sync,
}

#[derive(Debug)]
struct Pending {
    changes: Vec<Change>,
    len: u64,
}

/// Clones are the same file.
#[derive(Clone, Debug)]
pub(super) struct Staged {
    file: Arc<dyn StorageBackend>,
    /// `None` once writes go to the file.
    pending: Arc<Mutex<Option<Pending>>>,
}

impl Staged {
    pub(super) fn new(file: impl StorageBackend) -> io::Result<Self> {
        let pending = Pending {
            changes: Vec::new(),
            len: file.len()?,
        };
        Ok(Self {
            file: Arc::new(file),
            pending: Arc::new(Mutex::new(Some(pending))),
        })
    }

    /// Does all that was held back, in order and with its syncs, so a crash meanwhile is like any other.
    ///
    /// After an error, writes are still held back: the database takes all for done, and must not build on that.
    pub(super) fn release(&self) -> io::Result<()> {
        let mut pending = self.pending();
        for change in pending.iter().flat_map(|pending| &pending.changes) {
            match change {
                Change::Write { offset, data } => self.file.write(*offset, data)?,
                Change::SetLen(len) => self.file.set_len(*len)?,
                Change::Sync => self.file.sync_data(false)?,
            }
        }
        *pending = None;
        Ok(())
    }

    fn pending(&self) -> MutexGuard<'_, Option<Pending>> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_pending(&self, pending: &Pending, start: u64, len: usize) -> io::Result<Vec<u8>> {
        // A damaged page number must not become a huge allocation.
        let end = start.saturating_add(len as u64);
        if end > pending.len {
            return Err(io::Error::other("a page lies beyond its end"));
        }
        let in_file = self.file.len()?.clamp(start, end) - start;
        let mut bytes = Vec::new();
        if in_file > 0 {
            bytes = self.file.read(start, in_file as usize)?;
        }
        bytes.resize(len, 0);
        let place = |offset: u64| (offset.clamp(start, end) - start) as usize;
        for change in &pending.changes {
            match change {
                Change::Write { offset, data } => {
                    let overlap = place(*offset)..place(offset + data.len() as u64);
                    if !overlap.is_empty() {
                        let skipped = start.saturating_sub(*offset) as usize;
                        let part = &data[skipped..][..overlap.len()];
                        bytes[overlap].copy_from_slice(part);
                    }
                }
                Change::SetLen(len) => bytes[place(*len)..].fill(0),
                Change::Sync => {}
            }
        }
        Ok(bytes)
    }
}

impl StorageBackend for Staged {
    fn len(&self) -> io::Result<u64> {
        match &*self.pending() {
            Some(pending) => Ok(pending.len),
            None => self.file.len(),
        }
    }

    fn read(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        match &*self.pending() {
            Some(pending) => self.read_pending(pending, offset, len),
            None => self.file.read(offset, len),
        }
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        match &mut *self.pending() {
            Some(pending) => {
                pending.len = len;
                pending.changes.push(Change::SetLen(len));
                Ok(())
            }
            None => self.file.set_len(len),
        }
    }

    fn sync_data(&self, eventual: bool) -> io::Result<()> {
        match &mut *self.pending() {
            Some(pending) => {
                pending.changes.push(Change::Sync);
                Ok(())
            }
            None => self.file.sync_data(eventual),
        }
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        match &mut *self.pending() {
            Some(pending) => {
                let data = data.to_vec();
                pending.changes.push(Change::Write { offset, data });
                Ok(())
            }
            None => self.file.write(offset, data),
        }
    }
}
