//! The bytes of an archive, by position. Gzip can only be read forward, so going back starts it again.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::rc::Rc;

use crate::input::gzip::Unpacker;

pub(super) trait Seekable: Read + Seek {}

impl<T: Read + Seek> Seekable for T {}

/// Where an archive is kept.
pub(in crate::input) enum Storage {
    File(PathBuf),
    Memory(Rc<[u8]>),
}

impl Storage {
    pub(super) fn open(&self) -> io::Result<Box<dyn Seekable>> {
        Ok(match self {
            Self::File(path) => Box::new(File::open(path)?),
            Self::Memory(bytes) => Box::new(Cursor::new(Rc::clone(bytes))),
        })
    }
}

enum Reader {
    Plain(Box<dyn Seekable>),
    Gzip(Box<Unpacker<Box<dyn Seekable>>>),
}

pub(super) struct Tape {
    storage: Storage,
    reader: Reader,
    position: u64,
}

impl Tape {
    pub(super) fn new(storage: Storage, is_gzip: bool) -> io::Result<Self> {
        let stored = storage.open()?;
        let reader = if is_gzip {
            Reader::Gzip(Box::new(Unpacker::new(stored)))
        } else {
            Reader::Plain(stored)
        };
        Ok(Self {
            storage,
            reader,
            position: 0,
        })
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    pub(super) fn go_to(&mut self, target: u64) -> io::Result<()> {
        if target == self.position {
            return Ok(());
        }
        match &mut self.reader {
            Reader::Plain(reader) => self.position = reader.seek(SeekFrom::Start(target))?,
            Reader::Gzip(reader) => {
                if target < self.position {
                    **reader = Unpacker::new(self.storage.open()?);
                    self.position = 0;
                }
                let mut skipped = vec![0; 1 << 16];
                while self.position < target {
                    let length = (target - self.position).min(skipped.len() as u64);
                    reader.read_exact(&mut skipped[..length as usize])?;
                    self.position += length;
                }
            }
        }
        Ok(())
    }
}

impl Read for Tape {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.reader {
            Reader::Plain(reader) => reader.read(buffer)?,
            Reader::Gzip(reader) => reader.read(buffer)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}
