//! Reading a log whose newest line is first from its last line on.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::ControlFlow;

use super::{CHUNK_BYTES, Input, Origin, Records, decode};
use crate::error::Located;
use crate::limits::MAX_UNPACKED_BYTES;
use crate::{ErrorKind, ReadError, ReadOptions};

impl Input<'_> {
    /// The text with its lines in reverse, and their number. Only a plain file is not held in memory for that.
    pub(crate) fn backwards(
        &self,
        records: Option<Records>,
        options: &ReadOptions,
    ) -> Result<(Box<dyn Read>, usize), ReadError> {
        let encoding = decode::known(&self.first_bytes(decode::PROBE_BYTES)?, options)?;
        let is_plain = !self.is_packed
            && records.is_none()
            && encoding.is_none_or(|encoding| encoding == encoding_rs::UTF_8);
        let path = match &self.origin {
            Origin::File(path, size) if is_plain && *size > CHUNK_BYTES as u64 => Some(path),
            _ => None,
        };
        let mut held = Vec::new();
        let lines = self.chunks(self.text(records, options)?, |chunk, _| {
            if path.is_none() {
                held.extend_from_slice(chunk);
            }
            if held.len() as u64 > MAX_UNPACKED_BYTES {
                return Err(self.whole(ErrorKind::TooLarge.because(format!(
                    "the newest line is first, and such a log is held in memory unless it is a plain file; \
                     the limit is {} MiB",
                    MAX_UNPACKED_BYTES >> 20
                ))));
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let reversed = match path {
            Some(path) => File::open(path).and_then(Backwards::boxed),
            None => Backwards::boxed(Cursor::new(held)),
        };
        Ok((reversed.map_err(|error| self.unreadable(error))?, lines))
    }
}

struct Backwards<R> {
    input: R,
    /// How many bytes are still to be read.
    left: u64,
    /// The end of a line whose start is among them.
    rest: Vec<u8>,
    output: Cursor<Vec<u8>>,
}

impl<R: Read + Seek + 'static> Backwards<R> {
    fn boxed(mut input: R) -> io::Result<Box<dyn Read>> {
        Ok(Box::new(Self {
            left: input.seek(SeekFrom::End(0))?,
            input,
            rest: Vec::new(),
            output: Cursor::default(),
        }))
    }

    fn refill(&mut self) -> io::Result<()> {
        let length = self.left.min(CHUNK_BYTES.max(self.rest.len()) as u64);
        self.left -= length;
        let mut block = vec![0; length as usize];
        self.input.seek(SeekFrom::Start(self.left))?;
        self.input.read_exact(&mut block)?;
        block.append(&mut self.rest);
        if block.last() != Some(&b'\n') {
            block.push(b'\n');
        }
        self.output.set_position(0);
        let output = self.output.get_mut();
        output.clear();
        let mut end = block.len();
        for before in memchr::memrchr_iter(b'\n', &block[..end - 1]) {
            output.extend_from_slice(&block[before + 1..end]);
            end = before + 1;
        }
        if self.left == 0 {
            output.extend_from_slice(&block[..end]);
        } else {
            self.rest.extend_from_slice(&block[..end]);
        }
        Ok(())
    }
}

impl<R: Read + Seek + 'static> Read for Backwards<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.output.position() == self.output.get_ref().len() as u64 && self.left > 0 {
            self.refill()?;
        }
        self.output.read(buffer)
    }
}

#[test]
fn lines_come_in_reverse_across_blocks() {
    let lines: Vec<String> = (0..200_000).map(|number| format!("{number}\n")).collect();
    let text = lines.concat().trim_end().to_owned();
    let reversed = io::read_to_string(Backwards::boxed(Cursor::new(text)).unwrap()).unwrap();
    assert!(reversed.split_inclusive('\n').eq(lines.iter().rev()));
}
