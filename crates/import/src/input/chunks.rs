//! Reading a log of any size in pieces of whole lines.

use std::borrow::Cow;
use std::io::Read;
use std::ops::{ControlFlow, Range};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::source::long_line;
use super::{Input, Records, decode};
use crate::error::{Located, Remarks};
use crate::limits::{MAX_FILE_BYTES, MAX_LINE_BYTES, too_large};
use crate::{ReadError, ReadOptions};

/// A chunk is passed over several times, so it should stay in the processor's cache.
pub(crate) const CHUNK_BYTES: usize = 1 << 19;

impl Input<'_> {
    /// Hands `each` the [`text`](Self::text) in `reader` without colours, in chunks of lines that end in `\n` or `\r\n`, each with the numbers
    /// of its lines. It is UTF-8 unless [`LineDecoder`] finds otherwise. Returns the number of lines.
    pub(crate) fn chunks(
        &self,
        mut reader: Box<dyn Read + '_>,
        mut each: impl FnMut(&[u8], Range<usize>) -> Result<ControlFlow<()>, ReadError>,
    ) -> Result<usize, ReadError> {
        let mut buffer = vec![0; CHUNK_BYTES];
        let (mut filled, mut lines, mut total) = (0, 0, 0);
        loop {
            let count = reader
                .read(&mut buffer[filled..])
                .map_err(|error| self.unreadable(error))?;
            (filled, total) = (filled + count, total + count as u64);
            if total > MAX_FILE_BYTES {
                return Err(too_large(MAX_FILE_BYTES).in_file(&self.name));
            }
            if count > 0 && filled < buffer.len() {
                continue;
            }
            let is_plain = memchr::memchr3(b'\r', 0x1b, 0xa0, &buffer[..filled]).is_none();
            if !is_plain {
                end_lines(&mut buffer[..filled]);
            }
            let end = match memchr::memrchr(b'\n', &buffer[..filled]) {
                _ if count == 0 => filled,
                Some(last) => last + 1,
                None => {
                    // A crash, or a rotation that truncates, leaves a hole of zeros.
                    buffer.retain(|&byte| byte != 0);
                    filled = buffer.len();
                    if filled > MAX_LINE_BYTES {
                        return Err(self.place(lines + 1, long_line()));
                    }
                    buffer.resize((filled + CHUNK_BYTES).min(MAX_LINE_BYTES + 1), 0);
                    continue;
                }
            };
            let chunk = if is_plain {
                buffer[..end].into()
            } else {
                decode::without_styling(&buffer[..end])
            };
            let first = lines + 1;
            lines += bytecount::count(&chunk, b'\n')
                + usize::from(chunk.last().is_some_and(|&byte| byte != b'\n'));
            if each(&chunk, first..lines + 1)?.is_break() || count == 0 {
                return Ok(lines);
            }
            buffer.copy_within(end..filled, 0);
            filled -= end;
        }
    }

    /// The text, with each of its `records` on one line.
    pub(crate) fn text(
        &self,
        records: Option<Records>,
        options: &ReadOptions,
    ) -> Result<Box<dyn Read + '_>, ReadError> {
        let text = self.in_utf8(options)?;
        Ok(match records {
            Some(records) => records.cut(text),
            None => text,
        })
    }

    fn in_utf8(&self, options: &ReadOptions) -> Result<Box<dyn Read + '_>, ReadError> {
        let head = self.first_bytes(decode::PROBE_BYTES)?;
        decode::check_text(&head).map_err(|error| error.in_file(&self.name))?;
        if decode::is_utf32(&head) {
            let text = self
                .load(options, &mut Remarks::default())?
                .text
                .into_owned();
            return Ok(Box::new(std::io::Cursor::new(text)));
        }
        Ok(
            match decode::known(&head, options).map_err(|error| error.in_file(&self.name))? {
                Some(encoding) if encoding != UTF_8 => Box::new(
                    DecodeReaderBytesBuilder::new()
                        .encoding(Some(encoding))
                        .build(self.open()?),
                ),
                _ => self.open()?,
            },
        )
    }
}

/// Makes a line end of each `\r` that is not part of one. What follows the last byte is not yet known.
fn end_lines(text: &mut [u8]) {
    let is_lone = |&at: &usize| text.get(at + 1).is_some_and(|&next| next != b'\n');
    let lone: Vec<usize> = memchr::memchr_iter(b'\r', text).filter(is_lone).collect();
    lone.into_iter().for_each(|at| text[at] = b'\n');
}

/// Makes text of single lines, and remembers the first that was not UTF-8.
#[derive(Default)]
pub(crate) struct LineDecoder {
    first_odd: Option<(usize, &'static Encoding)>,
}

impl LineDecoder {
    pub(crate) fn text<'t>(&mut self, line: &'t [u8], number: usize) -> Cow<'t, str> {
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{1a}' | '\u{feff}');
        match str::from_utf8(line) {
            Ok(text) => text.trim_matches(is_padding).into(),
            Err(_) => {
                let encoding = decode::guess(line);
                self.first_odd.get_or_insert((number, encoding));
                let bare = line.iter().map(|&byte| {
                    if byte == 0xa0 && encoding != UTF_8 {
                        b' '
                    } else {
                        byte
                    }
                });
                let bare: Vec<u8> = bare.collect();
                encoding
                    .decode_without_bom_handling(&bare)
                    .0
                    .trim_matches(is_padding)
                    .to_owned()
                    .into()
            }
        }
    }

    pub(crate) fn report(&self, input: &Input, remarks: &mut Remarks) {
        if let Some((line, encoding)) = self.first_odd {
            remarks.warn(input.place(line, decode::doubt(encoding, encoding == UTF_8)));
        }
    }
}
