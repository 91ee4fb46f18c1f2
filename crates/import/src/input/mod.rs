//! Where bytes come from, and how they become text.
//!
//! An [`Input`] is a file, a pipe, bytes in memory or a member of an `archive`, and `gzip` unpacks it on the way.
//! Most readers load it whole, as a [`Source`] that `decode` made. The reader of logs takes it in `chunks`, so that
//! its size does not matter, perhaps cut into `records` or `backwards`. `workbook` turns a spreadsheet into text,
//! and `rotation` knows which files continue each other.

mod archive;
mod backwards;
mod chunks;
mod decode;
mod gzip;
mod records;
mod rotation;
mod source;
mod workbook;
mod zeros;

use std::borrow::Cow;
use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

pub(crate) use self::archive::archive_stem;
use self::archive::{Kind, Member, Storage};
pub(crate) use self::chunks::{CHUNK_BYTES, LineDecoder};
pub(crate) use self::decode::without_styling;
pub(crate) use self::records::{RECORD_MARK, Records};
pub(crate) use self::rotation::{extension, family, stem};
pub(crate) use self::source::{Source, sample_line};
use crate::error::{ErrorKind, Located, Remarks};
use crate::limits::{MAX_FILE_BYTES, MAX_LINE_BYTES, MAX_UNPACKED_BYTES, too_large};
use crate::{ReadError, ReadOptions};

/// What stands for a file's name when the path is `-`.
const STDIN: &str = "stdin";

/// How much of a file is looked at first to tell its format.
const HEAD_BYTES: usize = 1 << 16;

/// Something to read, by name.
pub(crate) struct Input<'a> {
    pub(crate) name: String,
    origin: Origin<'a>,
    is_packed: bool,
}

enum Origin<'a> {
    File(PathBuf, u64),
    Memory(Cow<'a, [u8]>),
    Member(Member),
    /// The head, and the rest, which can be read only once. Both are unpacked.
    Pipe(Vec<u8>, RefCell<Option<Box<dyn Read>>>),
}

impl<'a> Input<'a> {
    pub(crate) fn in_memory(name: &str, bytes: Cow<'a, [u8]>) -> Self {
        Self {
            name: name.to_owned(),
            is_packed: gzip::is_packed(&bytes),
            origin: Origin::Memory(bytes),
        }
    }

    pub(crate) fn at(path: &Path) -> Result<Self, ReadError> {
        if path == Path::new("-") {
            return Self::piped(STDIN, io::stdin().lock());
        }
        let name = path.to_string_lossy();
        let fail = |error| unreadable(error).in_file(&name);
        let mut file = File::open(path).map_err(fail)?;
        let about = file.metadata().map_err(fail)?;
        if !about.is_file() {
            return Self::piped(&name, file);
        }
        if about.len() > MAX_FILE_BYTES {
            return Err(too_large(MAX_FILE_BYTES).in_file(&name));
        }
        let is_packed = gzip::is_packed(&first(&mut file, 2).map_err(fail)?);
        Ok(Self {
            name: name.into_owned(),
            origin: Origin::File(path.to_owned(), about.len()),
            is_packed,
        })
    }

    fn piped(name: &str, pipe: impl Read + 'static) -> Result<Self, ReadError> {
        let fail = |error| unreadable(error).in_file(name);
        // A pipe may give zeros for ever.
        let mut pipe = zeros::after_hole(Box::new(pipe), MAX_UNPACKED_BYTES).map_err(fail)?;
        let mut head = first(&mut pipe, HEAD_BYTES).map_err(fail)?;
        // A terminal would wait for a second end of input.
        if head.len() < HEAD_BYTES {
            return Ok(Self::in_memory(name, head.into()));
        }
        let is_packed = gzip::is_packed(&head);
        let mut rest = pipe;
        if is_packed {
            rest = Box::new(gzip::Unpacker::new(Cursor::new(head).chain(rest)));
            head = first(&mut rest, HEAD_BYTES).map_err(fail)?;
        }
        Ok(Self {
            name: name.to_owned(),
            origin: Origin::Pipe(head, RefCell::new(Some(rest))),
            is_packed,
        })
    }

    /// The unpacked bytes, from the start.
    fn open(&self) -> Result<Box<dyn Read + '_>, ReadError> {
        let mut bytes: Box<dyn Read> = match &self.origin {
            Origin::File(path, _) => {
                Box::new(File::open(path).map_err(|error| self.unreadable(error))?)
            }
            Origin::Memory(bytes) => Box::new(&bytes[..]),
            Origin::Member(member) => member.open().map_err(|error| self.unreadable(error))?,
            Origin::Pipe(head, rest) => {
                return Ok(Box::new(
                    head.chain(rest.take().expect("a pipe is read once, or kept")),
                ));
            }
        };
        if self.is_packed {
            bytes = Box::new(gzip::Unpacker::new(bytes));
        }
        if let Origin::Member(member) = &self.origin {
            bytes = member.metered(bytes);
        }
        zeros::after_hole(bytes, MAX_FILE_BYTES).map_err(|error| self.unreadable(error))
    }

    /// The files in it but for hidden ones, if this is a tar or a zip. Each is named as if it lay in a folder.
    pub(crate) fn members(&mut self) -> Result<Option<Vec<Input<'static>>>, ReadError> {
        let kind = Kind::of(&self.first_bytes(512)?);
        let Some(kind) = kind.filter(|&kind| kind == Kind::Tar || !self.is_packed) else {
            return Ok(None);
        };
        if self.is_pipe() {
            let bytes = first(&mut self.open()?, MAX_UNPACKED_BYTES as usize + 1);
            let bytes = bytes.map_err(|error| self.unreadable(error))?;
            if bytes.len() as u64 > MAX_UNPACKED_BYTES {
                return Err(self.whole(too_large(MAX_UNPACKED_BYTES)));
            }
            *self = Self::in_memory(&self.name, bytes.into());
        }
        let storage = match &self.origin {
            Origin::File(path, _) => Storage::File(path.clone()),
            Origin::Memory(bytes) => Storage::Memory(bytes[..].into()),
            Origin::Member(_) | Origin::Pipe(..) => return Ok(None),
        };
        let members = archive::members(kind, storage, self.is_packed);
        let Some(members) = members.map_err(|error| self.whole(error))? else {
            return Ok(None);
        };
        let mut inputs = Vec::new();
        for member in members {
            let parts = member.path().split('/');
            let parts: Vec<&str> = parts.filter(|it| !matches!(*it, "" | "." | "..")).collect();
            if parts.iter().any(|part| part.starts_with('.')) {
                continue;
            }
            // A member that cannot be opened says so when it is read.
            let start = member.open().and_then(|mut bytes| first(&mut bytes, 2));
            inputs.push(Input {
                name: format!("{}/{}", self.name, parts.join("/")),
                is_packed: start.is_ok_and(|start| gzip::is_packed(&start)),
                origin: Origin::Member(member),
            });
        }
        Ok(Some(inputs))
    }

    /// Fails if this is a member of an archive that has expanded too far.
    pub(crate) fn check_archive(&self) -> Result<(), ReadError> {
        match &self.origin {
            Origin::Member(member) => member.check_limit().map_err(|error| self.whole(error)),
            _ => Ok(()),
        }
    }

    fn first_bytes(&self, count: usize) -> Result<Vec<u8>, ReadError> {
        match &self.origin {
            Origin::Pipe(head, _) => Ok(head[..count.min(head.len())].to_vec()),
            _ => first(&mut self.open()?, count).map_err(|error| self.unreadable(error)),
        }
    }

    /// The first lines, and whether they are all.
    pub(crate) fn head(&self, options: &ReadOptions) -> Result<(Source<'static>, bool), ReadError> {
        let bytes = self.first_bytes(HEAD_BYTES)?;
        let is_whole = bytes.len() < HEAD_BYTES;
        let mut head = Source::decode(&self.name, bytes.into(), options, &mut Remarks::default())?;
        // A JSON document may be one long line, and its start is then all that there is to see.
        let is_near_the_end = |end: &usize| !is_whole && 2 * end > head.text.len();
        if let Some(end) = head.text.rfind('\n').filter(is_near_the_end) {
            head.text.to_mut().truncate(end + 1);
        }
        Ok((head, is_whole))
    }

    pub(crate) fn is_pipe(&self) -> bool {
        matches!(self.origin, Origin::Pipe(..))
    }

    /// Takes a pipe into memory, so that it can be read twice.
    pub(crate) fn keep(&mut self, options: &ReadOptions) -> Result<(), ReadError> {
        if self.is_pipe() {
            *self = Self::in_memory(&self.name, self.slurp(options)?.into());
        }
        Ok(())
    }

    /// All the text.
    pub(crate) fn load(
        &self,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<Source<'_>, ReadError> {
        let bytes = match &self.origin {
            Origin::Memory(bytes) if !self.is_packed && bytes.first() != Some(&0) => {
                Cow::Borrowed(&bytes[..])
            }
            _ => self.slurp(options)?.into(),
        };
        Source::decode(&self.name, bytes, options, remarks)
    }

    fn slurp(&self, options: &ReadOptions) -> Result<Vec<u8>, ReadError> {
        let limit = if self.is_packed || matches!(self.origin, Origin::Member(_)) {
            MAX_UNPACKED_BYTES
        } else {
            MAX_FILE_BYTES
        };
        let (mut input, mut bytes) = (self.open()?.take(limit + 1), Vec::new());
        if let (Origin::File(_, size), false) = (&self.origin, self.is_packed) {
            let room = bytes.try_reserve_exact(usize::try_from(*size).unwrap_or(usize::MAX));
            room.map_err(|_| self.unreadable(io::ErrorKind::OutOfMemory.into()))?;
        } else {
            self.read_to_long_line(&mut input, &mut bytes, options)?;
        }
        input
            .read_to_end(&mut bytes)
            .map_err(|error| self.unreadable(error))?;
        if bytes.len() as u64 > limit {
            Err(too_large(limit).in_file(&self.name))
        } else {
            Ok(bytes)
        }
    }

    /// Reads what has no known size until it ends, or has a line that is too long in any encoding. That line may
    /// never end, so it is refused at once, unless it can be that of a DAG file or of a JSON array.
    fn read_to_long_line(
        &self,
        mut pipe: impl Read,
        bytes: &mut Vec<u8>,
        options: &ReadOptions,
    ) -> Result<(), ReadError> {
        // UTF-32 takes four bytes for one of UTF-8.
        const STRIDE: usize = 4 * (MAX_LINE_BYTES + 1);
        loop {
            let start = bytes.len();
            if pipe
                .by_ref()
                .take(STRIDE as u64)
                .read_to_end(bytes)
                .map_err(|it| self.unreadable(it))?
                < STRIDE
            {
                return Ok(());
            }
            if memchr::memchr2(b'\n', b'\r', &bytes[start..]).is_none() {
                break;
            }
        }
        if bytes.iter().all(|&byte| byte == 0) {
            return Err(source::long_line().in_file(&self.name).at(1, None));
        }
        let source = Source::decode(
            &self.name,
            bytes[..].into(),
            options,
            &mut Remarks::default(),
        )?;
        let text = source.text.trim_start();
        let is_open = || {
            serde_json::from_str::<serde::de::IgnoredAny>(text).is_err_and(|error| error.is_eof())
        };
        let may_be_dag = text.starts_with('{') && (text.contains("\"bivalent-dag/") || is_open());
        if may_be_dag || text.starts_with("[{") || text.starts_with("[\"") {
            Ok(())
        } else {
            source.check_lines()
        }
    }

    /// The name and the text of each sheet, if this is a workbook.
    pub(crate) fn sheets(&mut self) -> Result<Option<Vec<(String, String)>>, ReadError> {
        if self.is_packed || !workbook::is_archive(&self.first_bytes(4)?) {
            return Ok(None);
        }
        let sheets = match &self.origin {
            Origin::File(path, _) => {
                workbook::sheets(File::open(path).map_err(|error| self.unreadable(error))?)
            }
            _ => {
                let bytes = first(&mut self.open()?, MAX_UNPACKED_BYTES as usize);
                workbook::sheets(Cursor::new(bytes.map_err(|error| self.unreadable(error))?))
            }
        };
        sheets.map(Some).map_err(|error| error.in_file(&self.name))
    }

    fn unreadable(&self, error: io::Error) -> ReadError {
        unreadable(error).in_file(&self.name)
    }
}

/// A place in an input that is not held in memory is the number of its line, or 0 for none.
impl Located for Input<'_> {
    fn whole(&self, error: ReadError) -> ReadError {
        error.in_file(&self.name)
    }

    fn place(&self, line: usize, error: ReadError) -> ReadError {
        if line == 0 {
            self.whole(error)
        } else {
            self.whole(error).at(line, None)
        }
    }
}

fn first(input: &mut impl Read, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count.min(HEAD_BYTES));
    input
        .take(count as u64)
        .read_to_end(&mut bytes)
        .map(|_| bytes)
}

pub(crate) fn unreadable(error: io::Error) -> ReadError {
    error
        .downcast()
        .unwrap_or_else(|error| ErrorKind::Unreadable.because(format!("cannot be read: {error}")))
}

#[test]
fn a_line_without_end_is_refused_unless_it_may_be_a_dag_file() {
    let slurp = |pipe: Box<dyn Read>| Input::piped(STDIN, pipe)?.slurp(&ReadOptions::default());
    for (head, line) in [
        ("", 1),
        ("time,node,leader\n1,a,a\n", 3),
        ("{\"a\":1}\n{\"b\":\"", 2),
        ("{", 1),
    ] {
        let error = slurp(Box::new(head.as_bytes().chain(io::repeat(b'x'))))
            .unwrap_err()
            .to_string();
        assert!(
            error.contains(&format!("line {line}: the line is longer than the limit")),
            "{error}"
        );
    }
    let long = 10 * MAX_LINE_BYTES;
    for (head, filler) in [("{\"samples\":[", b' '), ("a", b'\n')] {
        let input = head.as_bytes().chain(io::repeat(filler).take(long as u64));
        assert_eq!(slurp(Box::new(input)).unwrap().len(), head.len() + long);
    }
}
