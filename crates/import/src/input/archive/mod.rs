//! The files in a tar or a zip, read where they lie. Nothing is written to disk.
//!
//! A gzipped tar can only be read forward. It takes one pass to list it, and one more for each time that its
//! members are read in the order in which they are stored.

mod listing;
mod tape;

use std::cell::{Cell, RefCell};
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::rc::Rc;

use flate2::CrcReader;
use flate2::read::DeflateDecoder;

use self::listing::{Entry, Packing, START_BYTES, damaged};
pub(super) use self::tape::Storage;
use self::tape::Tape;
use super::{first, unreadable};
use crate::limits::check_expansion;
use crate::{ErrorKind, ReadError};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Tar,
    Zip,
}

impl Kind {
    /// The kind of archive that begins with these bytes.
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
            return Some(Self::Zip);
        }
        let has_mark = matches!(head.get(257..263), Some(b"ustar\0" | b"ustar "));
        (has_mark && head[..257].contains(&0)).then_some(Self::Tar)
    }
}

/// The name of an archive without its ending, if it has that of one.
pub(crate) fn archive_stem(name: &str) -> Option<&str> {
    [".tar.gz", ".tgz", ".tar", ".zip"]
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
}

struct Archive {
    tape: RefCell<Tape>,
    size: u64,
    /// What its members have expanded to so far, with the gzip inside them.
    unpacked: Cell<u64>,
    /// The offset and the start of the member that was opened last.
    last_start: RefCell<Option<(u64, Rc<[u8]>)>>,
}

/// A file in an archive.
pub(super) struct Member {
    archive: Rc<Archive>,
    entry: Entry,
    /// How much of it counts in `Archive::unpacked`. Reading it again adds nothing.
    counted: Cell<u64>,
}

/// The files of an archive as they are stored, or `None` if it is a document such as a workbook.
pub(super) fn members(
    kind: Kind,
    storage: Storage,
    is_gzip: bool,
) -> Result<Option<Vec<Member>>, ReadError> {
    let size = storage.open().and_then(|mut it| it.seek(SeekFrom::End(0)));
    let size = size.map_err(unreadable)?;
    let zipped = match kind {
        Kind::Zip => match listing::of_zip(&storage, size)? {
            None => return Ok(None),
            entries => entries,
        },
        Kind::Tar => None,
    };
    let mut tape = Tape::new(storage, is_gzip).map_err(unreadable)?;
    let entries = match zipped {
        Some(entries) => entries,
        None => listing::of_tar(&mut tape, size, is_gzip)?,
    };
    let archive = Rc::new(Archive {
        tape: RefCell::new(tape),
        size,
        unpacked: Cell::new(0),
        last_start: RefCell::new(None),
    });
    let member = |entry| Member {
        archive: Rc::clone(&archive),
        entry,
        counted: Cell::new(0),
    };
    Ok(Some(entries.into_iter().map(member).collect()))
}

impl Member {
    pub(super) fn path(&self) -> &str {
        &self.entry.path
    }

    /// Its bytes, as they were before it was put into the archive.
    pub(super) fn open(&self) -> io::Result<Box<dyn Read + '_>> {
        match self.entry.packing {
            Packing::Tar => {
                let start = self.start()?;
                let rest = self.section(start.len() as u64);
                Ok(Box::new(Cursor::new(start).chain(rest)))
            }
            Packing::Zip {
                is_deflated,
                checksum,
            } => {
                let mut bytes: Box<dyn Read> = Box::new(self.section(0));
                if is_deflated {
                    bytes = Box::new(DeflateDecoder::new(bytes));
                }
                let bytes = CrcReader::new(bytes);
                Ok(Box::new(Checked { bytes, checksum }))
            }
            Packing::Unsupported => Err(io::Error::other(ErrorKind::Unreadable.because(
                "the file is encrypted, sparse, or packed by another method than deflate; unpack the archive",
            ))),
        }
    }

    /// `unpacked`, which ends in an error once the archive as a whole has expanded too far.
    pub(super) fn metered<'a>(&'a self, unpacked: Box<dyn Read + 'a>) -> Box<dyn Read + 'a> {
        Box::new(Metered {
            member: self,
            unpacked,
            position: 0,
        })
    }

    pub(super) fn check_limit(&self) -> Result<(), ReadError> {
        check_expansion(self.archive.size, self.archive.unpacked.get())
    }

    fn start(&self) -> io::Result<Rc<[u8]>> {
        if let Some(start) = &self.entry.start {
            return Ok(Rc::clone(start));
        }
        let mut last = self.archive.last_start.borrow_mut();
        if let Some((offset, start)) = &*last
            && *offset == self.entry.offset
        {
            return Ok(Rc::clone(start));
        }
        let start: Rc<[u8]> = first(&mut self.section(0), START_BYTES)?.into();
        *last = Some((self.entry.offset, Rc::clone(&start)));
        Ok(start)
    }

    fn section(&self, from: u64) -> Section<'_> {
        Section {
            tape: &self.archive.tape,
            position: self.entry.offset + from,
            left: self.entry.length.saturating_sub(from),
        }
    }
}

/// Some bytes of a tape.
struct Section<'a> {
    tape: &'a RefCell<Tape>,
    position: u64,
    left: u64,
}

impl Read for Section<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.left.min(buffer.len() as u64) as usize;
        if length == 0 {
            return Ok(0);
        }
        let mut tape = self.tape.borrow_mut();
        tape.go_to(self.position)?;
        let count = tape.read(&mut buffer[..length])?;
        if count == 0 {
            let error = damaged(io::ErrorKind::UnexpectedEof.into());
            return Err(io::Error::other(error));
        }
        self.position += count as u64;
        self.left -= count as u64;
        Ok(count)
    }
}

/// A file of a zip, which ends in an error unless it has its checksum.
struct Checked<'a> {
    bytes: CrcReader<Box<dyn Read + 'a>>,
    checksum: u32,
}

impl Read for Checked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let fail = |error| io::Error::other(damaged(error));
        let count = self.bytes.read(buffer).map_err(fail)?;
        if count == 0 && !buffer.is_empty() && self.bytes.crc().sum() != self.checksum {
            return Err(fail(io::Error::other("a checksum differs")));
        }
        Ok(count)
    }
}

struct Metered<'a> {
    member: &'a Member,
    unpacked: Box<dyn Read + 'a>,
    position: u64,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.unpacked.read(buffer)?;
        self.position += count as u64;
        let counted = &self.member.counted;
        let total = &self.member.archive.unpacked;
        let new = self.position.saturating_sub(counted.get());
        counted.set(counted.get() + new);
        total.set(total.get() + new);
        self.member.check_limit().map_err(io::Error::other)?;
        Ok(count)
    }
}
