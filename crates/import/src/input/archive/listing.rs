//! Which files a tar or a zip holds, and where.

use std::cell::Cell;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::rc::Rc;

use zip::{CompressionMethod, ZipArchive};

use super::tape::{Storage, Tape};
use crate::input::{first, unreadable};
use crate::limits::{MAX_ARCHIVE_FILES, check_expansion};
use crate::{ErrorKind, ReadError};

/// How much of a file's start is kept, so that looking at it does not unpack a tar again.
pub(super) const START_BYTES: usize = 1 << 17;

/// How much is kept in that way in all.
const KEPT_BYTES: usize = 16 << 20;

/// The most that the headers of one file in a tar may take. They are held in memory.
const HEADER_BYTES: u64 = 1 << 20;

pub(super) struct Entry {
    pub(super) path: String,
    pub(super) offset: u64,
    /// How many bytes it takes in the archive.
    pub(super) length: u64,
    pub(super) packing: Packing,
    pub(super) start: Option<Rc<[u8]>>,
}

#[derive(Clone, Copy)]
pub(super) enum Packing {
    Tar,
    Zip {
        is_deflated: bool,
        checksum: u32,
    },
    /// Encrypted, sparse, or packed by a method other than deflate.
    Unsupported,
}

/// The files of a tar that takes `size` bytes as it is stored.
pub(super) fn of_tar(tape: &mut Tape, size: u64, is_gzip: bool) -> Result<Vec<Entry>, ReadError> {
    let allowance = Cell::new(HEADER_BYTES);
    let mut archive = tar::Archive::new(Rationed {
        tape,
        allowance: &allowance,
    });
    let mut entries = Vec::new();
    let mut kept = 0;
    for (index, entry) in archive.entries_with_seek().map_err(damaged)?.enumerate() {
        let mut entry = entry.map_err(damaged)?;
        check_count(index + 1)?;
        allowance.set(HEADER_BYTES + START_BYTES as u64);
        let offset = entry.raw_file_position();
        let length = entry.size();
        let kind = entry.header().entry_type();
        if !kind.is_gnu_sparse() {
            check_expansion(size, offset.saturating_add(length))?;
            if !is_gzip && offset + length > size {
                return Err(damaged(io::ErrorKind::UnexpectedEof.into()));
            }
        }
        let packing = match kind {
            tar::EntryType::Regular | tar::EntryType::Continuous => Packing::Tar,
            tar::EntryType::GNUSparse => Packing::Unsupported,
            _ => continue,
        };
        let mut start = None;
        if is_gzip && kept < KEPT_BYTES {
            let bytes = first(&mut entry, START_BYTES).map_err(damaged)?;
            kept += bytes.len();
            start = Some(bytes.into());
        }
        entries.push(Entry {
            path: String::from_utf8_lossy(&entry.path_bytes()).into_owned(),
            offset,
            length,
            packing,
            start,
        });
    }
    if is_gzip {
        // The checksum comes last.
        io::copy(archive.into_inner().tape, &mut io::sink()).map_err(damaged)?;
    }
    Ok(entries)
}

/// The files of a zip that takes `size` bytes, unless it is a document such as a workbook.
pub(super) fn of_zip(storage: &Storage, size: u64) -> Result<Option<Vec<Entry>>, ReadError> {
    let broken = |error: zip::result::ZipError| {
        ReadError::new(format!(
            "the workbook or archive is damaged ({error}); pack it again, or save the sheet as CSV"
        ))
    };
    let stored = storage.open().map_err(unreadable)?;
    let mut archive = ZipArchive::new(BufReader::new(stored)).map_err(broken)?;
    let marks = ["xl/workbook.xml", "[Content_Types].xml", "mimetype"];
    if marks.iter().any(|it| archive.index_for_name(it).is_some()) {
        return Ok(None);
    }
    check_count(archive.len())?;
    let mut entries = Vec::new();
    let mut stated: u64 = 0;
    for index in 0..archive.len() {
        let file = archive.by_index_raw(index).map_err(broken)?;
        stated = stated.saturating_add(file.size());
        check_expansion(size, stated)?;
        if !file.is_file() {
            continue;
        }
        let is_deflated = file.compression() == CompressionMethod::DEFLATE;
        let is_stored = file.compression() == CompressionMethod::STORE;
        let packing = if file.encrypted() || !(is_deflated || is_stored) {
            Packing::Unsupported
        } else {
            Packing::Zip {
                is_deflated,
                checksum: file.crc32(),
            }
        };
        entries.push(Entry {
            path: String::from_utf8_lossy(file.name_raw()).replace('\\', "/"),
            offset: file.data_start().unwrap_or(size),
            length: file.compressed_size(),
            packing,
            start: None,
        });
    }
    Ok(Some(entries))
}

fn check_count(count: usize) -> Result<(), ReadError> {
    if count <= MAX_ARCHIVE_FILES {
        return Ok(());
    }
    Err(ErrorKind::TooLarge.because(format!(
        "the archive has more entries than the limit of {MAX_ARCHIVE_FILES}; pack only the logs"
    )))
}

pub(super) fn damaged(error: io::Error) -> ReadError {
    error.downcast().unwrap_or_else(|error| {
        ReadError::new(format!("the archive is damaged or cut short ({error})"))
    })
}

/// A tape from which only so much may be read, though any amount may be skipped.
struct Rationed<'a> {
    tape: &'a mut Tape,
    allowance: &'a Cell<u64>,
}

impl Read for Rationed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.tape.read(buffer)?;
        let left = self.allowance.get().checked_sub(count as u64);
        self.allowance
            .set(left.ok_or_else(|| io::Error::other("a header is too long"))?);
        Ok(count)
    }
}

impl Seek for Rationed<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(target) => Some(target),
            SeekFrom::Current(step) => self.tape.position().checked_add_signed(step),
            SeekFrom::End(_) => None,
        };
        self.tape
            .go_to(target.ok_or(io::ErrorKind::InvalidInput)?)?;
        Ok(self.tape.position())
    }
}
