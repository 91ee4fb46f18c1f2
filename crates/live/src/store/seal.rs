//! The file `SEAL`, which says what the database must have.
//!
//! A database alone cannot tell a write that a crash tore from one that was damaged later. The seal is written after
//! each write is whole and before it is acknowledged, so a database that lacks a sealed write is damaged.

use std::io;

use redb::StorageBackend;

/// Tells the files of a data folder from copies of them. No real files have the default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Fingerprint(pub(crate) u64);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Seal {
    /// Grows with each write to the database.
    pub(super) extent: u64,
    /// Of the files when they were last known to be the node's latest.
    pub(super) fingerprint: Fingerprint,
}

/// Two numbers and their checksum. That is within one sector, which a disk writes whole or not at all.
const SIZE: usize = 20;

impl Seal {
    /// `None` if the file is empty or damaged.
    pub(super) fn read(file: &dyn StorageBackend) -> io::Result<Option<Self>> {
        if file.len()? < SIZE as u64 {
            return Ok(None);
        }
        let bytes = file.read(0, SIZE)?;
        let number = |at: usize| u64::from_le_bytes(std::array::from_fn(|byte| bytes[at + byte]));
        let seal = Self {
            extent: number(0),
            fingerprint: Fingerprint(number(8)),
        };
        Ok((seal.to_bytes() == bytes).then_some(seal))
    }

    /// Without a sync.
    pub(super) fn write(self, file: &dyn StorageBackend) -> io::Result<()> {
        file.write(0, &self.to_bytes())
    }

    fn to_bytes(self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(SIZE);
        bytes.extend(self.extent.to_le_bytes());
        bytes.extend(self.fingerprint.0.to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }
}
